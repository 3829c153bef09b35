"""The sums over time, and the formulas on them, of the methods that are a `SumsOverTime`.

A formula takes the sums and `count`, the number of terms in each sum. It returns networks of shape
(n_samples, n_channels, n_channels). The formulas of phase synchrony serve over segments too, where
frequency bins take the place of the samples.

`parts` is an analytic signal z of shape (n_samples, 2 n_channels, n_times): first the real parts,
then the imaginary ones. The lag of two channels at one time point is Im(z_i conj(z_j)).
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.special import xlogy

from ..._numeric import safe_divide
from ..._types import Array
from .._coherency import amplitude_products, channel_power
from . import _kernels, _pair_sums
from ._algorithm import Algorithm, Settings, Sums, SumsOverTime

# A lag this small, relative to the amplitudes, is the rounding error between duplicates of a
# channel, even if they were stored in float32.
NO_LAG = 1e-6
_NO_LAG_IN_FLOAT32 = 1e-5  # larger, because the filter then rounds as well


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, np.newaxis] * right[:, np.newaxis, :]


def _real_and_imag(parts: Array) -> tuple[Array, Array]:
    n_channels = parts.shape[1] // 2
    return parts[:, :n_channels], parts[:, n_channels:]


def _summed_power(parts: Array) -> Array:
    """Sum each channel's squared envelope over time, giving (n_samples, n_channels)."""
    return np.add(*_real_and_imag(np.vecdot(parts, parts)))


# Correlations and covariances


def moments(series: Array) -> Sums:
    """Sum the products of each pair of channels, and each channel's values."""
    return series @ series.mT, series @ np.ones(series.shape[-1])


def correlation(sums: Sums, count: Array) -> Array:
    """Pearson's correlation, from `moments`."""
    products, totals = sums
    return _kernels.pearson(products, totals, count.ravel())


def partial_correlation(sums: Sums, count: Array) -> Array:
    """Partial correlation, from `moments`.

    The correlation matrix of the channels that are not flat is shrunk before it is inverted, by
    the oracle approximating shrinkage of Chen et al. (2010).
    """
    correlations = correlation(sums, count)
    n_varying = np.maximum((channel_power(correlations) > 0).sum(axis=1), 1).reshape(-1, 1, 1)
    mean_square = (correlations**2).sum(axis=(1, 2), keepdims=True) / n_varying**2
    excess = (count + 1) * (mean_square - 1 / n_varying)
    shrinkage = (mean_square + 1) / np.maximum(excess, mean_square + 1)
    identity = np.eye(correlations.shape[1])
    precision = np.linalg.inv((1 - shrinkage) * correlations + shrinkage * identity)
    return -(precision + precision.mT) / (2 * amplitude_products(channel_power(precision)))


def covariance(sums: Sums, count: Array) -> Array:
    """The unbiased covariance, from `moments`."""
    products, totals = sums
    return (products - _outer(totals, totals) / count) / (count - 1)


def complex_mean(sums: Sums, count: Array) -> Array:
    """The Hermitian covariance, from the sums of z_i conj(z_j)."""
    imag, real = sums
    return (real + 1j * imag) / count


# Phase synchrony


def imcoh(sums: Sums, count: Array) -> Array:
    """The imaginary part of coherency, from the sums of z_i conj(z_j)."""
    imag, real = sums
    norms = amplitude_products(channel_power(real))
    # Only a duplicate of a channel has both no lag and full coherence.
    is_duplicate = (np.abs(imag) <= NO_LAG * norms) & (np.abs(real) >= (1 - NO_LAG) * norms)
    return safe_divide(imag, norms, ~is_duplicate)


def plv(sums: Sums, count: Array) -> Array:
    """The phase-locking value, from the sums of z_i conj(z_j) for z of unit modulus."""
    imag, real = sums
    return np.minimum(np.sqrt(real**2 + imag**2) / count, 1)


def ciplv(sums: Sums, count: Array) -> Array:
    """The corrected imaginary phase-locking value, from the same sums as `plv`."""
    imag, real = sums
    largest_possible = np.sqrt(np.maximum(1 - (real / count) ** 2, 0))
    is_defined = largest_possible > 10 * NO_LAG
    return np.minimum(safe_divide(np.abs(imag) / count, largest_possible, is_defined), 1)


def circular_correlation(sums: Sums, count: Array) -> Array:
    """The circular correlation of the phases, from the `moments` of their cosines and sines."""
    products, totals = sums
    cosines, sines = _real_and_imag(totals)
    mean_phase = np.arctan2(sines, cosines)
    # sin(phase - mean) = sin(phase) cos(mean) - cos(phase) sin(mean)
    weights = np.concatenate([-np.sin(mean_phase), np.cos(mean_phase)], axis=1)
    n_samples, n_channels = mean_phase.shape
    blocks = (products * _outer(weights, weights)).reshape(n_samples, 2, n_channels, 2, n_channels)
    sine_products = blocks.sum(axis=(1, 3))
    sine_products = (sine_products + sine_products.mT) / 2
    return np.clip(
        safe_divide(sine_products, amplitude_products(channel_power(sine_products))), -1, 1
    )


