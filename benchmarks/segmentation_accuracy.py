"""Measure how well changes of network are found, for the tables of docs/segmentation.md.

Usage: python -m benchmarks.segmentation_accuracy paper|scan
"""

import sys
from collections.abc import Iterator
from itertools import product
from typing import Any

import mne
import numpy as np
import pandas as pd

from skfc import Segmenter, read_study
from skfc.segmentation import boundary_metrics
from tests.segmentation.experiment import accuracy, runs, window_method
from tests.segmentation.reference import DISTANCES
from tests.segmentation.splices import phase_randomised, splices

from .timing import print_table, shared_data

Options = dict[str, Any]

SCENARIOS = ("community", "hub")
SIMULATORS: dict[str, Options] = {
    "steady": {"steady": True, "noise": 0.02},
    "Gaussian": {"exact": True},
}
# The paper's Table 3 for simulation 1, and the results that its text gives.
SNR = {0.2: -1.47, 0.4: 1.00, 0.6: 3.07, 0.8: 4.46, 1.0: 5.91}
PUBLISHED = {0.2: "64%, -, 2.8 s", 0.6: "88%, -, 0.8 s"}
MANY_SEEDS, FEW_SEEDS, SEARCH_SEEDS = range(100), range(25), range(1000, 1030)
GRID = {"reference_window": (2, 5, 10), "threshold": (0.9, 0.96, 0.985), "step": (0.25, 0.5, 1)}
MOST_BY_CHANCE = 0.25


def search(simulator: Options) -> Options:
    """Return the settings with which closeness finds most, of those that find little by chance."""
    changing = list(runs(SEARCH_SEEDS, **simulator))
    still = [raw for raw, _ in runs(SEARCH_SEEDS[:8], k_s=None, **simulator)]

    def found(settings: Options) -> float:
        segmenter = window_method(**settings)
        pairs = product([segmenter.fit(raw).boundaries_ for raw in still], changing)
        chance = np.mean([boundary_metrics(cuts, run[1])["success_rate"] for cuts, run in pairs])
        return accuracy(segmenter, changing).success_rate if chance <= MOST_BY_CHANCE else -1

    return max(
        (dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())), key=found
    )


def cell(result: pd.Series) -> str:
    error = "-" if np.isnan(result.mean_displacement) else f"{result.mean_displacement:.1f} s"
    return f"{result.success_rate:.0%}, {result.failure_rate:.2f}, {error}"


def closeness_cell(settings: Options, **options: Any) -> str:
    return cell(accuracy(window_method(**settings), runs(MANY_SEEDS, **options)))


def by_strength(chosen: dict[str, Options]) -> Iterator[list[str]]:
    for k_s in (*SNR, None):
        cells = [
            closeness_cell(chosen[name], k_s=k_s, **options) for name, options in SIMULATORS.items()
        ]
        names = ["no change", ""] if k_s is None else [f"{k_s}", f"{SNR[k_s]:.2f} dB"]
        yield [*names, PUBLISHED.get(k_s or 0, ""), *cells]


def by_condition(settings: Options) -> Iterator[list[str]]:
    fixed, late = {"noise": 0.05, "jitter": 0}, settings | {"reference_window": 5, "step": 1}
    conditions: dict[str, tuple[Options, Options]] = {
        "no noise": (settings, {"noise": 0}),
        "noise 0.05": (settings, {"noise": 0.05}),
        "noise 0.2": (settings, {"noise": 0.2}),
        "noise 0.05, and the paper's boundaries at 20 and 40 s": (settings, fixed),
        "the same, with W_r = 5 s and a step of 1 s": (late, fixed),
    }
    for name, (method_settings, change) in conditions.items():
        options = SIMULATORS["steady"] | change
        yield [name, *(closeness_cell(method_settings, k_s=k_s, **options) for k_s in (0.6, None))]


def by_distance(chosen: dict[str, Options], strengths: list[float | None]) -> Iterator[list[str]]:
    for (name, options), scenario in product(SIMULATORS.items(), SCENARIOS):
        columns = [list(runs(FEW_SEEDS, scenario, k_s, **options)) for k_s in strengths]
        segmenters = {distance: window_method(distance, **chosen[name]) for distance in DISTANCES}
        for label, segmenter in (segmenters | {"(the scan)": Segmenter()}).items():
            yield [
                name,
                scenario,
                label,
                *(cell(accuracy(segmenter, column)) for column in columns),
            ]


def paper() -> None:
    chosen = {name: search(options) for name, options in SIMULATORS.items()}
    print(chosen, end="\n\n")
    print_table(["k_s", "the paper's SNR", "the paper", *SIMULATORS], by_strength(chosen))
    print()
    print_table(["steady, but with", "k_s = 0.6", "no change"], by_condition(chosen["steady"]))
    print()
    header = ["sources", "scenario", "distance", "k_s = 0.2", "k_s = 0.6", "no change"]
    print_table(header, by_distance(chosen, [0.2, 0.6, None]))


def scan() -> None:
    rows = []
    for scenario in SCENARIOS:
        result = accuracy(Segmenter(), runs(range(200), scenario, 0.2, jitter=0))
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
