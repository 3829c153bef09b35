"""Which held-out rows the AUC compares with each other.

The AUC is a weighted fraction of the pairs of rows, one of each class, that are ranked correctly.
Two rules choose the pairs:

- One model held out both rows. Models differ in scale and in class prior: leaving out a patient
  makes patients rarer in training, so pooled scores can put a good feature below chance.
- The rows are of different subjects. To rank two recordings of one subject is easier than to
  classify a new recording.

A `ComparisonSet` holds the pairs of one repeat, and a `ComparisonDesign` the sets of all repeats.
"""

from copy import copy
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np

from .._fitting import Fold
from .._numeric import combination_codes
from .._types import Array
from ._deconfounding import OverlapWeights
from ._intervals import JOINT_TRAINING_RATIO
from ._leave_pair_out import has_pairs, joint_fits, label_free_joint_fits, merged_fits
from ._splits import (
    Plan,
    encode,
    fold_numbers,
    held_out_sites,
    is_nested,
    listed_repeats,
    random_repeats,
    tested_rows,
)

# Stratified folds have enough pairs if this fraction of the labels' variance lies within them.
_MIN_VARIANCE_WITHIN = 0.6

Source = int | Literal["joint", "merged"]  # a fold's number, or a kind of leave-pair-out fit
Item = TypeVar("Item")


class ComparisonSet(NamedTuple):
    """The fits that score one repeat, and the pairs among their test rows.

    An *entry* is one test row of one fit. A row that several fits hold out has several entries.
    Two entries of different classes form a pair if they are in the same pairing group, but not
    in the same exclusion group.

    Attributes
    ----------
    fits : list of (train, test)
        The folds of the repeat, leave-pair-out fits, or some of both.
    sources : list of int or str
        For each fit, its number among the folds or its kind of leave-pair-out fit.
    rows : ndarray of shape (n_entries,)
        Each entry's row of X.
    fit_index : ndarray of shape (n_entries,)
        Each entry's position in `fits`.
    unit : ndarray of shape (n_entries,)
        Each entry's independent unit, numbered from 0. That is its subject, or else its site.
    n_units : int
        The number of independent units.
    pairing_group : ndarray of shape (n_entries,)
        Usually the entry's fit. With covariates, its fit and stratum.
    exclusion_group : ndarray of shape (n_entries,)
        A part of a pairing group, usually the entries of one subject.
    pair_weight : ndarray of shape (n_entries,)
        The weight of every pair that the entry is in.
    recall_weight : ndarray of shape (n_entries,)
        The entry's weight in the balanced accuracy, unless that is computed "by pairs".
    pairs_per_subject : float
        The mean number of subjects that a subject is compared with.
    training_ratio : float
        How much the training sets add to the variance of a score. See `ScoreVariance`.
    recall_method : {"pooled", "by fit", "by pairs"}
        How the balanced accuracy is computed. See `balanced_accuracy`.
    caveats : tuple of str
        Warnings for the user.
    """

    fits: list[Fold]
    sources: list[Source]
    rows: Array
    fit_index: Array
    unit: Array
    n_units: int
    pairing_group: Array
    exclusion_group: Array
    pair_weight: Array
    recall_weight: Array
    pairs_per_subject: float
    training_ratio: float = 1
    recall_method: Literal["pooled", "by fit", "by pairs"] = "by fit"
    caveats: tuple[str, ...] = ()

    @property
    def is_joint(self) -> bool:
        """Whether the pairs come from joint fits, and so run across the test sets of the folds."""
        return "joint" in self.sources

    def leave_pair_out_fits(self) -> list[tuple[str, Fold]]:
        """Return the kind and the rows of each fit that is not a fold."""
        fits = zip(self.sources, self.fits, strict=True)
        return [(source, fit) for source, fit in fits if isinstance(source, str)]

    def in_order_of_fits(self, of_folds: list[Item], of_leave_pair_out: list[Item]) -> list[Item]:
        """Pick an item for each fit, from those of the folds and of `leave_pair_out_fits`."""
        remaining = iter(of_leave_pair_out)
        return [
            next(remaining) if isinstance(source, str) else of_folds[source]
            for source in self.sources
        ]

    def with_units(self, units: Array, n_units: int) -> "ComparisonSet":
        """Count other independent units. `units` has a number for each row of X."""
        return self._replace(unit=units[self.rows], n_units=n_units)

    def within_strata(self, strata: Array) -> "ComparisonSet":
        """Compare only rows of the same stratum. `strata` has a number for each row of X."""
        stratum = strata[self.rows]
        return self._replace(
            pairing_group=combination_codes(self.pairing_group, stratum),
            exclusion_group=combination_codes(self.exclusion_group, stratum),
            # A subject that is compared at all has one partner, and any others by chance.
            pairs_per_subject=1 + (self.pairs_per_subject - 1) / (strata.max() + 1),
            recall_method="by pairs",
        )


