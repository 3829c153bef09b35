"""Xu et al.'s experiment, with boundaries at random times and a control without change."""

import numpy as np
import pandas as pd

from skfc import Segmenter
from skfc.datasets import simulate_network_changes
from skfc.segmentation import boundary_metrics


def window_method(distance="closeness", **settings):
    return Segmenter(
        "window", distance=distance, min_comparisons=15, kde_comparisons=15, **settings
    )


def runs(seeds, scenario="community", k_s=0.6, jitter=5, **options):
    """Yield a recording of 60 s and its true boundaries for each seed.

    The boundaries lie within `jitter` of 20 and 40 s, since fixed times would reward cuts at
    regular intervals. With k_s=None, nothing changes at them.
    """
    for seed in seeds:
        truth = np.array([20, 40]) + np.random.default_rng([seed, 1]).uniform(-jitter, jitter, 2)
        durations = [60] if k_s is None else np.diff([0, *truth, 60])
        raw, *_ = simulate_network_changes(
            scenario, k_s or 0, durations=durations, random_state=seed, **options
        )
        yield raw, truth


def accuracy(segmenter, runs):
    """The mean of `boundary_metrics` over the runs."""
    metrics = [boundary_metrics(segmenter.fit(raw).boundaries_, truth) for raw, truth in runs]
    return pd.DataFrame(metrics).mean()
