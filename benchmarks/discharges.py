"""Measure how much of a focal discharge `Cleaner` keeps, by planting some in real recordings.

Usage: python -m benchmarks.discharges [N_RECORDINGS | plot STUDY FILE]

The studies are those in SKFC_DATA. With "plot", each channel that `Cleaner` replaces in a study is
drawn above its neighbours.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import product

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from skfc import Cleaner, read_study
from skfc._inputs import as_recording
from skfc._types import Array
from skfc.signals import read_cleaning_record
from skfc.signals._cleaning._positions import scalp_positions

from .quality import HELD_OUT, TUNING, local_size, raws
from .timing import print_table, shared_data


def _spike(cycles: Array, freq: float) -> Array:
    return np.exp(-(((cycles % 1 - 0.2) / freq / 0.015) ** 2))


SHAPES: dict[str, tuple[Callable[[Array, float], Array], float, float]] = {  # with a range in Hz
    "rhythm": (lambda cycles, _: np.sin(2 * np.pi * cycles), 2, 12),
    "fast rhythm": (lambda cycles, _: np.sin(2 * np.pi * cycles), 15, 35),
    "sawtooth": (lambda cycles, _: cycles % 1, 1.5, 7),
    "spike and wave": (lambda c, f: 3 * _spike(c, f) + np.sin(2 * np.pi * (c - 0.4)), 2, 4),
    "spikes": (_spike, 0.5, 3),
}
WITH_MUSCLE = "rhythm, with muscle"
SHAPES[WITH_MUSCLE] = SHAPES["rhythm"]
SIZES = (2, 5, 10)  # in standard deviations of the typical channel, without the common signal
SPREADS = (0.3, 0.5, 0.7)  # the fraction of the amplitude that reaches the nearest electrode
SECONDS = (3, 8, 18, 30)


def discharge(shape: str, times: Array, rng: np.random.Generator) -> Array:
    """Return a discharge with unit standard deviation, and with a frequency that wanders."""
    wave, low, high = SHAPES[shape]
    freq = rng.uniform(low, high)
    signal = wave(freq * (times + 0.1 * np.sin(times / 2 + rng.uniform(0, 7))), freq)
    return (signal - signal.mean()) / signal.std()


def field(positions: Array, site: int, spread: float) -> Array:
    distances = np.linalg.norm(positions - positions[site], axis=1)
    return spread ** (distances / np.sort(distances)[1]) ** 2


def planted(raw: mne.io.BaseRaw, rng: np.random.Generator) -> Iterator[dict[str, object]]:
    """Plant each shape at each size at a good electrode, with a random spread and duration."""
    signal, sfreq, positions = raw.get_data(), raw.info["sfreq"], scalp_positions(raw.ch_names)
    bad = np.isin(raw.ch_names, Cleaner().report(raw)["bad_channels"][0])
    alive = ~bad & (signal.std(axis=1) > np.median(signal.std(axis=1)) / 5)
    unit, sites = local_size(signal, sfreq), np.flatnonzero(alive)
    for shape, size in product(SHAPES, SIZES):
        site, spread, seconds = rng.choice(sites), rng.choice(SPREADS), rng.choice(SECONDS)
        length = min(round(seconds * sfreq), raw.n_times)
        during = np.arange(length) + rng.integers(raw.n_times - length + 1)
        wave, gains = np.zeros(raw.n_times), np.zeros(len(signal))
        wave[during] = size * unit * discharge(shape, raw.times[during], rng)
        gains[sites] = field(positions[sites], np.searchsorted(sites, site), spread)
        background = signal.copy()
        if shape == WITH_MUSCLE:  # in that channel alone, and half the size of the discharge
            muscle = mne.filter.filter_data(rng.normal(size=length), sfreq, 20, None, method="iir")
            background[site, during] += size * unit / 2 * muscle / muscle.std()
        # The two signs share the background, which cancels in their difference.
        up, down = (
            Cleaner().fit_transform(mne.io.RawArray(background + np.outer(scale, wave), raw.info))
            for scale in (gains, -gains)
        )
        left = (up.get_data(int(site)) - down.get_data(int(site)))[0] / 2
        unmarked = sum(wave[a:b] @ wave[a:b] for a, b in as_recording(up).spans) / (wave @ wave)
        record = read_cleaning_record(up)
        assert record is not None
        yield {"shape": shape, "size": size, "spread": spread, "seconds": seconds} | {
            "kept": left @ wave / (wave @ wave),
            "unmarked": unmarked,
            "replaced": raw.ch_names[site] in record.bad_channels,
        }


def trials(names: tuple[str, ...], count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    recordings = ((name, raw) for name in names for raw in raws(name, count))
    return pd.DataFrame(
        trial | {"study": name} for name, raw in recordings for trial in planted(raw, rng)
    )


def main(count: str = "6") -> None:
    for title, names in (("tuning studies", TUNING), ("other studies", HELD_OUT)):
        table = trials(names, int(count))
        parts = [("all", table)] + [
            (f"{key} {value}", part)
            for key in ("shape", "size", "spread", "seconds", "study")
            for value, part in table.groupby(key)
        ]
        columns = ["planted", "replaced", "kept 90%", "mean kept", "mean unmarked"]
        print_table([title, *columns], ([name, *_cells(part)] for name, part in parts))


def _cells(part: pd.DataFrame) -> list[str]:
    means = part["replaced"], part["kept"] >= 0.9, part["kept"], part["unmarked"]
    return [str(len(part)), *(f"{values.mean():.1%}" for values in means)]


def plot(name: str, path: str) -> None:
    """Draw the 12 s in which each replaced channel is largest, high-pass filtered at 1 Hz."""
    study = read_study(shared_data() / name)
    report, positions = Cleaner().report(study.recordings), scalp_positions(study.channels)
    replaced = report["bad_channels"].explode().dropna()
    n_rows = (len(replaced) + 1) // 2
    figure, axes = plt.subplots(n_rows, 2, figsize=(20, 2 * n_rows), layout="constrained")
    for ax, (row, channel) in zip(axes.flat, replaced.items(), strict=False):
        raw, site = study.recordings[row], list(study.channels).index(channel)
        signal = mne.filter.filter_data(raw.get_data(), study.sfreq, 1, None, method="iir")
        near = np.linalg.norm(positions - positions[site], axis=1).argsort()[:5]
        width = min(round(12 * study.sfreq), raw.n_times)
        energy = np.convolve(signal[site] ** 2, np.ones(width), "valid")
        excerpt = energy.argmax() + np.arange(width)
        offsets = 7 * np.arange(5)[:, None]
        traces = signal[near][:, excerpt] / np.median(signal.std(axis=1)) - offsets
        ax.plot(raw.times[excerpt], traces[1:].T, "k", raw.times[excerpt], traces[0], "r", lw=0.5)
        ax.set_yticks(-7 * np.arange(5), np.array(study.channels)[near])
        ax.set(title=study.files[row], ylim=(-34, 14))
    figure.savefig(path)


if __name__ == "__main__":
    mne.set_log_level("error")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if sys.argv[1:2] == ["plot"]:
            plot(*sys.argv[2:])
        else:
            main(*sys.argv[1:])
