"""The vector kernels against reference implementations, and float32 against float64."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import hilbert

from skfc import ConnectivityEstimator, Windower
from skfc.connectivity import method_names
from skfc.connectivity._methods import _pair_sums
from skfc.signals import analytic_in_bands, filter_in_bands
from tests.helpers import mixed_noise

from .test_measures import SFREQ, connect

TOLERANCE = {"float64": 1e-12, "float32": 1e-5}
IN_FLOAT32 = ("plv", "ppc", "pli", "dpli", "wpli", "wpli2_debiased")


def check_analytic(shape, band, dtype):
    X = np.random.default_rng(shape).normal(size=shape)
    if dtype == "float32":
        X /= np.abs(X - X.mean(axis=-1, keepdims=True)).mean(axis=-1, keepdims=True)
    z = hilbert(next(filter_in_bands(X, [band], SFREQ)))
    parts = next(analytic_in_bands(X, [band], SFREQ, dtype))
    assert parts.dtype == dtype
    assert_allclose(parts, np.hstack([z.real, z.imag]), rtol=0, atol=TOLERANCE[dtype])


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("band", [None, (8, 13), (0, 4), (30, 80)])
def test_analytic_signal_of_every_length(band, dtype):
    for n_times in [*range(2, 66), 250, 486, 640, 1001, 1500, 2**14, 2**14 + 2]:
        check_analytic((2, 3, n_times), band, dtype)


@pytest.mark.parametrize("dtype", TOLERANCE)
@given(n=st.integers(1, 4), n_channels=st.integers(1, 35))
def test_analytic_signal_of_any_number_of_channels(dtype, n, n_channels):
    check_analytic((n, n_channels, 60), (8, 30), dtype)


@pytest.mark.parametrize("dtype", TOLERANCE)
@given(n_channels=st.integers(2, 11), n_times=st.integers(1, 1400))
def test_pair_sums(dtype, n_channels, n_times):
    parts = np.random.default_rng(n_times).normal(size=(2, 2 * n_channels, n_times)).astype(dtype)
    z = parts[:, :n_channels] + np.complex128(1j) * parts[:, n_channels:]
    cross = z[:, :, np.newaxis] * z[:, np.newaxis].conj()
    lag = cross.imag * ~np.eye(n_channels, dtype=bool)[..., np.newaxis]
    for sums, terms in [
        (_pair_sums.products, [lag, cross.real]),
        (_pair_sums.signs, [np.sign(lag), abs(lag)]),
        (_pair_sums.lags, [lag, abs(lag)]),
    ]:
        assert_allclose(sums(parts), np.sum(terms, axis=-1), atol=TOLERANCE[dtype] * n_times)


@pytest.mark.parametrize("method", [*method_names(), np.corrcoef])
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 0), (1, 1e3)])
def test_float32_is_close_on_real_eeg(method, unit, offset, real_eeg):
    X = unit * real_eeg + offset
    single, double = connect(method, X, "alpha", dtype="float32"), connect(method, X, "alpha")
    assert single.real.dtype == np.float32
    flipped_signs = 4 / X.shape[-1] * (method in ("pli", "dpli"))
    assert_allclose(single, double, rtol=0, atol=1e-5 * np.abs(double).max() + flipped_signs)


@pytest.mark.parametrize("method", IN_FLOAT32)
@pytest.mark.parametrize("n_times", [320, 331])
def test_float32_with_mixed_units_copies_and_a_flat_channel(method, n_times):
    X = mixed_noise(5, n_times=n_times) + np.linspace(0, 300, n_times)
    X[:, 1], X[:, 2] = -3.7e-30 * X[:, 0], 0.3
    X[:, 3] *= 1e30
    with pytest.warns(UserWarning, match="Flat channel ch2"):
        single = connect(method, X, "alpha", dtype=np.float32)
        double = connect(method, X, "alpha", dtype=float)
    assert not single[:, 2].any()
    assert_allclose(single[:, 0, 1], double[:, 0, 1], atol=1e-6)
    assert_allclose(single, double, atol=1e-2)


@pytest.mark.parametrize("output", ["matrix", "edges"])
def test_a_mean_over_segments_stays_float32(output):
    split = Windower(1.0, sfreq=SFREQ).fit_transform(list(mixed_noise(0)))
    assert connect("plv", split, output=output, dtype="float32").dtype == np.float32


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_a_sample_does_not_depend_on_its_lanes(dtype):
    X = mixed_noise(6, n_times=320)
    together = connect("wpli", X, "beta", dtype=dtype)
    assert_array_equal(together[2], connect("wpli", X[2:], "beta", dtype=dtype)[0])


@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_covariances_that_float32_cannot_hold_are_refused(unit):
    with pytest.raises(ValueError, match="range of float32"):
        connect("covariance", unit * mixed_noise(0), dtype="float32")


@pytest.mark.parametrize("dtype", ["float16", int, None, 32])
def test_other_dtypes_are_refused(dtype):
    with pytest.raises(ValueError, match=r"dtype.*float64, float32"):
        ConnectivityEstimator(dtype=dtype).fit(mixed_noise(0))
