"""The directed methods, against mne-connectivity, regressions and closed forms."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import phase_slope_index
from mne_connectivity.spectral.epochs_multivariate import _GCEst
from numpy.testing import assert_allclose
from scipy import linalg, signal

from skfc import ConnectivityEstimator
from skfc.connectivity._methods._autoregressive import (
    dtf,
    fit_var,
    granger,
    pdc,
    to_autocorrelations,
)
from tests.helpers import mixed_noise

from .test_measures import SFREQ, connect

DIRECTED = ("psi", "granger", "time_reversed_granger", "pdc", "dtf")
GRID = (8 + 22 * (np.arange(32) + 0.5) / 32) / SFREQ


def chain(seed, n_times=3200):
    """Channel 0 drives 1, 19 ms later. The other two are independent."""
    x = np.random.default_rng(seed).normal(size=(4, n_times))
    x = signal.lfilter([1], [1, -1.2, 0.5], x)
    x[1] += 0.8 * np.roll(x[0], 3)
    return x


def tapered(x):
    return (x - x.mean(axis=1, keepdims=True)) * signal.windows.tukey(x.shape[1] + 2, 0.2)[1:-1]


def least_squares(x, order, ridge=0.0):
    """Weights (lag, target, source) and noise, by a regression on the zero-padded signal."""
    size = len(x)
    lagged = np.vstack([np.pad(x, [(0, 0), (k, order - k)]) for k in range(order + 1)])
    lagged = np.hstack([lagged, np.sqrt(ridge) * np.eye(len(lagged))])
    weights = np.linalg.lstsq(lagged[size:].T, lagged[:size].T)[0].T
    errors = lagged[:size] - weights @ lagged[size:]
    return weights.reshape(size, order, size).swapaxes(0, 1), errors @ errors.T


def whitening(weights):
    delays = np.exp(-2j * np.pi * np.outer(GRID, 1 + np.arange(len(weights))))
    return np.eye(weights.shape[1]) - np.tensordot(delays, weights, 1)


def pdc_and_dtf(weights, noise):
    sizes = np.sqrt(np.diag(noise))
    out = np.abs(whitening(weights)) / sizes[:, None]
    into = np.abs(np.linalg.inv(whitening(weights))) * sizes
    out /= np.linalg.norm(out, axis=1, keepdims=True)
    into /= np.linalg.norm(into, axis=2, keepdims=True)
    return out.mean(axis=0).T, into.mean(axis=0).T


def mne_granger(x, order):
    """From 0 to 1 in 8-16 Hz, by mne-connectivity's recursion and state-space formula."""
    n_times, oracle = x.shape[1], _GCEst(2, 1, 641, 0, order)
    lagged = np.array([[x[:, k:] @ x[:, : n_times - k].T for k in range(order + 1)]])
    weights, noise = oracle._autocov_to_full_var(lagged)
    weights = weights.reshape(1, 2, -1, order="F")
    transition, gain = oracle._full_var_to_iss(weights)
    values = oracle._iss_to_ugc(transition, weights, gain, noise, np.array([0]), np.array([1]))
    return values.ravel()[65:128:2].mean()  # the 32 middles of 8-16 Hz


def test_granger_and_its_reversal_against_mne(real_eeg):
    sample = real_eeg[0, [0, 5]]
    x = 1e5 * tapered(sample)
    there, back, reversed_there, reversed_back = (
        mne_granger(signals, 10) for signals in (x, x[::-1], x[:, ::-1], x[::-1, ::-1])
    )
    assert_allclose(connect("granger", [sample], (8, 16))[0], [[0, there], [back, 0]], atol=1e-7)
    net = there - back - (reversed_there - reversed_back)
    ours = connect("time_reversed_granger", [sample], (8, 16))[0]
    assert_allclose(ours, [[0, net], [-net, 0]], atol=1e-7)


