"""The cross-spectrum and `RhythmFeatures`, against their definitions in SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from skfc import ConnectivityEstimator, RhythmFeatures, TangentFeatures, Windower
from tests.helpers import mixed_noise

X = mixed_noise(0, 2, 4, 1000)
BIN_FRACTIONS = np.array([0.5, 1, 1, 1, 0.5])  # of the bins from 8 to 10 Hz


def reference_covariance(sample):
    _, cross = signal.csd(sample[None], sample[:, None], 100, nperseg=200)
    return cross[..., 16:21] @ BIN_FRACTIONS * 0.5


def z_scores(log_power):
    deviations = log_power - log_power.mean(axis=1, keepdims=True)
    return deviations / (deviations.std(axis=1, keepdims=True) + 0.01)


def test_the_cross_spectrum_is_scipys():
    step = ConnectivityEstimator("cross_spectrum", bands=(8, 10), sfreq=100, segment_length=2)
    assert_allclose(step.fit_transform(X), [*map(reference_covariance, X)], atol=1e-12)


def test_the_plain_logarithm_is_scipys():
    covariance = reference_covariance(X[0])
    log = linalg.logm(0.9 * covariance + 0.1 * np.trace(covariance) / 4 * np.eye(4))
    features = TangentFeatures(0.1, mean="identity").fit_transform([covariance])[0]
    assert_allclose(features[[0, 1, 10]], [log[0, 0].real, *np.sqrt(2) * log[0, 1:2].view(float)])


def test_each_view_equals_its_definition():
    row = RhythmFeatures(sfreq=100).set_output(transform="pandas").fit_transform(X).iloc[0]
    covariance = reference_covariance(X[0])
    log = linalg.logm(0.9 * covariance + 0.1 * np.trace(covariance) / 4 * np.eye(4))
    coherency = covariance / np.sqrt(np.outer(*[np.diag(covariance).real] * 2))
    power = signal.spectrogram(X[0], 100, "hann", 200, 100)[2] / 2
    alpha = np.log(BIN_FRACTIONS @ power[:, 16:21])
    theta = np.log(BIN_FRACTIONS @ power[:, 8:13])
    expected = {
        "network__8-10Hz_log_ch1-ch1": log[1, 1].real,
        "network__8-10Hz_log_ch0-ch2": log[0, 2].real,
        "network__8-10Hz_log_imag_ch0-ch2": log[0, 2].imag,
        "coupling__8-10Hz_coherence_q3": np.quantile(
            np.log(np.abs(coherency).mean(1) + 1e-3), 0.75
        ),
        "coupling__8-10Hz_lagged_min": np.log(np.abs(coherency.imag).mean(1).min() + 1e-3),
        "spectrum__1-1.41Hz_max": (np.log(power[:, 2:4]).mean(2) @ [0.5, 0.3284] / 0.8284).max(),
        "variability__8-10Hz_ch3": np.log(alpha[3].std() + 0.01),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    across = np.mean(z_scores(alpha) * z_scores(theta))
    assert abs(across) > 0.02
    assert row["bursts__4-6Hz_with_8-10Hz"] == pytest.approx(across, abs=1e-4)


def test_a_split_recording_gives_the_mean_over_its_windows():
    windower, step = Windower(4, sfreq=100), RhythmFeatures()
    expected = step.fit_transform(windower.fit_transform(X[0])).mean(axis=0)
    assert_allclose(step.fit_transform(windower.fit_transform(X))[0], expected, atol=1e-12)


def test_flat_and_duplicate_channels_give_finite_features():
    broken = X.copy()
    broken[:, 0], broken[:, 1] = 7, broken[:, 2]
    with pytest.warns(UserWarning, match="Flat channel ch0"):
        assert np.isfinite(RhythmFeatures(sfreq=100).fit_transform(broken)).all()
