"""Cut recordings into windows of a fixed length."""

import numpy as np

from .._checks import TooShortError, check_count, check_number
from .._inputs import Batch, Recording, is_one_recording, spans_without_dropouts
from .._memory import check_fits_memory
from .._types import Array, Column, Signals, Span
from ._base import Splitter


class Windower(Splitter):
    """Cut recordings into windows of equal length.

    Windows keep out of the spans that MNE annotations mark as bad. They start again after each bad
    span, and a remainder that is shorter than a window is dropped.

    Parameters
    ----------
    length : float, default=4.0
        The length of a window in seconds.
    overlap : float, default=0.0
        The overlap of neighbouring windows in seconds. It must be less than `length`.
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it; MNE objects carry theirs.
    skip_flat : bool, default=False
        Whether to also keep out of stretches in which every channel is constant, such as padding.
    keep_short : bool, default=False
        What to do if no window fits a recording, as in a file of short epochs. If False, raise an
        error. If True, take the recording's longest good stretches as they are.
        `RecordingClassifier` then shortens the windows of all its training recordings alike.
    max_windows : int, default=None
        Keep at most this many windows of each recording, spread evenly over it. Measures that
        depend on the number of windows are comparable if each recording has that many. If None,
        all windows are kept.

    Attributes
    ----------
    ch_names_ : list of str
        The channel names seen in `fit`.
    sfreq_ : float
        The sampling rate in Hz seen in `fit`.
    n_features_in_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    Segmenter : Cut recordings where their functional network changes.
    skfc.RecordingClassifier : Classify recordings by fitting on their windows.

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import Windower
    >>> recording = np.random.default_rng(0).normal(size=(3, 1000))
    >>> windower = Windower(4, overlap=2, sfreq=100)
    >>> windower.fit_transform(recording).shape
    (4, 3, 400)
    >>> windower.segment_times(recording).tolist()
    [[0.0, 4.0], [2.0, 6.0], [4.0, 8.0], [6.0, 10.0]]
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

    def segment_times(self, X: Signals) -> Array:
        """Get the times of the windows that `transform` cuts from one recording.

        Parameters
        ----------
        X : mne.io.Raw or array-like of shape (n_channels, n_times)
            The recording.

        Returns
        -------
        ndarray of shape (n_windows, 2)
            The start and the end of each window, in seconds from the first time point.
        """
        if not is_one_recording(X):
            raise ValueError("segment_times takes one recording: a Raw or (n_channels, n_times).")
        batch = self._batch(X)
        (spans,) = self._segment_spans(batch)
        return np.array(spans) / batch.layout.require_sfreq("Windower")

    def _check_seconds(self) -> None:
        """Check the parameters that can be checked without a sampling rate."""
        check_number("length", self.length)
        check_number("overlap", self.overlap, allow_low=True)

    def _prepare(self, batch: Batch, y: Column) -> None:
        self._check_seconds()
        if self.max_windows is not None:
            check_count("max_windows", self.max_windows, minimum=1)
        sfreq = batch.layout.require_sfreq("Windower")
        # The length of a window, and the distance from one start to the next, in time points.
        self._width = round(self.length * sfreq)
        self._hop = self._width - round(self.overlap * sfreq)
        if self._width < 2 or self._hop < 1:
            raise ValueError(
                f"length={self.length:g} s and overlap={self.overlap:g} s give no windows at "
                f"{sfreq:g} Hz: length must span 2 time points or more, and exceed overlap."
            )

    def _segment_spans(self, batch: Batch) -> list[list[Span]]:
        sfreq = batch.layout.require_sfreq("Windower")
        return [
            self._window_spans(recording, row, sfreq)
            for row, recording in enumerate(batch.recordings())
        ]

    def _window_spans(self, recording: Recording, row: int, sfreq: float) -> list[Span]:
        """Return the (start, stop) of each window of one recording, in time points."""
        spans = recording.spans
        if self.skip_flat:
            spans = spans_without_dropouts(recording.read(copy=False), spans, sfreq)
            if not spans:
                raise ValueError(f"Sample {row} is flat on all channels. Leave it out.")
        longest = max((stop - start for start, stop in spans), default=0)
        width = self._width
        if self.keep_short:
            width = min(width, max(longest, 2))
        if longest < width:
            raise TooShortError(
                f"Sample {row} is too short for windows of length={self.length:g} s: its "
                f"longest usable stretch lasts {longest / sfreq:.3g} s. Use shorter windows."
            )
        windows = [
            (onset, onset + width)
            for start, stop in spans
            for onset in range(start, stop - width + 1, self._hop)
        ]
        if self.max_windows and self.max_windows < len(windows):
            return _spread_evenly(windows, self.max_windows)
        return windows

    def _read_segments(self, recording: Recording) -> Array:
        check_fits_memory(
            8 * len(recording) * len(recording.source.picks) * self._width,
            f"{len(recording):,} windows of {self.length:g} s",
            "Use less overlap, or crop the recording.",
        )
        signal = recording.read(copy=False)
        windows = np.stack([signal[:, start:stop] for start, stop in recording.spans])
        return recording.label(windows)


def _spread_evenly(windows: list[Span], count: int) -> list[Span]:
    """Divide the windows into `count` equal runs, and return the middle window of each."""
    return [windows[(2 * run + 1) * len(windows) // (2 * count)] for run in range(count)]