def test_psi_against_mne():
    """mne-connectivity is given the spectra, since its Hann window is not Welch's periodic one."""
    x = chain(0, 800)
    hz, _, spectra = signal.spectrogram(x, SFREQ, "hann", SFREQ, SFREQ // 2, mode="complex")
    spectra = mne.time_frequency.EpochsSpectrumArray(
        spectra.transpose(2, 0, 1), mne.create_info(4, SFREQ, "eeg"), hz
    )
    pairs = np.nonzero(~np.eye(4, dtype=bool))
    theirs = phase_slope_index(spectra, indices=pairs, fmin=7.5, fmax=30.5, verbose="error")
    assert_allclose(connect("psi", [x], (8, 30))[0][pairs], theirs.get_data()[:, 0], atol=1e-9)


def test_pdc_and_dtf_against_a_ridge_regression():
    sample, order = mixed_noise(0)[0], 4
    x = tapered(sample)
    x /= np.sqrt([least_squares(row[None], order)[1][0] for row in x])
    expected = pdc_and_dtf(*least_squares(x, order, ridge=5 * order / x.shape[1]))
    for method, values in zip(("pdc", "dtf"), expected, strict=True):
        ours = connect(method, [sample], (8, 30), order=order)[0]
        assert_allclose(ours, values * (1 - np.eye(5)), atol=1e-8)


def test_closed_forms_of_a_known_model():
    weights = np.array([[[0.5, 0, 0], [0.4, 0.3, 0], [0, -0.6, 0.2]]])
    noise = np.diag([1.0, 2, 0.5])
    variance = linalg.solve_discrete_lyapunov(weights[0], noise)
    exact = np.array([np.linalg.matrix_power(weights[0], k) @ variance for k in range(4)])
    assert_allclose(fit_var(exact, 0)[0].weights, np.pad(weights[0], [(0, 0), (0, 6)]), atol=1e-12)
    exact = to_autocorrelations(exact)
    ours = [formula(exact, 10**12, [GRID])[0] for formula in (pdc, dtf)]
    assert_allclose(ours, pdc_and_dtf(weights, noise), atol=1e-8)
    expected = np.log1p(0.4**2 / 2 / np.abs(1 - 0.5 * np.exp(-2j * np.pi * GRID)) ** 2).mean()
    ours = granger(exact, 10**12, [GRID])[0, :2, :2]
    assert_allclose(ours, [[0, expected], [0, 0]], atol=1e-8)


@pytest.mark.parametrize("method", DIRECTED)
@pytest.mark.parametrize("case", ["plain", "oversampled", "filtered", "drift", "average", "copy"])
def test_a_planted_direction_is_found(method, case):
    x, sfreq = chain(1), SFREQ
    if case == "oversampled":
        x, sfreq = signal.resample_poly(x, 6, 1, axis=1), 6 * SFREQ
    elif case == "filtered":
        x = signal.sosfiltfilt(signal.butter(4, (1, 40), "band", fs=SFREQ, output="sos"), x)
    elif case == "drift":
        x += np.outer([300, -200, 100, 50], np.linspace(0, 1, x.shape[1]))
    elif case == "average":
        x = np.vstack([x, *(chain(seed)[2:] for seed in range(2, 6))])
        x -= x.mean(axis=0)
    elif case == "copy":
        x[3] = -2 * x[2]
    network = ConnectivityEstimator(method, bands=(8, 30), sfreq=sfreq).fit_transform([x])[0]
    assert np.unravel_index(network.argmax(), network.shape) == (0, 1)
    assert network[0, 1] > 2 * network[1, 0]
    if case == "copy":
        assert_allclose(network[2, 3], network[3, 2], atol=1e-6)


@pytest.mark.parametrize("method", ["psi", "time_reversed_granger"])
def test_mixing_without_lag_has_no_direction(method, rng):
    source = signal.lfilter([1], [1, -1.6, 0.8], rng.normal(size=(200, 1, 640)))
    X = [[1], [0.5]] * source + [[0.3], [2]] * rng.normal(size=(200, 2, 640))
    values = connect(method, X, (8, 30))[:, 0, 1]
    assert abs(values.mean()) < 3 * values.std() / np.sqrt(200)
    fooled = connect("granger", X, (8, 30)).mean(axis=0)
    assert fooled[0, 1] > 5 * fooled[1, 0]


@pytest.mark.parametrize("method", DIRECTED)
@given(seed=st.integers(0, 999))
def test_each_channel_may_have_another_unit(method, seed):
    X = mixed_noise(seed, 1)
    units = 10.0 ** np.random.default_rng(seed).integers(-12, 7, (5, 1))
    assert_allclose(connect(method, units * X, "beta"), connect(method, X, "beta"), atol=1e-9)


@pytest.mark.parametrize("method", DIRECTED)
def test_pure_tones_and_more_channels_than_points(method, rng):
    tones = np.sin(np.arange(400) * 0.4 + np.arange(3)[:, None])
    for x in (tones, rng.normal(size=(70, 64))):
        assert np.isfinite(connect(method, [x], "beta", segment_length=0.25)).all()


def test_refusals():
    with pytest.raises(ValueError, match="order 80 needs 480 time points, but there are 400"):
        connect("granger", mixed_noise(0), order=80)
    with pytest.raises(ValueError, match="two frequency bins"):
        connect("psi", mixed_noise(0), (9.5, 10.5))


@pytest.mark.parametrize("method", DIRECTED[1:])
def test_one_model_over_segments(method):
    epochs = np.stack(np.split(chain(0), 20, axis=1))
    pooled = connect(method, [epochs], (8, 30), over="segments")[0]
    assert_allclose(pooled, connect(method, [chain(0)], (8, 30))[0], atol=0.06)
    if "granger" in method:  # no penalty, which would fade with the count
        twice = connect(method, [epochs[[0, 0]]], (8, 30), over="segments")
        assert_allclose(twice, connect(method, epochs[:1], (8, 30)), atol=1e-9)
