"""Networks of many windows of one signal, which is filtered and transformed once."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._inputs import is_constant
from ..._types import Array
from ...signals import in_bands
from ._method import Method


class RunningNetworks:
    def __init__(self, method: Method, signal: Array) -> None:
        self.method, self.measure = method, method.measure()
        self.flat = is_constant(signal[np.newaxis])
        if method.family.takes_unfiltered:
            self.series = signal
        else:
            series = self.measure.series if self.measure else in_bands
            self.series = next(series(signal[np.newaxis], method.bands, method.sfreq))[0]

    def _stack(self, starts: Array, length: int) -> Array:
        return sliding_window_view(self.series, length, axis=1).swapaxes(0, 1)[starts]

    def _tidy(self, networks: Array) -> Array:
        return self.method.tidy(networks, np.broadcast_to(self.flat, networks.shape[:2]))

    def windows(self, starts: Array, length: int) -> Array:
        """The network of each window."""
        stack = self._stack(starts, length)
        if self.measure is None:
            return self._tidy(self.method.family.of_windows(stack))
        return self._tidy(self.measure.of_series(stack))

    def growing(self, start: int, lengths: range, batch: int) -> Iterator[Array]:
        """In batches, the networks of a window that takes each length in turn.

        Only the new time points are read, except by a method that has no sums.
        """
        batches = (np.array(lengths[at : at + batch]) for at in range(0, len(lengths), batch))
        measure, first = self.measure, np.array([start])
        if measure is None:
            yield from (np.concatenate([self.windows(first, n) for n in own]) for own in batches)
            return
        # The window grows by a unit at a time: one step, or for coherence one Welch segment.
        frames_a_unit = lengths.step if measure.frame == 1 else 1
        unit_length = (frames_a_unit - 1) * measure.hop + measure.frame
        total, n_done = measure.sums(self._stack(first, lengths[0])), measure.n_frames(lengths[0])
        for own in batches:
            counts = measure.n_frames(own)
            unit_starts = start + measure.hop * np.arange(n_done, counts[-1], frames_a_unit)
            if len(unit_starts):
                added = measure.sums(self._stack(unit_starts, unit_length))
                total = tuple(_accumulate(*pair) for pair in zip(total, added, strict=True))
            sums = tuple(part[(counts - n_done) // frames_a_unit] for part in total)
            yield self._tidy(measure.finish(sums, counts.reshape(-1, 1, 1) * 1.0))
            total, n_done = tuple(part[-1:] for part in total), counts[-1]


def _accumulate(total: Array, added: Array) -> Array:
    result = np.concatenate([total, added])
    for index in range(1, len(result)):  # several times quicker than cumsum along the first axis
        result[index] += result[index - 1]
    return result
