"""A permutation test, by subject, of whether properties of recordings predict the label.

The rows of one subject that have the same label are averaged into a *cell*. Each quantity is then
split into two parts: the subjects' means, which are permuted between subjects, and the deviations
of the cells from those means, which are permuted within each subject. So one test serves
independent, paired and mixed designs.

The split quantity is a vector of *entries*: first one for each subject, then one for each cell of
the subjects who have several. The test statistic is the fraction of the label's variance that a
property explains, computed on these entries.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import rankdata

from ..._types import Array

N_PERMUTATIONS = 1999
_MAX_CATEGORIES = 200  # of one variable; the rarest ones beyond that are ignored
_MAX_CELLS_FOR_EXACT_TEST = 16  # with so few, the permutations drawn may be all that there are
_EPS = 1e-9


def is_numeric(labels: Array) -> bool:
    """Return whether the labels are a regression target, as opposed to classes."""
    return labels.dtype.kind in "fiu"


class PermutationTest:
    """The design of a study, and the permutations of its labels that chance could have given.

    Parameters
    ----------
    labels : ndarray of shape (n_rows,)
        The classes or the regression target.
    subjects : ndarray of shape (n_rows,)
        The subject of each row.

    Attributes
    ----------
    row_subjects : ndarray of shape (n_rows,)
        The index of each row's subject.
    cell_subjects : ndarray of shape (n_cells,)
        The index of each cell's subject, in rising order.
    cells_per_subject : ndarray of shape (n_subjects,)
        The number of different labels that each subject has.
    within_cells : ndarray
        The indices of the cells whose subject has several.
    varies_between : bool
        Whether the subjects differ in their mean label. In a paired design they do not.
    label_basis : ndarray of shape (n_dimensions, n_entries)
        An orthonormal basis of the one-hot classes, or of the ranked target.
    """

    def __init__(self, labels: Array, subjects: Array) -> None:
        self.is_regression = is_numeric(labels)
        unique_labels, row_labels = np.unique(labels, return_inverse=True)
        n_labels = len(unique_labels)
        _, self.row_subjects = np.unique(subjects, return_inverse=True)
        cells, row_cells = np.unique(self.row_subjects * n_labels + row_labels, return_inverse=True)
        self.cell_subjects, cell_labels = np.divmod(cells, n_labels)
        self.cells_per_subject = np.bincount(self.cell_subjects)
        self.n_subjects = len(self.cells_per_subject)
        self.within_cells = np.flatnonzero(self.cells_per_subject[self.cell_subjects] > 1)
        self._rows_to_cells = _averaging_matrix(row_cells)
        self._cells_to_subjects = _averaging_matrix(self.cell_subjects)

        if self.is_regression:
            target = rankdata(cell_labels)[:, None]
            indicators = (target > np.mean(target)).astype(float)
        else:
            target = indicators = np.eye(n_labels)[cell_labels]
        self.varies_between = bool(np.ptp(self._cells_to_subjects @ target, axis=0).max() > _EPS)
        basis, singular_values, _ = np.linalg.svd(self._to_entries(target), full_matrices=False)
        self.label_basis = basis[:, singular_values > _EPS].T.astype(np.float32)
        # The norm of a difference of 1 between the target's halves, or at the rarest class.
        self._unit_difference_norm = np.linalg.norm(self._to_entries(indicators), axis=0).min()

    @property
    def n_labellings(self) -> int:
        """The number of permutations, counting the true labels as the first."""
        orders, _ = self._permutations
        return len(orders)

    def encode_numbers(self, values: Array) -> Array:
        """Return a numeric variable as one column of entries, with unit norm or all zero.

        A missing value counts as the mean.
        """
        scaled = _centre(values) / np.ptp(values[np.isfinite(values)])
        column = self._equalise_variances(self._to_entries(self._rows_to_cells @ scaled[:, None]))
        norm = np.linalg.norm(column)
        return column / norm if norm > _EPS else 0 * column

    def encode_categories(self, values: pd.Series) -> Array:
        """Return a categorical variable as a column of entries for each category.

        A category that only one subject has can predict nothing, and gets no column.
        """
        codes, _ = pd.factorize(values, sort=True)
        category_subject_pairs = np.unique(codes * self.n_subjects + self.row_subjects)
        subjects_per_category = np.bincount(category_subject_pairs // self.n_subjects)
        n_kept = min((subjects_per_category > 1).sum(), _MAX_CATEGORIES)
        kept = np.argsort(-subjects_per_category, kind="stable")[:n_kept]

        cells = self._rows_to_cells @ (codes[:, None] == kept).astype(float)
        norms = np.sqrt((self._cells_to_subjects @ cells**2).sum(axis=0))
        # As in Cramér's V, the explained variance is averaged over the dimensions it can have.
        rank = max(1, min(len(subjects_per_category) - 1, len(self.label_basis)))
        return self._equalise_variances(self._to_entries(cells)) / norms / np.sqrt(rank)

    def explained_variance(self, encodings: Sequence[Array]) -> Array:
        """Return the fraction of the label's variance that each encoded variable explains.

        Each encoding is (n_entries, n_columns). The result is (n_labellings, n_encodings), and its
        first row is for the true labels.
        """
        orders, signs = self._permutations
        columns = np.hstack(encodings, dtype=np.float32)
        squares = np.zeros((len(orders), columns.shape[1]))
        for entries in self.label_basis:
            squares += ((entries[orders] * signs) @ columns) ** 2
        boundaries = np.cumsum([encoding.shape[1] for encoding in encodings])[:-1]
        blocks = np.split(squares, boundaries, axis=1)
        return np.column_stack([block.sum(axis=1) for block in blocks])

    def explained_by_difference(self, values: Array, difference: float) -> float:
        """Return the fraction that `values` would explain if the classes differed by so much.

        It is above 1 if the values vary too little for such a difference.
        """
        norm = np.linalg.norm(self._to_entries(self._rows_to_cells @ _centre(values)[:, None]))
        return float(difference * self._unit_difference_norm / max(norm, _EPS)) ** 2

    def min_p_value(self) -> float:
        """Return the p-value of the label itself. No variable can reach a smaller one."""
        if not len(self.label_basis):
            return 1.0
        explained = self.explained_variance([self.label_basis.T])[:, 0]
        return float(np.mean(explained >= explained[0] - 1e-4))

    def _to_entries(self, cells: Array) -> Array:
        """Split columns (n_cells, n) into entries (n_entries, n). All subjects weigh the same."""
        means = self._cells_to_subjects @ cells
        between = (means - means.mean(axis=0)) * self.varies_between
        deviations = cells - means[self.cell_subjects]
        within = deviations / np.sqrt(self.cells_per_subject[self.cell_subjects, None])
        return np.vstack([between, within[self.within_cells]])

    def _equalise_variances(self, entries: Array) -> Array:
        """Scale the subjects' means in place, to one variance for each number of cells.

        A mean of more cells varies less, so the subjects would otherwise not be exchangeable.
        """
        means = entries[: self.n_subjects]
        overall_std = np.sqrt((means**2).mean(axis=0))
        for n_cells in np.unique(self.cells_per_subject):
            in_group = self.cells_per_subject == n_cells
            group_std = np.sqrt((means[in_group] ** 2).mean(axis=0))
            means[in_group] *= overall_std / (group_std + _EPS * overall_std + 1e-300)
        return entries

    @cached_property
    def _permutations(self) -> tuple[Array, Array]:
        """The orders and the signs to give the label's entries, each (n_labellings, n_entries).

        The first row leaves the labels as they are.
        """
        rng = np.random.default_rng(0)
        n_subjects, within_subjects = self.n_subjects, self.cell_subjects[self.within_cells]
        n_entries = n_subjects + len(within_subjects)
        orders = np.tile(np.arange(n_entries, dtype=np.int32), (N_PERMUTATIONS + 1, 1))
        signs = np.ones(orders.shape, np.int8)
        if self.varies_between:
            orders[1:, :n_subjects] = rng.permuted(orders[1:, :n_subjects], axis=1)
        if self.is_regression:
            # A subject's values may drift, so only the sign of their whole trend is flipped.
            flips = rng.choice([-1, 1], (N_PERMUTATIONS, n_subjects))
            signs[1:, n_subjects:] = flips[:, within_subjects]
        else:
            # Sorting by the subject's index plus a random fraction shuffles within each subject.
            sort_keys = within_subjects + rng.random((N_PERMUTATIONS, len(within_subjects)))
            orders[1:, n_subjects:] = n_subjects + np.argsort(sort_keys)
        if len(self.cell_subjects) <= _MAX_CELLS_FOR_EXACT_TEST:
            # Counting each distinct labelling once makes the p-values exact.
            distinct = self._distinct_labellings(orders, signs, rng)
            return orders[distinct], signs[distinct]
        return orders, signs

    def _distinct_labellings(self, orders: Array, signs: Array, rng: np.random.Generator) -> Array:
        """Return the index of the first permutation that gives each distinct labelling."""
        # Each entry is hashed to one number, and then each permuted vector of those numbers is.
        weights = np.sqrt(np.arange(2, len(self.label_basis) + 2))
        entry_hashes = (weights @ self.label_basis).astype(float).round(5)
        hashes = (entry_hashes[orders] * signs * rng.random(len(entry_hashes))).sum(axis=1)
        _, first_indices = np.unique(hashes, return_index=True)
        return np.sort(first_indices)


def standardise(explained: Array) -> Array:
    """Turn explained fractions into scores that are nearly standard normal by chance.

    Variables can then be compared, however many categories each has. The logarithm makes a
    fraction nearly gamma-distributed, and the cube root makes that nearly normal.
    """
    roots = np.cbrt(-np.log1p(-np.minimum(explained.round(6), 0.999)))
    stds = roots.std(axis=0)
    return (roots - roots.mean(axis=0)) / np.where(stds > 1e-4, stds, np.inf)


def p_value(null_scores: Array, score: float) -> float:
    """Return the fraction of the labellings whose score reaches `score`."""
    return float(np.mean(null_scores >= score - 1e-3))  # tied scores differ by rounding


def _averaging_matrix(groups: Array) -> sparse.csr_array:
    """Return the matrix (n_groups, n_items) that averages the items of each group."""
    weights = 1 / np.bincount(groups)[groups]
    return sparse.csr_array((weights, (groups, np.arange(len(groups)))))


def _centre(values: Array) -> Array:
    """Subtract the mean, and set missing values to 0."""
    is_finite = np.isfinite(values)
    return np.where(is_finite, values - values[is_finite].mean(), 0)
