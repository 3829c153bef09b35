"""Channels by type, discontinuities, scales and sampling rates, in files and in memory."""

import gc
import pickle

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfc import ConnectivityEstimator, WaveletCleaner, Windower, read_recording, read_study
from skfc._inputs import as_recording
from skfc.io._readers import _formats
from skfc.io._resampling import resampled
from skfc.io._units import guess_unit, volts_in
from tests.helpers import make_raw, save_study


def typed(signals, names, kinds):
    return mne.io.RawArray(signals, mne.create_info(names, 100, kinds), verbose="error")


@pytest.mark.parametrize(
    ("unit", "volts"),
    [("uV", 1e-6), ("UV", 1e-6), ("µV", 1e-6), ("[mV]", 1e-3), ("MicroVolts", 1e-6), ("nv", 1e-9)],
)
def test_units_in_any_spelling(unit, volts):
    assert volts_in(unit) == volts
    assert volts_in(unit + "/s") is volts_in("") is None


@pytest.mark.parametrize("microvolts", [2, 20, 200])
@pytest.mark.parametrize("volts", [1, 1e-3, 1e-6])
def test_a_blank_unit_is_guessed_from_the_amplitude(volts, microvolts, rng):
    signals = (4000 + microvolts * rng.normal(size=(4, 3000))) * 1e-6 / volts
    signals[:, 2000:] = signals[:, [2000]]
    assert guess_unit(signals)[0] == volts


@pytest.mark.parametrize(
    ("kinds", "names", "expected"),
    [
        ("seeg " * 4, "T3 T4 O1 DC1", "T3 T4 O1 DC1"),
        ("eeg eeg ecog ecg", "T3 cz A1 C4", "T7 Cz A1"),
        ("mag grad stim ref_meg", "M1 M2 STI R1", "M1 M2"),
        ("misc misc stim ecg", "insula-lh cuneus-rh STI ECG", "insula-lh cuneus-rh"),
        ("eeg eeg mag misc", "Fz Cz M1 x", "Fz Cz"),
    ],
)
def test_a_stated_type_wins(kinds, names, expected, tmp_path, rng):
    raw = typed(rng.normal(0, 1e-5, (4, 200)), names.split(), kinds.split())
    raw.save(tmp_path / "a_raw.fif")
    read = read_recording(tmp_path / "a_raw.fif")
    assert read.ch_names == expected.split()
    assert ConnectivityEstimator().fit([read]).ch_names_ == expected.split()


def test_mixed_types_are_of_one_size_and_return_in_their_units(rng):
    sizes = np.array([[1e-5], [2e-13], [5e-12]])
    raw = typed(sizes * rng.normal(size=(3, 2000)), ["Cz", "M1", "G1"], ["eeg", "mag", "grad"])
    step = ConnectivityEstimator("covariance").fit([raw])
    covariances = step.transform([raw, raw.copy().reorder_channels(["G1", "Cz", "M1"])])
    assert_allclose(np.diagonal(covariances, 0, 1, 2), 1e-10, rtol=0.1)
    assert_allclose(WaveletCleaner().fit_transform(raw).get_data().std(1), sizes[:, 0], rtol=0.1)


def test_pending_projections_are_applied(tmp_path, rng):
    signals = 1e-5 * (rng.normal(size=(4, 400)) + rng.normal(size=400))
    raw = make_raw(signals).set_eeg_reference(projection=True)
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    expected = signals - signals.mean(axis=0)
    assert_allclose(ConnectivityEstimator("covariance").fit_transform([raw])[0], np.cov(expected))
    assert_array_equal(raw.get_data(), signals)
    two = read_recording(tmp_path / "a_raw.fif", channels=["Cz", "Pz"])
    assert_allclose(as_recording(two).read(), expected[[1, 3]], atol=1e-11)
    study = read_study(save_study(tmp_path, [raw, raw], "ab", "ab"), channels=["Cz", "Pz"])
    assert_allclose(study.recordings[0].get_data(), expected[[1, 3]], atol=1e-11)


