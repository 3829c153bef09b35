"""Directed methods on vector autoregressive (VAR) models: Granger causality, PDC and DTF.

Entry [i, j] of a network is the link from channel i to channel j. Entry [..., k, i, j] of an array
of autocovariances or autocorrelations is the mean of x_i(t) x_j(t - k). Frequencies are in cycles
per time point.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from ..._checks import TooShortError
from ..._inputs import is_constant
from ..._numeric import safe_divide
from ..._types import Array, Band
from ...signals import check_cycles, filter_in_bands
from .._coherency import normalize_by_power
from ._algorithm import Algorithm, Settings

_DEFAULT_ORDER_SECONDS = 1 / 16  # how far into the past the default order reaches
_DEFAULT_ORDER_LIMITS = (5, 64)
_ORDER_WITHOUT_SFREQ = 10
_MIN_POINTS_PER_LAG = 6
_N_FREQUENCIES = 32  # in a band; the whole spectrum gets four times as many
# Without a taper, the step at a sample's ends outweighs the innovations of a smooth or drifting
# signal.
_TAPERED_FRACTION = 0.2
# This much white noise, relative to a channel's variance, keeps a pure tone's model solvable.
_NOISE_FLOOR = 1e-10
_DUPLICATE_TOLERANCE = 1e-9  # two channels whose correlation is this near 1 or -1 are duplicates
_PAIRS_PER_BLOCK = 256
_FREQUENCIES_PER_BLOCK = 8


@dataclass(frozen=True)
class Autoregressive(Algorithm):
    """A formula on VAR models of the unfiltered signals.

    Over segments, the models are fitted to the summed autocovariances of all segments.

    Attributes
    ----------
    formula : callable
        Maps one sample's autocorrelations (order + 1, n_channels, n_channels), its number of time
        points and the frequencies of each band to networks (n_bands, n_channels, n_channels).
    """

    formula: Callable[[Array, int, Sequence[Array]], Array]

    def check_length(self, n_times: int, settings: Settings) -> None:
        order = _order(settings)
        n_needed = _MIN_POINTS_PER_LAG * order
        if n_times < n_needed:
            raise TooShortError(
                f"An autoregressive model of order {order} needs {n_needed} time "
                f"points, but there are {n_times}. Use longer samples or a lower order."
            )

    def min_duration(self, settings: Settings) -> float:
        return _MIN_POINTS_PER_LAG * _order(settings) / (settings.layout.sfreq or 1)

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        n_times, frequencies = signals.shape[-1], _band_frequencies(settings)
        networks = [
            self.formula(to_autocorrelations(products), n_times, frequencies)
            for products in _lagged_products(signals, _order(settings))
        ]
        return np.stack(networks, axis=1)

    def over_segments(
        self, chunks: Iterable[Array], n_segments: int, n_times: int, settings: Settings
    ) -> tuple[Array, Array]:
        self.check_length(n_times, settings)
        for band in settings.bands:
            check_cycles(band, n_times, settings.layout.sfreq)
        products, n_flat = np.zeros(()), np.zeros(settings.layout.n_channels, int)
        for segments in chunks:
            products = products + _lagged_products(segments, _order(settings)).sum(axis=0)
            n_flat += is_constant(segments).sum(axis=0)
        correlations = to_autocorrelations(products)
        return self.formula(correlations, n_segments * n_times, _band_frequencies(settings)), n_flat


def _order(settings: Settings) -> int:
    """Return the number of past time points in a model."""
    if settings.order:
        return settings.order
    if not settings.layout.sfreq:
        return _ORDER_WITHOUT_SFREQ
    n_points = math.ceil(_DEFAULT_ORDER_SECONDS * settings.layout.sfreq)
    lowest, highest = _DEFAULT_ORDER_LIMITS
    return min(max(n_points, lowest), highest)


def _band_frequencies(settings: Settings) -> list[Array]:
    return [_frequency_grid(band, settings.layout.sfreq) for band in settings.bands]


def _frequency_grid(band: Band | None, sfreq: float | None) -> Array:
    """Divide a band into equal parts, and return their centres."""
    low, high = np.divide(band, sfreq) if band and sfreq else (0, 0.5)
    count = _N_FREQUENCIES if band else 4 * _N_FREQUENCIES
    return low + (high - low) * (np.arange(count) + 0.5) / count


# Fitting a model


class VARModel(NamedTuple):
    """The model x(t) = sum over k of A[k] x(t - k) + noise. Leading axes hold several models."""

    weights: Array  # (..., n_channels, order * n_channels): A[1] to A[order], side by side
    noise: Array  # (..., n_channels, n_channels): the covariance of the noise

    def whitening_filter(self, frequencies: Array) -> Array:
        """Return the frequency response from x to the noise: the transfer function's inverse.

        Its shape is (..., n_channels, n_channels, n_frequencies), with targets before sources.
        """
        *leading, n_channels, width = self.weights.shape
        order = width // n_channels
        weights_by_lag = self.weights.reshape(-1, order, n_channels).mT.reshape(-1, order)
        delays = np.exp(-2j * np.pi * np.outer(np.arange(1, order + 1), frequencies))
        # The weights are real, so a real product serves for both parts of the delays.
        predicted = (weights_by_lag @ delays.view(float)).view(complex)
        predicted = predicted.reshape(*leading, n_channels, n_channels, -1)
        return np.eye(n_channels)[..., np.newaxis] - predicted


def _lagged_products(signals: Array, order: int) -> Array:
    """Sum x_i(t) x_j(t - k) over the demeaned and tapered signals.

    The result has the shape (n_samples, order + 1, n_channels, n_channels).
    """
    n_times = signals.shape[-1]
    taper = tukey(n_times + 2, _TAPERED_FRACTION)[1:-1]
    x = next(filter_in_bands(signals, [None], None)) * taper
    products = [x[..., lag:] @ x[..., : n_times - lag].mT for lag in range(order + 1)]
    return np.stack(products, axis=1)


def to_autocorrelations(autocovariances: Array) -> Array:
    """Scale one sample's autocovariances to unit variances. Those of a flat channel become 0."""
    return normalize_by_power(autocovariances, autocovariances[0].diagonal())


