from collections import Counter

import numpy as np
import optuna
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skfc import (
    ConnectivityEstimator,
    GraphFeatureExtractor,
    OptunaSearch,
    RankStability,
    RdFCPattern,
    RecordingClassifier,
    Segmenter,
    TangentFeatures,
    Windower,
    evaluate,
)
from skfc._cache import FeatureCache, split_estimator
from skfc.datasets import simulate_network_changes, simulate_study

STUDY = simulate_study(9, duration=8, sfreq=64, coupling=[0.2, 0.4], paired=True)
X, Y, GROUPS = STUDY.recordings, STUDY.labels, STUDY.subjects
GRID = {
    "networks__bands": [(4, 8), (8, 13)],
    "graph__density": [0.3, 1],
    "forest__max_depth": [1, None],
}


def pipeline(method="plv", feature="strength"):
    forest = RandomForestClassifier(5, random_state=0)
    networks, graph = ConnectivityEstimator(method), GraphFeatureExtractor(feature)
    return Pipeline([("networks", networks), ("graph", graph), ("forest", forest)])


def windowed(inner, grid):
    grid = {f"estimator__{name}": values for name, values in grid.items()}
    return RecordingClassifier(Windower(4), inner), grid


@pytest.mark.parametrize("kind", ["pipeline", "recordings", "steps"])
def test_same_results_as_grid_search(kind):
    model, grid = pipeline(), GRID
    if kind == "recordings":
        model, grid = windowed(model, {"networks__bands": GRID["networks__bands"]})
        grid["splitter__length"] = [2, 4]
    elif kind == "steps":
        grid = [
            {"forest": [LogisticRegression()], "forest__C": [1, 1.0, 99]},
            {"graph__binarize": [True]},
        ]
    ours, theirs = (
        search(model, grid, cv=GroupKFold(3), scoring="roc_auc").fit(X, Y, groups=GROUPS)
        for search in (OptunaSearch, GridSearchCV)
    )
    assert theirs.cv_results_.keys() <= ours.cv_results_.keys()
    for key in ("split0_test_score", "mean_test_score", "std_test_score", "rank_test_score"):
        assert_allclose(ours.cv_results_[key], theirs.cv_results_[key])
    assert repr(ours.cv_results_["params"]) == repr(theirs.cv_results_["params"])
    assert ours.best_score_ == ours.study_.best_value == pytest.approx(theirs.best_score_)
    assert len(ours.study_.trials) == len(theirs.cv_results_["params"])
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))


@pytest.fixture
def counted():
    calls = Counter()

    def network(signal):
        calls["networks"] += 1
        return np.corrcoef(signal)

    def size(graph):
        calls["graphs"] += 1
        return graph.size("weight")

    return pipeline(network, size), calls


@pytest.mark.parametrize("nested", [False, True])
def test_each_setting_is_computed_once(counted, nested):
    inner, calls = counted
    search = OptunaSearch(*windowed(inner, GRID), cv=2, refit=False)
    evaluate(search, X, Y, groups=GROUPS, cv=3) if nested else search.fit(X, Y, groups=GROUPS)
    # Two windows a recording. Each graph setting also tries the callable once, in fit.
    assert calls == {"networks": 2 * 36, "graphs": 4 * (36 + 1)}


def test_the_cache_keeps_within_its_bound(counted):
    model, calls = counted
    cache = FeatureCache(X, 40_000, None, False)  # room for the networks of one band
    for band, density, n_bands_computed in [
        ("theta", 1, 1),
        ("alpha", 1, 2),
        ("alpha", 0.5, 2),
        ("theta", 0.5, 3),
    ]:
        cache.prepare(model.set_params(networks__bands=band, graph__density=density))
        assert sum(size for _, size in cache._outputs.values()) <= 40_000
        assert calls["networks"] == 18 * n_bands_computed


def test_steps_that_may_learn_are_never_shared():
    class Subclass(ConnectivityEstimator):
        def fit(self, X, y=None):
            return super().fit(X, y)

    for step in (
        TangentFeatures(),
        RdFCPattern(references="learn"),
        FunctionTransformer(),
        Subclass(),
    ):
        model = make_pipeline(Windower(), step, GraphFeatureExtractor(), LogisticRegression())
        assert [type(cached) for cached in split_estimator(model)[0]] == [Windower]


SEEN = []


def subject_network(signal):
    return np.full((len(signal),) * 2, signal[0, 0])


