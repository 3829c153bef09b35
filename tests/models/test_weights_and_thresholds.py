"""Sample weights and decision thresholds in `RecordingClassifier`."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
    cross_validate,
)
from sklearn.neighbors import KNeighborsClassifier

from skfc import OptunaSearch, RecordingClassifier, Windower, make_classifier
from tests.evaluation.estimators import Contrarian, links, piped, signals

X, Y = signals(0)
WEIGHTS = np.arange(len(Y)) % 4 + 1


def windowed(final, seconds=0.5):
    return RecordingClassifier(Windower(seconds, sfreq=64), piped(links(), final))


def by_window(method):
    return np.array([method(Windower(0.5, sfreq=64).fit_transform(row)) for row in X])


@pytest.mark.parametrize("way", ["direct", "by name", "inner request", "outer request"])
def test_a_weight_counts_like_repeats_of_the_recording(way):
    model = windowed(LogisticRegression(tol=1e-9))
    expected = model.fit(np.repeat(X, WEIGHTS, 0), np.repeat(Y, WEIGHTS)).predict_proba(X)
    if way == "direct":
        model.fit(X, Y, sample_weight=WEIGHTS)
    elif way == "by name":
        model.fit(X, Y, step1__sample_weight=WEIGHTS)
    else:
        with sklearn.config_context(enable_metadata_routing=True):
            owner = model if way == "outer request" else model.estimator[-1]
            owner.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            rows = np.arange(len(Y))
            options = {"params": {"sample_weight": WEIGHTS}, "return_estimator": True}
            results = cross_validate(model, X, Y, cv=[(rows, rows)], error_score="raise", **options)
            (model,) = results["estimator"]
        assert results["test_score"][0] == np.average(model.predict(X) == Y, weights=WEIGHTS)
    assert_allclose(model.predict_proba(X), expected, atol=1e-5)


def test_weights_in_a_search_equal_grid_search():
    model, grid = windowed(LogisticRegression()), {"estimator__step1__C": [0.1, 10]}
    ours, theirs = (
        kind(model, grid, cv=2).fit(X, Y, sample_weight=WEIGHTS).cv_results_["mean_test_score"]
        for kind in (OptunaSearch, GridSearchCV)
    )
    assert_allclose(ours, theirs)


@pytest.mark.parametrize("name", ["default", "fast", "graph"])
def test_ready_made_classifiers_take_weights(name, study):
    data = study.recordings[:6], study.labels[:6]
    plain, even, tilted = (
        make_classifier(name).fit(*data, sample_weight=weights).predict_proba(study.recordings[6:])
        for weights in (None, np.ones(6), [9, 1, 1, 1, 0.1, 1])
    )
    assert_allclose(even, plain, atol=1e-6)
    assert not np.allclose(tilted, plain)


def test_a_model_without_weights_refuses_them():
    with pytest.raises(TypeError, match="sample_weight"):
        windowed(KNeighborsClassifier()).fit(X, Y, sample_weight=WEIGHTS)


@pytest.mark.parametrize("method", ["predict_proba", "decision_function"])
def test_a_threshold_applies_to_the_mean(method):
    threshold = 0.3 if method == "predict_proba" else -0.8
    final = FixedThresholdClassifier(
        LogisticRegression(), threshold=threshold, response_method=method
    )
    model = windowed(final).fit(X, Y)
    means = by_window(getattr(model.estimator_, method)).mean(axis=1)
    assert_allclose(getattr(model, method)(X), means)
    is_rare = (means[:, 1] if means.ndim == 2 else means) >= threshold
    assert 0 < is_rare.sum() < len(Y)
    assert_array_equal(model.predict(X) == "rare", is_rare)


def test_a_tuned_threshold_applies_to_the_mean():
    model = windowed(TunedThresholdClassifierCV(LogisticRegression(), cv=0.25)).fit(X, Y)
    threshold = model.estimator_[-1].best_threshold_
    means = model.predict_proba(X)[:, 1]
    assert ((means >= threshold) != (means >= 0.5)).any()
    assert_array_equal(model.predict(X) == "rare", means >= threshold)


def test_under_any_other_rule_segments_vote():
    inner = piped(links(), LogisticRegression(C=99), kind=Contrarian)
    model = RecordingClassifier(Windower(0.5, sfreq=64), inner).fit(X, Y)
    votes = (by_window(model.estimator_.predict) == "rare").mean(axis=1)
    has_majority = votes != 0.5
    expected = votes[has_majority] > 0.5
    assert (expected != (model.predict_proba(X)[has_majority, 1] > 0.5)).any()
    assert_array_equal(model.predict(X)[has_majority] == "rare", expected)
