"""Power, coherency and lagged coupling of each row, from its band-wise cross-spectra.

Cross-spectra have the shape (n_rows, n_bands, n_channels, n_channels).
"""

import numpy as np

from .._types import Array
from ..connectivity import floored_power, to_coherency, whitening_weights

_SHRINKAGE = 0.5


def coherency_and_power(covariances: Array) -> tuple[Array, Array]:
    """Return the coherency, and the natural logarithm of each channel's power."""
    # The tiny offset keeps the logarithm finite even if all channels are flat.
    return to_coherency(covariances), np.log(floored_power(covariances) + 1e-300)


def total_lagged_coherence(spectra: Array) -> Array:
    """Sum up the lagged coupling among all channels in one number for each row and band.

    For a cross-spectrum C this is log det Re C - log det C, which does not change under any
    invertible real mixing of the channels. Each band is first shrunk towards the real part of all
    bands together. That target is mixed in the same way as the band, so the result stays
    invariant, and it is finite for short rows too.
    """
    weights = whitening_weights(spectra)[:, np.newaxis]
    whitened = weights.mT @ spectra @ weights
    rank = np.maximum(weights.any(axis=-2).sum(axis=-1), 1)
    mean_power = np.trace(whitened, axis1=-2, axis2=-1).real / rank
    mean_power = np.where(mean_power > 0, mean_power, 1)[..., np.newaxis, np.newaxis]
    shrunk = whitened / mean_power + _SHRINKAGE * np.eye(whitened.shape[-1])
    return np.linalg.slogdet(shrunk.real).logabsdet - np.linalg.slogdet(shrunk).logabsdet
