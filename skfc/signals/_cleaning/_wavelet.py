"""Artefact removal with the stationary wavelet transform."""

from typing import Any

import mne
import numpy as np

from ..._checks import check_choice, check_number
from ..._inputs import (
    Batch,
    Labels,
    Recording,
    SignalToSignal,
    as_raw_like,
    as_source,
    is_one_recording,
    labelled,
    live_spans,
    read_checked,
    with_index,
)
from ..._numeric import ratio
from ..._parallel import parallel_map
from ..._types import Array, Column, Signals

_SLOWEST_HZ = 0.25  # the approximation lies under this, and so under the delta band
_MAD_TO_SD = 1 / 0.6745


class WaveletCleaner(SignalToSignal):
    """Remove large transients from each channel, as Abbas et al. do before all else.

    At each level of the stationary wavelet transform, coefficients beyond the universal
    threshold (the robust standard deviation times √(2 ln n)) are taken for artefact, and the
    larger they are, the nearer to 0 they are brought. Thresholds come from each channel of each
    good span, so nothing is learnt, and flat padding stays flat.
    Sustained rhythms raise their own threshold and pass.

    Parameters
    ----------
    wavelet : str
        A discrete wavelet of PyWavelets.
    threshold : float
        A factor on the universal threshold. Lower removes more.
    sfreq : float, optional
        The rate in Hz, for arrays.
    n_jobs : int, optional
        Workers, through joblib.

    Examples
    --------
    >>> import numpy as np
    >>> recording = np.random.default_rng(0).normal(size=(2, 2000))
    >>> recording[0, 900:920] += 100
    >>> bool(np.abs(WaveletCleaner(sfreq=100).fit_transform(recording)).max() < 10)
    True
    """

    def __init__(
        self,
        wavelet: str = "haar",
        *,
        threshold: float = 1.0,
        sfreq: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.threshold = threshold
        self.sfreq = sfreq
        self.n_jobs = n_jobs

    def _prepare(self, batch: Batch, y: Column) -> None:
        import pywt

        check_choice("wavelet", self.wavelet, pywt.wavelist(kind="discrete"))
        check_number("threshold", self.threshold)
        sfreq = batch.layout.require_sfreq("WaveletCleaner")
        self._n_levels = max(1, int(np.ceil(np.log2(sfreq / 2 / _SLOWEST_HZ))))

    def transform(self, X: Signals) -> Signals:
        """Clean one recording, or each row of a batch. A Raw gives a Raw, and others arrays."""
        batch = self._batch(X)
        is_list = isinstance(batch.rows, list)
        originals = list(self._as_rows(X)) if is_list else [None] * len(batch)
        tasks = list(enumerate(zip(batch.recordings(), originals, strict=True)))
        rows = list(parallel_map(self._clean_row, tasks, self.n_jobs))
        if is_list:
            return rows[0] if is_one_recording(X) else with_index(rows, X, self)
        return labelled(np.stack(rows), Labels(2, batch.layout.ch_names, batch.layout.sfreq))

    def _clean_row(self, task: tuple[int, tuple[Recording, Any]]) -> Any:
        row, (recording, original) = task
        signal = read_checked(recording, row, self.ch_names_).copy()
        for start, stop in live_spans(signal, recording.spans, self.sfreq_ or 0):
            for channel in signal[:, start:stop]:
                channel -= self._artefact(channel)
        if isinstance(original, mne.io.BaseRaw):
            return as_raw_like(original, recording.source, signal)
        if recording.is_split or recording.spans != ((0, signal.shape[1]),):
            return Recording(
                as_source(recording.label(signal)), recording.spans, recording.is_split
            )
        return recording.label(signal)

    def _artefact(self, channel: Array) -> Array:
        import pywt

        n_times = len(channel)
        n_levels = min(self._n_levels, int(np.log2(n_times)) - 2)
        if n_levels < 1:
            return np.zeros(n_times)
        # The transform is circular, so the ends are mirrored to keep them apart.
        unit = 2**n_levels
        padded = np.pad(channel, (unit, unit + -n_times % unit), "symmetric")
        approximation, *details = pywt.swt(padded, self.wavelet, n_levels, trim_approx=True)
        levels = [approximation - np.median(approximation), *details]
        for level in levels:
            sizes = np.abs(level)
            spread = _MAD_TO_SD * np.median(sizes[unit : unit + n_times])
            limit = self.threshold * spread * np.sqrt(2 * np.log(n_times))
            # The non-negative garrote. A level that is mostly flat gives no scale to judge by.
            level *= ratio(level**2 - limit**2, level**2, (sizes > limit) & (limit > 0))
        return pywt.iswt(levels, self.wavelet)[unit : unit + n_times]
