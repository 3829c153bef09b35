"""Cross-validation inside an estimator is subject-wise, or warns where it cannot be."""

import pickle
import warnings

import numpy as np
import pytest
import sklearn
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from imblearn.under_sampling import RandomUnderSampler
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    BaggingClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    StackingClassifier,
    VotingClassifier,
    VotingRegressor,
)
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, TunedThresholdClassifierCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from skfc import (
    ConnectivityEstimator,
    OptunaSearch,
    RecordingClassifier,
    SubjectRidge,
    SubjectRidgeRegressor,
    Windower,
    evaluate,
    load_model,
    make_classifier,
    make_regressor,
    save_model,
)
from skfc._composition import nested_fitted_estimators
from skfc._fitting._fit import fit_by_subject

LEAKS = []


class Spy(ClassifierMixin, BaseEstimator):
    """Its first column is the subject."""

    def __init__(self, setting=0):
        self.setting = setting

    def fit(self, X, y):
        self.seen_, self.classes_ = set(X[:, 0].round()), np.unique(y)
        return self

    def predict_proba(self, X):
        LEAKS.append(bool(self.seen_ & set(X[:, 0].round())))
        return np.random.default_rng(0).dirichlet(np.ones(len(self.classes_)), len(X))

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class GroupSpy(Spy):
    """It leaks unless `groups` tells its subjects apart, and keeps each whole."""

    def fit(self, X, y, groups=None, sample_weight=None):
        blocks = np.arange(len(X)) if groups is None else groups
        n_pairs = len({*zip(X[:, 0].round(), blocks, strict=True)})
        self.was_told_ = n_pairs == len(set(X[:, 0].round())) < 2 * len(set(blocks))
        LEAKS.append(not self.was_told_)
        return super().fit(X, y)

    def transform(self, X):
        return X


class FirstColumn(Spy):
    def predict_proba(self, X):
        return X


def search(inner=None, kind=GridSearchCV, cv=2):
    return kind(make_pipeline(inner or Spy()), {"memory": [None]}, cv=cv)


def selector():
    return SequentialFeatureSelector(Spy(), n_features_to_select=1, cv=2)


def subjects(layout, n_classes, rng):
    sizes = rng.integers(2, 6, 48) if layout == "unequal" else np.full(48, 3)
    groups = np.repeat(np.arange(48), sizes)
    groups = groups if layout == "sorted" else rng.permutation(groups)
    return np.c_[groups, groups] * 1.0, groups % n_classes, groups


NESTED_CVS = {
    "one against the rest": OneVsRestClassifier(search()),
    "calibrated": CalibratedClassifierCV(make_pipeline(FunctionTransformer(), search()), cv=2),
    "stacked": StackingClassifier([("a", search(kind=OptunaSearch))], cv=2),
    "vote": VotingClassifier([("a", search(cv=GroupKFold(2)))], voting="soft"),
    "three deep": search(CalibratedClassifierCV(OneVsRestClassifier(search()), cv=2)),
    "union": make_pipeline(make_union(selector()), LogisticRegression()),
    "columns": make_pipeline(make_column_transformer((selector(), [0, 1])), LogisticRegression()),
    "one split": TunedThresholdClassifierCV(search(), cv=0.4),
}


