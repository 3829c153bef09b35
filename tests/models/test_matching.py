import pickle
import warnings

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skfc import Cleaner, make_classifier
from tests.helpers import make_epochs, make_raw


@pytest.fixture(scope="module")
def model(study):
    return make_classifier("fast").fit(study.recordings, study.labels)


def with_extra(raw):
    signal = np.vstack([raw.get_data(), np.full(raw.n_times, np.nan)])
    return make_raw(signal, raw.info["sfreq"], [*raw.ch_names, "Iz"])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), spell=st.sampled_from(["EEG {}-REF", "{}..", "{}"]))
def test_extra_channels_order_and_spelling_change_nothing(model, study, seed, spell):
    raw = with_extra(study.recordings[0])
    raw.set_annotations(mne.Annotations([1], [5], "BAD_other", ch_names=[["Iz"]]))
    raw.reorder_channels(list(np.random.default_rng(seed).permutation(raw.ch_names)))
    names = raw.rename_channels(lambda name: spell.format(name.upper())).ch_names.copy()
    assert_allclose(model.predict_proba([raw]), model.predict_proba(study.recordings[:1]))
    assert raw.ch_names == names


def test_a_higher_sampling_rate_is_lowered_in_every_form_and_a_lower_refused(model, study):
    expected, sfreq = model.predict_proba(study.recordings[:2]), 2 * study.sfreq
    assert np.ptp(expected[:, 0]) > 0.1  # far more than the tolerance
    raws = [raw.copy().resample(sfreq, verbose="error") for raw in study.recordings[:2]]
    epochs = make_epochs(np.stack([raw.get_data() for raw in raws]), sfreq, raws[0].ch_names)
    for X in (raws, epochs, [raws[0], study.recordings[1]]):
        assert_allclose(model.predict_proba(X), expected, atol=0.01)
    with pytest.raises(ValueError, match=r"sfreq=50 Hz.*lower sampling rate"):
        model.predict([raws[0].resample(50, verbose="error")])


def test_a_model_fitted_on_arrays_lowers_the_sampling_rate_too(model, study):
    arrays = [raw.get_data() for raw in study.recordings]
    plain = make_classifier("fast", sfreq=study.sfreq).fit(arrays, study.labels)
    raw = study.recordings[0].copy().resample(2 * study.sfreq, verbose="error")
    assert_allclose(plain.predict_proba([raw]), model.predict_proba([raw]))


def test_missing_and_bad_channels_are_told_apart(model, study):
    raw, name = study.recordings[0].copy(), study.channels[2]
    raw.info["bads"] = [name]
    with pytest.raises(ValueError, match=f"Sample 1 has channel {name} marked bad"):
        model.predict([study.recordings[0], raw])
    cleaning = make_classifier("fast")
    cleaning.set_params(splitter=make_pipeline(Cleaner(), cleaning.splitter))
    cleaning.fit(study.recordings, study.labels)
    broken = raw.copy().apply_function(lambda signal: signal * np.nan, picks=[2])
    assert_allclose(*cleaning.predict_proba([raw, broken]))
    with pytest.raises(ValueError, match=f"lacks 1 of the model's channels: {name}"):
        cleaning.predict([raw.drop_channels([name])])


def test_a_search_matches_too(study):
    search = GridSearchCV(make_classifier("fast"), {"splitter__length": [4]}, cv=2)
    search.fit(study.recordings, study.labels)
    assert_allclose(*search.predict_proba([study.recordings[0], with_extra(study.recordings[0])]))


def test_another_unit_or_reference_gets_a_warning(study):
    model = make_classifier("fast").fit(study.recordings[1:], study.labels[1:])
    raw = study.recordings[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict([raw])
    scaled = raw.copy().apply_function(lambda signal: signal * 1e6)
    with pytest.warns(UserWarning, match="Recording 1: .* times larger .* unit"):
        model.predict([raw, scaled])
    with pytest.warns(UserWarning, match="same reference"):
        model.predict([raw.copy().set_eeg_reference(verbose="error")])
    released = pickle.loads(pickle.dumps(model))
    del released._familiar
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        released.predict([scaled])
