from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.pipeline import make_pipeline

from skfc import RdFCPattern, Windower, read_study
from skfc.datasets import simulate_study
from skfc.dynamics import (
    REFERENCE_PATTERNS,
    match_score,
    match_threshold,
    match_vector,
    predicted_reference,
)
from skfc.dynamics._rdfc._patterns import rolling_correlations
from skfc.dynamics._rdfc._prefilter import _design_filters, gustafsson_filtfilt, prefilter
from skfc.io import electrode_positions
from tests.dynamics.reference import PAIRS, pandas_pattern
from tests.helpers import make_raw, mixed_noise


def numbers(text):
    return np.array(text.split(), float)


PUBLISHED = {
    ("sample1.txt", 50): numbers(""".8226 .8069 .6666 .4342 .5789 .7059 .4954 .1349 .3543
        .1944 .3162 .0262 -.0186 .0810 .1773 2.7722 -0.6200 1.9540"""),
    ("sample2.txt", 60): numbers(""".9150 .9116 .9211 .8627 .9118 .7611 .2219 .6268 .4624
        .2975 .1251 .4108 .2002 .1177 .0715 0.2599 3.0101 -0.3989"""),
}


def patterns(X, **options):
    options = {"sfreq": 50, "prefilter": False, "output": "pattern"} | options
    return RdFCPattern(**options).fit_transform(X)


@pytest.mark.parametrize(("file", "line_freq"), PUBLISHED)
def test_the_authors_samples(data, file, line_freq):
    X = [np.loadtxt(data / "rdfc" / file)]
    results = [
        RdFCPattern(sfreq=256, line_freq=line_freq, output=output).fit_transform(X)[0]
        for output in ("pattern", "scores")
    ]
    assert_allclose(np.concatenate(results), PUBLISHED[file, line_freq], atol=1e-3)
    assert_allclose(patterns([X[0] + 1e5], sfreq=256), patterns(X, sfreq=256), rtol=0, atol=1e-6)


def test_published_references_scores_and_threshold():
    second = """.9071 .6941 .8438 .6479 .9071 .4200 .0100 .4740 .7618 .6350 -.1459 .3564
        .2647 .4827 -.1988"""
    third = """.6941 .9071 .8438 .6479 .4200 .9071 .7618 .4740 .0100 -.1459 .6350 .3564
        .2647 -.1988 .4827"""
    assert_array_equal(REFERENCE_PATTERNS[1:].ravel(), numbers(f"{second} {third}"))
    for values in PUBLISHED.values():
        assert_allclose(match_score(values[:15].reshape(5, 3)), values[15:], atol=1e-3)
    assert match_threshold() == pytest.approx(2.65, abs=0.03)
    assert match_threshold(REFERENCE_PATTERNS[:1]) < match_threshold() - 0.2
    assert match_threshold(n_orders=3) < 2


@given(seed=st.integers(0, 999), n_orders=st.integers(1, 7), width=st.integers(10, 60))
def test_every_ordering_equals_pandas(seed, n_orders, width):
    X = mixed_noise(seed, 1, 4, 600)
    result = patterns(X, window=width / 50, n_orders=n_orders, triplets="all", all_orderings=True)
    triplets = [
        list(order) for channels in combinations(range(4), 3) for order in permutations(channels)
    ]
    for index in np.random.default_rng(seed).choice(24, 4):
        expected = pandas_pattern(X[0, triplets[index]], width, n_orders)
        assert_allclose(result.reshape(24, -1)[index], expected, atol=1e-6)


@pytest.mark.parametrize("case", ["offset", "nearly constant", "spike"])
def test_running_sums_do_not_drift(case, rng):
    x = mixed_noise(0, 1, 3, 200_000)[0]
    x = {"offset": x + 1e6, "nearly constant": 1 + 1e-9 * x, "spike": x}[case]
    x[:, 1000] *= 1e8 if case == "spike" else 1
    out = np.empty_like(x)
    assert rolling_correlations(*x, 0.0, 50, out)
    for start in [960, 1001, 199_950, *rng.integers(199_950, size=50)]:
        window = sliding_window_view(x, 50, axis=1)[:, start]
        direct = np.corrcoef(window - window[:, :1])
        assert_allclose(out[:, start], [direct[pair] for pair in PAIRS], rtol=0, atol=1e-8)


@pytest.mark.parametrize(("sfreq", "n_times"), [(128, 1001), (256, 3000), (256, 60_000)])
def test_gustafsson_equals_scipy(sfreq, n_times):
    x = mixed_noise(0, 1, 3, n_times)[0] + 0.3
    for sections in _design_filters(sfreq, 50):
        expected = signal.filtfilt(*signal.sos2tf(sections), x, method="gust")
        # With four sections, SciPy's polynomial form has itself lost digits.
        tolerance = 1e-3 if len(sections) > 1 else 1e-8
        assert_allclose(gustafsson_filtfilt(sections, x), expected, atol=tolerance)


