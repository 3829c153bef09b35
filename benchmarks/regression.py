"""Check regression on planted effects and on simulated studies, for docs/regression.md.

Usage: python -m benchmarks.regression
"""

import warnings

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import Ridge

from skfc import SubjectRidgeRegressor, evaluate, make_regressor, read_study
from skfc.signals import band_pass

from .timing import print_table, shared_data

N_STUDIES = 200
ESTIMATORS = {"SubjectRidgeRegressor": SubjectRidgeRegressor(), "Ridge": Ridge(10)}


def simulate(n_subjects: int, effect: float, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Draw two rows of ten features for each subject. Half the variance is between subjects."""
    groups = np.arange(2 * n_subjects) // 2
    y = rng.normal(size=n_subjects)[groups]
    X = rng.normal(size=(n_subjects, 10))[groups] + rng.normal(size=(len(y), 10))
    return X + effect * np.outer(y, np.arange(10) < 3), y, groups


def calibration(name: str, n_subjects: int, effect: float) -> list[str]:
    rng, truths, tables = np.random.default_rng(n_subjects), [], []
    new, target, _ = simulate(20_000, effect, rng)
    n_permutations = 19 if not effect and name != "Ridge" else 0
    for _ in range(N_STUDIES):
        X, y, groups = simulate(n_subjects, effect, rng)
        options = {"groups": groups, "n_repeats": 1, "n_permutations": n_permutations}
        tables.append(evaluate(ESTIMATORS[name], X, y, **options).scores)
        n = 2 * round(0.8 * n_subjects)
        fit_params = {} if name == "Ridge" else {"groups": groups[:n]}
        errors = clone(ESTIMATORS[name]).fit(X[:n], y[:n], **fit_params).predict(new) - target
        truths.append([1 - np.mean(errors**2) / target.var(), np.abs(errors).mean()])
    truth = np.mean(truths, axis=0)
    covered = np.mean([(table.low <= truth) & (truth <= table.high) for table in tables], axis=0)
    rejected = (
        f"{np.mean([table.p_value.r2 <= 0.05 for table in tables]):.1%}" if n_permutations else ""
    )
    mean = np.mean([table.score.r2 for table in tables])
    cells = f"{truth[0]:.2f}", f"{mean:.2f}", *(f"{coverage:.1%}" for coverage in covered), rejected
    return [name, str(n_subjects), *cells]


def with_source(raws: list, strengths: np.ndarray, rng: np.random.Generator) -> list:
    """Add one alpha source to a third of the channels, sized `strengths` times the usual alpha."""
    channels, planted = rng.permutation(len(raws[0].ch_names))[::3], []
    for raw, strength in zip(raws, strengths, strict=True):
        signal, sfreq = raw.get_data(), raw.info["sfreq"]
        source = band_pass(rng.normal(size=raw.n_times), "alpha", sfreq)
        size = np.median(band_pass(signal, "alpha", sfreq).std(axis=1))
        signal[channels] += strength * size * source / source.std()
        planted.append(signal)
    return planted


def planted(name: str) -> list[str]:
    study, rng = read_study(shared_data() / name, duration=60), np.random.default_rng(0)
    y = rng.uniform(0, 2, len(study.files))
    X, model = with_source(study.recordings, y, rng), make_regressor(sfreq=study.sfreq)
    targets = y, *(rng.permutation(y) for _ in range(3))
    found, *shuffled = (
        evaluate(model, X, target, groups=study.subjects, n_repeats=1).r2 for target in targets
    )
    return [name, f"{found:.2f}", f"{np.mean(shuffled):.2f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = "schizophrenia", "arithmetic", "neonatal", "epilepsy"
    print_table(["study", "R²", "shuffled"], map(planted, studies))
    header = [
        "learner",
        "subjects",
        "true R²",
        "mean R²",
        "R² covered",
        "error covered",
        "rejected",
    ]
    settings = ((name, n, effect) for name in ESTIMATORS for n in (20, 100) for effect in (0, 1))
    print_table(header, (calibration(*setting) for setting in settings))
