"""Bring the files of a study to common channels, a common scale and a common sampling rate.

Each function changes the recordings in place, and reports what it changed.
"""

import math

import mne
import numpy as np

from .._checks import format_list
from .._inputs import TYPICAL_AMPLITUDES
from .._warnings import quietly
from ._channels import standard_order
from ._deferred import rescaled
from ._resampling import resampled
from ._units import typical_amplitude

RawsByFile = dict[str, mne.io.BaseRaw]

# No two brains differ in amplitude by this factor, so such a difference is one of units.
_IMPLAUSIBLE_RATIO = 200
# If a short excerpt differs from the norm by this factor, the whole file is measured.
_SUSPICIOUS_RATIO = _IMPLAUSIBLE_RATIO / 10
_EXCERPT_LENGTH = 512  # time points


def match_channels(raws: RawsByFile, keep_order: bool) -> tuple[dict[str, str], int]:
    """Keep only the channels that are present and good in every file, in one order.

    That order is the first file's if `keep_order` is true, and otherwise a standard one. Returns
    the reason why each other channel is lost, and how many different orders the files had.
    """
    good_channels = {
        file: [name for name in raw.ch_names if name not in raw.info["bads"]]
        for file, raw in raws.items()
    }
    common = _common_channels(good_channels)

    lost = {}
    for name in dict.fromkeys(name for raw in raws.values() for name in raw.ch_names):
        if name not in common:
            lacking = [file for file, names in good_channels.items() if name not in names]
            lost[name] = f"missing or marked bad in {format_list(lacking, 3)}"
    orders = {tuple(name for name in names if name in common) for names in good_channels.values()}

    if not keep_order:  # so that no result depends on how the first file was saved
        common = standard_order(common)
    with quietly():
        for raw in raws.values():
            if raw.ch_names != common:
                raw.pick(common)
    return lost, len(orders)


def _common_channels(channels_by_file: dict[str, list[str]]) -> list[str]:
    """Return the channels that all files have, or name the first file that leaves fewer than 2."""
    common = next(iter(channels_by_file.values()))
    for file, names in channels_by_file.items():
        shared = [name for name in common if name in names]
        if len(shared) < 2:
            raise ValueError(
                f"{file} leaves fewer than 2 channels in common: it has {format_list(names)}; the "
                f"files up to it share {format_list(common)}. Remove it, or rename its channels."
            )
        common = shared
    return common


def match_scales(raws: RawsByFile) -> list[str]:
    """Rescale the files whose amplitude differs from the others' by about a power of 1,000.

    Their values in `raws` are replaced. Returns notes that name these files, and also those that
    differ implausibly by any other factor.
    """
    amplitudes = {file: _measure_amplitude(raw, _EXCERPT_LENGTH) for file, raw in raws.items()}
    amplitudes = {file: amplitude for file, amplitude in amplitudes.items() if amplitude}
    if not amplitudes or max(amplitudes.values()) < _SUSPICIOUS_RATIO * min(amplitudes.values()):
        return []
    ch_types = next(iter(raws.values())).get_channel_types()
    norm = _normal_amplitude(list(amplitudes.values()), ch_types)

    corrected, implausible = [], []
    for file, raw in raws.items():
        if abs(math.log(amplitudes.get(file, norm) / norm)) < math.log(_SUSPICIOUS_RATIO):
            continue
        log_ratio = math.log10((_measure_amplitude(raw, raw.n_times) or norm) / norm)
        if abs(log_ratio) < math.log10(_IMPLAUSIBLE_RATIO):
            continue
        exponent = 3 * round(log_ratio / 3)
        if abs(log_ratio - exponent) <= math.log10(1000 / _IMPLAUSIBLE_RATIO):
            factor = 10.0**-exponent
            raws[file] = rescaled(raw, factor)
            corrected.append(f"{file} (by {factor:g})")
        else:
            implausible.append(f"{file} ({10**log_ratio:.2g} times)")

    notes = []
    if corrected:
        notes.append(
            "These files differ from the others in amplitude by a power of 1,000, as if their unit "
            f"were wrong, and are multiplied to match: {format_list(corrected)}."
        )
    if implausible:
        notes.append(
            "These files have far from the others' amplitude. Check their unit: "
            f"{format_list(implausible)}."
        )
    return notes


def _measure_amplitude(raw: mne.io.BaseRaw, n_times: int) -> float:
    """Return the typical amplitude of `n_times` time points, a third of the way into the signal."""
    start = max(0, (raw.n_times - n_times) // 3)
    with quietly():
        return typical_amplitude(raw.get_data(start=start, stop=min(raw.n_times, start + n_times)))


def _normal_amplitude(amplitudes: list[float], ch_types: list[str]) -> float:
    """Return the median amplitude of the files whose unit is most likely right.

    These are the files within 1.5 decades of the one that best fits the type of the channels.
    """
    expected = np.median([TYPICAL_AMPLITUDES[ch_type] for ch_type in ch_types])
    best = min(amplitudes, key=lambda amplitude: abs(math.log(amplitude / expected)))
    similar = [amplitude for amplitude in amplitudes if abs(math.log10(amplitude / best)) < 1.5]
    return np.median(similar)


def match_sampling_rates(recordings: list[mne.io.BaseRaw], files: list[str]) -> list[str]:
    """Replace the recordings with ones at the lowest sampling rate among them. Return notes."""
    lowest = min(raw.info["sfreq"] for raw in recordings)
    changed = {}
    for index, (file, raw) in enumerate(zip(files, recordings, strict=True)):
        if not math.isclose(raw.info["sfreq"], lowest, rel_tol=1e-6):
            changed[file] = f"{file} ({raw.info['sfreq']:g} Hz)"
            recordings[index] = resampled(raw, lowest)
    if not changed:
        return []
    return [f"Resampled to the lowest rate, {lowest:g} Hz: {format_list(changed.values())}."]
