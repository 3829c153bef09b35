"""How strongly a variable is associated with the label, as an effect size and in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ..._checks import format_list
from ..._types import Array
from .._negative_controls import Contrast, Variable
from ._permutations import is_numeric


class Effect(NamedTuple):
    """An effect size."""

    value: float
    measure: str  # its name, such as "AUC"
    strength: float  # the value on a scale from 0, for no association, to 1


def effect_size(variable: Variable, labels: Array, explained: Array) -> Effect:
    """Compute the effect size that suits the types of the variable and of the label.

    `explained` is the fraction of variance that the variable explains under each labelling, with
    the true labels first.
    """
    if variable.is_categorical:
        by_chance = explained.mean()  # it grows with the number of categories
        beyond_chance = (explained[0] - by_chance) / max(1 - by_chance, 1e-9)
        value = float(np.sqrt(np.clip(beyond_chance, 0, 1)))
        return Effect(value, "correlation ratio" if is_numeric(labels) else "Cramér's V", value)
    if is_numeric(labels):
        correlation = _rank_correlation(variable.values, labels)
        return Effect(correlation, "rank correlation", abs(correlation))
    margin = _largest_auc_margin(variable.values, labels)
    return Effect(0.5 + margin, "AUC", 2 * margin)


def separates(variable: Variable, labels: Array, subjects: Array) -> bool:
    """Return whether the variable tells a class from the rest, or orders the target, exactly."""
    values = variable.values
    if values.isna().any() or len(np.unique(labels)) == 1:
        return False
    if variable.is_categorical:
        return not is_numeric(labels) and _categories_separate(values.to_numpy(), labels, subjects)
    if is_numeric(labels):
        return abs(_rank_correlation(values, labels)) > 1 - 1e-9
    return _largest_auc_margin(values, labels) > 0.5 - 1e-9


def _categories_separate(categories: Array, labels: Array, subjects: Array) -> bool:
    """Return whether some class has no category in common with the other classes."""
    # Categories that subjects do not share would separate any classes, so most rows must be in a
    # shared one. If there is only one subject, its rows take the place of subjects.
    units = pd.Series(subjects if len(set(subjects)) > 1 else range(len(categories)))
    is_shared = units.groupby(categories).transform("nunique") > 1
    if is_shared.mean() <= 0.5:
        return False
    return any(
        set(categories[labels == label]).isdisjoint(categories[labels != label])
        for label in np.unique(labels)
    )


def strongest_contrast(values: pd.Series, labels: Array) -> Contrast | None:
    """Set the class that stands out most against the rest, or split a target at its median.

    Returns None if only one class has values.
    """
    if is_numeric(labels):
        in_group = rankdata(labels) > (len(labels) + 1) / 2
        group, rest = "the target's upper half", "the target's lower half"
        is_group_higher = _rank_correlation(values, labels) > 0
    else:
        margins = _auc_margins(values, labels)
        if not margins:
            return None
        label = max(margins, key=lambda label: abs(margins[label]))
        other_labels = set(labels) - {label}
        in_group = labels == label
        group = str(label)
        rest = str(other_labels.pop()) if len(other_labels) == 1 else "the other classes"
        is_group_higher = margins[label] > 0
    return Contrast(in_group, group, rest) if is_group_higher else Contrast(~in_group, rest, group)


def _rank_correlation(values: pd.Series, target: Array) -> float:
    """Return Spearman's correlation in the rows that have a value, or 0 for a constant target."""
    is_known = values.notna().to_numpy()
    if np.ptp(target[is_known]) == 0:
        return 0.0
    return float(np.corrcoef(rankdata(values[is_known]), rankdata(target[is_known]))[0, 1])


def _auc_margins(values: pd.Series, labels: Array) -> dict[str, float]:
    """Return each class's AUC against the rest, less 0.5, in the rows that have a value."""
    is_known = values.notna().to_numpy()
    ranks, labels = rankdata(values.to_numpy()[is_known]), labels[is_known]
    margins = {}
    for label in np.unique(labels):
        in_class = labels == label
        if not in_class.all():
            margins[label] = (ranks[in_class].mean() - ranks[~in_class].mean()) / len(ranks)
    return margins


def _largest_auc_margin(values: pd.Series, labels: Array) -> float:
    return float(max(map(abs, _auc_margins(values, labels).values()), default=0))


def describe_association(variable: Variable, labels: Array, check: str) -> str:
    """Return a sentence with the plainest numbers that show how a variable goes with the label."""
    if not variable.is_categorical:
        return _describe_numbers(variable, labels)
    if is_numeric(labels):
        return _describe_target_by_category(variable.values, labels, check)
    return _describe_category_by_class(variable.values, labels, check)


def _describe_numbers(variable: Variable, labels: Array) -> str:
    """Give the direction of the trend with a target, or the typical value in each class."""
    name = variable.title.removesuffix(f" ({variable.unit})")
    if name[1:2].islower():  # an abbreviation such as MMSE keeps its capitals
        name = name[0].lower() + name[1:]
    if is_numeric(labels):
        trend = "rises" if _rank_correlation(variable.values, labels) > 0 else "falls"
        return f"The {name} {trend} as the target rises"
    by_class = variable.values.groupby(labels)
    statistic = "median" if by_class.median().nunique() > 1 else "mean"
    parts = []
    for label, value in by_class.agg(statistic).dropna().items():
        number = f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
        quantity = f"{number} {variable.unit}".strip()
        parts.append(f"{quantity} in {label}")
    return f"The {statistic} {name} is {_join_classes(parts)}"


def _describe_target_by_category(categories: pd.Series, target: Array, check: str) -> str:
    """Name the categories with the lowest and the highest median, of those with several rows."""
    by_category = pd.Series(target).groupby(categories)
    medians = by_category.median()[by_category.size() > 1].sort_values()
    lowest, highest = (f"{medians.iloc[end]:.4g} with {medians.index[end]}" for end in (0, -1))
    return f"By the {check}, the target's median is {lowest} and {highest}"


def _describe_category_by_class(categories: pd.Series, labels: Array, check: str) -> str:
    """Count in each class the category whose frequency differs most between the classes."""
    counts = pd.crosstab(categories.to_numpy(), labels)
    class_sizes = counts.sum()
    fractions = counts / class_sizes
    category = (fractions.max(axis=1) - fractions.min(axis=1)).round(9).idxmax()
    parts = [f"{counts.loc[category, label]} of {class_sizes[label]} {label}" for label in counts]
    return f'The {check} is "{category}" in {_join_classes(parts)} recordings'


def _join_classes(parts: Sequence[str]) -> str:
    return " and ".join(parts) if len(parts) == 2 else format_list(parts, 4)
