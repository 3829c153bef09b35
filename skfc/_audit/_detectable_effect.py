"""What a study of this size can show."""

import numpy as np
import pandas as pd
from scipy import stats

from .._types import Array
from ._association._permutations import is_numeric
from ._table import Row, message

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
        seen = f"With {count}, no {measure} can be told from chance"
        why, advice = "No score is then evidence for or against an effect", f"Record more {unit}s"
    else:
        article = "an" if measure == "AUC" else "a"
        seen = (
            f"With {count}, {article} {measure} under about {least:.2f} cannot be told from chance"
        )
        why = "A lower score is no evidence for or against an effect"
        advice = "Trust a higher one only if its interval leaves chance out"
    if n_subjects < _FEW:
        why += ", and the audit can miss even a strong confound"
    effect = least if least <= 1 else np.nan
    return Row(_CHECK, False, message(seen, why, advice), "power", effect, measure)
