"""Random networks keep their match in the weights that graph measures see."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy import stats as scipy_stats

from skfc import GraphFeatureExtractor
from skfc.stats import random_networks

PAIRS = np.triu_indices(20, 1)
each_distribution = pytest.mark.parametrize("distribution", ["normal", "exponential"])


def network(mean, cv):
    """Gamma quantiles of about this mean, and this coefficient of variation."""
    result = np.zeros((20, 20))
    result[PAIRS] = scipy_stats.gamma.ppf(np.arange(0.5, 190) / 190, cv**-2) * mean * cv**2
    return result + result.T


def links(networks):
    return np.asarray(networks)[..., *PAIRS]


@each_distribution
@settings(max_examples=25, deadline=None, derandomize=True)
@given(mean=st.floats(1e-12, 1e3), cv=st.floats(1e-6, 3))
@example(mean=0.3, cv=0.8)
@example(mean=0.3, cv=0.98)
@example(mean=0.1, cv=2)
def test_sizes_match_in_mean_and_deviation_band_by_band(distribution, mean, cv):
    bands = np.array([[network(mean, cv), -network(0.4, 0.6)]])
    drawn = random_networks(bands, distribution, n_networks=1000)
    assert drawn.min() >= 0
    assert_array_equal(drawn, drawn.mT)
    for moment in np.mean, np.std:
        assert_allclose(moment(links(drawn), (0, 2)), moment(abs(links(bands)), (0, 2)), rtol=0.025)


@each_distribution
def test_graph_measures_see_the_match_and_every_link(distribution):
    given = network(0.3, 0.8)
    drawn = random_networks([given], distribution, n_networks=300)
    seen = GraphFeatureExtractor(["mean_strength", "mean_degree"]).fit_transform(drawn)
    assert_allclose(seen.mean(axis=0), [links(given).mean(), 19], rtol=0.01)


@pytest.mark.parametrize("cv", [0.1, 0.6, 0.85])
def test_shapes_are_scipys(cv):
    given = network(0.3, cv)
    mean, deviation = links(given).mean(), links(given).std()

    def truncated(centre, width):
        return scipy_stats.truncnorm(-centre / width, np.inf, centre, width)

    target = [mean, deviation**2]
    fitted = optimize.fsolve(
        lambda x: np.subtract(truncated(*x).stats(), target), [mean, deviation]
    )
    shifted = scipy_stats.expon(mean - deviation, deviation)
    for distribution, expected in ("normal", truncated(*fitted)), ("exponential", shifted):
        drawn = links(random_networks([given], distribution, n_networks=50))
        assert scipy_stats.kstest(drawn.ravel(), expected.cdf).pvalue > 0.01


@each_distribution
@pytest.mark.parametrize("weight", [0, 0.1, 0.5])
def test_equal_weights_stay_as_they_are(distribution, weight):
    given = weight * (1 - np.eye(20))
    assert_allclose(random_networks([given], distribution), [given])
