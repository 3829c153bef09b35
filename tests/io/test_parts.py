"""Rows that are parts of files, and the table's other columns."""

import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skfc import read_study
from tests.helpers import make_epochs, make_raw, run_cli


@pytest.fixture
def signals(tmp_path, rng):
    signals = rng.normal(0, 1e-5, (2, 2, 2000))
    for name, signal in zip("ab", signals, strict=True):
        raw = make_raw(signal, first_samp=700)
        texts = ["go", "rest", "Stimulus/S  1", "go", "BAD", "go", "go"]
        raw.set_annotations(mne.Annotations([1, 3, 5, 8, 11, 12, 17], [2, 2, 0, 3, 4, 2, 3], texts))
        raw.save(tmp_path / f"{name}_raw.fif", fmt="double")
    return signals


def study_of(folder, text, **options):
    (folder / "labels.csv").write_text(text.replace(".f", "_raw.fif"))
    return read_study(folder, **options)


def test_parts_between_two_times(tmp_path, signals):
    study = study_of(tmp_path, "file,label,tmin,tmax\na.f,x,,2.5\na.f,y,18,\nb.f,x,3,4\n")
    expected = signals[0, :, :250], signals[0, :, 1800:], signals[1, :, 300:400]
    for raw, part in zip(study.recordings, expected, strict=True):
        assert_array_equal(raw.get_data(), part)
    assert list(study.subjects) == ["a_raw.fif", "a_raw.fif", "b_raw.fif"]
    assert list(study.table.tmin) == [0, 18, 3]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a.f,x,s,0,9\na.f,y,t,8,12", "overlapping parts of two subjects, on lines 2 and 3"),
        ("a.f,x,s,0,9\na.f,y,s,0,9", "listed twice"),
        ("a.f,x,s,0,9000\nb.f,y,t,0,9", "lasts 20 s, so it has no part from 0 to 9000 s"),
    ],
)
def test_impossible_parts_are_named(tmp_path, signals, rows, message):
    with pytest.raises(ValueError, match=message):
        study_of(tmp_path, f"file,label,subject,tmin,tmax\n{rows}\n")


def test_a_row_for_each_event(tmp_path, signals):
    with (
        pytest.warns(UserWarning, match="2 events are left out"),
        pytest.warns(UserWarning, match="2 events have no duration"),
    ):
        study = study_of(tmp_path, "file,age\na.f,30\nb.f,41\n", events=["go", "S1"])
    assert list(study.labels) == ["go", "S1", "go", "go"] * 2
    assert list(study.table.age) == [30] * 4 + [41] * 4
    for raw, (start, stop) in zip(
        study.recordings[4:], [(1, 3), (5, 8), (8, 11), (17, 20)], strict=True
    ):
        assert_array_equal(raw.get_data(), signals[1, :, 100 * start : 100 * stop])
    with pytest.raises(ValueError, match=r"usable event 'T1'.*go, rest"):
        read_study(tmp_path, events=["go", "T1"])


@pytest.mark.filterwarnings("ignore:.*no duration")
def test_triggers_and_epochs_are_events(tmp_path, rng):
    signals = rng.normal(0, 1e-5, (3, 900))
    signals[2] = 0
    signals[2, [100, 400, 650]] = 7, 9, 7
    info = mne.create_info(["Fz", "Cz", "STI 014"], 100, ["eeg", "eeg", "stim"])
    mne.io.RawArray(signals, info).save(tmp_path / "a_raw.fif")
    table = study_of(tmp_path, "file\na.f\n", events=[7, 9]).table
    assert table[["label", "tmin", "tmax"]].to_numpy().tolist() == [
        ["7", 1, 4],
        ["9", 4, 6.5],
        ["7", 6.5, 9],
    ]

    trials = rng.normal(0, 1e-5, (4, 2, 77))
    epochs = make_epochs(trials)
    epochs.events[:, 2], epochs.event_id = [1, 2, 2, 1], {"left": 1, "right": 2}
    epochs.save(tmp_path / "b-epo.fif", fmt="double")
    (tmp_path / "epochs.csv").write_text("file\nb-epo.fif\n")
    study = read_study(tmp_path / "epochs.csv", events=["left", "right"])
    assert list(study.labels) == ["left", "right", "right", "left"]
    assert_array_equal([raw.get_data() for raw in study.recordings], trials)


def test_the_table_has_every_column(tmp_path, signals):
    text = "file;label;subject;site;age;code;score\na.f;x;007;A;30,5;01;\nb.f;y;7;B;41;02;3\n"
    study = study_of(tmp_path, text, label="site")
    assert list(study.labels) == list(study.table.label) == ["A", "B"]
    assert study.table.iloc[1].to_dict() == {
        **{"file": "b_raw.fif", "label": "B", "subject": "7", "table_label": "y"},
        **{"site": "B", "age": 41.0, "code": "02", "score": 3.0},
    }
    assert study.table.age[0] == 30.5
    assert np.isnan(study.table.score[0])
    assert read_study(table=tmp_path, select={"site": "B"}).files == ["b_raw.fif"]


def test_motor_imagery_with_runs_as_folds(data, tmp_path):
    folder = data.resolve() / "eyes/MNE-eegbci-data/files/eegmmidb/1.0.0/S001"
    files = [folder / f"S001R{run:02}.edf" for run in (4, 8, 12)]
    (tmp_path / "runs.csv").write_text("\n".join(map(str, ["file", *files])))
    result = run_cli(
        "evaluate", tmp_path / "runs.csv", "--events", "T1,T2", "--pipeline", "spectral", "--json"
    )
    summary = json.loads(result.stdout)
    assert (summary["n_recordings"], summary["n_subjects"], summary["classes"]) == (
        45,
        3,
        ["T1", "T2"],
    )
    study, original = read_study(tmp_path / "runs.csv", events=["T2"]), mne.io.read_raw(files[0])
    expected = original.get_data("Cz..", tmin=4.2, tmax=8.3)
    np.testing.assert_allclose(study.recordings[0].get_data("Cz"), expected)
