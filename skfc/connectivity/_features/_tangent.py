"""Covariance matrices as vectors in the tangent space at their mean."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import check_choice, check_number
from ..._inputs import combine_feature_names
from ..._types import Array
from .._conversion import check_symmetric, edge_names, edge_values
from ._base import NetworkStep, map_networks

# For the gradient descent that finds the Riemannian mean.
_MAX_ITERATIONS = 100
_TOLERANCE = 1e-8


class TangentFeatures(NetworkStep):
    """Map covariance matrices to the tangent space at the mean of the training set.

    Each matrix is shrunk towards the identity, whitened by the mean of its band, and mapped by the
    matrix logarithm [1]_. The features of a band are the upper triangle of the result, followed
    for Hermitian matrices by the imaginary parts, which carry the phase lags. Entries off the
    diagonal are multiplied by √2, as in pyRiemann.

    The matrices may be real or Hermitian. A network with a diagonal of zeros, such as that of the
    method "correlation", is given a diagonal of ones.

    Parameters
    ----------
    shrinkage : float, default=0.02
        The weight, from 0 to 1, of the scaled identity in each matrix. It keeps a matrix of low
        rank invertible, as after an average reference or with few time points.
    mean : {"riemann", "logeuclid", "identity"}, default="riemann"
        The reference matrix. "riemann" is the Riemannian mean. "logeuclid" is the log-Euclidean
        mean [2]_, which needs no iteration and is about 10 times quicker. "identity" gives the
        plain matrix logarithm, which learns nothing and so can be computed once for all folds.
    n_jobs : int, default=None
        The number of joblib workers in `transform`.

    Attributes
    ----------
    reference_ : ndarray of shape (n_bands, n_channels, n_channels)
        The reference matrix of each band.
    ch_names_ : list of str
        The channel names, or "ch0", "ch1" and so on if X had none.
    band_names_ : list of str
        The band names. It is empty if X had neither a band axis nor a named band.
    n_features_in_ : int
        The number of channels.

    See Also
    --------
    ConnectivityEstimator : Compute covariances, by the methods "covariance",
        "analytic_covariance" and "cross_spectrum".
    RhythmFeatures : Compute log-covariances and other features straight from signals.

    References
    ----------
    .. [1] Barachant, Bonnet, Congedo and Jutten (2012). Multiclass brain-computer interface
       classification by Riemannian geometry. IEEE Transactions on Biomedical Engineering 59(4),
       920-928.
    .. [2] Arsigny, Fillard, Pennec and Ayache (2007). Geometric means in a novel vector space
       structure on symmetric positive-definite matrices. SIAM Journal on Matrix Analysis and
       Applications 29(1).

    Examples
    --------
    >>> from skfc import TangentFeatures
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
        _, n_bands, n_channels, _ = networks.shape
        if self.mean == "identity":
            identity = np.eye(n_channels, dtype=np.result_type(networks, float))
            self.reference_ = self._whitener = np.array([identity] * n_bands)
            return
        mean = _riemannian_mean if self.mean == "riemann" else _log_euclidean_mean
        self.reference_ = np.array(
            [mean(self._as_covariances(networks[:, band])) for band in range(n_bands)]
        )
        self._whitener = _matrix_power(self.reference_, -0.5)

    def _transform(self, networks: Array) -> Array:
        if np.iscomplexobj(networks) != np.iscomplexobj(self.reference_):
            raise ValueError("Pass matrices of the kind seen in fit: all real, or all Hermitian.")
        return map_networks(self._chunk_features, networks, self.n_jobs)

    def _as_covariances(self, networks: Array) -> Array:
        """Return shrunk copies of symmetric networks, with ones in place of a zero diagonal."""
        matrices = networks.astype(np.result_type(networks, float))
        check_symmetric(matrices)
        has_diagonal = np.diagonal(matrices, axis1=-2, axis2=-1).any(axis=-1)
        has_links = matrices.any(axis=(-2, -1))
        matrices[has_links & ~has_diagonal] += np.eye(matrices.shape[-1])
        return shrink(matrices, self.shrinkage)

    def _chunk_features(self, networks: Array) -> Array:
        matrices = self._as_covariances(networks)
        if self.mean != "identity":
            matrices = self._whitener @ matrices @ self._whitener
        n_channels = matrices.shape[-1]
        # With these weights, a vector has the same norm as its matrix.
        weights = np.where(np.eye(n_channels), 1, np.sqrt(2))
        return edge_values(matrix_log(matrices) * weights, np.triu_indices(n_channels))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the features.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the channels. They must agree with any names seen in `fit`.

        Returns
        -------
        ndarray of str
            Names such as "alpha_tangent_Fz-Cz" and "alpha_tangent_imag_Fz-Cz".
        """
        check_is_fitted(self, "ch_names_")
        pairs = np.triu_indices(len(self.ch_names_))
        names = edge_names("tangent", self.ch_names_, pairs, np.iscomplexobj(self.reference_))
        return combine_feature_names(self.band_names_, names)


def shrink(matrices: Array, shrinkage: float) -> Array:
    """Blend each matrix with the multiple of the identity that has the same trace."""
    mean_power = np.trace(matrices, axis1=-2, axis2=-1).real / matrices.shape[-1]
    if not mean_power.all():
        raise ValueError(
            "A matrix is all zeros, as for a flat stretch, so it has no logarithm. Mark the "
            "stretch as bad, or use Windower(skip_flat=True)."
        )
    shrunk = (1 - shrinkage) * matrices
    channels = np.arange(matrices.shape[-1])
    shrunk[..., channels, channels] += shrinkage * mean_power[..., np.newaxis]
    return shrunk


def matrix_log(matrices: Array) -> Array:
    """Return the logarithms of Hermitian matrices, and refuse any that is not positive definite."""
    return _map_eigenvalues(_checked_log, matrices)


def _matrix_exp(matrices: Array) -> Array:
    return _map_eigenvalues(np.exp, matrices)


def _matrix_power(matrices: Array, exponent: float) -> Array:
    return _map_eigenvalues(lambda eigenvalues: eigenvalues**exponent, matrices)


def _map_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    return (eigenvectors * function(eigenvalues)[..., np.newaxis, :]) @ eigenvectors.mT.conj()


def _checked_log(eigenvalues: Array) -> Array:
    smallest, largest = eigenvalues[..., 0], eigenvalues[..., -1]
    if (smallest <= 1e-14 * largest).any():
        raise ValueError(
            "TangentFeatures needs positive definite matrices. Raise shrinkage, and use the "
            "connectivity method 'covariance' or 'analytic_covariance'."
        )
    return np.log(eigenvalues)


def _log_euclidean_mean(matrices: Array) -> Array:
    return _matrix_exp(matrix_log(matrices).mean(axis=0))


def _riemannian_mean(matrices: Array) -> Array:
    """Find the mean of (n_matrices, n, n) by gradient descent along geodesics."""
    mean = _log_euclidean_mean(matrices)
    step_size, previous_norm = 1.0, np.inf
    for _ in range(_MAX_ITERATIONS):
        root, whitener = _matrix_power(mean, 0.5), _matrix_power(mean, -0.5)
        gradient = matrix_log(whitener @ matrices @ whitener).mean(axis=0)
        norm = float(np.linalg.norm(gradient))
        if norm < _TOLERANCE:
            break
        if norm > 0.7 * previous_norm:  # slow progress is a sign of overshooting
            step_size = max(step_size * 0.75, 0.1)
        previous_norm = norm
        mean = root @ _matrix_exp(step_size * gradient) @ root
    return mean
