"""The step that cleans raw EEG."""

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
    SignalToSignal,
    annotations_about,
    as_batch,
    as_raw_like,
    as_source,
    channel_types,
    check_values,
    is_one_recording,
    labelled,
    portable_annotations,
    with_index,
    without,
)
from ..._parallel import parallel_map
from ..._types import Array, Column, Signals
from ..._warnings import quietly
from ._bursts import AUTO_LIMIT
from ._positions import scalp_positions
from ._record import Cleaning, cleaning_table
from ._reference import Channels, Reference, channels_of, is_laplacian, reference_rows
from ._stages import Job


class Cleaner(SignalToSignal):
    """Remove the mains, restore bad channels, mark bursts, and change the reference.

    Each recording is cleaned alone, without labels, and whatever its unit. A Raw gives a Raw of
    its data channels, with a record of what was done in ``info["description"]``; a list gives a
    list; an array or an Epochs gives an array, each row cleaned alone.

    Parameters
    ----------
    reference : None, "average", "laplacian", "bipolar", or one or more channel names
        None keeps the recording's own. "laplacian" needs positions, from a montage or from
        10-05 names. "bipolar" is the double banana, or else joins successive contacts. A single
        named channel is left out of the result, where it would be flat.
    recording_reference : str, optional
        The electrode that the signals are referenced to. It is never interpolated, and if the
        recording omits it, it is added as a last channel of zeros, so that `reference` is exact.
        With None, a flat channel is kept as the reference if the signals shrink towards it.
    line_freq : "auto", float or None
        The mains in Hz. "auto" removes 50 Hz, 60 Hz or both where it finds them. Harmonics and
        their aliases go too.
    bad_channels : "interpolate" or None
        Replace flat, clipped and noisy channels, and those in ``info["bads"]``, by spherical
        splines; without positions, by a weighted mean of the good ones. With None, those in
        ``info["bads"]`` are left out, as in every other step.
    reject : "auto", float or None
        Mark as ``BAD_burst`` what is this many times the usual amplitude ("auto" is 5) and over
        within 5 s. A good stretch of 10 s is always left. Bursts within it are damped instead,
        as are those in arrays, which hold no marks.
    sfreq : float, optional
        The rate in Hz, for arrays.
    n_jobs : int, optional
        Workers, through joblib.

    Examples
    --------
    >>> from skfc import datasets
    >>> raw = datasets.simulate_study(n_subjects=2, duration=20).recordings[0]
    >>> raw = raw.apply_function(lambda signal: 0 * signal, picks=[2])
    >>> Cleaner().report(raw)["n_bad_channels"].tolist()
    [1]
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
        """Check the parameters, and note the channels and the rate."""
        _check_setting("line_freq", self.line_freq, "a frequency in Hz")
        _check_setting("reject", self.reject, "a multiple of the usual amplitude")
        if self.bad_channels not in ("interpolate", None):
            raise ValueError(
                f"bad_channels must be 'interpolate' or None; got {self.bad_channels!r}. To name "
                "bad channels yourself, put them in info['bads']."
            )
        _check_electrode(self.recording_reference)
        batch = as_batch(self._as_rows(X), self.sfreq, with_bads=self.bad_channels is not None)
        layout, recordings = batch.layout, batch.recordings()
        layout.require_sfreq("Cleaner")
        channels = channels_of(recordings[0], layout.names, self.recording_reference)
        if channels.added_at is not None and np.isnan(scalp_positions(channels.names[-1:])).any():
            warnings.warn(
                f"recording_reference={self.recording_reference!r} is neither a channel nor a "
                "10-05 site. It is added as a channel of zeros: check the spelling.",
                stacklevel=2,
            )
        _, self._names_out = channels.under(self.reference)
        for row, recording in enumerate(recordings):
            if recording.source.in_memory:
                _read(recording, row, layout.names)
        self.n_features_in_, self.ch_names_ = layout.n_channels, list(layout.names)
        self.sfreq_, self._layout = layout.sfreq, layout
        return self

    def _batch(self, X: Signals) -> Batch:
        check_is_fitted(self, "ch_names_")
        return as_batch(self._as_rows(X), fitted=self._layout)

    def transform(self, X: Signals) -> Signals:
        """Clean one recording, or each row of a batch."""
        batch = self._batch(X)
        rows = [row for row, _ in self._clean(X, batch)]
        if isinstance(batch.rows, list):
            return rows[0] if is_one_recording(X) else with_index(rows, X, self)
        return labelled(np.stack(rows), self._labels(batch.recordings()[0]))

    def report(self, X: Signals) -> pd.DataFrame:
        """What cleaning does to each recording of X. It needs no `fit`.

        Returns
        -------
        DataFrame
            One row a recording: `mains` (Hz, or NaN), `bad_channels`, `n_bad_channels`,
            `share_marked` and `share_damped` (of the time that was good), `not_done`,
            `second_mains` (Hz, or NaN), and `recording_reference` (named or found, or else "").
        """
        fitted = type(self)(**self.get_params()).fit(X)
        table = cleaning_table([record for _, record in fitted._clean(X, fitted._batch(X))])
        has_index = isinstance(X, pd.Series | pd.DataFrame) and not is_one_recording(X)
        return table.set_axis(X.index) if has_index else table

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The channel names under the reference."""
        check_is_fitted(self, "ch_names_")
        return np.array(self._names_out, dtype=object)

    def _labels(self, recording: Recording) -> Labels:
        names = tuple(self._names_out) if self._layout.ch_names else None
        if self.reference is None and self.recording_reference is None:
            names = recording.source.ch_names
        return Labels(2, names, self.sfreq_)

    def _clean(self, X: Signals, batch: Batch) -> Iterator[tuple[Signals, Cleaning]]:
        originals = list(self._as_rows(X)) if isinstance(batch.rows, list) else [None] * len(batch)
        tasks = list(zip(range(len(batch)), batch.recordings(), originals, strict=True))
        for row, (result, record, notes) in enumerate(
            parallel_map(self._clean_row, tasks, self.n_jobs)
        ):
            for note in notes:
                warnings.warn(f"{_prefix(row)}{note}", stacklevel=3)
            yield result, record

    def _clean_row(
        self, task: tuple[int, Recording, Signals]
    ) -> tuple[Signals, Cleaning, list[str]]:
        row, recording, original = task
        names = recording.source.ch_names or self._layout.names
        channels = channels_of(recording, names, self.recording_reference)
        signal, marked = _read(recording, row, names)
        signal = np.where(marked[:, None], 0.0, signal)
        if channels.added_at is not None:
            signal, marked = np.pad(signal, ((0, 1), (0, 0))), np.r_[marked, False]
        job = Job(signal, recording.spans, self._layout.require_sfreq("Cleaner"), channels)
        is_raw = isinstance(original, mne.io.BaseRaw)
        has_spans = isinstance(original, mne.BaseEpochs | Recording)
        try:
            self._clean_channels(job, marked)
        except ValueError as error:
            if RECORDING_PREFIX.get():  # the caller names the recording
                raise
            raise ValueError(f"{_prefix(row)}{error}") from None
        if self.reject:
            limit = AUTO_LIMIT if self.reject == "auto" else float(self.reject)
            in_pieces = isinstance(original, mne.BaseEpochs) or recording.is_split
            job.treat_bursts(limit, is_raw or has_spans, whole_spans=in_pieces)
        names_out = job.refer(self.reference)
        if is_raw:
            result = self._as_raw(original, recording, job, names_out)
        else:
            result = labelled(job.signal, self._labels(recording))
            if has_spans:
                spans = without(recording.spans, job.marked)
                result = Recording(as_source(result), spans, recording.is_split)
        return result, job.record, job.warnings

    def _clean_channels(self, job: Job, marked: Array) -> None:
        """Remove the mains, and interpolate bad channels."""
        wanted = reference_rows(self.reference, job.names)
        must_judge, bad = bool(self.bad_channels or wanted), marked
        if must_judge and self.line_freq:
            bad = job.find_bad(bad, mains_to_come=True)
        if self.line_freq:
            job.remove_mains(None if self.line_freq == "auto" else float(self.line_freq))
        job.check_recording_reference(bad)
        if must_judge:
            bad = job.spare_reference(job.find_bad(bad), marked, wanted)
            job.warn_of_bad_reference(bad, wanted)
        if self.bad_channels:
            job.interpolate(bad)

    def _as_raw(
        self, original: mne.io.BaseRaw, recording: Recording, job: Job, names: list[str]
    ) -> mne.io.BaseRaw:
        source = recording.source
        assert source.ch_names is not None
        is_bipolar = not set(names) <= set(job.names)
        if is_bipolar:
            raw = _bipolar_raw(original, source.ch_names, source.picks[0], job.signal, names)
        elif names[-1] in source.ch_names:
            raw = as_raw_like(original, source.in_order(names), job.signal)
        else:
            raw = as_raw_like(original, source.in_order(names[:-1]), job.signal[:-1])
            _add_last_channel(raw, job.signal, job.channels)
        raw.info["bads"] = []
        if self.reference is not None:
            _note_reference(raw, is_laplacian(self.reference))
        for spans, text in ((job.marked, "BAD_burst"), (job.damped, "damped_burst")):
            if spans:
                starts, stops = np.array(spans).T / job.sfreq
                raw.annotations.append(starts + raw.first_time, stops - starts, text)
        job.record.write_to(raw)
        return raw


