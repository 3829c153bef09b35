"""Negative controls for how the recordings were acquired: their headers, noise and filters."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from .._measurements import LOW_SAMPLING_RATE, MeasuredStudy, spectra_obstacle, too_short
from .._spectra import MAINS_FREQS, SLOW_FREQS, SLOW_WINDOW_SECONDS
from .._table import Obstacle
from ._base import (
    Contrast,
    Control,
    Fault,
    Variable,
    categorical_variable,
    date_variables,
    numeric_variable,
)

_MIN_MAINS_PEAK = 1.5  # dB; a lower peak is just the roughness of the spectrum
_NOTCH_DEPTH = -6.0  # dB
_MIN_OFFSET = 0.5  # times the study's usual amplitude; less may be slow brain activity

_ROLL_OFF_OCTAVES = 2  # from a frequency that a filter would cut to one that it would nearly pass
_MIN_LOSS = 4.0  # dB over those octaves, in the median channel
_MIN_CHANNEL_FRACTION = 0.9  # of the channels must lose at least half as much as the median one
_STOPBAND_DEPTH = 10.0  # dB; a frequency that is this much weaker has been removed already
_MIN_FALL = 1.0  # dB from the filtered spectrum's peak; unfiltered EEG rises towards 0 Hz

_DIFFERENT_SETUPS = "This points to different set-ups, which change networks too"
_NOT_STATED = Obstacle(
    "not in the headers", "No header states it", "If you know it, add it to the table as a column"
)


def header_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield controls for what the files state, as they were before the study matched them."""
    files = pd.DataFrame(measured.origins)
    formats = categorical_variable("Format", files.format)
    yield Control("file format", [formats], _DIFFERENT_SETUPS, obstacle=_NOT_STATED)

    sfreqs = categorical_variable("Sampling rate", [f"{sfreq:g} Hz" for sfreq in files.sfreq])
    yield Control("sampling rate", [sfreqs], _DIFFERENT_SETUPS)

    yield Control(
        "length",
        [numeric_variable("Length", files.seconds.round(1), "s")],
        "The ready-made models are blind to length, but other models may not be",
        "Give those models recordings of one length (--duration)",
    )

    yield from _channel_controls(files.channels.tolist())

    units = categorical_variable("Unit", files.unit)
    yield Control("unit", [units], _DIFFERENT_SETUPS, obstacle=_NOT_STATED)

    is_stated = (files.filters != "none stated").any()
    filters = [categorical_variable("Filters", files.filters)] if is_stated else []
    yield Control("filter settings", filters, _DIFFERENT_SETUPS, obstacle=_NOT_STATED)

    yield Control(
        "date",
        date_variables([origin.day for origin in measured.origins]),
        "Equipment and surroundings change with time, and a model can learn that",
        "Hold out whole days (--leave-out)",
        _NOT_STATED,
    )


def _channel_controls(channels_by_file: Sequence[tuple[str, ...]]) -> Iterator[Control]:
    """Yield controls for each file's set of channels, and for the order of the shared channels."""
    channel_sets = [tuple(sorted(channels)) for channels in channels_by_file]
    set_names = [
        f"{name} ({len(channels)} channels)"
        for name, channels in zip(_numbered_names(channel_sets, "set"), channel_sets, strict=True)
    ]
    yield Control(
        "channel set",
        [categorical_variable("Channels in the file", set_names)],
        "Only the shared channels are used, but different set-ups change networks too",
    )

    shared = set(channel_sets[0]).intersection(*channel_sets)
    orders = [tuple(name for name in channels if name in shared) for channels in channels_by_file]
    yield Control(
        "channel order",
        [categorical_variable("Order of the channels", _numbered_names(orders, "order"))],
        "Channels are matched by name, but the recordings may have been made in different ways",
    )


def _numbered_names(values: Sequence[Any], prefix: str) -> list[str]:
    """Replace long values by short names such as "set 2". The commonest gets the number 1."""
    commonest_first = pd.Series(values).value_counts().index
    names = {value: f"{prefix} {number}" for number, value in enumerate(commonest_first, 1)}
    return [names[value] for value in values]


