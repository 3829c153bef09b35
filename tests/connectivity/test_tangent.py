"""`TangentFeatures`, against pyRiemann and SciPy's matrix functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.classification import MDM
from pyriemann.tangentspace import TangentSpace
from scipy import linalg
from sklearn.pipeline import make_pipeline

from skfc import ConnectivityEstimator, TangentFeatures
from tests.helpers import mixed_noise


def covariances(X, method="covariance", bands=None):
    return ConnectivityEstimator(method, bands=bands, sfreq=160).fit_transform(X)


def check_pyriemann(X):
    stack = covariances(X, bands=["alpha", "beta"])
    expected = [TangentSpace().fit(stack[:-1, k]).transform(stack[:, k]) for k in range(2)]
    ours = TangentFeatures(0).fit(stack[:-1]).transform(stack)
    assert_allclose(ours, np.hstack(expected), atol=1e-6)


def test_equals_pyriemann():
    check_pyriemann(np.concatenate([mixed_noise(seed) for seed in range(4)]))


def test_equals_pyriemann_on_real_eeg(real_eeg):
    check_pyriemann(real_eeg)


@pytest.mark.parametrize("mean", ["riemann", "logeuclid"])
def test_hermitian_matrices_with_shrinkage(mean):
    stack = np.asarray(covariances(mixed_noise(0, 6), "analytic_covariance"))
    fitted = TangentFeatures(0.1, mean=mean).fit(stack)
    table = fitted.set_output(transform="pandas").transform(stack)
    shrunk = [0.9 * matrix + 0.1 * np.trace(matrix) / 5 * np.eye(5) for matrix in stack]
    whitener = linalg.inv(linalg.sqrtm(fitted.reference_[0]))
    logs = np.array([linalg.logm(whitener @ matrix @ whitener) for matrix in shrunk])
    assert_allclose(table["tangent_imag_ch1-ch3"], np.sqrt(2) * logs[:, 1, 3].imag, atol=1e-9)
    assert_allclose(np.linalg.norm(table, axis=1), np.linalg.norm(logs, axis=(1, 2)))
    if mean == "riemann":
        assert_allclose(table.mean(), 0, atol=1e-7)
    else:
        assert_allclose(fitted.reference_[0], linalg.expm(np.mean([*map(linalg.logm, shrunk)], 0)))


def test_the_unit_cancels_and_correlations_are_accepted():
    X = mixed_noise(0)
    table = TangentFeatures().fit_transform(covariances(X))
    assert_allclose(TangentFeatures().fit_transform(covariances(1e-6 * X)), table, atol=1e-7)
    expected = TangentFeatures().fit_transform([*map(np.corrcoef, X)])
    assert_allclose(
        TangentFeatures().fit_transform(covariances(X, "correlation")), expected, atol=1e-7
    )


def test_singular_matrices_need_shrinkage():
    X = mixed_noise(0)
    with pytest.raises(ValueError, match="Raise shrinkage"):
        TangentFeatures(0).fit(covariances(X - X.mean(axis=1, keepdims=True)))


def test_covariances_feed_pyriemann():
    X, y = np.concatenate([mixed_noise(0, 6), mixed_noise(1, 6)]), np.repeat([0, 1], 6)
    model = make_pipeline(ConnectivityEstimator("covariance"), MDM())
    assert model.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) == 1
