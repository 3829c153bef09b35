"""Fitting and scoring any estimator within subject-wise cross-validation."""

from ._centering import Adjustment, adjusted
from ._fit import Training, consumes, fit_by_subject, fit_weighted, is_routing
from ._folds import Fold, inner_folds, make_folds, shared_subjects, subject_folds
from ._inner_cv import KNOWN_WRAPPERS, FoldsByLabels, all_estimators, needs_groups
from ._predictions import answers, class_scores, predicted_numbers, threshold_rule
from ._targets import as_targets, check_labels, predicts_numbers
