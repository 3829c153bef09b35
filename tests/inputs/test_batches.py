"""Recordings, spans and batches, as steps read them."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skfc import ConnectivityEstimator, GraphFeatureExtractor, Windower
from tests.helpers import NAMES, make_epochs, make_raw, mixed_noise


def correlation(signal):
    return np.corrcoef(signal) - np.eye(len(signal))


def test_recordings_may_differ_in_length(rng):
    signals = [rng.normal(size=(3, n)) for n in (100, 250)]
    result = ConnectivityEstimator().fit_transform([signals[0], make_raw(signals[1])])
    assert_allclose(result, [*map(correlation, signals)], atol=1e-12)


def test_missing_and_conflicting_sampling_rates():
    with pytest.raises(ValueError, match="Pass sfreq"):
        ConnectivityEstimator(bands="alpha").fit(mixed_noise(0))
    with pytest.raises(ValueError, match=r"sfreq=100 Hz, but it is 250 Hz in the sfreq argument"):
        ConnectivityEstimator(sfreq=250).fit(make_epochs(mixed_noise(0)))


def test_nan_names_the_channel():
    signals = mixed_noise(0)
    fitted = ConnectivityEstimator().fit(make_epochs(signals))
    signals[1, 3, 7] = np.nan
    with pytest.raises(ValueError, match="Sample 1, channel Pz"):
        fitted.transform(make_epochs(signals))


def test_a_raw_counts_without_its_bad_spans(rng):
    signal = rng.normal(size=(3, 1000))
    signal[:, 250] = np.nan
    raw = make_raw(signal, first_samp=500).set_annotations(mne.Annotations(2, 2, "BAD_gap"))
    expected = (correlation(signal[:, :200]) + 3 * correlation(signal[:, 400:])) / 4
    assert_allclose(ConnectivityEstimator().fit_transform([raw])[0], expected, atol=1e-12)
    with pytest.warns(UserWarning, match="1 segments are too short"):
        ConnectivityEstimator(bands="delta").fit_transform([raw])


def test_labels_survive_only_what_keeps_the_channel_order():
    networks = ConnectivityEstimator().fit_transform(make_epochs(mixed_noise(0)))
    kept = [networks[1:], networks[[0, 2], ...], networks[0], np.abs(networks), networks.copy()]
    for result in [*kept, pickle.loads(pickle.dumps(networks)), next(iter(networks))]:
        assert result.ch_names == NAMES[:5]
    for result in (networks[:, ::-1], networks[0][::-1], networks.mean(), np.flip(networks)):
        assert getattr(result, "ch_names", None) is None


def test_networks_are_matched_by_channel_name():
    epochs = make_epochs(mixed_noise(0))
    networks = ConnectivityEstimator().fit_transform(epochs)
    reversed_ = ConnectivityEstimator().fit_transform(epochs.reorder_channels(NAMES[:5][::-1]))
    extractor = GraphFeatureExtractor("strength").fit(networks)
    assert_allclose(extractor.transform(reversed_), extractor.transform(networks))


def test_windows_of_one_recording_keep_out_of_bad_spans(rng):
    signal = rng.normal(size=(3, 1100))
    raw = make_raw(signal, first_samp=77).set_annotations(mne.Annotations(3.5, 1, "bad blink"))
    windower = Windower(2, overlap=0.5)
    windows = windower.fit_transform(raw)
    starts = [0, 150, 450, 600, 750, 900]
    assert_array_equal(windows, [signal[:, start : start + 200] for start in starts])
    assert_allclose(windower.segment_times(raw)[:, 0], np.array(starts) / 100)
    assert (windows.sfreq, windows.ch_names) == (100, NAMES[:3])


def test_a_batch_keeps_one_row_per_recording(rng):
    signals = [rng.normal(size=(3, n)) for n in (450, 820)]
    result = make_pipeline(Windower(2, sfreq=100), ConnectivityEstimator()).fit_transform(signals)
    for network, signal, n in zip(result, signals, (2, 4), strict=True):
        windows = np.split(signal[:, : 200 * n], n, axis=1)
        assert_allclose(network, np.mean([*map(correlation, windows)], axis=0), atol=1e-12)


def test_windower_options(rng):
    signal = rng.normal(size=(3, 800))
    signal[:, 550:] = 0
    assert len(Windower(2, sfreq=100).fit_transform(signal)) == 4
    assert len(Windower(2, sfreq=100, skip_flat=True).fit_transform(signal)) == 2
    assert Windower(9, sfreq=100, keep_short=True).fit_transform(signal).shape == (1, 3, 800)
    with pytest.raises(ValueError, match="length=9 s"):
        Windower(9, sfreq=100).fit_transform(signal)
    with pytest.raises(ValueError, match="length=2 s and overlap=2 s"):
        Windower(2, overlap=2, sfreq=100).fit(signal)
