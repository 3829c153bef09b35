"""The AUC, its intervals and the permutations, against plain counts and known answers."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.metrics import auc, balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import PredefinedSplit, StratifiedGroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

from benchmarks.calibration import ClosedForm, Setting
from skfc import SubjectRidge, evaluate
from skfc._fitting import subject_folds
from skfc.evaluation import Comparison, Evaluation
from skfc.evaluation._classification import Classification
from skfc.evaluation._comparison_sets import ComparisonDesign
from skfc.evaluation._evaluate import evaluate_model
from skfc.evaluation._permutations import LabelPermuter, choose_permuter
from skfc.evaluation._splits import Plan

QUICK = settings(max_examples=25, deadline=None, derandomize=True)


class Distorted(ClassifierMixin, BaseEstimator):
    """Scores class k by feature k, on a scale and with an offset that differ in every fit."""

    def fit(self, X, y):
        self.classes_, self.shift_ = np.unique(y), 9 * np.sin(X.sum() + len(X))
        return self

    def predict_proba(self, X):
        return np.exp(X * (1.1 + np.cos(self.shift_))) + self.shift_

    def predict(self, X):
        return self.classes_[X.argmax(axis=1)]


def reference_auc(y, score, groups, fold):
    """Over pairs of different subjects in one fold, each weighted by 1 / the fold's size."""
    counted = np.outer(y, ~y) & (groups[:, None] != groups) & (fold[:, None] == fold)
    wins = (1 + np.sign(score[:, None] - score)) / 2
    return np.average(wins, weights=counted / np.bincount(fold)[fold])


@QUICK
@given(st.sampled_from(["1:1", "1:3", "paired", "1:1:1"]), st.integers(12, 20), st.integers(0, 99))
def test_the_auc_of_folds_equals_a_count_of_pairs(classes, n_subjects, seed):
    rng, (y, groups) = np.random.default_rng(seed), Setting(0, classes, 0, 3).labels(n_subjects)
    rows = np.repeat(np.arange(len(y)), rng.integers(1, 4, len(y)))
    y, groups = y[rows], groups[rows]
    X = rng.integers(4, size=(len(y), y.max() + 1)) * 1.0
    result = evaluate(Distorted(), X, y, groups=groups, cv=3, n_repeats=1, random_state=seed)
    table, ranked = result.predictions, range(int(y.max() == 1), y.max() + 1)
    aucs = [reference_auc(y == k, X[:, k], groups, table.fold.to_numpy()) for k in ranked]
    assert result.roc_auc == pytest.approx(np.mean(aucs))
    assert [auc(*result._roc_curves(k)[0]) for k in ranked] == pytest.approx(aucs)
    assert result.balanced_accuracy == pytest.approx(balanced_accuracy_score(y, table.predicted))
    score, low, high = result.scores[["score", "low", "high"]].to_numpy().T
    assert ((low >= 0) & (low <= score) & (score <= high) & (high <= 1)).all()


@QUICK
@given(st.sampled_from(["1:1", "1:3", "paired"]), st.integers(8, 24), st.integers(0, 99))
def test_leaving_one_subject_out_gives_the_auc_of_the_feature(classes, n_subjects, seed):
    y, groups = Setting(0, classes, 0, 3, n_rows=2).labels(n_subjects)
    X = np.random.default_rng(seed).integers(6, size=(len(y), 2)) * 1.0
    result = evaluate(Distorted(), X, y, groups=groups, cv="loso", random_state=seed)
    assert result.roc_auc == pytest.approx(reference_auc(y == 1, X[:, 1], groups, 0 * y))
    assert auc(*result._roc_curves(1)[0]) == pytest.approx(result.roc_auc)


SITES = np.arange(24) // 4
UNEVEN = {
    "loso": (np.arange(24) % 2, "loso"),
    "loso, three classes": (np.arange(24) % 3, "loso"),
    "sites of one class": (SITES % 2, PredefinedSplit(SITES)),
    "unbalanced sites": ((np.arange(24) % 4 == 0) ^ (SITES % 2), PredefinedSplit(SITES)),
    "one site of one class": ((np.arange(24) % 2) * (SITES > 0), PredefinedSplit(SITES)),
}


@pytest.mark.parametrize("name", UNEVEN)
def test_a_model_that_knows_only_the_prior_scores_chance(name):
    y, cv = UNEVEN[name]
    scores = evaluate(DummyClassifier(), np.zeros((24, 1)), y, cv=cv).scores
    assert_allclose(scores.score, scores.chance)


@pytest.mark.parametrize("name", UNEVEN)
def test_leave_pair_out_fits_hold_out_whole_test_sets_within_a_budget(name):
    y, cv = UNEVEN[name]
    design = ComparisonDesign(Plan(y, np.arange(24), cv))
    (folds,), (comparisons,) = design.repeats, design.comparison_sets
    assert comparisons.is_joint == (name != "unbalanced sites")
    assert len(comparisons.fits) <= 2 * len(folds)
    assert set(comparisons.rows) == set(range(24))
    for train, test in comparisons.fits:
        assert sorted([*train, *test]) == list(range(24))
        assert all(len(set(np.isin(fold_test, test))) == 1 for _, fold_test in folds)


