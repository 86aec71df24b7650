"""Ridge maximum likelihood: on correlations (Yuan, Wu & Bentler 2011) or covariances (Yuan & Bentler 2017)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import ClassVar, Self

import numpy as np

from semord._arrays import Floats
from semord.errors import DataError, ModelError, SemordError
from semord.estimators.loss_estimate import LossEstimate
from semord.estimators.normal_loss import NormalLoss
from semord.estimators.protocol import Problem, Traits
from semord.estimators.samples import correlation_notes, sample_statistics
from semord.inference import indices
from semord.inference.chisquare import Test, adjusted, rescaled, shifted
from semord.inference.differences import raw_difference
from semord.model.compiled import CompiledModel
from semord.moments.statistics import Statistics

_DEFAULT = 0.2
_ADVICE = 'Use estimator="wlsmv" or "pml", which fit thresholds and means too.'


@dataclass(frozen=True, eq=False)
class RidgeEstimate(LossEstimate):
    """``ridge`` is the a that was used."""

    ridge: float = 0.0

    @cached_property
    def tests(self) -> tuple[Test, ...]:
        """T_ML and the reweighted least-squares statistic T_RLS, then each rescaled and adjusted."""
        rls = 0.0
        for loss, point, own in zip(self.losses, self.objective.points, self.objective.jacobians, strict=True):
            residuals = loss.statistics.vector - own.state.vector
            rls += loss.n * float(point.weight.times(residuals[None])[0] @ residuals)
        raw = replace(self.raw, name="ml"), replace(self.raw, name="rls", statistic=rls)
        corrections = ("rescaled", rescaled), ("adjusted", adjusted)
        return *raw, *(correct(f"{kind}_{t.name}", t, self.traces) for t in raw for kind, correct in corrections)

    @property
    def headline(self) -> Test:
        return next(test for test in self.tests if test.name == "rescaled_rls")

    @cached_property
    def measures(self) -> dict[str, float]:
        """A ridge shrinks the raw statistics, which would flatter any index; so all come from the headline test."""
        own, base = self.headline, self.baseline.headline
        misfits = indices.Misfit.of(own), indices.Misfit.of(base)
        measures = {"ridge": self.ridge, "fmin": self.raw.statistic / (2 * self.n)}
        for suffix in "", "_scaled":
            measures |= indices.chisquare_measures(own, base, suffix)
            measures |= indices.misfit_indices(*misfits, self.n, len(self.losses), suffix)
        return measures | self.residual_measures()

    def difference(self, restricted: Self) -> Test:
        """On T_ML, which is what is minimized, so the difference cannot be negative."""
        raw = raw_difference(self.raw, restricted.raw)
        return shifted("satorra_2000", raw, self.difference_traces(restricted)) if raw.df > 0 else raw


@dataclass(frozen=True)
class Ridge:
    """Maximum likelihood on R + aI, or on S + aI if every variable is continuous.

    Parameters
    ----------
    ridge
        a. For correlations the default is max(0.2, 0.2 - the smallest eigenvalue of R). For covariances it is p/N times
        each variable's own variance, while a given value is added as it is.
    correlation
        Fit correlations even though every variable is continuous.
    """

    name: ClassVar[str] = "ridge"
    ridge: float | None = None
    correlation: bool = False

    def __post_init__(self) -> None:
        a = self.ridge
        if a is not None and (isinstance(a, bool) or not isinstance(a, Real) or not 0 <= a < math.inf):
            raise SemordError(f"ridge= takes a number of 0 or more, such as 0.2, not {a!r}.")

    @property
    def traits(self) -> Traits:
        return Traits(
            detect_ordinal=True,
            missing=("listwise", "pairwise"),
            covariates="free",
            correlations="always" if self.correlation else "if_ordinal",
            summary_data=True,
        )

    def estimate(self, problem: Problem, start: Floats | None = None) -> RidgeEstimate:
        model, statistics = problem.model, sample_statistics(problem)
        on_correlations = not model.layout.variances
        if on_correlations:
            _require_free_thresholds(model)
        ridges: Sequence[Floats | float]
        if self.ridge is not None:
            a, shown = float(self.ridge), f"{self.ridge:g}"
            _require_enough(a, statistics)
            ridges = [a] * len(statistics)
        elif on_correlations:
            a = max(_DEFAULT, _DEFAULT - min(own.smallest_eigenvalue for own in statistics))
            ridges, shown = [a] * len(statistics), f"{a:.3g} (default)"
        else:
            a = model.layout.n_variables / min(own.nobs for own in statistics)
            a += max(0.0, -min(own.smallest_eigenvalue for own in statistics))
            ridges, shown = [a * own.moments.cov.diagonal() for own in statistics], f"{a:.3g} × each variance (default)"
        losses = [NormalLoss(own, own.nobs, ridges[group]) for group, own in enumerate(statistics)]
        errors = "sandwich" if problem.sample.has_cases else "sandwich, normal theory"
        return RidgeEstimate.minimizing(
            model,
            losses,
            start,
            notes=correlation_notes(model.table, statistics),
            settings=(
                ("Fitted to", "correlations" if on_correlations else "covariances"),
                ("Ridge a", shown),
                ("Standard errors", errors),
            ),
            sandwich=True,
            efficient=False,
            ridge=a,
        )


def _require_enough(a: float, statistics: Sequence[Statistics]) -> None:
    if all(
        np.linalg.eigvalsh(own.correlations + np.diag(a / own.moments.cov.diagonal()))[0] > 1e-9 for own in statistics
    ):
        return
    smallest = min(float(np.linalg.eigvalsh(own.moments.cov)[0]) for own in statistics)
    least = math.floor(max(-smallest, 0.0) * 1000 + 1) / 1000
    raise DataError(
        f"ridge={a:g} is too small: the smallest eigenvalue of the matrix is {smallest:.4f}, so the least that works "
        f"is ridge={least:g}. Leave ridge= out for a default that converges more easily."
    )


def _require_free_thresholds(model: CompiledModel) -> None:
    table = model.table
    for keyword in "thresholds", "intercepts", "means":
        if keyword in table.options.group_equal:
            raise ModelError(
                f"Ridge fits correlations only, so it cannot hold {keyword} equal across groups. {_ADVICE}"
            )
    uses = np.bincount(table.free[table.free >= 0], minlength=1)
    constrained = model.restrictions.expressions.rows_used() if model.restrictions else set()
    for k, row in enumerate(table.rows):
        if row.op == "|" and (row.free < 0 or uses[row.free] > 1 or k in constrained):
            raise ModelError(
                f"Ridge fits correlations only, so it cannot constrain the threshold {row.text}. {_ADVICE}"
            )
