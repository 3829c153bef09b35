"""Ridge regression of many targets at once, with leave-one-subject-out errors in closed form.

All that depends on the features alone is factorised once. Each labelling is then one more
right-hand side, which is what makes a permutation test cheap.

A view is a set of columns that gets a separate ridge. A block is a set of rows that are left out
together, normally those of one subject.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._numeric import safe_divide
from .._types import Array

# The features are scaled so that a row's squared length is 1 on average.
PENALTIES = np.logspace(-2, 2, 9)
_SHARPNESS = 4  # a view's weight is proportional to its left-out error ** -_SHARPNESS
_SLAB_VALUES = 2**21  # columns are standardised in slabs, so that X is never copied whole


class Solution(NamedTuple):
    """The fitted ridges for targets of shape (n_rows, n_labellings, n_targets).

    Attributes
    ----------
    duals : list of ndarray, shaped like the targets
        The dual coefficients of each view, multiplied by the view's weight.
    intercept : ndarray of shape (n_labellings, n_targets)
        The weighted mean of the targets.
    left_out : ndarray, shaped like the targets
        Each row's prediction by a fit without its block, less the mean target of that fit.
    left_out_targets : ndarray, shaped like the targets
        Each row's target less the same mean, which is what `left_out` would ideally be.
    penalties, view_weights : ndarray of shape (n_views, n_labellings)
        The penalty and the weight of each view.
    """

    duals: list[Array]
    intercept: Array
    left_out: Array
    left_out_targets: Array
    penalties: Array
    view_weights: Array


class _View:
    """Some columns of X, with their standardisation and their left singular vectors.

    `vectors` has shape (n_rows, rank), and `eigenvalues` holds the squared singular values.
    """

    def __init__(self, X: Array, weights: Array) -> None:
        n_rows, n_columns = X.shape
        slab_width = max(n_rows, _SLAB_VALUES // n_rows)
        self.X = X
        self.slab_edges = [*range(0, n_columns, slab_width), n_columns]
        self.mean = weights @ X / n_rows
        self.scale = np.ones(n_columns)

        root_weights = np.sqrt(weights)[:, np.newaxis]
        is_wide = n_columns >= n_rows
        gram = np.zeros(())
        for columns, slab in self._standardised_slabs(X):  # only centred, as `scale` is still 1
            slab *= root_weights
            std = np.sqrt(np.einsum("ij,ij->j", slab, slab) / n_rows)
            # A constant column gets a scale of 0.
            self.scale[columns] = safe_divide(1, std, std > 1e-12 * np.abs(self.mean[columns]))
            slab *= self.scale[columns]
            gram = gram + (slab @ slab.T if is_wide else slab.T @ slab)

        n_varying = int(np.count_nonzero(self.scale)) or 1
        self.scale /= np.sqrt(n_varying)
        eigenvalues, vectors = np.linalg.eigh(gram / n_varying)
        is_nonzero = eigenvalues > 1e-10 * n_rows
        self.eigenvalues, self.vectors = eigenvalues[is_nonzero], vectors[:, is_nonzero]
        if not is_wide:  # these are the right singular vectors, and the one slab is all of X
            self.vectors = slab @ (self.vectors / np.sqrt(n_varying * self.eigenvalues))

    def _standardised_slabs(self, X: Array) -> Iterator[tuple[slice, Array]]:
        for start, stop in pairwise(self.slab_edges):
            columns = slice(start, stop)
            yield columns, (X[:, columns] - self.mean[columns]) * self.scale[columns]

    def coefficients(self, duals: Array) -> Array:
        """Turn duals (n_rows, m) into coefficients (n_columns, m) of the unscaled columns."""
        standardised = np.vstack([slab.T @ duals for _, slab in self._standardised_slabs(self.X)])
        return standardised * self.scale[:, np.newaxis]

    def predict(self, X: Array, duals: Array) -> Array:
        """Return the predictions (n_new_rows, m) without the intercept, from duals (n_rows, m)."""
        slabs = zip(self._standardised_slabs(X), self._standardised_slabs(self.X), strict=True)
        terms = [np.linalg.multi_dot([new, train.T, duals]) for (_, new), (_, train) in slabs]
        return np.sum(terms, axis=0)


class Ridges:
    """A ridge on each view of X, blended by how well each predicts the blocks that it left out.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_columns)
        The features.
    views : sequence of slice
        The columns of each view.
    blocks : ndarray of shape (n_rows,)
        The block of each row, numbered from 0.
    weights : ndarray of shape (n_rows,)
        Positive weights of the rows. They are rescaled to a mean of 1.
    """

    def __init__(self, X: Array, views: Sequence[slice], blocks: Array, weights: Array) -> None:
        self.view_columns = views
        self.blocks = blocks
        self.weights = weights / weights.mean()
        self.root_weights = np.sqrt(self.weights)[:, np.newaxis]
        self.views = [_View(X[:, columns], self.weights) for columns in views]

        # Blocks of equal size are solved together. Each array here is (n_blocks, block_size).
        order = np.argsort(blocks, kind="stable")
        sizes = np.bincount(blocks)
        size_in_order = sizes[blocks[order]]
        self.rows_by_block_size = [
            order[size_in_order == size].reshape(-1, size) for size in np.unique(sizes)
        ]

    def solve(self, targets: Array) -> Solution:
        """Fit targets of shape (n_rows, n_labellings, n_targets), each labelling separately."""
        n_rows, shape = len(targets), targets.shape
        flat = targets.reshape(n_rows, -1)
        intercept = self.weights @ flat / n_rows
        centred = (flat - intercept) * self.root_weights

        by_view = [self._solve_view(view, centred, shape) for view in self.views]
        duals, residuals, errors, penalties = map(np.array, zip(*by_view, strict=True))
        relative_errors = np.maximum(errors, 1e-300) / errors.min(axis=0).clip(1e-300)
        view_weights = relative_errors**-_SHARPNESS
        view_weights /= view_weights.sum(axis=0)

        # Leaving a block out moves the mean target away from it, which is no fault of the
        # features. So they are compared with a model that has only an intercept.
        no_vectors, no_shrinkage = np.empty((n_rows, 0)), np.empty(0)
        baseline = self._left_out_residuals(no_vectors, no_shrinkage, centred).reshape(shape)
        explained = baseline - np.einsum("vnlt,vl->nlt", residuals, view_weights)

        root_weights = self.root_weights[..., np.newaxis]
        duals *= view_weights[:, np.newaxis, :, np.newaxis] * root_weights
        return Solution(
            duals=list(duals),
            intercept=intercept.reshape(shape[1:]),
            left_out=explained / root_weights,
            left_out_targets=baseline / root_weights,
            penalties=penalties,
            view_weights=view_weights,
        )

    def _solve_view(self, view: _View, centred: Array, shape: tuple[int, ...]) -> tuple[Array, ...]:
        """Fit one view, with the best penalty for each labelling.

        Return the duals and the left-out residuals, both of the targets' `shape`, and the sum of
        squared left-out residuals and the penalty, both of shape (n_labellings,).
        """
        _, n_labellings, n_targets = shape
        projected = view.vectors.T @ centred
        best_residuals = np.empty(shape)
        best_errors = np.full(n_labellings, np.inf)
        best_penalties = np.empty(n_labellings)
        for penalty in PENALTIES[::-1]:  # a tie goes to the strongest
            shrinkage = view.eigenvalues / (view.eigenvalues + penalty)
            residuals = centred - (view.vectors * shrinkage) @ projected
            residuals = self._left_out_residuals(view.vectors, shrinkage, residuals)
            errors = np.einsum("nm,nm->m", residuals, residuals).reshape(shape[1:]).sum(axis=1)
            is_better = errors < best_errors * (1 - 1e-9)
            best_residuals[:, is_better] = residuals.reshape(shape)[:, is_better]
            best_errors[is_better] = errors[is_better]
            best_penalties[is_better] = penalty

        shrunk = projected / np.add.outer(view.eigenvalues, np.repeat(best_penalties, n_targets))
        duals = (view.vectors @ shrunk).reshape(shape)
        return duals, best_residuals, best_errors, best_penalties

    def _left_out_residuals(self, vectors: Array, shrinkage: Array, residuals: Array) -> Array:
        """Turn the residuals of the full fit into those of the fits without each block.

        For a block they are inv(I - H) @ residuals, where H is its part of the hat matrix.
        """
        result = np.empty_like(residuals)
        for rows in self.rows_by_block_size:
            block_size = rows.shape[1]
            block_vectors = vectors[rows]
            intercept_vector = self.root_weights[rows] / np.sqrt(len(residuals))
            complement = (
                np.eye(block_size)
                - intercept_vector @ intercept_vector.mT
                - (block_vectors * shrinkage) @ block_vectors.mT
            )
            if block_size == 1:
                result[rows] = residuals[rows] / complement
            else:
                result[rows] = np.linalg.inv(complement) @ residuals[rows]
        return result

    def coefficients(self, solution: Solution) -> tuple[Array, Array]:
        """Return the first labelling's coefficients (n_targets, n_columns) and intercepts."""
        pairs = zip(self.views, solution.duals, strict=True)
        coefficients = np.vstack([view.coefficients(duals[:, 0]) for view, duals in pairs]).T
        means = np.concatenate([view.mean for view in self.views])
        return coefficients, solution.intercept[0] - coefficients @ means

    def predict(self, X: Array, solution: Solution) -> Array:
        """Return predictions of shape (n_new_rows, n_labellings, n_targets)."""
        parts = zip(self.views, self.view_columns, solution.duals, strict=True)
        deviations = sum(
            view.predict(X[:, columns], duals.reshape(len(duals), -1))
            for view, columns, duals in parts
        )
        return np.reshape(deviations, (len(X), *solution.intercept.shape)) + solution.intercept
