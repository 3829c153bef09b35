"""Measure how many planted bad channels are found, in the studies in SKFC_DATA.

Usage: python -m benchmarks.quality [N_RECORDINGS [pyprep]]

The baseline is pyprep's `find_all_bads` without RANSAC.
"""

import os
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import skfc
from skfc._types import Array
from skfc.signals import assess_channels

# The thresholds for shared activity and for the recording's reference were tuned on these four.
TUNING = ("eyes", "arithmetic", "depression", "epilepsy")
HELD_OUT = ("schizophrenia", "neonatal", "stress", "dementia", "seizures")
STUDIES = TUNING + HELD_OUT
SECONDS = 30
UNDER_COMMON_NOISE = ("white 3x, added", "gain 10x", "pops 20x", "unrelated")


def faults(x: Array, sfreq: float, rng: np.random.Generator) -> dict[str, Array]:
    """Return a channel with each kind of fault, sized by its standard deviation above 1 Hz."""
    sd = mne.filter.filter_data(x, sfreq, 1, None, method="iir", verbose="error").std()
    times, white = np.arange(len(x)) / sfreq, sd * rng.normal(size=len(x))
    onsets = rng.uniform(0, times[-1], round(times[-1] / 4))
    pops = sum(rng.choice([-1, 1]) * (times > t) * np.exp(-5 * abs(times - t)) for t in onsets)
    return {
        "dead": np.zeros_like(x),
        "nearly dead": white / 100,
        "dead half the time": np.where(times < times[-1] / 2, x, x.mean()),
        "clipped": np.clip(x, *np.quantile(x, [0.1, 0.9])),
        "white 3x, replaced": 3 * white,
        "white 3x, added": x + 3 * white,
        "white 10x, replaced": 10 * white,
        "white 10x, added": x + 10 * white,
        "gain 10x": 10 * x,
        "mains 3x": x + 3 * sd * np.sqrt(2) * np.sin(2 * np.pi * 50 * times),
        "pops 20x": x + 20 * sd * pops,
        "unrelated": np.roll(x, len(x) // 2),
    }


def ours(signal: Array, sfreq: float) -> Array:
    return assess_channels(signal, ((0, signal.shape[1]),), sfreq, None).bad


def pyprep(signal: Array, sfreq: float) -> Array:
    from pyprep import NoisyChannels

    raw = mne.io.RawArray(signal, mne.create_info(len(signal), sfreq, "eeg"))
    finder = NoisyChannels(raw, random_state=0, ransac=False)
    finder.find_all_bads()
    return np.isin(raw.ch_names, finder.get_bads())


def raws(name: str, count: int) -> Iterator[mne.io.BaseRaw]:
    """Yield the start of `count` recordings that are spread over a study."""
    study = skfc.read_study(Path(os.environ["SKFC_DATA"]) / name)
    for k in np.unique(np.linspace(0, len(study.files) - 1, count).astype(int)):
        raw = study.recordings[k]
        yield mne.io.RawArray(raw.get_data(stop=round(SECONDS * study.sfreq)), raw.info)


def recordings(name: str, count: int) -> Iterator[tuple[Array, float]]:
    return ((raw.get_data(), raw.info["sfreq"]) for raw in raws(name, count))


def local_size(signal: Array, sfreq: float) -> float:
    """Return the typical channel's standard deviation above 1 Hz, without the common signal."""
    signal = mne.filter.filter_data(signal, sfreq, 1, None, method="iir", verbose="error")
    return float(np.median((signal - np.median(signal, axis=0)).std(axis=1)))


def detection_rates(find: Callable[[Array, float], Array], name: str, count: int) -> dict[str, str]:
    rng, found, seconds = np.random.default_rng(0), defaultdict(list), []
    for signal, sfreq in recordings(name, count):
        start = time.process_time()
        found["flagged untouched"].extend(find(signal, sfreq))
        seconds.append(time.process_time() - start)
        channel = rng.integers(len(signal))
        common = 5 * local_size(signal, sfreq) * rng.normal(size=signal.shape[1])
        for fault, spoiled in faults(signal[channel].copy(), sfreq, rng).items():
            signal[channel] = spoiled
            found[fault].append(find(signal, sfreq)[channel])
            if fault in UNDER_COMMON_NOISE:
                found[f"{fault}, noisy reference"].append(find(signal + common, sfreq)[channel])
    cells = {fault: f"{100 * np.mean(hits):.3g}" for fault, hits in found.items()}
    return cells | {"ms a recording": f"{1000 * np.median(seconds):.1f}"}


def main(count: str = "20", baseline: str = "") -> None:
    for find in (ours, pyprep) if baseline else (ours,):
        columns = [detection_rates(find, name, int(count)) for name in STUDIES]
        print(f"\n| {find.__name__}, % |", " | ".join(STUDIES), "|")
        print("| --- " * (len(STUDIES) + 1) + "|")
        for row in columns[0]:
            print(f"| {row} |", " | ".join(column[row] for column in columns), "|", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main(*sys.argv[1:])
