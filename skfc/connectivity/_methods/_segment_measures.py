"""Measures over segments: terms of one segment's cross-spectra, and a formula on their sums.

Every term and sum has the frequency bins on its first axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ..._numeric import ratio
from ..._types import Array
from ._algorithm import Sums
from ._measures import MEASURES, pair_norms

_NO_LAG = 1e-6  # of the amplitudes, as over time
_NO_VARIANCE = 1e-10  # of a group's strongest component: what a reference leaves is rounding


@dataclass(frozen=True)
class SegmentMeasure:
    terms: Callable[[Array, Array], Sums]  # of real and imaginary (n_bins, n_tapers, n_channels)
    finish: Callable[..., Array]  # from a band's sums and the count, networks to be averaged
    of_groups: bool = False  # `finish` also takes the groups of channels
    of_slope: bool = False  # it needs two bins, strictly within the band


def _lag(real: Array, imag: Array) -> Array:
    one_way = imag.mT @ real
    return one_way - one_way.mT


def _cross(real: Array, imag: Array) -> Sums:
    parts = np.concatenate([real, imag], axis=1)
    return _lag(real, imag), parts.mT @ parts


def _phasors(real: Array, imag: Array) -> Sums:
    lag, in_phase = _cross(real, imag)
    weights = ratio(1, np.sqrt(lag**2 + in_phase**2))
    return lag * weights, in_phase * weights


def _lags(real: Array, imag: Array) -> Sums:
    """As over time: the lag, its size, and each channel's power times the least lag that counts."""
    lag = _lag(real, imag)
    return lag, np.abs(lag), _NO_LAG * (real**2 + imag**2).sum(axis=1)


def _signs(real: Array, imag: Array) -> Sums:
    lag, *others = _lags(real, imag)
    return np.sign(lag), *others


def _squared_lags(real: Array, imag: Array) -> Sums:
    lag, size, least = _lags(real, imag)
    return lag, size, lag**2, least


def _ppc(sums: Sums, count: int) -> Array:
    # A segment in which a channel is flat has no phase; the diagonal counts the others.
    imag, real = sums
    live = np.diagonal(real, axis1=1, axis2=2)
    n = np.minimum(live[:, :, np.newaxis], live[:, np.newaxis])
    return np.minimum(ratio(imag**2 + real**2 - n, n * (n - 1), n > 1.5), 1)


def _wpli2_debiased(sums: Sums, count: int) -> Array:
    total, size, square, least = sums
    return np.clip(ratio(total**2 - square, size**2 - square, size > pair_norms(least)), -1, 1)


def _coherency(sums: Sums) -> Array:
    imag, real = sums
    return (real + 1j * imag) * ratio(1, pair_norms(np.diagonal(real, axis1=1, axis2=2)))


def _coherence(sums: Sums, count: int) -> Array:
    return np.minimum(np.abs(_coherency(sums)) ** 2, 1)


def _psi(sums: Sums, count: int) -> Array:
    coherency = _coherency(sums)
    return (coherency[:-1].conj() * coherency[1:]).imag.sum(axis=0, keepdims=True)


def _between_groups(
    size: Callable[[Array], Array], sums: Sums, count: int, groups: Sequence[Array]
) -> Array:
    """The size of the imaginary coherency between groups that are each whitened."""
    coherency = _coherency(sums)
    whiteners = []
    for group in groups:
        variances, axes = np.linalg.eigh(coherency.real[:, group[:, np.newaxis], group])
        weights = ratio(1, variances, variances > _NO_VARIANCE * variances[:, -1:])
        whiteners.append(axes * np.sqrt(weights)[:, np.newaxis])
    result = np.zeros((len(coherency), len(groups), len(groups)))
    for i, j in combinations(range(len(groups)), 2):
        lagged = coherency.imag[:, groups[i][:, np.newaxis], groups[j]]
        result[:, i, j] = result[:, j, i] = size(whiteners[i].mT @ lagged @ whiteners[j])
    return result


_mic = partial(_between_groups, lambda lagged: np.linalg.svdvals(lagged)[:, 0])
_mim = partial(_between_groups, lambda lagged: (lagged**2).sum(axis=(1, 2)))

SEGMENT_MEASURES: dict[str, SegmentMeasure] = {
    "plv": SegmentMeasure(_phasors, MEASURES["plv"].finish),
    "ciplv": SegmentMeasure(_phasors, MEASURES["ciplv"].finish),
    "ppc": SegmentMeasure(_phasors, _ppc),
    "pli": SegmentMeasure(_signs, MEASURES["pli"].finish),
    "wpli": SegmentMeasure(_lags, MEASURES["wpli"].finish),
    "wpli2_debiased": SegmentMeasure(_squared_lags, _wpli2_debiased),
    "dpli": SegmentMeasure(_signs, MEASURES["dpli"].finish),
    "imcoh": SegmentMeasure(_cross, MEASURES["imcoh"].finish),
    "coherence": SegmentMeasure(_cross, _coherence),
    "cross_spectrum": SegmentMeasure(_cross, MEASURES["analytic_covariance"].finish),
    "psi": SegmentMeasure(_cross, _psi, of_slope=True),
    "mic": SegmentMeasure(_cross, _mic, of_groups=True),
    "mim": SegmentMeasure(_cross, _mim, of_groups=True),
}
