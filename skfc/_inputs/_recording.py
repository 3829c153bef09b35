"""One view of every kind of signal: arrays, Raw and Epochs, read only when asked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._types import Array, Signals, Span
from .._warnings import quietly
from ._labelled import Labelled, Labels, labelled, labels_of
from ._spans import annotations_about, good_spans, portable_annotations

# The usual size of each type of channel, in its SI unit.
USUAL_SIZES = dict.fromkeys(("eeg", "seeg", "ecog", "dbs"), 1e-5)
USUAL_SIZES |= {"csd": 1e-3, "mag": 2e-13, "grad": 5e-12, "hbo": 1e-6, "hbr": 1e-6}
USUAL_SIZES |= {"fnirs_cw_amplitude": 1e-2, "fnirs_od": 1e-2}
USUAL_SIZES |= {"fnirs_fd_ac_amplitude": 1e-2, "fnirs_fd_phase": 1e-2}
SOURCE_TYPES = ("dipole", "misc")  # how time courses of sources are stored; used if alone


@dataclass(frozen=True)
class Source:
    """Signals of shape (n_samples, n_channels, n_times) that may still be on disk."""

    holder: Any  # a 3-D array, an Epochs or a Raw
    picks: Array  # which of the holder's channels, in order
    n_samples: int
    n_times: int
    ch_names: tuple[str, ...] | None
    sfreq: float | None
    scales: Array | None = None  # (n_channels, 1), where types in several units are mixed

    @property
    def in_memory(self) -> bool:
        return getattr(self.holder, "preload", True)

    def read(self, copy: bool = True) -> Array:
        """C-ordered float64. Without `copy` it may be the user's own array."""
        if isinstance(self.holder, mne.io.BaseRaw | mne.BaseEpochs):
            with quietly():
                data = projected(self.holder).get_data(self.picks)
            data = data[np.newaxis] if data.ndim == 2 else data
            data = data if self.scales is None else data * self.scales
        elif copy or not np.array_equal(self.picks, np.arange(self.holder.shape[1])):
            data = self.holder[:, self.picks]
        else:
            data = self.holder
        if np.iscomplexobj(data):
            raise ValueError("Signals must be real: skfc takes the analytic signal itself.")
        return np.ascontiguousarray(data, np.float64)

    def rows(self, start: int, stop: int) -> "Source":
        stop = min(stop, self.n_samples)
        if stop - start == self.n_samples:
            return self
        return replace(self, holder=self.holder[start:stop], n_samples=stop - start)

    def in_order(self, ch_names: Sequence[str]) -> "Source":
        assert self.ch_names is not None
        position = {name: index for index, name in enumerate(self.ch_names)}
        order = [position[name] for name in ch_names]
        scales = None if self.scales is None else self.scales[order]
        return replace(self, picks=self.picks[order], ch_names=tuple(ch_names), scales=scales)


def projected(signals: Signals) -> Signals:
    """A Raw or Epochs with its pending projections applied, in a copy if there are any."""
    if all(projection["active"] for projection in signals.info["projs"]):
        return signals
    with quietly():
        return signals.copy().load_data().apply_proj()


@dataclass(frozen=True)
class Recording:
    """One row of a batch: a source laid end to end, and the spans of it that count.

    It is also what a splitter returns for each recording of a batch: a sequence of segments.
    """

    source: Source
    spans: tuple[Span, ...]
    is_split: bool = False  # whether a splitter chose the spans

    def read(self, copy: bool = True) -> Array:
        """All of the signal, (n_channels, n_times), outside the spans too."""
        data = self.source.read(copy)
        return data[0] if len(data) == 1 else data.swapaxes(0, 1).reshape(data.shape[1], -1)

    def in_memory(self) -> "Recording":
        return replace(self, source=as_source(self.label(self.read(copy=False))))

    def label(self, signal: Array) -> Labelled:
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
    """Describe a Raw, an Epochs, or an array of one sample (2-D) or several (3-D)."""
    if not isinstance(signals, mne.io.BaseRaw | mne.BaseEpochs):
        labels, array = labels_of(signals), np.asarray(signals)
        if array.dtype.kind not in "fiuc":
            raise ValueError(f"Signals must be numbers; got an array of dtype {array.dtype}.")
        array = array[np.newaxis] if array.ndim == 2 else array
        n_samples, n_channels, n_times = array.shape
        picks = np.arange(n_channels)
        return Source(array, picks, n_samples, n_times, labels.ch_names, labels.sfreq)

    info = signals.info
    picks, scales = _data_channels(info, with_bads)
    shared = tuple(info["ch_names"][pick] for pick in picks), float(info["sfreq"]), scales
    if isinstance(signals, mne.io.BaseRaw):
        return Source(signals, picks, 1, int(signals.n_times), *shared)
    if not signals.preload:
        # Lazy epochs drop their bad ones in place when first read.
        with quietly():
            signals = signals.copy().drop_bad()
    return Source(signals, picks, len(signals), len(signals.times), *shared)


def channel_types(info: mne.Info) -> list[str]:
    """MNE's `get_channel_types`, asked once for each kind of channel, since it is slow."""
    keys = [(own["kind"], own["unit"], own["coil_type"]) for own in info["chs"]]
    types = {key: mne.channel_type(info, keys.index(key)) for key in set(keys)}
    return [types[key] for key in keys]


def _data_channels(info: mne.Info, with_bads: bool) -> tuple[Array, Array | None]:
    """The good ones, and factors that bring types in other units to the size of EEG."""
    kinds = channel_types(info)
    wanted = USUAL_SIZES if any(kind in USUAL_SIZES for kind in kinds) else SOURCE_TYPES
    good = [with_bads or name not in info["bads"] for name in info["ch_names"]]
    picks = np.flatnonzero([kind in wanted for kind in kinds] & np.array(good))
    if not len(picks):
        raise ValueError("There is no good data channel. Check channel types and info['bads'].")
    sizes = [USUAL_SIZES.get(kinds[pick], 1.0) for pick in picks]
    return picks, USUAL_SIZES["eeg"] / np.c_[sizes] if len(set(sizes)) > 1 else None


def as_recording(signals: Signals, with_bads: bool = False) -> Recording:
    """A Raw less its bad spans, a 2-D array, or an Epochs with each epoch a span."""
    if isinstance(signals, Recording):
        return signals
    source = as_source(signals, with_bads)
    if isinstance(signals, mne.io.BaseRaw):
        used = set(source.ch_names or ()) - set(signals.info["bads"])
        return Recording(source, good_spans(signals, used))
    edges = range(0, source.n_samples * source.n_times, source.n_times or 1)
    return Recording(source, tuple((start, start + source.n_times) for start in edges))


def as_raw_like(original: mne.io.BaseRaw, source: Source, signal: Array) -> mne.io.BaseRaw:
    """A changed signal of the source's channels as a Raw, with the original's annotations."""
    with quietly():
        info = mne.pick_info(original.info, source.picks)
        for projection in info["projs"]:  # they were applied as the source was read
            projection["active"] = True
        signal = signal if source.scales is None else signal / source.scales
        raw = mne.io.RawArray(signal, info, original.first_samp)
        notes = annotations_about(portable_annotations(original), raw.ch_names)
        return raw.set_annotations(notes, on_missing="ignore")
