"""Compare each fast kernel with a floor: the library calls that would do its main work.

Both get the same input.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from skfc import RankStability, RdFCPattern, Segmenter
from skfc.datasets import simulate_network_changes

from . import connectivity, dynamics, graph
from .timing import Row, at_most, duration, seconds


def gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.mT


def phase_floor(sample: np.ndarray) -> None:
    passed = fft.idct(fft.dct(sample))
    gram(np.vstack([passed, fft.irfft(fft.rfft(passed))]))


def coherence_floor(sample: np.ndarray) -> None:
    frames = np.lib.stride_tricks.sliding_window_view(sample, 160, axis=-1)[:, ::80]
    alpha = fft.rfft(frames)[..., 8:14].transpose(2, 0, 1).copy()
    alpha @ alpha.mT.conj()


def scan_floor(signal: np.ndarray) -> None:
    """Process the signal, and the eight phase-randomised surrogates that a scan draws at least."""
    spectrum = fft.rfft(signal.astype(np.float32))
    for _ in range(9):
        gram(fft.irfft(spectrum).reshape(len(signal), -1, 50).swapaxes(0, 1))


def rdfc_floor(triplet: np.ndarray) -> None:
    """Take a root and a division for each of the three correlations in four further orders."""
    out = np.empty_like(triplet)
    for _ in range(4):
        np.divide(triplet, np.sqrt(triplet, out=out), out=out)


def rank_floor(signal: np.ndarray) -> None:
    for width in dynamics.WIDTHS:
        windows = signal[:, : signal.shape[1] // width * width].reshape(len(signal), -1, width)
        for chunk in np.array_split(windows.swapaxes(0, 1), 50):
            gram(chunk)


def row(job: str, ours: float, floor: str, function: Callable[[Any], Any], inputs: Any) -> Row:
    least = seconds(lambda: [function(item) is None for item in inputs]) / len(inputs)
    return at_most(job, f"library: {floor}", ours, least, duration)


def run() -> Iterator[Row]:
    for method in ("plv", "wpli", "coherence"):
        floor = coherence_floor if method == "coherence" else phase_floor
        ours = connectivity.ours(method)
        yield row(f"{method}, a sample", ours, "FFTs and products", floor, connectivity.X)

    stack = graph.networks()
    for feature in graph.BASELINES:
        ours = graph.ours(feature, stack)
        yield row(f"{feature}, a network", ours, "one matrix product", lambda w: w @ w, stack)

    minute = simulate_network_changes().raw.get_data()
    ours = seconds(partial(Segmenter(sfreq=100).fit, minute))
    yield row("scan, 60 s", ours, "FFTs and products", scan_floor, [minute])

    rng = np.random.default_rng(0)
    X = 1 + rng.random((1, 3, 300 * 256))
    ours = seconds(partial(RdFCPattern(sfreq=256, prefilter=False).fit_transform, X), 20)
    yield row("rdFC, a triplet", ours, "roots and divisions", rdfc_floor, X)

    X = rng.normal(size=(1, 32, 30000))
    stability = RankStability(sfreq=500, windows=dynamics.WIDTHS / 500)
    ours = seconds(partial(stability.fit_transform, X))
    yield row("rank stability, 60 s", ours, "products", rank_floor, X)
