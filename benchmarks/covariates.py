"""Check that `evaluate` controls for covariates, for the tables of docs/scores.md.

Usage: python -m benchmarks.covariates [SCALE [SEED]]

The covariates are correlated with the label. Either they or the label itself shift 20 simulated
features. SCALE multiplies the number of studies.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from skfc import SubjectRidge, SubjectRidgeRegressor, evaluate

from .timing import print_table

N_FEATURES = 20
Random = np.random.Generator


class Tie(NamedTuple):
    """Labels, their covariates, and the size of the covariates' effect on each row's features."""

    y: np.ndarray
    table: pd.DataFrame
    drive: np.ndarray


def age(n: int, rng: Random, gap: float = 1.5, n_classes: int = 2) -> Tie:
    y = np.arange(n) % n_classes
    years = gap * y + rng.normal(size=n)
    return Tie(y, pd.DataFrame({"age": years}), years)


def age_range(n: int, rng: Random) -> Tie:
    """The classes have the same mean age, but patients are the youngest and the oldest."""
    y = np.arange(n) % 2
    years = (1 + 1.2 * y) * rng.normal(size=n)
    return Tie(y, pd.DataFrame({"age": years}), np.abs(years))


def several(n: int, rng: Random) -> Tie:
    """Patients are old women and young men, and have had less schooling."""
    years, schooling, sex = rng.normal(size=n), rng.exponential(size=n), rng.choice([-1, 1], n)
    drive = sex * years - schooling
    y = (drive + 1 + rng.logistic(size=n) > 0) * 1
    table = pd.DataFrame({"age": years, "school": schooling, "sex": np.where(sex > 0, "f", "m")})
    return Tie(y, table, drive)


def many_sites(n: int, rng: Random) -> Tie:
    site, lean = rng.integers(10, size=n), rng.normal(size=10)
    y = (lean[site] + rng.logistic(size=n) > 0) * 1
    return Tie(y, pd.DataFrame({"site": pd.Categorical(site)}), lean[site])


def number(n: int, rng: Random, curve: Callable[[np.ndarray], np.ndarray] = np.positive) -> Tie:
    years = rng.normal(size=n)
    return Tie(curve(years) + rng.normal(size=n), pd.DataFrame({"age": years}), curve(years))


TIES: dict[str, tuple[int, Callable[[int, Random], Tie]]] = {
    "age": (80, age),
    "age, 30 subjects": (30, age),
    "age, 300 subjects": (300, age),
    "age, alike in both classes": (40, lambda n, rng: age(n, rng, 0)),
    "the range of ages": (80, age_range),
    "age, sex and schooling": (120, several),
    "ten sites": (80, many_sites),
    "age, three classes": (90, lambda n, rng: age(n, rng, 0.8, 3)),
    "age, a numeric target": (80, number),
    "age along a curve, a numeric target": (80, lambda n, rng: number(n, rng, np.square)),
}


def model_for(name: str, y: np.ndarray) -> Any:
    is_numeric = y.dtype.kind == "f"
    if name == "ridge":
        return SubjectRidgeRegressor() if is_numeric else SubjectRidge()
    forest = RandomForestRegressor if is_numeric else RandomForestClassifier
    return forest(15, max_features="sqrt", random_state=0)


def null_row(tie: str, name: str, n_studies: int, seed: int) -> list[str]:
    """Simulate studies in which the features depend on the covariates, and on nothing else."""
    (n_subjects, draw), rng, found = TIES[tie], np.random.default_rng(seed), []
    for _ in range(n_studies):
        y, table, drive = draw(n_subjects, rng)
        X = rng.normal(size=(n_subjects, N_FEATURES))
        X += np.outer(drive, rng.normal(size=N_FEATURES))
        n_permutations = 19 if name == "ridge" else 0
        try:
            result = evaluate(
                model_for(name, y), X, y, covariates=table, n_permutations=n_permutations
            )
        except ValueError:
            continue
        score, gain = result.scores.iloc[0], result.covariates.differences.iloc[0]
        rejected = score.p_value <= 0.05 if n_permutations else np.nan
        claims = score.low > score.chance, rejected, gain.low > 0
        found.append([score.score, gain.difference, result.effective_subjects, *claims])
    score, gain, worth, *errors = np.mean(found, axis=0)
    cells = [f"{1 - len(found) / n_studies:.0%}", f"{worth:.0f} of {n_subjects}", f"{score:.2f}"]
    above, rejected, adds = ("" if np.isnan(rate) else f"{rate:.1%}" for rate in errors)
    return [tie, name, *cells, above, rejected, f"{gain:+.3f}", adds]


def effect_row(tie: str, name: str, n_studies: int, seed: int) -> list[str]:
    """Simulate studies in which the features depend on the label, and not on the covariates."""
    (n_subjects, draw), rng, found = TIES[tie], np.random.default_rng(seed), []
    for _ in range(n_studies):
        y, table, _ = draw(n_subjects, rng)
        X = rng.normal(size=(n_subjects, N_FEATURES)) + np.outer(y, np.arange(N_FEATURES) < 4)
        plain, result = (evaluate(model_for(name, y), X, y, covariates=c) for c in (None, table))
        score, gain = result.scores.iloc[0], result.covariates.differences.iloc[0]
        is_shown = score.low > score.chance
        found.append([plain.scores.score.iloc[0], score.score, gain.difference, is_shown])
    plain, score, gain, above = np.mean(found, axis=0)
    kept = "" if y.dtype.kind == "f" else f"{(score - 0.5) / (plain - 0.5):.0%}"
    cells = f"{plain:.2f}", f"{score:.2f}", kept, f"{above:.0%}", f"{gain:+.2f}"
    return [tie, name, *cells]


def main(scale: float = 1, seed: float = 0) -> None:
    warnings.simplefilter("ignore")
    sizes = {"ridge": round(60 * scale), "forest": round(30 * scale)}
    ties = "age", "age, three classes", "age, a numeric target"
    nulls = [*((tie, "ridge") for tie in TIES), *((tie, "forest") for tie in ties)]
    header = ["covariates", "model", "refused", "worth", "score", "interval above chance"]
    print_table(
        [*header, "p at most 0.05", "the EEG adds", "interval above 0"],
        (null_row(tie, name, sizes[name], int(seed)) for tie, name in nulls),
    )
    header = ["covariates", "model", "plain score", "controlled", "lead kept"]
    print_table(
        [*header, "interval above chance", "the EEG adds"],
        (effect_row(tie, name, sizes["forest"], int(seed)) for tie in ties for name in sizes),
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
