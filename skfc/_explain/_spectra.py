"""What each row's cross-spectra say about power, lag and rank."""

import numpy as np

from .._numeric import ratio
from .._types import Array

_LEAST_EIGENVALUE = 1e-5  # of the channels' correlations; above the rounding of a 16-bit file
_MOST_MISSING = 1 / 3  # of the rank; beyond it the rows are too short to show a dependent channel
_FLAT = 1e-9  # of the largest channel's amplitude
_SHRINKAGE = 0.5


def coherency_and_power(covariances: Array) -> tuple[Array, Array]:
    """Power is given as its logarithm."""
    power = np.diagonal(covariances, axis1=-2, axis2=-1).real
    scale = ratio(1, np.sqrt(power))
    coherency = covariances * scale[..., np.newaxis] * scale[..., np.newaxis, :]
    return coherency, np.log(power + 1e-9 * power.mean(axis=-1, keepdims=True) + 1e-300)


def total_lagged_coherence(spectra: Array) -> Array:
    """(n_rows, n_bands): log det Re C - log det C, which no invertible real mixing changes.

    Each band is shrunk towards the real part of all bands together. That is mixed as the band
    is, so the result stays invariant, and it is finite for short rows too.
    """
    vectors, values = _components(spectra)
    whitener = ratio(vectors, np.sqrt(np.abs(values)), values > _LEAST_EIGENVALUE)[:, np.newaxis]
    white = whitener.mT @ spectra @ whitener
    rank = np.maximum(whitener.any(axis=-2).sum(axis=-1), 1)
    scale = np.trace(white, axis1=-2, axis2=-1).real / rank
    scale = np.where(scale > 0, scale, 1)[..., np.newaxis, np.newaxis]
    shrunk = white / scale + _SHRINKAGE * np.eye(white.shape[-1])
    return np.linalg.slogdet(shrunk.real)[1] - np.linalg.slogdet(shrunk)[1]


def dependence(spectra: Array) -> Array:
    """(n_rows, n_channels): each channel's part in the rank that a row lacks. 0 at full rank.

    It is the diagonal of the projector on the null space: 1 for a flat channel, about 0.7 for an
    interpolated one, and 1 / n_channels for all under an average reference.
    """
    vectors, values = _components(spectra)
    null = vectors * (np.abs(values) <= _LEAST_EIGENVALUE)
    parts, lacking = np.zeros(null.shape[:2]), null.any(axis=(1, 2))
    parts[lacking] = (null[lacking] * np.linalg.pinv(null[lacking]).mT).sum(axis=-1)
    return parts * (np.median(parts.mean(axis=1)) <= _MOST_MISSING)


def _components(spectra: Array) -> tuple[Array, Array]:
    """Weights on the channels (in columns) that give uncorrelated signals, and their variances."""
    covariances = spectra.real.sum(axis=1, dtype=float)
    sizes = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    largest = sizes.max(axis=-1, keepdims=True)
    scale = ratio(1, np.where(sizes > _FLAT * largest, sizes, largest))[..., np.newaxis]
    values, vectors = np.linalg.eigh(scale * covariances * scale.mT)
    return scale * vectors, values[:, np.newaxis]
