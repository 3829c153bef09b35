"""Check whether the length of a recording raises a score.

Usage: python -m benchmarks.length

In the arithmetic study, rest lasts three minutes and the task one.
"""

import warnings

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

from skfc import RankStability, evaluate, make_classifier, read_study

from .timing import print_table, shared_data

N_DRAWS = 20
MODELS = {
    "rdfc": make_classifier("rdfc"),
    "rank_stability": make_classifier("rank_stability"),
    "`RankStability` on whole recordings": make_pipeline(
        RankStability(), RandomForestClassifier(random_state=0)
    ),
}


def auc(model: object, recordings: list, labels: np.ndarray, **options: object) -> float:
    return evaluate(model, recordings, labels, n_jobs=-1, **{"n_repeats": 1} | options).roc_auc


def row(name: str) -> list[str]:
    cells = [name]
    whole, cropped = (
        read_study(shared_data() / "arithmetic", duration=seconds) for seconds in (None, 60)
    )
    for study in (whole, cropped):
        options = {"groups": study.subjects, "n_repeats": 5}
        cells.append(f"{auc(MODELS[name], study.recordings, study.labels, **options):.2f}")

    rest = [whole.recordings[k] for k in np.flatnonzero(whole.labels == "rest")]
    scores = []
    for seed in range(N_DRAWS):
        short = np.random.default_rng(seed).permutation(len(rest)) % 2
        cut = [
            raw.copy().crop(tmax=60) if crop else raw for raw, crop in zip(rest, short, strict=True)
        ]
        scores.append(auc(MODELS[name], cut, short, random_state=seed))
    error = np.std(scores, ddof=1) / np.sqrt(N_DRAWS)
    return [*cells, f"{np.mean(scores):.2f} ± {error:.2f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["model", "whole recordings", "first 60 s", "length alone"], map(row, MODELS))
