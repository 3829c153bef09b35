"""The colours, legends and colour bars that all figures have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from .._types import Array

Limits = tuple[float, float] | None  # the ends of a colour scale; None fits it to the values

# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_LUMINANCE_WEIGHTS = (0.3, 0.6, 0.1)  # of red, green and blue
# The style of a line that marks chance or a threshold.
GUIDE_LINE: dict[str, Any] = {"color": "0.45", "linestyle": ":", "linewidth": 1.2}


def get_axes(ax: Axes | None, figsize: tuple[float, float] = (5.2, 4.2), **subplot_kw: Any) -> Any:
    """Return `ax` or, if it is None, the axes of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # imported only here, because it chooses a backend

    _, ax = pyplot.subplots(figsize=figsize, layout="constrained", subplot_kw=subplot_kw)
    return ax


def colour(index: int) -> str:
    """Return the colour of the line or class with this index. The palette repeats."""
    return _COLOURS[index % len(_COLOURS)]


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of the line with this index."""
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}


def escape_mathtext(text: object) -> str:
    """Escape the dollar signs in a user's text, so that matplotlib does not read it as maths."""
    return str(text).replace("$", r"\$")


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[Any], **options: Any) -> None:
    """Add a legend whose labels are shown exactly as given."""
    texts = [escape_mathtext(label) for label in labels]
    ax.legend(handles, texts, frameon=False, fontsize="small", **options)


def colour_scale(values: Array, limits: Limits = None) -> Any:
    """Choose the `ScalarMappable` for the values, or for the range `limits`.

    With both signs it diverges symmetrically from 0. Otherwise it gets darker as values grow.
    """
    low, high = (values.min(), values.max()) if limits is None else limits
    if low < 0 < high:
        extent = max(-low, high)
        return ScalarMappable(Normalize(-extent, extent), "RdBu_r")
    return ScalarMappable(Normalize(low, high if high > low else low + 1e-9), "viridis_r")


def add_colour_bar(ax: Any, scale: ScalarMappable, label: str | None) -> None:
    """Add a colour bar to the right of the axes, unless `label` is None."""
    if label is not None:
        bar_ax = ax.inset_axes((1.04, 0.1, 0.04, 0.8))
        ax.figure.colorbar(scale, cax=bar_ax, label=escape_mathtext(label))


def set_category_ticks(axis: Axis, names: Sequence[Any], **text_options: Any) -> None:
    """Label the positions 0, 1, 2 and so on of an axis with the names."""
    labels = [escape_mathtext(name) for name in names]
    axis.set_ticks(np.arange(len(names)), labels, **text_options)


def annotate_cells(ax: Axes, values: Array, texts: Any, scale: ScalarMappable) -> None:
    """Write a text on each cell of an image, in white on dark cells and in black on the others."""
    for (row, column), value in np.ndenumerate(values):
        is_dark = np.isfinite(value) and np.dot(scale.to_rgba(value)[:3], _LUMINANCE_WEIGHTS) < 0.5
        text_colour = "white" if is_dark else "black"
        ax.text(column, row, texts[row][column], ha="center", va="center", color=text_colour)
