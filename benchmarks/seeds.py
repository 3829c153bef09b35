"""Measure how much the AUC of 24 real subjects depends on the seed of the folds.

Usage: python -m benchmarks.seeds
"""

import numpy as np

from skfc import RhythmFeatures, SubjectRidge, evaluate, read_study

from .timing import print_table, shared_data

N_PER_CLASS, N_SEEDS = 12, 30


def row(name: str) -> list[str]:
    study, rng = read_study(shared_data() / name, duration=30), np.random.default_rng(0)
    classes = np.unique(study.labels)[:2]
    rows = np.ravel(
        [rng.choice(np.flatnonzero(study.labels == c), N_PER_CLASS, False) for c in classes]
    )
    X = (
        RhythmFeatures()
        .set_output(transform="pandas")
        .fit_transform([study.recordings[k] for k in rows])
    )
    y, cells = study.labels[rows], []
    for n_repeats in (1, None):
        aucs = [
            evaluate(SubjectRidge(), X, y, n_repeats=n_repeats, random_state=seed).roc_auc
            for seed in range(N_SEEDS)
        ]
        cells.append(f"{np.mean(aucs):.2f} ± {np.std(aucs):.3f}")
    return [name, *cells]


if __name__ == "__main__":
    print_table(["study", "one draw", "by default"], map(row, ("neonatal", "dementia", "epilepsy")))
