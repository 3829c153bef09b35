"""Connectivity measures, each as sums over time and a formula on those sums.

Sums of adjacent stretches add up, so a growing window never reads its past again.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import xlogy

from ..._numeric import ratio
from ..._types import Array
from . import _kernels, _pair_sums
from ._algorithm import Measure, Settings, Summed, Sums

# A lag this small beside the amplitudes is rounding (float32's too) between copies of a channel.
_NO_LAG = 1e-6
_NO_LAG_IN_FLOAT32 = 1e-5  # where the filter rounds as well


def unchanged(signals: Array) -> Array:
    return signals


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, np.newaxis] * right[:, np.newaxis, :]


def pair_norms(powers: Array) -> Array:
    roots = np.sqrt(np.maximum(powers, 0))
    return _outer(roots, roots)


def _halves(parts: Array) -> tuple[Array, Array]:
    middle = parts.shape[1] // 2
    return parts[:, :middle], parts[:, middle:]


def _moduli(parts: Array) -> Array:
    real, imag = _halves(parts)
    return np.sqrt(real**2 + imag**2)


def _moments(series: Array) -> Sums:
    return series @ series.mT, series @ np.ones(series.shape[-1])


def _correlation(sums: Sums, count: Array) -> Array:
    return _kernels.pearson(*sums, count.ravel())


def _covariance(sums: Sums, count: Array) -> Array:
    products, totals = sums
    return (products - _outer(totals, totals) / count) / (count - 1)


def _partial_correlation(sums: Sums, count: Array) -> Array:
    # Oracle approximating shrinkage (Chen et al. 2010) of the standardised, non-flat channels.
    correlation = _correlation(sums, count)
    n_live = np.maximum((_diagonal(correlation) > 0).sum(axis=1), 1).reshape(-1, 1, 1)
    mean_square = (correlation**2).sum(axis=(1, 2), keepdims=True) / n_live**2
    excess = (count + 1) * (mean_square - 1 / n_live)
    shrinkage = (mean_square + 1) / np.maximum(excess, mean_square + 1)
    identity = np.eye(correlation.shape[1])
    precision = np.linalg.inv((1 - shrinkage) * correlation + shrinkage * identity)
    return -(precision + precision.mT) / (2 * pair_norms(_diagonal(precision)))


def _analytic_covariance(sums: Sums, count: Array) -> Array:
    imag, real = sums
    return (real + 1j * imag) / count


def _imcoh(sums: Sums, count: Array) -> Array:
    imag, real = sums
    norms = pair_norms(_diagonal(real))
    # Only a copy has both no lag and full coherence.
    is_copy = (np.abs(imag) <= _NO_LAG * norms) & (np.abs(real) >= (1 - _NO_LAG) * norms)
    return ratio(imag, norms, ~is_copy)


def _plv(sums: Sums, count: Array) -> Array:
    imag, real = sums
    return np.minimum(np.sqrt(real**2 + imag**2) / count, 1)


def _ciplv(sums: Sums, count: Array) -> Array:
    imag, real = sums
    room = np.sqrt(np.maximum(1 - (real / count) ** 2, 0))
    return np.minimum(ratio(np.abs(imag) / count, room, room > 10 * _NO_LAG), 1)


def _circular_correlation(sums: Sums, count: Array) -> Array:
    # sin(phase - mean) = sin(phase) cos(mean) - cos(phase) sin(mean)
    products, totals = sums
    cosines, sines = _halves(totals)
    mean_phase = np.arctan2(sines, cosines)
    weights = np.concatenate([-np.sin(mean_phase), np.cos(mean_phase)], axis=1)
    n, n_channels = mean_phase.shape
    blocks = (products * _outer(weights, weights)).reshape(n, 2, n_channels, 2, n_channels)
    sine_products = blocks.sum(axis=(1, 3))
    sine_products = (sine_products + sine_products.mT) / 2
    return np.clip(ratio(sine_products, pair_norms(_diagonal(sine_products))), -1, 1)


def _powers(parts: Array) -> Array:
    return np.add(*_halves(np.vecdot(parts, parts)))


def _lag_sums(pair_sums: Callable[[Array], Sums], parts: Array) -> Sums:
    """The sums of the pairs, and last each channel's power times the least lag that counts."""
    least = _NO_LAG_IN_FLOAT32 if parts.dtype == np.float32 else _NO_LAG
    return *pair_sums(parts), least * _powers(parts).astype(float)


