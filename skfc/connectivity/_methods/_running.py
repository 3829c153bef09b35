"""Networks of many windows of one signal, which is filtered only once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._inputs import is_constant
from ..._types import Array
from ...signals import filter_in_bands
from ._algorithm import Sums
from ._method import Method


class RunningNetworks:
    """The networks of sliding and growing windows of one signal (n_channels, n_times).

    They are computed in the first band of `method`, and in double precision.
    """

    def __init__(self, method: Method, signal: Array) -> None:
        self.method = method
        self._settings = replace(method.settings, dtype="float64")
        self._summed = method.algorithm.as_sums(self._settings)
        signals = signal[np.newaxis]
        self.flat = is_constant(signals)  # (1, n_channels)
        if method.algorithm.takes_unfiltered:
            self._series = signal
        elif self._summed is None:
            self._series = next(filter_in_bands(signals, method.bands, method.sfreq))[0]
        else:
            self._series = next(self._summed.series(signals, self._settings))[0]

    def windows(self, starts: Array, length: int) -> Array:
        """Compute the network of each window, giving (n_windows, n_channels, n_channels)."""
        windows = self._stack(starts, length)
        if self._summed is None:
            networks = self.method.algorithm.window_networks(windows, self._settings)
        else:
            networks = self._summed.networks(windows)
        return self._cleared(networks)

    def growing(self, start: int, lengths: range, batch_size: int) -> Iterator[Array]:
        """Yield the networks of a window that takes each length in turn, `batch_size` at a time.

        If the method is a formula on sums, each time point is read only once.
        """
        length_batches = (
            np.array(lengths[first : first + batch_size])
            for first in range(0, len(lengths), batch_size)
        )
        starts = np.array([start])
        summed = self._summed
        if summed is None:
            for batch in length_batches:
                yield np.concatenate([self.windows(starts, length) for length in batch])
            return

        # The window grows by increments: one step of `lengths`, or one Welch segment.
        terms_per_increment = lengths.step if summed.frame == 1 else 1
        increment_length = (terms_per_increment - 1) * summed.hop + summed.frame
        totals = summed.sums(self._stack(starts, lengths[0]))
        n_summed = summed.n_terms(lengths[0])
        for batch in length_batches:
            n_terms = summed.n_terms(batch)
            first_terms = np.arange(n_summed, n_terms[-1], terms_per_increment)
            if len(first_terms):
                increments = self._stack(start + summed.hop * first_terms, increment_length)
                totals = _running_totals(totals, summed.sums(increments))
            n_increments = (n_terms - n_summed) // terms_per_increment
            sums = tuple(total[n_increments] for total in totals)
            yield self._cleared(summed.formula(sums, n_terms.reshape(-1, 1, 1).astype(float)))
            totals = tuple(total[-1:] for total in totals)
            n_summed = n_terms[-1]

    def _stack(self, starts: Array, length: int) -> Array:
        """Copy windows out of the series, with the windows on the first axis."""
        return sliding_window_view(self._series, length, axis=1).swapaxes(0, 1)[starts]

    def _cleared(self, networks: Array) -> Array:
        is_flat = np.broadcast_to(self.flat, networks.shape[:2])
        self.method.clear_undefined_links(networks, is_flat)
        return networks


def _running_totals(initial: Sums, increments: Sums) -> Sums:
    """Return the sums after 0, 1, 2, ... increments, along the first axis."""
    totals = tuple(np.concatenate(pair) for pair in zip(initial, increments, strict=True))
    for total in totals:
        for index in range(1, len(total)):  # several times quicker than cumsum on the first axis
            total[index] += total[index - 1]
    return totals
