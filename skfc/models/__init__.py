"""Models: recordings in, one answer each."""

from ._adjusted_fold import adjusted
from ._adjusting import Adjustment
from ._answers import answers, predicted_numbers
from ._classifiers import RECIPES, equal_windows, make_classifier, make_regressor
from ._familiar import Familiar
from ._fitting import Training, is_routing
from ._folds import (
    Fold,
    inner_folds,
    make_folds,
    shared_subjects,
    subject_folds,
)
from ._inner_cv import KNOWN_WRAPPERS, FoldsByLabels, all_estimators, needs_groups
from ._intake import Intake, intake_of
from ._kinds import has_search, is_frozen
from ._matching import cleaners
from ._recording_classifier import RecordingClassifier, RecordingModel, RecordingRegressor
from ._ridge import SubjectRidge, SubjectRidgeRegressor
from ._segment_models import SegmentClassifier, has_closed_form, scores_by_labelling
from ._targets import as_targets, check_labels, predicts_numbers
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
