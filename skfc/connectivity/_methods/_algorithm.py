"""What a family of connectivity methods must say and do."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..._inputs import Layout
from ..._types import Array, Band
from ...signals import analytic_in_bands, in_bands

Sums: TypeAlias = tuple[Array, ...]  # each with the samples on its first axis


@dataclass(frozen=True)
class Measure:
    """`finish(sums(series), n_frames)` gives (n, n_channels, n_channels)."""

    prepare: Callable[[Array], Array]  # the series, from demeaned, band-passed signals
    sums: Callable[[Array], Sums]
    finish: Callable[[Sums, Array], Array]
    frame: int = 1  # time points behind one term of the sums
    hop: int = 1  # and between two terms
    analytic: bool = False  # `prepare` takes the analytic signal's parts, and may overwrite them
    bears_float32: bool = False  # its series may be rounded: no formula magnifies the error

    def series(
        self,
        signals: Array,
        bands: Iterable[Band | None] = (None,),
        sfreq: float | None = None,
        dtype: str = "float64",
    ) -> Iterator[Array]:
        """What is summed, in each band of (n, n_channels, n_times)."""
        if not self.analytic:
            return map(self.prepare, in_bands(signals, bands, sfreq))
        dtype = dtype if self.bears_float32 else "float64"
        return map(self.prepare, analytic_in_bands(signals, bands, sfreq, dtype))

    def n_frames(self, n_times: Any) -> Any:
        return (n_times - self.frame) // self.hop + 1

    def of_series(self, series: Array) -> Array:
        counts = np.full((len(series), 1, 1), float(self.n_frames(series.shape[-1])))
        return self.finish(self.sums(series), counts)


@dataclass(frozen=True)
class Settings:
    """All that a method may depend on."""

    layout: Layout
    bands: Sequence[Band | None]
    segment_length: float
    n_bins: int
    dtype: str
    order: int | None
    bandwidth: float | None = None
    ch_groups: Mapping[str, Sequence[str | int]] | None = None


class Family:
    """One way to compute networks. A subclass checks its settings as it is made."""

    takes_unfiltered = True  # it picks its bands from the spectrum, so nobody filters for it
    has_tapers = False  # whether it heeds `bandwidth`

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def networks(self, signals: Array) -> Iterable[Array]:
        """For each band a new (n, n_channels, n_channels), from (n, n_channels, n_times).

        The signals are as the user gave them: never write to them. The caller clears diagonals
        and the links of flat channels.
        """
        raise NotImplementedError

    def of_windows(self, windows: Array) -> Array:
        """The first band's networks, from windows that are filtered unless `takes_unfiltered`."""
        return next(iter(self.networks(windows)))

    def check_length(self, n_times: int) -> None:
        """Raise `TooShortError` if a sample is too short, beyond the cycles that a band needs."""

    def least_duration(self) -> float:
        """Seconds in the shortest sample that `check_length` accepts."""
        return 0.0

    def measure(self) -> Measure | None:
        """The method in the first band as sums that add up, if it has such."""
        return None


@dataclass(frozen=True)
class Kind:
    """A method's entry in the table: who computes it, and what its matrices are like."""

    family: Callable[[Settings], Family]
    # What less data raises: each link; only the size of a link that has a sign; or neither.
    length_bias: Literal["value", "size", "none"] = "value"
    directed: bool = False  # [i, j] is from i to j, and a table of links holds [j, i] too
    antisymmetric: bool = False  # [j, i] is [i, j] mirrored about the value for no lag
    is_complex: bool = False  # Hermitian
    has_diagonal: bool = False  # a covariance, in the signal's unit squared


class Summed(Family):
    """A formula on sums over time."""

    takes_unfiltered = False

    def __init__(self, settings: Settings, measure: Measure) -> None:
        super().__init__(settings)
        self._measure = measure

    def measure(self) -> Measure:
        return self._measure

    def networks(self, signals: Array) -> Iterable[Array]:
        own = self.settings
        series = self._measure.series(signals, own.bands, own.layout.sfreq, own.dtype)
        return map(self._measure.of_series, series)


class UsersOwn(Family):
    """A callable from one (n_channels, n_times) to a square matrix."""

    takes_unfiltered = False

    def __init__(self, settings: Settings, function: Callable[[Array], Any]) -> None:
        super().__init__(settings)
        self.function = function

    def networks(self, signals: Array) -> Iterable[Array]:
        bands, sfreq = self.settings.bands, self.settings.layout.sfreq
        as_given = bands[0] is None  # offset included
        stacks = [signals.copy()] if as_given else in_bands(signals, bands, sfreq)
        return map(self.of_windows, stacks)

    def of_windows(self, windows: Array) -> Array:
        return np.stack([*map(self._call, windows)])

    def _call(self, signals: Array) -> Array:
        network = np.asarray(self.function(signals))
        if network.shape != (len(signals),) * 2:
            raise ValueError(
                f"A callable method must map (n_channels, n_times) to {(len(signals),) * 2}; "
                f"{self.function!r} returned shape {network.shape}."
            )
        return network.astype(np.result_type(network, float))