def _lagged(sums: Sums) -> Array:
    return sums[1] > pair_norms(sums[-1])


def _pli(sums: Sums, count: Array) -> Array:
    return np.abs(sums[0]) * _lagged(sums) / count


def _dpli(sums: Sums, count: Array) -> Array:
    return 0.5 + 0.5 * sums[0] * _lagged(sums) / count


def _wpli(sums: Sums, count: Array) -> Array:
    return np.minimum(ratio(np.abs(sums[0]), sums[1], _lagged(sums)), 1)


def _orthogonal_sums(parts: Array) -> Sums:
    envelope_totals = _moduli(parts).sum(axis=-1)
    return *_kernels.orthogonal_sums(np.ascontiguousarray(parts)), envelope_totals, _powers(parts)


def _orthogonal_correlation(sums: Sums, count: Array) -> Array:
    total, square, product, envelope_total, power = sums
    envelope_total, power_j = envelope_total[:, np.newaxis], power[:, np.newaxis]
    spread, envelope_spread = square - total**2 / count, power_j - envelope_total**2 / count
    varies = (spread > _NO_LAG**2 * power_j.mT) & (envelope_spread > _NO_LAG**2 * power_j)
    norm = np.sqrt(np.abs(spread)) * np.sqrt(np.abs(envelope_spread))
    one_way = np.minimum(np.abs(ratio(product - total * envelope_total / count, norm, varies)), 1)
    return (one_way + one_way.mT) / 2


def _equal_count_bins(signals: Array, n_bins: int) -> Array:
    """Each point's bin by rank. Equal values share a bin."""
    n_times = signals.shape[-1]
    last_ranks = -(-np.arange(1, n_bins) * n_times // n_bins) - 1
    edges = np.sort(signals, axis=-1)[..., last_ranks]
    codes = np.zeros(signals.shape, np.uint8)
    for edge in np.moveaxis(edges, -1, 0):
        codes += signals > edge[..., np.newaxis]
    return codes


def _joint_counts(codes: Array, n_bins: int) -> Sums:
    return (_kernels.joint_counts(np.ascontiguousarray(codes), n_bins),)


def _mutual_information(sums: Sums, count: Array) -> Array:
    joint = sums[0] / count[..., np.newaxis]
    first, second = joint.sum(axis=3), joint.sum(axis=2)
    marginals = (xlogy(first, first) + xlogy(second, second)).sum(axis=2)
    links = np.maximum(xlogy(joint, joint).sum(axis=(2, 3)) - marginals, 0)
    n_channels = int(np.sqrt(2 * links.shape[1])) + 1
    rows, columns = np.triu_indices(n_channels, 1)
    result = np.zeros((len(links), n_channels, n_channels))
    result[:, rows, columns] = result[:, columns, rows] = links
    return result


def mutual_information(n_bins: int) -> Measure:
    return Measure(
        partial(_equal_count_bins, n_bins=n_bins),
        partial(_joint_counts, n_bins=n_bins),
        _mutual_information,
    )


_signs = partial(_lag_sums, _pair_sums.signs)
_lags = partial(_lag_sums, _pair_sums.lags)
_of_analytic = partial(Measure, analytic=True)
_of_phasors = partial(_of_analytic, _kernels.to_phasors)
_of_lags = partial(_of_analytic, unchanged, bears_float32=True)

MEASURES: dict[str, Measure] = {
    "correlation": Measure(unchanged, _moments, _correlation),
    "partial_correlation": Measure(unchanged, _moments, _partial_correlation),
    "plv": _of_phasors(_pair_sums.products, _plv, bears_float32=True),
    "ciplv": _of_phasors(_pair_sums.products, _ciplv),
    "pli": _of_lags(_signs, _pli),
    "wpli": _of_lags(_lags, _wpli),
    "dpli": _of_lags(_signs, _dpli),
    "imcoh": _of_analytic(unchanged, _pair_sums.products, _imcoh),
    "envelope_correlation": _of_analytic(_moduli, _moments, _correlation),
    "orthogonal_envelope_correlation": _of_analytic(
        unchanged, _orthogonal_sums, _orthogonal_correlation
    ),
    "circular_correlation": _of_phasors(_moments, _circular_correlation),
    "covariance": Measure(unchanged, _moments, _covariance),
    "analytic_covariance": _of_analytic(unchanged, _pair_sums.products, _analytic_covariance),
}


def binned(settings: Settings) -> Summed:
    return Summed(settings, mutual_information(settings.n_bins))
