"""Select the strongest links of a network, and draw them as lines or arrows."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from .._checks import check_count, check_number
from .._numeric import safe_divide
from .._types import Array
from ._style import Limits, colour_scale

_ROUNDING = 1e-5  # relative to the strongest link; the errors of float32 stay within it
_TURN_RIGHT = np.array([[0, -1], [1, 0]])  # rotates row vectors clockwise by a right angle


class Links(NamedTuple):
    """The links to draw, the weakest first, so that the strongest end up on top."""

    pairs: Array  # (n_links, 2): the nodes at which each starts and ends
    colours: Array  # (n_links, 4)
    widths: Array  # (n_links,), from 0.2 to 1
    is_directed: bool
    scale: Any  # the ScalarMappable of the colours


def is_directed(network: Array) -> bool:
    """Tell whether a network differs from its transpose by more than rounding errors."""
    return not _is_negligible(network - network.T, network).all()


def _is_negligible(values: Array, network: Array) -> Array:
    """Tell for each off-diagonal entry whether it is 0, on the scale of the network's links."""
    off_diagonal = ~np.eye(len(network), dtype=bool)
    strongest = np.abs(network[off_diagonal]).max(initial=0)
    return np.abs(values[off_diagonal]) <= _ROUNDING * strongest


def _drawable_entries(network: Array) -> tuple[Array, float]:
    """Return a mask of the entries that may be drawn, and the value that means no link.

    Where an entry follows from its transposed entry, only one of the two is drawn.
    """
    off_diagonal = ~np.eye(len(network), dtype=bool)
    if not is_directed(network):
        return np.triu(off_diagonal), 0.0
    pair_sums = network + network.T
    sums_to_zero = _is_negligible(pair_sums, network)
    if sums_to_zero.all():  # antisymmetric, as imcoh and psi are
        return off_diagonal & (network > 0), 0.0
    # The two entries of dpli sum to 1, except that the links of a flat channel are 0.
    sums_to_one = _is_negligible(pair_sums - 1, network)
    if network.min() >= 0 and (sums_to_one | sums_to_zero).all():
        return off_diagonal & (network > 0.5), 0.5
    return off_diagonal, 0.0


def strongest_links(
    network: Array, threshold: float, max_links: int | None, limits: Limits
) -> Links:
    """Select up to `max_links` links that reach `threshold` times the strongest one."""
    check_number("threshold", threshold, high=1, allow_low=True)
    if max_links is not None:
        check_count("max_links", max_links, minimum=0)
    is_drawable, neutral = _drawable_entries(network)
    pairs, values = np.argwhere(is_drawable), network[is_drawable]
    strengths = np.abs(values - neutral)
    relative = safe_divide(strengths, strengths.max(initial=0))
    strongest_first = np.argsort(-relative)[:max_links]
    selected = strongest_first[::-1]
    selected = selected[(relative[selected] >= threshold) & (relative[selected] > 0)]

    scale = colour_scale(np.append(values[selected], neutral), limits)
    # Widths follow the colour scale, so that plots with the same limits can be compared.
    full_strength = np.abs(np.subtract(scale.get_clim(), neutral)).max()
    widths = 0.2 + 0.8 * np.minimum(strengths[selected] / full_strength, 1) ** 2
    colours = scale.to_rgba(values[selected])
    return Links(pairs[selected], colours, widths, is_directed(network), scale)


def draw_links(
    ax: Axes, links: Links, positions: Array, max_width: float, bend: float = 0.0
) -> None:
    """Draw the links as quadratic Bézier curves between nodes at `positions`, (n_nodes, 2).

    A curve's control point is its midpoint, moved the fraction `bend` of the way to the origin.
    """
    starts, ends = positions[links.pairs.T]
    controls = (1 - bend) * (starts + ends) / 2
    if links.is_directed:
        # Each arrow curves to its right, so that the two arrows of a pair stay apart.
        controls = controls + 0.1 * (ends - starts) @ _TURN_RIGHT
    curves = np.stack([starts, controls, ends], axis=1)
    widths = max_width * links.widths
    if links.is_directed:
        node_gap = 0.03 * np.abs(positions).max()
        for curve, colour, width in zip(curves, links.colours, widths, strict=True):
            ax.add_patch(_arrow(curve, node_gap, colour, width, 3 * max_width + 2 * width))
    else:
        t = np.linspace(0, 1, 25 if bend else 2)[:, np.newaxis]
        bezier_basis = np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2])
        lines = list(bezier_basis @ curves)
        ax.add_collection(LineCollection(lines, colors=links.colours, linewidths=widths))


def _arrow(
    curve: Array, node_gap: float, colour: Any, width: float, head_size: float
) -> FancyArrowPatch:
    """Make an arrow along (start, control, end) that stops `node_gap` short of its end."""
    start, control, end = curve
    backwards = control - end
    tip = end + node_gap * (backwards / np.hypot(*backwards))
    return FancyArrowPatch(
        path=Path([start, control, tip], [Path.MOVETO, Path.CURVE3, Path.CURVE3]),
        arrowstyle="-|>",
        joinstyle="miter",
        color=colour,
        linewidth=width,
        mutation_scale=head_size,
    )
