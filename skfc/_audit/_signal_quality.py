"""Remarks on the quality of the signals. None is a flag."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._checks import listed
from ._measurements import Measured, too_few_channels
from ._table import Obstacle, Row, message

_ADVICE = {
    "flat": ("They carry no signal", "Leave them out or interpolate them"),
    "clipped": ("The amplifier was at its limit, which distorts phases", "Look at them"),
    "noisy": ("Their links show the noise and not the brain", "Leave them out or interpolate them"),
    "bridged": (
        "Gel may join these electrodes, which fakes a strong link",
        "Leave one of each out",
    ),
}
_FAR = 5.0  # robust standard deviations
_LEAST_SPREAD = 2.0  # dB, so that a very uniform study has no outliers of no size
_LEAST_RECORDINGS = 6


def remarks(measured: Sequence[Measured], names: Sequence[str]) -> Iterator[Row]:
    is_alone = all(len(recording.ch_names) == 1 for recording in measured)
    for fault, words in _ADVICE.items():
        found = {
            name: channels
            for name, recording in zip(names, measured, strict=True)
            if (channels := _channels(recording, fault))
        }
        if is_alone and fault in ("noisy", "bridged"):
            yield too_few_channels(2).row(f"{fault} channels", "quality")
        else:
            yield _remark(f"{fault} channels", found, len(names), *words)
    found = _unusual(measured, names)
    if found or len(names) >= _LEAST_RECORDINGS:
        words = "A few such can sway a small study", "Look at them"
        yield _remark("unusual recordings", found, len(names), *words)
    else:
        seen = f"It needs {_LEAST_RECORDINGS} recordings or more"
        yield Obstacle("too few recordings", seen).row("unusual recordings", "quality")


def faults(measured: Sequence[Measured], names: Sequence[str]) -> dict[str, str]:
    """All that the remarks say of each recording, uncut."""
    unusual, texts = _unusual(measured, names), {}
    for name, own in zip(names, measured, strict=True):
        parts = [
            f"{fault}: {', '.join(found)}" for fault in _ADVICE if (found := _channels(own, fault))
        ]
        texts[name] = "; ".join(parts + unusual.get(name, []))
    return {name: text for name, text in texts.items() if text}


def _remark(check: str, found: dict[str, list[str]], total: int, why: str, advice: str) -> Row:
    worst = sorted(found, key=lambda name: -len(found[name]))
    cases = listed((f"{name} ({listed(found[name], 3)})" for name in worst), 2)
    what = "Signals unlike the rest" if check == "unusual recordings" else check.capitalize()
    seen = f"{what} are in {len(found)} of {total} recordings: {cases}"
    detail = message(seen, why, advice) if found else "None was found."
    return Row(check, False, detail, "quality", len(found), "recordings", involved="; ".join(worst))


def _channels(measured: Measured, fault: str) -> list[str]:
    names = measured.ch_names
    if fault == "bridged":
        return [f"{names[i]} with {names[j]}" for i, j in measured.inspection.bridged]
    return [names[index] for index in np.flatnonzero(getattr(measured.inspection, fault))]


def _unusual(measured: Sequence[Measured], names: Sequence[str]) -> dict[str, list[str]]:
    setups = pd.DataFrame([own.setup for own in measured])
    found: dict[str, list[str]] = {}
    for what, levels in ("amplitude", 20 * np.log10(setups.amplitude)), ("noise", setups.floor):
        if levels.count() >= _LEAST_RECORDINGS:
            gaps = (levels - levels.median()).dropna()
            spread = max(1.4826 * gaps.abs().median(), _LEAST_SPREAD)
            for row, gap in gaps[gaps.abs() > _FAR * spread].items():
                size = f"{10 ** (gap / 20):.2g}" if gap < 20 else f"{10 ** (gap / 20):.0f}"
                found.setdefault(names[row], []).append(f"{size} times the usual {what}")
    for name, own in zip(names, measured, strict=True):
        if own.bad_share > 0.5:
            found.setdefault(name, []).append(f"{own.bad_share:.0%} bad or flat")
    return found