class ComparisonDesign:
    """The folds, comparison sets and row weights of all repeats of a classification.

    Attributes
    ----------
    classes : ndarray of shape (n_classes,)
        The sorted classes.
    labels, subjects : ndarray of shape (n_rows,)
        Each row's class and subject, numbered from 0.
    overlap : OverlapWeights or None
        The strata and weights that control the scores for covariates.
    repeats, n_listed, sites
        As in `Task`.
    comparison_sets : list of ComparisonSet
        One for each repeat, with the sites as units and within the strata if there are any.
    """

    def __init__(self, plan: Plan, overlap: OverlapWeights | None = None) -> None:
        self.plan = plan
        self.overlap = overlap
        self.classes, self.labels = np.unique(plan.y, return_inverse=True)
        self.subjects = encode(plan.groups)
        self.repeats = listed_repeats(plan, stratify=True)
        self.n_listed = len(self.repeats)
        self._n_unlisted = 0
        self._plain_sets = self._make_sets(self.repeats, plan.seed)
        self.sites = self._find_sites()
        self._update_comparison_sets()

    def _make_sets(self, repeats: list[list[Fold]], first_seed: int) -> list[ComparisonSet]:
        return [
            make_comparison_set(folds, self.labels, self.subjects, seed)
            for seed, folds in enumerate(repeats, first_seed)
        ]

    def _find_sites(self) -> Array | None:
        """Number each row's site, if pairs run across test sets that differ as sites do."""
        if not self._plain_sets[0].is_joint:
            return None
        indicators = np.eye(len(self.classes))[self.labels]
        sites = held_out_sites(self.plan.cv, self.repeats, indicators, self.subjects)
        if sites is not None and self.overlap and is_nested(self.overlap.strata, sites):
            return None  # each stratum lies within one site, so no pair runs across sites
        return sites

    def _apply_sites_and_strata(self, comparisons: ComparisonSet) -> ComparisonSet:
        if self.sites is not None:
            comparisons = comparisons.with_units(self.sites, self.sites.max() + 1)
        if self.overlap:
            comparisons = comparisons.within_strata(self.overlap.strata)
        return comparisons

    def _update_comparison_sets(self) -> None:
        self.comparison_sets = [self._apply_sites_and_strata(plain) for plain in self._plain_sets]

    def add_unlisted_repeats(self, count: int) -> None:
        """Draw the folds up to `count` more times, in place. Call it at most once."""
        plan = self.plan
        added = random_repeats(plan.cv, self.labels, self.subjects, plan.seed, count)
        self._n_unlisted = count
        self.repeats = self.repeats + added
        self._plain_sets = self._plain_sets + self._make_sets(added, plan.seed + self.n_listed)
        self._update_comparison_sets()

    def caveats(self) -> list[str]:
        """List the distinct warnings of all repeats."""
        texts = (text for comparisons in self.comparison_sets for text in comparisons.caveats)
        return list(dict.fromkeys(texts))

    def row_weights(self, labellings: Array) -> Array:
        """Return each row's weight under each labelling, as (n_labellings, n_rows)."""
        return self.overlap.weights(labellings) if self.overlap else np.ones(labellings.shape)

    def weighted_by(self, overlap: OverlapWeights | None) -> Self:
        """Return a design with the same fits, but with other strata and weights."""
        design = copy(self)
        design.overlap = overlap
        design._update_comparison_sets()
        return design

    def for_frozen_model(self) -> Self:
        """Return the design for a model that learns nothing, which compares all rows."""
        design = copy(self)
        design.repeats = self.repeats[: self.n_listed]
        design._plain_sets = [_frozen_set(folds, self.subjects) for folds in design.repeats]
        design._update_comparison_sets()
        return design

    def sets_for_labels(self, labels: Array) -> list[ComparisonSet]:
        """Return the comparison sets that a study with these labels would get, on new folds."""
        design = ComparisonDesign(self.plan._replace(y=self.classes[labels]), self.overlap)
        design.add_unlisted_repeats(self._n_unlisted)
        return design.comparison_sets

    def label_free_sets(self) -> list[ComparisonSet]:
        """Return comparison sets of as many folds and repeats, drawn without using the labels."""
        n_folds = min(len(self.repeats[0]), self.subjects.max() + 1)
        n_repeats = self.n_listed + self._n_unlisted
        repeats = random_repeats(n_folds, None, self.subjects, self.plan.seed, n_repeats)
        return [
            self._apply_sites_and_strata(_label_free_set(folds, self.subjects, seed))
            for seed, folds in enumerate(repeats, self.plan.seed)
        ]


