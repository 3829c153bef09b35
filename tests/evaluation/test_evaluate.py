import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import GroupKFold, KFold, RepeatedKFold, cross_val_predict
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfc import (
    ConnectivityEstimator,
    RecordingClassifier,
    Windower,
    evaluate,
    make_classifier,
    read_study,
)
from skfc._cache import FeatureCache
from skfc.datasets import simulate_study
from skfc.evaluation import evaluate_with_cache


def links_model(final=None):
    links = ConnectivityEstimator("plv", bands="alpha", output="edges")
    return make_pipeline(links, StandardScaler(), final or LogisticRegression())


def test_recording_classifier_is_the_mean_over_windows(study):
    windows = [Windower(4).fit_transform(raw) for raw in study.recordings]
    by_hand = links_model().set_params(connectivityestimator__sfreq=128)
    by_hand.fit(np.concatenate(windows[:8]), np.repeat(study.labels[:8], 3))
    model = RecordingClassifier(Windower(4), links_model()).fit(
        study.recordings[:8], study.labels[:8]
    )
    expected = [by_hand.predict_proba(segments).mean(axis=0) for segments in windows[8:]]
    assert_allclose(model.predict_proba(study.recordings[8:]), expected)
    assert "alpha_plv_F3-Fz" in model.estimator_[:-1].get_feature_names_out()


def test_recording_classifier_with_margins_only(study):
    model = RecordingClassifier(Windower(4), links_model(RidgeClassifier()))
    assert not hasattr(model, "predict_proba")
    assert evaluate(model, study.recordings, study.labels, cv=3).roc_auc > 0.9


@pytest.mark.parametrize("coupling", [[0.2, 0.4], [0.1, 0.4, 0.7]])
def test_evaluate_equals_scikit_learn(coupling):
    study = simulate_study(6, duration=8, coupling=coupling, paired=True)
    X, y, groups = study.recordings, study.labels, study.subjects
    model = RecordingClassifier(Windower(4), links_model())
    result = evaluate(model, X, y, groups=groups, cv=GroupKFold(3))
    expected = cross_val_predict(
        model, X, y, groups=groups, cv=GroupKFold(3), method="predict_proba"
    )
    assert_allclose(result.predictions.filter(like="score_"), expected)
    scores, fold = expected[:, 1] if len(coupling) == 2 else expected, result.predictions.fold
    aucs = [roc_auc_score(y[fold == k], scores[fold == k], multi_class="ovr") for k in range(3)]
    assert_allclose(result.fold_scores.roc_auc, aucs)
    accuracy = balanced_accuracy_score(y, result.predictions.predicted)
    assert result.balanced_accuracy == pytest.approx(accuracy)
    assert_allclose(result.scores.chance, [0.5, 1 / len(coupling)])


def test_folds_are_subject_wise_and_stratified(rng):
    groups = np.repeat(np.arange(20), 3)
    y = groups < 5
    table = evaluate(LogisticRegression(), rng.normal(size=(60, 2)), y, groups=groups).predictions
    assert (table.groupby("subject").fold.nunique() == 1).all()
    assert_array_equal(table.groupby("fold").label.sum(), 3)


def test_the_interval_counts_subjects_not_rows(rng):
    y = np.arange(30) % 2
    X, rows = rng.normal(size=(30, 1)) + y[:, None], np.repeat(np.arange(30), 20)
    once = evaluate(LogisticRegression(), X, y).scores.loc["roc_auc"]
    repeated = evaluate(LogisticRegression(), X[rows], y[rows], groups=rows).scores.loc["roc_auc"]
    assert repeated.high - repeated.low == pytest.approx(once.high - once.low, abs=0.06)
    assert once.low < once.score < once.high


def random_subject_labels(subjects, seed):
    names, subject_numbers = np.unique(subjects, return_inverse=True)
    return np.random.default_rng(seed).permutation(np.arange(len(names)) % 2)[subject_numbers]


def check_chance(study):
    windows = [Windower(4).fit_transform(raw) for raw in study.recordings]
    subjects = np.repeat(study.subjects, [len(segments) for segments in windows])
    links = ConnectivityEstimator(output="edges").fit_transform(np.concatenate(windows))
    nearest = KNeighborsClassifier(1)  # recognises a subject, given the chance
    labels = [random_subject_labels(subjects, seed) for seed in range(20)]
    honest = [evaluate(nearest, links, y, groups=subjects, n_repeats=1).roc_auc for y in labels]
    leaky = [evaluate(nearest, links, y).roc_auc for y in labels[:5]]
    assert np.mean(honest) == pytest.approx(0.5, abs=0.06)
    assert np.mean(leaky) > 0.65


