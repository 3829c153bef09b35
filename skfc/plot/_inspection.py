"""Plot how a feature differs between classes, what a model relies on, and its output over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._checks import check_choice
from .._explain import Explanation
from .._types import Array
from ..models import disjoint_windows
from ._networks import scalp_network, scalp_values
from ._style import add_legend, colour, escape_mathtext, get_axes, line_style, set_category_ticks

_MAX_STABLE_LINKS = 30
_MAX_UNSTABLE_LINKS = 8
_IMPORTANCE_LABEL = "Importance (0 to 1)"
_SECONDS_PER_UNIT = {"h": 3600, "min": 60, "s": 1}


def boxes(values: Any, y: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot one feature as a box plot for each class, with the individual values on top.

    Parameters
    ----------
    values : array-like or Series of shape (n_samples,)
        The feature's value in each sample.
    y : array-like of shape (n_samples,)
        The class of each sample.
    label : str, default=None
        The label of the vertical axis: the feature and its unit. If None, the name of the Series,
        or else "Value".
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.stats.permutation_test : Test features for differences between classes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import plot
    >>> clustering = [0.21, 0.25, 0.24, 0.33, 0.29, 0.35]
    >>> ax = plot.boxes(clustering, ["open"] * 3 + ["closed"] * 3, label="Clustering")
    >>> plt.close(ax.figure)
    """
    if np.ndim(values) != 1 or np.shape(values) != np.shape(y):
        raise ValueError("Pass one feature: one value and one class for each row.")
    ax = get_axes(ax, (4, 3.6))
    by_class = dict(list(pd.Series(np.asarray(values)).groupby(np.asarray(y))))
    ax.boxplot(
        list(by_class.values()),
        positions=range(len(by_class)),
        widths=0.55,
        showfliers=False,
        medianprops={"color": "black"},
    )
    rng = np.random.default_rng(0)
    for index, class_values in enumerate(by_class.values()):
        jittered = index + rng.uniform(-0.17, 0.17, len(class_values))
        ax.scatter(jittered, class_values, s=13, color=colour(index), alpha=0.7, linewidths=0)
    n_characters = sum(len(str(name)) for name in by_class)
    tick_style = {"rotation": 25, "ha": "right"} if n_characters > 24 else {}
    set_category_ticks(ax.xaxis, list(by_class), **tick_style)
    ax.set_ylabel(escape_mathtext(label or getattr(values, "name", None) or "Value"))
    return ax


def explanation(
    explanation: Explanation, band: str | None = None, *, of: str = "links", ax: Axes | None = None
) -> Axes:
    """Plot on the scalp the links, or the channels' power, that a model relies on.

    Of the links, the band's stable ones are drawn, up to 30. If it has none, the 8 most important
    are drawn instead, and the title says so. The title also says if no channel's power is stable.

    Parameters
    ----------
    explanation : Explanation
        The result of `skfc.explain`.
    band : str, default=None
        The band to plot, one of ``explanation.bands``. If None, that of the largest importance.
    of : {"links", "power"}, default="links"
        Whether to plot the importance of the links, or that of each channel's power.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.explain : Find the bands, channels and links that a model relies on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfc import ConnectivityEstimator, datasets, explain, plot
    >>> study = datasets.simulate_study(8, duration=4)
    >>> model = make_pipeline(ConnectivityEstimator(bands="alpha", output="edges"), GaussianNB())
    >>> ax = plot.explanation(explain(model, study.recordings, study.labels, cv=2))
    >>> plt.close(ax.figure)
    """
    check_choice("of", of, ("links", "power"))
    if band is None:
        importance = explanation.links if of == "links" else explanation.power
        band_index = np.unravel_index(importance.argmax(), importance.shape)[0]
        band = explanation.bands[band_index]
    check_choice("band", band, explanation.bands)
    if of == "power":
        return _draw_power_importance(explanation, band, ax)
    return _draw_link_importance(explanation, band, ax)


