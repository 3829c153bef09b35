"""Plot a network as a matrix, on the scalp or on a circle, and nodal values as a scalp map."""

import math
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._inputs import default_names, labels_of
from .._types import Array, Networks
from ..connectivity import unpack_networks
from ..io import electrode_positions
from ._links import Links, draw_links, is_directed, strongest_links
from ._style import (
    Limits,
    add_colour_bar,
    colour_scale,
    escape_mathtext,
    get_axes,
    set_category_ticks,
)

_HEAD_CENTRE = (0.0, -0.017, 0.0)  # metres, in the frame of the standard electrode positions
# Positions on the scalp are in a unit in which the ring through Fpz, T7 and Oz has a radius near 1.
_HEAD_RADIUS = 1.2
_UNITS_PER_METRE = 10  # MNE draws in metres, and expects a head with a radius of about 0.1
_MAX_MATRIX_NAMES = 64
_MAX_SCALP_NAMES = 70


def matrix(
    network: Networks,
    ch_names: Sequence[str] | None = None,
    *,
    label: str | None = "Connectivity (unitless)",
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one network as a matrix, with the channel names along its axes.

    The rows of a directed network are labelled "From", and its columns "To".

    Parameters
    ----------
    network : array-like of shape (n_channels, n_channels)
        One network, such as a row of the output of `ConnectivityEstimator`. Leading axes of
        length 1 are dropped, and complex links are drawn by their magnitude.
    ch_names : sequence of str, default=None
        The channel names. If None, those that `network` carries, or else "ch0", "ch1" and so on.
    label : str or None, default="Connectivity (unitless)"
        The label of the colour bar: the quantity and its unit. None leaves the colour bar out.
    limits : (float, float), default=None
        The ends of the colour scale. If None, it covers the values that are drawn. A scale that
        holds both signs is made symmetric about 0.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    scalp_network : Plot a network's strongest links on the scalp.
    circle : Plot a network's strongest links on a circle.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> network = [[0.0, 0.8, 0.2], [0.8, 0.0, 0.5], [0.2, 0.5, 0.0]]
    >>> ax = plot.matrix(network, ["Fz", "C3", "C4"], label="PLV", limits=(0, 1))
    >>> plt.close(ax.figure)
    """
    weights, names = _check_network(network, ch_names)
    ax = get_axes(ax)
    scale = colour_scale(weights, limits)
    ax.imshow(weights, cmap=scale.cmap, norm=scale.norm)
    stride = math.ceil(len(names) / _MAX_MATRIX_NAMES)
    tick_labels = [name if index % stride == 0 else "" for index, name in enumerate(names)]
    font_size = 8 if len(names) <= 24 else 4.5
    set_category_ticks(ax.xaxis, tick_labels, rotation=90, size=font_size)
    set_category_ticks(ax.yaxis, tick_labels, size=font_size)
    ax.tick_params(length=0)
    if is_directed(weights):
        ax.set(ylabel="From", xlabel="To")
    add_colour_bar(ax, scale, label)
    return ax


def scalp_network(
    network: Networks,
    ch_names: Sequence[str] | None = None,
    *,
    threshold: float = 0.3,
    max_links: int | None = 80,
    label: str | None = "Connectivity (unitless)",
    limits: Limits = None,
    show_names: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot the strongest links of one network on the scalp, seen from above with the nose up.

    The electrodes are placed by their names in the 10-05 system. If any position is unknown, or
    two channels have the same, they are placed on a circle instead.

    A directed network is drawn with arrows, from i to j for the entry [i, j]. For an antisymmetric
    network the arrows show the positive direction, and for dPLI the direction above 0.5.

    Parameters
    ----------
    network : array-like of shape (n_channels, n_channels)
        One network, such as a row of the output of `ConnectivityEstimator`. Leading axes of
        length 1 are dropped, and complex links are drawn by their magnitude.
    ch_names : sequence of str, default=None
        The channel names. If None, those that `network` carries, or else "ch0", "ch1" and so on.
    threshold : float, default=0.3
        Draw only the links that are at least this fraction of the strongest one, as in [1]_.
    max_links : int or None, default=80
        Draw at most this many of those links, the strongest ones. If that leaves any out, the
        figure says how many reached the threshold. None draws them all.
    label : str or None, default="Connectivity (unitless)"
        The label of the colour bar: the quantity and its unit. None leaves the colour bar out.
    limits : (float, float), default=None
        The ends of the colour scale. If None, it covers the values that are drawn. A scale that
        holds both signs is made symmetric about 0.
    show_names : bool, default=True
        Whether to write the channel names, which is done for up to 70 channels. Without them the
        lines and nodes are also finer, which suits small plots.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    circle : Plot the same links on a circle.
    matrix : Plot all links of a network.
    scalp_values : Plot one value for each channel on the scalp.

    References
    ----------
    .. [1] Abbas, A. K., Azemi, G., Ravanshadi, S. and Omidvarnia, A. (2021). An EEG-based
           methodology for the estimation of functional brain connectivity networks: Application to
           the analysis of newborn EEG seizure. Biomedical Signal Processing and Control.
           doi:10.1016/j.bspc.2020.102229

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> network = [[0.0, 0.8, 0.2], [0.8, 0.0, 0.5], [0.2, 0.5, 0.0]]
    >>> ax = plot.scalp_network(network, ["Fz", "C3", "C4"], threshold=0.5)
    >>> plt.close(ax.figure)
    """
    weights, names = _check_network(network, ch_names)
    links = strongest_links(weights, threshold, max_links, limits)
    ax = get_axes(ax)
    positions, on_scalp = _node_positions(names)
    if on_scalp:
        # Only the outline of the head is wanted, so the map itself is removed again.
        _draw_topomap(ax, positions, np.zeros(len(names))).remove()
    draw_links(ax, links, positions / _UNITS_PER_METRE, max_width=2.4 if show_names else 1.2)
    _draw_nodes(ax, positions, names, on_scalp, show_names)
    _note_omitted_links(ax, links, weights, threshold, font_size=8 if show_names else 5.5)
    add_colour_bar(ax, links.scale, label)
    return ax


def circle(
    network: Networks,
    ch_names: Sequence[str] | None = None,
    *,
    threshold: float = 0.3,
    max_links: int | None = 80,
    label: str | None = "Connectivity (unitless)",
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the strongest links of one network on a circle.

    The channels or regions run clockwise from the top. A directed network is drawn with arrows, as
    in `scalp_network`.

    Parameters
    ----------
    network : array-like of shape (n_channels, n_channels)
        One network, such as a row of the output of `ConnectivityEstimator`. Leading axes of
        length 1 are dropped, and complex links are drawn by their magnitude.
    ch_names : sequence of str, default=None
        The channel names. If None, those that `network` carries, or else "ch0", "ch1" and so on.
    threshold : float, default=0.3
        Draw only the links that are at least this fraction of the strongest one.
    max_links : int or None, default=80
        Draw at most this many of those links, the strongest ones. If that leaves any out, the
        figure says how many reached the threshold. None draws them all.
    label : str or None, default="Connectivity (unitless)"
        The label of the colour bar: the quantity and its unit. None leaves the colour bar out.
    limits : (float, float), default=None
        The ends of the colour scale. If None, it covers the values that are drawn. A scale that
        holds both signs is made symmetric about 0.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    scalp_network : Plot the same links on the scalp.
    matrix : Plot all links of a network.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> network = [[0.0, 0.8, 0.2], [0.8, 0.0, 0.5], [0.2, 0.5, 0.0]]
    >>> ax = plot.circle(network, ["frontal", "parietal", "occipital"])
    >>> plt.close(ax.figure)
    """
    weights, names = _check_network(network, ch_names)
    links = strongest_links(weights, threshold, max_links, limits)
    ax = get_axes(ax, (7.2, 5.2))
    positions = _circle_positions(len(names))
    draw_links(ax, links, positions, max_width=2.2, bend=0.6)
    ax.scatter(*positions.T, s=min(24, 1200 / len(names)), color="0.15", zorder=3)

    longest_name = max(len(name) for name in names)
    font_size = float(np.clip(min(480 / len(names), 130 / longest_name), 3, 8))
    for (x, y), name in zip(positions, names, strict=True):
        _write_radial_name(ax, x, y, name, font_size)
    # The plot has a radius of about 175 points. The names take a part, and the circle the rest.
    name_fraction = min(0.55 * font_size * longest_name / 175, 0.6)
    _set_square_view(ax, 1.1 / (1 - name_fraction))
    _note_omitted_links(ax, links, weights, threshold, font_size=8)
    add_colour_bar(ax, links.scale, label)
    return ax


def scalp_values(
    values: ArrayLike,
    ch_names: Sequence[str],
    *,
    label: str | None = "Value (unitless)",
    limits: Limits = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one value for each channel as a scalp map.

    The electrodes are placed by their names in the 10-05 system. If any position is unknown, or
    two channels have the same, the values are drawn as coloured discs on a circle instead.

    Parameters
    ----------
    values : array-like of shape (n_channels,)
        The values, such as a nodal graph measure. Complex ones are drawn by their magnitude.
    ch_names : sequence of str
        The channel names.
    label : str or None, default="Value (unitless)"
        The label of the colour bar: the quantity and its unit. None leaves the colour bar out.
    limits : (float, float), default=None
        The ends of the colour scale. If None, it covers the values. A scale that holds both signs
        is made symmetric about 0.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    scalp_network : Plot a network's strongest links on the scalp.
    skfc.GraphFeatureExtractor : Compute nodal graph measures.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> ax = plot.scalp_values([0.2, 0.5, 0.4, 0.9], ["Fz", "C3", "C4", "Pz"], label="Strength")
    >>> plt.close(ax.figure)
    """
    values, names = _check_channel_values(values, ch_names, ndim=1)
    ax = get_axes(ax)
    positions, on_scalp = _node_positions(names)
    scale = colour_scale(values, limits)
    if on_scalp:
        vlim = (scale.norm.vmin, scale.norm.vmax)
        _draw_topomap(ax, positions, values, cmap=scale.cmap, vlim=vlim)
    else:
        x, y = positions.T / _UNITS_PER_METRE
        ax.scatter(x, y, s=min(220, 4000 / len(names)), c=scale.to_rgba(values), zorder=3.5)
    _draw_nodes(ax, positions, names, on_scalp, show_names=True)
    add_colour_bar(ax, scale, label)
    return ax


def _check_network(network: Networks, ch_names: Sequence[str] | None) -> tuple[Array, list[str]]:
    """Return one network from any container as a real matrix, and its channel names."""
    network = unpack_networks(network)
    shape = np.shape(network)
    if len(shape) > 2:
        if any(length != 1 for length in shape[:-2]):
            raise ValueError(
                f"Expected one network of shape (n_channels, n_channels); got {shape}. Pick a "
                "sample and band, as in skfc.connectivity.to_matrices(networks)[0, 0]."
            )
        network = network.reshape(shape[-2:])
    return _check_channel_values(network, ch_names, ndim=2)


def _check_channel_values(
    values: ArrayLike, ch_names: Sequence[str] | None, ndim: int
) -> tuple[Array, list[str]]:
    """Return a real array whose `ndim` axes all run over the channels, and the channel names."""
    array = np.asarray(values)
    if array.ndim != ndim or len(set(array.shape)) != 1 or not np.isfinite(array).all():
        expected = "(n_channels,)" if ndim == 1 else "(n_channels, n_channels)"
        raise ValueError(f"Expected finite values of shape {expected}; got {array.shape}.")
    if ch_names is None:
        ch_names = labels_of(values).ch_names or default_names(len(array))
    if len(ch_names) != len(array):
        raise ValueError(f"There are {len(array)} channels but {len(ch_names)} ch_names.")
    real = np.abs(array) if np.iscomplexobj(array) else array.astype(float)
    return real, list(ch_names)


def _circle_positions(n_nodes: int) -> Array:
    """Return (n_nodes, 2): points on the unit circle, clockwise from the top."""
    angles = 2 * np.pi * np.arange(n_nodes) / n_nodes
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _node_positions(ch_names: Sequence[str]) -> tuple[Array, bool]:
    """Return (n_channels, 2) points with the nose up, and whether they are scalp positions."""
    positions = electrode_positions(ch_names)
    if positions is None or len(np.unique(positions.round(4), axis=0)) < len(ch_names):
        return _circle_positions(len(ch_names)), False
    # An azimuthal equidistant projection: the radius is the angle from the vertex, 1 at 90 degrees.
    x, y, z = (positions - _HEAD_CENTRE).T
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return radius[:, np.newaxis] * np.column_stack([np.cos(azimuth), np.sin(azimuth)]), True


def _draw_topomap(ax: Axes, positions: Array, values: Array, **options: Any) -> Any:
    """Draw the outline of a head and a map of the values. Returns the map's image."""
    image, _ = mne.viz.plot_topomap(
        values,
        positions / _UNITS_PER_METRE,
        axes=ax,
        sphere=_HEAD_RADIUS / _UNITS_PER_METRE,
        contours=0,
        sensors=False,
        show=False,
        **options,
    )
    return image


def _draw_nodes(
    ax: Axes, positions: Array, names: Sequence[str], on_scalp: bool, show_names: bool
) -> None:
    """Draw a dot and perhaps a name for each channel, and fit the view around them."""
    x, y = positions.T / _UNITS_PER_METRE
    ax.scatter(x, y, s=9 if show_names else 3, color="0.15", zorder=3, clip_on=False)
    if show_names and len(names) <= _MAX_SCALP_NAMES:
        # A name stands above its electrode, or outside the circle.
        name_positions = np.add(positions, (0, 0.09)) if on_scalp else 1.16 * positions
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "size": 8 if len(names) <= 32 else 5.5,
            "bbox": {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0},
            "zorder": 4,
        }
        for (x, y), name in zip(name_positions / _UNITS_PER_METRE, names, strict=True):
            ax.text(x, y, escape_mathtext(name), **style)
    _set_square_view(ax, max(1.42, np.abs(positions).max() + 0.15) / _UNITS_PER_METRE)


def _write_radial_name(ax: Axes, x: float, y: float, name: str, font_size: float) -> None:
    """Write a name outwards from a point on the unit circle."""
    side = 1 if x > -1e-9 else -1  # names on the left are turned round, so that they read upright
    ax.text(
        1.06 * x,
        1.06 * y,
        escape_mathtext(name),
        ha="left" if side > 0 else "right",
        va="center",
        size=font_size,
        rotation=np.degrees(np.arctan2(side * y, side * x)),
        rotation_mode="anchor",
    )


def _set_square_view(ax: Axes, extent: float) -> None:
    """Show the square within `extent` of the origin, without a frame or ticks."""
    ax.set(xlim=(-extent, extent), ylim=(-extent, extent), aspect="equal")
    ax.set_axis_off()


def _note_omitted_links(
    ax: Axes, drawn: Links, network: Array, threshold: float, font_size: float
) -> None:
    """Note any links that `max_links` left out, so that no one takes them for below threshold."""
    n_drawn = len(drawn.pairs)
    n_passing = len(strongest_links(network, threshold, max_links=None, limits=None).pairs)
    if n_drawn < n_passing:
        note = f"strongest {n_drawn}\nof {n_passing} links"
        ax.text(
            1, 0, note, transform=ax.transAxes, ha="right", va="center", size=font_size, color="0.3"
        )
