"""The undirected methods over time against other libraries, and what holds for all methods."""

import tracemalloc
import warnings

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.covariance import OAS
from sklearn.metrics import mutual_info_score

from skfc import ConnectivityEstimator
from skfc.connectivity import COVARIANCES, METHODS, method_names
from skfc.signals import band_pass
from tests.helpers import mixed_noise

SFREQ = 160
PHASE = ("plv", "ciplv", "ppc", "pli", "wpli", "wpli2_debiased", "dpli", "imcoh")
TESTED_APART = ("cross_spectrum", "ppc", "wpli2_debiased")
UNDIRECTED = [name for name in method_names() if not METHODS[name].directed]
WITH_ORACLE = [name for name in UNDIRECTED if name not in TESTED_APART]
MAY_BE_NEGATIVE = {"correlation", "partial_correlation", "ppc", "wpli2_debiased", "imcoh"}
MAY_BE_NEGATIVE |= {"envelope_correlation", "circular_correlation"}
UNBOUNDED = ("psi", "granger", "time_reversed_granger")


def connect(method, X, bands=None, **options):
    return ConnectivityEstimator(method, bands=bands, sfreq=SFREQ, **options).fit_transform(X)


def pairwise(function, rows):
    return np.array([[function(a, b) for b in rows] for a in rows])


def mne_over_time(method, z):
    """mne-connectivity averages over epochs, so each time point poses as one."""
    info = mne.create_info(len(z), SFREQ, "eeg")
    spectrum = mne.time_frequency.EpochsSpectrumArray(
        z.T[:, :, None], info, np.array([10.0]), dim_names=("epoch", "channel", "freq")
    )
    pairs = np.nonzero(~np.eye(len(z), dtype=bool))
    result = np.zeros((len(z), len(z)))
    links = spectral_connectivity_epochs(spectrum, method=method, indices=pairs, verbose="error")
    result[pairs] = links.get_data()[:, 0]
    return result


