"""Time rdFC on 300 s at 256 Hz without filtering, and rank stability on 32 channels at 500 Hz."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from skfc import RankStability, RdFCPattern
from tests.dynamics.reference import loop_curves, pandas_pattern

from .timing import Row, at_most, megabytes, peak_bytes, seconds, speed_up

WIDTHS = np.array([5, 8, 12, 16, 24, 32, 48, 64])


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1, 16, 300 * 256)) + rng.normal(size=300 * 256)
    rdfc = RdFCPattern(sfreq=256, prefilter=False, triplets="all")
    lone = seconds(partial(rdfc.fit_transform, X[:, :3]), 20)
    yield speed_up(
        "rdFC, a triplet", lone, "pandas", seconds(partial(pandas_pattern, X[0, :3], 256)), 12
    )
    everything = partial(rdfc.fit_transform, X)
    yield speed_up(
        "rdFC, each of 560 triplets", seconds(everything, 2) / 560, "a lone one", lone, 1
    )
    yield at_most("rdFC, 560 triplets", "the limit", peak_bytes(everything), 1e9, megabytes, 1)

    X = rng.normal(size=(1, 32, 480 * 500))
    ours = seconds(
        partial(RankStability(sfreq=500, windows=WIDTHS / 500).fit_transform, X[..., :30000])
    )
    theirs = seconds(partial(loop_curves, X[0, :, :30000], WIDTHS), 2)
    yield speed_up("rank stability, 60 s", ours, "a NumPy loop", theirs, 5)
    peak = peak_bytes(partial(RankStability(sfreq=500).fit_transform, X))
    yield at_most("rank stability, 8 min", "the limit", peak, 3e8, megabytes, 1)
