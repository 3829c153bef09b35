import datetime
from itertools import pairwise

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skfc import ConnectivityEstimator, GraphFeatureExtractor, RecordingClassifier, Segmenter
from skfc.datasets import simulate_network_changes
from skfc.segmentation import boundary_metrics, difference_ratio, summarize_states
from tests.helpers import make_raw

both_methods = pytest.mark.parametrize("method", ["scan", "window"])
RAW, TRUTH, _ = simulate_network_changes("hub", 1, durations=(15, 10, 20), random_state=1)
SIGNAL = RAW.get_data()


def test_one_recording_to_states():
    steps = Segmenter(), ConnectivityEstimator(), GraphFeatureExtractor("strength")
    states = make_pipeline(*steps, KMeans(2, random_state=0)).fit_predict(RAW)
    assert states[0] == states[2] != states[1]
    dwell, transitions = summarize_states(states, steps[0].segments_)
    assert_allclose(dwell.loc[states[0]], [2, 35, 17.5, 35 / 45], atol=0.5)
    assert transitions.to_numpy().tolist() == [[0, 1], [1, 0]]


def test_a_gap_ends_a_visit_and_is_no_transition():
    dwell, transitions = summarize_states(list("aab"), [(0, 2), (3, 4), (5, 9)])
    assert dwell.visits.tolist() == [2, 1]
    assert not transitions.to_numpy().any()


def test_a_batch_gives_the_duration_weighted_mean():
    segments = Segmenter().fit_transform(RAW)
    assert_array_equal(np.hstack(segments), SIGNAL)
    networks = [np.corrcoef(segment) - np.eye(32) for segment in segments]
    expected = np.average(networks, 0, [segment.shape[1] for segment in segments])
    result = make_pipeline(Segmenter(), ConnectivityEstimator()).fit_transform([RAW, RAW])
    assert_allclose(result, [expected] * 2, atol=1e-12)


@both_methods
def test_a_batch_to_a_forest(method, study):
    steps = ConnectivityEstimator(bands="alpha"), GraphFeatureExtractor("strength")
    steps += (RandomForestClassifier(30, random_state=0),)
    splitter = Segmenter(method, reference_window=3)
    for model in (
        make_pipeline(splitter, *steps),
        RecordingClassifier(splitter, make_pipeline(*steps)),
    ):
        assert cross_val_score(model, study.recordings, study.labels, cv=3).mean() > 0.8


@pytest.mark.parametrize("date", [None, datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)])
def test_annotations_fit_a_raw_that_starts_late(date):
    raw = make_raw(SIGNAL, names=RAW.ch_names, first_samp=1234).set_meas_date(date).crop(5)
    fitted = Segmenter().fit(raw)
    assert_allclose(fitted.boundaries_, TRUTH - 5, atol=0.5)
    events, _ = mne.events_from_annotations(raw.set_annotations(fitted.to_annotations()))
    for start, segment in zip(events[:, 0] - raw.first_samp, fitted.transform(raw), strict=True):
        assert_array_equal(raw.get_data(start=start, stop=start + segment.shape[1]), segment)
    assert raw.annotations.duration.sum() == pytest.approx(40)
    assert list(fitted.to_annotations("aba").description) == ["state/a", "state/b", "state/a"]


@both_methods
def test_bad_spans_stay_out_of_segments(method):
    signal = SIGNAL.copy()
    signal[:, 3000:3300] = np.nan
    raw = make_raw(signal, names=RAW.ch_names, first_samp=50)
    fitted = Segmenter(method).fit(raw.set_annotations(mne.Annotations(30, 3, "BAD_move")))
    assert all(stop <= 30 or start >= 33 for start, stop in fitted.segments_)
    assert np.diff(fitted.segments_).sum() == pytest.approx(42)
    assert np.isfinite(np.hstack(fitted.transform(raw))).all()
    assert 0 <= fitted.score(raw) <= 1


@both_methods
@pytest.mark.parametrize("n_times", [2, 30, 250])
def test_too_short_to_split_is_one_segment(method, n_times):
    fitted = Segmenter(method, sfreq=100)
    assert len(fitted.fit_transform(SIGNAL[:, :n_times])) == 1
    assert fitted.boundaries_.shape == (0,)


@both_methods
def test_units_and_channel_order_change_nothing(method):
    expected = Segmenter(method).fit(RAW).boundaries_
    assert len(expected) >= 2
    for signal in (1e6 * SIGNAL, SIGNAL[::-1]):
        assert_array_equal(Segmenter(method, sfreq=100).fit(signal).boundaries_, expected)


