"""Benchmark the audit on real studies.

`python -m benchmarks.audit` lists the flags, with the true labels and with shuffled ones.
`python -m benchmarks audit` measures the speed.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import mne
import numpy as np
from scipy.signal import resample_poly

from skfc import audit, evaluate, make_classifier, read_study
from skfc._audit._association import judge_controls
from skfc._audit._checklist import CHECKS
from skfc._audit._leakage import check_leakage
from skfc._audit._measurements import MeasuredStudy, Measurements, measure_recording
from skfc._audit._negative_controls import Control
from skfc.datasets import simulate_study
from skfc.io import Study

from .timing import Row, at_most, duration, print_table, seconds, shared_data

STUDIES = ("arithmetic", "dementia", "depression", "epilepsy", "eyes", "neonatal")
STUDIES += ("schizophrenia", "seizures", "stress")
N_DRAWS = 200


def negative_controls(study: Study, recordings: list[Measurements]) -> list[Control]:
    """Return the audit's controls untested, and without the costly search for duplicates."""
    measured = MeasuredStudy(study, recordings)
    checks = [check for check in CHECKS if check is not check_leakage]
    return [result for check in checks for result in check(measured) if isinstance(result, Control)]


def shuffled(labels: np.ndarray, subjects: np.ndarray, seed: int) -> np.ndarray:
    """Permute the labels between subjects, or within each subject if the design is paired."""
    rng = np.random.default_rng(seed)
    classes, codes = np.unique(labels, return_inverse=True)
    _, first_rows, row_subjects = np.unique(subjects, return_index=True, return_inverse=True)
    if (codes == codes[first_rows][row_subjects]).all():
        return rng.permutation(labels[first_rows])[row_subjects]
    return np.array([rng.permutation(classes) for _ in first_rows])[row_subjects, codes]


def flags(name: str) -> Row:
    """List the flags of one study, and how often shuffled labels raise any."""
    study = read_study(shared_data() / name)
    raised = audit(study).query("flagged")
    found = []
    for row in raised[raised.kind == "confound"].itertuples():
        place = f" at {row.involved}" if row.involved else ""
        found.append(f"{row.check}{place} ({row.effect:.2f})")
    label_free = "; ".join(raised.involved[raised.kind == "copies"])
    controls = negative_controls(study, [measure_recording(raw) for raw in study.recordings])
    draws = (shuffled(study.labels, study.subjects, seed) for seed in range(N_DRAWS))
    by_chance = [
        any(row.flagged for row in judge_controls(controls, y, study.subjects)) for y in draws
    ]
    return (
        f"`{name}`",
        label_free or "none",
        ", ".join(found) or "none",
        f"{np.mean(by_chance):.1%}",
    )


def planted_duplicates() -> str:
    """Plant four changed duplicates among 500 recordings, and name the pairs that are found."""
    study = simulate_study(500)
    signals = [raw.get_data() for raw in study.recordings[:4]]
    changed = [
        3 * signals[0],
        signals[1][:, 700:],
        mne.filter.filter_data(signals[2], 128, 1, 30, verbose="error"),
        resample_poly(resample_poly(signals[3], 25, 16, axis=1), 16, 25, axis=1),
    ]
    for row, signal in enumerate(changed, 401):
        study.recordings[row] = mne.io.RawArray(signal, study.recordings[0].info, verbose="error")
    return audit(study).involved[0]


def run() -> Iterator[Row]:
    for name in ("depression", "eyes", "schizophrenia"):
        study = read_study(shared_data() / name)
        job = partial(
            evaluate, make_classifier("fast"), study.recordings, study.labels, n_repeats=1
        )
        ours, theirs = (
            seconds(partial(audit, study), 3),
            seconds(partial(job, groups=study.subjects), 3),
        )
        yield at_most(f"audit of `{name}`", "its `fast` evaluation", ours, theirs, duration, 1)
    many, few = (seconds(partial(audit, simulate_study(n)), 2) for n in (500, 50))
    yield at_most("audit of 500 simulated recordings", "of 50", many, few, duration, 12)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["study", "duplicates or same person", "controls flagged (effect)", "shuffles flagged"]
    print_table(header, map(flags, STUDIES))
    print(f"\nFour duplicates planted among 500 recordings. {planted_duplicates()}")
