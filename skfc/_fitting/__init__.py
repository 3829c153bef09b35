"""Fit any estimator on the rows of a fold, subject-wise, and get its predictions."""

from ._centering import GroupCentering, center_fold
from ._fit import TrainingTask, consumes, fit_weighted, is_frozen, is_routing_enabled
from ._folds import Fold, inner_folds, make_folds, shared_subjects, subject_folds
from ._inner_cv import KNOWN_WRAPPERS, FoldsByLabels, needs_groups
from ._predictions import class_scores, predict_with_scores, regression_predictions, threshold_rule
from ._targets import as_numeric_targets, check_labels, has_numeric_target