class SpyStep(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.subjects_ = set(X[:, 0].round())
        return self

    def transform(self, X):
        SEEN.append((self.subjects_, set(X[:, 0].round())))
        return X


class Spy(ClassifierMixin, BaseEstimator):
    def __init__(self, setting=0):
        self.setting = setting

    def fit(self, X, y):
        self.classes_, self.subjects_ = np.unique(y), set(X[:, 0].round())
        return self

    def predict(self, X):
        assert not self.subjects_ & set(X[:, 0].round())
        return self.classes_[np.zeros(len(X), int)]


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("search", [OptunaSearch, GridSearchCV])
@pytest.mark.parametrize("place", ["outside", "inside", "in a pipeline"])
@pytest.mark.filterwarnings("error::sklearn.exceptions.FitFailedWarning", "error:Scoring failed")
def test_nested_folds_share_no_subject(routing, search, place, rng):
    groups = rng.permutation(np.repeat(np.arange(9), 4))
    signals = groups[:, None, None] + 1e-3 * rng.normal(size=(36, 2, 400))
    links = ConnectivityEstimator(subject_network, output="edges")
    final_steps, splitter = make_pipeline(SpyStep(), Spy()), Windower(2, sfreq=100)
    if place == "outside":
        inner = RecordingClassifier(splitter, make_pipeline(links, SpyStep(), Spy()))
        model = search(inner, {"estimator__spy__setting": [0, 1]}, cv=3)
    else:
        model = make_pipeline(links, search(final_steps, {"spy__setting": [0, 1]}, cv=3))
        model = RecordingClassifier(splitter, model) if place == "inside" else model
    SEEN.clear()
    with sklearn.config_context(enable_metadata_routing=routing):
        result = evaluate(model, signals, groups % 2, groups=groups, cv=3)
    held_out = [(fitted, seen) for fitted, seen in SEEN if fitted != seen]
    assert all(not fitted & seen for fitted, seen in held_out)
    assert sum(len(fitted) == 4 for fitted, _ in held_out) >= 3 * 3 * 2
    outer = [set(tested) for _, tested in result.predictions.groupby("fold").subject]
    assert all(any(not fitted & test for test in outer) for fitted, _ in SEEN)
    inner_pairs = [fitted | seen for fitted, seen in held_out if len(fitted) == 4]
    assert all(set(range(9)) - both in outer for both in inner_pairs)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.filterwarnings("error::sklearn.exceptions.FitFailedWarning")
def test_groups_reach_the_search_inside_scikit_learn(routing, rng):
    groups = rng.permutation(np.repeat(np.arange(9), 4))
    search = OptunaSearch(Spy(), {"setting": [0, 1]}, cv=3)
    options = {"params": {"groups": groups}} | ({} if routing else {"groups": groups})
    with sklearn.config_context(enable_metadata_routing=routing):
        scores = cross_validate(
            search,
            groups[:, None] * 1.0,
            groups % 2,
            cv=GroupKFold(3),
            error_score="raise",
            **options,
        )
    assert np.isfinite(scores["test_score"]).all()
    with pytest.warns(UserWarning, match="splits subject"):
        search.set_params(cv=KFold(3)).fit(groups[:, None] * 1.0, groups % 2, groups=groups)


def test_nested_evaluation_equals_scikit_learn():
    grid = {"networks__bands": GRID["networks__bands"], "forest__max_depth": [1, 3]}
    result = evaluate(
        OptunaSearch(pipeline(), grid, cv=GroupKFold(2)), X, Y, groups=GROUPS, cv=GroupKFold(3)
    )
    reference = GridSearchCV(pipeline(), grid, cv=GroupKFold(2))
    options = {"groups": GROUPS, "params": {"groups": GROUPS}, "method": "predict_proba"}
    expected = cross_val_predict(reference, X, Y, cv=GroupKFold(3), **options)
    assert_allclose(result.predictions.filter(like="score_"), expected)
    assert len(result.best_params) == 3


@pytest.mark.parametrize(
    ("step", "grid", "reason"),
    [
        (RdFCPattern(), {"window": [0.5, 2]}, "window=2 s"),
        (RankStability(features="link"), {"windows": [(0.1, 0.2), (0.01,)]}, "correlate fully"),
    ],
)
def test_an_impossible_trial_fails_with_its_reason(step, grid, reason):
    model, grid = windowed(
        Pipeline([("step", step), ("model", LogisticRegression())]),
        {f"step__{name}": values for name, values in grid.items()},
    )
    with pytest.warns(FitFailedWarning, match="1 of 2 trials failed"):
        search = OptunaSearch(model, grid, cv=2).fit(X, Y)
    assert search.cv_results_["state"] == ["complete", "fail"]
    assert reason in search.cv_results_["error"][1]
    assert search.best_index_ == 0


def test_mistakes_that_would_fail_every_trial():
    for grid, message in [
        ({"graph__dens": [1]}, "Invalid parameter 'dens'"),
        ({"graph__density": 0.5}, "must be a list"),
        ({"graph__density": [7]}, "(?s)1 of 1 trials failed.*density must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            OptunaSearch(pipeline(), grid).fit(X, Y)


@pytest.mark.parametrize("with_truth", [True, False])
def test_a_segmenter_is_tuned_by_its_score_method(with_truth):
    raw, truth, _ = simulate_network_changes(sizes=(3, 3, 4), durations=(15, 15))
    grid = {"reference_window": [2, 8], "threshold": [0.9, 0.985]}
    truth = truth if with_truth else None
    search = OptunaSearch(Segmenter("window"), grid).fit(raw, truth)
    expected = [
        Segmenter("window", **params).fit(raw).score(raw, truth)
        for params in search.cv_results_["params"]
    ]
    assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert hasattr(search.best_estimator_, "boundaries_")
    batch = clone(search).fit([raw, raw], None if truth is None else [truth, truth])
    assert_allclose(batch.cv_results_["mean_test_score"], expected)


def test_tpe_prunes_and_repeats(rng):
    y = np.arange(200) % 2
    table = rng.normal(size=(200, 30)) + y[:, None] * (np.arange(30) == 0)
    space = {"logisticregression__C": optuna.distributions.FloatDistribution(1e-5, 1e3, log=True)}
    model = make_pipeline(StandardScaler(), LogisticRegression())
    search = OptunaSearch(model, space, sampler="tpe", n_trials=25, scoring="neg_log_loss")
    results = search.fit(table, y).cv_results_
    assert 0.01 < search.best_params_["logisticregression__C"] < 1
    assert Counter(results["state"])["pruned"] > 0
    assert_array_equal(clone(search).fit(table, y).cv_results_["params"], results["params"])
