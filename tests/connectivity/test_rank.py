"""Directed methods warn on signals whose channels are linearly dependent."""

import numpy as np
import pytest

import skfc
from skfc.connectivity import METHODS
from skfc.connectivity._rank import is_rank_deficient

pytestmark = pytest.mark.filterwarnings("error")
X = np.random.default_rng(0).normal(size=(3, 8, 1200))
AVERAGED = X - X.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("over", ["time", "segments"])
@pytest.mark.parametrize("method", [name for name, spec in METHODS.items() if spec.directed])
def test_one_referenced_recording_warns(method, over):
    step = skfc.ConnectivityEstimator(method, bands="beta", sfreq=100, over=over)
    step.fit_transform(list(X))
    with pytest.warns(UserWarning, match="rank-deficient, as after an average reference"):
        step.fit_transform([*X[:2], AVERAGED[2]])


def test_an_undirected_method_does_not_warn():
    assert skfc.ConnectivityEstimator("wpli").fit_transform(AVERAGED).shape == (3, 8, 8)


def test_what_counts_as_a_lost_dimension():
    interpolated, flat = X.copy(), X.copy()
    interpolated[:, 0], flat[:, 0] = X[:, 1:4].mean(axis=1), 5
    units = np.logspace(-12, 3, 8)[:, np.newaxis]
    for signals in interpolated, np.round(AVERAGED * 50), AVERAGED * units:
        assert is_rank_deficient(signals).all()
    for signals in X, flat, X * units, X + 100 * X[:, :1, ::-1], X[..., :8]:
        assert not is_rank_deficient(signals).any()
