"""The permutation test: labels and targets under the null hypothesis, and their scores.

The model is fitted and scored again for each permutation. The p-value is the fraction of the
scores that reach the observed score, which is counted as one of them.

Stratified folds are drawn to suit the true labels, so the test is exact only if they suit the
permuted labels as well. `classification_p_values` ensures that in one of three ways.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln

from .._fitting import Fold
from .._numeric import combination_codes, permutation_p_value
from .._parallel import progress_bar
from .._types import Array
from ._comparison_sets import ComparisonDesign, ComparisonSet
from ._deconfounding import Residualizer
from ._fold_fitter import FoldFitter
from ._metrics import HeldOutPredictions, classification_scores, mean_over_repeats
from ._splits import is_nested, split_strata

BATCH_SIZE = 2**19  # predictions that are scored at once, which bounds the memory
# Labels stay within their test sets only if that leaves this many labellings: in all, and for
# each permutation.
_MIN_LABELLINGS = 1000
_MIN_LABELLINGS_PER_PERMUTATION = 5
_N_SWEEPS = 30  # of the sampler of conditional permutations
_MAX_ATTEMPTS = 1000  # to draw a labelling that has valid folds


# Classifiers


def classification_p_values(fitter: FoldFitter, design: ComparisonDesign, observed: Array) -> Array:
    """Return a p-value for each observed score. Every model of a design gets the same labellings.

    The first of these ways that applies keeps the test exact:

    1. The labels move only in ways that leave the folds as suitable as they were, and the folds
       stay. `choose_permuter` tells when that is possible.
    2. A model with a closed form is scored on folds that were drawn without labels, for the true
       and the permuted labels alike. One factorisation of each training set then serves them all.
    3. New folds are drawn for each labelling.
    """
    n_permutations = design.plan.n_permutations
    rng = np.random.default_rng(design.plan.seed)
    permuter, keeps_folds = choose_permuter(design, fitter.is_frozen)
    if keeps_folds:
        labellings = permuter.draw(n_permutations, rng)
        null_scores = _fit_and_score(fitter, design, design.comparison_sets, labellings)
    elif fitter.has_closed_form and design.sites is None:
        labellings = np.vstack([design.labels, permuter.draw(n_permutations, rng)])
        scores = _fit_and_score(fitter, design, design.label_free_sets(), labellings)
        observed, null_scores = scores[0], scores[1:]
    else:
        draws = _draw_with_new_folds(design, permuter, rng)
        by_permutation = []
        for comparison_sets, labelling in progress_bar(draws, "Permutations", n_permutations):
            by_permutation.append(_fit_and_score(fitter, design, comparison_sets, labelling))
        null_scores = np.concatenate(by_permutation)
    # Weighted sums have rounding errors, which must not break a tie.
    return permutation_p_value(np.nan_to_num(observed) - 1e-9, np.nan_to_num(null_scores))


class LabelPermuter:
    """Permutes labels between *cells*. A cell is all rows that have one subject and one class.

    The rows of a cell are seldom independent, so they always move together. Subjects with one
    class swap it with other such subjects of their stratum. A subject with several classes swaps
    them among its cells. The cells that swap with each other form a *pool*.

    Parameters
    ----------
    labels, subjects : ndarray of shape (n_rows,)
        Each row's class and subject, numbered from 0.
    strata : ndarray of shape (n_subjects,)
        Each subject's stratum.
    propensity : ndarray of shape (n_rows, n_classes), default=None
        The probability of each class, given the covariates. Each labelling is then as likely as
        the covariates make it, as in the conditional permutation test of Berrett et al. (2020).
    """

    def __init__(
        self, labels: Array, subjects: Array, strata: Array, propensity: Array | None = None
    ) -> None:
        n_classes = labels.max() + 1
        cells, self.cell_of_row = np.unique(subjects * n_classes + labels, return_inverse=True)
        cell_subjects, self.cell_labels = np.divmod(cells, n_classes)
        n_cells_of_subject = np.bincount(cell_subjects)[cell_subjects]
        # A subject with several cells is a pool, with a negative number that no stratum has.
        self.pools = np.where(n_cells_of_subject > 1, -1 - cell_subjects, strata[cell_subjects])

        self.log_propensity = None  # (n_cells, n_classes)
        if propensity is not None:
            sums = [np.bincount(self.cell_of_row, np.log(column)) for column in propensity.T]
            # A subject's order of classes is one event, however many rows show it.
            divisors = np.bincount(self.cell_of_row) * n_cells_of_subject
            self.log_propensity = np.transpose(sums) / divisors[:, np.newaxis]

    @property
    def stays_within_subjects(self) -> bool:
        """Whether every subject has several classes, so that no label moves to another subject."""
        return bool((self.pools < 0).all())

    def log_n_labellings(self) -> float:
        """Return the logarithm of the number of distinct labellings."""
        counts = pd.crosstab(self.pools, self.cell_labels).to_numpy()
        return float(gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw labellings, as an array of shape (count, n_rows)."""
        labels = np.empty((count, len(self.pools)), np.min_scalar_type(self.cell_labels.max()))
        labels[:, self.pools.argsort()] = self.cell_labels[_shuffle_within(self.pools, count, rng)]
        if self.log_propensity is not None:
            for sweep in range(_N_SWEEPS):
                self._swap_pairs(labels, self.log_propensity, sweep % 2, rng)
        return labels[:, self.cell_of_row]

    def _swap_pairs(
        self, labels: Array, log_propensity: Array, offset: int, rng: np.random.Generator
    ) -> None:
        """Pair the cells at random, and swap some pairs' labels in place.

        The odds of a swap are the propensity of the swapped labels over that of the present ones.
        """
        order = _shuffle_within(self.pools, len(labels), rng)
        left, right = order[:, offset:-1:2], order[:, offset + 1 :: 2]
        labelling = np.arange(len(labels))[:, np.newaxis]
        left_labels, right_labels = labels[labelling, left], labels[labelling, right]
        log_odds = (
            log_propensity[left, right_labels]
            + log_propensity[right, left_labels]
            - log_propensity[left, left_labels]
            - log_propensity[right, right_labels]
        )
        is_same_pool = self.pools[left] == self.pools[right]
        swaps = is_same_pool & (rng.random(left.shape) < expit(log_odds))
        labels[labelling, left] = np.where(swaps, right_labels, left_labels)
        labels[labelling, right] = np.where(swaps, left_labels, right_labels)


