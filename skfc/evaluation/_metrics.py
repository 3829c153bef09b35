"""The metrics, and each subject's influence on them, from which `_intervals` makes intervals.

A classifier is scored on the entries of a `ComparisonSet`. Every metric takes many labellings at
once, so that a permutation test needs no loop over them. A new metric for classifiers needs a
score, a variance, a line in `CLASSIFICATION_METRICS` and a value in `Evaluation._score_fold`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numeric import combination_codes, effective_sample_size, safe_divide
from .._types import Array
from ._comparison_sets import ComparisonSet
from ._intervals import ScoreVariance

# Pseudo-subjects at chance keep a score's variance above 0 when all real subjects agree.
_AUC_PSEUDO_SUBJECTS = 5
_ACCURACY_PSEUDO_SUBJECTS = 10


class HeldOutPredictions(NamedTuple):
    """The labels and the models' output for the entries of a comparison set."""

    labels: Array  # (n_labellings, n_entries), numbered from 0
    predicted: Array  # (n_labellings, n_entries), numbered from 0
    scores: Array  # (n_labellings, n_entries, n_classes)
    weights: Array  # (n_labellings, n_entries); a pair weighs the product of its two weights

    @property
    def n_classes(self) -> int:
        return self.scores.shape[2]


ScoredRepeat = tuple[ComparisonSet, HeldOutPredictions]
Curve = tuple[Array, Array]  # false positive rates and true positive rates


def positive_classes(n_classes: int) -> range:
    """Return the classes that get an AUC. Of two, the first would only mirror the second."""
    return range(1, 2) if n_classes == 2 else range(n_classes)


# ROC AUC


def roc_auc(comparisons: ComparisonSet, held_out: HeldOutPredictions) -> Array:
    """Return the AUC of each labelling, or NaN where a labelling leaves no pair to compare.

    The pairs of all fits are pooled: the AUC is the weight of the correctly ranked pairs over
    the weight of all pairs. With more than two classes, it is the mean of each class against
    the rest.
    """
    aucs = []
    for positive in positive_classes(held_out.n_classes):
        correct, _, pairs = _count_pairs(comparisons, held_out, positive).sum(axis=2)
        with np.errstate(invalid="ignore"):
            aucs.append(correct / pairs)
    return np.mean(aucs, axis=0).clip(0, 1)


def _count_pairs(comparisons: ComparisonSet, held_out: HeldOutPredictions, positive: int) -> Array:
    """Weigh the pairs that each entry is in, for the class `positive` against the rest.

    The result has the shape (3, n_labellings, n_entries). It holds the weight of the correctly
    ranked pairs, in which a tie counts half, that of the tied pairs, and that of all pairs.
    """
    scores, is_positive = held_out.scores[..., positive], held_out.labels == positive
    counts = _count_pairs_within(comparisons.pairing_group, scores, is_positive, held_out.weights)
    excluded = comparisons.exclusion_group
    if excluded.max() + 1 < len(excluded):  # some exclusion group has more than one entry
        counts -= _count_pairs_within(excluded, scores, is_positive, held_out.weights)
    # Running sums of weights leave rounding errors where an entry has no pair.
    has_pairs = counts[2] > 1e-12 * held_out.weights.max() ** 2
    return counts * comparisons.pair_weight * has_pairs


def _count_pairs_within(groups: Array, scores: Array, is_positive: Array, weights: Array) -> Array:
    """Count as `_count_pairs` does, over all positive and negative entries within each group.

    The entries are sorted by group and score. Running sums then give the weight that lies below
    each entry, so the pairs themselves are never formed.
    """
    n_labellings, n_entries = scores.shape
    # Each labelling gets separate group numbers, so that one sort serves them all.
    groups = (groups + (groups.max() + 1) * np.arange(n_labellings)[:, np.newaxis]).ravel()
    order = np.lexsort((scores.ravel(), groups))
    groups, scores = groups[order], scores.ravel()[order]
    is_positive, weights = is_positive.ravel()[order], weights.ravel()[order]
    differs_from_previous = (groups[1:] != groups[:-1]) | (scores[1:] != scores[:-1])
    tie_group = np.r_[0, np.cumsum(differs_from_previous)]

    def weigh(is_partner: Array) -> tuple[Array, Array, Array]:
        """Weigh each entry's partners: those below it (ties half), those tied with it, and all."""
        tied = np.bincount(tie_group, is_partner * weights)
        total = np.bincount(groups, is_partner * weights)
        in_earlier_groups = total.cumsum() - total
        below = (tied.cumsum() - tied / 2)[tie_group] - in_earlier_groups[groups]
        return below, tied[tie_group], total[groups]

    # A positive entry is ranked correctly against the negatives below it, and a negative entry
    # against the positives above it.
    of_positives = weigh(~is_positive)
    below, tied, total = weigh(is_positive)
    of_negatives = total - below, tied, total

    counts = np.empty((3, len(order)))
    counts[:, order] = weights * np.where(is_positive, of_positives, of_negatives)
    return counts.reshape(3, n_labellings, n_entries)


