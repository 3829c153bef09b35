"""The part of a numeric target, and of its predictions, that covariates do not explain."""

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_array

from .._numeric import ratio
from .._types import Array
from ._covariates import Covariates


class Residuals:
    """Least squares on the covariates' terms, as flexible as the number of subjects allows.

    Attributes
    ----------
    n_left : float
        The subjects that the residuals are worth.
    """

    def __init__(self, covariates: Covariates, subjects_per_term: int = 4) -> None:
        owner = covariates.owner
        keys = np.zeros_like(owner) if covariates.keys is None else covariates.keys
        self._keys, sizes = keys, np.bincount(keys)
        self._means = csr_array((1 / sizes[keys], (keys, np.arange(len(keys)))))
        linear, *flexible = covariates.terms()
        self._axes = self._span(linear)
        for block in flexible:
            axes = self._span(np.hstack([self._axes, block]))
            if subjects_per_term * axes.shape[1] <= owner.max() + 1:
                self._axes = axes
        self._kept = 1 - 1 / sizes[keys] - (self._axes**2).sum(axis=1)
        self.n_left = float(np.bincount(owner, self._kept).clip(0, 1).sum())

    def _centred(self, columns: Array) -> Array:
        return columns - (self._means @ columns)[self._keys]

    def _span(self, columns: Array) -> Array:
        """Orthonormal axes. Columns that the keys account for leave only rounding errors."""
        centred = self._centred(columns)
        centred = centred[:, np.abs(centred).max(axis=0) > 1e-9]
        return orth(centred, 1e-9) if centred.size else centred

    def fitted(self, values: Array) -> Array:
        """Along the last axis."""
        columns = values.reshape(-1, values.shape[-1]).T
        centred = self._centred(columns)
        return (columns - centred + self._axes @ (self._axes.T @ centred)).T.reshape(values.shape)

    def of(self, values: Array) -> Array:
        """Each residual is rescaled, since a fit runs too close to its own rows."""
        return ratio(values - self.fitted(values), np.sqrt(self._kept.clip(0)), self._kept > 1e-9)
