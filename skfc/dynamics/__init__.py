"""Dynamics: features straight from signals, by rdFC and rank stability."""

from ._matching import (
    REFERENCE_PATTERNS,
    match_score,
    match_threshold,
    match_vector,
    predicted_reference,
)
from ._rank_stability import RankStability
from ._rdfc import RdFCPattern
from ._surrogates import surrogate_threshold
from ._winners import Contest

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