def auc_influences(comparisons: ComparisonSet, held_out: HeldOutPredictions) -> tuple[Array, Array]:
    """Return each entry's influence on the first labelling's AUC, and its fraction of the pairs.

    The influence is how far the entry's correctly ranked pairs exceed those that the AUC would
    give it, as a fraction of all pairs.
    """
    influences, fractions = [], []
    for positive in positive_classes(held_out.n_classes):
        correct, _, pairs = _count_pairs(comparisons, held_out, positive)[:, 0]
        auc = safe_divide(correct.sum(), pairs.sum())
        all_pairs = pairs.sum() / 2  # both of its entries count a pair
        influences.append(safe_divide(correct - pairs * auc, all_pairs))
        fractions.append(safe_divide(pairs, all_pairs))
    return np.mean(influences, axis=0), np.mean(fractions, axis=0)


def _auc_variance(repeats: list[ScoredRepeat]) -> ScoreVariance:
    variance = _variance_from_influences(repeats, auc_influences, _AUC_PSEUDO_SUBJECTS)
    n_pairs = np.array([max(comparisons.pairs_per_subject, 1) for comparisons, _ in repeats])
    is_joint = any(comparisons.is_joint for comparisons, _ in repeats)
    # Mann and Whitney's variance for m against m subjects, over the variance of a proportion.
    relative_variance = np.mean((2 * n_pairs + 1) / (6 * n_pairs))
    return variance._replace(
        binomial_factor=variance.binomial_factor * relative_variance,
        # A subject meets other partners in each repeat.
        pairs_per_subject=np.inf if is_joint else n_pairs.sum(),
    )


def roc_curves(repeats: list[ScoredRepeat]) -> dict[int, list[Curve]]:
    """Return the ROC curve of each repeat, by the number of the positive class."""
    _, held_out = repeats[0]
    return {
        positive: [_roc_curve(*repeat, positive) for repeat in repeats]
        for positive in positive_classes(held_out.n_classes)
    }


def _roc_curve(comparisons: ComparisonSet, held_out: HeldOutPredictions, positive: int) -> Curve:
    """Return a ROC curve whose area is the AUC of `roc_auc`.

    Each positive row raises the curve at the fraction of its partners that score higher than it.
    If it is tied with some partners, its rise is spread over a slope.
    """
    counts = _count_pairs(comparisons, held_out, positive)[:, 0] * (held_out.labels[0] == positive)
    by_row = np.array([np.bincount(comparisons.rows, count) for count in counts])
    correct, tied, pairs = by_row[:, by_row[2] > 0]
    rise = pairs / pairs.sum()
    rise_from = (1 - (correct + tied / 2) / pairs).round(12)
    rise_to = (1 - (correct - tied / 2) / pairs).round(12)

    # The curve has two points at each of these rates: before and after any vertical step.
    false_positive_rates = np.unique(np.r_[0, rise_from, rise_to, 1])
    n_rates = len(false_positive_rates)
    start = np.searchsorted(false_positive_rates, rise_from)
    stop = np.searchsorted(false_positive_rates, rise_to)
    steps = np.bincount(start, rise * (start == stop), n_rates)
    row_slopes = safe_divide(rise, rise_to - rise_from)
    slope_changes = np.bincount(start, row_slopes, n_rates) - np.bincount(stop, row_slopes, n_rates)
    ramps = np.r_[0, slope_changes.cumsum()[:-1] * np.diff(false_positive_rates)]
    true_positive_rates = np.column_stack([ramps, steps]).ravel().cumsum()
    return false_positive_rates.repeat(2), true_positive_rates


# Balanced accuracy


