"""The interface of the algorithms that compute networks, and its two general implementations."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..._inputs import Layout
from ..._types import Array, Band
from ...signals import analytic_in_bands, filter_in_bands

# The sums that a formula needs. Their first axis is the samples (over time) or the frequency bins
# (over segments).
Sums: TypeAlias = tuple[Array, ...]


@dataclass(frozen=True)
class Settings:
    """The channels, the sampling rate and the parameters of `ConnectivityEstimator`.

    Pickles of a `Method` store these fields by name.
    """

    layout: Layout
    bands: Sequence[Band | None]
    segment_length: float
    n_bins: int
    dtype: str
    order: int | None
    bandwidth: float | None = None
    ch_groups: Mapping[str, Sequence[str | int]] | None = None


class Algorithm:
    """One way to compute networks. A subclass implements `over_time`, `over_segments` or both.

    The instances in the table of methods are shared by all estimators and threads, so they hold
    no state: each call is given the settings. An algorithm need not clear the diagonal or the
    links of flat channels, because `Method` does that.
    """

    takes_unfiltered = True  # it picks its bands from a spectrum, and must not be given a band-pass
    has_tapers = False  # it uses the parameter `bandwidth`
    links_groups = False  # its nodes are the groups of the parameter `ch_groups`

    def check_settings(self, settings: Settings) -> None:
        """Raise ValueError if the algorithm cannot work with these settings."""

    def check_length(self, n_times: int, settings: Settings) -> None:
        """Raise TooShortError if a sample is too short. `Method` checks the cycles of each band."""

    def min_duration(self, settings: Settings) -> float:
        """Return the seconds in the shortest sample that `check_length` accepts."""
        return 0.0

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        """Compute a new array (n_samples, n_channels, n_channels) for each band.

        `signals` has the shape (n_samples, n_channels, n_times). It is unfiltered, and may be the
        user's array, so it must not be written to.
        """
        raise NotImplementedError

    def over_segments(
        self, chunks: Iterable[Array], n_segments: int, n_times: int, settings: Settings
    ) -> tuple[Array, Array]:
        """Compute the networks of one row from its `n_segments` segments of `n_times` points.

        The segments come in chunks of shape (chunk_size, n_channels, n_times), which are copies.
        Returns the networks, (n_bands, n_nodes, n_nodes), and for each channel the number of
        segments in which it is flat.
        """
        raise NotImplementedError

    # The last two methods serve `RunningNetworks`, which measures many windows in one band.

    def as_sums(self, settings: Settings) -> "SumsOverTime | None":
        """Express the algorithm in the first band as a formula on sums, if that is possible."""
        return None

    def window_networks(self, windows: Array, settings: Settings) -> Array:
        """Compute the first band's network of each window, where `as_sums` gives None.

        The windows are already band-passed, unless the algorithm `takes_unfiltered` signals.
        """
        return next(iter(self.over_time(windows, settings)))


def _unchanged(signals: Array) -> Array:
    return signals


@dataclass(frozen=True)
class SumsOverTime(Algorithm):
    """A formula on sums over the time points of band-passed signals.

    The sums of adjacent stretches add up, so a growing window never has to read its past again.

    Attributes
    ----------
    sums : callable
        Maps the series, with samples on the first axis and time on the last, to `Sums`.
    formula : callable
        Maps the sums and the number of terms in them, (n_samples, 1, 1), to the networks.
    prepare : callable
        Maps the demeaned, band-passed signals to the series that is summed.
    analytic : bool
        Whether `prepare` is given the analytic signal, which it may overwrite. Its shape is
        (n_samples, 2 n_channels, n_times): first the real parts, then the imaginary ones.
    allows_float32 : bool
        Whether the analytic signal may be float32, since the formula does not magnify its error.
    frame, hop : int
        The time points that go into one term of the sums, and the distance between two terms.
    """

    sums: Callable[[Array], Sums]
    formula: Callable[[Sums, Array], Array]
    prepare: Callable[[Array], Array] = _unchanged
    analytic: bool = False
    allows_float32: bool = False
    frame: int = 1
    hop: int = 1

    takes_unfiltered = False

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        return map(self.networks, self.series(signals, settings))

    def as_sums(self, settings: Settings) -> "SumsOverTime":
        return self

    def series(self, signals: Array, settings: Settings) -> Iterator[Array]:
        """Filter the signals into each band in turn, and prepare the series that is summed."""
        bands, sfreq = settings.bands, settings.layout.sfreq
        if not self.analytic:
            return map(self.prepare, filter_in_bands(signals, bands, sfreq))
        dtype = settings.dtype if self.allows_float32 else "float64"
        return map(self.prepare, analytic_in_bands(signals, bands, sfreq, dtype))

    def networks(self, series: Array) -> Array:
        """Sum the series of one band, and apply the formula."""
        n_terms = self.n_terms(series.shape[-1])
        counts = np.full((len(series), 1, 1), float(n_terms))
        return self.formula(self.sums(series), counts)

    def n_terms(self, n_times: Any) -> Any:
        """Count the terms in the sums over `n_times` points, which may be an array of lengths."""
        return (n_times - self.frame) // self.hop + 1


@dataclass(frozen=True)
class UserFunction(Algorithm):
    """The user's function from one band-passed sample (n_channels, n_times) to a square matrix."""

    function: Callable[[Array], Any]

    takes_unfiltered = False

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        band_signals: Iterable[Array]
        if settings.bands[0] is None:
            band_signals = [signals.copy()]  # not even demeaned: the function sees any offset
        else:
            band_signals = filter_in_bands(signals, settings.bands, settings.layout.sfreq)
        return (self.window_networks(samples, settings) for samples in band_signals)

    def window_networks(self, windows: Array, settings: Settings) -> Array:
        return np.stack([self._call(window) for window in windows])

    def _call(self, sample: Array) -> Array:
        network = np.asarray(self.function(sample))
        expected_shape = (len(sample), len(sample))
        if network.shape != expected_shape:
            raise ValueError(
                f"A callable method must map (n_channels, n_times) to {expected_shape}; "
                f"{self.function!r} returned shape {network.shape}."
            )
        return network.astype(np.result_type(network, float))
