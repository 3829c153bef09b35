"""The list of negative controls, and those that headers and noise give."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...io import Origin, Study, origin_of
from .._measurements import LOW_SAMPLING_RATE, Measured, spectra_obstacle, too_short
from .._spectra import MAINS, SLOW, SLOW_SECONDS
from .._table import Obstacle
from ._base import Contrast, Control, Mark, category, in_time, number
from ._columns import of_columns
from ._electrodes import of_electrodes

_LEAST_PEAK = 1.5  # dB; less is the spectrum's own roughness
_NOTCH = -6.0  # dB
_LEAST_OFFSET = 0.5  # of the study's usual amplitude; less may be slow brain activity

_BLIND = "The ready-made models are blind to {}, but "
_SETUP = "This points to different set-ups, which change networks too"
_NOT_STATED = Obstacle(
    "not in the headers", "No header states it", "If you know it, add it to the table as a column"
)


def _lettered(keys: Sequence[Any], word: str) -> list[str]:
    """Short names for long things, the commonest first."""
    order = pd.Series(keys).value_counts().index
    names = {key: f"{word} {index + 1}" for index, key in enumerate(order)}
    return [names[key] for key in keys]


def controls(study: Study, measured: Sequence[Measured]) -> list[Control]:
    origins = study._origins
    if origins is None or len(origins) != len(study.recordings):
        origins = [origin_of(raw) for raw in study.recordings]
    return [
        *_of_files(origins),
        *_of_signals(measured, origins),
        high_pass(measured),
        *of_electrodes(measured),
        *of_columns(study),
    ]


def _of_files(origins: Sequence[Origin]) -> Iterator[Control]:
    files = pd.DataFrame(origins)
    yield Control("file format", [category("Format", files.format)], _SETUP, obstacle=_NOT_STATED)
    rates = category("Sampling rate", (f"{rate:g} Hz" for rate in files.sfreq))
    yield Control("sampling rate", [rates], _SETUP)
    yield Control(
        "length",
        [number("Length", files.seconds.round(1), "s")],
        _BLIND.format("length") + "other models may not be",
        "Give those models recordings of one length (--duration)",
    )
    sets = [tuple(sorted(channels)) for channels in files.channels]
    named = [
        f"{name} ({len(channels)} channels)"
        for name, channels in zip(_lettered(sets, "set"), sets, strict=True)
    ]
    yield Control(
        "channel set",
        [category("Channels in the file", named)],
        "Only the shared channels are used, but different set-ups change networks too",
    )
    common = set(sets[0]).intersection(*sets)
    orders = [tuple(name for name in channels if name in common) for channels in files.channels]
    yield Control(
        "channel order",
        [category("Order of the channels", _lettered(orders, "order"))],
        "Channels are matched by name, but the recordings may have been made in different ways",
    )
    yield Control("unit", [category("Unit", files.unit)], _SETUP, obstacle=_NOT_STATED)
    is_stated = (files.filters != "none stated").any()
    filters = [category("Filters", files.filters)] if is_stated else []
    yield Control("filter settings", filters, _SETUP, obstacle=_NOT_STATED)
    yield Control(
        "date",
        in_time([origin.day for origin in origins]),
        "Equipment and surroundings change with time, and a model can learn that",
        "Hold out whole days (--leave-out)",
        _NOT_STATED,
    )


def _of_signals(measured: Sequence[Measured], origins: Sequence[Origin]) -> Iterator[Control]:
    setups = pd.DataFrame([recording.setup for recording in measured])
    unmeasured = too_short(1)
    out_of_reach = LOW_SAMPLING_RATE if setups.amplitude.count() else unmeasured
    for mains, peaks in zip(MAINS, np.array(setups.mains.tolist()).T, strict=True):
        views = [
            number(f"Peak at {mains} Hz", np.where(peaks < _LEAST_PEAK, 0, peaks), "dB"),
            category(f"At {mains} Hz", np.where(peaks < _NOTCH, "notched", "not notched")),
        ]
        yield Control(
            f"mains at {mains} Hz",
            views if np.isfinite(peaks).any() else [],
            _BLIND.format("mains") + "the room, the contacts or a notch filter differed",
            obstacle=out_of_reach,
        )
    yield Control(
        "noise floor",
        [
            number("Power near the Nyquist frequency", setups.floor, "dB"),
            number("Power above 45 Hz", setups.fast, "dB"),
        ],
        "The noise of amplifiers and muscles also reaches the lower frequencies that models use",
        "Check that equipment and muscle tension were alike",
        out_of_reach,
    )
    usual = setups.amplitude.dropna().median() if setups.amplitude.count() else 0
    offsets = setups.offset.mask(setups.offset < _LEAST_OFFSET * usual, 0)
    yield Control(
        "offset",
        [number("Offset from zero", offsets, "µV")],
        _BLIND.format("offsets") + "amplifiers, electrodes or filters may have differed",
        obstacle=unmeasured,
    )
    yield Control(
        "reference",
        [
            category("Reference", setups.reference.ffill().bfill()),
            # Muscles move this a little; another reference moves it far.
            number("Correlation of the channels' noise", setups.common_noise, least_effect=0.7),
        ],
        "The reference electrode or its contact may have differed, which changes every link",
        "Check that the score holds with an average reference for all",
        unmeasured,
    )
    n_bad = [
        recording.n_bad + file.n_marked_bad
        for recording, file in zip(measured, origins, strict=True)
    ]
    yield Control(
        "bad channels",
        [number("Number of bad channels", n_bad)],
        "A model can learn poor contact in place of the brain",
        "Check that the score holds without those channels (--channels)",
    )
    shares = (100 * recording.bad_share for recording in measured)
    yield Control(
        "bad spans",
        [number("Time marked bad or flat", shares, "%")],
        "Those spans are left out, but the rest may hold more artefacts too",
        "Check that the score holds among the cleaner recordings",
    )


_OCTAVES = 2  # from a frequency that a filter would cut to one that it would nearly pass
_LEAST_LOSS = 4.0  # dB, in the median channel
_MOST_CHANNELS = 0.9  # must lose half as much
_GONE = 10.0  # dB
_LEAST_FALL = 1.0  # dB from the filtered spectrum's peak: raw EEG rises towards 0 Hz


def high_pass(measured: Sequence[Measured]) -> Control:
    obstacle, views = spectra_obstacle(measured, 1), []
    if obstacle is None:
        slow = np.array([recording.spectra.slow for recording in measured])
        for low in range(len(SLOW) - _OCTAVES):
            high = low + _OCTAVES
            rises = pd.DataFrame(slow[..., high] - slow[..., low]).dropna(how="all")
            view = number(
                f"Power at {SLOW[high]:g} Hz over that at {SLOW[low]:g} Hz",
                rises.median(axis=1).reindex(range(len(slow))),
                "dB",
                least_difference=_LEAST_LOSS,
                mark=partial(_roll_off, slow, low),
            )
            views.append(view)
    return Control(
        "high-pass filter",
        views,
        "A high-pass filter leaves this mark, though slow drift in one class can too",
        "Filter all recordings above the highest cut-off, and check that the score holds",
        obstacle or too_short(SLOW_SECONDS),
    )


def _roll_off(slow: Array, low: int, contrast: Contrast) -> Mark | None:
    """One class lacks this frequency and all lower ones, in nearly all channels."""
    filtered, others = contrast.means(slow)
    known = np.isfinite(filtered - others).all(axis=1)
    if not known.any():
        return None
    filtered, lacks, high = filtered[known], (others - filtered)[known], low + _OCTAVES
    losses = lacks[:, : low + 1] - lacks[:, [high]]
    loss = np.median(losses[:, low])
    is_lost = losses > loss / 2
    # Below a filter that both classes have, there is nothing left to lose.
    is_lost[:, :low] |= filtered[:, :low] < filtered[:, [high]] - _GONE
    is_everywhere = is_lost.mean(axis=0).min() >= _MOST_CHANNELS
    is_removed = np.median(lacks[:, low]) > loss / 2  # a seizure adds power instead
    fall = np.median(filtered[:, low + 1 : high + 1] - filtered[:, [low]], axis=0).max()
    if not (is_everywhere and is_removed and fall >= _LEAST_FALL):
        return None
    return Mark(
        f"Across the channels, power rolls off towards {SLOW[low]:g} Hz by {loss:.0f} dB more in "
        f"{contrast.high} than in {contrast.low}"
    )
