"""What a study of this size can show."""

import numpy as np
import pandas as pd
from scipy import stats

from .._types import Array
from ._association import is_numeric
from ._row import Row

_CHECK = "smallest detectable effect"
_FEW = 12  # subjects


def power(labels: Array, subjects: Array, unit: str = "subject") -> Row:
    """The least score that a two-sided test at 5% tells from chance, with a value a subject."""
    n_subjects, least = len(set(subjects)), np.inf
    if is_numeric(labels):
        measure = "correlation"
        if n_subjects > 2:
            t = stats.t.isf(0.025, n_subjects - 2)
            least = t / np.sqrt(t**2 + n_subjects - 2)
    else:
        measure = "AUC"
        rarest = pd.Series(subjects).groupby(labels).nunique().idxmin()
        n, m = len(set(subjects[labels == rarest])), len(set(subjects[labels != rarest]))
        if m:
            least = 0.5 + stats.norm.isf(0.025) * np.sqrt((n + m + 1) / (12 * n * m))
    count = f"{n_subjects} {unit}{'s' * (n_subjects > 1)}"
    if least > 1:
        detail = f"With {count}, no {measure} can be told from chance by {unit}, so record more"
    else:
        article = "an" if measure == "AUC" else "a"
        detail = (
            f"With {count}, {article} {measure} under about {least:.2f} cannot be told from "
            "chance, so a lower score is no evidence for or against an effect, and a higher one "
            "still needs an interval that leaves chance out"
        )
    if n_subjects < _FEW:
        detail += "; with so few, the audit too can miss even a strong confound"
    return Row(_CHECK, False, f"{detail}.", "power", least if least <= 1 else np.nan, measure)
