"""Numbers and DataFrames as text. A missing value is an empty cell."""

import math
from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import pandas as pd

from semord.report.blocks import Grid

# Columns in the units of their row's parameter, which may be of any size.
_IN_UNITS = frozenset({"est", "se", "ci_lower", "ci_upper", "std_lv", "bias", "mean", "median", "sd", "epc"})
_COUNTS = frozenset({"df", "df_diff", "n", "nobs", "npar"})


def number(value: float, size: float = 1.0) -> str:
    """Three decimals, or scientific notation where those would be too long or say nothing.

    ``size`` is the magnitude that matters: 0.0002 beside a standard error of 0.05 is 0.000, but a variance of 0.0002
    is 2.00e-04.
    """
    if math.isnan(value):
        return ""
    if abs(value) >= 1e7 or (value != 0 and 0 < size < 0.01):
        return f"{value:.2e}"
    return f"{value:z.3f}"


def significant(value: float) -> str:
    """Like ``number``, but only zero itself is shown as 0.000."""
    return number(value, abs(value) * 10)


def count(value: float) -> str:
    """A whole number as such; degrees of freedom may be fractional."""
    return f"{value:z.0f}" if float(value).is_integer() else number(value)


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value)


def interval(lower: float, upper: float, size: float = 1.0) -> str:
    return "" if math.isnan(lower) and math.isnan(upper) else f"[{number(lower, size)}, {number(upper, size)}]"


def cell(value: Any, column: Hashable = "", size: float = 1.0) -> str:
    """Any value, in the format that its column's name calls for."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    name, value = str(column), float(value)
    if "pvalue" in name:
        return pvalue(value)
    if name in _COUNTS or name.startswith("df_"):
        return count(value)
    if name.startswith("ess"):
        return count(round(value, 0))
    if name == "se" and 1e-9 * size < value < 0.0005:
        return significant(value)
    return number(value, size if name in _IN_UNITS else 1.0)


def sizes(frame: pd.DataFrame) -> list[float]:
    """For each row, the magnitude of its estimate and standard error; 1 in a table without estimates."""
    known = frame.loc[:, [name in ("est", "se") for name in frame.columns]].select_dtypes("number")
    return known.astype(float).abs().max(axis=1).fillna(1.0).tolist()


def grid(frame: pd.DataFrame, title: str = "", index: bool | None = None) -> Grid:
    """Format a DataFrame. By default its index is shown unless it only numbers the rows."""
    if index is None:
        index = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index.dtype)
    levels = range(frame.index.nlevels if index else 0)
    header = ["" if frame.index.names[k] is None else str(frame.index.names[k]) for k in levels]
    columns = [[str(value) for value in frame.index.get_level_values(k)] for k in levels]
    align, magnitudes = "l" * len(header), sizes(frame)
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column.dtype) and not pd.api.types.is_bool_dtype(column.dtype)
        header.append(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
        # A group's value is a name, even if it is 1.5.
        as_name = name == "group"
        columns.append(
            [
                str(value) if as_name and pd.notna(value) else cell(value, name, size)
                for value, size in zip(column.tolist(), magnitudes, strict=True)
            ]
        )
        align += "r" if numeric else "l"
    return Grid(tuple(header), tuple(zip(*columns, strict=True)), align, title)
