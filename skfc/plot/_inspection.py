"""What a model relies on, on the scalp."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._checks import check_choice
from .._explain import Explanation
from ._networks import scalp_network, scalp_values
from ._style import axes, category_ticks, colour, legend, line_style, plain

_MOST_LINKS, _MOST_UNSTABLE = 30, 8


def explanation(
    explanation: Explanation, band: str | None = None, *, of: str = "links", ax: Axes | None = None
) -> Axes:
    """The "links" or the "power" that a model follows, by default in the band of the largest.

    Drawn are that band's stable links or, if it has none, the strongest; the title then says so.
    """
    check_choice("of", of, ("links", "power"))
    values, bands = getattr(explanation, of), explanation.bands
    if band is None:
        band = bands[np.unravel_index(values.argmax(), values.shape)[0]]
    check_choice("band", band, bands)
    index, label = bands.index(band), "Importance (0 to 1)"
    if of == "power":
        ax = scalp_values(values[index], explanation.channels, label=label, limits=(0, 1), ax=ax)
        table = explanation.table
        is_stable = (table.stable & (table.band == band) & (table["first"] == table.second)).any()
        ax.set_title(plain(f"{band} power" if is_stable else f"{band} power: not stable"))
        return ax
    stable = explanation.stable[index]
    shown = values[index] * stable if stable.any() else values[index]
    ax = scalp_network(
        np.maximum(shown, shown.T),
        explanation.channels,
        max_links=_MOST_LINKS if stable.any() else _MOST_UNSTABLE,
        label=label,
        limits=(0, 1),
        ax=ax,
    )
    ax.set_title(plain(band if stable.any() else f"{band}: no link is stable"))
    return ax


_UNITS = {"h": 3600, "min": 60, "s": 1}


def timeline(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each class's score, or a regressor's prediction, over time. Stretches without one are grey.

    Parameters
    ----------
    table : DataFrame
        From `skfc.timeline`.
    ax : Axes, optional
    """
    scores = table.filter(regex="^score_|^predicted$")
    if scores.empty or not {"onset", "duration"} <= set(table):
        raise ValueError("Pass the table that skfc.timeline returns.")
    starts = np.array(table["onset"], float)
    stops = starts + np.array(table["duration"], float)
    unit = next((unit for unit, size in _UNITS.items() if stops[-1] >= 4 * size), "s")
    touches = starts[1:] <= stops[:-1] + 1e-9
    starts[1:][touches] = stops[:-1][touches] = (starts[1:] + stops[:-1])[touches] / 2
    times = np.column_stack([starts, stops]).ravel() / _UNITS[unit]
    gaps = 2 * np.flatnonzero(~touches) + 2

    ax = axes(ax, (8.0, 3.0))
    lines = []
    for index, name in enumerate(scores):
        values = np.insert(np.repeat(np.array(scores[name], float), 2), gaps, np.nan)
        lines += ax.plot(np.insert(times, gaps, np.nan), values, **line_style(index))
    unscored = [(0, times[0])] * bool(times[0]) + [(times[at - 1], times[at]) for at in gaps]
    for start, stop in unscored:
        ax.axvspan(start, stop, color="0.9", linewidth=0)
    ax.set(xlabel=f"Time ({unit})", xlim=(0, times[-1]), ylabel="Predicted")
    if "predicted" not in scores:
        are_shares = np.allclose(scores.sum(axis=1), 1)
        ax.set(ylabel="Score", ylim=(-0.03, 1.03) if are_shares else None)
        names = [name.removeprefix("score_") for name in scores]
        legend(ax, lines, names, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def boxes(values: Any, y: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """One feature's box plot for each class, with its points. `label` names it and its unit."""
    if np.ndim(values) != 1 or np.shape(values) != np.shape(y):
        raise ValueError("Pass one feature: one value and one class for each row.")
    ax, rng = axes(ax, (4, 3.6)), np.random.default_rng(0)
    by_class = dict(list(pd.Series(np.asarray(values)).groupby(np.asarray(y))))
    style: dict[str, Any] = {"widths": 0.55, "showfliers": False, "medianprops": {"color": "black"}}
    ax.boxplot(list(by_class.values()), positions=range(len(by_class)), **style)
    for index, own in enumerate(by_class.values()):
        spread = index + rng.uniform(-0.17, 0.17, len(own))
        ax.scatter(spread, own, s=13, color=colour(index), alpha=0.7, linewidths=0)
    crowded = sum(len(str(name)) for name in by_class) > 24
    category_ticks(ax.xaxis, list(by_class), **({"rotation": 25, "ha": "right"} if crowded else {}))
    ax.set_ylabel(plain(label or getattr(values, "name", None) or "Value"))
    return ax
