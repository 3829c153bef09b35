"""A figure for each of the audit's flags."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from .._audit import Findings, is_numeric
from .._types import Array
from ..io import Study
from ..plot import colour, plain
from ._figures import encoded, new_panels

_MOST_BARS, _LONGEST_NAME = 12, 32


def flag_figure(audit: Findings, check: str, study: Study) -> str:
    (ax,) = new_panels(1, (4.8, 2.6))
    ax.spines[["top", "right"]].set_visible(False)
    labels = np.asarray(study.labels)
    if check == "copies":
        _copies(ax, audit, study)
    elif check == "same person":
        pairs = [(match.first, match.second, match.likeness) for match in audit.matches]
        _pairs(ax, pairs, "Likeness (robust standard deviations)")
    elif (seen := audit.evidence[check]).is_category:
        _levels(ax, seen.values, labels, seen.title)
    else:
        _numbers(ax, seen.values.to_numpy(float), labels, seen.title)
    return encoded([ax])


def _name_rows(ax: Any, names: Any) -> None:
    short = [n if len(n) <= _LONGEST_NAME else f"…{n[-_LONGEST_NAME:]}" for n in map(str, names)]
    ax.set_yticks(range(len(short)), map(plain, short), fontsize=9)
    ax.set_ylim(len(short) - 0.5, -0.5)


def _strips(ax: Any, values: Array, groups: Array, names: Any, title: str) -> None:
    """A dot for each recording, and a bar at each group's median."""
    rng = np.random.default_rng(0)
    for index, name in enumerate(names):
        own = values[(groups == name) & np.isfinite(values)]
        ax.scatter(own, index + rng.uniform(-0.22, 0.22, len(own)), 16, colour(index), alpha=0.7)
        if len(own):
            ax.vlines(np.median(own), index - 0.35, index + 0.35, "black")
    _name_rows(ax, names)
    ax.set_xlabel(plain(title))
    ax.set_title("A dot is a recording; a bar is the median", fontsize=9, color="0.35")


def _numbers(ax: Any, values: Array, labels: Array, title: str) -> None:
    if is_numeric(labels):
        ax.scatter(values, labels, 16, colour(0), alpha=0.7)
        ax.set(xlabel=plain(title), ylabel="Target")
    else:
        _strips(ax, values, labels, np.unique(labels), title)


def _levels(ax: Any, values: pd.Series, labels: Array, title: str) -> None:
    names = sorted(values.value_counts().index[:_MOST_BARS])
    if values.nunique() > len(names):
        values, names = values.where(values.isin(names), "others"), [*names, "others"]
    ax.set_ylabel(plain(title))
    if is_numeric(labels):
        return _strips(ax, labels.astype(float), values.to_numpy(), names, "Target")
    counts = pd.crosstab(values.to_numpy(), labels).loc[names]
    ends = counts.cumsum(axis=1)
    bars = [
        ax.barh(range(len(names)), counts[name], left=ends[name] - counts[name], color=colour(k))
        for k, name in enumerate(counts)
    ]
    options = {"frameon": False, "fontsize": 9, "loc": "outside upper right", "ncols": 3}
    ax.figure.legend(bars, [*map(plain, counts)], **options)
    _name_rows(ax, names)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Recordings")


def _copies(ax: Any, audit: Findings, study: Study) -> None:
    files = study.files
    pairs = [(files[copy.first], files[copy.second], copy.seconds) for copy in audit.copies]
    _pairs(ax, pairs, "Signal in common (s)")


def _pairs(ax: Any, pairs: list[tuple[str, str, float]], title: str) -> None:
    shown = pairs[:_MOST_BARS]
    ax.barh(range(len(shown)), [size for *_, size in shown], color=colour(1))
    _name_rows(ax, [f"{first[-15:]} = {second[-14:]}" for first, second, _ in shown])
    ax.set_ylim(max(len(shown), 4) - 0.5, -0.5)  # so that a lone bar does not fill the figure
    ax.set_xlabel(title)
    ax.set_title(f"{len(shown)} of {len(pairs)} pairs", fontsize=9, color="0.35")
