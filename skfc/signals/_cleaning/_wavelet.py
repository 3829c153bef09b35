"""Artefact removal with the stationary wavelet transform."""

import mne
import numpy as np

from ..._checks import check_choice, check_number
from ..._inputs import (
    Batch,
    Labels,
    Recording,
    SignalPreprocessor,
    as_raw_like,
    as_source,
    attach_index,
    is_one_recording,
    labelled,
    read_checked,
    spans_without_dropouts,
)
from ..._numeric import safe_divide
from ..._parallel import parallel_map
from ..._types import Array, Column, Signals

_APPROXIMATION_HZ = 0.25  # the coarsest level lies below this, and so below the delta band
_MAD_TO_STD = 1 / 0.6745  # from the median absolute deviation of a normal distribution


class WaveletCleaner(SignalPreprocessor):
    """Remove large transients from each channel with the stationary wavelet transform.

    At each level of the transform, down to 0.25 Hz, the coefficients beyond the universal
    threshold [1]_ are taken for artefact. That threshold is the level's robust standard deviation
    times ``sqrt(2 * log(n_times))``. The artefact is estimated from those coefficients by the
    non-negative garrote [2]_ and is subtracted, so the larger a coefficient is, the less of it
    remains. A sustained rhythm raises the threshold of its level, and is kept.

    The thresholds come from each channel of each good span, so nothing is learnt in `fit`. Bad
    spans and flat padding are left as they are.

    Abbas et al. [3]_ clean newborn EEG with this transform before all other steps. They name
    neither a wavelet nor a threshold, so these choices are skfc's.

    Parameters
    ----------
    wavelet : str, default="haar"
        The name of a discrete wavelet of PyWavelets.
    threshold : float, default=1.0
        A factor on the universal threshold. A lower value removes more.
    sfreq : float, default=None
        The sampling rate in Hz. It is needed for plain arrays only.
    n_jobs : int, default=None
        The number of recordings that are cleaned in parallel. None means 1 unless in a
        `joblib.parallel_config` context, and -1 means all processors.

    Attributes
    ----------
    ch_names_ : list of str
        The channel names seen in `fit`, or "ch0", "ch1" and so on if the data had none.
    n_features_in_ : int
        The number of channels.
    sfreq_ : float
        The sampling rate in Hz.

    See Also
    --------
    Cleaner : Remove line noise, interpolate bad channels, and mark bursts.
    skfc.make_classifier : Its recipe "seizure" starts with this step.

    References
    ----------
    .. [1] Donoho, D. L. and Johnstone, I. M. (1994). Ideal spatial adaptation by wavelet
       shrinkage. Biometrika, 81(3), 425-455. doi:10.1093/biomet/81.3.425
    .. [2] Gao, H.-Y. (1998). Wavelet shrinkage denoising using the non-negative garrote. Journal of
       Computational and Graphical Statistics, 7(4), 469-488. doi:10.1080/10618600.1998.10474789
    .. [3] Abbas, A. K., Azemi, G., Ravanshadi, S. and Omidvarnia, A. (2021). An EEG-based
       methodology for the estimation of functional brain connectivity networks: application to the
       analysis of newborn EEG seizure. Biomedical Signal Processing and Control.
       doi:10.1016/j.bspc.2020.102229

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import WaveletCleaner
    >>> recording = np.random.default_rng(0).normal(size=(2, 2000))
    >>> recording[0, 900:920] += 100
    >>> cleaned = WaveletCleaner(sfreq=100).fit_transform(recording)
    >>> bool(np.abs(cleaned).max() < 10)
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
        self._n_levels = max(1, int(np.ceil(np.log2(sfreq / 2 / _APPROXIMATION_HZ))))

    def transform(self, X: Signals) -> Signals:
        """Clean one recording, or each sample of a batch.

        Parameters
        ----------
        X : mne.io.Raw, mne.Epochs, array-like or list
            One recording, as a Raw or an array of shape (n_channels, n_times), or a batch: an
            Epochs, an array of shape (n_samples, n_channels, n_times), or a list of recordings.
            It must have the channels and the sampling rate seen in `fit`, and is not modified.

        Returns
        -------
        mne.io.Raw, Labelled or list
            A Raw gives a Raw of its good data channels, an array or an Epochs gives an array, and
            a list gives a list.
        """
        batch = self._batch(X)
        is_list = isinstance(batch.rows, list)
        originals = list(self._as_rows(X)) if is_list else [None] * len(batch)
        tasks = list(zip(range(len(batch)), batch.recordings(), originals, strict=True))
        rows = list(parallel_map(self._clean_row, tasks, self.n_jobs))
        if is_list:
            return rows[0] if is_one_recording(X) else attach_index(rows, X, self)
        return labelled(np.stack(rows), Labels(2, batch.layout.ch_names, batch.layout.sfreq))

    def _clean_row(self, task: tuple[int, Recording, Signals]) -> Signals:
        """Clean one row, and return it in a form that can hold the spans that it had."""
        row, recording, original = task
        signal = read_checked(recording, row, self.ch_names_).copy()
        for start, stop in spans_without_dropouts(signal, recording.spans, self.sfreq_ or 0):
            for channel in signal[:, start:stop]:
                channel -= _estimate_artefact(channel, self.wavelet, self._n_levels, self.threshold)
        if isinstance(original, mne.io.BaseRaw):
            return as_raw_like(original, recording.source, signal)
        cleaned = recording.label(signal)
        if recording.is_split or recording.spans != ((0, signal.shape[1]),):
            return Recording(as_source(cleaned), recording.spans, recording.is_split)
        return cleaned


def _estimate_artefact(channel: Array, wavelet: str, max_levels: int, factor: float) -> Array:
    """Reconstruct the part of a 1-D signal that lies in its outlying wavelet coefficients."""
    import pywt

    n_times = len(channel)
    n_levels = min(max_levels, int(np.log2(n_times)) - 2)
    if n_levels < 1:
        return np.zeros(n_times)
    # The transform is circular, so both ends are mirrored to keep them apart. It also needs a
    # length that is a multiple of 2**n_levels.
    margin = 2**n_levels
    padded = np.pad(channel, (margin, margin + -n_times % margin), "symmetric")
    unpadded = slice(margin, margin + n_times)
    approximation, *details = pywt.swt(padded, wavelet, n_levels, trim_approx=True)
    levels = [approximation - np.median(approximation), *details]
    for level in levels:
        magnitudes = np.abs(level)
        robust_std = _MAD_TO_STD * np.median(magnitudes[unpadded])
        threshold = factor * robust_std * np.sqrt(2 * np.log(n_times))
        # A level that is mostly zero has a threshold of zero, and no scale to judge outliers by.
        is_outlier = (magnitudes > threshold) & (threshold > 0)
        level *= safe_divide(level**2 - threshold**2, level**2, where=is_outlier)  # the garrote
    return pywt.iswt(levels, wavelet)[unpadded]
