import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

from skfc import RankStability, Windower, make_classifier, read_study
from skfc.graph._graphs import cube_roots
from tests.dynamics.reference import loop_curves
from tests.helpers import make_raw, mixed_noise

WIDTHS = np.array([4, 7, 20, 64])


def stability(**options):
    return RankStability(**{"sfreq": 100, "windows": WIDTHS / 100} | options)


@given(seed=st.integers(0, 999), n_links=st.integers(1, 3))
def test_equals_a_plain_loop_at_any_scale_and_channel_order(seed, n_links):
    X = mixed_noise(seed, 1, 6, 700)
    curves = loop_curves(X[0], WIDTHS, n_links)
    expected = np.column_stack([curves.min(axis=0), WIDTHS[curves.argmin(axis=0)] / 100]).ravel()
    fitted = stability(n_links=n_links).fit(X)
    assert_allclose(fitted.transform(X)[0], expected)
    assert_allclose(fitted.transform(1e-6 * X[:, ::-1])[0], expected)
    assert_allclose(fitted.curves(X).log_pi, curves.T.ravel())


def test_equals_a_plain_loop_on_real_eeg(real_eeg):
    curves = RankStability(sfreq=160, windows=[0.05, 0.2]).fit(real_eeg).curves(real_eeg[:1])
    assert_allclose(curves.log_pi, loop_curves(real_eeg[0], [8, 32]).T.ravel())


def test_cube_roots():
    values = np.append(0, np.geomspace(1e-200, 1e200, 9999)).reshape(1, 100, 100)
    assert_allclose(cube_roots(values), np.cbrt(values), rtol=1e-14)


def test_finds_a_planted_link_and_its_gap(rng):
    signal = rng.normal(size=(6, 2000))
    signal[4] -= 3 * signal[1]
    fitted = stability(features="link", windows=[0.5]).fit([make_raw(signal)])
    (row,) = fitted.winners([make_raw(signal)]).itertuples()
    assert (row.winner, row.k, row.n) == ("Cz-O1", 40, 40)
    links = [np.abs(np.corrcoef(w))[np.triu_indices(6, 1)] for w in np.split(signal, 40, axis=1)]
    second, first = np.sort(links)[:, -2:].T
    assert row.gap == pytest.approx(np.log2(first / second).mean())


@pytest.mark.parametrize("coarse", [False, True])
def test_no_index_is_favoured_on_noise(rng, coarse):
    X = rng.normal(size=(600, 5, 90))
    X = np.round(X) if coarse else X  # whole numbers tie often
    winners = stability(windows=[0.03]).fit(X).winners(X)
    for feature, n_candidates in (("link", 10), ("strength", 5), ("clustering", 5)):
        counts = winners[winners.feature == feature].winner.value_counts()
        assert len(counts) == n_candidates
        assert stats.chisquare(counts).pvalue > 0.001


def test_flat_windows_have_no_winner():
    X = mixed_noise(0, 1, 5, 4480)
    padded = np.concatenate([X, 0 * X], axis=-1)
    assert_allclose(stability().fit_transform(padded), stability().fit_transform(X))
    with pytest.warns(UserWarning, match="Flat channel ch0"):
        assert not stability().fit_transform(0 * X)[:, ::2].any()


@pytest.mark.parametrize("sfreq", [128, 500, 2500])
def test_default_windows_follow_the_paper(sfreq):
    windows = RankStability(sfreq=sfreq).fit(mixed_noise(0)).windows_
    assert (windows[0], windows[-1]) == pytest.approx((max(0.01, 3 / sfreq), 0.5))
    assert ((windows >= 0.02) & (windows <= 0.04)).sum() >= 3


def test_pooling_counts_windows_together():
    X = mixed_noise(0, 4, 5, 2240)
    pooled = stability().fit(X).pooled_curves(X, list("abab"))
    expected = loop_curves(np.hstack(X[1::2]), WIDTHS).T.ravel()
    assert_allclose(pooled[pooled.group == "b"].log_pi, expected)


def test_custom_connectivity_and_node_measure():
    X = mixed_noise(0, 1)
    custom = stability(connectivity=np.corrcoef, features=lambda g: nx.degree(g, weight="weight"))
    assert_allclose(custom.fit_transform(X), stability(features="strength").fit_transform(X))


def test_lengths():
    x = mixed_noise(0, 1, 5, 1200)[0]
    with pytest.warns(UserWarning, match="differ in length"):
        stability().fit_transform([x, x[:, :400]])
    long, short = stability(duration=4).fit_transform([x, x[:, :400]])
    assert_allclose(long, short)
    windowed = make_pipeline(Windower(4, sfreq=100), stability()).fit_transform([x])
    assert_allclose(windowed[0], stability().fit_transform(np.split(x, 3, axis=1)).mean(axis=0))
    with pytest.raises(ValueError, match="Sample 1 is too short"):
        stability(duration=5).fit_transform([x, x[:, :400]])
    with pytest.raises(ValueError, match="always correlate fully"):
        stability(windows=[0.02]).fit([x])


@pytest.mark.parametrize("name", ["rank_stability", "rdfc"])
def test_length_alone_gives_no_advantage(data, name):
    study = read_study(data / "arithmetic", channels=["F3", "F4", "O1", "O2"], duration=60)
    model = make_classifier(name).fit(study.recordings[:8], study.labels[:8])
    minute = study.recordings[9].get_data()
    once, thrice = model.predict_proba([minute, np.tile(minute, 3)])
    assert_allclose(once, thrice)


def test_the_same_values_at_another_sampling_rate_keep_their_window_in_time_points():
    X = mixed_noise(0, 2, 6, 700)
    slow, fast = (stability(sfreq=sfreq, windows=WIDTHS / sfreq).fit(X) for sfreq in (100, 333))
    assert fast.pooled_curves(X).window_points.tolist() == 3 * WIDTHS.tolist()
    assert_allclose(fast.winners(X).window_points, 100 * slow.transform(X)[:, 1::2].ravel())
