"""The smallest effect that a study of this size can show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from .._types import Array
from ._association import is_numeric
from ._measurements import MeasuredStudy
from ._table import Row, format_detail

_SMALL_STUDY = 12  # with fewer subjects, the row warns that the audit itself has little power


def check_detectable_effect(measured: MeasuredStudy) -> Iterator[Row]:
    """Yield the row with the lowest score that a two-sided test at 5% tells from chance."""
    n_subjects, unit = len(set(measured.subjects)), measured.unit
    if is_numeric(measured.labels):
        article, measure, effect = "a", "correlation", detectable_correlation(n_subjects)
    else:
        article, measure, effect = "an", "AUC", detectable_auc(measured.labels, measured.subjects)

    size = f"1 {unit}" if n_subjects == 1 else f"{n_subjects} {unit}s"
    if effect > 1:
        effect = np.nan
        observation = f"With {size}, no {measure} can be told from chance"
        consequence = "No score is then evidence for or against an effect"
        advice = f"Record more {unit}s"
    else:
        observation = (
            f"With {size}, {article} {measure} under about {effect:.2f} cannot be told from chance"
        )
        consequence = "A lower score is no evidence for or against an effect"
        advice = "Trust a higher one only if its interval leaves chance out"
    if n_subjects < _SMALL_STUDY:
        consequence += ", and the audit can miss even a strong confound"
    yield Row(
        check="smallest detectable effect",
        flagged=False,
        detail=format_detail(observation, consequence, advice),
        kind="power",
        effect=effect,
        measure=measure,
    )


def detectable_correlation(n_subjects: int) -> float:
    """Return the critical value of Pearson's correlation, with one value for each subject."""
    if n_subjects <= 2:
        return np.inf
    t = stats.t.isf(0.025, n_subjects - 2)
    return t / np.sqrt(t**2 + n_subjects - 2)


def detectable_auc(labels: Array, subjects: Array) -> float:
    """Return the critical AUC of the Mann-Whitney test of the rarest class against the rest.

    It assumes one value for each subject and class. With very few subjects it is above 1.
    """
    rarest = pd.Series(subjects).groupby(labels).nunique().idxmin()
    n_rare = len(set(subjects[labels == rarest]))
    n_rest = len(set(subjects[labels != rarest]))
    if n_rest == 0:
        return np.inf
    std_by_chance = np.sqrt((n_rare + n_rest + 1) / (12 * n_rare * n_rest))
    return 0.5 + stats.norm.isf(0.025) * std_by_chance
