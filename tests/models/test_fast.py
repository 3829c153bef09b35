"""The fast recipe: its ridge against scikit-learn's, and its shortcuts against refitting."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import calibration_curve
from sklearn.linear_model import Ridge
from sklearn.metrics import recall_score
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.utils.estimator_checks import parametrize_with_checks

from skfc import RecordingClassifier, SubjectRidge, SubjectRidgeRegressor, evaluate, make_classifier
from skfc.datasets import simulate_study
from skfc.evaluation._fold_fitter import FoldFitter
from skfc.models._ridge_algebra import PENALTIES, Ridges

# The test after scikit-learn's checks shows that these two causes are the only ones.
WEIGHTS_ARE_NOT_REPEATS = (
    "without groups, a repeated row stays in the training set while its duplicate is left out; "
    "and weights are rescaled to a mean of 1, whereas repeats add rows and so weaken each penalty"
)


@parametrize_with_checks(
    [SubjectRidge(), SubjectRidgeRegressor()],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": WEIGHTS_ARE_NOT_REPEATS
    },
    xfail_strict=True,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model_class", [SubjectRidge, SubjectRidgeRegressor])
def test_weights_equal_repeats_that_are_grouped_and_penalised_alike(model_class, rng, monkeypatch):
    y, weights = np.arange(15) % 3, rng.integers(0, 5, 15)
    X = rng.uniform(size=(15, 30)) + 0.15 * y[:, None]
    rows = np.arange(15).repeat(weights)

    def scores(model):
        return getattr(model, "predict_proba", model.predict)(X)

    def error_of_repeats(groups):
        return np.abs(scores(model_class().fit(X[rows], y[rows], groups)) - weighted).max()

    weighted = scores(model_class().fit(X, y, sample_weight=weights))
    assert error_of_repeats(groups=rows) > 1e-4
    growth = len(rows) / np.count_nonzero(weights)
    monkeypatch.setattr("skfc.models._ridge_algebra.PENALTIES", PENALTIES * growth)
    assert error_of_repeats(groups=None) > 1e-2
    assert error_of_repeats(groups=rows) < 1e-9


@given(st.integers(0, 99), st.sampled_from([1, 5, 60]), st.booleans())
def test_the_closed_form_equals_leaving_each_subject_out(seed, n_features, weighted):
    rng = np.random.default_rng(seed)
    blocks = np.unique(rng.integers(9, size=20), return_inverse=True)[1]
    X, weights = rng.normal(3, 2, (20, n_features)), rng.uniform(0.2, 3, 20) ** weighted
    y, weights = X[:, 0] + 2 * rng.normal(size=20), weights / weights.mean()
    Z = X - np.average(X, 0, weights)
    Z /= np.sqrt(n_features * np.average(Z**2, 0, weights))

    def left_out(penalty):
        result = np.empty(20)
        for block in set(blocks):
            train, test = blocks != block, blocks == block
            result[test] = Ridge(penalty).fit(Z[train], y[train], weights[train]).predict(Z[test])
        return result

    best = min(PENALTIES, key=lambda penalty: weights @ (y - left_out(penalty)) ** 2)
    ridges = Ridges(X, [slice(None)], blocks, weights)
    solution = ridges.solve(y[:, None, None])
    assert solution.penalties.item() == best
    means = [np.average(y[blocks != block], weights=weights[blocks != block]) for block in blocks]
    assert_allclose(solution.left_out.ravel(), left_out(best) - means, atol=1e-8)
    expected = Ridge(best).fit(Z, y, weights).predict(Z)
    assert_allclose(ridges.predict(X, solution).ravel(), expected, atol=1e-8)
    coefficients, intercept = ridges.coefficients(solution)
    assert_allclose(X @ coefficients[0] + intercept, expected, atol=1e-8)


def test_a_few_good_features_are_not_lost_among_many(rng):
    y = np.arange(400) % 2
    X = pd.DataFrame(np.c_[y + rng.normal(0, 0.4, 400), rng.normal(size=(400, 900))])
    X.columns = ["good__0", *(f"noise__{k}" for k in range(900))]
    model = SubjectRidge().fit(X[:60], y[:60])
    assert model.views_ == ["good", "noise"]
    assert model.score(X[60:], y[60:]) > 0.85
    without_views = SubjectRidge().fit(X.values[:60], y[:60])
    assert without_views.score(X.values[60:], y[60:]) < 0.85
    with pytest.raises(ValueError, match="same order"):
        model.predict(X.iloc[:, ::-1])


def test_probabilities_are_calibrated_for_equally_likely_classes(rng):
    def draw(y):
        return rng.normal(size=(len(y), 30)) + 0.3 * y[:, None]

    truths, scores = [], []
    for _ in range(20):
        y, new = (np.arange(80) % 4 == 0) * 1, np.arange(400) % 2
        truths.append(new)
        scores.append(SubjectRidge().fit(draw(y), y).predict_proba(draw(new))[:, 1])
    assert_allclose(*calibration_curve(np.ravel(truths), np.ravel(scores)), atol=0.07)


def test_a_rare_class_among_several_is_recalled_like_the_others(rng):
    y, new = np.repeat([0, 1, 2], [150, 60, 15]), np.arange(3000) % 3
    X, Z = (rng.normal(size=(len(labels), 3)) + 2 * np.eye(3)[labels] for labels in (y, new))
    assert recall_score(new, SubjectRidge().fit(X, y).predict(Z), average=None).min() > 0.75


@pytest.mark.parametrize("form", ["pooled", "windows", "table"])
@pytest.mark.parametrize("coupling", [[0.2, 0.4], [0.1, 0.3, 0.5]])
def test_folds_and_permutations_equal_refitting(form, coupling, rng):
    study = simulate_study(6, duration=8, sfreq=64, coupling=coupling, paired=True)
    X, y, groups = study.recordings, study.labels, study.subjects
    model = make_classifier("fast").set_params(splitter__length=4.0, pool=form == "pooled")
    if form == "table":
        model, X = SubjectRidge(), rng.normal(size=(len(y), 5))
    folds = list(GroupKFold(2).split(X, y, groups))
    ys = np.array([y, rng.permuted(y.reshape(6, -1), axis=1).ravel()])
    at_once = FoldFitter(model, X, groups, 1).predict_many(ys, folds)
    for index, labels in enumerate(ys):
        options = {"cv": folds, "params": {"groups": groups}, "method": "predict_proba"}
        expected = cross_val_predict(model, X, labels, **options)
        for (_, test), (predicted, scores) in zip(folds, at_once, strict=True):
            assert_allclose(scores[index], expected[test], atol=1e-9)
            assert_array_equal(predicted[index], expected[test].argmax(axis=1))
    table = evaluate(model, X, ys[1], groups=groups, cv=folds).predictions
    assert_allclose(table.filter(like="score_"), expected, atol=1e-9)


def test_the_permutation_test_holds_its_level(rng):
    y = np.arange(32) % 4 == 0
    results = (
        evaluate(SubjectRidge(), rng.normal(size=(32, 40)), y, cv=2, n_repeats=1, n_permutations=39)
        for _ in range(100)
    )
    assert np.mean([result.scores.p_value["roc_auc"] <= 0.1 for result in results]) <= 0.16


def test_a_vote_whose_members_are_cached_equals_refitting(study):
    data = study.recordings, study.labels
    folds = list(GroupKFold(2).split(np.arange(12), groups=np.arange(12) // 2))
    expected = cross_val_predict(make_classifier(), *data, cv=folds, method="predict_proba")
    assert_allclose(
        evaluate(make_classifier(), *data, cv=folds).predictions.filter(like="score_"),
        expected,
        atol=1e-7,
    )


@pytest.mark.filterwarnings("ignore:.*shortened")
@pytest.mark.parametrize("name", ["fast", "default"])
@pytest.mark.parametrize("trap", ["length", "short", "set-up", "none"])
def test_blind_to_length_mains_offsets_and_the_top_of_the_spectrum(name, trap, rng):
    y, recordings = np.arange(60) % 2, []
    for label in y:
        seconds = {"length": 10 + 30 * label, "short": 3.2 + 9 * label}.get(trap, 10)
        signal = rng.normal(size=(4, int(160 * seconds)))
        time = np.arange(signal.shape[1]) / 160
        if trap == "set-up":
            signal += label * (400 + 5 * np.sin(100 * np.pi * time) + np.sin(151 * np.pi * time))
        elif trap == "none":  # the control: the same tone is found within the bands
            signal += label * np.sin(23 * np.pi * time)
        recordings.append(signal)
    auc = evaluate(make_classifier(name, sfreq=160), recordings, y, cv=3, n_repeats=1).roc_auc
    assert auc > 0.95 if trap == "none" else auc < 0.7


def test_many_channels(rng):
    X, y = rng.normal(size=(4, 256, 200)), np.arange(4) % 2
    X[y == 1, :99] += rng.normal(size=(2, 1, 200))
    model = make_classifier("fast", sfreq=20).fit(X, y)
    assert isinstance(model, RecordingClassifier)
    assert_array_equal(model.predict(X), y)
