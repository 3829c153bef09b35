"""Directed methods. Entry [i, j] is from channel i to channel j."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._checks import TooShortError
from ..._numeric import ratio
from ..._types import Array, Band
from ._algorithm import Family, Settings
from ._autoregressive import Model, fit, lagged_products, rescaled
from ._measures import Measure, Sums
from ._welch import Coherence

_MEMORY = 1 / 16  # seconds that the default order spans
_ORDERS = 5, 64  # its limits
_POINTS_A_LAG = 6  # in the shortest sample
_N_FREQUENCIES = 32  # in a band; the whole spectrum gets four times as many
_FLOOR = 1e-10  # of a channel's variance: white noise that keeps a pure tone's model solvable
_COPY = 1e-9  # two channels whose correlation is this near to 1 or -1 are one
_PAIRS_AT_ONCE, _FREQUENCIES_AT_ONCE = 256, 8

# From one sample's autocorrelations, its time points and each band's frequencies to networks.
Formula = Callable[[Array, int, Sequence[Array]], Array]


class PhaseSlope(Coherence):
    """The phase slope index, from the Welch spectra that coherence takes."""

    def __init__(self, settings: Settings) -> None:
        settings.layout.require_sfreq("The phase slope index")
        super().__init__(settings)
        for band in settings.bands:
            if band and len(self.welch.bins(band)) < 2:
                raise ValueError(
                    f"A phase slope needs two frequency bins, but {band[0]:g}-{band[1]:g} Hz holds "
                    "one. Widen the band or raise segment_length."
                )

    def networks(self, signals: Array) -> Iterable[Array]:
        spectra = self.welch.spectra(signals)
        return (_slope_of_spectra(spectra[:, self.welch.bins(own)]) for own in self.settings.bands)

    def measure(self) -> Measure:
        return replace(super().measure(), finish=_slope_of_sums)


def phase_slope(cross_spectra: Iterable[Array]) -> Array:
    """From (..., n_channels, n_channels) in one bin after another, so that two are held at once."""
    total, previous = np.zeros(()), None
    for cross in cross_spectra:
        scales = ratio(1, np.sqrt(np.diagonal(cross, axis1=-2, axis2=-1).real))
        coherency = cross * scales[..., np.newaxis] * scales[..., np.newaxis, :]
        if previous is not None:
            total = total + (previous.conj() * coherency).imag
        previous = coherency
    return (total - total.mT) / 2


def _slope_of_spectra(spectra: Array) -> Array:
    return phase_slope(own.mT @ own.conj() for own in spectra.swapaxes(0, 1))


def _slope_of_sums(sums: Sums, count: Array) -> Array:
    return phase_slope((sums[0] + 1j * sums[1]).swapaxes(0, 1))


class Autoregressive(Family):
    """A formula on autoregressive models of the unfiltered signal."""

    def __init__(self, settings: Settings, formula: Formula) -> None:
        super().__init__(settings)
        sfreq = settings.layout.sfreq
        default = int(np.clip(math.ceil(_MEMORY * sfreq), *_ORDERS)) if sfreq else 10
        self.order, self.formula = settings.order or default, formula
        self.frequencies = [_frequencies(band, sfreq) for band in settings.bands]
        self.least_points = _POINTS_A_LAG * self.order

    def networks(self, signals: Array) -> Iterable[Array]:
        products = lagged_products(signals, self.order)
        return np.stack([self.of_products(own, signals.shape[-1]) for own in products], axis=1)

    def of_products(self, products: Array, n_times: int) -> Array:
        """(n_bands, n_channels, n_channels), from one sample's `lagged_products`."""
        return self.formula(rescaled(products, products[0].diagonal()), n_times, self.frequencies)

    def check_length(self, n_times: int) -> None:
        if n_times < self.least_points:
            raise TooShortError(
                f"An autoregressive model of order {self.order} needs {self.least_points} time "
                f"points, but there are {n_times}. Use longer samples or a lower order."
            )

    def least_duration(self) -> float:
        return self.least_points / (self.settings.layout.sfreq or 1)