def test_random_labels_score_at_chance():
    check_chance(simulate_study(24, duration=40, coupling=[0.3]))


def test_random_labels_score_at_chance_on_real_eeg(data):
    check_chance(read_study(data / "schizophrenia", duration=20))


def test_impossible_evaluations_are_named(rng):
    X, y, groups = rng.normal(size=(8, 2)), np.arange(8) % 2, np.arange(8) // 2
    for message, labels, cv in [
        ("only one class", y * 0, 2),
        ("4 subjects are too few for 5 folds", y, 5),
        ("Class 'True' has only one subject", groups == 0, 2),
        ("both the training and the test", y, KFold(3)),
        ("7 labels", y[:7], 2),
    ]:
        with pytest.raises(ValueError, match=message):
            evaluate(LogisticRegression(), X, labels, groups=groups, cv=cv)


def test_graph_classifier_on_schizophrenia(data):
    study = read_study(data / "schizophrenia")
    result = evaluate(
        make_classifier("graph"), study.recordings, study.labels, groups=study.subjects
    )
    assert result.roc_auc >= 0.7


def test_leave_one_subject_out_and_repeats(rng):
    groups, y = np.repeat(np.arange(10), 2), np.arange(20) % 2
    X, model = rng.normal(size=(20, 2)) + y[:, None], LogisticRegression()
    assert_array_equal(evaluate(model, X, y, groups=groups, cv="loso").predictions.fold, groups)
    repeated = evaluate(model, X, y, groups=groups, n_repeats=3)
    singles = [
        evaluate(model, X, y, groups=groups, n_repeats=1, random_state=seed).roc_auc
        for seed in range(3)
    ]
    assert repeated.roc_auc == pytest.approx(np.mean(singles))
    assert len(set(singles)) > 1
    assert (
        len(evaluate(model, X, y, cv=RepeatedKFold(n_repeats=2, random_state=0)).predictions) == 40
    )


def test_the_permutation_test_finds_an_effect_and_holds_its_level(rng):
    groups = np.repeat(np.arange(12), 5)

    def p_value(effect):
        X = (rng.normal(size=12) + effect * (np.arange(12) % 2))[groups, None]
        result = evaluate(
            GaussianNB(), X, groups % 2, groups=groups, cv=2, n_repeats=1, n_permutations=19
        )
        return result.scores.p_value["roc_auc"]

    assert 0.05 <= p_value(20) <= 0.1
    assert np.mean([p_value(0) <= 0.1 for _ in range(40)]) <= 0.2


def test_pipelines_are_compared_on_the_same_folds(rng):
    y = np.arange(40) % 2
    models = {"blind": DummyClassifier(), "sighted": LogisticRegression()}
    results = evaluate(models, rng.normal(size=(40, 2)) + 2 * y[:, None], y)
    assert_array_equal(results["blind"].predictions.fold, results["sighted"].predictions.fold)
    gap = results.differences.loc["sighted", "roc_auc"]
    assert 0.2 < gap.low < gap.difference == results["sighted"].roc_auc - 0.5
    assert results.scores.loc["blind", "roc_auc"].score == 0.5


def test_a_callers_cache_keeps_the_features(rng):
    calls = []

    def network(signal):
        calls.append(1)
        return np.corrcoef(signal)

    X, y = rng.normal(size=(12, 3, 50)), np.arange(12) % 2
    model = make_pipeline(ConnectivityEstimator(network, output="edges"), LogisticRegression())
    cache = FeatureCache(X, max_bytes=0, n_jobs=None, progress=False)
    result = evaluate_with_cache(model, X, y, cache=cache, cv=2, n_repeats=1)
    calls.clear()
    cache.prepare(model)
    assert not calls
    assert_array_equal(result.scores, evaluate(model, X, y, cv=2, n_repeats=1).scores)
    assert len(calls) >= len(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": np.arange(20) // 10, "cv": "loso"}, "within a subject"),
        ({"center_by": np.r_[np.arange(18) // 6, 3, 4], "cv": 2}, "one label only"),
    ],
)
def test_warnings_point_at_the_call_of_evaluate(options, message, rng):
    with pytest.warns(UserWarning, match=message) as caught:
        evaluate(GaussianNB(), rng.normal(size=(20, 2)), np.arange(20) % 2, n_repeats=1, **options)
    assert {warning.filename for warning in caught} == {__file__}
