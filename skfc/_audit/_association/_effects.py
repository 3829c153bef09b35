"""How strongly a view goes with the label, in numbers and in words."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ..._checks import listed
from ..._types import Array
from .._negative_controls._base import Contrast, View
from ._permutations import is_numeric


def effect_of(view: View, labels: Array, explained: Array) -> tuple[float, str, float]:
    """The effect, its measure, and its strength from 0 to 1. `explained` is by relabelling."""
    if view.is_category:
        chance = explained.mean()  # which grows with the number of levels
        effect = float(np.sqrt(np.clip((explained[0] - chance) / max(1 - chance, 1e-9), 0, 1)))
        return effect, "correlation ratio" if is_numeric(labels) else "Cramér's V", effect
    if is_numeric(labels):
        effect = _rank_correlation(view.values, labels)
        return effect, "rank correlation", abs(effect)
    gap = float(max(map(abs, _gaps(view.values, labels).values()), default=0))
    return 0.5 + gap, "AUC", 2 * gap


def separates(view: View, labels: Array, subjects: Array) -> bool:
    """Whether the view alone tells some class from the rest, or orders the target, exactly."""
    if view.values.isna().any() or len(np.unique(labels)) == 1:
        return False
    if is_numeric(labels):
        return not view.is_category and abs(_rank_correlation(view.values, labels)) > 1 - 1e-9
    if not view.is_category:
        return max(map(abs, _gaps(view.values, labels).values())) > 0.5 - 1e-9
    values = view.values.to_numpy()
    # Levels that subjects do not share separate any classes. A lone subject's rows stand in.
    owners = pd.Series(subjects if len(set(subjects)) > 1 else range(len(values)))
    is_shared = (owners.groupby(values).transform("nunique") > 1).mean() > 0.5
    sides = (labels == label for label in np.unique(labels))
    return bool(is_shared) and any(set(values[side]).isdisjoint(values[~side]) for side in sides)


def contrast_of(values: pd.Series, labels: Array) -> Contrast | None:
    """The class that stands out most against the rest, or the halves of a numeric target."""
    if is_numeric(labels):
        inside = rankdata(labels) > (len(labels) + 1) / 2
        is_high = _rank_correlation(values, labels) > 0
        names = ["the target's upper half", "the target's lower half"]
    elif gaps := _gaps(values, labels):
        label = max(gaps, key=lambda label: abs(gaps[label]))
        inside, is_high, others = labels == label, gaps[label] > 0, set(labels) - {label}
        names = [str(label), str(others.pop()) if len(others) == 1 else "the other classes"]
    else:
        return None
    return Contrast(inside, *names) if is_high else Contrast(~inside, *names[::-1])


def _rank_correlation(values: pd.Series, labels: Array) -> float:
    known = values.notna().to_numpy()
    if np.ptp(labels[known]) == 0:
        return 0.0
    return float(np.corrcoef(rankdata(values[known]), rankdata(labels[known]))[0, 1])


def _gaps(values: pd.Series, labels: Array) -> dict[str, float]:
    """Each class's AUC against the rest, less 0.5."""
    known = values.notna().to_numpy()
    ranks, labels = rankdata(values.to_numpy()[known]), labels[known]
    return {
        label: (ranks[inside].mean() - ranks[~inside].mean()) / len(ranks)
        for label in np.unique(labels)
        if not (inside := labels == label).all()
    }


def shown(view: View, labels: Array, check: str) -> str:
    """The plainest numbers that show the link."""
    values = view.values
    if view.is_category and is_numeric(labels):
        groups = pd.Series(labels).groupby(values)
        medians = groups.median()[groups.size() > 1].sort_values()
        ends = (f"{medians.iloc[k]:.4g} with {medians.index[k]}" for k in (0, -1))
        return f"By the {check}, the target's median is {' and '.join(ends)}"
    if view.is_category:
        counts = pd.crosstab(values.to_numpy(), labels)
        sizes, shares = counts.sum(), counts / counts.sum()
        level = (shares.max(axis=1) - shares.min(axis=1)).round(9).idxmax()
        parts = (f"{counts.loc[level, label]} of {sizes[label]} {label}" for label in counts)
        return f'The {check} is "{level}" in {_joined(parts)} recordings'
    name = view.title.removesuffix(f" ({view.unit})")
    name = name[0].lower() + name[1:] if name[1:2].islower() else name
    if is_numeric(labels):
        trend = "rises" if _rank_correlation(values, labels) > 0 else "falls"
        return f"The {name} {trend} as the target rises"
    groups = values.groupby(labels)
    word = "median" if groups.median().nunique() > 1 else "mean"
    centres = groups.agg(word).dropna()
    parts = (f"{_rounded(size)} {view.unit}".strip() + f" in {k}" for k, size in centres.items())
    return f"The {word} {name} is {_joined(parts)}"


def _joined(parts: Iterable[str]) -> str:
    items = list(parts)
    return " and ".join(items) if len(items) == 2 else listed(items, 4)


def _rounded(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
