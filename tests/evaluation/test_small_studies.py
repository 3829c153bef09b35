"""Few subjects and few sites: who counts, how often folds are drawn, and what varies."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from benchmarks.calibration import ClosedForm
from skfc import OptunaSearch, SubjectRidge, evaluate
from skfc.evaluation._classification import Classification
from skfc.evaluation._evaluate import evaluate_model
from skfc.evaluation._fold_fitter import FoldFitter
from skfc.evaluation._splits import Plan
from tests.evaluation.test_overlap import Echo

SITES = np.arange(24) // 8
FOLDS_WITHOUT_PAIRS = {
    "8 paired": (np.tile([0, 1], 8), np.arange(16) // 2, 5),
    "9 paired": (np.tile([0, 1], 9), np.arange(18) // 2, 5),
    "a rare class": (np.arange(14) < 4, np.arange(14), 5),
    "a site that meets none": (
        np.r_[np.arange(8) % 2, SITES[8:] % 2],
        np.arange(24),
        PredefinedSplit(SITES),
    ),
}


@pytest.mark.parametrize("name", FOLDS_WITHOUT_PAIRS)
def test_every_subject_counts_in_one_draw(name):
    y, groups, cv = FOLDS_WITHOUT_PAIRS[name]
    for subject in np.unique(groups):
        score = (2.0 * y - 1) * np.where(groups == subject, -2, 1)
        result = evaluate(Echo(), np.c_[-score, score], y, groups=groups, cv=cv, n_repeats=1)
        assert 0.5 < result.roc_auc < 0.97
        if name != "a site that meets none":
            table = result.predictions
            assert result.balanced_accuracy == pytest.approx(
                balanced_accuracy_score(y, table.predicted)
            )


@pytest.mark.parametrize(
    "wrap", [lambda m: m, partial(make_pipeline, FunctionTransformer()), FixedThresholdClassifier]
)
@pytest.mark.parametrize("cv", [5, "loso"])
def test_a_frozen_model_has_the_auc_of_all_its_predictions(wrap, cv, rng):
    y, groups = np.arange(24) % 2, np.arange(24) // 2
    X = y[:, None] + rng.normal(size=(24, 2))
    fitted = LogisticRegression().fit(y[:, None] + rng.normal(size=(24, 2)), y)
    frozen = wrap(FrozenEstimator(fitted))
    tables = [evaluate(frozen, X, y, groups=groups, cv=cv, random_state=k).scores for k in (0, 1)]
    assert_allclose(*tables)
    assert tables[0].score["roc_auc"] == pytest.approx(
        roc_auc_score(y, fitted.predict_proba(X)[:, 1])
    )
    models = {"frozen": frozen, "refitted": LogisticRegression()}
    both = evaluate(models, X, y, groups=groups, cv=cv, n_repeats=1)
    assert_allclose(both["frozen"].scores, tables[0])
    assert both.differences.notna().all(axis=None)


@pytest.mark.parametrize("model", [SubjectRidge(), Ridge()])
def test_a_small_study_is_averaged_over_draws(model, rng):
    y = np.arange(24) % 2
    X = rng.normal(size=(24, 30)) + 0.3 * y[:, None]
    single, default = (
        [evaluate(model, X, y, n_repeats=n, random_state=seed) for seed in range(8)]
        for n in (1, None)
    )
    deviations = [
        np.std([result.scores.score.iloc[0] for result in run]) for run in (single, default)
    ]
    assert 0 < deviations[1] < 0.6 * deviations[0]
    pd.testing.assert_frame_equal(default[0].predictions, single[0].predictions)
    assert "mean of 10 draws" in repr(default[0])
    assert not single[0].notes


def test_draws_that_each_hold_every_pair_are_few(rng):
    y, groups = np.arange(12) % 2, np.arange(12) // 2
    assert "mean of 2 draws" in repr(evaluate(Echo(), rng.normal(size=(12, 2)), y, groups=groups))


def test_a_large_study_is_drawn_once(rng):
    X, y = rng.normal(size=(80, 2)), np.arange(80) % 2
    assert_allclose(*(evaluate(SubjectRidge(), X, y, n_repeats=n).scores for n in (1, None)))


@pytest.mark.parametrize("kind", [OptunaSearch, GridSearchCV])
def test_a_nested_search_is_not_repeated_unasked(kind, rng):
    X, y = rng.normal(size=(24, 2)), np.arange(24) % 2
    model = make_pipeline(StandardScaler(), kind(LogisticRegression(), {"C": [1]}, cv=2))
    default, single = (evaluate(model, X, y, cv=2, n_repeats=n) for n in (None, 1))
    assert_allclose(default.scores, single.scores)
    assert "depend on the seed" in repr(default)


@pytest.mark.parametrize("n_sites", [4, 12])
def test_sites_of_one_class_are_the_units(n_sites, rng):
    site = np.repeat(np.arange(n_sites), 10)
    task, tables = Classification(Plan(site % 2, np.arange(len(site)), PredefinedSplit(site))), []
    for _ in range(100):
        X = rng.normal(size=(len(site), 5)) + rng.normal(size=(n_sites, 5))[site]
        tables.append(evaluate_model(ClosedForm("centroid", X), task).scores)
    covered = np.mean([(table.low <= 0.5) & (table.high >= 0.5) for table in tables], axis=0)
    assert covered.min() >= 0.92


def test_enough_sites_of_one_class_show_an_effect_and_four_cannot(rng):
    def scores(n_sites):
        site = np.repeat(np.arange(n_sites), 5)
        X = rng.normal(size=(len(site), 2)) + 9 * (site[:, None] % 2)
        result = evaluate(SubjectRidge(), X, site % 2, cv=PredefinedSplit(site), n_permutations=39)
        assert f"The {n_sites} held-out test sets" in repr(result)
        return result.scores.loc["roc_auc"]

    few, many = scores(4), scores(12)
    assert few.score == many.score == 1
    assert few.low < 0.5 < many.low
    assert few.p_value > 0.15 and many.p_value <= 0.05


def test_sites_that_each_have_both_classes_are_compared_within(rng):
    site = np.repeat(np.arange(4), 50)
    y = (np.arange(200) % 10 == 0) ^ (site % 2)
    score = site % 2 + rng.normal(0, 0.1, 200)
    result = evaluate(Echo(), np.c_[-score, score], y, cv=PredefinedSplit(site))
    assert result.roc_auc == pytest.approx(result.fold_scores.roc_auc.mean())


def test_intervals_hold_with_three_cases(rng):
    task = Classification(Plan(np.arange(60) < 3, np.arange(60), 3))
    fitters = (FoldFitter(SubjectRidge(), X, None, 1) for X in rng.normal(size=(150, 60, 5)))
    tables = [evaluate_model(fitter, task).scores for fitter in fitters]
    assert np.mean([(t.low <= 0.5) & (t.high >= 0.5) for t in tables], axis=0).min() >= 0.91


def test_sites_that_differ_in_a_numeric_target_are_the_units(rng):
    site = np.repeat(np.arange(4), 20)
    y = 3.0 * site + rng.normal(size=80)
    X = site[:, None] + rng.normal(0, 0.1, (80, 2))  # a set-up that happens to follow the order
    result = evaluate(Ridge(), X, y, cv=PredefinedSplit(site), n_permutations=19)
    assert result.r2 > 0.8
    assert result.scores.p_value["r2"] > 0.05
    assert "count test sets" in repr(result)


def test_one_subject_is_told_how_to_score_runs(rng):
    X, y, runs = rng.normal(size=(16, 2)), np.arange(16) % 2, np.arange(16) // 4
    for model in (SubjectRidge(), Ridge()):
        with pytest.raises(ValueError, match="pass the runs as groups"):
            evaluate(model, X, y, groups=["s1"] * 16, cv=PredefinedSplit(runs))
