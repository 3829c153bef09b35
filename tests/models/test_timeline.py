import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

import skfc
from skfc import ConnectivityEstimator, RecordingClassifier, Windower, timeline
from skfc.models import _timeline
from tests.helpers import make_raw


def links():
    return ConnectivityEstimator("coherence", bands="alpha", output="edges"), LogisticRegression()


@pytest.fixture(scope="module")
def model(study):
    model = RecordingClassifier(Windower(3, overlap=1, skip_flat=True), make_pipeline(*links()))
    return model.fit(study.recordings, study.labels)


@pytest.fixture(scope="module")
def long(study):
    signal = np.hstack([raw.get_data() for raw in study.recordings[:8]])
    return make_raw(signal, study.sfreq, study.recordings[0].ch_names, first_samp=77)


def in_small_pieces(*arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_timeline, "_PIECE_VALUES", 1)
        patch.setattr(_timeline, "_MIN_PIECE_SECONDS", 17)
        return timeline(*arguments)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 500), st.sampled_from([0, 1.3, 35])), max_size=2))
def test_pieces_give_the_windows_and_scores_of_the_whole(model, long, bad):
    onsets, durations = np.reshape(bad, (-1, 2)).T
    raw = long.copy().set_annotations(mne.Annotations(onsets / 10, durations, "BAD"))
    table, splitter = in_small_pieces(model, raw), Windower(3, overlap=1).fit(raw)
    assert_allclose(table.onset, splitter.segment_times(raw)[:, 0])
    assert_allclose(table.duration, 3)
    assert_allclose(table.iloc[:, 2:], model.estimator_.predict_proba(splitter.transform(raw)))


def test_pieces_of_another_sampling_rate_agree_with_the_whole(model, long):
    raw = long.copy().resample(500, verbose="error")
    whole = timeline(model, raw)
    assert_allclose(whole.iloc[:, 2:].mean(), model.predict_proba([raw])[0])
    assert np.ptp(whole.iloc[:, 2]) > 0.2  # far more than the tolerance
    assert_allclose(in_small_pieces(model, raw), whole, atol=0.02)


def test_a_file_an_array_and_a_raw_agree_and_padding_is_skipped(model, long, tmp_path):
    signal = long.get_data()
    signal[:, round(20 * long.info["sfreq"]) : round(80 * long.info["sfreq"])] = 0
    raw = make_raw(signal, long.info["sfreq"], long.ch_names)
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    expected = timeline(model, raw)
    assert not expected.onset.between(18, 79).any()
    for form in (signal, tmp_path / "a_raw.fif"):
        assert_allclose(in_small_pieces(model, form), expected)
    with pytest.raises(ValueError, match="no good stretch"):
        timeline(model, signal[:, :100])


def test_pooling_models_score_each_window_alone(study, long):
    regressor = skfc.make_regressor().fit(study.recordings, (study.labels == "weak") * 10.0)
    table = timeline(regressor, long)
    windows = list(Windower(10).fit_transform(long))
    assert list(table) == ["onset", "duration", "predicted"]
    assert_allclose(table.predicted, regressor.predict(windows))
    plain = make_pipeline(Windower(10), *links()).fit(study.recordings, study.labels)
    assert_allclose(timeline(plain, long).iloc[:, 2:], plain.predict_proba(windows))


WRAPPERS = {
    "fixed threshold": lambda model: FixedThresholdClassifier(model, threshold=0.9),
    "tuned threshold": lambda model: TunedThresholdClassifierCV(model, cv=2),
    "calibrated": lambda model: CalibratedClassifierCV(model, cv=3),
    "calibrated once": lambda model: CalibratedClassifierCV(model, cv=2, ensemble=False),
    "both": lambda model: FixedThresholdClassifier(CalibratedClassifierCV(model, cv=2)),
}
CLASSIFIERS = {
    "pooled": skfc.make_classifier("fast").set_params(splitter__length=4),
    "no margins": RecordingClassifier(Windower(4), make_pipeline(links()[0], GaussianNB())),
}


@pytest.mark.filterwarnings("ignore:Recording")
@pytest.mark.parametrize("classifier", CLASSIFIERS)
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapper_scores_each_window_as_it_would_a_recording(wrapper, classifier, study, long):
    wrapped = WRAPPERS[wrapper](clone(CLASSIFIERS[classifier])).fit(study.recordings, study.labels)
    expected = wrapped.predict_proba(list(Windower(4).fit_transform(long)))
    assert np.ptp(expected[:, 0]) > 0.3
    assert_allclose(timeline(wrapped, long).iloc[:, 2:], expected, atol=1e-9)
    # The timeline has not changed the model.
    assert_allclose(wrapped.predict_proba(list(Windower(4).fit_transform(long))), expected)


@pytest.mark.filterwarnings("ignore:Recording")
def test_a_frozen_model_can_be_calibrated_or_given_a_threshold(model, study, long):
    plain = timeline(model, long)
    thresholded = FixedThresholdClassifier(FrozenEstimator(model), threshold=0.9)
    assert timeline(thresholded.fit(study.recordings, study.labels), long).equals(plain)
    calibrated = CalibratedClassifierCV(FrozenEstimator(model), cv=2)
    calibrated.fit(study.recordings, study.labels)
    expected = calibrated.predict_proba(list(Windower(3, overlap=1).fit_transform(long)))
    assert not np.allclose(expected, plain.iloc[:, 2:], atol=0.01)
    assert_allclose(timeline(calibrated, long).iloc[:, 2:], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Recording")
def test_calibration_folds_with_different_windows_are_refused(study, long):
    recordings = [study.recordings[0].copy().crop(tmax=3), *study.recordings[1:]]
    calibrated = CalibratedClassifierCV(CLASSIFIERS["pooled"], cv=2).fit(recordings, study.labels)
    with pytest.raises(ValueError, match="differ in their windows"):
        timeline(calibrated, long)


def test_a_splice_of_an_unseen_subject_switches_at_the_splices(data):
    eyes = skfc.read_study(data / "eyes/labels.csv")
    model = skfc.make_classifier("fast")
    model.fit(eyes.recordings[2:], eyes.labels[2:], eyes.subjects[2:])
    opened, closed = (raw.get_data() for raw in eyes.recordings[:2])
    splice = np.hstack([opened[:, :4800], closed[:, :4800], opened[:, 4800:9600]])
    table = timeline(model, splice)
    is_closed = table.onset.between(30, 59)
    # Five subjects do not put a new one's threshold at exactly a half.
    assert table.score_closed[is_closed].min() > max(0.5, table.score_closed[~is_closed].max())
    assert table.score_closed[~is_closed].mean() < 0.5


def test_annotations_and_figure_meet_halfway_and_keep_gaps():
    scores = np.array([0.9, 0.8, 0.1, 0.2])
    table = pd.DataFrame(
        {"onset": [0, 2, 4, 20], "duration": 4, "score_bad": scores, "score_b": 1 - scores}
    )
    notes = skfc.timeline_annotations(table)
    assert list(notes.description) == ["predicted/bad", "predicted/b", "predicted/b"]
    assert_allclose([notes.onset, notes.duration], [[0, 5, 20], [5, 3, 4]])
    line = skfc.plot.timeline(table).lines[0]
    assert_allclose(line.get_xdata(), [0, 3, 3, 5, 5, 8, np.nan, 20, 24])
    assert_allclose(line.get_ydata(), [0.9, 0.9, 0.8, 0.8, 0.1, 0.1, np.nan, 0.2, 0.2])