def balanced_accuracy(comparisons: ComparisonSet, held_out: HeldOutPredictions) -> Array:
    """Return the mean recall of the classes for each labelling, by the `recall_method`.

    - "pooled" scores the predictions of all fits together. That suits stratified folds.
    - "by fit" averages the fits that test every class, each weighted by the harmonic mean of its
      class sizes. A model that always predicts the commoner class then scores chance.
    - "by pairs" uses the pairs of the AUC, with each prediction as a score of 0 or 1. That
      carries over the strata and weights of covariates.
    """
    if comparisons.recall_method == "by pairs":
        votes, slope = _as_votes(held_out)
        accuracy = 1 / held_out.n_classes + slope * (roc_auc(comparisons, votes) - 0.5)
        return accuracy.clip(0, 1)
    weights = _recall_weights(comparisons, held_out)
    is_correct = held_out.predicted == held_out.labels
    recalls = (weights * is_correct).sum(axis=2) / weights.sum(axis=2)
    return recalls.mean(axis=0)


def _as_votes(held_out: HeldOutPredictions) -> tuple[HeldOutPredictions, float]:
    """Turn the predicted classes into scores of 0 and 1, and give all classes the same weight.

    The balanced accuracy is then a linear function of the AUC. Its slope is returned too.
    """
    classes = np.arange(held_out.n_classes)
    is_in_class = held_out.labels[..., np.newaxis] == classes
    class_weights = (is_in_class * held_out.weights[..., np.newaxis]).sum(axis=1, keepdims=True)
    weights = safe_divide(held_out.weights, (is_in_class * class_weights).sum(axis=2))
    votes = (held_out.predicted[..., np.newaxis] == classes).astype(float)
    return held_out._replace(scores=votes, weights=weights), 2 - 2 / len(classes)


def _recall_weights(comparisons: ComparisonSet, held_out: HeldOutPredictions) -> Array:
    """Return each entry's fraction of each recall, as (n_classes, n_labellings, n_entries)."""
    classes = np.arange(held_out.n_classes)
    is_in_class = held_out.labels == classes[:, np.newaxis, np.newaxis]
    weights = is_in_class * comparisons.recall_weight
    if comparisons.recall_method == "by fit":
        # A fit weighs the same in every class's recall, so leaning to a class gains it nothing.
        first_entries = np.flatnonzero(np.diff(comparisons.fit_index, prepend=-1))
        class_sizes = np.add.reduceat(weights, first_entries, axis=2)
        fit_weights = safe_divide(class_sizes.all(axis=0), safe_divide(1, class_sizes).sum(axis=0))
        weights *= safe_divide(fit_weights, class_sizes)[..., comparisons.fit_index]
    return safe_divide(weights, weights.sum(axis=2, keepdims=True))


def _accuracy_influences(
    comparisons: ComparisonSet, held_out: HeldOutPredictions
) -> tuple[Array, Array]:
    """Return each entry's influence on the first labelling's score, and its fraction of it."""
    if comparisons.recall_method == "by pairs":
        votes, slope = _as_votes(held_out)
        influences, fractions = auc_influences(comparisons, votes)
        return slope * influences, fractions / 2
    weights = _recall_weights(comparisons, held_out)[:, 0]
    is_correct = (held_out.predicted == held_out.labels)[0]
    recalls = weights @ is_correct
    influences = weights * (is_correct - recalls[:, np.newaxis])
    return influences.mean(axis=0), weights.mean(axis=0)


def _accuracy_variance(repeats: list[ScoredRepeat]) -> ScoreVariance:
    return _variance_from_influences(repeats, _accuracy_influences, _ACCURACY_PSEUDO_SUBJECTS)


# All metrics of classifiers


def sum_by_unit_and_class(
    comparisons: ComparisonSet, held_out: HeldOutPredictions, values: Array
) -> Array:
    """Sum one value for each entry into an array of shape (n_units, n_classes)."""
    sums = np.zeros((comparisons.n_units, held_out.n_classes))
    np.add.at(sums, (comparisons.unit, held_out.labels[0]), values)
    return sums


def _variance_from_influences(
    repeats: list[ScoredRepeat],
    entry_influences: Callable[[ComparisonSet, HeldOutPredictions], tuple[Array, Array]],
    n_pseudo_subjects: int,
) -> ScoreVariance:
    """Sum the entries' influences within each subject or site, and average over the repeats.

    `entry_influences` returns each entry's influence on the score, and its fraction of the score.
    """
    influences_by_repeat, fractions_by_repeat = [], []
    for comparisons, held_out in repeats:
        influences, fractions = entry_influences(comparisons, held_out)
        influences_by_repeat.append(np.bincount(comparisons.unit, influences, comparisons.n_units))
        fractions_by_repeat.append(sum_by_unit_and_class(comparisons, held_out, fractions))
    influences = np.mean(influences_by_repeat, axis=0)
    fractions = np.mean(fractions_by_repeat, axis=0)
    training_ratios = [comparisons.training_ratio for comparisons, _ in repeats]

    # A subject pulls the mean of its class towards itself, which hides part of its deviation.
    leverage = safe_divide(fractions, fractions.sum(axis=0)).max(axis=1).clip(max=0.5)
    # The smallest class has most of the variance, and shows it least. So the pseudo-subjects
    # weigh as much as if all classes were that small.
    comparisons, held_out = repeats[-1]
    n_unit_class_pairs = combination_codes(comparisons.unit, held_out.labels[0]).max() + 1
    smallest_class = max(effective_sample_size(fractions).min(), 1)
    pseudo_weight = n_pseudo_subjects * n_unit_class_pairs / held_out.n_classes / smallest_class
    return ScoreVariance(
        influences=influences / np.sqrt(1 - leverage),
        binomial_factor=float((fractions**2).sum()),
        n_pseudo_subjects=pseudo_weight,
        training_ratio=float(np.mean(training_ratios)),
        is_averaged=len(repeats) > 1 and comparisons.training_ratio > 0,
    )