def _check_setting(name: str, value: float | str | None, meaning: str) -> None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return
    if not isinstance(value, Real) or not 1 < value < np.inf:
        raise ValueError(f"{name} must be 'auto', None, or {meaning} above 1; got {value!r}.")


def _check_electrode(name: str | None) -> None:
    is_name = isinstance(name, str) and name not in ("", "auto", "average", "laplacian", "bipolar")
    if name is not None and (not is_name or any(mark in name for mark in ",+")):
        raise ValueError(
            f"recording_reference must be the name of one electrode, or None; got {name!r}. A "
            "reference of several electrodes has no flat channel to add, so it needs None."
        )


def _prefix(row: int) -> str:
    return RECORDING_PREFIX.get() or f"Sample {row}: "


def _read(recording: Recording, row: int, names: tuple[str, ...]) -> tuple[Array, Array]:
    """The signal, not to be written to, and which channels are marked bad. Those may hold NaN."""
    info = getattr(recording.source.holder, "info", {"bads": ()})
    marked = np.array([name in info["bads"] for name in names])
    signal = recording.read(copy=False)
    good = signal[~marked] if marked.any() else signal
    good_names = [name for name in names if name not in info["bads"]]
    for start, stop in recording.spans:
        check_values(good[np.newaxis, :, start:stop], [row], good_names)
    return signal, marked


