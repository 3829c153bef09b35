"""One interface to arrays, Raw and Epochs, which reads a signal only when it is needed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._types import Array, Signals, Span
from .._warnings import quietly
from ._axis_labels import Labels
from ._labelled import Labelled, labelled, labels_of
from ._spans import annotations_for_channels, good_spans, relative_annotations

# The channel types that count as data, and the typical amplitude of each in its SI unit.
TYPICAL_AMPLITUDES = {
    "eeg": 1e-5,
    "seeg": 1e-5,
    "ecog": 1e-5,
    "dbs": 1e-5,
    "csd": 1e-3,
    "mag": 2e-13,
    "grad": 5e-12,
    "hbo": 1e-6,
    "hbr": 1e-6,
    "fnirs_cw_amplitude": 1e-2,
    "fnirs_od": 1e-2,
    "fnirs_fd_ac_amplitude": 1e-2,
    "fnirs_fd_phase": 1e-2,
}
# Time courses of brain sources are stored under these types. They count as data only in a
# recording that has none of the types above.
SOURCE_SPACE_TYPES = ("dipole", "misc")


@dataclass(frozen=True)
class Source:
    """A lazy view of signals of shape (n_samples, n_channels, n_times), which may be on disk.

    Attributes
    ----------
    holder : ndarray, mne.Epochs or mne.io.Raw
        The object that holds the signals. An array is 3-D, and a Raw is a single sample.
    picks : ndarray of int of shape (n_channels,)
        The indices of the holder's channels that are used, in order.
    n_samples, n_times : int
        The number of samples, such as epochs, and the number of time points in each.
    ch_names : tuple of str or None
        The names of the picked channels, if they are known.
    sfreq : float or None
        The sampling rate in Hz, if it is known.
    scales : ndarray of shape (n_channels, 1) or None
        If channel types of different typical amplitudes are mixed, the factors that bring each to
        the amplitude of EEG.
    """

    holder: Any
    picks: Array
    n_samples: int
    n_times: int
    ch_names: tuple[str, ...] | None
    sfreq: float | None
    scales: Array | None = None

    @property
    def in_memory(self) -> bool:
        """Whether the signals can be read without opening a file."""
        return getattr(self.holder, "preload", True)

    def read(self, copy: bool = True) -> Array:
        """Read the signals as a C-ordered float64 array (n_samples, n_channels, n_times).

        With ``copy=False`` the result may be the user's array, and must not be written to.
        """
        if isinstance(self.holder, mne.io.BaseRaw | mne.BaseEpochs):
            with quietly():
                data = apply_projections(self.holder).get_data(self.picks)
            if data.ndim == 2:
                data = data[np.newaxis]
            if self.scales is not None:
                data = data * self.scales
        elif copy or not np.array_equal(self.picks, np.arange(self.holder.shape[1])):
            data = self.holder[:, self.picks]
        else:
            data = self.holder
        if np.iscomplexobj(data):
            raise ValueError("Signals must be real: skfc takes the analytic signal itself.")
        return np.ascontiguousarray(data, np.float64)

    def rows(self, start: int, stop: int) -> "Source":
        """Select the samples from `start` up to `stop`, which may lie beyond the last one."""
        stop = min(stop, self.n_samples)
        if stop - start == self.n_samples:
            return self
        return replace(self, holder=self.holder[start:stop], n_samples=stop - start)

    def pick_channels(self, ch_names: Sequence[str]) -> "Source":
        """Select channels by name, in the given order."""
        assert self.ch_names is not None
        position = {name: index for index, name in enumerate(self.ch_names)}
        order = [position[name] for name in ch_names]
        scales = None if self.scales is None else self.scales[order]
        return replace(self, picks=self.picks[order], ch_names=tuple(ch_names), scales=scales)


@dataclass(frozen=True)
class Recording:
    """One row of a batch: a signal, and the spans of it that count.

    A splitter returns one of these for each recording of a batch. Users see it as a sequence of
    segments, each an array of shape (n_channels, n_times).

    Attributes
    ----------
    source : Source
        The signal. If it has several samples, such as epochs, they are laid end to end.
    spans : tuple of (int, int)
        The start and the stop of each good span or segment, in time points.
    is_split : bool
        Whether a splitter chose the spans.
    """

    source: Source
    spans: tuple[Span, ...]
    is_split: bool = False

    def read(self, copy: bool = True) -> Array:
        """Read the whole signal, also outside the spans, as an array (n_channels, n_times)."""
        data = self.source.read(copy)
        if len(data) == 1:
            return data[0]
        return data.swapaxes(0, 1).reshape(data.shape[1], -1)

    def in_memory(self) -> "Recording":
        """Return the same recording, with its signal read into an array."""
        return replace(self, source=as_source(self.label(self.read(copy=False))))

    def label(self, signal: Array) -> Labelled:
        """Attach this recording's channel names and sampling rate to an array of signals."""
        return labelled(signal, Labels(2, self.source.ch_names, self.source.sfreq))

    def __len__(self) -> int:
        return len(self.spans)

    def __iter__(self) -> Iterator[Labelled]:
        data = self.read()
        return (self.label(data[:, start:stop]) for start, stop in self.spans)

    def __getitem__(self, index: int) -> Labelled:
        return self.label(self.read()[:, slice(*self.spans[index])])

    def __repr__(self) -> str:
        return f"<recording of {len(self.source.picks)} channels in {len(self)} segments>"