class Metric(NamedTuple):
    """A metric of classifiers. A higher score is better."""

    title: str
    chance: Callable[[int], float]  # from the number of classes
    score: Callable[[ComparisonSet, HeldOutPredictions], Array]  # one for each labelling
    variance: Callable[[list[ScoredRepeat]], ScoreVariance]  # of the mean over the repeats
    is_discrete: bool  # whether the score falls in steps of one whole error


CLASSIFICATION_METRICS = {
    "roc_auc": Metric(
        title="ROC AUC",
        chance=lambda n_classes: 0.5,
        score=roc_auc,
        variance=_auc_variance,
        is_discrete=False,
    ),
    "balanced_accuracy": Metric(
        title="Balanced accuracy",
        chance=lambda n_classes: 1 / n_classes,
        score=balanced_accuracy,
        variance=_accuracy_variance,
        is_discrete=True,
    ),
}


def classification_scores(comparisons: ComparisonSet, held_out: HeldOutPredictions) -> Array:
    """Return all scores of one repeat, as (n_labellings, n_metrics), or NaN without any pair."""
    metrics = CLASSIFICATION_METRICS.values()
    return np.transpose([metric.score(comparisons, held_out) for metric in metrics])


def mean_over_repeats(scores_by_repeat: list[Array]) -> Array:
    """Average the scores of the repeats, leaving out any that are NaN."""
    n_scored = np.isfinite(scores_by_repeat).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return np.nansum(scores_by_repeat, axis=0) / n_scored


# Metrics of regressors

REGRESSION_TITLES = {"r2": "R²", "mae": "Mean abs. error"}


def regression_scores(y: Array, predicted: Array) -> Array:
    """Return R² and the mean absolute error over the last axis. R² is NaN for a constant `y`."""
    errors = predicted - y
    variance = np.where(np.ptp(y, axis=-1), y.var(axis=-1), np.nan)
    r2 = 1 - (errors**2).mean(axis=-1) / variance
    return np.array([r2, np.abs(errors).mean(axis=-1)])


def regression_influences(y: Array, predicted: Array, observed: Array, units: Array) -> Array:
    """Return each subject's or site's influence on the `observed` scores, as (2, n_units).

    `predicted` has the shape (n_repeats, n_rows), and `units` numbers each row's subject or site.
    """
    r2, mae = observed
    errors = predicted - y

    # 1 - R² is a ratio of two sums, and a few extreme subjects may hold most of either. So its
    # influences come from a jackknife of the logarithm of the ratio.
    squared_errors = np.bincount(units, (errors**2).mean(axis=0))
    squared_deviations = np.bincount(units, (y - y.mean()) ** 2)
    total_deviations = squared_deviations.sum()
    errors_of_others = (squared_errors.sum() - squared_errors).clip(1e-300)
    deviations_of_others = (total_deviations - squared_deviations).clip(1e-3 * total_deviations)
    log_ratios = np.log(errors_of_others / deviations_of_others)
    on_r2 = (1 - r2) * (log_ratios - log_ratios.mean())

    on_mae = np.bincount(units, np.abs(errors).mean(axis=0) - mae) / len(y)
    return np.array([on_r2, on_mae])


# Display

METRIC_TITLES = {name: metric.title for name, metric in CLASSIFICATION_METRICS.items()}
METRIC_TITLES |= REGRESSION_TITLES


def format_score(value: float, metric: str) -> str:
    """Format a score with two decimals, or an error, which may be of any size, by its digits."""
    if metric != "mae":
        return f"{value:.2f}"
    return f"{value:.3g}" if abs(value) < 1000 else f"{value:.6g}"
