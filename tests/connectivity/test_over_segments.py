"""Connectivity across epochs, against mne-connectivity."""

from unittest.mock import Mock

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mne_connectivity import phase_slope_index, spectral_connectivity_epochs
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skfc import Cleaner, ConnectivityEstimator, RecordingClassifier, Windower
from skfc.connectivity import METHODS, _estimator, method_names

NAMES = ["F3", "F4", "C3", "C4", "O1"]
INFO = mne.create_info(NAMES, 100.0, "eeg")
X = 1e-5 * np.random.default_rng(0).normal(size=(12, 5, 200))
X[:, 2, 2:] += X[:, 0, :-2]
X += 3e-5
EPOCHS = mne.EpochsArray(X, INFO, verbose="error")
PAIRS = np.nonzero(~np.eye(5, dtype=bool))
GROUPS = {"front": ["F3", "F4"], "back": [2, 3, 4]}
MULTITAPER = [name for name in method_names("segments") if METHODS[name].over_segments.has_tapers]
BETWEEN_CHANNELS = [name for name in MULTITAPER if name not in ("mic", "mim")]


def across(method="wpli", bands="alpha", **options):
    return ConnectivityEstimator(method, bands=bands, over="segments", sfreq=100, **options)


def theirs(method, low=8, high=13, indices=PAIRS, **options):
    return spectral_connectivity_epochs(
        EPOCHS, method=method, indices=indices, fmin=low, fmax=high, verbose="error", **options
    ).get_data()


@pytest.mark.parametrize("method", sorted({*BETWEEN_CHANNELS} - {"psi", "cross_spectrum"}))
@pytest.mark.parametrize(
    ("bands", "bandwidth"), [([(8, 13), (10, 20)], None), ([(4, 50)], 2.5), (None, None)]
)
def test_equals_mne_connectivity(method, bands, bandwidth):
    ours = across(method, bands, bandwidth=bandwidth).fit_transform(EPOCHS).reshape(-1, 5, 5)
    name, power = ("coh", 2) if method == "coherence" else (method, 1)
    for network, band in zip(ours, bands or [(None, np.inf)], strict=True):
        expected = theirs(name, *band, mt_bandwidth=bandwidth) ** power
        assert_allclose(network[PAIRS], expected.mean(axis=1), atol=1e-9)


def test_cross_spectrum_equals_mne():
    expected = mne.time_frequency.csd_array_multitaper(
        X, 100, fmin=7.9, fmax=13.1, verbose="error"
    ).mean()
    ours = across("cross_spectrum").fit_transform(EPOCHS)[0]
    assert_allclose(ours, expected.get_data(), atol=1e-9 * np.abs(ours).max())


def test_psi_equals_mne_connectivity_and_points_from_the_leader():
    expected = phase_slope_index(EPOCHS, indices=PAIRS, fmin=8, fmax=30, verbose="error")
    step = across("psi", (8, 30), output="edges").set_output(transform="pandas")
    table = step.fit_transform(EPOCHS)
    assert_allclose(table.iloc[0], expected.get_data().ravel(), atol=1e-9)
    assert table.iloc[0].idxmax().endswith("psi_F3>C3")


@pytest.mark.parametrize("method", ["mic", "mim"])
def test_groups_equal_mne_connectivity_whatever_their_rank(method):
    expected = np.abs(theirs(method, indices=([[0, 1]], [[2, 3, 4]]))).mean()
    step = across(method, ch_groups=GROUPS)
    assert_allclose(step.fit_transform(EPOCHS)[0], [[0, expected], [expected, 0]], atol=1e-9)
    assert step.get_feature_names_out()[1] == f"alpha_{method}_front-back"
    with_sum = np.concatenate([X, X[:, :1] + X[:, 1:2]], axis=1)
    step = across(method, ch_groups={"a": [0, 1, 5], "b": [2, 3, 4]}, output="edges")
    assert_allclose(step.fit_transform([with_sum]), [[expected]], atol=1e-9)


def test_every_form_of_a_row_gives_the_same_network(tmp_path, monkeypatch):
    expected = across().fit_transform(EPOCHS)
    monkeypatch.setattr("skfc._inputs._chunks._CHUNK_VALUES", 2000)  # several reads
    monkeypatch.setattr("skfc.connectivity._methods._multitaper._BLOCK_VALUES", 100)
    raw = mne.io.RawArray(np.hstack(X), INFO, verbose="error")
    EPOCHS.save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    lazy = mne.read_epochs(tmp_path / "a-epo.fif", preload=False, verbose="error")
    for rows in [EPOCHS], [X], X[np.newaxis], lazy, Windower(2).fit_transform([raw]):
        assert_allclose(across().fit_transform(rows), expected, atol=1e-12)
    for rows in raw, [np.hstack(X)]:
        assert_allclose(across(segment_length=2).fit_transform(rows), expected, atol=1e-12)
    assert not lazy.preload


