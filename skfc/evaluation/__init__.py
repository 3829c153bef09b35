"""Evaluation: cross-validated scores, with intervals and tests that count subjects.

Start reading at `_evaluate`, which runs these steps in order:

================  ==========================================================================
step              modules
================  ==========================================================================
check the input   `_evaluate`; `_covariates` for ``covariates`` and ``center_by``
make the splits   `_splits` draws subject-wise folds. For a classifier, `_comparison_sets`
                  chooses the pairs of rows that the AUC counts, and `_leave_pair_out` adds
                  fits where the folds hold too few pairs.
fit               `_fold_fitter` predicts the test rows of each fold.
score             `_metrics`; `_deconfounding` controls the scores for covariates.
intervals         `_intervals`
permutation test  `_permutations`
added value       `_added_value` scores the covariates without and with the EEG.
results           `_results`
================  ==========================================================================

`_task` holds what classification and regression share. Its two subclasses, in
`_classification` and `_regression`, carry out the steps that differ.

All modules use the same words. A *row* is one row of X, usually a recording. A *repeat* is one
draw of the folds, in which every row is tested once. `y` and `groups` are as the user gave them,
and `labels` and `subjects` are the same numbered from 0. A *labelling* is one array of labels,
true or permuted.
"""

from ._evaluate import evaluate, evaluate_with_cache
from ._metrics import METRIC_TITLES, format_score
from ._results import Comparison, Evaluation, RegressionEvaluation

__all__ = ["Comparison", "Evaluation", "RegressionEvaluation", "evaluate"]
