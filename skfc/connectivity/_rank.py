"""Detection of linearly dependent channels, as after an average reference or interpolation.

Rank is judged from the eigenvalues of the channels' correlation matrix, by one of two rules.
`is_rank_deficient` only has to say whether a dimension is lost, and looks for a gap between small
eigenvalues. `channel_dependence` and `whitening_weights` have to say which dimensions are lost,
and use a fixed threshold.
"""

import warnings

import numpy as np

from .._inputs import is_constant
from .._numeric import safe_divide
from .._types import Array
from ..signals import filter_in_bands
from ._coherency import channel_power, normalize_by_power

# The gap rule. A file's rounding leaves the eigenvalue of a lost dimension above 0, but far below
# the next one, whereas the small eigenvalues of intact EEG fall off gradually.
_ZERO_EIGENVALUE = 1e-12
_SMALL_EIGENVALUE = 1e-3
_GAP_RATIO = 30

# The fixed threshold, which lies above the rounding error of a 16-bit file.
_MIN_EIGENVALUE = 1e-5
# If a typical row lacks a larger fraction of its rank, the rows are too short to show dependence.
_MAX_MISSING_RANK = 1 / 3
_FLAT_AMPLITUDE = 1e-9  # as a fraction of the largest channel's amplitude


def is_rank_deficient(signals: Array) -> Array:
    """Tell for each sample of (n_samples, n_channels, n_times) whether it has lost a dimension.

    A flat channel does not count as a lost dimension.
    """
    n_samples, n_channels, n_times = signals.shape
    if n_times <= n_channels:  # with so few time points, any signal is rank-deficient
        return np.zeros(n_samples, bool)
    demeaned = next(filter_in_bands(signals, [None], None))
    products = demeaned @ demeaned.mT
    power = np.where(is_constant(signals), 0, channel_power(products))
    correlations = normalize_by_power(products, power)
    correlations[:, range(n_channels), range(n_channels)] = 1
    eigenvalues = np.linalg.eigvalsh(correlations)
    # Only the smaller half is searched. A gap among the largest comes from a strong common signal.
    half = n_channels // 2
    below, above = eigenvalues[:, :half], eigenvalues[:, 1 : half + 1]
    is_gap = (below < _SMALL_EIGENVALUE) & (above > _GAP_RATIO * below)
    return (eigenvalues[:, 0] < _ZERO_EIGENVALUE) | is_gap.any(axis=1)


def warn_if_rank_deficient(signals: Array, method: str) -> None:
    """Warn that the directed `method` is unreliable if any sample has lost a dimension."""
    if is_rank_deficient(signals).any():
        warnings.warn(
            "The signals are rank-deficient, as after an average reference, interpolation or ICA. "
            f"Each channel then holds a fraction of the others, so links of {method!r} can be "
            "false or point the wrong way. Use the recorded reference and no interpolated channel. "
            "Leaving out a channel ends this warning, but does not undo the mixing.",
            stacklevel=2,
        )


def channel_dependence(spectra: Array) -> Array:
    """Measure how much each channel contributes to the rank that its row lacks.

    `spectra` has the shape (n_rows, n_bands, n_channels, n_channels), and the result (n_rows,
    n_channels). It is the diagonal of the projector onto the null space: 0 at full rank, 1 for a
    flat channel, about 0.7 for an interpolated one, and 1 / n_channels for all channels under an
    average reference.
    """
    weights, variances = _principal_components(spectra)
    null_vectors = weights * (np.abs(variances) <= _MIN_EIGENVALUE)
    is_deficient = null_vectors.any(axis=(1, 2))
    null_vectors = null_vectors[is_deficient]
    dependence = np.zeros(weights.shape[:2])
    dependence[is_deficient] = (null_vectors * np.linalg.pinv(null_vectors).mT).sum(axis=-1)
    rows_are_long_enough = np.median(dependence.mean(axis=1)) <= _MAX_MISSING_RANK
    return dependence if rows_are_long_enough else np.zeros_like(dependence)


def whitening_weights(spectra: Array) -> Array:
    """Compute weights that turn the channels into uncorrelated signals of unit variance.

    `spectra` has the shape (n_rows, n_bands, n_channels, n_channels), and the result (n_rows,
    n_channels, n_components). The column of a lost dimension is all zeros.
    """
    weights, variances = _principal_components(spectra)
    return safe_divide(weights, np.sqrt(np.abs(variances)), variances > _MIN_EIGENVALUE)


def _principal_components(spectra: Array) -> tuple[Array, Array]:
    """Find the principal components of the standardised channels, over all bands together.

    Returns the weights on the channels, (n_rows, n_channels, n_components), and the variances of
    the components, (n_rows, 1, n_components).
    """
    covariances = spectra.real.sum(axis=1, dtype=float)
    amplitudes = np.sqrt(channel_power(covariances))
    largest = amplitudes.max(axis=-1, keepdims=True)
    # A flat channel is not scaled up, so that it shows as a lost dimension.
    amplitudes = np.where(amplitudes > _FLAT_AMPLITUDE * largest, amplitudes, largest)
    scales = safe_divide(1, amplitudes)[..., np.newaxis]
    eigenvalues, eigenvectors = np.linalg.eigh(scales * covariances * scales.mT)
    return scales * eigenvectors, eigenvalues[:, np.newaxis]
