"""Units of voltage: parse them as files spell them, or guess them from a signal's amplitude."""

import re
import unicodedata

import numpy as np

from .._types import Array

MICROVOLT = 1e-6

# "MV" is taken for millivolts, since headers in capitals are common and megavolts are not.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "mikro": 1e-6, "nano": 1e-9, "pico": 1e-12}
# The micro sign of Shift-JIS, code page 437 and UTF-8, when their bytes are decoded as Latin-1.
_GARBLED_MICRO = re.compile("^(\x83\xca|\xe6|\xc2\xb5|\xce\xbc)")
_UNIT_NAMES = {1.0: "volts", 1e-3: "millivolts", 1e-6: "microvolts", 1e-9: "nanovolts"}
# EEG varies by 1 to 1,000 µV, so only one of these units gives a signal the amplitude of EEG.
_MIN_EEG_AMPLITUDE = 1e-6


def volts_in(unit: str) -> float | None:
    """Return the number of volts in a unit, or None if the unit is blank or not a voltage."""
    text = _GARBLED_MICRO.sub("u", unit.strip(" \x00[]()"))
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("мкв", "uv").replace("мв", "mv")  # Russian
    match = re.fullmatch(r"(\w*?)[ -]?(v|volts?)", text)
    return _PREFIXES.get(match[1]) if match else None


def typical_amplitude(signals: Array) -> float:
    """Return the median standard deviation of signals (n_channels, n_times) in short windows.

    Offsets, drift, spikes, flat padding and NaN do not affect it. It is 0 if all channels are flat.
    """
    n_times = signals.shape[1]
    width = min(256, n_times)
    n_windows = min(32, n_times // width)
    starts = np.unique(np.linspace(0, n_times - width, n_windows).astype(int))
    with np.errstate(invalid="ignore"):
        deviations = np.array([signals[:, start : start + width].std(axis=1) for start in starts])
    rounding_error = 1e-9 * np.abs(signals[:, starts].T)
    deviations = deviations[np.isfinite(deviations) & (deviations > rounding_error)]
    return float(np.median(deviations)) if deviations.size else 0.0


def guess_unit(signals: Array) -> tuple[float, str]:
    """Guess the unit in which signals (n_channels, n_times) have the amplitude of EEG.

    Returns the number of volts in that unit, and its name.
    """
    amplitude = typical_amplitude(signals)
    # Microvolts are by far the most common unit, so they get the benefit of the doubt.
    if not amplitude or 0.3 <= amplitude < 5000:
        return MICROVOLT, _UNIT_NAMES[MICROVOLT]
    large_enough = [volts for volts in _UNIT_NAMES if amplitude * volts >= 0.5 * _MIN_EEG_AMPLITUDE]
    volts = min(large_enough, default=1.0)
    return volts, _UNIT_NAMES[volts]