@pytest.mark.parametrize("classes", ["1:1", "1:3", "paired", "1:1:1"])
def test_stratified_folds_need_no_leave_pair_out_fits(classes):
    design = ComparisonDesign(Plan(*Setting(0, classes, 0, 5).labels(20), 5, n_repeats=2))
    assert [comparisons.sources for comparisons in design.comparison_sets] == [[0, 1, 2, 3, 4]] * 2


def test_two_subjects_are_scored_within_each_with_a_warning(rng):
    X, y, groups = rng.normal(size=(20, 2)), np.arange(20) % 2, np.arange(20) // 10
    with pytest.warns(UserWarning, match="within a subject"):
        result = evaluate(Distorted(), X, y, groups=groups, cv="loso")
    assert result.roc_auc == pytest.approx(result.fold_scores.roc_auc.mean())


def test_fold_scores(rng):
    X, y = rng.normal(size=(12, 2)), np.arange(12) % 2
    result = evaluate(Distorted(), X, y, cv=2, n_repeats=2)
    assert result.fold_scores.iloc[3, :4].tolist() == [1, 1, 6, 6]
    fold = result.predictions.query("repeat == 1 and fold == 1")
    expected = roc_auc_score(fold.label, fold.score_1), np.mean(fold.label == fold.predicted)
    assert_allclose(result.fold_scores.iloc[3, 4:], expected)
    assert evaluate(Distorted(), X, y, cv="loso").fold_scores.iloc[:, 4:].isna().all(axis=None)


def test_seeds_change_the_folds_but_stored_ones_stay():
    groups = np.repeat(np.arange(20), np.arange(30, 50))
    y = groups % 2

    def tested(folds):
        return [sorted(set(groups[test])) for _, test in folds]

    assert len({str(sorted(tested(subject_folds(y, groups, 5, seed)))) for seed in range(5)}) == 5
    for seed in (None, 1):
        splitter = StratifiedGroupKFold(5, shuffle=seed is not None, random_state=seed)
        ours = subject_folds(y, groups, 5, seed, by_rows=seed is not None)
        assert tested(ours) == tested(splitter.split(y, y, groups))


def test_a_perfect_score_on_few_subjects_is_uncertain():
    y = np.arange(8) % 2
    models = {"blind": DummyClassifier(), "perfect": Distorted(), "again": Distorted()}
    results = evaluate(models, np.eye(2)[y], y, cv=4)
    assert (results["perfect"].scores[["score", "high"]] == 1).all(axis=None)
    assert (results["perfect"].scores.low < 0.8).all()
    assert (results.differences.low < 0.4).all()
    del results["blind"]
    assert_array_equal(results.differences, np.zeros((2, 3)), strict=True)


@pytest.mark.parametrize("cv", [5, "loso"])
def test_intervals_cover_chance_where_there_is_no_effect(cv, rng):
    task = Classification(Plan(np.arange(30) % 2, np.arange(30), cv))
    tables = np.array(
        [
            evaluate_model(ClosedForm("shrunk", X), task).scores
            for X in rng.normal(size=(200, 30, 5))
        ]
    )
    assert tables[:, 0, 0].mean() == pytest.approx(0.5, abs=0.03)
    assert 0.9 <= np.mean((tables[:, 0, 1] <= 0.5) & (tables[:, 0, 2] >= 0.5)) < 1


def test_evaluations_of_the_release_still_compare(rng):
    y = np.arange(12) % 2
    new = evaluate(Distorted(), rng.normal(size=(12, 2)), y, cv=2)
    old = [Evaluation.__new__(Evaluation) for _ in range(2)]
    for step, result in enumerate(old):
        vars(result).update({k: v for k, v in vars(new).items() if not k.startswith("_")})
        result._resampled = step * np.linspace([0, 0], [1, 1], 41)
    results = pickle.loads(pickle.dumps(Comparison(a=old[0], b=old[1])))
    assert_allclose(results.differences[["low", "high"]], [[0.025, 0.975]] * 2)
    assert auc(*old[0]._roc_curves(1)[0]) == pytest.approx(
        roc_auc_score(y, new.predictions.score_1)
    )
    with pytest.raises(ValueError, match="different versions"):
        repr(Comparison(a=old[0], b=new))


def test_permutations_respect_subjects(rng):
    subjects, labels = np.repeat(np.arange(6), 4), np.array([0, 0, 1, 1] * 2 + [0] * 8 + [1] * 8)
    permuter = LabelPermuter(labels, subjects, np.zeros(6, int))
    drawn = permuter.draw(400, rng).reshape(-1, 6, 4)
    assert set(map(tuple, drawn[:, :2].reshape(-1, 4))) == {(0, 0, 1, 1), (1, 1, 0, 0)}
    assert set(map(tuple, drawn[:, 2])) == {(0, 0, 0, 0), (1, 1, 1, 1)}
    assert (drawn.sum(axis=(1, 2)) == 12).all()
    assert len(np.unique(drawn, axis=0)) == round(np.exp(permuter.log_n_labellings())) == 2 * 2 * 6


