"""Covariance matrices as points in the tangent space at their mean."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import check_choice, check_number
from ..._inputs import feature_names
from ..._types import Array
from .._conversion._edges import entries, entry_names
from .._conversion._symmetry import check_symmetric
from ._base import NetworkStep, map_networks

_MOST_STEPS, _TOLERANCE = 100, 1e-8


class TangentFeatures(NetworkStep):
    """The logarithm of each covariance, whitened by the mean of those seen in `fit`.

    It takes real or Hermitian matrices, with a reference for each band. A band gives its upper
    triangle (off-diagonal entries times √2, as in pyRiemann), then any imaginary parts. A
    network with a zero diagonal, such as correlations, is given ones there.

    Parameters
    ----------
    shrinkage : float
        The weight, from 0 to 1, of the scaled identity in each matrix. It keeps matrices of low
        rank (an average reference, few time points) invertible.
    mean : {"riemann", "logeuclid", "identity"}
        The reference. The log-Euclidean mean needs no iteration, and is about 10 times quicker.
        "identity" gives the plain logarithm, which learns nothing and so serves all folds.
    n_jobs : int, optional
        Workers, through joblib.

    Attributes
    ----------
    reference_ : array (n_bands, n_channels, n_channels)

    Examples
    --------
    >>> covariances = [[[1, 0], [0, 4]], [[4, 0], [0, 1]]]
    >>> TangentFeatures(shrinkage=0).fit_transform(covariances).round(2)
    array([[-0.69,  0.  ,  0.69],
           [ 0.69,  0.  , -0.69]])
    """

    def __init__(
        self, shrinkage: float = 0.02, *, mean: str = "riemann", n_jobs: int | None = None
    ) -> None:
        self.shrinkage = shrinkage
        self.mean = mean
        self.n_jobs = n_jobs

    def _prepare(self, networks: Array) -> None:
        check_number("shrinkage", self.shrinkage, high=1, allow_low=True)
        check_choice("mean", self.mean, ("riemann", "logeuclid", "identity"))
        if self.mean == "identity":
            identity = np.eye(networks.shape[-1], dtype=np.result_type(networks, float))
            self.reference_ = self._whitener = np.array([identity] * networks.shape[1])
            return
        bands = (self._shrunk(networks[:, band]) for band in range(networks.shape[1]))
        self.reference_ = np.array([_mean(own, self.mean == "riemann") for own in bands])
        self._whitener = _power(self.reference_, -0.5)

    def _shrunk(self, networks: Array) -> Array:
        matrices = networks.astype(np.result_type(networks, float))
        check_symmetric(matrices)
        is_hollow = ~np.diagonal(matrices, axis1=-2, axis2=-1).any(axis=-1)
        matrices[is_hollow & matrices.any(axis=(-2, -1))] += np.eye(matrices.shape[-1])
        return _shrunk(matrices, self.shrinkage)

    def _compute(self, networks: Array) -> Array:
        matrices = self._shrunk(networks)
        if self.mean != "identity":
            matrices = self._whitener @ matrices @ self._whitener
        logs = _apply(_log, matrices)
        n = logs.shape[-1]
        return entries(logs * np.where(np.eye(n), 1, np.sqrt(2)), np.triu_indices(n))

    def _transform(self, networks: Array) -> Array:
        if np.iscomplexobj(networks) != np.iscomplexobj(self.reference_):
            raise ValueError("Pass matrices of the kind seen in fit: all real, or all Hermitian.")
        return map_networks(self._compute, networks, self.n_jobs)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Names such as "alpha_tangent_Fz-Cz" and "alpha_tangent_imag_Fz-Cz"."""
        check_is_fitted(self, "ch_names_")
        pairs = np.triu_indices(len(self.ch_names_))
        names = entry_names("tangent", self.ch_names_, pairs, np.iscomplexobj(self.reference_))
        return feature_names(self.band_names_, names)


def _shrunk(matrices: Array, shrinkage: float) -> Array:
    scale = np.trace(matrices, axis1=-2, axis2=-1).real / matrices.shape[-1]
    if not scale.all():
        raise ValueError(
            "A matrix is all zeros, as for a flat stretch, so it has no logarithm. Mark the "
            "stretch as bad, or use Windower(skip_flat=True)."
        )
    result, nodes = (1 - shrinkage) * matrices, np.arange(matrices.shape[-1])
    result[..., nodes, nodes] += shrinkage * scale[..., np.newaxis]
    return result


def logarithms(covariances: Array, shrinkage: float) -> Array:
    return _apply(_log, _shrunk(covariances, shrinkage))


def _apply(function: Callable[[Array], Array], matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., np.newaxis, :]) @ vectors.mT.conj()


def _power(matrices: Array, exponent: float) -> Array:
    return _apply(lambda values: values**exponent, matrices)


def _log(values: Array) -> Array:
    if (values[..., 0] <= 1e-14 * values[..., -1]).any():
        raise ValueError(
            "TangentFeatures needs positive definite matrices. Raise shrinkage, and use the "
            "connectivity method 'covariance' or 'analytic_covariance'."
        )
    return np.log(values)


def _mean(matrices: Array, riemannian: bool) -> Array:
    mean = _apply(np.exp, _apply(_log, matrices).mean(axis=0))
    rate, previous = 1.0, np.inf
    for _ in range(_MOST_STEPS if riemannian else 0):  # gradient descent along geodesics
        root, whitener = _power(mean, 0.5), _power(mean, -0.5)
        gradient = _apply(_log, whitener @ matrices @ whitener).mean(axis=0)
        size = float(np.linalg.norm(gradient))
        if size < _TOLERANCE:
            break
        rate, previous = rate * 0.75 if size > 0.7 * previous else rate, size
        mean = root @ _apply(np.exp, max(rate, 0.1) * gradient) @ root
    return mean
