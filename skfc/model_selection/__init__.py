"""Model selection: classifiers of recordings, their evaluation and their search."""

from ._classifiers import make_classifier
from ._evaluate import evaluate
from ._recording_classifier import RecordingClassifier
from ._results import Comparison, Evaluation
from ._search import OptunaSearch

__all__ = [
    "Comparison",
    "Evaluation",
    "OptunaSearch",
    "RecordingClassifier",
    "evaluate",
    "make_classifier",
]
