"""Check that `evaluate` finds no effect where the labels are random.

Usage: python -m benchmarks.negative_controls [STUDY [SCALE [PART N_PARTS]]]

Features of real EEG get random labels and a nuisance variable. They go through `evaluate` with each
option and each model. SCALE multiplies the number of studies.
"""

import sys
import warnings
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import PredefinedSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

import skfc

from .timing import print_table, shared_data

N_SUBJECTS, N_CLIPS, CLIP_SECONDS = 80, 4, 5
# Each model, a grid for its search, and its number of studies.
MODELS: dict[str, tuple[Any, dict[str, list], int]] = {
    "ridge": (skfc.SubjectRidge(), {"select__k": [10, "all"]}, 200),
    "forest": (RandomForestClassifier(10, random_state=0), {"model__max_depth": [2, None]}, 50),
    "neighbours": (KNeighborsClassifier(), {"model__n_neighbors": [1, 7]}, 50),
}
OPTIONS = "none", "covariates", "centring", "leave-out", "search"
NUISANCES = "inert", "mean", "variance", "reference", "unequal rows", "one-class sites"


class Sample(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    subjects: np.ndarray
    sites: np.ndarray
    age: np.ndarray


@cache
def features(name: str) -> np.ndarray:
    """Return standardised power, degree and links, (2 references, n_subjects, n_clips, n)."""
    study = skfc.read_study(shared_data() / name, duration=N_CLIPS * CLIP_SECONDS)
    signals = np.array([np.split(raw.get_data(), N_CLIPS, axis=1) for raw in study.recordings])
    clips, tables = np.concatenate(signals), []
    for clip in (clips, clips - clips.mean(axis=1, keepdims=True)):
        networks = skfc.ConnectivityEstimator("plv", bands="alpha", sfreq=study.sfreq)
        degree = skfc.GraphFeatureExtractor("degree", density=0.2)
        power = skfc.signals.band_pass(clip, "alpha", study.sfreq).var(axis=-1)
        links = networks.set_params(output="edges").fit_transform(clip)
        matrices = networks.set_params(output="matrix").fit_transform(clip)
        tables.append(np.c_[np.log(power), degree.fit_transform(matrices), links])
    scaled = (np.array(tables) - tables[0].mean(axis=0)) / tables[0].std(axis=0).clip(1e-9)
    return scaled.reshape(2, len(signals), N_CLIPS, -1)


def draw(real: np.ndarray, option: str, nuisance: str, rng: np.random.Generator) -> Sample:
    """Draw a study with sites. They go with the class only if the option claims to handle that."""
    people, y = rng.permutation(real.shape[1])[:N_SUBJECTS], np.arange(N_SUBJECTS) % 2
    agreement = 0.5 if option in ("none", "search") else 0.78
    side = np.where(rng.random(N_SUBJECTS) < agreement, y, 1 - y)
    sites = side + 2 * rng.integers(2, size=N_SUBJECTS)
    if nuisance == "one-class sites":
        sites = np.arange(N_SUBJECTS) % 8
    n_rows = 1 + y * rng.integers(N_CLIPS, size=N_SUBJECTS) * (nuisance == "unequal rows")
    subjects = np.repeat(np.arange(N_SUBJECTS), n_rows)
    clips, sites = np.concatenate([np.arange(n) for n in n_rows]), sites[subjects]
    X = real[(sites % 2) * (nuisance == "reference"), people[subjects], clips]
    if nuisance in ("mean", "one-class sites"):
        X = X + rng.normal(size=(8, X.shape[1]))[sites]
    if nuisance == "variance":
        X = X * (1 + sites % 2)[:, np.newaxis]
    age = (1.5 * y + rng.normal(size=N_SUBJECTS))[subjects]
    return Sample(X, y[subjects], subjects, sites, age)


def arguments(sample: Sample, option: str, nuisance: str) -> dict[str, Any]:
    # Without --leave-out, the only way to tell skfc of sites with one class is as the groups.
    by_site = nuisance == "one-class sites" and option in ("none", "search")
    options: dict[str, Any] = {"groups": sample.sites if by_site else sample.subjects}
    if by_site:
        options["cv"] = 4
    if option == "covariates":
        is_inert = nuisance in ("inert", "unequal rows")
        column = sample.age if is_inert else pd.Categorical(sample.sites)
        options["covariates"] = pd.DataFrame({"nuisance": column})
    if option == "centring":
        options["center_by"] = sample.sites
    if option == "leave-out":
        options["cv"] = PredefinedSplit(sample.sites)
    return options


def rejects(model: Any, sample: Sample, options: dict[str, Any]) -> bool:
    """Return whether 19 permutations give p = 0.05. The first few of them mostly rule that out."""
    for count in (1, 4, 19):
        result = skfc.evaluate(model, sample.X, sample.y, n_permutations=count, **options)
        if result.scores.p_value["roc_auc"] > 1.001 / (count + 1):
            return False
    return True


def searched(name: str) -> skfc.OptunaSearch:
    model, grid, _ = MODELS[name]
    steps = [("model", model)]
    if name == "ridge":
        steps.insert(0, ("select", SelectKBest()))
    return skfc.OptunaSearch(Pipeline(steps), grid, cv=2)


def row(study: str, scale: float, option: str, nuisance: str, name: str) -> list[str]:
    rng = np.random.default_rng([OPTIONS.index(option), NUISANCES.index(nuisance), len(name)])
    model = searched(name) if option == "search" else MODELS[name][0]
    found, n_studies, n_refused = [], round(scale * MODELS[name][2]), 0
    for seed in range(n_studies):
        sample = draw(features(study), option, nuisance, rng)
        options = arguments(sample, option, nuisance) | {"random_state": seed}
        count = 19 if isinstance(model, skfc.SubjectRidge) else 0
        try:
            result = skfc.evaluate(model, sample.X, sample.y, n_permutations=count, **options)
        except ValueError:
            n_refused += 1
            continue
        auc, rejected = result.scores.loc["roc_auc"], np.nan
        if count:
            rejected = auc.p_value <= 0.05
        elif option != "search" or (nuisance, name) == ("unequal rows", "neighbours"):
            # Refitting is slow, so it is tested on one draw, and a search in one row.
            rejected = rejects(model, sample, options | {"n_repeats": 1})
        found.append([auc.score, not auc.low <= 0.5 <= auc.high, rejected])
    cells = ["", "", ""]
    if found:
        auc, missed, rejected = np.mean(found, axis=0)
        cells = [f"{auc:.3f}", f"{missed:.1%}", "" if np.isnan(rejected) else f"{rejected:.1%}"]
    return [option, nuisance, name, str(n_studies), str(n_refused), *cells]


def main(study: str = "dementia", scale: str = "1", part: str = "0", n_parts: str = "1") -> None:
    warnings.simplefilter("ignore")
    header = ["option", "nuisance", "model", "studies", "refused", "mean AUC"]
    rows = list(product(OPTIONS, NUISANCES, MODELS))[int(part) :: int(n_parts)]
    print_table(
        [*header, "interval without 0.5", "p at most 0.05"],
        (row(study, float(scale), *setting) for setting in rows),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
