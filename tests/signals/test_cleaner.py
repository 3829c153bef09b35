from contextlib import nullcontext

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from skfc import Cleaner, datasets, evaluate, make_classifier
from skfc._cli._models import build_model, wrap_in_searches
from skfc._inputs import as_recording
from skfc.signals import read_cleaning_record
from tests.helpers import make_epochs, make_raw, run_cli, save_study

SITES = ["Fp1", "Fp2", "F7", "F3", "F4", "F8", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]


def background(seconds=40, sfreq=128, seed=0):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(len(SITES), seconds * sfreq))
    return noise + 2 * rng.normal(size=noise.shape[1])


def raw_of(signal, sfreq=128, **options):
    return make_raw(signal, sfreq, SITES, **options)


def with_bursts(signal, onsets):
    signal, rng = signal.copy(), np.random.default_rng(1)
    for first in (round(128 * onset) for onset in onsets):
        signal[:, first : first + 64] += 60 * rng.normal(size=(len(signal), 64))
    return signal


def placed_raw():
    raw = raw_of(background(10)).set_montage("colin27_1005")
    points = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    fit = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))
    return raw, fit[0][:3]


@pytest.mark.parametrize("seed", range(5))
def test_a_clean_recording_is_left_as_it_is(seed):
    raw = raw_of(background(8 * (seed + 1), seed=seed))
    cleaned = Cleaner().fit_transform(raw)
    assert_array_equal(cleaned.get_data(), raw.get_data())
    assert not len(cleaned.annotations)
    assert raw.info["description"] is None


@pytest.mark.parametrize(("sfreq", "mains"), [(128, 50), (160, 60), (160, 50), (500, 60)])
def test_mains_goes_with_its_harmonics_and_aliases(sfreq, mains):
    signal = background(sfreq=sfreq)
    phase = 2 * np.pi * (mains + 0.07) * np.arange(signal.shape[1]) / sfreq
    hum = sum(20 / k * np.sin(k * phase + k) for k in (1, 2, 3))
    cleaned = Cleaner().fit_transform(raw_of(signal + hum, sfreq))
    assert read_cleaning_record(cleaned).mains == mains
    assert np.std(cleaned.get_data() - signal) < 0.25 * signal.std()


@pytest.mark.parametrize("sfreq", [128, 256, 500])
def test_both_mains_go_and_are_reported(sfreq):
    signal = background(20, sfreq)
    turns = 2 * np.pi * np.arange(signal.shape[1]) / sfreq
    first, second = (
        sum(size / k * np.sin(k * freq * turns + k) for k in (1, 2, 3))
        for freq, size in ((59.94, 20), (50.07, 4))
    )
    raw = raw_of(signal + first + second, sfreq)
    assert np.std(Cleaner().fit_transform(raw).get_data() - signal) < 0.3 * signal.std()
    assert sorted(Cleaner().report(raw).loc[0, ["mains", "second_mains"]]) == [50, 60]
    with pytest.warns(UserWarning, match="50 Hz is left"):
        Cleaner(line_freq=60).fit_transform(raw)


@pytest.mark.parametrize(("sfreq", "mains", "order"), [(160, 50, 2), (256, 50.22, 9)])
def test_an_alias_at_60_hz_goes_but_is_no_second_mains(sfreq, mains, order):
    signal = background(20, sfreq)
    phase = 2 * np.pi * mains * np.arange(signal.shape[1]) / sfreq
    raw = raw_of(signal + 30 * np.sin(phase) + 3 * np.sin(order * phase), sfreq)
    cleaned = Cleaner().fit_transform(raw)
    assert np.std(cleaned.get_data() - signal) < 0.25 * signal.std()
    assert (read_cleaning_record(cleaned).mains, read_cleaning_record(cleaned).second_mains) == (
        50,
        None,
    )


def test_alpha_at_an_alias_is_kept():
    times, rng = np.arange(40 * 160) / 160, np.random.default_rng(0)
    alpha = 5 * np.sin(2 * np.pi * 10 * times + np.cumsum(rng.normal(0, 0.08, len(times))))
    signal = background(sfreq=160) + alpha
    cleaned = Cleaner().fit_transform(raw_of(signal + 9 * np.sin(2 * np.pi * 50 * times), 160))
    assert np.std(cleaned.get_data() - signal) < 0.1 * signal.std()