def make_comparison_set(
    folds: list[Fold], labels: Array, subjects: Array, seed: int
) -> ComparisonSet:
    """Choose the pairs of one repeat, by the first of these ways that its folds allow.

    1. If the folds hold enough pairs, rows are compared within each fold. A fold without any
       pair is held out once more, merged with another.
    2. Otherwise joint fits hold out several test sets at once.
    3. If those would leave too little to train on, the folds are used after all, and if need
       be with pairs inside a subject.
    """
    has_class = np.zeros((subjects.max() + 1, labels.max() + 1), bool)
    has_class[subjects, labels] = True
    tested_subjects = [np.unique(subjects[test]) for _, test in folds]
    # The number of subjects of each class in each test set, as (n_folds, n_classes).
    class_counts = np.array([has_class[tested].sum(axis=0) for tested in tested_subjects])
    is_stratified = bool(np.ptp(class_counts, axis=0).max() <= 1)
    fold_has_pairs = np.array([has_pairs(test, labels, subjects) for _, test in folds])
    squares_within = _label_sum_of_squares(class_counts[fold_has_pairs])
    squares_total = _label_sum_of_squares(class_counts.sum(axis=0, keepdims=True))
    is_well_mixed = is_stratified and squares_within / squares_total >= _MIN_VARIANCE_WITHIN

    comparisons = _fold_set(folds, subjects, _pairs_per_subject(tested_subjects, has_class))
    if fold_has_pairs.all() or is_well_mixed:
        comparisons = _add_merged_fits(comparisons, fold_has_pairs, labels, subjects)
        comparisons = comparisons._replace(recall_method="pooled" if is_stratified else "by fit")
    elif joint := _joint_set(folds, class_counts > 0, labels, subjects, seed):
        comparisons = joint
    elif not _pairs_every_class(comparisons, labels):
        caveat = (
            "There are too few subjects to hold out two at once, so the AUC compares rows within "
            "a subject. That is easier than classifying a new recording."
        )
        no_exclusions = np.arange(len(comparisons.rows))
        comparisons = comparisons._replace(exclusion_group=no_exclusions, caveats=(caveat,))

    tests_every_class = _class_counts(comparisons.fit_index, comparisons, labels).all(axis=1)
    if comparisons.recall_method == "by fit" and not tests_every_class.any():
        caveat = (
            "No test set holds every class, so the balanced accuracy pools models with different "
            "class priors, and may be too low. Use fewer folds."
        )
        comparisons = comparisons._replace(
            recall_method="pooled", caveats=(*comparisons.caveats, caveat)
        )
    return comparisons


def _label_sum_of_squares(class_counts: Array) -> float:
    """Return the labels' sum of squares within sets, from counts of shape (n_sets, n_classes)."""
    set_sizes = class_counts.sum(axis=1, keepdims=True)
    return float((class_counts - class_counts**2 / set_sizes).sum())


def _pairs_per_subject(tested_subjects: list[Array], has_class: Array) -> float:
    """Estimate how many subjects of another class a subject meets in its test set."""
    n_tested = np.array([len(tested) for tested in tested_subjects])
    if (has_class.sum(axis=1) > 1).any():
        classes_per_subject = has_class.sum() / len(has_class)
        return (classes_per_subject * (n_tested - 1)).mean() / 2
    return n_tested.mean() / 2


def _within_fits(
    fits: list[Fold], sources: list[Source], subjects: Array, pairs_per_subject: float
) -> ComparisonSet:
    """Pair the rows of different subjects within each fit."""
    rows, fit_index = tested_rows(fits), fold_numbers(fits)
    test_sizes = np.array([len(test) for _, test in fits])
    return ComparisonSet(
        fits=fits,
        sources=sources,
        rows=rows,
        fit_index=fit_index,
        unit=subjects[rows],
        n_units=subjects.max() + 1,
        pairing_group=fit_index,
        exclusion_group=combination_codes(fit_index, subjects[rows]),
        # The pairs of a fold grow as the square of its size, but its information only as its size.
        pair_weight=1 / test_sizes[fit_index],
        recall_weight=np.ones(len(rows)),
        pairs_per_subject=pairs_per_subject,
    )


def _fold_set(folds: list[Fold], subjects: Array, pairs_per_subject: float) -> ComparisonSet:
    return _within_fits(folds, list(range(len(folds))), subjects, pairs_per_subject)