def oracle(method, sample, band):
    x = sample - sample.mean(axis=1, keepdims=True)
    if method == "coherence":
        frequencies, values = signal.coherence(x[:, None], x[None], SFREQ, nperseg=SFREQ)
        low, high = band or (0, SFREQ)
        return values[..., (frequencies >= low) & (frequencies <= high)].mean(axis=-1)
    x = band_pass(x, band, SFREQ) if band else x
    z = signal.hilbert(x)
    if method in PHASE:
        return mne_over_time(method, z)
    if method.endswith("envelope_correlation"):
        orthogonalize = method.startswith("orth") and "pairwise"
        return envelope_correlation([z], orthogonalize=orthogonalize).get_data("dense")[0, ..., 0]
    if method == "partial_correlation":
        precision = OAS().fit(stats.zscore(x.T)).precision_
        return -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    if method == "circular_correlation":
        sines = np.sin(np.angle(z) - stats.circmean(np.angle(z), axis=1, keepdims=True))
        return pairwise(lambda a, b: a @ b / np.sqrt((a @ a) * (b @ b)), sines)
    if method == "mutual_information":
        return pairwise(mutual_info_score, (stats.rankdata(x, "min", axis=1) - 1) * 8 // x.shape[1])
    if method == "analytic_covariance":
        return z @ z.conj().T / x.shape[1]
    return {"correlation": np.corrcoef, "covariance": np.cov}[method](x)


def check_against_oracle(method, X, band):
    for ours, sample in zip(connect(method, X, band), X, strict=True):
        expected = oracle(method, sample, band)
        if method not in COVARIANCES:
            np.fill_diagonal(expected, 0)
        assert_allclose(ours, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("band", [None, (8, 13)])
@pytest.mark.parametrize("method", WITH_ORACLE)
def test_oracle_on_real_eeg(method, band, real_eeg):
    check_against_oracle(method, real_eeg, band)


@pytest.mark.parametrize("method", WITH_ORACLE)
@pytest.mark.parametrize("case", ["plain", "odd length", "two channels", "offset", "spike"])
def test_oracle_on_edge_cases(method, case):
    X = mixed_noise(0, 1, 2 if case == "two channels" else 4, 331 if case == "odd length" else 320)
    if case == "offset":
        X += 1e4
    elif case == "spike":
        X[0, 0, 100] += 1e3
    check_against_oracle(method, X, None)


@pytest.mark.parametrize("band", [(0.5, 4), (8, 13), (30, 45), (0, 4), (30, 80)])
def test_band_pass_is_a_two_way_butterworth_on_the_mirrored_signal(band, rng):
    x = rng.normal(size=641)
    x -= x.mean()
    if band[0] and band[1] < 80:
        sos = signal.butter(4, band, "band", fs=SFREQ, output="sos")
    else:
        sos = signal.butter(
            4, band[0] or band[1], "high" if band[0] else "low", fs=SFREQ, output="sos"
        )
    expected = signal.sosfiltfilt(sos, np.pad(x, 6000, "symmetric"))[6000:-6000]
    assert_allclose(band_pass(x, band, SFREQ), expected, atol=1e-9)


@pytest.mark.parametrize("method", method_names())
def test_flat_channel_has_no_links_and_changes_no_other(method):
    X = mixed_noise(1, 2)
    X[1, 2] = 0.3
    with pytest.warns(UserWarning, match="Flat channel ch2 in sample 1"):
        network = connect(method, X, "alpha")[1]
    assert not network[2].any()
    assert not network[:, 2].any()
    others = [0, 1, 3, 4]
    without = connect(method, X[:, others], "alpha")[1]
    assert_allclose(network[np.ix_(others, others)], without, atol=1e-12)


@pytest.mark.parametrize("gain", [1, -3.7])
@pytest.mark.parametrize(
    "method", [*sorted(set(PHASE) - {"plv", "ppc"}), "orthogonal_envelope_correlation"]
)
def test_duplicated_channel_has_no_lag(method, gain):
    X = mixed_noise(2)
    X[:, 1] = gain * X[:, 0]
    assert (connect(method, X, "alpha")[:, 0, 1] == (0.5 if method == "dpli" else 0)).all()


@pytest.mark.parametrize("method", method_names())
@given(seed=st.integers(0, 999), scale=st.sampled_from([1e-12, 1e-6, 1e6]))
def test_properties(method, seed, scale):
    X = mixed_noise(seed)
    order = np.random.default_rng(seed).permutation(5)
    networks = np.asarray(connect(method, X, "beta"))
    power = 2 if method in COVARIANCES else 0
    assert_allclose(connect(method, scale * X, "beta") / scale**power, networks, atol=1e-9)
    permuted = connect(method, X[:, order], "beta")
    assert_allclose(permuted, networks[:, order][:, :, order], atol=1e-9)
    assert_allclose(connect(method, X[1:2], "beta")[0], networks[1], atol=1e-12)
    mirror = {"imcoh": -networks.mT, "dpli": 1 - np.eye(5) - networks.mT}
    mirror |= dict.fromkeys(["psi", "time_reversed_granger"], -networks.mT)
    if method in mirror or method in UNDIRECTED:
        assert_allclose(networks, mirror.get(method, networks.mT.conj()), atol=1e-12)
    if method not in (*COVARIANCES, *UNBOUNDED):
        assert networks.min() >= (-1 if method in MAY_BE_NEGATIVE else 0)
        assert networks.max() <= (np.log(8) if method == "mutual_information" else 1)


def test_bands_give_a_stack_and_edges_a_table():
    X = mixed_noise(3)
    stack = connect("plv", X, {"low": (4, 8), "a": "alpha"})
    assert_allclose(stack[:, 1], connect("plv", X, "alpha"))
    assert connect("plv", X, ["alpha"]).shape == (3, 1, 5, 5)
    estimator = ConnectivityEstimator("plv", bands=[(4, 8), "alpha"], sfreq=SFREQ, output="edges")
    table = estimator.set_output(transform="pandas").fit_transform(X)
    assert table.shape == (3, 20)
    assert_allclose(table["4-8Hz_plv_ch1-ch3"], stack[:, 0, 1, 3])


def test_edges_of_the_analytic_covariance_lose_nothing():
    X = mixed_noise(3)
    estimator = ConnectivityEstimator("analytic_covariance", output="edges")
    table = estimator.set_output(transform="pandas").fit_transform(X)
    assert table.shape == (3, 25)
    expected = connect("analytic_covariance", X)[:, 0, 2].imag
    assert_allclose(table["analytic_covariance_imag_ch0-ch2"], expected)


def test_auto_bands_fit_the_sampling_rate_and_the_length():
    fitted = ConnectivityEstimator(bands="auto", sfreq=64).fit(mixed_noise(0, n_times=64))
    assert list(fitted.bands_) == ["theta", "alpha", "beta"]


def test_callable_method():
    X = mixed_noise(4)
    assert_allclose(connect(np.corrcoef, X, "alpha"), connect("correlation", X, "alpha"))
    with pytest.raises(ValueError, match="returned shape"):
        connect(np.mean, X)


@pytest.mark.parametrize(
    ("method", "bands", "n_times", "message"),
    [
        ("plv", "delta", 400, "1.5 cycles.* 3 s"),
        ("coherence", "alpha", 200, r"two Welch segments, 1\.5 s"),
        ("coherence", (10.2, 10.8), 400, "No frequency bin"),
        ("plv", (30, 90), 400, "Nyquist.*80 Hz"),
        ("plv", (13, 8), 400, "low < high"),
        ("plv", "mu", 400, "Choose from: delta"),
        ("plv", ["alpha", "alpha"], 400, "each once"),
        ("PLV", None, 400, "Choose from: correlation"),
    ],
)
def test_impossible_requests_say_what_would_work(method, bands, n_times, message):
    with pytest.raises(ValueError, match=message):
        connect(method, mixed_noise(0, n_times=n_times), bands)


def working_memory(method, X):
    connect(method, X[:1, :4])
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore"):
        result = connect(method, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - result.nbytes


def test_memory_does_not_grow_with_the_number_of_samples(rng):
    X = rng.normal(size=(2000, 16, 320)).astype(np.float32)
    assert working_memory("plv", X) < 1.2 * working_memory("plv", X[:500])