@pytest.mark.filterwarnings("error::UserWarning", "ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("layout", ["sorted", "shuffled", "unequal"])
@pytest.mark.parametrize("name", NESTED_CVS)
def test_inner_folds_are_subject_wise_at_any_depth(name, layout, rng):
    X, y, groups = subjects(layout, 3 if name == "one against the rest" else 2, rng)
    LEAKS.clear()
    with sklearn.config_context(enable_metadata_routing=layout == "unequal"):
        evaluate(NESTED_CVS[name], X, y, groups=groups, cv=2, n_repeats=1)
    assert len(LEAKS) >= 4
    assert not any(LEAKS)


def test_the_spy_sees_a_leak(rng):
    X, y, _ = subjects("shuffled", 2, rng)
    LEAKS.clear()
    search().fit(X, y)
    assert LEAKS
    assert all(LEAKS)


@pytest.mark.parametrize(
    ("model", "why"),
    [
        (BaggingClassifier(search(), 1), "which rows BaggingClassifier gives it"),
        (make_sampling_pipeline(RandomUnderSampler(), search()), "follows a sampler"),
        (GridSearchCV(make_pipeline(Spy()), {"spy": [search()]}, cv=2), "candidate"),
        (GridSearchCV(search(), {"cv": [2]}, cv=2), "grid sets `cv`"),
        (SGDClassifier(early_stopping=True), "early_stopping=True"),
        (GradientBoostingClassifier(n_estimators=2, n_iter_no_change=1), "n_iter_no_change=1"),
        (GridSearchCV(SGDClassifier(), {"early_stopping": [True]}, cv=2), "sets `early_stopping`"),
        (Spy(KFold(2)), "splitter is in `setting`"),
        (BaggingClassifier(SubjectRidge(), 1), "which rows BaggingClassifier gives it"),
        (OneVsOneClassifier(GroupSpy()), "which rows OneVsOneClassifier gives it"),
        (make_sampling_pipeline(RandomUnderSampler(), SubjectRidge()), "follows a sampler"),
        (GridSearchCV(make_pipeline(Spy()), {"spy": [SubjectRidge()]}, cv=2), "candidate"),
    ],
)
def test_a_warning_says_where_subjects_may_be_split(model, why, rng):
    X, y, groups = subjects("shuffled", 2, rng)
    with pytest.warns(UserWarning, match=f"subject on both sides, because .*{why}"):
        evaluate(model, X, y, groups=groups, cv=2, n_repeats=1)


def test_early_stopping_by_default_warns_once_it_is_in_force(rng):
    groups = np.arange(10_002) // 2
    X, y = rng.normal(size=(10_002, 1)), groups % 2
    model = HistGradientBoostingClassifier(max_iter=1)
    with warnings.catch_warnings(action="error"):
        assert not fit_by_subject(model, X[2:], y[2:], groups[2:], {}).do_early_stopping_
    with pytest.warns(UserWarning, match="early_stopping='auto'"):
        assert fit_by_subject(model, X, y, groups, {}).do_early_stopping_


def behind_a_step(part):
    return make_pipeline(FunctionTransformer(), part)


def vote(part, **options):
    return VotingClassifier([("a", part)], voting="soft", **options)


WRAPPERS = {
    "behind a step": behind_a_step,
    "vote": vote,
    "stacked": lambda part: StackingClassifier([("a", part)], cv=2),
    "calibrated": lambda part: CalibratedClassifierCV(part, cv=2),
    "threshold": lambda part: TunedThresholdClassifierCV(part, cv=2),
    "one against the rest": OneVsRestClassifier,
    "grid": search,
    "search in a vote": lambda part: vote(search(part, OptunaSearch)),
    "search behind a step": lambda part: behind_a_step(search(vote(part), OptunaSearch)),
    "three deep": lambda part: search(CalibratedClassifierCV(vote(behind_a_step(part)), cv=2)),
}


def signals_of(groups, rng):
    return groups[:, None, None] + 1e-3 * rng.normal(size=(len(groups), 2, 20))


def recording_model():
    links = ConnectivityEstimator(lambda signal: np.full((2, 2), signal[0, 0]), output="edges")
    return RecordingClassifier(Windower(1, sfreq=10), make_pipeline(links, search()))


@pytest.mark.filterwarnings("error:The inner", "ignore:Recording")
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("part", ["any", "recordings"])
@pytest.mark.parametrize("name", WRAPPERS)
def test_groups_reach_a_part_inside_wrappers(name, part, routing, rng):
    n_classes = 3 if name == "one against the rest" else 2
    groups = rng.permutation(np.arange(24).repeat(2))
    X = np.c_[groups, groups] * 1.0 if part == "any" else signals_of(groups, rng)
    model = WRAPPERS[name](GroupSpy() if part == "any" else recording_model())
    LEAKS.clear()
    with sklearn.config_context(enable_metadata_routing=routing):
        fit_by_subject(model, X, groups % n_classes, groups, {})
    assert LEAKS
    assert not any(LEAKS)


@pytest.mark.filterwarnings("error:The inner")
@pytest.mark.parametrize("layout", ["sorted", "shuffled", "unequal"])
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(GroupSpy(), LogisticRegression()),
        make_pipeline(make_union(GroupSpy()), LogisticRegression()),
        StackingClassifier([("a", FirstColumn())], GroupSpy(), cv=2),
        CalibratedClassifierCV(GroupSpy(), cv=2),
    ],
)
def test_groups_reach_transformers_and_final_estimators(model, layout, rng):
    X, y, groups = subjects(layout, 2, rng)
    fitted = fit_by_subject(clone(model), X, y, groups, {})
    spies = [part for part in nested_fitted_estimators(fitted) if "was_told_" in vars(part)]
    assert spies
    assert all(spy.was_told_ for spy in spies)


