"""The figures that show the evidence for each of the audit's flags."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from .._audit import Findings, Variable, is_numeric
from .._types import Array
from ..io import Study
from ..plot import colour, escape_mathtext
from ._figures import new_axes, to_base64_png

_MAX_BARS = 12
_MAX_NAME_LENGTH = 32  # characters


def flag_figure(audit: Findings, check: str, study: Study) -> str | None:
    """Draw the evidence for a flagged check, encoded for an HTML page. None if it has no figure."""
    evidence: Any = audit.evidence.get(check)
    labels = np.asarray(study.labels)
    if check not in ("copies", "same person") and not isinstance(evidence, Variable):
        return None
    (ax,) = new_axes(1, (4.8, 2.6))
    ax.spines[["top", "right"]].set_visible(False)
    if check == "copies":
        files = study.files
        pairs = [(files[pair.first], files[pair.second], pair.seconds) for pair in evidence]
        _plot_pairs(ax, pairs, "Signal in common (s)")
    elif check == "same person":
        pairs = [(match.first, match.second, match.likeness) for match in evidence]
        _plot_pairs(ax, pairs, "Likeness (robust standard deviations)")
    elif evidence.is_categorical:
        _plot_categories(ax, evidence.values, labels, evidence.title)
    else:
        _plot_numbers(ax, evidence.values.to_numpy(float), labels, evidence.title)
    return to_base64_png([ax])


def _plot_pairs(ax: Any, pairs: list[tuple[str, str, float]], xlabel: str) -> None:
    """Draw a bar for each of the first few pairs, which are given as two names and a value."""
    drawn = pairs[:_MAX_BARS]
    ax.barh(range(len(drawn)), [value for _, _, value in drawn], color=colour(1))
    _label_rows(ax, [f"{first[-15:]} = {second[-14:]}" for first, second, _ in drawn])
    ax.set_ylim(max(len(drawn), 4) - 0.5, -0.5)  # so that a single bar does not fill the figure
    ax.set_xlabel(xlabel)
    ax.set_title(f"{len(drawn)} of {len(pairs)} pairs", fontsize=9, color="0.35")


def _plot_numbers(ax: Any, values: Array, labels: Array, title: str) -> None:
    """Draw a numeric variable against the regression target, or by class."""
    if is_numeric(labels):
        ax.scatter(values, labels, 16, colour(0), alpha=0.7)
        ax.set(xlabel=escape_mathtext(title), ylabel="Target")
    else:
        _plot_strips(ax, values, labels, np.unique(labels), title)


def _plot_categories(ax: Any, values: pd.Series, labels: Array, title: str) -> None:
    """Draw the regression target or the classes in each category. The rarest ones are pooled."""
    categories = sorted(values.value_counts().index[:_MAX_BARS])
    if values.nunique() > len(categories):
        values = values.where(values.isin(categories), "others")
        categories.append("others")
    ax.set_ylabel(escape_mathtext(title))
    if is_numeric(labels):
        _plot_strips(ax, labels.astype(float), values.to_numpy(), categories, "Target")
    else:
        _plot_stacked_counts(ax, pd.crosstab(values.to_numpy(), labels).loc[categories])


def _plot_strips(ax: Any, values: Array, groups: Array, group_names: Any, xlabel: str) -> None:
    """Draw a row for each group, with a dot for each recording and a bar at the median."""
    rng = np.random.default_rng(0)
    for row, name in enumerate(group_names):
        group_values = values[(groups == name) & np.isfinite(values)]
        jitter = rng.uniform(-0.22, 0.22, len(group_values))
        ax.scatter(group_values, row + jitter, 16, colour(row), alpha=0.7)
        if len(group_values):
            ax.vlines(np.median(group_values), row - 0.35, row + 0.35, "black")
    _label_rows(ax, group_names)
    ax.set_xlabel(escape_mathtext(xlabel))
    ax.set_title("A dot is a recording; a bar is the median", fontsize=9, color="0.35")


def _plot_stacked_counts(ax: Any, counts: pd.DataFrame) -> None:
    """Draw a stacked bar for each row of `counts`, which has a column for each class."""
    starts = counts.cumsum(axis=1) - counts
    bars = [
        ax.barh(range(len(counts)), counts[label], left=starts[label], color=colour(index))
        for index, label in enumerate(counts.columns)
    ]
    class_names = [escape_mathtext(label) for label in counts.columns]
    ax.figure.legend(
        bars, class_names, frameon=False, fontsize=9, loc="outside upper right", ncols=3
    )
    _label_rows(ax, counts.index)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Recordings")


def _label_rows(ax: Any, names: Iterable[Any]) -> None:
    """Label the y-axis from the top down. Of a long name, only the end is shown."""
    tick_labels = [
        escape_mathtext(name if len(name) <= _MAX_NAME_LENGTH else f"…{name[-_MAX_NAME_LENGTH:]}")
        for name in map(str, names)
    ]
    ax.set_yticks(range(len(tick_labels)), tick_labels, fontsize=9)
    ax.set_ylim(len(tick_labels) - 0.5, -0.5)