def lag_sums(parts: Array) -> Sums:
    """Sum each pair's lag and its absolute value. The third array is `_lag_floor`."""
    return *_pair_sums.lags(parts), _lag_floor(parts)


def sign_sums(parts: Array) -> Sums:
    """Sum the sign of each pair's lag and its absolute value. The third array is `_lag_floor`."""
    return *_pair_sums.signs(parts), _lag_floor(parts)


def _lag_floor(parts: Array) -> Array:
    """Return each channel's summed power, times the smallest relative lag that counts."""
    no_lag = _NO_LAG_IN_FLOAT32 if parts.dtype == np.float32 else NO_LAG
    return no_lag * _summed_power(parts).astype(float)


def has_lag(absolute_lags: Array, lag_floor: Array) -> Array:
    """Tell which pairs have a summed absolute lag that is more than rounding error."""
    return absolute_lags > amplitude_products(lag_floor)


def pli(sums: Sums, count: Array) -> Array:
    """The phase lag index, from `sign_sums`."""
    signs, absolute_lags, lag_floor = sums
    return np.abs(signs) * has_lag(absolute_lags, lag_floor) / count


def dpli(sums: Sums, count: Array) -> Array:
    """The directed phase lag index, from `sign_sums`."""
    signs, absolute_lags, lag_floor = sums
    return 0.5 + 0.5 * signs * has_lag(absolute_lags, lag_floor) / count


def wpli(sums: Sums, count: Array) -> Array:
    """The weighted phase lag index, from `lag_sums`."""
    lags, absolute_lags, lag_floor = sums
    return np.minimum(
        safe_divide(np.abs(lags), absolute_lags, has_lag(absolute_lags, lag_floor)), 1
    )


# Amplitude coupling


def envelopes(parts: Array) -> Array:
    """Return the modulus of the analytic signal, of shape (n_samples, n_channels, n_times)."""
    real, imag = _real_and_imag(parts)
    return np.sqrt(real**2 + imag**2)


def orthogonal_sums(parts: Array) -> Sums:
    """Return the three sums of `_kernels.orthogonal_sums`, and those of |z| and |z| squared."""
    pair_sums = _kernels.orthogonal_sums(np.ascontiguousarray(parts))
    return *pair_sums, envelopes(parts).sum(axis=-1), _summed_power(parts)


def orthogonal_correlation(sums: Sums, count: Array) -> Array:
    """The pairwise orthogonalised envelope correlation, from `orthogonal_sums`.

    Entry [i, j] of `one_way` correlates the envelope of channel j with that of channel i, after
    the part of i that is in phase with j has been removed.
    """
    total, square, product, envelope_total, power = sums
    envelope_total, power_j = envelope_total[:, np.newaxis], power[:, np.newaxis]
    # A scatter is a sum of squared deviations from the mean.
    scatter = square - total**2 / count
    envelope_scatter = power_j - envelope_total**2 / count
    cross_scatter = product - total * envelope_total / count
    both_vary = (scatter > NO_LAG**2 * power_j.mT) & (envelope_scatter > NO_LAG**2 * power_j)
    norm = np.sqrt(np.abs(scatter)) * np.sqrt(np.abs(envelope_scatter))
    one_way = np.minimum(np.abs(safe_divide(cross_scatter, norm, both_vary)), 1)
    return (one_way + one_way.mT) / 2


# Mutual information


class MutualInformation(Algorithm):
    """Mutual information from joint histograms: sums over time that depend on `n_bins`."""

    takes_unfiltered = False

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        return self.as_sums(settings).over_time(signals, settings)

    def as_sums(self, settings: Settings) -> SumsOverTime:
        return SumsOverTime(
            partial(_joint_counts, n_bins=settings.n_bins),
            _mutual_information,
            prepare=partial(_equal_count_bins, n_bins=settings.n_bins),
        )


def _equal_count_bins(signals: Array, n_bins: int) -> Array:
    """Replace each value by the number of its bin, by rank. Equal values fall in the same bin."""
    n_times = signals.shape[-1]
    last_ranks = -(-np.arange(1, n_bins) * n_times // n_bins) - 1  # the division rounds up
    edges = np.sort(signals, axis=-1)[..., last_ranks]
    codes = np.zeros(signals.shape, np.uint8)
    for edge in np.moveaxis(edges, -1, 0):
        codes += signals > edge[..., np.newaxis]
    return codes


def _joint_counts(codes: Array, n_bins: int) -> Sums:
    return (_kernels.joint_counts(np.ascontiguousarray(codes), n_bins),)


def _mutual_information(sums: Sums, count: Array) -> Array:
    """Mutual information in nats, from joint counts (n_samples, n_pairs, n_bins, n_bins)."""
    joint = sums[0] / count[..., np.newaxis]
    first, second = joint.sum(axis=3), joint.sum(axis=2)
    marginals = (xlogy(first, first) + xlogy(second, second)).sum(axis=2)
    links = np.maximum(xlogy(joint, joint).sum(axis=(2, 3)) - marginals, 0)
    n_samples, n_pairs = links.shape
    n_channels = int(np.sqrt(2 * n_pairs)) + 1
    rows, columns = np.triu_indices(n_channels, 1)
    networks = np.zeros((n_samples, n_channels, n_channels))
    networks[:, rows, columns] = networks[:, columns, rows] = links
    return networks
