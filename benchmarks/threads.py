"""Compare the speed of two joblib threads with that of one."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.base import clone

from skfc import ConnectivityEstimator, GraphFeatureExtractor, RankStability, RdFCPattern, Segmenter
from skfc.datasets import simulate_network_changes

from . import connectivity, graph
from .timing import Row, seconds, speed_up


def run() -> Iterator[Row]:
    epochs, networks = np.tile(connectivity.X, (4, 1, 1)), np.tile(graph.networks(), (8, 1, 1))
    minutes = [simulate_network_changes(random_state=seed).raw for seed in range(8)]
    jobs = {
        "plv, 512 samples": (ConnectivityEstimator("plv", bands="alpha", sfreq=160), epochs),
        "wpli, 512 samples": (ConnectivityEstimator("wpli", bands="alpha", sfreq=160), epochs),
        "graph defaults, 1,024 networks": (GraphFeatureExtractor(), networks),
        "scan, 8 recordings": (Segmenter(), minutes),
        "rdFC, 8 recordings": (RdFCPattern(), minutes),
        "rank stability, 8 recordings": (RankStability(), minutes),
    }
    for job, (estimator, X) in jobs.items():
        one, two = (
            seconds(partial(clone(estimator).set_params(n_jobs=n).fit_transform, X), 3)
            for n in (1, 2)
        )
        yield speed_up(f"{job}, two threads", two, "one thread", one)
