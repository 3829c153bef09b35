"""scikit-learn's contract, on real 3-D input. `check_estimator` would skip almost all of it."""

import inspect
import pickle

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from numpydoc.docscrape import NumpyDocString
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, get_tags

import skfc
from skfc import (
    ConnectivityEstimator,
    GraphFeatureExtractor,
    OptunaSearch,
    RankStability,
    RdFCPattern,
    RecordingClassifier,
    RhythmFeatures,
    Segmenter,
    SpectralFeatures,
    TangentFeatures,
    WaveletCleaner,
    Windower,
)
from tests.helpers import NAMES, make_epochs, make_raw, mixed_noise

SIGNALS = np.round(100 * mixed_noise(0, 8, 5, 800))  # whole numbers: exact in every dtype
NETWORKS = np.round(SIGNALS @ SIGNALS.mT / 8000)
Y = np.arange(8) % 2


def links_model():
    return make_pipeline(ConnectivityEstimator(output="edges"), LogisticRegression())


ON_SIGNALS = [
    ConnectivityEstimator("wpli", bands=["theta", "alpha"], sfreq=100),
    ConnectivityEstimator("coherence", bands="alpha", sfreq=100, output="edges"),
    Windower(2, sfreq=100),
    Segmenter(sfreq=100),
    WaveletCleaner(sfreq=100),
    skfc.Cleaner(sfreq=100),
    RdFCPattern(sfreq=100),
    RdFCPattern(sfreq=100, references="learn"),
    RankStability(sfreq=100, windows=[0.05, 0.2]),
    Segmenter("window", sfreq=100),
    RecordingClassifier(Windower(2, sfreq=100), links_model()),
    RhythmFeatures(sfreq=100),
    skfc.RecordingRegressor(Windower(2, sfreq=100), make_pipeline(links_model()[0], Ridge())),
    RecordingClassifier(Windower(2, sfreq=100), links_model(), pool=True),
    OptunaSearch(links_model(), {"logisticregression__C": [1.0]}, cv=2),
]
ON_NETWORKS = [
    GraphFeatureExtractor(["modularity", "betweenness"]),
    SpectralFeatures(),
    TangentFeatures(),
    TangentFeatures(mean="identity"),
]


def cases(estimators):
    return pytest.mark.parametrize("estimator", estimators, ids=lambda case: type(case).__name__)


every = cases(ON_SIGNALS + ON_NETWORKS)
on_signals = cases(ON_SIGNALS)


def input_of(estimator):
    return (NETWORKS if estimator in ON_NETWORKS else SIGNALS).copy()


def without_last_channel(X):
    is_networks = X.shape[-1] == X.shape[-2]
    return X[:, :-1, :-1] if is_networks else X[:, :-1]


def apply(fitted, X):
    """Return the output of any fitted estimator as one array."""
    if is_regressor(fitted):
        return fitted.predict(X)
    result = fitted.predict_proba(X) if is_classifier(fitted) else fitted.transform(X)
    if isinstance(result, list):  # rows of segments, or of signals
        rows = [row.get_data() if hasattr(row, "get_data") else row for row in result]
        return np.array([row if hasattr(row, "shape") else np.hstack(list(row)) for row in rows])
    return np.asarray(result)


def run(estimator, X):
    return apply(clone(estimator).fit(X, Y), X)


def test_the_suite_covers_every_estimator():
    public = {name for name in skfc.__all__ if hasattr(getattr(skfc, name), "fit")}
    public -= {name for name in public if "Ridge" in name}  # on tables: see check_estimator
    assert public == {type(estimator).__name__ for estimator in ON_SIGNALS + ON_NETWORKS}


@every
@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_get_params_invariance",
        "check_set_params",
        "check_estimator_repr",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_parameters_default_constructible",
    ],
)
def test_checks_of_scikit_learn_that_need_no_data(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, clone(estimator))


@every
def test_fit_returns_self_and_changes_neither_parameters_nor_input(estimator):
    X, model = input_of(estimator), clone(estimator)
    before = joblib.hash(model.get_params())
    with pytest.raises(NotFittedError):
        apply(model, X)
    assert model.fit(X, Y) is model
    assert joblib.hash(model.get_params()) == before
    state = dict(vars(model))
    apply(model, X)
    assert vars(model).keys() == state.keys()
    assert all(vars(model)[name] is value for name, value in state.items())
    assert_array_equal(X, input_of(estimator))
    assert get_tags(model).input_tags.three_d_array


def undocumented_attributes(fitted):
    """List the public fitted attributes that the docstring's Attributes section lacks."""
    entries = NumpyDocString(inspect.getdoc(type(fitted)))["Attributes"]
    documented = {name.strip() for entry in entries for name in entry.name.split(",")}
    # `dir` includes properties, and `hasattr` leaves out those that these parameters do not give.
    names = [name for name in dir(fitted) if name.endswith("_") and not name.startswith("_")]
    attributes = {name for name in names if hasattr(fitted, name)}
    assert attributes
    return sorted(attributes - documented)


@every
def test_fitted_attributes_are_documented(estimator):
    assert undocumented_attributes(clone(estimator).fit(input_of(estimator), Y)) == []


@cases([skfc.SubjectRidge(), skfc.SubjectRidgeRegressor()])
def test_fitted_attributes_of_models_on_tables_are_documented(estimator):
    assert undocumented_attributes(clone(estimator).fit(NETWORKS[:, 0], Y)) == []


@every
def test_pickle_refit_and_single_rows(estimator):
    X = input_of(estimator)
    fitted = clone(estimator).fit(without_last_channel(X), Y).fit(X, Y)
    expected = run(estimator, X)
    assert_allclose(apply(pickle.loads(pickle.dumps(fitted)), X), expected)
    assert_allclose(apply(fitted, X[::-1])[::-1], expected, atol=1e-12)
    assert_allclose(apply(fitted, X[3:4]), expected[3:4], atol=1e-12)


