"""Measure what `Cleaner` gains and costs on the studies in SKFC_DATA, for docs/cleaning.md.

`python -m benchmarks.cleaning [PIPELINE [STUDY ...]]` scores the studies as they are and with
planted faults, each with and without `Cleaner`. `python -m benchmarks.cleaning channels` compares
it with pyprep at finding planted bad channels.
"""

import sys
import time
import warnings
from collections import defaultdict

import mne
import numpy as np
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skfc import Cleaner, evaluate, make_classifier, read_study
from skfc._types import Array

from .accuracy import STUDIES, row
from .quality import faults, pyprep, recordings
from .quality import ours as search_alone
from .timing import print_table, shared_data


def spoiled(raw: mne.io.BaseRaw, rng: np.random.Generator) -> mne.io.BaseRaw:
    """Add a dead and a noisy channel, mains, and a burst of 1 s for every 20 s.

    Their sizes are multiples of the median channel's standard deviation, whatever the label.
    """
    signal, sfreq = raw.get_data(), raw.info["sfreq"]
    (n_channels, n_times), size, width = signal.shape, np.median(signal.std(axis=1)), round(sfreq)
    dead, noisy = rng.choice(n_channels, 2, replace=False)
    signal[noisy] += rng.uniform(5, 15) * size * rng.normal(size=n_times)
    phase = 2 * np.pi * rng.normal(50, 0.03) * raw.times
    for order in (1, 2, 3):
        gains = size * rng.uniform(0.5, 3, (n_channels, 1)) / order**2
        signal += gains * np.sin(order * phase + rng.normal(0, 0.5, (n_channels, 1)))
    for onset in rng.integers(n_times - width, size=max(1, round(n_times / sfreq / 20))):
        movement = np.cumsum(rng.normal(size=width))
        shared = np.outer(rng.normal(size=n_channels), movement / movement.std())
        burst = (shared + rng.normal(size=shared.shape)) * np.hanning(width)
        signal[:, onset : onset + width] += rng.uniform(10, 30) * size * burst
    signal[dead] = 0
    return raw.copy().load_data().apply_function(lambda _: signal, channel_wise=False)


def aucs(pipeline: str, name: str) -> list[float]:
    study, rng = read_study(shared_data() / name, duration=60), np.random.default_rng(0)
    untouched = [raw.load_data() for raw in study.recordings]
    models = make_classifier(pipeline), make_pipeline(Cleaner(), make_classifier(pipeline))
    return [
        evaluate(model, X, study.labels, groups=study.subjects, n_repeats=5).roc_auc
        for X in (untouched, [spoiled(raw, rng) for raw in untouched])
        for model in models
    ]


def scores(pipeline: str = "fast", *names: str) -> None:
    names = names or STUDIES
    table = np.array([aucs(pipeline, name) for name in names]).T
    titles = ("untouched", "untouched, cleaned", "spoiled", "spoiled, cleaned")
    print_table([pipeline, *names, "mean"], map(row, titles, table))
    untouched, cleaned, worse, repaired = table.mean(axis=1)
    won_back = (repaired - worse) / (untouched - worse)
    print(f"\nCost: {untouched - cleaned:.3f}. Won back: {won_back:.0%}.")


def whole_cleaner(signal: Array, sfreq: float) -> Array:
    found = Cleaner(reject=None, sfreq=sfreq).report(signal)["bad_channels"][0]
    return np.isin([f"ch{index}" for index in range(len(signal))], found)


def channels(count: str = "1") -> None:
    """Plant each kind of fault in one channel of `count` recordings of each study."""
    columns = []
    for find in (search_alone, whole_cleaner, pyprep):
        rng, found, seconds = np.random.default_rng(0), defaultdict(list), []
        for signal, sfreq in (
            recording for name in STUDIES for recording in recordings(name, int(count))
        ):
            found["flagged untouched"].extend(find(signal, sfreq))
            channel = rng.integers(len(signal))
            for fault, bad in faults(signal[channel].copy(), sfreq, rng).items():
                signal[channel] = bad
                start = time.process_time()
                found[fault].append(find(signal, sfreq)[channel])
                seconds.append(time.process_time() - start)
        cells = {fault: f"{sum(hits)} of {len(hits)}" for fault, hits in found.items()}
        columns.append(cells | {"ms a recording": f"{1000 * np.mean(seconds):.1f}"})
    rows = ([title, *(column[title] for column in columns)] for title in columns[0])
    print_table(["", "the search alone", "with mains and interpolation", "pyprep"], rows)


if __name__ == "__main__":
    mne.set_log_level("error")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if sys.argv[1:2] == ["channels"]:
            channels(*sys.argv[2:])
        else:
            scores(*sys.argv[1:])
