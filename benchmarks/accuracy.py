"""Score the ready-made classifiers on real studies, for the tables of docs/classifiers.md.

Usage: python -m benchmarks.accuracy [PIPELINE ... | choose]

A pipeline is the name of a recipe, or "baseline". With "choose", the settings of the default recipe
are picked with each study left out in turn.
"""

import sys
import warnings

import numpy as np
from sklearn.preprocessing import FunctionTransformer

from skfc import RecordingClassifier, evaluate, make_classifier, read_study
from skfc.models import RECIPES

from . import baseline
from .timing import print_table, shared_data

STUDIES = ("schizophrenia", "arithmetic", "neonatal", "depression", "epilepsy", "stress")
COMPARED = ("baseline", "default", "fast")  # these get five repeats, and the others one
BANDS, SHRINKAGE = (
    "estimator__connectivity__bands",
    "estimator__vote__tangent__tangentfeatures__shrinkage",
)
CANDIDATES = {
    "the default": {},
    "4 s windows": {"splitter__length": 4.0},
    "five bands": {BANDS: "auto"},
    "shrinkage 0.02": {SHRINKAGE: 0.02},
    "the tangent model counts twice": {"estimator__vote__weights": [2, 1, 1]},
}


def aucs(model: RecordingClassifier, n_repeats: int = 5) -> np.ndarray:
    studies = (read_study(shared_data() / folder, duration=60) for folder in STUDIES)
    options = {"n_repeats": n_repeats, "n_jobs": -1}
    return np.array(
        [
            evaluate(model, s.recordings, s.labels, groups=s.subjects, **options).roc_auc
            for s in studies
        ]
    )


def row(name: str, scores: np.ndarray) -> list[str]:
    return [name, *(f"{score:.3f}" for score in (*scores, scores.mean()))]


def pipeline(name: str) -> RecordingClassifier:
    if name == "baseline":
        return RecordingClassifier(
            FunctionTransformer(baseline.band_covariances), baseline.classifier()
        )
    return make_classifier(name)


def choose() -> list[list[str]]:
    """Score each candidate, and then in each study the one that is best on the other studies."""
    table = np.array(
        [aucs(make_classifier().set_params(**params)) for params in CANDIDATES.values()]
    )
    chosen = (table.sum(axis=1, keepdims=True) - table).argmax(axis=0)
    held_out = row("the best on the other five", table[chosen, range(len(STUDIES))])
    return [*map(row, CANDIDATES, table), held_out]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = sys.argv[1:] or ["baseline", *RECIPES]
    rows = (
        choose()
        if names == ["choose"]
        else (row(name, aucs(pipeline(name), 5 if name in COMPARED else 1)) for name in names)
    )
    print_table(["pipeline", *STUDIES, "mean"], rows)
