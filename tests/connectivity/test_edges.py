"""Which entries of a network become columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfc.connectivity import ConnectivityEstimator

X = np.random.default_rng(0).normal(size=(4, 3, 100))


def lagged(signals):
    return signals[:, :-1] @ signals[:, 1:].T


def test_a_directed_callable_keeps_both_directions_even_after_a_fit_on_silence():
    step = ConnectivityEstimator(lagged, output="edges").fit(np.zeros_like(X))
    links = [(i, j) for i in range(3) for j in range(3) if i != j]
    assert list(step.get_feature_names_out()) == [f"lagged_ch{i}>ch{j}" for i, j in links]
    assert_allclose(step.transform(X), [[lagged(row)[link] for link in links] for row in X])


def test_a_symmetric_callable_keeps_one_triangle():
    step = ConnectivityEstimator(np.corrcoef, output="edges").fit(X)
    assert step.get_feature_names_out()[0] == "corrcoef_ch0-ch1"
    assert step.transform(X).shape == (4, 3)


def test_a_complex_callable_names_its_imaginary_columns():
    step = ConnectivityEstimator(lambda x: 1j * (lagged(x) - lagged(x).T), output="edges").fit(X)
    assert step.get_feature_names_out()[3] == "lambda_imag_ch0-ch1"
    assert_allclose(step.transform(X)[0, 3], lagged(X[0])[0, 1] - lagged(X[0])[1, 0])


def test_a_direction_that_fit_did_not_see_is_refused():
    step = ConnectivityEstimator(lambda x: lagged(x) * (x.max() > 50), output="edges").fit(X)
    with pytest.raises(ValueError, match="symmetric in fit"):
        step.transform(100 * X)
