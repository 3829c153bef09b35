"""Relate descriptors to a model's held-out output, and test their relation to the label.

A *view* is an array of shape (n_rows, n_descriptors). Several views describe the same descriptors
in different ways, such as the real and the imaginary parts of the links.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .._numeric import safe_divide
from .._types import Array
from ..evaluation import Evaluation
from ._descriptors import Descriptors, MatrixIndex

_ALPHA = 0.05
_MIN_STABILITY = 0.8  # the fraction of folds that must agree on a sign
_N_FLIPS = 999
_COLUMNS_PER_BLOCK = 4096


class _HeldOut(NamedTuple):
    """The held-out predictions of an evaluation. Outputs and targets are standardised."""

    outputs: Array  # (n_rows, n_outputs): the scores or predicted values, averaged over repeats
    targets: Array  # (n_rows, n_outputs): the indicator of each output's class, or the target
    sum_by_subject: csr_array  # (n_subjects, n_rows)
    sum_by_fold: csr_array  # (n_folds, n_rows)


class _Pattern(NamedTuple):
    """One value for each descriptor, from the view and the output where it is most important."""

    importance: Array  # the absolute mean of the correlations with the output and with the label
    correlation: Array  # with the output alone
    view: Array  # the index of that view
    output: Array  # the index of that output
    stability: Array  # the fraction of folds that agree on the sign
    z: Array  # of the relation to the label; negative if the model uses the opposite direction
    p: Array  # of that z, corrected for all descriptors, views and outputs


class _SignFlipTest:
    """A score test with max-statistic correction.

    Under the null hypothesis, each subject's term of a covariance is as likely to be negative as
    positive. Call `z_scores` for all columns first, and then `p_values`.
    """

    def __init__(self, sum_by_subject: csr_array, seed: int) -> None:
        self.sum_by_subject = sum_by_subject
        n_subjects = sum_by_subject.shape[0]
        signs = np.array([-1, 1], np.float32)
        self.flips = np.random.default_rng(seed).choice(signs, (_N_FLIPS, n_subjects))
        self.null_maxima = np.zeros(_N_FLIPS)

    def z_scores(self, values: Array, target: Array) -> Array:
        """Score each centred column against the target, and add it to the family of tests."""
        terms = self.sum_by_subject @ (values * target[:, np.newaxis])
        terms = safe_divide(terms, np.linalg.norm(terms, axis=0)).astype(np.float32)
        for start in range(0, terms.shape[1], _COLUMNS_PER_BLOCK):
            flipped = self.flips @ terms[:, start : start + _COLUMNS_PER_BLOCK]
            self.null_maxima = np.maximum(self.null_maxima, np.abs(flipped).max(axis=1))
        return terms.sum(axis=0)

    def p_values(self, z: Array) -> Array:
        """Compare z with the null's largest absolute z among all columns scored so far."""
        n_below = np.searchsorted(np.sort(self.null_maxima), z - 1e-5)
        return (1 + _N_FLIPS - n_below) / (1 + _N_FLIPS)


def pattern_table(
    views: dict[str, Array],
    index: MatrixIndex,
    descriptors: Descriptors,
    evaluation: Evaluation,
    seed: int,
) -> pd.DataFrame:
    """Tabulate the importance and the stability of links or powers, a row for each.

    `views` has their values by the name of each measure, and `index` has their bands and channels.
    """
    pattern = _find_pattern(list(views.values()), evaluation, seed)
    channels = np.array(descriptors.channels)
    classes = _output_classes(evaluation)
    is_stable = (pattern.p <= _ALPHA) & (pattern.stability >= _MIN_STABILITY)
    return pd.DataFrame(
        {
            "band": np.array(descriptors.bands)[index.band],
            "first": channels[index.first],
            "second": channels[index.second],
            "measure": np.array(list(views))[pattern.view],
            "importance": pattern.importance,
            "correlation": pattern.correlation,
            "label": classes[pattern.output] if len(classes) else "target",
            "stability": pattern.stability,
            "z": pattern.z,
            "p_value": pattern.p,
            "stable": is_stable & beats_chance(evaluation),
        }
    )


