"""Benchmark the directed connectivity methods, and simulate independent channels.

`python -m benchmarks directed` times Granger causality. `python -m benchmarks.directed [debiased]
[links]` measures the bias of the debiased methods, and the false positives of `significant_links`.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import fft
from threadpoolctl import threadpool_limits

from skfc import ConnectivityEstimator, read_recording
from skfc._types import Array
from skfc.stats import significant_links

from .timing import Row, print_table, seconds, shared_data, speed_up

SFREQ, N_CHANNELS = 128, 8
N_TIMED = 8  # of the baseline's 4,032 ordered pairs


def run() -> Iterator[Row]:
    X = np.random.default_rng(0).normal(size=(30, 64, 4 * 160))

    def time_baseline(count: int) -> float:
        indices = [[0]] * count, [[1 + k % 63] for k in range(count)]
        start = time.perf_counter()
        spectral_connectivity_epochs(
            X,
            method="gc",
            indices=indices,
            sfreq=160,
            fmin=8,
            fmax=30,
            gc_n_lags=10,
            verbose="error",
        )
        return time.perf_counter() - start

    few, more = (min(time_baseline(count) for _ in range(2)) for count in (N_TIMED, 4 * N_TIMED))
    theirs = few + (more - few) / (3 * N_TIMED) * (64 * 63 - N_TIMED)
    estimator = ConnectivityEstimator("granger", bands=(8, 30), sfreq=160, order=10)
    yield speed_up(
        "granger, all pairs in each of 30 epochs of 64 channels x 4 s",
        seconds(lambda: estimator.fit_transform(X), repeats=1),
        f"mne-connectivity across them, scaled from {N_TIMED} and {4 * N_TIMED} pairs",
        theirs,
        10,
    )


def sources(rng: np.random.Generator) -> dict[str, Array]:
    """Return samples of 60 s with independent channels. Real ones are from different people."""
    hz = fft.rfftfreq(120 * SFREQ, 1 / SFREQ)
    spectra = {
        "alpha peak 0.8 Hz wide": 1 / (1 + hz) + 30 / (1 + ((hz - 10) / 0.4) ** 2),
        "1/f²": np.maximum(hz, hz[1]) ** -2,
    }
    result = {}
    for name, power in spectra.items():
        white = fft.rfft(rng.normal(size=(10, N_CHANNELS, 120 * SFREQ)))
        result[name] = fft.irfft(white * np.sqrt(power))[..., : 60 * SFREQ]
    for study in ("schizophrenia", "epilepsy"):
        files = sorted((shared_data() / study).rglob("*.edf"))[: 5 * N_CHANNELS]
        people = np.array([read_recording(path).get_data()[[2, 7], : 60 * SFREQ] for path in files])
        result[f"EEG, {study}"] = people.swapaxes(0, 1).reshape(10, N_CHANNELS, -1)
    return result


def cut(signals: Array, duration: int) -> Array:
    return np.concatenate(np.split(signals, 60 // duration, axis=-1))


def debiased(signals: dict[str, Array]) -> Iterator[Row]:
    for name, samples in signals.items():
        for band in (None, (1.5, 4), (8, 13)):
            cells = []
            for method in ("ppc", "wpli2_debiased"):
                estimator = ConnectivityEstimator(method, bands=band, sfreq=SFREQ, output="edges")
                means = (estimator.fit_transform(cut(samples, n)).mean() for n in (1, 4, 60))
                cells.append(", ".join(f"{mean:+.3f}" for mean in means))
            yield name, "{}-{} Hz".format(*band) if band else "none", *cells


def links(signals: dict[str, Array]) -> Iterator[Row]:
    off_diagonal = ~np.eye(N_CHANNELS, dtype=bool)
    for method in ("plv", "wpli", "coherence", "correlation", "granger", "psi"):
        estimator, cells = ConnectivityEstimator(method, bands="alpha", sfreq=SFREQ), []
        for samples in signals.values():
            found = [
                significant_links(estimator, sample, n_surrogates=50, random_state=seed)
                for seed, sample in enumerate(cut(samples, 4)[:40])
            ]
            p = np.array([test.p[0][off_diagonal] for test in found])
            q = np.array([test.q[0][off_diagonal] for test in found])
            cells.append(f"{(p <= 0.05).mean():.3f}, {(q <= 0.05).any(axis=1).sum()}")
        yield method, *cells


def main(parts: list[str]) -> None:
    signals = sources(np.random.default_rng(0))
    if "debiased" in parts:
        header = ["noise", "band", "`ppc` at 1, 4, 60 s", "`wpli2_debiased` at 1, 4, 60 s"]
        print_table(header, debiased(signals))
    if "links" in parts:
        print_table(["method", *signals], links(signals))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:] or ["debiased", "links"])