def _add_last_channel(raw: mne.io.BaseRaw, signal: Array, channels: Channels) -> None:
    with quietly():
        info = mne.create_info([channels.names[-1]], raw.info["sfreq"], channels.kind)
        info["chs"][0]["loc"][:3] = channels.added_at
        added = mne.io.RawArray(signal[-1:], info, raw.first_samp)
        raw.add_channels([added], force_update_info=True)


def _bipolar_raw(
    original: mne.io.BaseRaw, used: tuple[str, ...], pick: int, signal: Array, names: list[str]
) -> mne.io.BaseRaw:
    notes = annotations_about(portable_annotations(original), used)
    with quietly():
        info = mne.create_info(names, original.info["sfreq"], channel_types(original.info)[pick])
        with info._unlock():
            for key in ("highpass", "lowpass", "line_freq", "meas_date", "subject_info"):
                info[key] = original.info[key]
        info["description"] = original.info["description"]
        raw = mne.io.RawArray(signal, info, original.first_samp)
        return raw.set_annotations(mne.Annotations(notes.onset, notes.duration, notes.description))


def _note_reference(raw: mne.io.BaseRaw, is_csd: bool) -> None:
    """As MNE's own functions do, which offer no way to do only this."""
    with raw.info._unlock():
        raw.info["projs"] = []
        raw.info["custom_ref_applied"] = (
            FIFF.FIFFV_MNE_CUSTOM_REF_CSD if is_csd else FIFF.FIFFV_MNE_CUSTOM_REF_ON
        )
    for channel in raw.info["chs"] if is_csd else ():
        channel.update(coil_type=FIFF.FIFFV_COIL_EEG_CSD, unit=FIFF.FIFF_UNIT_V_M2)
