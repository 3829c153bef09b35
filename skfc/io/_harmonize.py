"""Making a study's files alike in channels, scale and rate. Each step says what it changed."""

import math

import mne
import numpy as np

from .._checks import listed
from .._inputs import USUAL_SIZES
from .._warnings import quietly
from ._channels import standard_order
from ._deferred import rescaled
from ._resampling import resampled
from ._units import typical_size

Files = dict[str, mne.io.BaseRaw]

_OTHER_SCALE = 200  # no brain is this many times as loud or as quiet as another
_GLIMPSE = 512  # time points


def match_channels(files: Files, keep_order: bool) -> tuple[dict[str, str], int]:
    """Keep the channels that are good in every file.

    Returns why each other one is lost, and how many orders the files had.
    """
    good = {
        file: [n for n in raw.ch_names if n not in raw.info["bads"]] for file, raw in files.items()
    }
    common = next(iter(good.values()))
    for file, names in good.items():
        shared = [name for name in common if name in names]
        if len(shared) < 2:
            raise ValueError(
                f"{file} leaves fewer than 2 channels in common: it has {listed(names)}; the "
                f"files up to it share {listed(common)}. Remove it, or rename its channels."
            )
        common = shared
    lost = {}
    for name in dict.fromkeys(name for raw in files.values() for name in raw.ch_names):
        if name not in common:
            lacking = [file for file, names in good.items() if name not in names]
            lost[name] = f"missing or marked bad in {listed(lacking, 3)}"
    orders = {tuple(name for name in names if name in common) for names in good.values()}
    # One fixed order, so that no result depends on how the first file was saved.
    common = common if keep_order else standard_order(common)
    with quietly():
        for raw in files.values():
            if raw.ch_names != common:
                raw.pick(common)
    return lost, len(orders)


def match_scales(files: Files) -> list[str]:
    """Mend files that are a power of 1,000 off the others, and name those that are as far off."""
    sizes = {file: size for file, raw in files.items() if (size := _size(raw, _GLIMPSE))}
    if not sizes or max(sizes.values()) < _OTHER_SCALE / 10 * min(sizes.values()):
        return []
    kinds = next(iter(files.values())).get_channel_types()
    usual = np.median([USUAL_SIZES[kind] for kind in kinds])
    likeliest = min(sizes.values(), key=lambda size: abs(math.log(size / usual)))
    norm = np.median([size for size in sizes.values() if abs(math.log10(size / likeliest)) < 1.5])
    mended, odd = [], []
    for file, raw in files.items():
        if abs(math.log(sizes.get(file, norm) / norm)) < math.log(_OTHER_SCALE / 10):
            continue
        excess = math.log10((_size(raw, raw.n_times) or norm) / norm)
        if abs(excess) >= math.log10(_OTHER_SCALE):
            power = 3 * round(excess / 3)
            if abs(excess - power) <= math.log10(1000 / _OTHER_SCALE):
                files[file] = rescaled(raw, 10.0**-power)
                mended.append(f"{file} (by {10.0**-power:g})")
            else:
                odd.append(f"{file} ({10**excess:.2g} times)")
    notes = [
        "These files differ from the others in amplitude by a power of 1,000, as if their unit "
        f"were wrong, and are multiplied to match: {listed(mended)}.",
        f"These files have far from the others' amplitude. Check their unit: {listed(odd)}.",
    ]
    return [note for note, names in zip(notes, (mended, odd), strict=True) if names]


def _size(raw: mne.io.BaseRaw, n_times: int) -> float:
    start = max(0, (raw.n_times - n_times) // 3)
    with quietly():
        return typical_size(raw.get_data(start=start, stop=min(raw.n_times, start + n_times)))


def match_rates(recordings: list[mne.io.BaseRaw], files: list[str]) -> list[str]:
    lowest = min(raw.info["sfreq"] for raw in recordings)
    changed = {}
    for index, (file, raw) in enumerate(zip(files, recordings, strict=True)):
        if not math.isclose(raw.info["sfreq"], lowest, rel_tol=1e-6):
            changed[file] = f"{file} ({raw.info['sfreq']:g} Hz)"
            recordings[index] = resampled(raw, lowest)
    names = listed(changed.values())
    return [f"Resampled to the lowest rate, {lowest:g} Hz: {names}."] if changed else []
