"""Fit any estimator on the rows of a fold, subject-wise, and get its predictions.

===================  =====================================================================
`_folds`             draws folds in which no subject is both trained and tested on
`_fit`               fits an estimator on some rows, with their subjects and weights
`_inner_cv`          makes any cross-validation inside that estimator subject-wise too
`_passing_groups`    gets `groups` to an inner estimator whose wrappers do not forward them
`_centering`         subtracts each subject's or site's mean, for `center_by`
`_predictions`       gets checked scores and predictions from a fitted model
`_targets`           checks classes and numeric targets
===================  =====================================================================
"""

from ._centering import GroupCentering, center_fold
from ._fit import TrainingTask, consumes, fit_weighted, is_frozen, is_routing_enabled
from ._folds import Fold, inner_folds, make_folds, shared_subjects, subject_folds
from ._inner_cv import KNOWN_WRAPPERS, FoldsByLabels, needs_groups
from ._predictions import class_scores, predict_with_scores, regression_predictions, threshold_rule
from ._targets import as_numeric_targets, check_labels, has_numeric_target
