"""The cache must be invisible. scikit-learn's loops are its reference implementation."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from skfc import OptunaSearch, RecordingClassifier, WaveletCleaner, Windower, evaluate
from skfc._cache import FeatureCache
from tests.evaluation import estimators
from tests.evaluation.estimators import links, piped, signals
from tests.helpers import make_raw

FOLDS = StratifiedKFold(3)


def reference_scores(model, X, y):
    fitted = clone(model).fit(X.copy(), y)
    method = "predict_proba" if hasattr(fitted, "predict_proba") else "decision_function"
    scores = cross_val_predict(model, X.copy(), y, cv=FOLDS, method=method)
    return scores[:, 1] if scores.ndim == 2 else scores


@settings(max_examples=60)
@given(estimators.models, st.integers(0, 9), st.booleans())
def test_evaluate_predicts_what_cross_val_predict_does(model, seed, as_list):
    X, y = signals(seed)
    # Its inner folds would share the rows of a list, and so differ from those of an array.
    as_list &= not isinstance(model, CalibratedClassifierCV)
    with warnings.catch_warnings(action="ignore"):
        try:
            expected = (
                cross_val_predict(model, X.copy(), y, cv=FOLDS),
                reference_scores(model, X, y),
            )
        except ValueError:  # too few rows for the inner folds, or constant features
            assume(False)
        assume(np.isfinite(expected[1]).all())
        table = evaluate(model, list(X) if as_list else X, y, cv=FOLDS).predictions
    assert_array_equal(table.predicted, expected[0])
    assert_allclose(table.score_rare, expected[1], atol=1e-9)
    assert_array_equal(X, signals(seed)[0])


@settings(max_examples=15)
@given(
    st.lists(estimators.features, min_size=2, max_size=2),
    st.lists(estimators.table_steps, min_size=1, max_size=2),
    estimators.table_models,
    st.sampled_from([None, "roc_auc"]),
    st.booleans(),
)
def test_the_search_scores_what_grid_search_does(features, steps, final, scoring, windowed):
    X, y = signals(0)
    model, grid = piped(links(), "passthrough", final), {"step0": features, "step1": steps}
    if windowed:
        model = RecordingClassifier(Windower(1, sfreq=64), model)
        grid = {f"estimator__{name}": values for name, values in grid.items()}
    with warnings.catch_warnings(action="ignore"):
        theirs = GridSearchCV(model, grid, cv=2, scoring=scoring).fit(X.copy(), y)
        ours = OptunaSearch(model, grid, cv=2, scoring=scoring).fit(X, y)
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in (ours, theirs)))
    assert_array_equal(X, signals(0)[0])


def silence(raw):
    return raw.apply_function(lambda signal: signal * np.abs(signal))


@pytest.mark.parametrize("form", ["list", "table", "splitter"])
def test_no_step_writes_into_the_users_recordings(form):
    data, y = signals(0)
    X = raws = [make_raw(signal, 64) for signal in data]
    in_place = FunctionTransformer(lambda rows: [*map(silence, rows)])
    model = piped(in_place, links(), LogisticRegression())
    if form == "table":
        X = pd.DataFrame({"age": np.arange(len(y))})
        X["eeg"] = raws
        model = piped(make_column_transformer((model[:-1], "eeg")), LogisticRegression())
    elif form == "splitter":
        splitter = make_pipeline(FunctionTransformer(silence), Windower(1))
        model = RecordingClassifier(splitter, model[1:])
    evaluate(model, X, y, cv=2)
    OptunaSearch(piped(model), {"memory": [None]}, cv=2).fit(X, y)
    assert_array_equal([raw.get_data() for raw in raws], data)


def test_a_frozen_model_of_other_classes_is_refused(rng):
    X, y = rng.normal(size=(30, 2)), np.arange(30) % 2
    frozen = FrozenEstimator(LogisticRegression().fit(X, y + 1))
    with pytest.raises(ValueError, match="knows the classes 1, 2, but the labels are 0, 1"):
        evaluate(frozen, X, y)


def test_scores_follow_the_models_order_of_classes(rng):
    class Backwards(LogisticRegression):
        def fit(self, X, y):
            super().fit(X, -y)
            self.classes_ = -self.classes_
            return self

    y = np.arange(30) % 2
    X = rng.normal(size=(30, 2)) + y[:, None]
    ours, plain = (evaluate(kind(), X, y).predictions for kind in (Backwards, LogisticRegression))
    assert_allclose(ours.score_1, plain.score_1, atol=1e-6)


def test_margins_by_pair_of_classes_are_not_taken_for_classes(rng):
    y = np.arange(45) % 3
    X = rng.normal(size=(45, 3)) + 9 * np.eye(3)[y]
    assert evaluate(SVC(decision_function_shape="ovo"), X, y).roc_auc == 1


def test_a_precomputed_kernel(rng):
    X, y = rng.normal(size=(30, 2)), np.arange(30) % 2
    results = evaluate(SVC(kernel="precomputed"), X @ X.T, y), evaluate(SVC(kernel="linear"), X, y)
    assert_allclose(*(result.predictions.score_1 for result in results), atol=1e-6)


@pytest.mark.parametrize("splitter", ["passthrough", Windower(1)])
def test_the_bound_counts_kept_signals(splitter):
    raws = [make_raw(signal, 64) for signal in signals(0)[0]]
    size = sum(raw.get_data().nbytes for raw in raws)
    cache = FeatureCache(raws, 2.5 * size, None, False)
    for threshold in (1, 2, 3, 4):
        cache.prepare(piped(WaveletCleaner(threshold=threshold), splitter, links(), SVC()))
        assert size < sum(n_bytes for _, n_bytes in cache._outputs.values()) <= 2.5 * size
    assert sum(isinstance(outputs[0], list) for outputs, _ in cache._outputs.values()) <= 2


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_the_model_and_the_scorer(routing, rng):
    X, y = signals(0)
    weights = rng.uniform(0.1, 9, len(y))
    with sklearn.config_context(enable_metadata_routing=routing):
        final, name = LogisticRegression(), "step1__sample_weight"
        if routing:
            name = "sample_weight"
            final.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        model, params = piped(links(), final), {name: weights}
        ours, theirs = (
            kind(model, {"step1__C": [0.1, 9]}, cv=FOLDS).fit(X, y, **params)
            for kind in (OptunaSearch, GridSearchCV)
        )
        assert_allclose(*(search.cv_results_["mean_test_score"] for search in (ours, theirs)))
        assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))
        for estimator in (model, clone(ours)):
            expected = cross_val_predict(
                estimator, X, y, cv=FOLDS, params=params, method="predict_proba"
            )
            table = evaluate(estimator, X, y, cv=FOLDS, params=params).predictions
            assert_allclose(table.score_rare, expected[:, 1])
            assert not np.allclose(table.score_rare, reference_scores(estimator, X, y))