@every
def test_any_dtype_and_memory_layout(estimator, tmp_path):
    X = input_of(estimator)
    np.save(tmp_path / "X.npy", X)
    forms = [X.astype(np.int32), X.astype(np.float32), np.asfortranarray(X), list(X)]
    forms += [np.repeat(X, 2, axis=-1)[..., ::2], np.load(tmp_path / "X.npy", mmap_mode="r")]
    expected = run(estimator, X)
    for form in forms:
        assert_allclose(run(estimator, form), expected, atol=1e-9)


@cases([case for case in ON_SIGNALS + ON_NETWORKS if "n_jobs" in case.get_params()])
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_n_jobs_changes_nothing(estimator, backend):
    X = input_of(estimator)
    many = np.tile(X, (800, 1, 1)) if estimator in ON_NETWORKS else list(X)
    serial = apply(clone(estimator).fit(X, Y), many)
    with joblib.parallel_config(backend=backend):
        assert_allclose(apply(clone(estimator).set_params(n_jobs=2).fit(X, Y), many), serial)


@every
def test_bad_input_is_named(estimator):
    X = input_of(estimator)
    fitted = clone(estimator).fit(X, Y)
    with pytest.raises(ValueError, match="channels"):
        apply(fitted, without_last_channel(X))
    for wrong in (X[0, 0], X[:0], X[None, None], "file.edf"):
        with pytest.raises(ValueError, match="n_channels"):
            apply(fitted, wrong)
    for value in (np.nan, np.inf):
        X[2, 3, 3] = value
        with pytest.raises(ValueError, match=r"(Sample|Recording) 2\b.*channel ch3.*(?i:drop)"):
            clone(estimator).fit(X, Y)


@on_signals
def test_mne_input_equals_arrays_and_is_matched_by_name(estimator):
    expected = run(estimator, SIGNALS)
    epochs, raws = make_epochs(SIGNALS), [make_raw(sample) for sample in SIGNALS]
    for form in (epochs, [epochs[i] for i in range(8)], raws):
        assert_allclose(run(estimator, form), expected, atol=1e-9)
    fitted = clone(estimator).fit(epochs, Y)
    for raw in raws[::2]:
        raw.reorder_channels(NAMES[:5][::-1])
    assert_allclose(apply(fitted, raws), expected, atol=1e-9)
    raws[1].rename_channels({"Cz": "Oz"})
    with pytest.raises(ValueError, match=r"Sample 1 .*Cz.*Oz"):
        apply(fitted, raws)
    with pytest.raises(ValueError, match="sfreq=50"):
        apply(fitted, make_epochs(SIGNALS, 50))


@on_signals
def test_a_channel_marked_bad_or_not_eeg_affects_nothing(estimator):
    epochs = make_epochs(np.concatenate([SIGNALS, np.full((8, 2, 800), np.nan)], axis=1))
    epochs.info["bads"] = ["O2"]
    epochs.set_channel_types({"C3": "ecg"})
    if isinstance(estimator, skfc.Cleaner):  # or it would restore the channel
        estimator = clone(estimator).set_params(bad_channels=None)
    assert_allclose(run(estimator, epochs), run(estimator, SIGNALS), atol=1e-9)


@on_signals
def test_lazy_epochs_work_and_stay_lazy(estimator):
    events = np.column_stack([np.arange(8) * 800, np.zeros(8, int), np.ones(8, int)])
    lazy = mne.Epochs(make_raw(np.hstack(SIGNALS)), events, tmin=0, tmax=7.99, baseline=None)
    assert_allclose(run(estimator, lazy), run(estimator, SIGNALS), atol=1e-9)
    assert not lazy.preload
    with pytest.raises(RuntimeError, match="bad epochs have not been dropped"):
        len(lazy)


@cases([case for case in ON_SIGNALS + ON_NETWORKS if hasattr(case, "transform")])
def test_pandas_output_for_tables_only(estimator):
    X = input_of(estimator)
    plain = run(estimator, X)
    local = clone(clone(estimator).set_output(transform="pandas")).fit(X, Y)
    with sklearn.config_context(transform_output="pandas"):
        results = [clone(estimator).fit_transform(X, Y)]
    for result in [*results, local.transform(X)]:
        is_table = plain.ndim == 2 and not isinstance(result, list)
        assert isinstance(result, pd.DataFrame) == is_table
        if is_table:
            assert list(result) == list(local.get_feature_names_out())
            assert result.columns.is_unique
            assert_allclose(result, plain)


def test_names_carry_band_and_channel_through_a_pipeline(tmp_path):
    pipeline = make_pipeline(
        Windower(2),
        ConnectivityEstimator("plv", bands=["theta", "alpha"]),
        GraphFeatureExtractor(["modularity", "strength"]),
        StandardScaler(),
        memory=str(tmp_path),
    ).set_output(transform="pandas")
    columns = ["modularity", *(f"strength_{name}" for name in NAMES[:5])]
    expected = [f"{band}_{column}" for band in ("theta", "alpha") for column in columns]
    assert list(pipeline.fit_transform(make_epochs(SIGNALS))) == expected
    assert list(pipeline.get_feature_names_out()) == expected


def test_cross_val_score_takes_epochs():
    signals = SIGNALS.copy()
    signals[Y == 1, 0] += 5 * signals[Y == 1, 1]
    scores = cross_val_score(links_model(), make_epochs(signals), Y, cv=2, error_score="raise")
    assert_array_equal(scores, [1, 1])
