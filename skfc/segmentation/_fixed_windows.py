"""Windows of fixed length."""

import numpy as np

from .._checks import TooShortError, check_count, check_fits_memory, check_number
from .._inputs import Batch, Recording, is_one_recording, live_spans
from .._types import Array, Column, Signals, Span
from ._base import Splitter


class Windower(Splitter):
    """Cut recordings into windows of equal length, outside the spans MNE marks as bad.

    Windows start anew after each bad span, and a remainder shorter than a window is dropped.

    Parameters
    ----------
    length : float
        Seconds in a window.
    overlap : float
        Seconds that neighbouring windows share.
    sfreq : float, optional
        The rate in Hz, for arrays.
    skip_flat : bool
        Also keep out of stretches in which every channel is constant, such as padding.
    keep_short : bool
        If no window fits a recording (a file of short epochs, say), take its longest good
        stretches as they are instead of raising an error. `RecordingClassifier` then shortens
        the windows of all its training recordings alike.
    max_windows : int, optional
        Keep at most this many windows of each recording, spread evenly over it. Measures that
        depend on the number of windows are comparable if each recording has that many.

    Examples
    --------
    >>> import numpy as np
    >>> recording = np.random.default_rng(0).normal(size=(3, 1000))
    >>> Windower(4, overlap=2, sfreq=100).fit_transform(recording).shape
    (4, 3, 400)
    """

    def __init__(
        self,
        length: float = 4.0,
        *,
        overlap: float = 0.0,
        sfreq: float | None = None,
        skip_flat: bool = False,
        keep_short: bool = False,
        max_windows: int | None = None,
    ) -> None:
        self.length = length
        self.overlap = overlap
        self.sfreq = sfreq
        self.skip_flat = skip_flat
        self.keep_short = keep_short
        self.max_windows = max_windows

    def _check_seconds(self) -> None:
        check_number("length", self.length)
        check_number("overlap", self.overlap, allow_low=True)

    def _prepare(self, batch: Batch, y: Column) -> None:
        self._check_seconds()
        if self.max_windows is not None:
            check_count("max_windows", self.max_windows, least=1)
        sfreq = batch.layout.require_sfreq("Windower")
        self._width = round(self.length * sfreq)
        self._hop = self._width - round(self.overlap * sfreq)
        if self._width < 2 or self._hop < 1:
            raise ValueError(
                f"length={self.length:g} s and overlap={self.overlap:g} s give no windows at "
                f"{sfreq:g} Hz: length must span 2 time points or more, and exceed overlap."
            )

    def _spans(self, batch: Batch) -> list[list[Span]]:
        sfreq = batch.layout.require_sfreq("Windower")
        return [self._windows(row, index, sfreq) for index, row in enumerate(batch.recordings())]

    def _windows(self, recording: Recording, index: int, sfreq: float) -> list[Span]:
        spans = recording.spans
        if self.skip_flat:
            spans = live_spans(recording.read(copy=False), spans, sfreq)
            if not spans:
                raise ValueError(f"Sample {index} is flat on all channels. Leave it out.")
        longest = max((stop - start for start, stop in spans), default=0)
        width = min(self._width, max(longest, 2)) if self.keep_short else self._width
        if longest < width:
            raise TooShortError(
                f"Sample {index} is too short for windows of length={self.length:g} s: its "
                f"longest usable stretch lasts {longest / sfreq:.3g} s. Use shorter windows."
            )
        windows = [
            (first, first + width)
            for start, stop in spans
            for first in range(start, stop - width + 1, self._hop)
        ]
        # The middle one of each of so many equal runs.
        n_kept = min(self.max_windows or len(windows), len(windows))
        return [windows[(2 * k + 1) * len(windows) // (2 * n_kept)] for k in range(n_kept)]

    def _segments(self, recording: Recording) -> Array:
        check_fits_memory(
            8 * len(recording) * len(recording.source.picks) * self._width,
            f"{len(recording):,} windows of {self.length:g} s",
            "Use less overlap, or crop the recording.",
        )
        signal = recording.read(copy=False)
        return recording.label(np.stack([signal[:, start:stop] for start, stop in recording.spans]))

    def segment_times(self, X: Signals) -> Array:
        """(n_windows, 2): where each window of one recording starts and ends, in seconds."""
        if not is_one_recording(X):
            raise ValueError("segment_times takes one recording: a Raw or (n_channels, n_times).")
        batch = self._batch(X)
        return np.array(self._spans(batch)[0]) / batch.layout.require_sfreq("Windower")