def noise_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield controls for the traces of the equipment: mains, noise floor, offset and reference."""
    noise = pd.DataFrame([recording.noise for recording in measured.recordings])
    was_measured = noise.amplitude.count() > 0
    high_frequency_obstacle = LOW_SAMPLING_RATE if was_measured else too_short(1)

    peaks_by_freq = np.array(noise.mains_peaks.tolist()).T
    for freq, peaks in zip(MAINS_FREQS, peaks_by_freq, strict=True):
        yield Control(
            f"mains at {freq} Hz",
            _mains_variables(freq, peaks),
            "The ready-made models are blind to mains, "
            "but the room, the contacts or a notch filter differed",
            obstacle=high_frequency_obstacle,
        )

    yield Control(
        "noise floor",
        [
            numeric_variable("Power near the Nyquist frequency", noise.floor, "dB"),
            numeric_variable("Power above 45 Hz", noise.high_frequency_power, "dB"),
        ],
        "The noise of amplifiers and muscles also reaches the lower frequencies that models use",
        "Check that equipment and muscle tension were alike",
        high_frequency_obstacle,
    )

    usual_amplitude = noise.amplitude.dropna().median() if was_measured else 0
    offsets = noise.offset.mask(noise.offset < _MIN_OFFSET * usual_amplitude, 0)
    yield Control(
        "offset",
        [numeric_variable("Offset from zero", offsets, "µV")],
        "The ready-made models are blind to offsets, "
        "but amplifiers, electrodes or filters may have differed",
        obstacle=too_short(1),
    )

    references = categorical_variable("Reference", noise.reference.ffill().bfill())
    # Muscles change the common noise a little, whereas another reference changes it a lot.
    common_noise = numeric_variable(
        "Correlation of the channels' noise", noise.common_noise, min_effect=0.7
    )
    yield Control(
        "reference",
        [references, common_noise],
        "The reference electrode or its contact may have differed, which changes every link",
        "Check that the score holds with an average reference for all",
        too_short(1),
    )


def _mains_variables(freq: int, peaks: Array) -> list[Variable]:
    """Return the height of the mains peak and the presence of a notch, if they were measured."""
    if not np.isfinite(peaks).any():
        return []
    heights = np.where(peaks < _MIN_MAINS_PEAK, 0, peaks)
    notches = np.where(peaks < _NOTCH_DEPTH, "notched", "not notched")
    return [
        numeric_variable(f"Peak at {freq} Hz", heights, "dB"),
        categorical_variable(f"At {freq} Hz", notches),
    ]


def quality_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield controls for the number of bad channels, and for the time in bad spans."""
    n_bad_channels = [
        recording.n_bad_channels + origin.n_marked_bad
        for recording, origin in zip(measured.recordings, measured.origins, strict=True)
    ]
    yield Control(
        "bad channels",
        [numeric_variable("Number of bad channels", n_bad_channels)],
        "A model can learn poor contact in place of the brain",
        "Check that the score holds without those channels (--channels)",
    )

    bad_percentages = [100 * recording.bad_fraction for recording in measured.recordings]
    yield Control(
        "bad spans",
        [numeric_variable("Time marked bad or flat", bad_percentages, "%")],
        "Those spans are left out, but the rest may hold more artefacts too",
        "Check that the score holds among the cleaner recordings",
    )


def high_pass_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield the control for a high-pass filter that no header states."""
    obstacle = spectra_obstacle(measured.recordings, min_channels=1)
    variables = []
    if obstacle is None:
        levels = np.array([recording.spectra.slow_levels for recording in measured.recordings])
        n_cut_offs = len(SLOW_FREQS) - _ROLL_OFF_OCTAVES
        variables = [_roll_off_variable(levels, low) for low in range(n_cut_offs)]
    yield Control(
        "high-pass filter",
        variables,
        "A high-pass filter leaves this mark, though slow drift in one class can too",
        "Filter all recordings above the highest cut-off, and check that the score holds",
        obstacle or too_short(SLOW_WINDOW_SECONDS),
    )


def _roll_off_variable(levels: Array, low: int) -> Variable:
    """Measure how the median channel's power rises in the two octaves above `SLOW_FREQS[low]`.

    `levels` is in dB, and has the shape (n_recordings, n_channels, len(SLOW_FREQS)).
    """
    high = low + _ROLL_OFF_OCTAVES
    rises = pd.DataFrame(levels[..., high] - levels[..., low]).dropna(how="all")
    return numeric_variable(
        f"Power at {SLOW_FREQS[high]:g} Hz over that at {SLOW_FREQS[low]:g} Hz",
        rises.median(axis=1).reindex(range(len(levels))),
        "dB",
        min_difference=_MIN_LOSS,
        find_fault=partial(_find_high_pass, levels, low),
    )


def _find_high_pass(levels: Array, low: int, contrast: Contrast) -> Fault | None:
    """Find that one group lacks `SLOW_FREQS[low]` and all below it, in nearly all channels."""
    high = low + _ROLL_OFF_OCTAVES
    filtered, unfiltered = contrast.means(levels)
    is_known = np.isfinite(filtered - unfiltered).all(axis=1)
    if not is_known.any():
        return None
    filtered, unfiltered = filtered[is_known], unfiltered[is_known]
    deficits = unfiltered - filtered
    losses = deficits[:, : low + 1] - deficits[:, [high]]  # relative to the passband
    median_loss = np.median(losses[:, low])

    is_lost = losses > median_loss / 2
    # Below a filter that both groups have, there is nothing left to lose.
    is_lost[:, :low] |= filtered[:, :low] < filtered[:, [high]] - _STOPBAND_DEPTH
    is_everywhere = is_lost.mean(axis=0).min() >= _MIN_CHANNEL_FRACTION
    # A seizure steepens the spectrum too, but does so by adding power.
    is_removed = np.median(deficits[:, low]) > median_loss / 2
    fall = np.median(filtered[:, low + 1 : high + 1] - filtered[:, [low]], axis=0).max()
    if not (is_everywhere and is_removed and fall >= _MIN_FALL):
        return None
    return Fault(
        f"Across the channels, power rolls off towards {SLOW_FREQS[low]:g} Hz by "
        f"{median_loss:.0f} dB more in {contrast.high} than in {contrast.low}"
    )
