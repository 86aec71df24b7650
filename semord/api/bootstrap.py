"""The result of a bootstrap."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from semord.analysis.parameters import free_names
from semord.errors import SemordError, emit, listing, require_choice, suggestion
from semord.inference.standardize import KINDS
from semord.report.bootstrap import bootstrap_document, interval_name
from semord.report.document import Displayed, Document
from semord.resampling.bootstrap import Run
from semord.resampling.inference import INTERVALS, interval_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from semord.api.result import Result

_DEFAULT_PANELS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Displayed):
    """What ``Result.bootstrap`` found. It displays as its summary, and can be pickled."""

    _run: Run

    @property
    def method(self) -> str:
        return self._run.method

    @property
    def seed(self) -> int:
        """The seed that repeats the run."""
        return self._run.seed

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw that is used, and a column for each free and each defined parameter."""
        return self._draws(None)

    @property
    def failures(self) -> pd.Series:
        """How many draws were left out, by reason."""
        return pd.Series(self._run.failures, name="count").rename_axis("reason")

    @property
    def irregular(self) -> pd.Series:
        """How many draws were used although they were improper, or had categories merged."""
        return pd.Series(self._run.irregular, name="count").rename_axis("reason")

    @property
    def pvalue(self) -> float:
        """The p-value for the model's fit; NaN for the nonparametric method, and if there is nothing to test."""
        return math.nan if self._run.test is None else self._run.test.pvalue

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was warned about or decided for you."""
        return tuple(note.text for note in self._run.notes)

    def parameters(
        self, interval: str = "percentile", *, level: float = 0.95, standardized: bool = False
    ) -> pd.DataFrame:
        """Columns ``lhs op rhs [group] label est bias se pvalue ci_lower ci_upper``.

        Parameters
        ----------
        interval
            "percentile", "bc" (bias-corrected), "bca" (bias-corrected and accelerated), "normal" or "t". ``pvalue`` is
            below 1 - ``level`` exactly if this interval excludes 0. The first "t" fits every draw again for its
            robust standard errors, and the first "bca" runs a jackknife.
        standardized
            Add ``std_all std_ci_lower std_ci_upper``; ``standardized()`` has the whole table.
        """
        if not isinstance(standardized, bool | np.bool_):
            raise SemordError(f"standardized= takes True or False. For {standardized!r}, use .standardized(kind=...).")
        frame, notes = interval_table(self._run, _interval(interval), level, None, bool(standardized))
        emit(notes)
        return frame

    def standardized(self, kind: str = "all", *, interval: str = "percentile", level: float = 0.95) -> pd.DataFrame:
        """Like ``parameters``, for the solution standardized within each draw; ``kind`` is "all", "lv" or "nox"."""
        frame, notes = interval_table(self._run, _interval(interval), level, _kind(kind))
        emit(notes)
        return frame

    def standardized_draws(self, kind: str = "all") -> pd.DataFrame:
        """Like ``draws``, with a column for every parameter whose standardized value varies."""
        return self._draws(_kind(kind))

    def compare(self, larger: "Result") -> pd.Series:
        """Test the bootstrapped model against a ``larger`` one in which it is nested, fitted to the same draws.

        Returns ``chisq_diff`` (the difference of the raw statistics), ``df_diff``, ``pvalue`` and ``n_draws``.
        """
        from semord.api.result import Result

        if not isinstance(larger, Result):
            raise SemordError("compare() takes the result of fit() for the larger model.")
        test, notes = self._run.compare(larger._fit)
        emit(notes)
        return pd.Series(test, ["chisq_diff", "df_diff", "pvalue", "n_draws"], float, name="comparison")

    def summary(self, interval: str = "percentile", *, level: float = 0.95, standardized: bool = False) -> Document:
        """The counts, the test and ``parameters``, with ``to_html()``, ``to_latex()`` and ``to_markdown()``."""
        return bootstrap_document(self._run, _interval(interval), level, bool(standardized))

    def plot(
        self,
        parameters: str | Iterable[str] | None = None,
        *,
        interval: str = "percentile",
        level: float = 0.95,
        standardized: bool = False,
        ax: "Axes | Iterable[Axes] | None" = None,
    ) -> np.ndarray:
        """Histograms of the draws, with estimates and intervals. Returns a flat array of axes.

        ``parameters`` are columns of ``draws``; by default the first twelve, with defined parameters and paths first.
        """
        from semord.report.plots.distributions import plot_distributions

        kind, interval = "all" if standardized else None, _interval(interval)
        table, notes = interval_table(self._run, interval, level, kind)
        emit(notes)
        places = self._places(kind)
        if parameters is None:
            ranks = table["op"].map({":=": 0, "~": 1, "=~": 2, "~~": 3}).fillna(4)
            parameters = sorted(places, key=lambda name: ranks[places[name]])[:_DEFAULT_PANELS]
        given = parameters if isinstance(parameters, Iterable) and not isinstance(parameters, str) else [parameters]
        names = [_known(str(name), list(places)) for name in given]
        shown = table.iloc[[places[name] for name in names]]
        marks = shown["est"], shown["ci_lower"], shown["ci_upper"]
        return plot_distributions(
            self._draws(kind)[names], *marks, interval_label=interval_name(interval, level), ax=ax
        )

    def _document(self) -> Document:
        return self.summary()

    def _places(self, kind: str | None) -> dict[str, int]:
        """The names of the draws' columns, and their places among the rows and definitions."""
        run, table = self._run, self._run.fit.table
        if kind is None:
            places = dict(zip(free_names(table), table.first_rows.tolist(), strict=True))
        else:
            rows = [(k, table.rows[k]) for k in np.flatnonzero(run.varying(kind)[: len(table.rows)]).tolist()]
            places = {f"{r.lhs}{r.op}{r.rhs}" + (f".g{r.group + 1}" if r.group else ""): k for k, r in rows}
        return places | {own.name: len(table.rows) + k for k, own in enumerate(table.definitions)}

    def _draws(self, kind: str | None) -> pd.DataFrame:
        places, index = self._places(kind), pd.Index(np.flatnonzero(self._run.used), name="draw")
        return pd.DataFrame(self._run.values(kind)[:, list(places.values())], index, list(places))


def _interval(interval: str) -> str:
    return require_choice("interval", interval, INTERVALS)


def _kind(kind: str) -> str:
    return require_choice("kind", str(kind).replace(".", "_").removeprefix("std_"), KINDS)


def _known(name: str, known: list[str]) -> str:
    """A name may be written with spaces, as in the model."""
    for own in known:
        if own.replace(" ", "") == name.replace(" ", ""):
            return own
    raise SemordError(
        f"No column of the draws is called {name!r}.{suggestion(name, known) or f' Choose from: {listing(known)}.'}"
    )
