"""Models: recordings in, one answer each."""

from .._fitting import (
    KNOWN_WRAPPERS,
    Adjustment,
    Fold,
    FoldsByLabels,
    Training,
    adjusted,
    all_estimators,
    answers,
    as_targets,
    check_labels,
    inner_folds,
    is_routing,
    make_folds,
    needs_groups,
    predicted_numbers,
    predicts_numbers,
    shared_subjects,
    subject_folds,
)
from ._cut import Cut
from ._distribution_shift import Familiar
from ._kinds import has_search, is_frozen
from ._matching import cleaners
from ._prediction_steps import Intake, intake_of
from ._recipes import RECIPES, equal_windows, make_classifier, make_regressor
from ._recording_classifier import RecordingClassifier, RecordingModel, RecordingRegressor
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