def _add_merged_fits(
    comparisons: ComparisonSet, fold_has_pairs: Array, labels: Array, subjects: Array
) -> ComparisonSet:
    """Add merged fits to a set of folds.

    The AUC takes its pairs from a merged fit instead of the folds in it. The balanced accuracy
    still uses the folds alone.
    """
    folds = comparisons.fits
    merged, unmerged_folds = merged_fits(folds, fold_has_pairs, labels, subjects)
    kinds: list[Source] = ["merged"] * len(merged)
    comparisons = _within_fits(
        folds + merged, comparisons.sources + kinds, subjects, comparisons.pairs_per_subject
    )
    in_merged_fit = comparisons.fit_index >= len(folds)
    is_paired = in_merged_fit | np.isin(comparisons.fit_index, unmerged_folds)
    return comparisons._replace(
        pair_weight=np.where(is_paired, comparisons.pair_weight, 0.0),
        recall_weight=np.where(in_merged_fit, 0.0, 1.0),
    )


def _joint_set(
    folds: list[Fold], tests_class: Array, labels: Array, subjects: Array, seed: int
) -> ComparisonSet | None:
    """Take the pairs from joint fits. Return None if too little would be left to train on.

    `tests_class`, of shape (n_folds, n_classes), tells which classes each test set holds.
    """
    fits, exclusion_groups, used_folds = joint_fits(folds, tests_class, labels, subjects, seed)
    if not fits:
        return None
    sources: list[Source] = ["joint"] * len(fits)
    # A fold that is in no joint fit still has the pairs within it.
    for index, (train, test) in enumerate(folds):
        if index not in used_folds and has_pairs(test, labels, subjects):
            fits.append((train, test))
            sources.append(index)
            exclusion_groups.append(subjects[test])
    comparisons = _equally_weighted(fits, sources, exclusion_groups, subjects)
    n_subject_classes = combination_codes(subjects, labels).max() + 1
    comparisons = comparisons._replace(pairs_per_subject=n_subject_classes / 2)
    return comparisons if _pairs_every_class(comparisons, labels) else None


def _equally_weighted(
    fits: list[Fold], sources: list[Source], exclusion_groups: list[Array], subjects: Array
) -> ComparisonSet:
    """Make the set of joint fits. They count each pair once, so all pairs weigh the same."""
    comparisons = _within_fits(fits, sources, subjects, np.inf)
    return comparisons._replace(
        exclusion_group=combination_codes(comparisons.fit_index, np.concatenate(exclusion_groups)),
        pair_weight=np.ones(len(comparisons.rows)),
        training_ratio=JOINT_TRAINING_RATIO,
    )


def _frozen_set(folds: list[Fold], subjects: Array) -> ComparisonSet:
    """Pair each row with all others, for a model that is the same in every fold."""
    comparisons = _fold_set(folds, subjects, (subjects.max() + 1) / 2)
    n_entries = len(comparisons.rows)
    return comparisons._replace(
        pairing_group=np.zeros(n_entries, int),
        exclusion_group=np.arange(n_entries),
        pair_weight=np.ones(n_entries),
        training_ratio=0,
        recall_method="pooled",
    )


def _label_free_set(folds: list[Fold], subjects: Array, seed: int) -> ComparisonSet:
    """Make a set without using any label, which therefore treats all labellings alike."""
    if subjects.max() + 1 >= 2 * len(folds):
        comparisons = _fold_set(folds, subjects, np.inf)
    else:
        fits, exclusion_groups, _ = label_free_joint_fits(folds, subjects, seed)
        comparisons = _equally_weighted(fits, ["joint"] * len(fits), exclusion_groups, subjects)
    # Pooled recalls would depend on how evenly the classes happen to fall into the folds.
    return comparisons._replace(recall_method="by pairs")


def _class_counts(group: Array, comparisons: ComparisonSet, labels: Array) -> Array:
    """Count the entries of each class in each group of entries, as (n_groups, n_classes)."""
    counts = np.zeros((group.max() + 1, labels.max() + 1), int)
    np.add.at(counts, (group, labels[comparisons.rows]), 1)
    return counts


def _pairs_every_class(comparisons: ComparisonSet, labels: Array) -> bool:
    """Tell whether each class has an entry that is paired with one of another class."""
    entry_labels = labels[comparisons.rows]

    def n_of_other_classes(group: Array) -> Array:
        counts = _class_counts(group, comparisons, labels)
        return counts.sum(axis=1)[group] - counts[group, entry_labels]

    n_candidates = n_of_other_classes(comparisons.fit_index)
    n_excluded = n_of_other_classes(comparisons.exclusion_group)
    return len(np.unique(entry_labels[n_candidates > n_excluded])) == labels.max() + 1
