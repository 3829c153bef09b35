"""Classifiers and regressors of recordings, ready-made recipes, and scores over time."""

from ._cut import Cut
from ._distribution_shift import TrainingStatistics
from ._matching import find_cleaners
from ._prediction_steps import PredictionSteps, find_prediction_steps
from ._recipes import RECIPES, equal_windows, make_classifier, make_regressor
from ._recording_classifier import RecordingClassifier, RecordingRegressor
from ._ridge import SubjectRidge, SubjectRidgeRegressor
from ._segment_models import SegmentClassifier, has_closed_form, scores_by_labelling
from ._timeline import disjoint_windows, timeline, timeline_annotations

__all__ = [
    "RecordingClassifier",
    "RecordingRegressor",
    "SubjectRidge",
    "SubjectRidgeRegressor",
    "make_classifier",
    "make_regressor",
    "timeline",
    "timeline_annotations",
]
