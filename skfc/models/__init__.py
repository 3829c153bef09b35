"""Classifiers and regressors of recordings, ready-made recipes, and scores over time."""

from ._cut import Cut
from ._distribution_shift import TrainingStatistics
from ._matching import find_cleaners
from ._prediction_steps import PredictionSteps, find_prediction_steps
from ._recipes import RECIPES, equal_windows, make_classifier, make_regressor
from ._recording_classifier import RecordingClassifier, RecordingRegressor
from ._ridge import SubjectRidge, SubjectRidgeRegressor
from ._segment_models import SegmentClassifier, has_closed_form, scores_by_labelling
from ._timeline import timeline, timeline_annotations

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

# TEMP: the old names, from here to the end of the file
# isort: off
from .._composition import has_search  # TEMP
from .._composition import nested_estimators as all_estimators  # TEMP
from .._fitting import KNOWN_WRAPPERS  # TEMP
from .._fitting import Fold  # TEMP
from .._fitting import FoldsByLabels  # TEMP
from .._fitting import GroupCentering as Adjustment  # TEMP
from .._fitting import TrainingTask as Training  # TEMP
from .._fitting import as_numeric_targets as as_targets  # TEMP
from .._fitting import center_fold as adjusted  # TEMP
from .._fitting import check_labels  # TEMP
from .._fitting import has_numeric_target as predicts_numbers  # TEMP
from .._fitting import inner_folds  # TEMP
from .._fitting import is_frozen  # TEMP
from .._fitting import is_routing_enabled as is_routing  # TEMP
from .._fitting import make_folds  # TEMP
from .._fitting import needs_groups  # TEMP
from .._fitting import predict_with_scores as answers  # TEMP
from .._fitting import regression_predictions as predicted_numbers  # TEMP
from .._fitting import shared_subjects  # TEMP
from .._fitting import subject_folds  # TEMP

Familiar = TrainingStatistics  # TEMP
Intake = PredictionSteps  # TEMP
cleaners = find_cleaners  # TEMP
intake_of = find_prediction_steps  # TEMP
