"""Features of how connectivity changes over time, computed directly from signals.

There are two methods, each from one paper: recursive dynamic functional connectivity
(`RdFCPattern` and the functions that match its patterns), and rank stability (`RankStability`).
"""

from ._rank_stability._counting import RankCounter
from ._rank_stability._estimator import RankStability
from ._rdfc._estimator import RdFCPattern
from ._rdfc._matching import (
    REFERENCE_PATTERNS,
    match_score,
    match_threshold,
    match_vector,
    predicted_reference,
)
from ._rdfc._surrogates import surrogate_threshold

__all__ = [
    "REFERENCE_PATTERNS",
    "RankStability",
    "RdFCPattern",
    "match_score",
    "match_threshold",
    "match_vector",
    "predicted_reference",
    "surrogate_threshold",
]
