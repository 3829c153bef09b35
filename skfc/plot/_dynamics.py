"""Plot rdFC patterns and their scores, and the curves of rank stability."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator
from numpy.typing import ArrayLike

from .._types import Array, Column
from ._style import GUIDE_LINE, add_legend, escape_mathtext, get_axes, line_style


def rdfc_patterns(
    patterns: ArrayLike, names: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot rdFC patterns as paths in three dimensions.

    Each order of a pattern is a numbered point, whose coordinates are its three correlations [1]_.

    Parameters
    ----------
    patterns : array-like of shape (n_orders, 3) or (n_patterns, n_orders, 3)
        One pattern, or several.
    names : sequence of str, default=None
        The name of each pattern, for a legend. If None, there is no legend.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into, made with ``projection="3d"``. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.RdFCPattern : Compute the patterns of signals.
    rdfc_scores : Plot match scores over time.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> from skfc.dynamics import REFERENCE_PATTERNS
    >>> ax = plot.rdfc_patterns(REFERENCE_PATTERNS, ["first", "second", "third"])
    >>> plt.close(ax.figure)
    """
    stack = np.array(patterns, dtype=float, ndmin=3)
    if stack.ndim != 3 or stack.shape[-1] != 3:
        raise ValueError(f"Expected patterns of shape (n, n_orders, 3); got {np.shape(patterns)}.")
    ax3d = get_axes(ax, (5.5, 5), projection="3d")
    if ax3d.name != "3d":
        raise ValueError('ax must be made with projection="3d".')
    lines = []
    for index, pattern in enumerate(stack):
        (line,) = ax3d.plot(*pattern.T, marker="o", markersize=4, **line_style(index))
        lines.append(line)
        for order, point in enumerate(pattern, start=1):
            ax3d.text(*point, f" {order}", color=line.get_color(), size=9)
    ax3d.set(xlabel="x: r(a, b)", ylabel="y: r(b, c)", zlabel="z: r(a, c)")
    ax3d.set_box_aspect(None, zoom=0.85)
    ax3d.tick_params(labelsize=8)
    if names is not None:
        add_legend(ax3d, lines, names, loc="upper left")
    return ax3d


def rdfc_scores(
    scores: ArrayLike,
    times: Array | Sequence[float] | Sequence[tuple[float, float]],
    names: Sequence[str] | None = None,
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot rdFC match scores over the course of a recording.

    There is one line for each reference pattern, as in [1]_.

    Parameters
    ----------
    scores : array-like or DataFrame of shape (n_windows, n_references)
        The match scores of each window of the recording.
    times : array-like of shape (n_windows,) or (n_windows, 2)
        The time of each window in seconds, or its start and end as from `Windower.segment_times`.
        In that case the scores are drawn at the middle of the window.
    names : sequence of str, default=None
        The name of each reference. If None, the DataFrame's columns, or "reference 1" and so on.
    threshold : float, default=None
        A score to mark with a horizontal line, such as that of `match_threshold`.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.RdFCPattern : Compute the match scores of signals.
    skfc.dynamics.match_threshold : The score from which the paper counts a pattern as a match.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> scores = [[3.1, 0.4, -0.6], [2.2, 1.5, 0.3], [0.8, 2.9, 0.1]]
    >>> ax = plot.rdfc_scores(scores, [(0, 300), (300, 600), (600, 900)], threshold=2.65)
    >>> plt.close(ax.figure)
    """
    ax = get_axes(ax, (7, 3.4))
    table = pd.DataFrame(scores)
    centres = np.reshape(times, (len(times), -1)).mean(axis=1)
    lines = []
    for index in range(table.shape[1]):
        (line,) = ax.plot(centres, table.iloc[:, index], marker=".", **line_style(index))
        lines.append(line)
    labels = [
        column if isinstance(column, str) else f"reference {column + 1}" for column in table.columns
    ]
    if names is not None:
        labels = list(names)
    if threshold is not None:
        lines.append(ax.axhline(threshold, **GUIDE_LINE))
        labels.append("threshold")
    ax.set(xlabel="Time (s)", ylabel="Match score (summed cosines)")
    add_legend(ax, lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def stability_curves(
    curves: pd.DataFrame, groups: Column = None, *, feature: str = "link", ax: Axes | None = None
) -> Axes:
    """Plot the rank stability ln(pi) against the window length.

    Each group has a line for its mean, as in [1]_, and a band for the standard error over its
    samples. The upper axis gives the window length in time points, provided that all curves have
    the same sampling rate.

    Parameters
    ----------
    curves : DataFrame
        The table from `RankStability.curves` or `RankStability.pooled_curves`.
    groups : array-like of shape (n_samples,), default=None
        The group of each sample. If None, all samples form one group. It is ignored for pooled
        curves, which have their groups already.
    feature : str, default="link"
        The feature to plot, one of those in the table.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.RankStability : Compute the curves.

    References
    ----------
    .. [1] Zanin, M., Güntekin, B., Aktürk, T., et al. (2022). Telling functional networks apart
           using ranked network features stability. Scientific Reports, 12, 2562.
           doi:10.1038/s41598-022-06497-w

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from skfc import RankStability, plot
    >>> X = np.random.default_rng(0).normal(size=(4, 5, 1000))
    >>> curves = RankStability(sfreq=200, features="link").fit(X).curves(X)
    >>> ax = plot.stability_curves(curves, ["control", "control", "patient", "patient"])
    >>> plt.close(ax.figure)
    """
    table = curves[curves.feature == feature]
    if table.empty:
        raise ValueError(
            f"No curve of {feature!r}. Choose from: {', '.join(curves.feature.unique())}."
        )
    if "group" not in table:
        table = table.assign(group="all" if groups is None else np.asarray(groups)[table["sample"]])
    ax = get_axes(ax)
    lines, labels = [], []
    for index, (group, rows) in enumerate(table.groupby("group")):
        by_window = rows.groupby("window").log_pi
        mean, error = by_window.mean(), by_window.sem().fillna(0)
        (line,) = ax.plot(mean.index, mean, marker=".", **line_style(index))
        ax.fill_between(
            mean.index, mean - error, mean + error, color=line.get_color(), alpha=0.15, linewidth=0
        )
        lines.append(line)
        labels.append(group)
    ylabel = f"ln π of the top {escape_mathtext(feature)}"
    ax.set(xscale="log", xlabel="Window length (s)", ylabel=ylabel)
    _set_window_ticks(ax, table.window.min(), table.window.max())
    if "window_points" in table:
        sfreqs = (table.window_points / table.window).to_numpy()
        if np.allclose(sfreqs, sfreqs[0]):  # a concatenated table may hold several sampling rates
            _add_time_points_axis(ax, sfreqs[0])
    add_legend(ax, lines, labels)
    return ax


def _set_window_ticks(ax: Axes, shortest: float, longest: float) -> None:
    """Label the logarithmic axis of window lengths at 1, 2 and 5 times each power of ten."""
    ticks = np.outer(10.0 ** np.arange(-3, 2), [1, 2, 5]).ravel()
    ax.set_xticks(ticks[(ticks >= shortest * 0.8) & (ticks <= longest * 1.01)])
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def _add_time_points_axis(ax: Axes, sfreq: float) -> None:
    """Add an upper axis that gives the window length in time points."""
    conversions = (
        lambda seconds: np.multiply(seconds, sfreq),
        lambda time_points: np.divide(time_points, sfreq),
    )
    top = ax.secondary_xaxis("top", conversions)
    top.set_xlabel("Window length (time points)")
    top.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    top.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    top.tick_params(which="minor", labeltop=False)
