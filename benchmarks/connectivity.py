"""Time the connectivity of one sample, and the connectivity across 30 samples.

A sample has 64 channels and 4 s at 160 Hz. The time includes the filtering.
"""

from collections.abc import Iterator
from functools import partial

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs, spectral_connectivity_time
from pyriemann.estimation import Coherences

from skfc import ConnectivityEstimator

from .timing import Row, at_most, megabytes, peak_bytes, seconds, speed_up

SFREQ = 160
X = np.random.default_rng(0).normal(size=(128, 64, 4 * SFREQ))


def ours(method: str, dtype: str = "float64") -> float:
    """Return the seconds that skfc takes for one sample."""
    estimator = ConnectivityEstimator(method, bands="alpha", sfreq=SFREQ, dtype=dtype)
    return seconds(partial(estimator.fit_transform, X)) / len(X)


def over_segments() -> Iterator[Row]:
    info = mne.create_info(X.shape[1], SFREQ, "eeg")
    few, many = (mne.EpochsArray(X[:n], info, verbose="error") for n in (30, 120))
    for band, (low, high) in {"alpha": (8, 13), "beta": (13, 30)}.items():
        wpli = ConnectivityEstimator("wpli", bands=band, over="segments").fit_transform
        options = {"fmin": low, "fmax": high, "faverage": True, "verbose": "error"}
        theirs = seconds(partial(spectral_connectivity_epochs, few, method="wpli", **options), 3)
        job = f"{band} wpli across 30 epochs"
        yield speed_up(job, seconds(partial(wpli, few)), "mne-connectivity", theirs, 10)
    peaks = peak_bytes(partial(wpli, many)), peak_bytes(partial(wpli, few))
    yield at_most("memory across 120 epochs", "30 epochs", *peaks, megabytes, 1.1)


def run() -> Iterator[Row]:
    for method in ("plv", "wpli"):
        baseline = partial(
            spectral_connectivity_time,
            X[:16],
            freqs=[10.0],
            method=method,
            sfreq=SFREQ,
            mode="cwt_morlet",
            verbose="error",
        )
        theirs = seconds(baseline, 3, warm_up=False) / 16
        yield speed_up(f"{method}, a sample", ours(method), "mne-connectivity", theirs, 100)
        single = ours(method, "float32")
        yield speed_up(f"{method} in float32, a sample", single, "mne-connectivity", theirs, 180)
    coherences = Coherences(window=SFREQ, overlap=0.5, fmin=8, fmax=13, fs=SFREQ)
    theirs = seconds(partial(coherences.fit_transform, X)) / len(X)
    yield speed_up("coherence, a sample", ours("coherence"), "pyRiemann", theirs, 2.5)
    yield from over_segments()