def _frequencies(band: Band | None, sfreq: float | None) -> Array:
    """The middles of equal parts of the band, in cycles a time point."""
    low, high = np.divide(band, sfreq) if band and sfreq else (0, 0.5)
    count = _N_FREQUENCIES * (1 if band else 4)
    return low + (high - low) * (np.arange(count) + 0.5) / count


def granger(correlations: Array, n_times: int, frequencies: Sequence[Array]) -> Array:
    return _pairwise(correlations, frequencies, lambda forward, _, own: _geweke(forward, own))


def time_reversed_granger(correlations: Array, n_times: int, frequencies: Sequence[Array]) -> Array:
    return _pairwise(correlations, frequencies, _net_beyond_reversed)


def _net_beyond_reversed(forward: Model, backward: Model, frequencies: Array) -> Array:
    beyond = _geweke(forward, frequencies) - _geweke(backward, frequencies)
    return beyond - beyond[:, ::-1]


def _pairwise(
    correlations: Array, frequencies: Sequence[Array], links: Callable[[Model, Model, Array], Array]
) -> Array:
    """A model for each pair, bar copies. `links` gives both directions, (n_pairs, 2)."""
    result = np.zeros((len(frequencies), *correlations.shape[1:]))
    pairs = np.argwhere(np.triu(np.abs(correlations[0]) < 1 - _COPY, 1))
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        own = pairs[first : first + _PAIRS_AT_ONCE]
        models = fit(correlations[:, own[:, :, None], own[:, None]].swapaxes(0, 1), _FLOOR)
        result[:, own, own[:, ::-1]] = [links(*models, band) for band in frequencies]
    return result


def _geweke(model: Model, frequencies: Array) -> Array:
    """The log of the target's power over that of its own part. The model's determinant cancels."""
    whitening, source, target = model.whitening(frequencies), [0, 1], [1, 0]
    itself, across = whitening[:, source, source], whitening[:, target, source]
    variances = model.noise[:, source, source, np.newaxis]
    shared = model.noise[:, :1, 1:] / variances[:, target]
    unshared = np.maximum(variances / variances[:, target] - shared**2, 0)
    caused, intrinsic = unshared * _power(across), _power(itself - shared * across)
    return np.log1p(ratio(caused, intrinsic)).mean(axis=-1)


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def pdc(correlations: Array, n_times: int, frequencies: Sequence[Array]) -> Array:
    model = _joint_model(correlations, n_times)
    return np.stack([_shares(_standard(model, own), axis=0) for own in frequencies])


def dtf(correlations: Array, n_times: int, frequencies: Sequence[Array]) -> Array:
    model = _joint_model(correlations, n_times)
    transfers = (map(np.linalg.inv, _standard(model, own)) for own in frequencies)
    return np.stack([_shares(own, axis=1) for own in transfers])


def _joint_model(correlations: Array, n_times: int) -> Model:
    """A ridge regression, with each channel in units of what its own past leaves unexplained.

    The penalty is the number of weights in an equation, so it fades as the sample grows.
    """
    alone = fit(np.diagonal(correlations, axis1=1, axis2=2).T[..., None, None], _FLOOR)[0]
    n_weights = max(int(np.count_nonzero(correlations[0].diagonal())), 1) * (len(correlations) - 1)
    return fit(rescaled(correlations, alone.noise.ravel()), n_weights / n_times)[0]


def _standard(model: Model, frequencies: Array) -> Iterator[Array]:
    """The whitening filter (target, source) by frequency, each channel in units of its noise."""
    sizes = np.sqrt(model.noise.diagonal())
    for few in np.split(frequencies, len(frequencies) // _FREQUENCIES_AT_ONCE):
        yield from np.moveaxis(model.whitening(few), -1, 0) * (sizes / sizes[:, np.newaxis])


def _shares(matrices: Iterable[Array], axis: int) -> Array:
    """The mean of the matrices' sizes, each with unit norms along `axis`, as (source, target)."""
    total, count = np.zeros(()), 0
    for power in map(_power, matrices):
        total, count = total + np.sqrt(power / power.sum(axis=axis, keepdims=True)), count + 1
    return total.T / count
