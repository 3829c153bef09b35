"""Dynamics: features straight from signals, by rdFC and rank stability."""

from ._rank_stability._counting import Contest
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
