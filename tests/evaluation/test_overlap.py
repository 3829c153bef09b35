"""Scores that are controlled for covariates, against counting by hand and known answers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import auc, balanced_accuracy_score, r2_score, roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

from benchmarks import covariates, negative_controls
from skfc import OptunaSearch, SubjectRidge, SubjectRidgeRegressor, evaluate
from skfc.evaluation._permutations import LabelPermuter


class Echo(ClassifierMixin, BaseEstimator):
    """Scores class k by feature k."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return X

    def predict(self, X):
        return self.classes_[X.argmax(axis=1)]


class EchoNumber(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.is_fitted_ = True
        return self

    def predict(self, X):
        return X[:, 0]


def echoed(score, y, **options):
    X = np.c_[-score, score] if score.ndim == 1 else score
    return evaluate(FrozenEstimator(Echo().fit(X, y)), X, y, **options)


@given(st.integers(0, 999))
def test_sites_count_by_their_overlap(seed):
    rng, site = np.random.default_rng(seed), np.repeat([0, 1, 2], [20, 30, 10])
    y = np.r_[np.arange(20) < 6, np.arange(30) < 20, np.ones(10, bool)] * 1
    score = (y + rng.normal(size=60) + 2 * site - 1).round()
    result = echoed(score, y, covariates=pd.Categorical(site))
    overlaps, sites = [20 * 0.3 * 0.7, 30 * 2 / 9], (site == 0, site == 1)
    aucs = [roc_auc_score(y[rows], score[rows]) for rows in sites]
    accuracies = [balanced_accuracy_score(y[rows], score[rows] > 0) for rows in sites]
    assert_allclose(result.scores.score, np.average([aucs, accuracies], 1, overlaps))
    assert auc(*result._roc_curves(1)[0]) == pytest.approx(result.roc_auc)
    weights = np.select(sites, [np.where(y, 0.7, 0.3), np.where(y, 1 / 3, 2 / 3)])
    worth = sum(weights[y == k].sum() ** 2 / (weights[y == k] ** 2).sum() for k in (0, 1))
    assert result.effective_subjects == pytest.approx(worth)
    assert f"worth about {worth:.0f} of the 60 subjects" in repr(result)


def test_a_covariate_without_variation_changes_no_score_of_unequal_classes(rng):
    y = np.arange(60) % 6 // 2 * (np.arange(60) % 4 > 0)
    X = np.eye(3)[y] + rng.normal(size=(60, 3))
    assert_allclose(echoed(X, y, covariates=np.ones(60)).scores.score, echoed(X, y).scores.score)


@pytest.mark.parametrize("tie", ["age", "the range of ages", "age, sex and schooling", "ten sites"])
def test_a_model_that_reads_only_the_covariates_scores_chance(tie, rng):
    (n, draw), aucs = covariates.TIES[tie], []
    for _ in range(20):
        y, table, drive = draw(n, rng)
        score = drive + 0.3 * rng.normal(size=n)
        aucs.append([roc_auc_score(y, score), echoed(score, y, covariates=table, cv=2).roc_auc])
    assert np.mean(aucs, axis=0)[0] > 0.68
    assert np.mean(aucs, axis=0)[1] == pytest.approx(0.5, abs=0.04)


def test_three_classes_that_differ_in_age(rng):
    y, table, age = covariates.age(900, rng, 0.8, 3)
    X = -np.abs(age[:, None] + 0.3 * rng.normal(size=(900, 1)) - [0, 0.8, 1.6])
    assert echoed(X, y).balanced_accuracy > 0.48
    scores = echoed(X, y, covariates=table).scores
    assert_allclose(scores.score, scores.chance, atol=0.04)


def test_a_forest_cannot_read_a_site_back_from_counts(rng):
    y, aucs = np.arange(80) % 2, []
    for _ in range(10):
        site = np.where(rng.random(80) < 0.8, y, 1 - y)
        X = rng.poisson(1 + 4 * site[:, None], (80, 10))
        forest = RandomForestClassifier(10, random_state=0)
        aucs.append(evaluate(forest, X, y, covariates=pd.Categorical(site), n_repeats=1).roc_auc)
    assert np.mean(aucs) == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("option", ["covariates", "centring"])
def test_a_reference_that_goes_with_the_class_scores_chance_on_real_eeg(option, data):
    *_, score, missed, _ = negative_controls.row(
        "schizophrenia", 0.05, option, "reference", "ridge"
    )
    assert float(score) == pytest.approx(0.5, abs=0.08)
    assert float(missed.rstrip("%")) <= 10


def test_an_inert_covariate_erases_neither_the_score_nor_what_the_eeg_adds(rng):
    y, table, age = covariates.age(600, rng)
    X = rng.normal(size=(600, 3)) + 0.9 * y[:, None]
    model = LogisticRegression()
    plain, result = evaluate(model, X, y), evaluate(model, X, y, covariates=table)
    assert result.roc_auc - 0.5 > 0.9 * (plain.roc_auc - 0.5)
    alone, both = (evaluate(model, inputs, y).roc_auc for inputs in (age[:, None], np.c_[age, X]))
    gain = result.covariates.differences.iloc[0]
    assert gain.difference == pytest.approx(both - alone, abs=0.015)
    assert gain.low > 0


def test_subjects_with_one_class_do_not_count_when_centred(rng):
    subjects = np.r_[np.repeat(np.arange(20), 2), 20:40]
    y, X = np.r_[np.arange(40) % 2, np.zeros(20, int)], rng.normal(size=(60, 4))
    options = {"groups": subjects, "center_by": subjects, "cv": 4}
    with pytest.warns(UserWarning, match="do not count"):
        result = evaluate(KNeighborsClassifier(), X, y, **options)
    assert result.effective_subjects == pytest.approx(20, abs=2)
    # Centred, a lone recording is all zeros, which gives away its class.
    score = np.where(subjects < 20, X[:, 0], -9)
    with pytest.warns(UserWarning, match="do not count"):
        paired, mixed = (evaluate(Echo(), np.c_[-s, s], y, **options) for s in (X[:, 0], score))
    assert_allclose(mixed.scores.loc["roc_auc"], paired.scores.loc["roc_auc"])


@pytest.mark.parametrize("n", [30, 400])
@pytest.mark.parametrize("kind", ["cut-off", "gap", "sites"])
def test_classes_that_do_not_overlap_are_refused(kind, n, rng):
    age = rng.uniform(20, 70, n)
    y = (age > 45) * 1
    column = {"cut-off": age, "gap": age + 20 * y, "sites": pd.Categorical(age // 15 * 2 + y)}[kind]
    with pytest.raises(ValueError, match="do not overlap"):
        evaluate(SubjectRidge(), rng.normal(size=(n, 2)), y, covariates=column)


@pytest.mark.parametrize(("n", "n_covariates"), [(24, 1), (40, 3), (100, 5)])
def test_covariates_that_are_alike_in_the_classes_are_not_refused(n, n_covariates, rng):
    y = np.arange(n) % 2
    for table in rng.normal(size=(5, n, n_covariates)):
        assert echoed(y - 0.5, y, covariates=table, cv=2).roc_auc == pytest.approx(1)


def test_a_centred_row_is_controlled_for_its_partners_covariate_too(rng):
    subjects, y = np.arange(800) // 2, np.arange(800) % 2
    options, aucs, gains = {"groups": subjects, "center_by": subjects, "n_repeats": 1}, [], []
    for drowsy in (rng.random((6, 800)) < 0.25 + 0.5 * y) * 1.0:
        X = drowsy[:, None] + rng.normal(0, 0.3, (800, 2))
        result = evaluate(SubjectRidge(), X, y, covariates=drowsy, cv=2, **options)
        aucs.append(result.roc_auc)
        gains.append(result.covariates.differences.iloc[0])
    assert np.mean(aucs) == pytest.approx(0.5, abs=0.06)
    assert np.mean([gain.difference for gain in gains]) < 0.01
    assert all(gain.low < gain.high for gain in gains)


def test_dates_are_numbers(rng):
    y, days = np.arange(40) % 2, rng.integers(900, size=40)
    dates, score = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"), rng.normal(size=40)
    assert_allclose(*(echoed(score, y, covariates=c).scores for c in (days, dates)), atol=1e-6)


def test_the_regressors_test_holds_its_level_with_a_skewed_covariate(rng):
    def p_value():
        dose = rng.normal(size=100)
        y, X = dose + rng.normal(0, 0.4, 100), dose[:, None] + rng.normal(0, 0.1, (100, 3))
        options = {"covariates": np.exp(2 * dose), "cv": 2, "n_permutations": 19}
        return evaluate(SubjectRidgeRegressor(), X, y, **options).scores.p_value["r2"]

    assert np.mean([p_value() <= 0.1 for _ in range(100)]) <= 0.16


def test_permuted_labels_keep_their_tie_to_the_covariates(rng):
    e = np.array([0.1, 0.3, 0.6, 0.9])
    permuter = LabelPermuter(
        np.array([0, 0, 0, 1]), np.arange(4), np.zeros(4, int), np.c_[1 - e, e]
    )
    odds = e / (1 - e)
    assert_allclose(permuter.draw(20_000, rng).mean(axis=0), odds / odds.sum(), atol=0.01)


def test_the_permutation_test_holds_its_level_and_finds_an_effect(rng):
    def p_value(effect):
        y, table, age = covariates.age(60, rng)
        result = echoed(
            age + effect * y + rng.normal(size=60), y, covariates=table, cv=2, n_permutations=19
        )
        return result.scores.p_value["roc_auc"]

    assert p_value(4) == 0.05
    assert np.mean([p_value(0) <= 0.2 for _ in range(60)]) <= 0.3


def test_a_regressor_is_scored_on_residuals(rng):
    site = np.repeat([*"abc"], 20)
    design = pd.get_dummies(site).to_numpy(float)
    y = design @ [0, 5, 9] + rng.normal(size=60)
    guess = y + rng.normal(0, 0.5, 60) + design @ [3, 0, 1]
    left = [v - LinearRegression().fit(design, v).predict(design) for v in (y, guess)]
    result = evaluate(EchoNumber(), guess[:, None], y, covariates=site, n_repeats=1)
    shrunk, fold = np.empty(60), result.predictions.fold
    for test in (fold == k for k in range(5)):
        slope = LinearRegression(fit_intercept=False).fit(left[1][~test, None], left[0][~test])
        shrunk[test] = min(slope.coef_[0], 1) * left[1][test]
    assert result.r2 == pytest.approx(r2_score(left[0], shrunk))
    assert result.effective_subjects == pytest.approx(57)
    with pytest.raises(ValueError, match="nothing of the target is left"):
        evaluate(EchoNumber(), guess[:, None], y, covariates=2 * y)


def test_a_regressor_gains_nothing_from_a_curve_of_age(rng):
    y, table, drive = covariates.number(200, rng, np.square)
    X = drive[:, None] + rng.normal(0, 0.3, (200, 3))
    assert evaluate(SubjectRidgeRegressor(), X, y).r2 > 0.4
    result = evaluate(SubjectRidgeRegressor(), X, y, covariates=table)
    assert result.scores.low["r2"] < 0 and result.r2 < 0.02
    assert result.covariates.differences.low.iloc[0] < 0


def test_a_search_with_covariates_is_stored_beside_one_without(tmp_path, rng, recwarn):
    y, table, _ = covariates.age(40, rng, 0.3)
    X = rng.normal(size=(40, 2))
    search = OptunaSearch(LogisticRegression(), {"C": [1]}, cv=2, storage=tmp_path / "log")
    evaluate(search, X, y, cv=2)
    for _ in range(2):
        evaluate(search, X, y, cv=2, covariates=table)
    assert sum("starts anew" in str(warning.message) for warning in recwarn) == 1
