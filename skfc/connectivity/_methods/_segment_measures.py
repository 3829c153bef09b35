"""The terms, and the formulas on their sums, of the methods that are a `SumsOverSegments`.

A function named `*_terms` takes the real and the imaginary part of one segment's spectra, each of
shape (n_bins, n_tapers, n_channels). A formula takes the sums of these terms over segments and the
number of segments. It returns networks of shape (n_bins, n_nodes, n_nodes).

S is the cross-spectrum of a pair of channels in one segment, and the lag is Im S. Where a method
has the same formula as over time, that formula is in `_measures.py`.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ..._numeric import safe_divide
from ..._types import Array
from .._coherency import channel_power, coherency_from_parts
from ._algorithm import Sums
from ._measures import NO_LAG, has_lag

# A component with less than this fraction of the variance of its group's strongest one is only
# rounding error, such as re-referencing leaves.
_NO_VARIANCE = 1e-10


def _lag(real: Array, imag: Array) -> Array:
    one_way = imag.mT @ real
    return one_way - one_way.mT


def cross_terms(real: Array, imag: Array) -> Sums:
    """Return the imaginary and the real part of S."""
    parts = np.concatenate([real, imag], axis=1)
    return _lag(real, imag), parts.mT @ parts


def phasor_terms(real: Array, imag: Array) -> Sums:
    """Return the imaginary and the real part of S / |S|."""
    lag, in_phase = cross_terms(real, imag)
    inverse_modulus = safe_divide(1, np.sqrt(lag**2 + in_phase**2))
    return lag * inverse_modulus, in_phase * inverse_modulus


def lag_terms(real: Array, imag: Array) -> Sums:
    """Return the lag, its absolute value, and each channel's power times `NO_LAG`."""
    lag = _lag(real, imag)
    return lag, np.abs(lag), NO_LAG * (real**2 + imag**2).sum(axis=1)


def sign_terms(real: Array, imag: Array) -> Sums:
    """Return `lag_terms`, with the sign of the lag in place of the lag."""
    lag, absolute_lag, lag_floor = lag_terms(real, imag)
    return np.sign(lag), absolute_lag, lag_floor


def squared_lag_terms(real: Array, imag: Array) -> Sums:
    """Return `lag_terms`, followed by the squared lag."""
    lag, absolute_lag, lag_floor = lag_terms(real, imag)
    return lag, absolute_lag, lag_floor, lag**2


def ppc(sums: Sums, count: int) -> Array:
    """The pairwise phase consistency, from `phasor_terms`."""
    imag, real = sums
    # A channel has no phase in a segment in which it is flat. The diagonal counts the others.
    n_with_phase = channel_power(real)
    n = np.minimum(n_with_phase[:, :, np.newaxis], n_with_phase[:, np.newaxis])
    return np.minimum(safe_divide(imag**2 + real**2 - n, n * (n - 1), n > 1.5), 1)


def wpli2_debiased(sums: Sums, count: int) -> Array:
    """The debiased squared weighted phase lag index, from `squared_lag_terms`."""
    lags, absolute_lags, lag_floor, squared_lags = sums
    numerator = lags**2 - squared_lags
    denominator = absolute_lags**2 - squared_lags
    return np.clip(safe_divide(numerator, denominator, has_lag(absolute_lags, lag_floor)), -1, 1)


def coherence(sums: Sums, count: int) -> Array:
    """The magnitude-squared coherence, from `cross_terms`."""
    imag, real = sums
    return np.minimum(np.abs(coherency_from_parts(real, imag)) ** 2, 1)


def psi(sums: Sums, count: int) -> Array:
    """The phase slope index, from `cross_terms`: one network, which is a sum over all bins."""
    imag, real = sums
    coherency = coherency_from_parts(real, imag)
    return (coherency[:-1].conj() * coherency[1:]).imag.sum(axis=0, keepdims=True)


def mic(sums: Sums, count: int, groups: Sequence[Array]) -> Array:
    """The maximised imaginary coherency between groups of channels, from `cross_terms`."""
    return _between_groups(sums, groups, norm=lambda lagged: np.linalg.svdvals(lagged)[:, 0])


def mim(sums: Sums, count: int, groups: Sequence[Array]) -> Array:
    """The multivariate interaction measure between groups of channels, from `cross_terms`."""
    return _between_groups(sums, groups, norm=lambda lagged: (lagged**2).sum(axis=(1, 2)))


def _between_groups(sums: Sums, groups: Sequence[Array], norm: Callable[[Array], Array]) -> Array:
    """Whiten each group, and take the `norm` of the imaginary coherency between each two.

    `groups` holds the channel indices of each group. `norm` maps the matrices of one pair of
    groups, (n_bins, n_channels_i, n_channels_j), to one number for each bin.
    """
    imag, real = sums
    coherency = coherency_from_parts(real, imag)
    whiteners = []
    for group in groups:
        variances, components = np.linalg.eigh(coherency.real[:, group[:, np.newaxis], group])
        inverse_variances = safe_divide(1, variances, variances > _NO_VARIANCE * variances[:, -1:])
        whiteners.append(components * np.sqrt(inverse_variances)[:, np.newaxis])
    networks = np.zeros((len(coherency), len(groups), len(groups)))
    for i, j in combinations(range(len(groups)), 2):
        lagged = coherency.imag[:, groups[i][:, np.newaxis], groups[j]]
        networks[:, i, j] = networks[:, j, i] = norm(whiteners[i].mT @ lagged @ whiteners[j])
    return networks
