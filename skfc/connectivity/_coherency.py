"""Coherency: a cross-spectrum or covariance divided by the amplitudes of its two channels.

Matrices lie on the last two axes. A channel without power has a coherency of 0 with all channels.
The compiled loop `_methods._kernels.summed_coherence` repeats the formula for speed.
"""

import numpy as np

from .._numeric import safe_divide
from .._types import Array

_POWER_FLOOR = 1e-9  # as a fraction of the mean power over channels


def channel_power(covariances: Array) -> Array:
    """Return the real diagonal of each matrix, of shape (..., n_channels)."""
    return np.diagonal(covariances, axis1=-2, axis2=-1).real


def floored_power(covariances: Array) -> Array:
    """Return the channels' power plus a small floor, so that a flat channel has a logarithm."""
    power = channel_power(covariances)
    return power + _POWER_FLOOR * power.mean(axis=-1, keepdims=True)


def inverse_amplitudes(power: Array) -> Array:
    """Return 1 / sqrt(power), or 0 where there is no power."""
    return safe_divide(1, np.sqrt(power))


def amplitude_products(power: Array) -> Array:
    """Return sqrt(power[i] power[j]) for all pairs, of shape (..., n_channels, n_channels)."""
    amplitudes = np.sqrt(np.maximum(power, 0))
    return amplitudes[..., :, np.newaxis] * amplitudes[..., np.newaxis, :]


def normalize_by_power(covariances: Array, power: Array) -> Array:
    """Divide each entry [i, j] by sqrt(power[i] power[j])."""
    scales = inverse_amplitudes(power)
    return covariances * scales[..., :, np.newaxis] * scales[..., np.newaxis, :]


def to_coherency(covariances: Array) -> Array:
    """Return the coherency of Hermitian matrices, or the correlation of real ones."""
    return normalize_by_power(covariances, channel_power(covariances))


def coherency_from_parts(real: Array, imag: Array) -> Array:
    """Return the coherency of cross-spectra that are given as real and imaginary parts.

    This rounds differently from `to_coherency`, so the two can differ in their last bits.
    """
    return (real + 1j * imag) * safe_divide(1, amplitude_products(channel_power(real)))