def test_the_group_spy_sees_a_leak(rng):
    X, y, _ = subjects("shuffled", 2, rng)
    assert not vote(GroupSpy()).fit(X, y).estimators_[0].was_told_


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_ridge_in_a_vote_is_the_ridge_alone(n_jobs, rng):
    _, y, groups = subjects("unequal", 2, rng)
    X = rng.normal(size=(48, 30))[groups] + 0.1 * rng.normal(size=(len(y), 30))
    weights = {"sample_weight": rng.uniform(1, 2, len(y))}
    fitted = fit_by_subject(vote(SubjectRidge(), n_jobs=n_jobs), X, y, groups, weights)
    alone = SubjectRidge().fit(X, y, groups, **weights)
    assert_allclose(fitted.predict_proba(X), alone.predict_proba(X))
    assert not np.allclose(alone.coef_, SubjectRidge().fit(X, y, **weights).coef_)
    assert vars(fitted.estimators_[0]).keys() == vars(alone).keys()
    target = X[:, 0] + rng.normal(size=48)[groups]
    models = [VotingRegressor([("a", SubjectRidgeRegressor())]), SubjectRidgeRegressor()]
    assert_allclose(*(fit_by_subject(m, X, target, groups, {}).predict(X) for m in models))


@pytest.mark.filterwarnings("ignore:Recording")
@pytest.mark.parametrize("names", [["fast"], ["spectral", "graph"], ["regressor"]])
def test_a_vote_of_recipes_is_their_mean(names, study):
    X, groups = study.recordings, np.arange(12) // 2
    if is_numeric := names == ["regressor"]:
        y, models = np.arange(12.0) // 2, {"a": make_regressor()}
        voting = VotingRegressor(list(models.items()))
    else:
        y, models = groups % 2, {name: make_classifier(name) for name in names}
        voting = VotingClassifier(list(models.items()), voting="soft")
    for model in models.values():
        if "forest" in model.estimator.named_steps:
            model.set_params(estimator__forest__n_estimators=3)
    results = evaluate(
        models | {"vote": voting}, X, y, groups=groups, cv=[*GroupKFold(3).split(X, y, groups)]
    )
    *members, voted = (
        result.predictions["predicted" if is_numeric else "score_1"] for result in results.values()
    )
    assert_allclose(voted, np.mean(members, axis=0))


def test_a_model_of_recordings_warns_under_an_unknown_wrapper(rng):
    class Subclass(VotingClassifier):
        pass

    _, y, groups = subjects("shuffled", 2, rng)
    model = Subclass([("a", recording_model())])
    with pytest.warns(UserWarning, match="RecordingClassifier may put .* rows Subclass gives it"):
        fit_by_subject(model, signals_of(groups, rng), y, groups, {})


def test_a_stored_search_inside_a_wrapper_is_subject_wise_or_warns(tmp_path, rng):
    X, y, groups = subjects("shuffled", 2, rng)
    model = behind_a_step(search(kind=OptunaSearch).set_params(storage=tmp_path / "a.log"))
    LEAKS.clear()
    fit_by_subject(model, X, y, groups, {})
    assert LEAKS
    assert not any(LEAKS)
    model = vote(search(SubjectRidge(), OptunaSearch).set_params(storage=tmp_path / "b.log"))
    with pytest.warns(UserWarning, match="SubjectRidge may put .* with `storage`"):
        fit_by_subject(model, X, y, groups, {})


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_fitted_model_keeps_no_subjects(name, tmp_path, rng):
    _, y, groups = subjects("unequal", 2, rng)
    X = rng.normal(size=(48, 5))[groups] + rng.normal(size=(len(y), 5))
    names = np.array([f"patient-{group}" for group in groups])
    make = WRAPPERS[name]
    fitted = fit_by_subject(make(SubjectRidge()), X, y, names, {})
    pickled = pickle.dumps(fitted)
    for trace in (b"_passing_groups", b"ByLabels", "patient".encode("utf-32-le")):
        assert trace not in pickled
    assert repr(fitted) == repr(make(SubjectRidge()))
    assert not any(
        isinstance(vars(part).get("cv"), list) for part in nested_fitted_estimators(fitted)
    )
    save_model(fitted, tmp_path / "model")
    expected = fitted.predict_proba(X)
    for copy in (pickle.loads(pickled), load_model(tmp_path / "model")):
        assert_array_equal(copy.predict_proba(X), expected)
    fresh = make(SubjectRidge()).fit(X[::-1], y[::-1]).predict_proba(X)
    for model in (clone(fitted), fitted):
        assert_allclose(model.fit(X[::-1], y[::-1]).predict_proba(X), fresh)


def test_a_failed_fit_leaves_no_subjects(rng):
    X, y, groups = subjects("unequal", 2, rng)
    model = CalibratedClassifierCV(SubjectRidge(), cv=2)
    with pytest.raises(ValueError, match="NaN"):
        fit_by_subject(model, X * np.nan, y, groups, {})
    assert (model.cv, vars(model.estimator)) == (2, {})