def _draw_power_importance(explanation: Explanation, band: str, ax: Axes | None) -> Axes:
    importance = explanation.power[explanation.bands.index(band)]
    ax = scalp_values(
        importance, explanation.channels, label=_IMPORTANCE_LABEL, limits=(0, 1), ax=ax
    )
    table = explanation.table
    is_power = table["first"] == table["second"]
    any_stable = (table.stable & (table.band == band) & is_power).any()
    ax.set_title(escape_mathtext(f"{band} power" if any_stable else f"{band} power: not stable"))
    return ax


def _draw_link_importance(explanation: Explanation, band: str, ax: Axes | None) -> Axes:
    band_index = explanation.bands.index(band)
    importance, is_stable = explanation.links[band_index], explanation.stable[band_index]
    if is_stable.any():
        importance = importance * is_stable
        max_links, title = _MAX_STABLE_LINKS, band
    else:
        max_links, title = _MAX_UNSTABLE_LINKS, f"{band}: no link is stable"
    ax = scalp_network(
        np.maximum(importance, importance.T),
        explanation.channels,
        max_links=max_links,
        label=_IMPORTANCE_LABEL,
        limits=(0, 1),
        ax=ax,
    )
    ax.set_title(escape_mathtext(title))
    return ax


def timeline(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot each class's score, or a regressor's prediction, over the course of a recording.

    Where windows overlap, their steps meet halfway. Stretches without a window are shaded grey.

    Parameters
    ----------
    table : DataFrame
        The table that `skfc.timeline` returns.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.timeline : Score each window of a recording.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pandas as pd
    >>> from skfc import plot
    >>> table = pd.DataFrame({"onset": [0, 4, 12], "duration": 4, "score_rest": [0.9, 0.7, 0.2]})
    >>> table["score_task"] = 1 - table["score_rest"]
    >>> ax = plot.timeline(table)
    >>> plt.close(ax.figure)
    """
    scores = table.filter(regex="^score_|^predicted$")
    if scores.empty or not {"onset", "duration"} <= set(table):
        raise ValueError("Pass the table that skfc.timeline returns.")
    seconds, gaps = _step_times(table)
    unit = _time_unit(seconds[-1])
    times = seconds / _SECONDS_PER_UNIT[unit]

    ax = get_axes(ax, (8.0, 3.0))
    lines = []
    broken_times = np.insert(times, gaps, np.nan)  # matplotlib interrupts a line at NaN
    for index, column in enumerate(scores):
        values = np.repeat(np.array(scores[column], float), 2)
        (line,) = ax.plot(broken_times, np.insert(values, gaps, np.nan), **line_style(index))
        lines.append(line)
    unscored = [(times[gap - 1], times[gap]) for gap in gaps]
    if times[0] != 0:
        unscored.insert(0, (0, times[0]))
    for start, stop in unscored:
        ax.axvspan(start, stop, color="0.9", linewidth=0)

    ax.set(xlabel=f"Time ({unit})", xlim=(0, times[-1]))
    if "predicted" in scores:
        ax.set_ylabel("Predicted")
    else:
        are_probabilities = np.allclose(scores.sum(axis=1), 1)
        ax.set(ylabel="Score", ylim=(-0.03, 1.03) if are_probabilities else None)
        classes = [column.removeprefix("score_") for column in scores]
        add_legend(ax, lines, classes, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _step_times(table: pd.DataFrame) -> tuple[Array, Array]:
    """Return each window's start and end in turn, and the indices of the starts that follow a gap.

    Windows that overlap are shortened, so that they meet in the middle of their overlap.
    """
    starts, stops, touches_next = disjoint_windows(table)
    windows_after_gap = np.flatnonzero(~touches_next) + 1
    return np.column_stack([starts, stops]).ravel(), 2 * windows_after_gap


def _time_unit(duration: float) -> str:
    """Return the largest unit of which `duration`, in seconds, holds at least four."""
    for unit, seconds in _SECONDS_PER_UNIT.items():
        if duration >= 4 * seconds:
            return unit
    return "s"
