"""What all plots share: matplotlib itself, axes to draw on, and text that stays text."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from semord.errors import SemordError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Users' names are never read as mathtext or TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise SemordError("Plots need matplotlib, which is not installed. Run: pip install matplotlib") from None
    return matplotlib.pyplot


def single_axes(ax: Any, size: tuple[float, float]) -> "Axes":
    """The user's axes, or those of a new figure of that size in inches."""
    return panels(ax, 1, size)[0]


def panels(ax: Any, count: int, size: tuple[float, float], columns: int | None = None) -> Sequence["Axes"]:
    """``count`` axes: the user's, or a new figure's in rows, each panel of that size in inches."""
    plt = pyplot()
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) < count or not all(isinstance(own, plt.Axes) for own in given):
            wanted = "matplotlib axes" if count == 1 else f"a list of {count} matplotlib axes, one for each panel"
            raise SemordError(f"ax= takes {wanted}, such as plt.subplots() returns. Leave it out for a new figure.")
        return given[:count]
    columns = columns or (count if count <= 3 else min(math.ceil(math.sqrt(count)), 5))
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def as_array(axes: Sequence["Axes"]) -> np.ndarray:
    return np.array(axes, dtype=object)