@both_methods
@pytest.mark.parametrize("fault", ["flat channel", "flat stretch", "spikes", "all flat"])
@pytest.mark.filterwarnings("ignore:Flat channel")
def test_faults_neither_crash_nor_flood(method, fault, rng):
    clean = rng.normal(size=(8, 6000))
    signal = clean.copy()
    if fault == "spikes":
        signal[:, [500, 2149, 4400]] += 1e5 * rng.normal(size=(8, 3))
    else:
        signal[{"flat channel": 2, "flat stretch": np.s_[:, 2000:3000], "all flat": ...}[fault]] = 7
    n_clean, n_faulty = (
        len(Segmenter(method, sfreq=100).fit(x).boundaries_) for x in (clean, signal)
    )
    assert n_faulty <= (n_clean if method == "scan" else n_clean + 6)


def test_real_spikes_change_little(data):
    signal = pd.read_csv(data / "formats/eeg-eye-state.csv").to_numpy()[:, :14].T
    median = np.median(signal, axis=1, keepdims=True)
    calm = np.where(np.abs(signal - median) > 1000, median, signal)
    for method in ("scan", "window"):
        spiky, plain = (
            len(Segmenter(method, sfreq=128).fit(x).boundaries_) for x in (signal, calm)
        )
        assert spiky <= plain + 8  # four spikes, each with two ends


def test_boundary_metrics():
    metrics = boundary_metrics([19.2, 20.5, 33], [20, 40])
    assert_allclose(list(metrics.values()), [0.5, 1, -0.5, 8.3 / 3, np.std([0.8, 0.5, 7])])
    assert boundary_metrics([10.9, 12.4], [10, 11.5])["success_rate"] == 1
    assert boundary_metrics([], [20])["aggregate_rate"] == 0
    assert boundary_metrics([5], [])["aggregate_rate"] == -1


def test_difference_ratio_is_equation_4():
    def p_value(first, second):
        links = (np.abs(np.corrcoef(x))[np.triu_indices(32, 1)] for x in (first, second))
        return stats.wilcoxon(*links).pvalue

    def inside(x):
        pieces = [x[:, at : at + 100] for at in range(0, x.shape[1] - 99, 100)]
        return [p_value(*pair) for pair in pairwise(pieces)]

    segments = np.split(SIGNAL, [750, 1500, 2500], axis=1)
    fractions = [
        np.mean(np.array(inside(a) + inside(b)) > p_value(a, b)) for a, b in pairwise(segments)
    ]
    assert 0 < np.mean(fractions) < 1
    assert difference_ratio(RAW, [7.5, 15, 25]) == pytest.approx(np.mean(fractions))
    assert difference_ratio(RAW, []) == 0


def test_score_with_and_without_truth():
    fitted = Segmenter().fit(RAW)
    assert fitted.score(RAW, TRUTH) == 1
    assert fitted.score([RAW, RAW], [TRUTH, [15]]) == 0.5
    with pytest.warns(UserWarning, match="as high where nothing changes"):
        assert fitted.score(RAW) == difference_ratio(RAW, fitted.boundaries_)


def test_unsegmented_recordings_are_left_out_of_the_ratio_alone():
    fitted, still = Segmenter().fit(RAW), simulate_network_changes("hub", durations=[20]).raw
    with pytest.warns(UserWarning, match="no boundary: 1 of 2"):
        assert fitted.score([RAW, still]) == difference_ratio(RAW, fitted.boundaries_) > 0
    with pytest.warns(UserWarning, match="no boundary: 1 of 1"):
        assert fitted.score(still) == 0
    assert fitted.score([RAW, still], [TRUTH, [10]]) == 0.5


@pytest.mark.parametrize(("scenario", "transient"), [("community", (10, 14)), ("hub", (9, 13))])
def test_simulator(scenario, transient):
    raw, truth, networks = simulate_network_changes(scenario, exact=True)
    assert (raw.get_data().shape, list(truth)) == ((32, 6000), [20, 40])
    assert_allclose([*map(np.corrcoef, np.split(raw.get_data(), 3, axis=1))], networks, atol=1e-9)
    changed = np.flatnonzero(np.abs(networks[1] - networks[0]).max(axis=0) > 0.05)
    assert list(changed) == list(range(*transient))
    raw, _, networks = simulate_network_changes(
        scenario, durations=[400], sizes=(3, 3, 2, 4), noise=1
    )
    off = ~np.eye(len(networks[0]), dtype=bool)
    assert_allclose(np.corrcoef(raw.get_data())[off], networks[0][off] / 2, atol=0.03)


def test_hints_for_a_transposed_array_and_for_a_batch(rng):
    with pytest.warns(UserWarning, match="60 channels of 6 time points.*X.T"):
        Segmenter(sfreq=100).fit(rng.normal(size=(60, 6)))
    with pytest.raises(AttributeError, match="needs fit on one recording"):
        _ = Segmenter(sfreq=100).fit(rng.normal(size=(2, 3, 500))).boundaries_
