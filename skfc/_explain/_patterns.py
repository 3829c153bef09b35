"""Relating descriptors to a model's held-out output, and to the labels."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._numeric import ratio
from .._types import Array
from ..evaluation import Evaluation

LEVEL = 0.05
_N_FLIPS, _BLOCK = 999, 4096


class Pattern(NamedTuple):
    """One value for each descriptor, of the view and the class where it is largest."""

    size: Array  # of the mean of its correlations with the output and with the label
    correlation: Array  # with the output
    view: Array
    output: Array
    stability: Array  # the share of folds that agree on its sign
    z: Array  # of its relation to the label; negative if that runs against the model's use
    p: Array  # of that, corrected for all descriptors


class _SignFlips:
    """A score test: under no effect, each subject's term is as likely of either sign."""

    def __init__(self, subjects: csr_array, seed: int) -> None:
        self.subjects, self.null = subjects, np.zeros(_N_FLIPS)
        self.flips = np.random.default_rng(seed).choice(
            np.array([-1, 1], "f4"), (_N_FLIPS, subjects.shape[0])
        )

    def z(self, values: Array, target: Array) -> Array:
        """For each centred column. The columns join those that `p` corrects for."""
        terms = self.subjects @ (values * target[:, np.newaxis])
        terms = ratio(terms, np.linalg.norm(terms, axis=0)).astype(np.float32)
        for start in range(0, terms.shape[1], _BLOCK):
            flipped = self.flips @ terms[:, start : start + _BLOCK]
            self.null = np.maximum(self.null, np.abs(flipped).max(axis=1))
        return terms.sum(axis=0)

    def p(self, z: Array) -> Array:
        return (1 + _N_FLIPS - np.searchsorted(np.sort(self.null), z - 1e-5)) / (1 + _N_FLIPS)


def find_pattern(views: list[Array], evaluation: Evaluation, seed: int) -> Pattern:
    """Each view is (n_rows, n_descriptors), and describes the same things in another way."""
    outputs, targets, subjects, folds = _held_out(evaluation)
    test, found = _SignFlips(subjects, seed), []
    for view in map(_standard, views):
        for output, target in zip(outputs.T, targets.T, strict=True):
            by_fold = folds @ (view * output[:, np.newaxis])
            correlation = by_fold.sum(axis=0)
            # A weak model's output is mostly noise, which many descriptors match by chance.
            mean = (correlation + target @ view) / 2
            agreement = (by_fold * mean > 0).mean(axis=0)
            z = test.z(view, target) * np.sign(correlation)
            found.append([np.abs(mean), correlation, agreement, z])
    stacked = np.array(found)
    best = stacked[:, 0].argmax(axis=0)
    size, correlation, stability, z = stacked[best, :, np.arange(len(best))].T
    n_outputs, p = outputs.shape[1], test.p(z)
    return Pattern(size, correlation, best // n_outputs, best % n_outputs, stability, z, p)


def label_directions(values: Array, evaluation: Evaluation, seed: int) -> Array:
    """(n_outputs, n_columns): 1 or -1 where a column rises or falls with a label, else 0.

    The test is corrected for all columns and outputs.
    """
    _, targets, subjects, _ = _held_out(evaluation)
    test, values = _SignFlips(subjects, seed), _standard(values)
    z = np.array([test.z(values, target) for target in targets.T])
    return np.sign(z) * (test.p(np.abs(z)) <= LEVEL)


def label_effects(values: Array, evaluation: Evaluation) -> Array:
    """For each column: the size of its largest covariance with a label, up to one factor."""
    return np.abs(_held_out(evaluation)[1].T @ values).max(axis=0)


def output_classes(evaluation: Evaluation) -> Array:
    """The classes with an output of their own: of two, the first's only mirrors the second's."""
    return evaluation.classes[int(len(evaluation.classes) == 2) :]


def _held_out(evaluation: Evaluation) -> tuple[Array, Array, csr_array, csr_array]:
    """Outputs (the mean of the repeats), targets, and the sums over subjects and over folds."""
    table, classes = evaluation.predictions, output_classes(evaluation)
    first = table[table["repeat"] == 0].sort_values("row")
    columns = [f"score_{own}" for own in classes] or ["predicted"]
    outputs = table.groupby("row")[columns].mean().to_numpy(float)
    labels = first.label.to_numpy()[:, np.newaxis]
    targets = labels == classes if len(classes) else labels
    return _standard(outputs), _standard(targets), _sums(first.subject), _sums(first.fold)


def _standard(columns: Array) -> Array:
    """Centred, and of length 1; or 0, where a column varies only by rounding."""
    columns = np.asarray(columns, float)
    centred = columns - columns.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return ratio(centred, lengths, lengths > 1e-12 * np.abs(columns).max(axis=0))


def _sums(keys: Array) -> csr_array:
    codes = np.unique(keys, return_inverse=True)[1]
    return csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
