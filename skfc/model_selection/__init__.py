"""Model selection: the main names of `models`, `search` and `evaluation` in one package."""

from ..evaluation import Comparison, Evaluation, RegressionEvaluation, evaluate
from ..models import RecordingClassifier, make_classifier
from ..search import OptunaSearch

__all__ = [
    "Comparison",
    "Evaluation",
    "OptunaSearch",
    "RecordingClassifier",
    "RegressionEvaluation",
    "evaluate",
    "make_classifier",
]