def test_nothing_crosses_a_discontinuity_or_enters_padding_and_bad_spans():
    signal = background() + 20 * np.sin(2 * np.pi * 50 * np.arange(5120) / 128)
    signal[:, 4800:], signal[:, 1280:1408] = 3.0, np.nan
    other = signal.copy()
    other[:, 2560:4800] *= -1
    notes = mne.Annotations([10, 20], [1, 0], ["BAD_x", "BAD boundary"])
    one, two = (
        Cleaner(line_freq=50, reference="average").fit_transform(raw_of(x).set_annotations(notes))
        for x in (signal, other)
    )
    assert as_recording(one).spans == ((0, 1280), (1408, 2560), (2560, 5120))
    assert_allclose(one.get_data()[:, 1408:2560], two.get_data()[:, 1408:2560], atol=1e-3)
    assert not np.ptp(one.get_data()[:, 4800:], axis=1).any()


@pytest.mark.filterwarnings("ignore:.*do not tell a dead electrode")
def test_found_and_marked_channels_are_interpolated_as_by_mne():
    raw, centre = placed_raw()
    raw[2], raw[7], raw[9] = 0, 30 * np.random.default_rng(1).normal(size=1280), np.nan
    raw.info["bads"] = ["P3"]
    cleaned = Cleaner().fit_transform(raw)
    assert read_cleaning_record(cleaned).bad_channels == ["F7", "Cz", "P3"]
    assert cleaned.info["bads"] == []
    raw.info["bads"] = ["F7", "Cz", "P3"]
    assert_allclose(cleaned.get_data(), raw.interpolate_bads(origin=centre).get_data(), atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*do not tell a dead electrode")
def test_without_positions_it_takes_a_mean_and_says_so():
    signal = background(10)
    dead = signal * (np.arange(len(signal)) != 3)[:, None]
    with pytest.warns(UserWarning, match="positions, ch3"):
        cleaned = Cleaner(sfreq=128).fit_transform(dead)
    assert np.corrcoef(cleaned[3], signal[3])[0, 1] > 0.85
    with pytest.raises(ValueError, match="positions"):
        Cleaner(reference="laplacian", sfreq=128).fit(signal)


def test_references_equal_those_of_mne():
    raw, centre = placed_raw()
    expected = [
        ("average", raw.copy().set_eeg_reference("average")),
        ("cz", raw.copy().set_eeg_reference(["Cz"]).drop_channels("Cz")),
        (["F7", "F8"], raw.copy().set_eeg_reference(["F7", "F8"])),
        ("laplacian", mne.preprocessing.compute_current_source_density(raw, (*centre, 0.095))),
    ]
    for reference, from_mne in expected:
        cleaned = Cleaner(reference=reference).fit_transform(raw)
        assert cleaned.ch_names == from_mne.ch_names
        assert cleaned.get_channel_types() == from_mne.get_channel_types()
        assert_allclose(cleaned.get_data(), from_mne.get_data(), atol=1e-6)
    bipolar = Cleaner(reference="bipolar").fit_transform(raw)
    assert_allclose(bipolar.get_data("F3-C3"), raw.get_data("F3") - raw.get_data("C3"))


@pytest.mark.parametrize("reference", [None, "bipolar"])
def test_a_burst_is_marked_and_a_sustained_rhythm_is_not(reference):
    signal = with_bursts(background(60), [15])
    signal[:, 30 * 128 : 42 * 128] += 40 * np.sin(2 * np.pi * 3 * np.arange(12 * 128) / 128)
    cleaned = Cleaner(reference=reference).fit_transform(raw_of(signal, first_samp=500))
    (_, start), (stop, _) = as_recording(cleaned).spans
    assert 14.5 <= start / 128 <= 15 and 15.5 <= stop / 128 <= 16
    assert "lasting" in read_cleaning_record(cleaned).not_done[0]


def test_the_mains_fit_does_not_spread_a_burst():
    signal = background()
    hum = 20 * np.sin(2 * np.pi * 50 * np.arange(5120) / 128)
    cleaned = Cleaner().fit_transform(raw_of(with_bursts(signal, [20]) + hum))
    assert np.std((cleaned.get_data() - signal)[:, 19 * 128 : 20 * 128]) < 0.5


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 29), min_size=1, max_size=8), st.sampled_from([1e-6, 1e3]))
def test_marks_leave_room_for_a_window_in_any_unit(onsets, unit):
    signal = with_bursts(background(30), onsets)
    cleaned, scaled = Cleaner().fit_transform([raw_of(signal), raw_of(unit * signal)])
    assert max(stop - start for start, stop in as_recording(cleaned).spans) >= 1280
    assert as_recording(cleaned).spans == as_recording(scaled).spans
    assert_allclose(scaled.get_data() / unit, cleaned.get_data(), atol=1e-6)