def fit_var(autocovariances: Array, ridge: float) -> tuple[VARModel, VARModel]:
    """Solve the Yule-Walker equations by Whittle's recursion, with `ridge` added to each variance.

    `autocovariances` has the shape (..., order + 1, n_channels, n_channels). Returns the model of
    the signal, and that of the signal reversed in time.
    """
    *leading, n_lags, n_channels, _ = autocovariances.shape
    width = (n_lags - 1) * n_channels
    longest_lag_first = autocovariances[..., :0:-1, :, :].reshape(*leading, width, n_channels)
    # The forward weights fill up from the left, and the backward ones from the right.
    forward, backward = np.zeros((2, *leading, n_channels, width))
    noise = backward_noise = autocovariances[..., 0, :, :] + ridge * np.eye(n_channels)
    for lag in range(1, n_lags):
        n_filled = (lag - 1) * n_channels
        start = width - n_filled
        forward_so_far, backward_so_far = forward[..., :n_filled], backward[..., start:]
        predicted = forward_so_far @ longest_lag_first[..., start:, :]
        residual = autocovariances[..., lag, :, :] - predicted
        gain = np.linalg.solve(backward_noise, residual.mT).mT
        backward_gain = np.linalg.solve(noise, residual).mT

        forward_update = gain @ backward_so_far
        backward_update = backward_gain @ forward_so_far
        forward_so_far -= forward_update
        backward_so_far -= backward_update
        forward[..., n_filled : n_filled + n_channels] = gain
        backward[..., start - n_channels : start] = backward_gain
        noise = noise - gain @ residual.mT
        backward_noise = backward_noise - backward_gain @ residual
    backward_by_lag = backward.reshape(*leading, n_channels, -1, n_channels)
    backward = backward_by_lag[..., ::-1, :].reshape(forward.shape)  # now the shortest lag first
    return VARModel(forward, noise), VARModel(backward, backward_noise)


def _squared_modulus(values: Array) -> Array:
    return values.real**2 + values.imag**2


# Granger causality, from a model of each pair of channels


def granger(correlations: Array, n_times: int, band_frequencies: Sequence[Array]) -> Array:
    """Geweke's spectral Granger causality, in nats."""

    def causality(forward: VARModel, backward: VARModel, frequencies: Array) -> Array:
        return _geweke(forward, frequencies)

    return _pairwise_networks(correlations, band_frequencies, causality)


def time_reversed_granger(
    correlations: Array, n_times: int, band_frequencies: Sequence[Array]
) -> Array:
    """The net Granger causality of the signals, minus that of the signals reversed in time."""

    def net_causality(forward: VARModel, backward: VARModel, frequencies: Array) -> Array:
        difference = _geweke(forward, frequencies) - _geweke(backward, frequencies)
        return difference - difference[:, ::-1]

    return _pairwise_networks(correlations, band_frequencies, net_causality)


