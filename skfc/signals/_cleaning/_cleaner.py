"""The transformer that cleans raw EEG."""

import warnings
from collections.abc import Iterator
from numbers import Real
from typing import Self

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import RECORDING_PREFIX
from ..._inputs import (
    Batch,
    Labels,
    Recording,
    SignalPreprocessor,
    Source,
    annotations_for_channels,
    as_batch,
    as_raw_like,
    as_source,
    attach_index,
    channel_types,
    check_finite_values,
    is_one_recording,
    labelled,
    relative_annotations,
    subtract_spans,
)
from ..._mne_private import unlocked
from ..._parallel import parallel_map
from ..._types import Array, Column, Signals
from ..._warnings import quietly
from ._bursts import AUTO_BURST_THRESHOLD
from ._positions import scalp_positions
from ._record import CleaningRecord, cleaning_table
from ._reference import (
    Channels,
    Reference,
    describe_channels,
    is_laplacian,
    reference_matrix,
    reference_rows,
)
from ._stages import CleaningRun


class Cleaner(SignalPreprocessor):
    """Remove line noise, interpolate bad channels, mark bursts, and change the reference.

    The four stages run in that order. Each recording is cleaned separately, without labels and
    whatever its unit, so `fit` stores only the channels and the sampling rate. Use `report` to see
    what is done to each recording.

    Parameters
    ----------
    reference : {"average", "laplacian", "bipolar"}, str, list of str or None, default=None
        The new reference.

        - None keeps the reference of the recording.
        - "average" subtracts the mean of all channels.
        - "laplacian" is MNE's current source density, from spherical splines [1]_. It needs
          positions, from a montage or from 10-05 channel names.
        - "bipolar" is the longitudinal bipolar montage, or double banana, which steps over missing
          sites. For other channels it pairs successive contacts.
        - A channel name subtracts that channel, which is then flat and is left out of the result.
        - A list of channel names subtracts their mean.
    recording_reference : str, default=None
        The electrode that the signals were recorded against. It is never interpolated. If the
        recording omits it, it is added as a last channel of zeros, so that `reference` is exact.
        With None, a flat channel is taken for this electrode if the signals shrink towards its
        site, and for a dead electrode otherwise. That guess can be wrong.
    line_freq : "auto", float or None, default="auto"
        The frequency of the mains in Hz. "auto" removes 50 Hz, 60 Hz or both, where it finds them,
        and None removes nothing. Sinusoids are fitted in frames of 4 s and subtracted, also at the
        harmonics and their aliases. An alias below 30 Hz is removed only if it is phase-locked to
        the mains, since it may be a rhythm of the brain.
    bad_channels : "interpolate" or None, default="interpolate"
        "interpolate" replaces flat, clipped and noisy channels, and those in ``info["bads"]``, by
        spherical splines [1]_. Without positions it takes a weighted mean of the good channels,
        with a warning. The limits for outlying amplitudes and low correlations are adapted from
        the PREP pipeline [2]_, and activity that a neighbouring channel shares is spared. With
        None, the channels in ``info["bads"]`` are left out, as in every other step.
    reject : "auto", float or None, default="auto"
        A burst is a stretch that has this many times the usual amplitude and is over within 5 s.
        "auto" means 5 times, and None looks for no bursts. Bursts are annotated as ``BAD_burst``,
        but one good stretch of 10 s is always left. Bursts within that stretch are damped to the
        usual amplitude instead, and are annotated as ``damped_burst``. Bursts are also damped if
        the result is an array, which cannot hold annotations.
    sfreq : float, default=None
        The sampling rate in Hz. It is needed for plain arrays only.
    n_jobs : int, default=None
        The number of recordings that are cleaned in parallel. None means 1 unless in a
        `joblib.parallel_config` context, and -1 means all processors.

    Attributes
    ----------
    ch_names_ : list of str
        The names of the input channels seen in `fit`, or "ch0", "ch1" and so on if they had none.
        `get_feature_names_out` gives those of the output.
    n_features_in_ : int
        The number of input channels.
    sfreq_ : float
        The sampling rate in Hz.

    See Also
    --------
    WaveletCleaner : Remove large transients from each channel with wavelets.
    skfc.audit : Check a study for duplicates, confounds and poor signals.

    Notes
    -----
    There is no independent component analysis, so blinks, heartbeat and sustained muscle activity
    stay. The channels must be of one type, and most of them must be good. In less than 4 s of
    signal, bursts are not looked for.

    An interpolated channel is a mixture of the others, so its links are not measurements. If one
    class has more bad channels than another, a model can score on that difference. A large
    epileptic discharge that is over within 5 s counts as a burst; use ``reject=None`` to keep it.

    References
    ----------
    .. [1] Perrin, F., Pernier, J., Bertrand, O. and Echallier, J. F. (1989). Spherical splines for
       scalp potential and current density mapping. Electroencephalography and Clinical
       Neurophysiology, 72(2), 184-187. doi:10.1016/0013-4694(89)90180-6
    .. [2] Bigdely-Shamlo, N., Mullen, T., Kothe, C., Su, K.-M. and Robbins, K. A. (2015). The PREP
       pipeline: standardized preprocessing for large-scale EEG analysis. Frontiers in
       Neuroinformatics, 9, 16. doi:10.3389/fninf.2015.00016

    Examples
    --------
    >>> from skfc import Cleaner, datasets
    >>> raw = datasets.simulate_study(n_subjects=2, duration=20).recordings[0]
    >>> raw = raw.apply_function(lambda signal: 0 * signal, picks=[2])  # a dead electrode
    >>> cleaner = Cleaner(reference="average")
    >>> cleaner.report(raw)["n_bad_channels"].tolist()
    [1]
    >>> cleaned = cleaner.fit_transform(raw)
    >>> cleaned.ch_names == raw.ch_names
    True
    """

    def __init__(
        self,
        *,
        reference: Reference = None,
        recording_reference: str | None = None,
        line_freq: float | str | None = "auto",
        bad_channels: str | None = "interpolate",
        reject: float | str | None = "auto",
        sfreq: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.reference = reference
        self.recording_reference = recording_reference
        self.line_freq = line_freq
        self.bad_channels = bad_channels
        self.reject = reject
        self.sfreq = sfreq
        self.n_jobs = n_jobs

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Check the parameters and the signals, and store the channels and the sampling rate.

        Parameters
        ----------
        X : mne.io.Raw, mne.Epochs, array-like or list
            One recording, as a Raw or an array of shape (n_channels, n_times), or a batch: an
            Epochs, an array of shape (n_samples, n_channels, n_times), or a list of recordings.
        y : None, default=None
            Ignored. It is accepted for compatibility with pipelines.

        Returns
        -------
        self
            The fitted transformer.
        """
        self._check_parameters()
        batch = as_batch(self._as_rows(X), self.sfreq, with_bads=self.bad_channels is not None)
        layout, recordings = batch.layout, batch.recordings()
        layout.require_sfreq("Cleaner")
        channels = describe_channels(recordings[0], layout.names, self.recording_reference)
        is_added = channels.added_position is not None
        if is_added and np.isnan(scalp_positions(channels.names[-1:])).any():
            warnings.warn(
                f"recording_reference={self.recording_reference!r} is neither a channel nor a "
                "10-05 site. It is added as a channel of zeros: check the spelling.",
                stacklevel=2,
            )
        _, self._names_out = reference_matrix(self.reference, channels)
        for row, recording in enumerate(recordings):
            if recording.source.in_memory:  # files are checked when they are read
                _read_with_bads(recording, row, layout.names)
        self.n_features_in_ = layout.n_channels
        self.ch_names_ = list(layout.names)
        self.sfreq_ = layout.sfreq
        self._layout = layout
        return self

    def transform(self, X: Signals) -> Signals:
        """Clean one recording, or each sample of a batch.

        Parameters
        ----------
        X : mne.io.Raw, mne.Epochs, array-like or list
            The signals, in any form that `fit` takes, and with the channels and the sampling rate
            seen there. They are not modified.

        Returns
        -------
        mne.io.Raw, Labelled or list
            A Raw gives a Raw of its data channels, with a record of what was done in
            ``info["description"]``. An array or an Epochs gives an array, in which each sample was
            cleaned separately. A list gives a list. An Epochs within a list is cleaned as one
            recording, and gives the sequence of its epochs without those marked for a burst.
        """
        batch = self._batch(X)
        rows = [cleaned for cleaned, _ in self._clean_rows(X, batch)]
        if isinstance(batch.rows, list):
            return rows[0] if is_one_recording(X) else attach_index(rows, X, self)
        return labelled(np.stack(rows), self._output_labels(batch.recordings()[0]))

    def report(self, X: Signals) -> pd.DataFrame:
        """Clean the recordings, and tell what was done to each.

        The transformer need not be fitted, and is not changed.

        Parameters
        ----------
        X : mne.io.Raw, mne.Epochs, array-like or list
            The signals, in any form that `fit` takes.

        Returns
        -------
        DataFrame
            One row per recording, with these columns:

            - mains: the frequency of the strongest mains that was removed, in Hz, or NaN.
            - bad_channels: the list of the bad channels, if they are to be interpolated.
            - n_bad_channels: their number.
            - share_marked: the fraction of the formerly good time that was marked as bad.
            - share_damped: the fraction of that time that was damped.
            - not_done: sentences on what could not be done, or "".
            - second_mains: the frequency of a weaker mains that was also removed, or NaN.
            - recording_reference: the electrode that was named or found as such, or "".
        """
        fitted = type(self)(**self.get_params()).fit(X)
        table = cleaning_table([record for _, record in fitted._clean_rows(X, fitted._batch(X))])
        has_index = isinstance(X, pd.Series | pd.DataFrame) and not is_one_recording(X)
        return table.set_axis(X.index) if has_index else table

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Get the names of the channels under the new reference.

        Parameters
        ----------
        input_features : array-like of str, default=None
            If given, the names must agree with `ch_names_`, since the names of the output are
            fixed in `fit`.

        Returns
        -------
        ndarray of str of shape (n_channels_out,)
            The channel names, such as "Fp1-F7" under a bipolar reference.
        """
        check_is_fitted(self, "ch_names_")
        return np.array(self._names_out, dtype=object)

    def _check_parameters(self) -> None:
        """Check all parameters but `reference`, which depends on the channels."""
        _check_auto_or_number("line_freq", self.line_freq, "a frequency in Hz")
        _check_auto_or_number("reject", self.reject, "a multiple of the usual amplitude")
        if self.bad_channels not in ("interpolate", None):
            raise ValueError(
                f"bad_channels must be 'interpolate' or None; got {self.bad_channels!r}. To name "
                "bad channels yourself, put them in info['bads']."
            )
        if self.recording_reference is not None and not _is_one_electrode(self.recording_reference):
            raise ValueError(
                "recording_reference must be the name of one electrode, or None; got "
                f"{self.recording_reference!r}. A reference of several electrodes has no flat "
                "channel to add, so it needs None."
            )

    def _batch(self, X: Signals) -> Batch:
        check_is_fitted(self, "ch_names_")
        return as_batch(self._as_rows(X), fitted=self._layout)

    def _output_labels(self, recording: Recording) -> Labels:
        """Return the labels for the cleaned array of a recording."""
        if self.reference is None and self.recording_reference is None:
            names = recording.source.ch_names
        else:
            names = tuple(self._names_out) if self._layout.ch_names else None
        return Labels(2, names, self.sfreq_)

    def _clean_rows(self, X: Signals, batch: Batch) -> Iterator[tuple[Signals, CleaningRecord]]:
        """Yield each cleaned row with its record, and issue its warnings."""
        # The form of each result depends on what the user passed for that row.
        originals = list(self._as_rows(X)) if isinstance(batch.rows, list) else [None] * len(batch)
        tasks = list(zip(range(len(batch)), batch.recordings(), originals, strict=True))
        results = parallel_map(self._clean_row, tasks, self.n_jobs)
        for row, (cleaned, record, messages) in enumerate(results):
            for message in messages:
                warnings.warn(f"{_message_prefix(row)}{message}", stacklevel=3)
            yield cleaned, record

    def _clean_row(
        self, task: tuple[int, Recording, Signals]
    ) -> tuple[Signals, CleaningRecord, list[str]]:
        """Run all stages on one row, and return the result, its record and its warnings."""
        row, recording, original = task
        run, marked_bad = self._start_run(recording, row)
        is_raw = isinstance(original, mne.io.BaseRaw)
        has_spans = isinstance(original, mne.BaseEpochs | Recording)

        try:
            self._clean_channels(run, marked_bad)
        except ValueError as error:
            if RECORDING_PREFIX.get():  # the caller will name the recording
                raise
            raise ValueError(f"{_message_prefix(row)}{error}") from None
        if self.reject:
            run.mark_or_damp_bursts(
                threshold=AUTO_BURST_THRESHOLD if self.reject == "auto" else float(self.reject),
                can_mark=is_raw or has_spans,
                whole_spans=isinstance(original, mne.BaseEpochs) or recording.is_split,
            )
        names_out = run.rereference(self.reference)

        if is_raw:
            cleaned = _cleaned_raw(original, recording.source, run, names_out, self.reference)
        else:
            cleaned = labelled(run.signal, self._output_labels(recording))
            if has_spans:
                spans = subtract_spans(recording.spans, run.marked_bursts)
                cleaned = Recording(as_source(cleaned), spans, recording.is_split)
        return cleaned, run.record, run.warnings

    def _start_run(self, recording: Recording, row: int) -> tuple[CleaningRun, Array]:
        """Set up the cleaning of a copy of the signal, and tell which channels are marked bad."""
        names = recording.source.ch_names or self._layout.names
        channels = describe_channels(recording, names, self.recording_reference)
        signal, marked_bad = _read_with_bads(recording, row, names)
        signal = np.where(marked_bad[:, None], 0.0, signal)  # a copy, without their NaN
        if channels.added_position is not None:
            signal = np.pad(signal, ((0, 1), (0, 0)))
            marked_bad = np.append(marked_bad, False)
        sfreq = self._layout.require_sfreq("Cleaner")
        return CleaningRun(signal, recording.spans, sfreq, channels), marked_bad

    def _clean_channels(self, run: CleaningRun, marked_bad: Array) -> None:
        """Remove the mains, and interpolate the bad channels."""
        new_reference = reference_rows(self.reference, run.names)
        # Even without interpolation, a bad channel in the new reference calls for a warning.
        looks_for_bad = bool(self.bad_channels or new_reference)
        bad = marked_bad
        if self.line_freq:
            if looks_for_bad:
                # Clipping shows only before the mains is subtracted. Noise is judged only after.
                bad = run.find_bad_channels(bad, include_noisy=False)
            run.remove_mains(None if self.line_freq == "auto" else float(self.line_freq))
        run.check_recording_reference(bad)
        if looks_for_bad:
            bad = run.find_bad_channels(bad)
            bad = run.detect_recording_reference(bad, marked_bad, new_reference)
            run.warn_of_bad_reference(bad, new_reference)
        if self.bad_channels:
            run.interpolate(bad)


def _check_auto_or_number(name: str, value: float | str | None, meaning: str) -> None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return
    if not isinstance(value, Real) or not 1 < value < np.inf:
        raise ValueError(f"{name} must be 'auto', None, or {meaning} above 1; got {value!r}.")


def _is_one_electrode(name: object) -> bool:
    if not isinstance(name, str) or name in ("", "auto", "average", "laplacian", "bipolar"):
        return False
    return "," not in name and "+" not in name


def _message_prefix(row: int) -> str:
    return RECORDING_PREFIX.get() or f"Sample {row}: "


def _read_with_bads(recording: Recording, row: int, names: tuple[str, ...]) -> tuple[Array, Array]:
    """Read a signal, and return it with a mask of the channels in ``info["bads"]``.

    Only those channels may hold NaN or infinity within the spans. The signal may be the user's
    array, and must not be written to.
    """
    info = getattr(recording.source.holder, "info", None)
    bads = () if info is None else info["bads"]
    marked_bad = np.array([name in bads for name in names])
    signal = recording.read(copy=False)
    good_signal = signal[~marked_bad] if marked_bad.any() else signal
    good_names = [name for name in names if name not in bads]
    for start, stop in recording.spans:
        check_finite_values(good_signal[np.newaxis, :, start:stop], [row], good_names)
    return signal, marked_bad


def _cleaned_raw(
    original: mne.io.BaseRaw,
    source: Source,
    run: CleaningRun,
    names_out: list[str],
    reference: Reference,
) -> mne.io.BaseRaw:
    """Wrap the result of a run in a Raw, with annotations for the bursts and with the record."""
    assert source.ch_names is not None
    is_bipolar = not set(names_out) <= set(run.names)
    if is_bipolar:
        raw = _bipolar_raw(original, source, run.signal, names_out)
    elif names_out[-1] in source.ch_names:
        raw = as_raw_like(original, source.pick_channels(names_out), run.signal)
    else:  # the last channel is the recording reference, which the original lacks
        raw = as_raw_like(original, source.pick_channels(names_out[:-1]), run.signal[:-1])
        _append_recording_reference(raw, run.signal[-1:], run.channels)
    raw.info["bads"] = []
    if reference is not None:
        _mark_as_rereferenced(raw, is_csd=is_laplacian(reference))
    annotated = {"BAD_burst": run.marked_bursts, "damped_burst": run.damped_bursts}
    for description, spans in annotated.items():
        if spans:
            starts, stops = np.array(spans).T / run.sfreq
            raw.annotations.append(starts + raw.first_time, stops - starts, description)
    run.record.write_to(raw)
    return raw


def _append_recording_reference(raw: mne.io.BaseRaw, signal: Array, channels: Channels) -> None:
    """Add the last of the channels, whose signal has the shape (1, n_times), to the Raw."""
    with quietly():
        info = mne.create_info([channels.names[-1]], raw.info["sfreq"], channels.ch_type)
        info["chs"][0]["loc"][:3] = channels.added_position
        raw.add_channels([mne.io.RawArray(signal, info, raw.first_samp)], force_update_info=True)


def _bipolar_raw(
    original: mne.io.BaseRaw, source: Source, signal: Array, names: list[str]
) -> mne.io.BaseRaw:
    """Make a Raw of bipolar channels. The original's annotations then apply to all channels."""
    assert source.ch_names is not None
    kept = annotations_for_channels(relative_annotations(original), source.ch_names)
    with quietly():
        ch_type = channel_types(original.info)[source.picks[0]]
        info = mne.create_info(names, original.info["sfreq"], ch_type)
        with unlocked(info):
            for key in ("highpass", "lowpass", "line_freq", "meas_date", "subject_info"):
                info[key] = original.info[key]
        info["description"] = original.info["description"]
        raw = mne.io.RawArray(signal, info, original.first_samp)
        return raw.set_annotations(mne.Annotations(kept.onset, kept.duration, kept.description))


def _mark_as_rereferenced(raw: mne.io.BaseRaw, is_csd: bool) -> None:
    """Update the info as MNE's re-referencing does. MNE has no function that does only this."""
    with unlocked(raw.info):
        raw.info["projs"] = []
        raw.info["custom_ref_applied"] = (
            FIFF.FIFFV_MNE_CUSTOM_REF_CSD if is_csd else FIFF.FIFFV_MNE_CUSTOM_REF_ON
        )
    if is_csd:
        for channel in raw.info["chs"]:
            channel.update(coil_type=FIFF.FIFFV_COIL_EEG_CSD, unit=FIFF.FIFF_UNIT_V_M2)
