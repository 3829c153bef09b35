import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from skfc import ConnectivityEstimator, Windower
from skfc.stats import significant_links
from skfc.stats._surrogates import _leave_one_out_z
from tests.helpers import make_epochs, make_raw


def noise(seed, *shape):
    white = np.random.default_rng(seed).normal(size=shape)
    return signal.lfilter([1], [1, -1.4, 0.75], white)


def links(method, X, bands=(6, 20), **options):
    estimator = ConnectivityEstimator(method, bands=bands, sfreq=100, output="edges")
    return significant_links(estimator, X, n_surrogates=50, **options)


@pytest.mark.parametrize("method", ["plv", "wpli", "coherence", "correlation", "granger", "psi"])
def test_a_planted_link_is_found(method):
    x = noise(0, 6, 3000)
    x[1] -= np.roll(x[0], 1)
    found = links(method, x, level=0.02)
    expected = [[0, 1]] if method == "granger" else [[0, 1], [1, 0]]
    assert np.argwhere(found.networks[0]).tolist() == expected
    assert found.p[0, 0, 1] < 1 / 500


@pytest.mark.parametrize(("method", "bands"), [("wpli", (6, 20)), ("correlation", None)])
def test_p_is_uniform_on_drifting_noise(method, bands):
    p = links(method, noise(1, 20, 8, 300).cumsum(axis=-1), bands).p[:, *np.triu_indices(8, 1)]
    assert abs(p.mean() - 0.5) < 0.04
    assert 0.02 < (p <= 0.05).mean() < 0.08


def test_q_spans_a_samples_bands_and_ignores_other_samples():
    X, upper = noise(2, 2, 4, 400), np.triu_indices(4, 1)
    found = links("plv", X, ["alpha", "beta"])
    p, q = (np.asarray(values)[1][:, *upper].ravel() for values in (found.p, found.q))
    assert_allclose(q, stats.false_discovery_control(p))
    assert_array_equal(links("plv", X[1:], ["alpha", "beta"]).p[0], found.p[1])


def test_z_scores_leave_each_surrogate_out(rng):
    values = rng.normal(size=(9, 3))
    others = [values[1:], *(np.delete(values[1:], k, axis=0) for k in range(8))]
    expected = [(v - o.mean(0)) / o.std(0, ddof=1) for v, o in zip(values, others, strict=True)]
    assert_allclose(_leave_one_out_z(values), expected)


@pytest.mark.parametrize("method", ["plv", "analytic_covariance", np.corrcoef])
def test_every_form_of_input(method):
    x = noise(3, 3, 600)
    x[1] += 3 * x[0]
    split = Windower(2.0, overlap=0.5).fit_transform([make_raw(x)])
    for X in (make_raw(x), make_epochs(x[np.newaxis]), split):
        assert links(method, X).q[0, 0, 1] < 0.05


def test_a_flat_channel_is_not_tested():
    x = noise(4, 3, 400)
    x[2] = 0.3
    with pytest.warns(UserWarning, match="Flat channel ch2"):
        assert (links("plv", x).p[0, 2] == 1).all()


def test_refusals():
    with pytest.raises(ValueError, match="must be a ConnectivityEstimator"):
        significant_links("plv", noise(0, 3, 400))
    with pytest.raises(ValueError, match=r"n_surrogates.*at least 50"):
        significant_links(ConnectivityEstimator(), noise(0, 3, 400), n_surrogates=10)


def test_surrogates_of_epochs_keep_the_epochs():
    estimator = ConnectivityEstimator("plv", bands=(6, 20), over="segments")
    p = significant_links(estimator, make_epochs(noise(5, 10, 8, 200)), n_surrogates=50).p
    assert p.shape == (1, 8, 8)
    assert 0.3 < p[0][np.triu_indices(8, 1)].mean() < 0.7
