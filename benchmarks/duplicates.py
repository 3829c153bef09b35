"""Measure which planted duplicates the audit finds, and how long its search takes.

Usage: python -m benchmarks.duplicates
"""

import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import fft
from scipy import signal as sp
from threadpoolctl import threadpool_limits

from skfc import read_study
from skfc._audit._duplicates import Duplicate, Sketch, find_duplicates, make_sketch
from skfc._types import Array

from .timing import Row, print_table, shared_data

STUDIES = ("eyes", "arithmetic", "schizophrenia", "neonatal", "depression", "epilepsy", "stress")
Change = Callable[[Array, float, np.random.Generator], Array]


def filtered(band: tuple[float, float], apply: Callable[..., Array]) -> Change:
    return lambda x, sfreq, _: apply(
        sp.butter(4, band, "bandpass", fs=sfreq, output="sos"), x - x[:, :1]
    )


def cropped(x: Array, sfreq: float, rng: np.random.Generator, seconds: float = 10) -> Array:
    size = int(seconds * sfreq)
    start = rng.integers(max(1, x.shape[1] - size - int(2 * sfreq)))  # some files end in padding
    return x[:, start : start + size]


def shifted(x: Array, sfreq: float, rng: np.random.Generator) -> Array:
    turn = np.exp(2j * np.pi * fft.rfftfreq(x.shape[1]) * rng.uniform())
    return fft.irfft(fft.rfft(x) * turn, x.shape[1])[:, rng.integers(1, int(sfreq / 8)) :]


def resampled(x: Array, sfreq: float, _: np.random.Generator) -> Array:
    slow = sp.resample_poly(x - x[:, :1], 100, int(sfreq), axis=1)
    return sp.resample_poly(slow, int(sfreq), 100, axis=1)


def quantised(x: Array, *_: object) -> Array:
    step = np.ptp(x, axis=1, keepdims=True) / 255 + 1e-30
    return np.rint(x / step) * step


def several(x: Array, sfreq: float, rng: np.random.Generator) -> Array:
    x = filtered((1, 30), sp.sosfilt)(x - x.mean(axis=0), sfreq, rng)
    return -1e6 * cropped(shifted(x, sfreq, rng), sfreq, rng)


CHANGES: dict[str, Change] = {
    "unchanged": lambda x, *_: x,
    "gain, sign and offset by channel": lambda x, _, rng: (
        x * rng.choice([-5, -1, 0.2, 3], (len(x), 1)) + rng.normal(0, 1e-2, (len(x), 1))
    ),
    "shifted, with a fraction of a sample": shifted,
    "cropped to 10 s": cropped,
    "1-40 Hz, zero-phase": filtered((1, 40), sp.sosfiltfilt),
    "4-20 Hz, zero-phase": filtered((4, 20), sp.sosfiltfilt),
    "1-40 Hz, causal": filtered((1, 40), sp.sosfilt),
    "4-20 Hz, causal": filtered((4, 20), sp.sosfilt),
    "notch, causal": lambda x, sfreq, _: sp.lfilter(*sp.iirnotch(50, 30, sfreq), x - x[:, :1]),
    "resampled through 100 Hz": resampled,
    "8 bits": quantised,
    "average reference": lambda x, *_: x - x.mean(axis=0),
    "one channel as reference": lambda x, *_: x - x[-1],
    "channels shuffled": lambda x, _, rng: rng.permutation(x),
    "reference, causal 1-30 Hz, shift, gain and crop": several,
}


def sketch_whole(x: Array, sfreq: float) -> Sketch:
    return make_sketch(x, ((0, x.shape[1]),), sfreq)


def load(name: str) -> tuple[list[Array], float]:
    study = read_study(shared_data() / name)
    return [raw.get_data().astype(np.float32) for raw in study.recordings], study.sfreq


def surrogate(signals: list[Array], row: int) -> Array:
    """Return a real recording, or a phase-randomised one for the rows beyond the real ones."""
    x = signals[row % len(signals)]
    if row < len(signals):
        return x
    spectrum = fft.rfft(x)
    spectrum *= np.exp(2j * np.pi * np.random.default_rng(row).random(spectrum.shape[1]))
    return fft.irfft(spectrum, x.shape[1])


def plant(
    read: Callable[[int], Array], known: list[Sketch], change: Change, n_planted: int
) -> tuple[int, list[Duplicate]]:
    """Return the number of planted duplicates that are found, and any other pairs that are."""
    rng, sfreq, n = np.random.default_rng(0), known[0].sfreq, len(known)
    sources = rng.choice(min(n, 84), n_planted, replace=False)
    planted = [change(read(row).astype(float), sfreq, rng) for row in sources]
    sketches = known + [sketch_whole(x, sfreq) for x in planted]
    found = find_duplicates(sketches, lambda row: read(row) if row < n else planted[row - n])
    wanted = {(row, n + index) for index, row in enumerate(sources)}
    others = [pair for pair in found if pair[:2] not in wanted]
    return len(found) - len(others), others


def column(read: Callable[[int], Array], n_rows: int, sfreq: float, n_planted: int = 10) -> Row:
    known = [sketch_whole(read(row), sfreq) for row in range(n_rows)]
    results = [plant(read, known, change, n_planted) for change in CHANGES.values()]
    others = {pair[:2] for _, pairs in results for pair in pairs}
    return (*(f"{n_found}/{n_planted}" for n_found, _ in results), str(len(others)))


def sensitivity() -> dict[str, Row]:
    columns = {}
    for name in STUDIES:
        signals, sfreq = load(name)
        columns[name] = column(signals.__getitem__, len(signals), sfreq)
    signals, sfreq = load("schizophrenia")
    columns["among 500"] = column(partial(surrogate, signals), 500, sfreq, 20)
    for seconds in (2, 4):
        size = int(seconds * sfreq)
        clips = [x[:, index * size : (index + 1) * size] for index in range(6) for x in signals][
            :500
        ]
        columns[f"500 clips of {seconds} s"] = column(clips.__getitem__, 500, sfreq, 20)
    return columns


def cost() -> Iterator[Row]:
    signals, sfreq = load("schizophrenia")
    read, sketches, sketching = partial(surrogate, signals), [], 0.0
    for n_rows in (300, 3000):
        for row in range(len(sketches), n_rows):
            x = read(row).astype(float)
            start = time.process_time()
            sketches.append(sketch_whole(x, sfreq))
            sketching += time.process_time() - start
        search = partial(find_duplicates, sketches, read)
        searching = min(timeit.repeat(search, timer=time.process_time, repeat=3, number=1))
        found = search()
        yield str(n_rows), f"{sketching:.2f} s", f"{searching:.3f} s", str(len(found))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        table = sensitivity()
        rows = zip([*CHANGES, "pairs not planted"], *table.values(), strict=True)
        print_table(["duplicate", *table], rows)
        print()
        print_table(["recordings", "sketches", "search", "duplicates"], cost())
