"""Check the coverage of `evaluate`'s intervals, and the error rate of its permutation tests.

Usage: python -m benchmarks.calibration [N_STUDIES [PART N_PARTS]]

Simulated studies go through the folds, scores, intervals and permutations of `evaluate`. Only the
fitting is replaced, by closed forms that do all folds at once.
"""

import sys
from itertools import product
from typing import NamedTuple

import numpy as np

from skfc.evaluation._classification import Classification
from skfc.evaluation._comparison_sets import ComparisonDesign
from skfc.evaluation._evaluate import evaluate_model
from skfc.evaluation._fold_fitter import Prediction
from skfc.evaluation._intervals import difference_interval
from skfc.evaluation._splits import Plan

N_DESIGNS, N_PERMUTATIONS = 5, 19


class Setting(NamedTuple):
    n_subjects: int
    classes: str  # "1:1", "1:3", "1:11", "1:1:1" or "paired"
    effect: float  # the distance between neighbouring classes, in standard deviations
    cv: int | str
    learner: str = "centroid"
    n_features: int = 5
    n_rows: int = 1  # of a subject in a class
    n_repeats: int | None = None
    unaffected: float = 0  # the fraction of subjects in whom the effect is absent

    def labels(self, n_subjects: int) -> tuple[np.ndarray, np.ndarray]:
        subjects = np.arange(n_subjects)
        if self.classes == "paired":
            y, subjects = np.tile([0, 1], n_subjects), subjects.repeat(2)
        else:
            cycle = {
                "1:1": [0, 1],
                "1:3": [1, 0, 0, 0],
                "1:1:1": [0, 1, 2],
                "1:11": [1] + [0] * 11,
            }[self.classes]
            y = np.resize(cycle, n_subjects)
        return y.repeat(self.n_rows), subjects.repeat(self.n_rows)

    def features(self, y: np.ndarray, subjects: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw features whose variance is half between subjects. The first holds the effect."""
        traits = rng.normal(size=(subjects.max() + 1, self.n_features))[subjects]
        X = (traits + rng.normal(size=traits.shape)) / np.sqrt(2)
        X[:, 0] += self.effect * y * (rng.random(subjects.max() + 1) >= self.unaffected)[subjects]
        return X


class ClosedForm:
    """A stand-in for the object that fits the folds, with classifiers that have a closed form.

    "centroid" is Bayes's rule for classes of unit variance. "shrunk" weighs the features 100
    times less against the prior, as a strongly regularised logistic regression does. "5-NN" is
    the vote of five neighbours.
    """

    has_closed_form, is_frozen = True, False

    def __init__(self, learner: str, X: np.ndarray) -> None:
        self.learner, self.X = learner, X

    def scores(self, y: np.ndarray, trains: list, tests: list) -> np.ndarray:
        X, members = self.X, np.eye(y.max() + 1)[y]
        if self.learner == "5-NN":
            votes = []
            for train, test in zip(trains, tests, strict=True):
                distance = (X[train] ** 2).sum(axis=1) - 2 * X[test] @ X[train].T
                votes.append(members[train][distance.argpartition(4)[:, :5]].mean(axis=1))
            return np.concatenate(votes)
        used = np.zeros((len(trains), len(y)))
        for in_training, train in zip(used, trains, strict=True):
            in_training[train] = 1
        counts = used @ members
        sums = used @ (members[:, :, None] * X[:, None]).reshape(len(y), -1)
        means = sums.reshape(*counts.shape, -1) / counts[..., None].clip(1)
        fit = np.repeat(np.arange(len(tests)), [len(test) for test in tests])
        evidence = np.einsum("ecf,ef->ec", means[fit], X[np.concatenate(tests)])
        evidence -= (means**2).sum(axis=2)[fit] / 2
        odds = np.exp(evidence * (0.01 if self.learner == "shrunk" else 1)) * counts[fit]
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, y: np.ndarray, folds: list, name: str | None = None) -> list[Prediction]:
        return [Prediction(top[0], scores[0]) for top, scores in self.predict_many(y[None], folds)]

    def predict_many(self, ys: np.ndarray, folds: list) -> list[tuple[np.ndarray, np.ndarray]]:
        trains, tests = zip(*folds, strict=True)
        scores = np.array([self.scores(y, trains, tests) for y in ys])
        top, stops = scores.argmax(axis=2), np.cumsum([len(test) for test in tests]).tolist()
        return [(top[:, a:b], scores[:, a:b]) for a, b in zip([0, *stops], stops, strict=False)]


def pooled_auc(y: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the mean one-against-rest AUC, for each weighting of the rows."""
    aucs = []
    for label in range(scores.shape[1] == 2, scores.shape[1]):
        in_class, score = y == label, scores[:, label]
        wins = (1 + np.sign(score[in_class, None] - score[~in_class])) / 2
        inside, outside = weights[:, in_class], weights[:, ~in_class]
        with np.errstate(invalid="ignore"):
            aucs.append(((inside @ wins) * outside).sum(1) / (inside.sum(1) * outside.sum(1)))
    return np.mean(aucs, axis=0)


def true_scores(setting: Setting, design: ComparisonDesign, rng: np.random.Generator) -> np.ndarray:
    """Score models of the folds' training size on new subjects, (2 pipelines, 2 metrics)."""
    n_classes = len(design.classes)
    if not setting.effect:
        return np.array([[0.5, 1 / n_classes]] * 2)
    new = np.arange(120) % n_classes
    y = np.r_[design.plan.y, new]
    subjects = np.r_[design.plan.groups, setting.n_subjects + np.arange(len(new))]
    test, folds, scores = np.arange(len(design.plan.y), len(y)), design.repeats[0], []
    for index in range(600):
        X, train = setting.features(y, subjects, rng), folds[index % len(folds)][0]
        for features in (X, first_half(X)):
            probabilities = ClosedForm(setting.learner, features).scores(y, [train], [test])
            auc = pooled_auc(new, probabilities, np.ones((1, len(new))))[0]
            scores.append((auc, np.mean(probabilities.argmax(axis=1) == new)))
    return np.reshape(scores, (-1, 2, 2)).mean(axis=0)


def first_half(X: np.ndarray) -> np.ndarray:
    """Return the first half of the features, which is all that the second pipeline gets."""
    return X[:, : (X.shape[1] + 1) // 2]


def simulate(setting: Setting, n_studies: int, seed: int) -> list[str]:
    """Simulate studies of one setting, and return the cells of its row in the table."""
    rng, (y, subjects) = np.random.default_rng(seed), setting.labels(setting.n_subjects)
    plan = Plan(y, subjects, setting.cv, setting.n_repeats or 1, setting.n_repeats is None)
    plan = plan._replace(n_permutations=0 if setting.effect else N_PERMUTATIONS)
    tasks = [Classification(plan._replace(seed=k)) for k in range(N_DESIGNS)]
    truth, rows, gaps = true_scores(setting, tasks[0].design, rng), [], []
    for index in range(n_studies):
        X, task = setting.features(y, subjects, rng), tasks[index % N_DESIGNS]
        result, other = (
            evaluate_model(ClosedForm(setting.learner, X), task),
            ClosedForm(setting.learner, first_half(X)),
        )
        rows.append(result.scores.to_numpy())
        estimates = result._estimates()[0], task.score(task.fit_and_predict(other))._estimates()[0]
        gaps.append(difference_interval(*estimates))
    table, (low, high) = np.array(rows), np.transpose(gaps)
    covered = ((table[..., 1] <= truth[0]) & (truth[0] <= table[..., 2])).mean(axis=0)
    gap, aucs = truth[1, 0] - truth[0, 0], table[:, 0, 0]
    width = np.mean(table[:, 0, 2] - table[:, 0, 1])
    rejected = (
        ["", ""] if setting.effect else [f"{p:.1%}" for p in np.mean(table[..., 4] <= 0.05, 0)]
    )
    return [
        *(f"{value:.2f}" for value in (truth[0, 0], aucs.mean())),
        *(f"{rate:.1%}" for rate in (*covered, np.mean((low <= gap) & (gap <= high)))),
        *(f"{value:.2f}" for value in (width, width / (3.92 * aucs.std()))),
        *rejected,
    ]


def settings() -> list[Setting]:
    grid = product((14, 36, 200), ("1:1", "1:3", "paired"), (0, 1.2), (5, "loso"))
    # Leaving out each of 200 subjects is slow to simulate, so one kind of study stands for it.
    plain = [Setting(*values) for values in grid if values[::3] != (200, "loso") or "1:1" in values]
    others = [
        {"n_features": 1},
        {"n_features": 100},
        {"learner": "shrunk", "cv": "loso"},
        {"learner": "5-NN"},
        {"n_rows": 4},
        {"classes": "1:1:1"},
        {"n_repeats": 1},
        {"classes": "1:11"},
    ]
    varied = [
        Setting(36, "1:1", size, 5)._replace(**other) for other in others for size in (0, 1.2)
    ]
    kinds = (2, {}), (2.6, {}), (3.4, {"n_features": 60}), (4, {"unaffected": 0.1})
    ceiling = [Setting(n, "1:1", size, 5, **other) for n in (22, 70) for size, other in kinds]
    return plain + varied + ceiling


def main(n_studies: int = 300, part: int = 0, n_parts: int = 1) -> None:
    header = ["subjects", "classes", "cv", "other", "true AUC", "mean AUC", "AUC covered"]
    header += ["accuracy covered", "difference covered", "width", "over the spread"]
    header += ["AUC rejected", "accuracy rejected"]
    print("|", " | ".join(header), "|\n" + "| --- " * len(header) + "|")
    for seed, setting in list(enumerate(settings()))[part::n_parts]:
        usual = Setting._field_defaults
        other = [f"{k}={getattr(setting, k)}" for k in usual if getattr(setting, k) != usual[k]]
        names = [str(setting.n_subjects), setting.classes, str(setting.cv), ", ".join(other)]
        print("|", " | ".join(names + simulate(setting, n_studies, seed)), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
