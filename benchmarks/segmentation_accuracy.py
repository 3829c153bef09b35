"""The tables of docs/segmentation.md: `python -m benchmarks.segmentation_accuracy paper|scan`."""

import sys
from itertools import product

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skfc import Segmenter, read_study
from skfc.datasets import simulate_network_changes
from skfc.segmentation import boundary_metrics
from tests.segmentation.literal import DISTANCES
from tests.segmentation.splices import phase_randomised, splices

from .timing import print_table, shared_data

SCENARIOS = ("community", "hub")
STRENGTHS = (0.2, 0.4, 0.6, 0.8, 1.0)
TEST_SEEDS, SEARCH_SEEDS = range(200), range(1000, 1020)
GRID = list(product((2, 5, 10, 15), (0.9, 0.96, 0.985, 0.995)))


def window_method(distance: str, reference_window: float, threshold: float) -> Segmenter:
    return Segmenter(
        "window",
        distance=distance,
        reference_window=reference_window,
        threshold=threshold,
        min_comparisons=15,
        kde_comparisons=15,
    )


def accuracy(
    segmenter: Segmenter, scenario: str, k_s: float, seeds: range, exact: bool = True
) -> pd.Series:
    runs = (simulate_network_changes(scenario, k_s, exact=exact, random_state=s) for s in seeds)
    metrics = [boundary_metrics(segmenter.fit(raw).boundaries_, truth) for raw, truth, _ in runs]
    return pd.DataFrame(metrics).mean()


def paper_row(scenario: str, distance: str) -> list[str]:
    segmenter, settings = Segmenter(), ""
    if distance != "scan":
        tried = [
            accuracy(window_method(distance, *own), scenario, 0.6, SEARCH_SEEDS) for own in GRID
        ]
        # By F1: the aggregate rate is mostly highest (0) for settings that find nothing.
        f1 = [2 * r.success_rate / (1 + r.success_rate + r.failure_rate) for r in tried]
        best = GRID[np.argmax(f1)]
        segmenter, settings = window_method(distance, *best), f"{best[0]} s, {best[1]}"
    results = [accuracy(segmenter, scenario, k_s, TEST_SEEDS) for k_s in STRENGTHS]
    cells = [
        f"{r.success_rate:.0%}, {r.failure_rate:.2f}, {r.mean_displacement:.1f} s" for r in results
    ]
    # The control: how often 20 s and 40 s are "found" when nothing happens there.
    still = (
        simulate_network_changes(scenario, durations=[60], exact=True, random_state=seed).raw
        for seed in TEST_SEEDS
    )
    found = (boundary_metrics(segmenter.fit(raw).boundaries_, [20, 40]) for raw in still)
    control = np.mean([metrics["success_rate"] for metrics in found])
    return [scenario, distance, settings, *cells, f"{control:.0%}"]


def paper() -> None:
    jobs = (delayed(paper_row)(*job) for job in product(SCENARIOS, (*DISTANCES, "scan")))
    header = ["scenario", "distance", "W_r, threshold", *(f"k_s = {k_s}" for k_s in STRENGTHS)]
    print_table([*header, "no change"], Parallel(-1, return_as="generator")(jobs))


def scan() -> None:
    rows = []
    for scenario in SCENARIOS:
        result = accuracy(Segmenter(), scenario, 0.2, TEST_SEEDS, exact=False)
        found = f"{result.success_rate:.1%} found, {result.failure_rate:.3f} false for each true"
        rows.append([f"{scenario}, k_s = 0.2, sampling noise", found])
    names = ("eyes", "arithmetic", "schizophrenia", "neonatal")
    studies = {name: read_study(shared_data() / name) for name in names}
    rng = np.random.default_rng(0)
    for band in (None, (1, 40), (8, 13)):
        split = []
        for raw in (raw for study in studies.values() for raw in study.recordings):
            signal, sfreq = raw.get_data(), raw.info["sfreq"]
            signal = mne.filter.filter_data(signal, sfreq, *band, verbose=False) if band else signal
            split.append(
                len(Segmenter(sfreq=sfreq).fit(phase_randomised(signal, rng)).boundaries_) > 0
            )
        name = f"{band[0]}-{band[1]} Hz" if band else "unfiltered"
        rows.append([f"phase-randomised, {name}", f"{sum(split)} of {len(split)} split"])
    for name in names[:2]:
        segmenter = Segmenter(sfreq=studies[name].sfreq)
        found = [segmenter.fit(signal).boundaries_ for signal in splices(studies[name])]
        hits = sum(2 * boundary_metrics(times, [20, 40])["success_rate"] for times in found)
        others = sum(map(len, found)) - hits
        rows.append([f"splices, {name}", f"{hits:g} of {2 * len(found)} joins, {others:g} others"])
    print_table(["recordings", "result"], rows)


if __name__ == "__main__":
    {"paper": paper, "scan": scan}[sys.argv[1]]()