def test_arrays_are_damped_and_a_recording_of_epochs_loses_whole_ones():
    signal = with_bursts(background(), [14.7])
    damped = Cleaner(sfreq=128).fit_transform(signal)
    assert damped.shape == signal.shape
    assert damped[:, 1880:1940].std() < 2 * background().std()
    epochs = make_epochs(np.stack(np.split(signal, 20, axis=1)), 128, SITES)
    (cleaned,) = Cleaner().fit_transform([epochs])
    assert cleaned.spans == tuple((256 * k, 256 * k + 256) for k in range(20) if k != 7)


@pytest.mark.parametrize(
    "wrong",
    [
        {"reference": "avg"},
        {"reference": []},
        {"reject": 1e-4},
        {"line_freq": "50"},
        {"bad_channels": ["Cz"]},
    ],
    ids=str,
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} must be"):
        Cleaner(**wrong).fit(raw_of(background(2)))


@pytest.mark.parametrize(("reference", "length"), [("bipolar", 10), ("Cz", 15)])
def test_it_acts_alike_before_a_model_and_in_its_splitter(reference, length):
    X = [raw_of(background(24, seed=k)) for k in range(5)]
    X.append(raw_of(with_bursts(background(24, seed=5), [12])))
    X[1].info["bads"], y = ["F3"], np.arange(6) % 2
    X[2].reorder_channels(SITES[::-1])
    inside = build_model("fast", 0, length, cleaner=Cleaner())
    inside.set_params(splitter__clean__reference=reference)
    model = make_classifier("fast").set_params(splitter__length=length)
    before = make_pipeline(Cleaner(reference=reference), model)
    with pytest.warns(UserWarning, match="shortened") if length > 10 else nullcontext():
        margins = [variant.fit(X, y).decision_function(X) for variant in (before, inside)]
    assert_allclose(*margins, atol=1e-6)
    with pytest.raises(ValueError, match="marked bad"):
        model.fit(X, y)


def test_cached_cleaning_equals_cleaning_in_each_fold():
    X, y = [raw_of(background(10, seed=k)) for k in range(8)], np.arange(8) % 2
    X[1].info["bads"] = ["F3"]
    model = make_pipeline(Cleaner(reference="bipolar"), make_classifier("fast"))
    expected = cross_val_predict(model, X, y, cv=KFold(2))
    assert_array_equal(evaluate(model, X, y, cv=KFold(2)).predictions["predicted"], expected)


def test_its_settings_can_be_searched_from_the_command_line():
    models = {"seizure": build_model("seizure", 0, 2.0, cleaner=Cleaner())}
    options = {"n_trials": None, "storage": None}
    search = wrap_in_searches(models, ("reference=average,laplacian",), options)["seizure"]
    assert {"splitter__clean__reference": ["average", "laplacian"]} in [
        value for value in search.get_params(deep=False).values() if isinstance(value, dict)
    ]


def test_the_report_shows_cleaning_by_class(tmp_path):
    study = datasets.simulate_study(n_subjects=8, duration=10)
    study.recordings[0][3] = 0
    turns = 2 * np.pi * study.recordings[1].times
    hum = 5 * study.recordings[1].get_data().std() * (np.sin(50 * turns) + np.sin(60.2 * turns))
    study.recordings[1].apply_function(lambda signal: signal + hum)
    table = save_study(tmp_path, study.recordings, study.labels, study.subjects)
    options = ["--pipeline", "fast", "--cv", 2, "--no-audit", "--jobs", 1, "--out", tmp_path]
    assert run_cli("evaluate", table, "--clean", *options).exit_code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.partition("<h2>Cleaning</h2>")[2].count(f"{study.channels[3]} (1)") == 1
    assert "50 Hz in 1, 60 Hz in 1" in page