def _pairwise_networks(
    correlations: Array,
    band_frequencies: Sequence[Array],
    pair_links: Callable[[VARModel, VARModel, Array], Array],
) -> Array:
    """Fit a model to each pair of channels that are not duplicates, and collect the links.

    `pair_links` maps the pairs' forward and backward models and one band's frequencies to the
    links in both directions, of shape (n_pairs, 2).
    """
    networks = np.zeros((len(band_frequencies), *correlations.shape[1:]))
    are_distinct = np.abs(correlations[0]) < 1 - _DUPLICATE_TOLERANCE
    all_pairs = np.argwhere(np.triu(are_distinct, 1))
    for first in range(0, len(all_pairs), _PAIRS_PER_BLOCK):
        pairs = all_pairs[first : first + _PAIRS_PER_BLOCK]
        # (order + 1, n_pairs, 2, 2)
        pair_correlations = correlations[:, pairs[:, :, np.newaxis], pairs[:, np.newaxis]]
        forward, backward = fit_var(pair_correlations.swapaxes(0, 1), _NOISE_FLOOR)
        sources, targets = pairs, pairs[:, ::-1]
        for network, frequencies in zip(networks, band_frequencies, strict=True):
            network[sources, targets] = pair_links(forward, backward, frequencies)
    return networks


def _geweke(model: VARModel, frequencies: Array) -> Array:
    """Average Geweke's measure over frequencies, for both directions of each pair: (n_pairs, 2).

    The measure is the logarithm of the target's power over its intrinsic power. The determinant
    of the whitening filter cancels in this ratio, so the filter need not be inverted.
    """
    source, target = [0, 1], [1, 0]
    whitening = model.whitening_filter(frequencies)
    source_on_source, source_on_target = whitening[:, source, source], whitening[:, target, source]
    variances = model.noise[:, source, source, np.newaxis]
    # The source's noise is regressed on the target's. Only the residual can cause anything.
    slope = model.noise[:, :1, 1:] / variances[:, target]
    residual_variance = np.maximum(variances / variances[:, target] - slope**2, 0)
    caused = residual_variance * _squared_modulus(source_on_target)
    intrinsic = _squared_modulus(source_on_source - slope * source_on_target)
    return np.log1p(safe_divide(caused, intrinsic)).mean(axis=-1)


# PDC and DTF, from one model of all channels


def pdc(correlations: Array, n_times: int, band_frequencies: Sequence[Array]) -> Array:
    """Generalised partial directed coherence: direct links, relative to the source's outflow."""
    model = _fit_all_channels(correlations, n_times)
    networks = []
    for frequencies in band_frequencies:
        filters = _standardized_filters(model, frequencies)
        networks.append(_mean_normalized_modulus(filters, axis=0))
    return np.stack(networks)


def dtf(correlations: Array, n_times: int, band_frequencies: Sequence[Array]) -> Array:
    """The directed transfer function: direct and indirect links, relative to the inflow."""
    model = _fit_all_channels(correlations, n_times)
    networks = []
    for frequencies in band_frequencies:
        transfer_functions = map(np.linalg.inv, _standardized_filters(model, frequencies))
        networks.append(_mean_normalized_modulus(transfer_functions, axis=1))
    return np.stack(networks)


def _fit_all_channels(correlations: Array, n_times: int) -> VARModel:
    """Fit one model of all channels by ridge regression.

    Each channel is first scaled so that its past alone leaves a residual variance of 1. The
    penalty is the number of weights in one equation, so it fades as the sample grows.
    """
    by_channel = np.diagonal(correlations, axis1=1, axis2=2).T  # (n_channels, order + 1)
    univariate, _ = fit_var(by_channel[..., np.newaxis, np.newaxis], _NOISE_FLOOR)
    scaled = normalize_by_power(correlations, univariate.noise.ravel())
    n_varying = max(int(np.count_nonzero(correlations[0].diagonal())), 1)
    order = len(correlations) - 1
    model, _ = fit_var(scaled, ridge=n_varying * order / n_times)
    return model


def _standardized_filters(model: VARModel, frequencies: Array) -> Iterator[Array]:
    """Yield the whitening filter at each frequency, with each channel in units of its noise."""
    noise_std = np.sqrt(model.noise.diagonal())
    scales = noise_std / noise_std[:, np.newaxis]
    for block in np.split(frequencies, len(frequencies) // _FREQUENCIES_PER_BLOCK):
        yield from np.moveaxis(model.whitening_filter(block), -1, 0) * scales


def _mean_normalized_modulus(matrices: Iterable[Array], axis: int) -> Array:
    """Scale each matrix to unit norms along `axis`, and average the moduli of the entries.

    The matrices are indexed [target, source], and the result [source, target].
    """
    total, count = np.zeros(()), 0
    for matrix in matrices:
        power = _squared_modulus(matrix)
        total = total + np.sqrt(power / power.sum(axis=axis, keepdims=True))
        count += 1
    return total.T / count
