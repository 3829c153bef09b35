"""Count how often a held-out subject's recording gets a warning of distribution shift.

Usage: python -m benchmarks.distribution_shift

Each recording is tried as it is, in another unit, and with two other references.
"""

import os
import warnings
from pathlib import Path

import numpy as np

import skfc
from skfc._inputs import as_batch, as_recording
from skfc.models._distribution_shift import recording_statistics, summarize_statistics

STUDIES = ("eyes", "arithmetic", "schizophrenia", "neonatal", "depression", "epilepsy", "stress")
CHANGES = {
    "unchanged": lambda signal: signal,
    "1,000 times": lambda signal: 1000 * signal,
    "average reference": lambda signal: signal - signal.mean(axis=0),
    "one channel as reference": lambda signal: signal - signal[len(signal) // 2],
}


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"| study | recordings | {' | '.join(CHANGES)} | unchanged, 5 subjects to train |")
    print("| --- " * (len(CHANGES) + 3) + "|")
    rng = np.random.default_rng(0)
    for name in STUDIES:
        study = skfc.read_study(Path(os.environ["SKFC_DATA"], name, "labels.csv"), duration=30)
        layout, subjects = as_batch(study.recordings).layout, np.asarray(study.subjects)
        rows = []
        for raw in study.recordings:
            signal = as_recording(raw).read()
            rows.append(
                [recording_statistics(change(signal), layout) for change in CHANGES.values()]
            )
        warned = np.zeros(len(CHANGES) + 1, int)
        for subject, versions in zip(subjects, rows, strict=True):
            others = np.setdiff1d(subjects, [subject])
            all_others, five = (
                summarize_statistics(
                    [rows[row][0] for row in np.flatnonzero(np.isin(subjects, chosen))]
                )
                for chosen in (others, rng.choice(others, 5, replace=False))
            )
            shifts = [all_others.find_shifts(version, True) for version in versions]
            shifts.append(five.find_shifts(versions[0], True))
            warned += [*map(bool, shifts)]
        print(f"| {name} | {len(rows)} | {' | '.join(map(str, warned))} |", flush=True)


if __name__ == "__main__":
    main()
