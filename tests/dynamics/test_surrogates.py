import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skfc import RdFCPattern, Windower
from skfc.dynamics import match_threshold, surrogate_threshold
from tests.helpers import make_raw, mixed_noise


def best_scores(estimator, X):
    return estimator.transform(X).reshape(len(X), len(estimator.triplets_), -1).max(axis=-1)


@pytest.mark.parametrize("kind", ["white", "correlated", "drifting"])
def test_keeps_its_level_on_noise_where_the_papers_threshold_does_not(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 3, 1501))
    if kind != "white":
        X += rng.uniform(0.5, 2, (120, 3, 1)) * rng.normal(size=(120, 1, 1501))
    if kind == "drifting":
        X = X.cumsum(axis=-1) + 4000
    estimator = RdFCPattern(sfreq=50).fit(X)
    best = best_scores(estimator, X)
    n_over = np.sum(best > surrogate_threshold(estimator, X, alpha=0.1, n_surrogates=9))
    assert stats.binomtest(n_over, len(X), 0.1).pvalue > 0.005
    assert np.mean(best >= match_threshold()) > 0.1


def test_finds_coupling_that_comes_and_goes():
    rng = np.random.default_rng(0)
    coupled = np.arange(6000) // 150 % 2
    X = rng.normal(size=(21, 3, 6000)) + 2 * coupled * rng.normal(size=(21, 1, 6000))
    epoch = RdFCPattern(sfreq=50, output="pattern").fit_transform(X[:1]).reshape(5, 3)
    estimator = RdFCPattern(sfreq=50, references={"epoch": epoch}).fit(X)
    thresholds = surrogate_threshold(estimator, X[1:], n_surrogates=19)
    assert np.mean(best_scores(estimator, X[1:]) > thresholds) > 0.5


@settings(max_examples=5)
@given(seed=st.integers(0, 999), prefilter=st.booleans())
def test_a_row_depends_on_neither_other_rows_nor_the_unit(seed, prefilter):
    X = mixed_noise(seed, 3, 4, 700)
    estimator = RdFCPattern(sfreq=50, prefilter=prefilter).fit(X)
    together = surrogate_threshold(estimator, X, n_surrogates=19)
    alone = surrogate_threshold(estimator, 1e-6 * X[2:], n_surrogates=19)
    assert_allclose(alone, together[2:], atol=1e-5)


def test_an_undefined_pattern_matches_nothing():
    X = mixed_noise(0, 1, 4, 700)
    X[0, 3] = 0
    with pytest.warns(UserWarning, match="flat"):
        thresholds = surrogate_threshold(RdFCPattern(sfreq=50, on_flat="warn").fit(X), X)
    assert np.isinf(thresholds).tolist() == [[False, True]]


def test_segments_count_together_unless_they_overlap():
    raws = [make_raw(mixed_noise(0, 1, 3, 8000)[0])]
    estimator = RdFCPattern().fit(raws)
    split = Windower(10).fit_transform(raws)
    threshold = surrogate_threshold(estimator, split, n_surrogates=19)
    assert threshold.shape == (1, 1)
    assert np.isfinite(threshold).all()
    with pytest.raises(ValueError, match="segments of sample 0 overlap"):
        surrogate_threshold(estimator, Windower(10, overlap=5).fit_transform(raws))


def test_refusals():
    X = mixed_noise(0, 1, 3, 700)
    with pytest.raises(ValueError, match="at least 99"):
        surrogate_threshold(RdFCPattern(sfreq=50).fit(X), X, alpha=0.01, n_surrogates=50)
    with pytest.raises(ValueError, match="output='scores'"):
        surrogate_threshold(RdFCPattern(sfreq=50, output="pattern").fit(X), X)
    with pytest.raises(ValueError, match="not fitted"):
        surrogate_threshold(RdFCPattern(sfreq=50), X)