def beats_chance(evaluation: Evaluation) -> bool:
    """Tell whether the 95% interval of the ROC AUC, or of R², lies above chance."""
    score = evaluation.scores.iloc[0]
    return bool(score.low > score.chance)


def label_directions(values: Array, evaluation: Evaluation, seed: int) -> Array:
    """Test whether each column of `values` rises or falls with the label.

    Returns (n_outputs, n_columns): 1 where it rises, -1 where it falls, and 0 where the test is not
    significant. The test is corrected for all columns and outputs.
    """
    held_out = _held_out(evaluation)
    test = _SignFlipTest(held_out.sum_by_subject, seed)
    values = _standardize(values)
    z = np.array([test.z_scores(values, target) for target in held_out.targets.T])
    return np.sign(z) * (test.p_values(np.abs(z)) <= _ALPHA)


def label_effects(values: Array, evaluation: Evaluation) -> Array:
    """Return each column's largest absolute covariance with a label, up to a common factor."""
    return np.abs(_held_out(evaluation).targets.T @ values).max(axis=0)


def _find_pattern(views: list[Array], evaluation: Evaluation, seed: int) -> _Pattern:
    """Correlate every view with every output, and keep each descriptor's most important result."""
    held_out = _held_out(evaluation)
    test = _SignFlipTest(held_out.sum_by_subject, seed)
    candidates = []
    for view in map(_standardize, views):
        for output, target in zip(held_out.outputs.T, held_out.targets.T, strict=True):
            fold_terms = held_out.sum_by_fold @ (view * output[:, np.newaxis])
            correlation = fold_terms.sum(axis=0)
            # A weak model's output is mostly noise, which many descriptors match by chance.
            # Averaging with the label's correlation makes those count less.
            mean_correlation = (correlation + target @ view) / 2
            stability = (fold_terms * mean_correlation > 0).mean(axis=0)
            z = test.z_scores(view, target) * np.sign(correlation)
            candidates.append([np.abs(mean_correlation), correlation, stability, z])

    stacked = np.array(candidates)  # (n_views * n_outputs, 4, n_descriptors)
    best = stacked[:, 0].argmax(axis=0)
    importance, correlation, stability, z = stacked[best, :, np.arange(len(best))].T
    best_view, best_output = np.divmod(best, held_out.outputs.shape[1])
    return _Pattern(importance, correlation, best_view, best_output, stability, z, test.p_values(z))


def _output_classes(evaluation: Evaluation) -> Array:
    """Return the classes whose scores are explained. A regression has none.

    Of two classes only the second counts, since the first one's score mirrors it.
    """
    classes = evaluation.classes
    return classes[1:] if len(classes) == 2 else classes


def _held_out(evaluation: Evaluation) -> _HeldOut:
    predictions = evaluation.predictions
    classes = _output_classes(evaluation)
    first_repeat = predictions[predictions["repeat"] == 0].sort_values("row")
    labels = first_repeat.label.to_numpy()[:, np.newaxis]
    if len(classes):
        output_columns = [f"score_{label}" for label in classes]
        targets = labels == classes
    else:
        output_columns = ["predicted"]
        targets = labels
    outputs = predictions.groupby("row")[output_columns].mean().to_numpy(float)
    return _HeldOut(
        outputs=_standardize(outputs),
        targets=_standardize(targets),
        sum_by_subject=_indicator_matrix(first_repeat.subject),
        sum_by_fold=_indicator_matrix(first_repeat.fold),
    )


def _standardize(columns: Array) -> Array:
    """Centre each column and scale it to length 1, so that dot products are correlations.

    A column that varies only by rounding becomes 0.
    """
    columns = np.asarray(columns, float)
    centred = columns - columns.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return safe_divide(centred, lengths, lengths > 1e-12 * np.abs(columns).max(axis=0))


def _indicator_matrix(keys: Array) -> csr_array:
    """Build the matrix (n_distinct_keys, n_rows) that sums the rows of each key."""
    _, codes = np.unique(keys, return_inverse=True)
    return csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