@pytest.mark.parametrize("sfreq", [100, 2500, 5000])
def test_prefilter_is_stable_at_any_sampling_rate_and_offset(sfreq):
    wave = np.sin(2 * np.pi * 10 * np.arange(30 * sfreq) / sfreq)[None]
    filtered, middle = prefilter(wave + 1e4, sfreq, None), np.s_[:, 10 * sfreq : 20 * sfreq]
    assert np.abs(filtered).max() < 3
    assert_allclose(filtered[middle], wave[middle], atol=0.05)


def test_triplets_by_name_index_and_default():
    X = mixed_noise(0, 1, 4)
    raw = make_raw(X[0], 50, ["F3", "C3", "T7", "Cz"])
    assert_allclose(patterns([raw], triplets=("Cz", "t3", "F3")), patterns(X, triplets=[(3, 2, 0)]))
    fitted = RdFCPattern().fit([raw])
    assert fitted.triplets_ == [("F3", "C3", "T7"), ("C3", "T7", "Cz")]
    assert fitted.get_feature_names_out()[4] == "C3-T7-Cz_reference2"


@pytest.mark.parametrize(
    ("triplets", "message"),
    [
        ([(0, 1, 1)], "three different channels"),
        ([(0, 1)], "three different channels"),
        ([], "three different channels"),
        ([(0, 1, 9)], "Channel 9 is no name, nor an index under 4"),
        ([("F3", "C3", "Oz")], "Oz"),
        ("close", "Choose from: all, near"),
    ],
)
def test_invalid_triplets_are_refused(triplets, message):
    raw = make_raw(mixed_noise(0, 1, 4)[0], 50, ["F3", "C3", "T7", "Cz"])
    with pytest.raises(ValueError, match=message):
        patterns([raw], triplets=triplets)


def test_triplets_by_distance():
    raw, sides = simulate_study(1, duration=6).recordings[0], []
    for kind in ("near", "intermediate", "far"):
        triplets = RdFCPattern(triplets=kind).fit([raw]).triplets_
        flipped = raw.copy().reorder_channels(raw.ch_names[::-1])
        assert RdFCPattern(triplets=kind).fit([flipped]).triplets_ == triplets
        assert {name for triplet in triplets for name in triplet} == set(raw.ch_names)
        places = np.array([*map(electrode_positions, triplets)])
        sides.append(np.linalg.norm(places - np.roll(places, 1, axis=1), axis=-1).mean())
    assert sides[0] < sides[1] < sides[2]
    with pytest.raises(ValueError, match="pass positions"):
        patterns(mixed_noise(0), triplets="near")


def test_given_and_learnt_references():
    X = mixed_noise(0, 4, 4)
    observed = patterns(X).reshape(4, 2, 5, 3)
    scores = patterns(X, output="scores", references={"given": observed[2, 1]})
    assert scores[2, 1] == pytest.approx(4)
    learnt = RdFCPattern(sfreq=50, prefilter=False, references="learn").fit(X, list("aaab"))
    assert_allclose(learnt.references_[:, 0], observed[:3].mean(axis=0))
    assert_allclose(learnt.transform(X)[3, 1::2], 4)
    with pytest.raises(ValueError, match="needs y"):
        learnt.fit(X)
    with pytest.raises(ValueError, match="references have 5 orders"):
        patterns(X, output="scores", n_orders=6)


def test_windower_tracks_scores_through_a_recording():
    x = mixed_noise(0, 1, 3, 3000)[0]
    track = make_pipeline(Windower(20, sfreq=50), RdFCPattern()).fit_transform(x)
    assert_allclose(track, RdFCPattern(sfreq=50).fit_transform(np.split(x, 3, axis=1)))


def test_undefined_patterns_are_named():
    X = mixed_noise(0, 2, 4)
    with pytest.raises(ValueError, match=r"Sample 0 is too short.*n_orders=5.*4\.92 s"):
        patterns(X[..., :200])
    with pytest.raises(ValueError, match="duplicates of each other"):
        patterns(X[:, [0, 0, 1]])
    X[1, 3, 100:160] = 2
    with pytest.raises(ValueError, match=r"Sample 1, channel ch3 is flat from 2\.00 to 3\.20 s"):
        patterns(X, prefilter=True)
    with pytest.warns(UserWarning, match="set to 0"):
        scores = patterns(X, on_flat="warn", output="scores")
    assert scores[1, :3].all()
    assert not scores[1, 3:].any()


def test_most_resting_patterns_match(data):
    study = read_study(data / "arithmetic", duration=160)
    estimator = RdFCPattern(triplets=("F3", "C3", "T3"), line_freq=50, output="pattern")
    observed = estimator.fit_transform(study.recordings[:16:2]).reshape(8, 5, 3)
    vectors, scores = match_vector(observed), match_score(observed)
    assert vectors.max() <= 2
    assert vectors.sum() / 48 == pytest.approx(0.7, abs=0.12)
    matched = scores.max(axis=1) > 2.65
    assert np.mean(predicted_reference(observed)[matched] == scores.argmax(axis=1)[matched]) > 0.7
