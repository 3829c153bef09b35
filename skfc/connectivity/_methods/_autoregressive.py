"""Vector autoregressive models, from autocovariances.

Entry [..., k, i, j] of `covariances` is the mean of x_i(t) x_j(t - k).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from ..._checks import TooShortError
from ..._inputs import Recording, is_constant, warn_flat
from ..._numeric import ratio
from ..._parallel import parallel_map
from ..._types import Array, Band
from ...signals import check_cycles, in_bands
from ._algorithm import Family, Settings
from ._multitaper import SegmentReader

# Untapered, the step at a sample's ends outweighs all that a smooth or drifting signal has new.
_TAPERED_SHARE = 0.2


class Model(NamedTuple):
    """x(t) is the sum over k of weights[k] x(t - 1 - k), plus noise."""

    weights: Array  # (..., n_channels, order * n_channels): the lags side by side
    noise: Array  # (..., n_channels, n_channels), its covariance

    def whitening(self, frequencies: Array) -> Array:
        """(..., n_channels, n_channels, n_frequencies): from x to noise, by cycles a time point."""
        *stack, size, width = self.weights.shape
        by_lag = self.weights.reshape(-1, width // size, size).mT.reshape(-1, width // size)
        delays = np.exp(-2j * np.pi * np.outer(np.arange(1, width // size + 1), frequencies))
        predicted = (by_lag @ delays.view(float)).view(complex).reshape(*stack, size, size, -1)
        return np.eye(size)[..., np.newaxis] - predicted


def lagged_products(signals: Array, order: int) -> Array:
    """(n, order + 1, n_channels, n_channels): sums over the demeaned and tapered signals."""
    n_times = signals.shape[-1]
    x = next(in_bands(signals, [None], None)) * tukey(n_times + 2, _TAPERED_SHARE)[1:-1]
    return np.stack([x[..., k:] @ x[..., : n_times - k].mT for k in range(order + 1)], axis=1)


def rescaled(covariances: Array, variances: Array) -> Array:
    """Of one sample, with each channel divided by the root of `variances`; 0 where that is 0."""
    scales = ratio(1, np.sqrt(variances))
    return covariances * scales[:, np.newaxis] * scales


def fit(covariances: Array, ridge: float) -> tuple[Model, Model]:
    """Solve the Yule-Walker equations by Whittle's recursion, with `ridge` added to each variance.

    The second model is that of the signal reversed in time.
    """
    *stack, n_lags, size, _ = covariances.shape
    width = (n_lags - 1) * size
    last_first = covariances[..., :0:-1, :, :].reshape(*stack, width, size)
    forward, backward = np.zeros((2, *stack, size, width))  # backward: the longest lag first
    noise = backward_noise = covariances[..., 0, :, :] + ridge * np.eye(size)
    for lag in range(1, n_lags):
        done = (lag - 1) * size
        ahead, behind = forward[..., :done], backward[..., width - done :]
        missed = covariances[..., lag, :, :] - ahead @ last_first[..., width - done :, :]
        gain = np.linalg.solve(backward_noise, missed.mT).mT
        backward_gain = np.linalg.solve(noise, missed).mT
        ahead[:], behind[:] = ahead - gain @ behind, behind - backward_gain @ ahead
        forward[..., done : done + size] = gain
        backward[..., width - done - size : width - done] = backward_gain
        noise, backward_noise = noise - gain @ missed.mT, backward_noise - backward_gain @ missed
    backward = backward.reshape(*stack, size, -1, size)[..., ::-1, :].reshape(forward.shape)
    return Model(forward, noise), Model(backward, backward_noise)


_MEMORY = 1 / 16  # seconds that the default order spans
_ORDERS = 5, 64  # its limits
_POINTS_A_LAG = 6  # in the shortest sample
_N_FREQUENCIES = 32  # in a band; the whole spectrum gets four times as many
_FLOOR = 1e-10  # of a channel's variance: white noise that keeps a pure tone's model solvable
_COPY = 1e-9  # two channels whose correlation is this near to 1 or -1 are one
_PAIRS_AT_ONCE, _FREQUENCIES_AT_ONCE = 256, 8

# From one sample's autocorrelations, its time points and each band's frequencies to networks.
Formula = Callable[[Array, int, Sequence[Array]], Array]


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


class Pooled(Autoregressive):
    def of_rows(
        self, rows: list[Recording], read: SegmentReader, n_jobs: int | None
    ) -> tuple[Array, Array]:
        """(n_rows, n_bands, n_channels, n_channels), and which are flat throughout each row."""
        results = parallel_map(partial(self._of_row, read), list(enumerate(rows)), n_jobs)
        networks, flat_shares = map(np.stack, zip(*results, strict=True))
        advice = "it adds nothing where it is flat. Mark it as bad to leave it out."
        warn_flat(flat_shares > 0, self.settings.layout.names, advice)
        return networks, flat_shares == 1

    def _of_row(self, read: SegmentReader, task: tuple[int, Recording]) -> tuple[Array, Array]:
        (row, recording), layout = task, self.settings.layout
        start, stop = recording.spans[0]
        try:
            self.check_length(stop - start)
            for band in self.settings.bands:
                check_cycles(band, stop - start, layout.sfreq)
        except TooShortError as error:
            raise TooShortError(f"The segments of sample {row} are too short. {error}") from None
        products, n_flat = np.zeros(()), np.zeros(layout.n_channels)
        for segments in read(recording, row):
            products = products + lagged_products(segments, self.order).sum(axis=0)
            n_flat += is_constant(segments).sum(axis=0)
        return self.of_products(products, len(recording) * (stop - start)), n_flat / len(recording)