def _shuffle_within(pools: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw `count` orders of the positions in `pools`: by pool, and at random within each pool."""
    return np.argsort(pools + rng.random((count, len(pools))), axis=1)


class PermutationScheme(NamedTuple):
    """How the labels move, and whether the observed folds then suit every labelling."""

    permuter: LabelPermuter
    keeps_folds: bool


def choose_permuter(design: ComparisonDesign, is_frozen: bool) -> PermutationScheme:
    """Choose among which units the labels may move.

    Labels stay within each test set, so that the folds can be kept, if the test sets are sites or
    if that still leaves enough labellings. Otherwise they move across the folds.
    """
    labels, subjects, overlap, sites = design.labels, design.subjects, design.overlap, design.sites
    propensity = overlap.propensity if overlap and overlap.varies_within_strata else None

    # If each site has one class, whole sites swap their classes.
    if sites is not None and is_nested(sites, labels):
        one_stratum = np.zeros(sites.max() + 1, int)
        by_site = LabelPermuter(labels, sites, one_stratum, propensity)
        return PermutationScheme(by_site, keeps_folds=is_frozen)

    # Otherwise subjects do, within the strata and small levels of any covariates.
    _, first_rows = np.unique(subjects, return_index=True)
    strata = np.zeros(len(first_rows), int)
    if overlap:
        strata = combination_codes(overlap.strata[first_rows])
        if overlap.small_levels is not None:
            strata = combination_codes(strata, overlap.small_levels[first_rows])
    across_folds = LabelPermuter(labels, subjects, strata, propensity)
    fold_strata = combination_codes(strata, split_strata(design.repeats[0], subjects))
    within_folds = LabelPermuter(labels, subjects, fold_strata, propensity)

    if sites is not None:  # each site keeps its mix of classes
        return PermutationScheme(within_folds, keeps_folds=True)
    if is_frozen or across_folds.stays_within_subjects:
        return PermutationScheme(across_folds, keeps_folds=True)
    # Within the test sets of several repeats at once, most labels would stay where they are.
    if len(design.repeats) == 1:
        wanted = max(_MIN_LABELLINGS, _MIN_LABELLINGS_PER_PERMUTATION * design.plan.n_permutations)
        log_needed = min(across_folds.log_n_labellings(), np.log(wanted))
        if within_folds.log_n_labellings() >= log_needed - 1e-6:
            return PermutationScheme(within_folds, keeps_folds=True)
    return PermutationScheme(across_folds, keeps_folds=False)


def _draw_with_new_folds(
    design: ComparisonDesign, permuter: LabelPermuter, rng: np.random.Generator
) -> Iterator[tuple[list[ComparisonSet], Array]]:
    """Yield the comparison sets and the labelling, of shape (1, n_rows), of each permutation.

    A labelling is drawn again if its folds are invalid, as when a training set lacks a class.
    """
    for _ in range(design.plan.n_permutations):
        for attempt in range(1, _MAX_ATTEMPTS + 1):
            labelling = permuter.draw(1, rng)
            try:
                comparison_sets = design.sets_for_labels(labelling[0])
            except ValueError:
                if attempt == _MAX_ATTEMPTS:
                    raise
            else:
                yield comparison_sets, labelling
                break


def _fit_and_score(
    fitter: FoldFitter,
    design: ComparisonDesign,
    comparison_sets: list[ComparisonSet],
    labellings: Array,
) -> Array:
    """Return the mean scores over the sets, as (n_labellings, n_metrics), or NaN without pairs."""
    max_entries = max(len(comparisons.rows) for comparisons in comparison_sets)
    batch_size = max(1, BATCH_SIZE // max_entries)
    scores = []
    for start in range(0, len(labellings), batch_size):
        batch = labellings[start : start + batch_size]
        ys, weights = design.classes[batch], design.row_weights(batch)
        scores_by_repeat = []
        for comparisons in comparison_sets:
            by_fit = fitter.predict_many(ys, comparisons.fits)
            held_out = HeldOutPredictions(
                labels=batch[:, comparisons.rows],
                predicted=np.concatenate([predicted for predicted, _ in by_fit], axis=1),
                scores=np.concatenate([class_scores for _, class_scores in by_fit], axis=1),
                weights=weights[:, comparisons.rows],
            )
            scores_by_repeat.append(classification_scores(comparisons, held_out))
        scores.append(mean_over_repeats(scores_by_repeat))
    return np.concatenate(scores)


# Regressors


def permuted_targets(
    y: Array,
    subjects: Array,
    sites: Array | None,
    folds: list[Fold],
    residualizer: Residualizer | None,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Draw numeric targets under the null hypothesis, as an array of shape (count, n_rows).

    Subjects swap their mean targets, and each subject's rows may be mirrored about its mean. With
    covariates, each subject's residuals stay in place and may only change their sign, as in a
    wild bootstrap. Swapping them would hide how their variance and any misfit depend on the
    covariates.

    Where the test sets are sites, subjects swap within their site. Whole sites take the place of
    subjects if each has one value of the target, or if there are covariates.
    """
    units, pools = subjects, np.zeros(subjects.max() + 1, int)
    if sites is not None:
        if residualizer or is_nested(sites, y):
            units, pools = sites, np.zeros(sites.max() + 1, int)
        else:
            pools = split_strata(folds, subjects)
    n_units = len(pools)

    if residualizer:
        centres, deviations = residualizer.fitted(y), residualizer.residuals(y)
    else:
        means = np.bincount(units, y) / np.bincount(units)
        swapped_means = np.empty((count, n_units))
        swapped_means[:, pools.argsort()] = means[_shuffle_within(pools, count, rng)]
        centres, deviations = swapped_means[:, units], y - means[units]
    signs = rng.choice([-1, 1], (count, n_units))
    return centres + signs[:, units] * deviations
