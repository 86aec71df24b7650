"""Test statistics, and the corrections that bring a weighted sum of χ² variables close to a χ²."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from scipy.special import chdtrc

from semord.inference.sandwich import Traces


@dataclass(frozen=True)
class Test:
    """A statistic, equal to ``raw / scale + shift`` if it is a corrected one.

    ``calibrated`` is false for a raw statistic that does not follow a χ² distribution, and so has no p-value.
    """

    __test__ = False

    name: str
    statistic: float
    df: float
    scale: float = 1.0
    shift: float = 0.0
    calibrated: bool = True

    @property
    def pvalue(self) -> float:
        usable = self.calibrated and self.df > 0 and self.statistic >= 0
        return float(chdtrc(self.df, self.statistic)) if usable else math.nan


def rescaled(name: str, raw: Test, traces: Traces) -> Test:
    """Match the mean (Satorra & Bentler 1994)."""
    return _corrected(name, raw, traces.first / raw.df if raw.df > 0 else math.nan, raw.df)


def adjusted(name: str, raw: Test, traces: Traces) -> Test:
    """Match mean and variance with fractional degrees of freedom (Satterthwaite 1941)."""
    if raw.df <= 0 or not min(traces) > 0:
        return _corrected(name, raw, math.nan, raw.df)
    return _corrected(name, raw, traces.second / traces.first, traces.first**2 / traces.second)


def shifted(name: str, raw: Test, traces: Traces) -> Test:
    """Match mean and variance by scaling and shifting (Asparouhov & Muthén 2010)."""
    if raw.df <= 0 or not min(traces) > 0:
        return _corrected(name, raw, math.nan, raw.df)
    scale = math.sqrt(traces.second / raw.df)
    return _corrected(name, raw, scale, raw.df, raw.df - traces.first / scale)


CORRECTIONS: Mapping[str, Callable[[str, Test, Traces], Test]] = {
    "satorra_bentler": rescaled,
    "scaled_shifted": shifted,
    "mean_var_adjusted": adjusted,
}


def _corrected(name: str, raw: Test, scale: float, df: float, shift: float = 0.0) -> Test:
    if raw.df <= 0:
        return Test(name, raw.statistic, raw.df, math.nan)
    scale = scale if scale > 0 else math.nan
    return Test(name, raw.statistic / scale + shift, df, scale, shift)
