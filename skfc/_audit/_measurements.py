"""What the checks are given: a study, and a small summary of each of its recordings.

The signals themselves are not kept, so that a large study fits into memory.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import mne
import numpy as np

from .._inputs import as_recording, spans_without_dropouts, subtract_spans
from .._numeric import true_runs
from .._types import Array, Signals, Span
from ..io import Origin, Study, before_resampling, origin_of
from ..signals import ChannelQuality, assess_channels
from ._duplicates import Sketch, make_sketch
from ._spectra import MIN_SFREQ, NoiseProfile, Spectra, measure_noise, measure_spectra
from ._table import Obstacle


class Measurements(NamedTuple):
    """All that the checks need of one recording's signal."""

    noise: NoiseProfile
    bad_fraction: float  # of the time, which is marked bad, flat or missing
    ch_names: tuple[str, ...]
    channel_quality: ChannelQuality  # which channels are flat, clipped, noisy or bridged
    sketch: Sketch  # for the search for duplicates
    spectra: Spectra

    @property
    def n_bad_channels(self) -> int:
        return int(self.channel_quality.bad.sum())

    @property
    def layout(self) -> tuple[tuple[str, ...], float]:
        """The channels and the sampling rate, which must be equal to compare two recordings.

        They may differ within a study that was built by hand.
        """
        return self.ch_names, self.sketch.sfreq


@dataclass(frozen=True)
class MeasuredStudy:
    """The argument of every check.

    Attributes
    ----------
    study : Study
        The study that is audited.
    recordings : sequence of Measurements
        The measurements of each recording, in the order of the study's rows.
    unit : str
        The word that messages use for what `subjects` holds, such as "subject" or "run".
    """

    study: Study
    recordings: Sequence[Measurements]
    unit: str = "subject"

    @cached_property
    def labels(self) -> Array:
        return np.asarray(self.study.labels)

    @cached_property
    def subjects(self) -> Array:
        return np.asarray(self.study.subjects)

    @cached_property
    def origins(self) -> Sequence[Origin]:
        """The properties of each row's file, or of the recording itself if those were not kept."""
        origins = self.study._origins
        if origins is None or len(origins) != len(self.study.recordings):
            return [origin_of(raw) for raw in self.study.recordings]
        return origins

    @cached_property
    def names(self) -> list[str]:
        """A name for each row: its file, and its place if that file gives several rows."""
        files, table = self.study.files, self.study.table
        if "tmin" in table:
            places = [f"at {start:g} s" for start in table.tmin]
        else:
            places = [f"in row {row}" for row in range(len(files))]
        n_rows = Counter(files)
        return [
            f"{file} {place}" if n_rows[file] > 1 else str(file)
            for file, place in zip(files, places, strict=True)
        ]


class LoadedSignal(NamedTuple):
    """A recording in memory."""

    signal: Array  # (n_channels, n_times), with 0 where samples are missing
    spans: tuple[Span, ...]  # the good ones: not marked bad, not flat, and not missing
    sfreq: float
    ch_names: tuple[str, ...]
    bad_fraction: float  # of the time, without flat padding at either end


def load_signal(signals: Signals) -> LoadedSignal:
    """Read one recording, and find its good spans."""
    recording = as_recording(signals)
    signal, unmarked, sfreq = recording.read(copy=False), recording.spans, recording.source.sfreq
    if sfreq is None:
        raise ValueError(
            "The audit needs recordings that know their sampling rate, such as mne.io.Raw."
        )
    if not np.isfinite(signal.sum()):
        is_finite = np.isfinite(signal)
        # A channel that is missing throughout becomes flat, and costs the others no time.
        has_samples = is_finite.any(axis=1)
        is_missing = np.asarray(~is_finite[has_samples].all(axis=0))
        gaps = [(int(start), int(stop)) for start, stop in true_runs(is_missing)]
        unmarked = subtract_spans(unmarked, gaps)
        signal = np.where(is_finite, signal, 0)
    spans = spans_without_dropouts(signal, unmarked, sfreq)

    n_padding = 0
    if spans:
        n_padding = (spans[0][0] - unmarked[0][0]) + (unmarked[-1][1] - spans[-1][1])
    n_good = sum(stop - start for start, stop in spans)
    bad_fraction = 1 - n_good / (signal.shape[1] - n_padding)
    ch_names = recording.source.ch_names or tuple(map(str, range(len(signal))))
    return LoadedSignal(signal, spans, sfreq, ch_names, round(bad_fraction, 3))


def measure_recording(signals: Signals) -> Measurements:
    """Summarise one recording. It is read once, or twice if the study resampled it."""
    # Recordings are compared with each other at the study's sampling rate. Resampling hides the
    # noise floor and clipping, so those are measured at the sampling rate of the file.
    matched = original = load_signal(signals)
    if isinstance(signals, mne.io.BaseRaw):
        as_in_file = before_resampling(signals)
        if as_in_file is not signals:
            original = load_signal(as_in_file)
    return Measurements(
        noise=measure_noise(original.signal, original.spans, original.sfreq),
        bad_fraction=original.bad_fraction,
        ch_names=original.ch_names,
        channel_quality=assess_channels(
            original.signal, original.spans, original.sfreq, original.ch_names
        ),
        sketch=make_sketch(matched.signal, matched.spans, matched.sfreq),
        spectra=measure_spectra(matched.signal, matched.spans, matched.sfreq),
    )


# The obstacles that arise when a measurement is missing.

LOW_SAMPLING_RATE = Obstacle(
    "sampling rate too low",
    "The sampling rate is too low to show it",
    "Audit the original files if these were downsampled",
)
UNMATCHED = Obstacle(
    "recordings not matched",
    "The recordings differ in their channels, in those marked bad, or in their sampling rate",
    "Match them, as read_study does",
)


def too_short(min_seconds: int) -> Obstacle:
    return Obstacle(
        "recordings too short",
        f"It needs {min_seconds} s of good signal in one piece",
        "Audit the recordings before they are cut",
    )


def too_few_channels(min_channels: int) -> Obstacle:
    return Obstacle("too few channels", f"It needs {min_channels} channels or more")


def have_one_layout(recordings: Sequence[Measurements]) -> bool:
    """Return whether all recordings have the same channels and sampling rate."""
    return len({recording.layout for recording in recordings}) <= 1


def spectra_obstacle(recordings: Sequence[Measurements], min_channels: int) -> Obstacle | None:
    """Return what keeps the `spectra` from being compared channel by channel, if anything does."""
    if not have_one_layout(recordings):
        return UNMATCHED
    ch_names, sfreq = recordings[0].layout
    if len(ch_names) < min_channels:
        return too_few_channels(min_channels)
    if sfreq < MIN_SFREQ:
        return LOW_SAMPLING_RATE
    if not any(np.isfinite(recording.spectra.levels).any() for recording in recordings):
        return too_short(1)
    return None