def test_permutations_keep_the_folds_unless_they_are_small(rng):
    design = ComparisonDesign(Plan(np.arange(30) % 2, np.arange(30), 5, n_permutations=50))
    permuter, keeps_folds = choose_permuter(design, False)
    assert keeps_folds
    for _, test in design.repeats[0]:
        assert_array_equal(permuter.draw(50, rng)[:, test].sum(axis=1), 3)
    design = ComparisonDesign(Plan(np.arange(10) % 2, np.arange(10), 5, n_permutations=5))
    permuter, keeps_folds = choose_permuter(design, False)
    assert not keeps_folds
    for labels in permuter.draw(5, rng):
        assert all(labels[test].sum() == 1 for _, test in design.sets_for_labels(labels)[0].fits)


@pytest.mark.parametrize("options", [{"cv": "loso"}, {"cv": 5, "n_repeats": 3}])
def test_the_ridge_is_tested_on_folds_that_suit_no_labelling(options, rng, monkeypatch):
    y, subjects = np.arange(16) % 2, np.arange(16)
    designs = [ComparisonDesign(Plan(labels, subjects, **options)) for labels in (y, np.sort(y))]
    sets = [design.label_free_sets() for design in designs]
    assert len(sets[0]) == options.get("n_repeats", 1)
    for first, other in zip(*sets, strict=True):
        assert_array_equal(first.rows, other.rows)
    counts, factorise = [], SubjectRidge._factorise
    monkeypatch.setattr(SubjectRidge, "_factorise", lambda *a: counts.append(1) or factorise(*a))
    X = rng.normal(size=(16, 3)) + 4 * y[:, None]
    evaluate(SubjectRidge(), X, y, **options)
    n_plain = len(counts)
    assert evaluate(SubjectRidge(), X, y, n_permutations=99, **options).scores.p_value.max() < 0.04
    assert 0 < n_plain < len(counts) <= 3 * n_plain


@pytest.mark.parametrize("cv", [2, "loso"])
@pytest.mark.parametrize("has_closed_form", [True, False])
def test_permutations_hold_their_level_for_a_model_that_follows_the_prior(cv, has_closed_form, rng):
    y, p_values = np.arange(12) % 2, []
    for seed in range(100):
        task = Classification(Plan(y, np.arange(12), cv, 2 if cv == 2 else 1, False, seed, 4))
        fitter = ClosedForm("shrunk", rng.normal(size=(12, 2)))
        fitter.has_closed_form = has_closed_form
        p_values.append(evaluate_model(fitter, task).scores.p_value)
    assert (np.mean(np.array(p_values) <= 0.2, axis=0) <= 0.29).all()


def test_a_class_may_be_missing_from_a_permuted_training_set(rng):
    y = np.arange(12) < 2
    X = rng.normal(size=(12, 3)) + 9 * y[:, None]
    result = evaluate(SubjectRidge(), X, y, cv=2, n_permutations=19)
    assert result.scores.p_value.between(0.05, 1).all()
    assert result.scores.p_value["roc_auc"] <= 0.15


@pytest.mark.parametrize(("classes", "cv"), [("1:3", 3), ("1:1", "loso"), ("paired", "loso")])
def test_the_benchmark_scores_as_evaluate_does(classes, cv, rng):
    setting = Setting(12, classes, 1, cv)
    y, groups = setting.labels(12)
    X = setting.features(y, groups, rng)
    fitter, options = ClosedForm("5-NN", X), {"cv": cv, "n_repeats": 1, "n_permutations": 3}
    fitter.has_closed_form = False
    lean = evaluate_model(fitter, Classification(Plan(y, groups, **options)))
    full = evaluate(KNeighborsClassifier(), X, y, groups=groups, **options)
    assert_allclose(lean.scores, full.scores)


@pytest.mark.parametrize("n_features", [5, 60])
def test_intervals_near_the_ceiling_are_narrow_and_still_cover(n_features, rng):
    setting = Setting(24, "1:1", 2.5 if n_features == 5 else 3.4, 5, n_features=n_features)
    y, groups = setting.labels(24)
    task = Classification(Plan(y, groups, 5, n_repeats=3))
    fitters = (ClosedForm("centroid", setting.features(y, groups, rng)) for _ in range(200))
    score, low, high = np.array(
        [evaluate_model(fitter, task).scores.iloc[0, :3] for fitter in fitters]
    ).T
    assert score.mean() > 0.93
    assert np.mean((low <= score.mean()) & (score.mean() <= high)) >= 0.93
    assert np.mean(high - low) < 1.6 * 3.92 * score.std()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_scores_that_are_not_numbers_are_refused():
    with pytest.raises(ValueError, match="NaN"):
        evaluate(GaussianNB(), np.zeros((10, 1)), np.arange(10) % 2)