def as_source(signals: Signals, with_bads: bool = False) -> Source:
    """Describe a Raw, an Epochs, or an array of one sample (2-D) or of several (3-D).

    Of MNE's objects only the data channels are used, and those in ``info["bads"]`` only if
    `with_bads` is true.
    """
    if not isinstance(signals, mne.io.BaseRaw | mne.BaseEpochs):
        return _array_source(signals)
    info = signals.info
    picks, scales = _pick_data_channels(info, with_bads)
    ch_names = tuple(info["ch_names"][pick] for pick in picks)
    if isinstance(signals, mne.io.BaseRaw):
        n_samples, n_times = 1, int(signals.n_times)
    else:
        if not signals.preload:
            # When lazy Epochs are first read they drop bad epochs in place, so work on a copy.
            with quietly():
                signals = signals.copy().drop_bad()
        n_samples, n_times = len(signals), len(signals.times)
    return Source(signals, picks, n_samples, n_times, ch_names, float(info["sfreq"]), scales)


def _array_source(signals: Signals) -> Source:
    labels = labels_of(signals)
    array = np.asarray(signals)
    if array.dtype.kind not in "fiuc":
        raise ValueError(f"Signals must be numbers; got an array of dtype {array.dtype}.")
    if array.ndim == 2:
        array = array[np.newaxis]
    n_samples, n_channels, n_times = array.shape
    return Source(array, np.arange(n_channels), n_samples, n_times, labels.ch_names, labels.sfreq)


def _pick_data_channels(info: mne.Info, with_bads: bool) -> tuple[Array, Array | None]:
    """Choose the channels to use, and return the `picks` and the `scales` of a `Source`."""
    types = channel_types(info)
    has_sensors = any(ch_type in TYPICAL_AMPLITUDES for ch_type in types)
    data_types = TYPICAL_AMPLITUDES if has_sensors else SOURCE_SPACE_TYPES
    is_data = np.array([ch_type in data_types for ch_type in types])
    is_allowed = np.array([with_bads or name not in info["bads"] for name in info["ch_names"]])
    picks = np.flatnonzero(is_data & is_allowed)
    if not len(picks):
        raise ValueError("There is no good data channel. Check channel types and info['bads'].")
    amplitudes = [TYPICAL_AMPLITUDES.get(types[pick], 1.0) for pick in picks]
    if len(set(amplitudes)) == 1:
        return picks, None
    return picks, TYPICAL_AMPLITUDES["eeg"] / np.array(amplitudes)[:, np.newaxis]


def channel_types(info: mne.Info) -> list[str]:
    """Return the type of each channel, as MNE's `get_channel_types` does but faster.

    MNE is slow to work out a type, so it is asked only once for each kind of channel.
    """
    kinds = [(channel["kind"], channel["unit"], channel["coil_type"]) for channel in info["chs"]]
    type_of_kind = {kind: mne.channel_type(info, kinds.index(kind)) for kind in set(kinds)}
    return [type_of_kind[kind] for kind in kinds]


def apply_projections(signals: Signals) -> Signals:
    """Apply the pending projections of a Raw or an Epochs to a copy. Without any, return it."""
    if all(projection["active"] for projection in signals.info["projs"]):
        return signals
    with quietly():
        return signals.copy().load_data().apply_proj()


def as_recording(signals: Signals, with_bads: bool = False) -> Recording:
    """Describe a Raw, an Epochs or a 2-D array as one recording.

    The spans of a Raw are the stretches that its bad annotations leave. Each epoch of an Epochs is
    a span, and an array is a single span.
    """
    if isinstance(signals, Recording):
        return signals
    source = as_source(signals, with_bads)
    if isinstance(signals, mne.io.BaseRaw):
        good_channels = set(source.ch_names or ()) - set(signals.info["bads"])
        return Recording(source, good_spans(signals, good_channels))
    starts = range(0, source.n_samples * source.n_times, source.n_times or 1)
    return Recording(source, tuple((start, start + source.n_times) for start in starts))


def as_raw_like(original: mne.io.BaseRaw, source: Source, signal: Array) -> mne.io.BaseRaw:
    """Wrap a processed signal in a Raw that has the info and the annotations of the original.

    `signal` has the channels of `source`, in the scale in which `Source.read` returns them.
    """
    with quietly():
        info = mne.pick_info(original.info, source.picks)
        for projection in info["projs"]:  # they were applied when the source was read
            projection["active"] = True
        if source.scales is not None:
            signal = signal / source.scales
        raw = mne.io.RawArray(signal, info, original.first_samp)
        annotations = annotations_for_channels(relative_annotations(original), raw.ch_names)
        return raw.set_annotations(annotations, on_missing="ignore")
