"""Whether properties of recordings predict the label, tested by subject.

A subject's rows of one label are averaged into a cell. Each quantity is then split into the
subjects' means, which are permuted between subjects, and the cells' deviations from them, which
are permuted within each. That serves independent, paired and mixed designs alike.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import rankdata

from ..._types import Array

N_PERMUTATIONS = 1999
_MOST_LEVELS = 200
_FEW_CELLS = 16  # so few that the permutations may be all there are
_TINY = 1e-9


def is_numeric(labels: Array) -> bool:
    """Whether the labels are a target for regression, not classes."""
    return labels.dtype.kind in "fiu"


def _averager(groups: Array) -> sparse.csr_array:
    weights = 1 / np.bincount(groups)[groups]
    return sparse.csr_array((weights, (groups, np.arange(len(groups)))))


def _centred(values: Array) -> Array:
    known = np.isfinite(values)
    return np.where(known, values - values[known].mean(), 0)


class Design:
    """A study's labels and subjects, and the relabellings that chance could as well have given."""

    def __init__(self, labels: Array, subjects: Array) -> None:
        self.is_numeric = is_numeric(labels)
        levels, codes = np.unique(labels, return_inverse=True)
        self.subjects = np.unique(subjects, return_inverse=True)[1]
        cells, cell_of_row = np.unique(self.subjects * len(levels) + codes, return_inverse=True)
        self.owners, codes = np.divmod(cells, len(levels))
        self.sizes = np.bincount(self.owners)
        self.to_cells, self.to_subjects = _averager(cell_of_row), _averager(self.owners)
        self.repeated = np.flatnonzero(self.sizes[self.owners] > 1)

        target = rankdata(codes)[:, None] if self.is_numeric else np.eye(len(levels))[codes]
        self.has_between = bool(np.ptp(self.to_subjects @ target, axis=0).max() > _TINY)
        basis, strengths, _ = np.linalg.svd(self._split(target), full_matrices=False)
        self.target = basis[:, strengths > _TINY].T.astype(np.float32)
        # The length of a difference of 1: between the target's halves, or at the rarest class.
        steps = (target > np.mean(target)).astype(float) if self.is_numeric else target
        self._step = np.linalg.norm(self._split(steps), axis=0).min()

    def _split(self, cells: Array) -> Array:
        """Subjects' means above cells' deviations, such that each subject weighs the same."""
        means = self.to_subjects @ cells
        within = (cells - means[self.owners]) / np.sqrt(self.sizes[self.owners, None])
        return np.vstack([(means - means.mean(axis=0)) * self.has_between, within[self.repeated]])

    def _evened(self, columns: Array) -> Array:
        """A mean of more cells varies less, which would make subjects unfit to be exchanged."""
        means = columns[: len(self.sizes)]
        spread = np.sqrt((means**2).mean(axis=0))
        for size in np.unique(self.sizes):
            own = self.sizes == size
            means[own] *= spread / (
                np.sqrt((means[own] ** 2).mean(axis=0)) + _TINY * spread + 1e-300
            )
        return columns

    def numbers(self, values: Array) -> Array:
        """A column of unit length. What is missing counts as average."""
        scaled = _centred(values) / np.ptp(values[np.isfinite(values)])
        column = self._evened(self._split(self.to_cells @ scaled[:, None]))
        length = np.linalg.norm(column)
        return column / length if length > _TINY else 0 * column

    def levels(self, values: pd.Series) -> Array:
        """A column for each level. One that only one subject has can predict nothing."""
        codes = pd.factorize(values, sort=True)[0]
        n_subjects = np.bincount(
            np.unique(codes * len(self.sizes) + self.subjects) // len(self.sizes)
        )
        shared = np.argsort(-n_subjects, kind="stable")[: min((n_subjects > 1).sum(), _MOST_LEVELS)]
        cells = self.to_cells @ (codes[:, None] == shared).astype(float)
        lengths = np.sqrt((self.to_subjects @ cells**2).sum(axis=0))
        rank = max(1, min(len(n_subjects) - 1, len(self.target)))
        return self._evened(self._split(cells)) / lengths / np.sqrt(rank)

    @cached_property
    def _relabellings(self) -> tuple[Array, Array]:
        """Orders and signs for the target's entries. The first is the study as it is."""
        rng, n, owners = np.random.default_rng(0), len(self.sizes), self.owners[self.repeated]
        orders = np.tile(np.arange(n + len(owners), dtype=np.int32), (N_PERMUTATIONS + 1, 1))
        signs = np.ones(orders.shape, np.int8)
        if self.has_between:
            orders[1:, :n] = rng.permuted(orders[1:, :n], axis=1)
        if self.is_numeric:  # a subject's values may drift, so only their whole trend is turned
            signs[1:, n:] = rng.choice([-1, 1], (N_PERMUTATIONS, n))[:, owners]
        else:
            orders[1:, n:] = n + np.argsort(owners + rng.random((N_PERMUTATIONS, len(owners))))
        if len(self.owners) <= _FEW_CELLS:  # each once, which makes the p-values exact
            entries = np.sqrt(np.arange(2, len(self.target) + 2)) @ self.target
            keys = (entries.astype(float).round(5)[orders] * signs * rng.random(len(entries))).sum(
                1
            )
            distinct = np.sort(np.unique(keys, return_index=True)[1])
            return orders[distinct], signs[distinct]
        return orders, signs

    @property
    def n_relabellings(self) -> int:
        return len(self._relabellings[0])

    def least_p(self) -> float:
        """The p-value of a control that is the label itself. None can reach a smaller one."""
        if not len(self.target):
            return 1.0
        shares = self.explained([self.target.T])[:, 0]
        return float(np.mean(shares >= shares[0] - 1e-4))

    def share_of(self, values: Array, difference: float) -> float:
        """The share of the label that values explain if the classes differ in them by so much."""
        length = np.linalg.norm(self._split(self.to_cells @ _centred(values)[:, None]))
        return float(difference * self._step / max(length, _TINY)) ** 2

    def explained(self, blocks: Sequence[Array]) -> Array:
        """The share of the label that each block explains, (n_relabellings, n_blocks)."""
        orders, signs = self._relabellings
        columns = np.hstack(blocks, dtype=np.float32)
        squares = np.zeros((len(orders), columns.shape[1]))
        for entries in self.target:
            squares += ((entries[orders] * signs) @ columns) ** 2
        edges = np.cumsum([block.shape[1] for block in blocks])[:-1]
        return np.column_stack([own.sum(axis=1) for own in np.split(squares, edges, axis=1)])


def surprise(explained: Array) -> Array:
    """Shares on one scale, however many levels each has: nearly standard normal by chance.

    The logarithm makes a share nearly gamma-distributed, and the cube root makes that normal.
    """
    roots = np.cbrt(-np.log1p(-np.minimum(explained.round(6), 0.999)))
    spread = roots.std(axis=0)
    return (roots - roots.mean(axis=0)) / np.where(spread > 1e-4, spread, np.inf)


def p_value(chance: Array, score: float) -> float:
    """The fraction of the relabellings' scores that reach this one."""
    return float(np.mean(chance >= score - 1e-3))  # ties differ by rounding
