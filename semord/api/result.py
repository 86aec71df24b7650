"""The result of a fit."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from semord.analysis import parameters
from semord.analysis.fit import Fit
from semord.analysis.labelled import moment_tables
from semord.analysis.residuals import residuals
from semord.errors import SemordError, require_choice
from semord.inference.standardize import KINDS
from semord.report.document import Displayed, Document
from semord.report.matrices import Moments
from semord.report.summary import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """A fitted model. It cannot be changed, can be pickled, and computes anything costly on first use."""

    _fit: Fit

    @property
    def converged(self) -> bool:
        """Whether the estimator reached a solution. If not, there are no standard errors or tests."""
        return self._fit.converged

    @property
    def identified(self) -> bool:
        """Whether the data determine every parameter. If not, there are no standard errors or tests."""
        return self._fit.identified

    @property
    def admissible(self) -> bool:
        """Whether the fit converged to an identified solution without negative variances or impossible correlations."""
        return self._fit.admissible

    @property
    def n_iterations(self) -> int:
        return self._fit.estimate.solution.n_iterations

    @property
    def nobs(self) -> int:
        """The number of cases used, in all groups."""
        return self._fit.sample.nobs

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was warned about or decided for you."""
        return tuple(note.text for note in self._fit.notes)

    @property
    def estimator(self) -> str:
        """The estimator's name."""
        return self._fit.estimator.name

    @property
    def ordered(self) -> tuple[str, ...]:
        """The variables that were treated as ordinal."""
        return self._fit.sample.ordinal

    def summary(self, standardized: bool = False) -> Document:
        """Warnings, method, fit and estimates; with ``standardized``, also standardized estimates and R².

        It prints as text, displays as HTML in a notebook, and has ``to_latex()``, ``to_markdown()`` and ``to_html()``.
        The result itself displays as its summary.
        """
        return summary(self._fit, self.parameters(standardized))

    def _document(self) -> Document:
        return self.summary()

    def parameters(self, standardized: bool = False, level: float = 0.95) -> pd.DataFrame:
        """The estimates, in columns ``lhs op rhs [group] label est se z pvalue ci_lower ci_upper [std_lv std_all]``.

        A fixed parameter has ``se`` 0 and no test. Defined parameters, and the residual variances or scales that follow
        from an ordinal variable's unit variance, get delta-method standard errors.
        """
        return parameters.estimates(self._fit, None, level, with_standardized=bool(standardized))

    def standardized(self, kind: str = "all", level: float = 0.95) -> pd.DataFrame:
        """The standardized solution in the column ``est``, with its own standard errors and intervals.

        ``kind`` says which variables get variance 1: "all", only the latent ones ("lv"), or all but the covariates
        ("nox").
        """
        kind = require_choice("kind", str(kind).replace(".", "_").removeprefix("std_"), KINDS)
        return parameters.estimates(self._fit, kind, level)

    def parameter_table(self) -> pd.DataFrame:
        """The model as it was fitted: which rows you wrote, and which are free, fixed or derived."""
        return self._fit.table.to_frame()

    def fit_measures(self) -> pd.Series:
        """The measures that the estimator defines, under lavaan's names with underscores."""
        return pd.Series(self._fit.measures, dtype=float, name="fit_measures")

    def tests(self) -> pd.DataFrame:
        """One row for each test of fit, with columns ``statistic df pvalue``.

        A raw statistic that does not follow a χ² distribution has no p-value.
        """
        tests = self._fit.tests
        index = pd.Index([test.name for test in tests], name="test")
        return pd.DataFrame([(t.statistic, t.df, t.pvalue) for t in tests], index, ["statistic", "df", "pvalue"], float)

    def vcov(self) -> pd.DataFrame:
        """The sampling covariance of the free parameters; those that are constrained equal appear once."""
        names = parameters.free_names(self._fit.table)
        return pd.DataFrame(self._fit.covariance, names, names, copy=True)

    def implied(self) -> Moments:
        """The moments that the model implies: ``cov``, and ``mean``, ``thresholds`` and ``slopes`` if it has them."""
        with np.errstate(all="ignore"):
            vectors = [state.vector for state in self._fit.model.at(self._fit.theta)]
        return Moments.of(moment_tables(self._fit.table, vectors), "Moments that the model implies")

    def sample_statistics(self) -> Moments:
        """The sample's moments, laid out like ``implied()``; without the ridge, if there is one."""
        statistics = self._fit.estimate.statistics
        if not statistics:
            raise SemordError(
                f'estimator="{self.estimator}" works on the cases, not on moments. See semord.polychoric.'
            )
        vectors = [
            np.where(False if own.unobserved is None else own.unobserved, np.nan, own.vector) for own in statistics
        ]
        return Moments.of(moment_tables(self._fit.table, vectors), "Sample moments")

    def residuals(self, kind: str = "correlation", part: str = "cov") -> pd.DataFrame:
        """The sample's moments less the model's; with groups, the index has the group as its outer level.

        Parameters
        ----------
        kind
            "correlation" (the sample's correlations less the model's), "raw" (in the variables' own units) or
            "standardized" (raw residuals divided by their standard errors, to be read as z values).
        part
            "cov" gives a square table. The others are "mean", "thresholds" and "slopes".
        """
        return residuals(self._fit, kind, part)

    def r2(self) -> pd.Series:
        """The share of variance explained in each variable that something predicts."""
        return parameters.r_squared(self._fit)

    def plot_paths(
        self,
        standardized: bool = True,
        *,
        group: Hashable = None,
        variances: bool = True,
        labels: Mapping[str, str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The path diagram, with standardized or raw estimates. Fixed parameters are dashed.

        Parameters
        ----------
        group
            The value of the group to show; the first group by default.
        variances
            Whether to show variances and residual variances.
        labels
            Texts to show in place of the variables' names.
        ax
            The matplotlib axes to draw on. By default a new figure gets the size that the diagram needs.
        """
        from semord.report.plots.diagram import plot_paths

        return plot_paths(self._fit, standardized, group, variances, labels, ax)

    def plot_residuals(self, kind: str = "correlation", *, group: Hashable = None, ax: "Axes | None" = None) -> "Axes":
        """A heat map of the "correlation" or "standardized" residuals; red where the model falls short of the data."""
        from semord.report.plots.residuals import plot_residuals

        return plot_residuals(self._fit, kind, group, ax)

    def plot_items(
        self,
        items: str | Iterable[str] | None = None,
        *,
        factor: str | None = None,
        group: Hashable = None,
        ax: "Axes | Iterable[Axes] | None" = None,
    ) -> np.ndarray:
        """The probability of each answer to each ordinal item, along its factor. Returns a flat array of axes.

        ``factor`` is by default the first that an item loads on; anything else that the item depends on is averaged
        over. ``ax`` takes one axes for each item.
        """
        from semord.report.plots.items import plot_items

        return plot_items(self._fit, items, factor, group, ax)
