"""Evaluation: cross-validated scores, with intervals and tests that count subjects."""

from ._evaluate import evaluate
from ._metrics import TITLES, shown
from ._results import Comparison, Evaluation

__all__ = ["Comparison", "Evaluation", "evaluate"]