@pytest.mark.parametrize(
    ("text", "onset", "duration", "channels", "spans"),
    [
        ("BAD_flat", 1, 2, ["Pz"], ((0, 400),)),
        ("BAD_flat", 1, 2, ["Pz", "Fz"], ((0, 100), (300, 400))),
        ("boundary", 1.005, 2, [], ((0, 101), (101, 400))),
        ("New Segment/", 1, 0.01, [], ((0, 100), (100, 400))),
        ("edge of the screen", 1, 0, [], ((0, 400),)),
    ],
)
def test_what_ends_a_span(text, onset, duration, channels, spans, rng):
    raw = make_raw(rng.normal(size=(4, 400)))
    raw.info["bads"] = ["Pz"]
    raw.set_annotations(mne.Annotations([onset], [duration], [text], ch_names=[channels]))
    assert as_recording(raw).spans == spans
    assert as_recording(WaveletCleaner().fit_transform(raw)).spans == spans


@given(st.sampled_from([100, 128, 200, 250]), st.floats(1, 3), st.floats(4, 5), st.floats(0.1, 1))
def test_resampling_keeps_each_stretch_to_itself(sfreq, cut, bad, bad_seconds):
    time = np.arange(2560) / 256
    signals = np.sin(2 * np.pi * 3 * time) + 1000.0 * (np.arange(2560) >= round(cut * 256))
    signals = np.vstack([signals, np.full(2560, 0.1)])
    signals[:, round(bad * 256) : round((bad + bad_seconds) * 256)] = np.nan
    signals[0, 2048:] = 0
    raw = make_raw(signals, 256)
    raw.set_annotations(mne.Annotations([cut, bad], [0, bad_seconds], "BAD"))
    lower = resampled(raw, sfreq)
    first, second, third = as_recording(lower)
    assert np.ptp(first[0]) < 2.2
    assert_allclose(second[0], 1000, atol=1.1)
    assert (third[1] == 0.1).all()
    assert not third[0, -2 * sfreq :].any()
    assert_allclose(
        first[0, 20:-20], np.sin(6 * np.pi * np.arange(20, first.shape[1] - 20) / sfreq), atol=0.1
    )


def test_cleaning_leaves_padding_flat(rng):
    signals = rng.standard_t(2, (3, 2000))
    signals[:, 1200:] = 0
    cleaned = WaveletCleaner(sfreq=100).fit_transform(signals)
    assert len(Windower(2, skip_flat=True).fit_transform(cleaned)) == 6
    assert not cleaned[:, 1200:].any()


def test_files_in_another_scale_are_corrected_or_named(tmp_path, rng):
    signals = rng.normal(0, 2e-5, (6, 3, 600))
    scales = np.array([1e6, 1, 1e-3, 1, 30, 3e4])[:, None, None]
    table = save_study(tmp_path, [*map(make_raw, signals * scales)], "ababab", "uvwxyz")
    with pytest.warns(UserWarning, match="unit") as caught:
        study = read_study(table)
    assert "r0_raw.fif (by 1e-06), r2_raw.fif (by 1000)." in str(caught[0].message)
    assert "Check their unit: r5_raw.fif (" in str(caught[1].message)
    scales[[0, 2]] = 1
    assert_allclose(
        [raw.get_data(["Fz", "Cz", "FCz"]) for raw in study.recordings], signals * scales
    )


def test_text_is_parsed_once_a_study_and_again_where_its_copy_is_gone(tmp_path, rng, monkeypatch):
    signals, calls, reader = rng.normal(0, 20, (2, 500, 3)), [], _formats.READERS_WITH_SFREQ[".txt"]
    monkeypatch.setitem(
        _formats.READERS_WITH_SFREQ, ".txt", lambda *args: calls.append(1) or reader(*args)
    )
    for index, signal in enumerate(signals):
        np.savetxt(tmp_path / f"{index}.txt", signal, header="Fz Cz O1")
    (tmp_path / "labels.csv").write_text("file,label\n0.txt,a\n1.txt,b\n")
    recordings = read_study(tmp_path, sfreq=100).recordings
    expected = ConnectivityEstimator().fit_transform([raw.copy() for raw in recordings])
    assert len(calls) == 2
    assert not any(raw.preload for raw in recordings)
    stored = pickle.dumps(recordings)
    del recordings
    gc.collect()
    assert_array_equal(ConnectivityEstimator().fit_transform(pickle.loads(stored)), expected)
    assert len(calls) == 4
