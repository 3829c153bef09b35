import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from benchmarks.regression import planted, simulate
from skfc import (
    ConnectivityEstimator,
    OptunaSearch,
    RecordingClassifier,
    RecordingRegressor,
    SubjectRidgeRegressor,
    Windower,
    evaluate,
    make_regressor,
)
from skfc.evaluation import RegressionEvaluation
from skfc.evaluation._fold_fitter import FoldFitter
from tests.helpers import mixed_noise

X, GROUPS = mixed_noise(0, 24, 3, 256), np.arange(24) // 2
Y = np.random.default_rng(0).uniform(0, 2, 24)
X[:, 0] += Y[:, None] * X[:, 1]
FOLDS = list(GroupKFold(3).split(X, Y, GROUPS))


def links(final, kind=RecordingRegressor):
    return kind(Windower(2, sfreq=64), make_pipeline(ConnectivityEstimator(output="edges"), final))


@pytest.mark.parametrize("model", [links(Ridge(0.1)), make_regressor(sfreq=64)])
def test_scores_equal_scikit_learn(model):
    result = evaluate(model, X, Y, groups=GROUPS, cv=FOLDS)
    expected = cross_val_predict(model, X, Y, cv=FOLDS, params={"groups": GROUPS})
    mean = cross_val_predict(DummyRegressor(), X, Y, cv=FOLDS)
    assert_allclose(result.predictions.predicted, expected)
    assert_allclose(
        [result.r2, result.mae], [r2_score(Y, expected), mean_absolute_error(Y, expected)]
    )
    assert_allclose(result.scores.chance, [r2_score(Y, mean), mean_absolute_error(Y, mean)])
    assert_allclose(result.fold_scores.r2, [r2_score(Y[test], expected[test]) for _, test in FOLDS])
    assert result.r2 > 0.3
    assert "predicting the mean" in repr(result)
    assert isinstance(result, RegressionEvaluation)
    assert not hasattr(result, "roc_auc")


def test_permutations_at_once_equal_refitting(rng):
    fitter, ys = (
        FoldFitter(make_regressor(sfreq=64), X, GROUPS, 1),
        np.array([Y, rng.permutation(Y)]),
    )
    for (at_once, _), one in zip(
        fitter.predict_many(ys, FOLDS), fitter.predict(ys[1], FOLDS, None), strict=True
    ):
        assert_allclose(at_once[1], one.predicted)


def test_a_search_of_a_regressor():
    grid = {"estimator__ridge__alpha": [0.01, 100]}
    ours, theirs = (
        kind(links(Ridge()), grid, cv=FOLDS).fit(X, Y) for kind in (OptunaSearch, GridSearchCV)
    )
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in (ours, theirs)))
    models = {"mean": links(DummyRegressor()), "tuned": OptunaSearch(links(Ridge()), grid, cv=2)}
    results = evaluate(models, X, Y, groups=GROUPS, cv=3, n_permutations=3)
    assert results["tuned"].best_params == [{"estimator__ridge__alpha": 0.01}] * 3
    assert list(results["tuned"].scores.p_value) == [0.25, 0.25]
    assert (
        results.differences.loc["tuned", "r2"].low
        > 0
        > results.differences.loc["tuned", "mae"].high
    )


def test_the_test_holds_its_level_and_finds_an_effect(rng):
    def p_value(effect):
        X, y, groups = simulate(16, effect, rng)
        return evaluate(
            SubjectRidgeRegressor(), X, y, groups=groups, cv=2, n_repeats=1, n_permutations=39
        ).scores.p_value.r2

    assert p_value(3) == 1 / 40
    assert np.mean([p_value(0) <= 0.1 for _ in range(100)]) <= 0.17


def test_covariates_of_a_numeric_target(rng):
    age, brain = rng.normal(size=(2, 200))
    features = rng.normal(0, 0.3, (200, 4)) + age[:, None]
    assert abs(evaluate(Ridge(), features, age + brain, covariates=age).r2) < 0.06
    features[:, 0] += brain
    alone, both = evaluate(Ridge(), features, age + brain, covariates=age).covariates.values()
    assert (alone.r2, both.r2) == pytest.approx((0.5, 0.92), abs=0.1)


def test_a_source_planted_in_real_eeg(data):
    _, found, shuffled = planted("schizophrenia")
    assert float(found) >= 0.6 > 0.05 > float(shuffled)


def test_targets_as_text_are_read_as_other_columns_are():
    text = [f"0{value:.2f}".replace(".", ",") for value in Y]
    scores = (evaluate(Ridge(), X[:, 0, :2], y, cv=FOLDS).scores for y in (text, Y.round(2)))
    assert_allclose(*scores)


def test_mistakes_are_named():
    for model, y, message in [
        (links(Ridge(), RecordingClassifier), Y > 1, "Put it in a RecordingRegressor"),
        (links(LogisticRegression()), Y, "Put it in a RecordingClassifier"),
        (links(LogisticRegression(), RecordingClassifier), Y, "use a regressor"),
        (links(Ridge()), ["1", "old", *Y[2:]], "row 1 has 'old'"),
        (links(Ridge()), 0 * Y, "nothing to predict"),
        ({"a": links(Ridge()), "b": LogisticRegression()}, Y, "all regressors"),
    ]:
        with pytest.raises(ValueError, match=message):
            evaluate(model, X, y)


def test_a_cv_that_tests_rows_again_before_the_others_is_refused(rng):
    X, y = rng.normal(size=(12, 2)), rng.normal(size=12)
    first, second = np.arange(6), np.arange(6, 12)
    folds = [(second, first), (first, second)]
    assert len(evaluate(Ridge(), X, y, cv=folds * 2).predictions) == 24
    with pytest.raises(ValueError, match="must test every row once"):
        evaluate(Ridge(), X, y, cv=[folds[0], folds[0], folds[1], folds[1]])