def test_transform_splits_the_rows_once(monkeypatch):
    fitted = across().fit([X])
    split = Mock(wraps=_estimator.split_into_segments)
    monkeypatch.setattr(_estimator, "split_into_segments", split)
    fitted.transform([X])
    assert split.call_count == 1


def test_a_data_array_is_read_by_its_axes():
    xarray = pytest.importorskip("xarray")
    row = xarray.DataArray(X.mT, {"channel": NAMES}, ("epoch", "time", "channel"))
    step = across()
    assert_allclose(step.fit_transform([row]), across().fit_transform(EPOCHS), atol=1e-12)
    assert step.ch_names_ == NAMES


def test_bad_channels_and_pending_projections_count():
    epochs = EPOCHS.copy()
    epochs.info["bads"] = ["F4"]
    good = X[:, [0, 2, 3, 4]]
    assert_allclose(across().fit_transform(epochs), across().fit_transform([good]), atol=1e-9)
    epochs.set_eeg_reference(projection=True, verbose="error")
    expected = across().fit_transform([good - good.mean(axis=1, keepdims=True)])
    assert_allclose(across().fit_transform(epochs), expected, atol=1e-9)


def test_cleaned_epochs_stay_the_segments():
    cleaner = Cleaner(line_freq=None, bad_channels=None, reject=None)
    cleaned = make_pipeline(cleaner, across()).fit_transform([EPOCHS])
    assert_allclose(cleaned, across().fit_transform(EPOCHS), atol=1e-9)


def test_a_recording_classifier_pools_the_windows():
    y = np.arange(8) % 2
    signals = np.random.default_rng(1).normal(size=(8, 3, 1200))
    signals[y == 1, 1, 2:] += signals[y == 1, 0, :-2]
    links = make_pipeline(across(output="edges"), LogisticRegression(C=100))
    model = RecordingClassifier(Windower(1, sfreq=100), links, pool=True)
    assert list(model.fit(list(signals[:4]), y[:4]).predict(list(signals[4:]))) == list(y[4:])
    with pytest.raises(ValueError, match="pool=True"):
        model.set_params(pool=False).fit(list(signals), y)


def test_epochs_with_a_label_each_are_refused():
    model, y = make_pipeline(across(output="edges"), LogisticRegression()), np.arange(12) % 2
    with pytest.raises(ValueError, match="one Epochs gives one network"):
        model.fit(EPOCHS, y)


@pytest.mark.parametrize("method", ["pli", "wpli", "wpli2_debiased", "imcoh", "ciplv"])
def test_duplicates_have_no_lag_and_flat_channels_no_links(method):
    signals = np.stack([X[:, 0], -3 * X[:, 0], np.full_like(X[:, 0], 0.1)], axis=1)
    with pytest.warns(UserWarning, match="Flat channel ch2"):
        assert not across(method).fit_transform([signals]).any()


def test_few_segments_are_warned_of():
    with pytest.warns(UserWarning, match="fewer than 10 segments"):
        across().fit_transform([X[:4]])


@pytest.mark.parametrize(
    ("step", "rows", "message"),
    [
        (across(), X, r"Pass \[X\]"),
        (across(), [X[:1]], "at least 2 segments"),
        (across(), [np.where(X[9, 1, 5] == X, np.nan, X)], "channel ch1.*NaN"),
        (across("correlation"), [X], "method for over=.segments. 'correlation'"),
        (across(np.corrcoef), [X], "method for over=.segments. <function corrcoef"),
        (across(bands=(8.1, 8.4)), [X], "Too few frequency bins"),
        (across(bandwidth=0.2), [X], "at least 0.5 Hz"),
        (across("mic"), [X], "ch_groups="),
        (across("mic", ch_groups=GROUPS), [X], "F3.*neither"),
        (across(ch_groups=GROUPS), EPOCHS, "ch_groups is for"),
        (ConnectivityEstimator("mim"), EPOCHS, 'Pass over="segments"'),
        (ConnectivityEstimator(over="trials"), EPOCHS, "Unknown over 'trials'.*time, segments"),
    ],
)
def test_bad_input_is_named(step, rows, message):
    with pytest.raises(ValueError, match=message):
        step.fit_transform(rows)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from(BETWEEN_CHANNELS), st.permutations(range(12)), st.integers(-9, 9))
def test_order_unit_and_other_rows_change_nothing(method, order, exponent):
    expected = across(method).fit_transform([X])[0]
    ours = across(method).fit_transform([X[:10] ** 2, X[order] * 10.0**exponent])[1]
    unit = 100.0**exponent if method == "cross_spectrum" else 1
    assert_allclose(ours / unit, expected, atol=1e-9 * np.abs(expected).max())
