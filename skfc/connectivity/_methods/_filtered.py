"""The families of methods that work on band-passed signals."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..._types import Array
from ...signals import in_bands
from ._algorithm import Family, Settings
from ._measures import Measure, mutual_information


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


def binned(settings: Settings) -> Summed:
    return Summed(settings, mutual_information(settings.n_bins))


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
