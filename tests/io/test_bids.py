import json
import shutil

import edfio
import mne
import mne_bids
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfc import read_recording
from skfc.io._bids._dataset import bids_entries, is_bids_root
from skfc.io._bids._sidecars import apply_sidecars
from skfc.io._entries import select_entries
from skfc.io._labels_table import read_table
from skfc.io._readers._formats import open_file

NAMES = ["F3", "F4", "C3", "X1"]


def noise(kinds="eeg", first_samp=0):
    data = 1e-5 * np.random.default_rng(0).normal(size=(4, 1000))
    return mne.io.RawArray(data, mne.create_info(NAMES, 100, kinds), first_samp, verbose=False)


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.replace(" ", "\t"))
    return path


def events(raw):
    marks = raw.annotations
    times = np.round([marks.onset - raw.first_time, marks.duration], 3).tolist()
    return sorted(zip(marks.description, *times, strict=True))


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "sub-01" / "eeg" / "data_sub-02"
    for subject in "01", "02", "03":
        for name in "task-rest_run-01", "task-rest_run-02", "task-math":
            for extension in "vhdr", "eeg", "vmrk", "json":
                write(root / f"sub-{subject}/ses-a/eeg/sub-{subject}_ses-a_{name}_eeg.{extension}")
    for other in (
        "derivatives/clean/sub-01/eeg/sub-01_task-rest_eeg.edf",
        "sourcedata/sub-01/eeg/sub-01_task-rest_eeg.edf",
        "sub-emptyroom/meg/sub-emptyroom_task-noise_meg.fif",
        "sub-01/ses-a/meg/sub-01_ses-a_acq-crosstalk_meg.fif",
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_eeg.json",
    ):
        write(root / other)
    write(root / "participants.tsv", "participant_id Group\nsub-01 A\nsub-02 C\nsub-03 n/a\n")
    write(root / "sub-01/sub-01_sessions.tsv", "session_id drug\nses-a on\n")
    write(
        root / "sub-02/ses-a/sub-02_ses-a_scans.tsv",
        "filename drug\neeg/sub-02_ses-a_task-math_eeg.vhdr off\n",
    )
    return root


def test_participants_label_their_recordings(root):
    assert is_bids_root(root)
    assert not is_bids_root(root / "sub-01")
    entries, notes = bids_entries(root, "group", None)
    assert [(e.subject, e.label) for e in entries] == [("01", "A")] * 3 + [("02", "C")] * 3
    assert {entry.path.suffix for entry in entries} == {".vhdr"}
    assert len(notes) == 2
    assert "Group is n/a or missing: sub-03." in notes[0]
    assert "differ in task (math, rest)" in notes[1]
    assert bids_entries(root, "task", None)[1] == []
    assert {entry.label for entry in bids_entries(root, None, None)[0]} == {""}


def test_sessions_and_scans_label_too(root):
    entries, _ = bids_entries(root, "drug", {"task": "math"})
    assert [(entry.subject, entry.label) for entry in entries] == [("01", "on"), ("02", "off")]


def test_select(root):
    entries, _ = bids_entries(root, "run", {"run": [1, 2], "sub": "sub-02", "group": ["A", "c"]})
    assert [(entry.subject, entry.label) for entry in entries] == [("02", "01"), ("02", "02")]


def test_select_in_a_table_prefers_the_exact_value(tmp_path):
    entries = read_table(write(tmp_path / "t.tsv", "file label Participant\na x 007\nb y 7\n"))
    assert [entry.label for entry in select_entries(entries, {"subject": 7})] == ["y"]


@pytest.mark.parametrize(
    ("label", "select", "message"),
    [
        ("label", None, "no column 'label' .* session, task, run, .*Group"),
        ("task", {"task": ["rest", "nap"]}, "task 'nap'. There are: math, rest"),
        ("task", {"site": 1}, "no column 'site'"),
        ("task", {"task": "math", "run": 1}, "No recording meets all"),
        ("acq", None, "no recording has any acquisition"),
    ],
)
def test_mistakes_list_the_choices(root, label, select, message):
    with pytest.raises(ValueError, match=message):
        bids_entries(root, label, select)


def test_splits_count_once_and_missing_data_are_named(tmp_path):
    for name in "a_split-01_meg.fif", "a_split-02_meg.fif", "a_meg.json", "b_meg.json":
        write(tmp_path / f"sub-1/meg/sub-1_task-{name}")
    [entry], [note] = bids_entries(tmp_path, "task", None)
    assert "split-01" in entry.path.name
    assert "sub-1_task-b_meg" in note


def test_a_participant_with_two_labels_is_refused(root):
    write(root / "participants.tsv", "participant_id Group\nsub-01 A\nsub-01 C\n")
    with pytest.raises(ValueError, match="sub-01 has rows that differ"):
        bids_entries(root, "group", None)


@pytest.mark.filterwarnings("ignore")
def test_sidecars_read_as_mne_bids_reads_them(tmp_path):
    raw = noise(["eeg", "eeg", "eeg", "ecg"])
    raw.info["bads"], raw.info["line_freq"] = ["F4"], 60
    raw.set_annotations(mne.Annotations([1, 2, 5], [0.5, 2, 1], ["T1", "BAD_move", "T1"]))
    place = mne_bids.BIDSPath(subject="1", task="a", datatype="eeg", root=tmp_path / "bids")
    place = mne_bids.write_raw_bids(raw, place, format="EDF", allow_preload=True)
    ours = apply_sidecars(open_file(place.fpath, None), place.fpath)
    theirs = mne_bids.read_raw_bids(place)
    assert events(ours) == events(theirs) == events(raw)
    assert ours.get_channel_types() == theirs.get_channel_types()
    assert (ours.info["bads"], ours.info["line_freq"]) == (["F4"], 60)
    shutil.copytree(place.fpath.parent, tmp_path / "loose")
    assert not apply_sidecars(noise(), tmp_path / "loose" / place.fpath.name).info["bads"]


def test_sidecars_are_inherited(root):
    (root / "eeg.json").write_text(json.dumps({"PowerLineFrequency": 50, "SamplingFrequency": 100}))
    (root / "task-rest_eeg.json").write_text(json.dumps({"SamplingFrequency": 250}))
    (root / "task-math_eeg.json").write_text(json.dumps({"PowerLineFrequency": 60}))
    write(root / "task-rest_channels.tsv", "name type status\nF3 EEG bad\n")
    write(root / "sub-01/sub-01_run-1_channels.tsv", "name type status\nf4 EEG bad\nX1 PPG n/a\n")
    folder = root / "sub-01/ses-a/eeg"
    for run, bads, last in ("01", ["F4"], "misc"), ("02", ["F3"], "eeg"):
        with pytest.warns(UserWarning, match="SamplingFrequency is 250 Hz"):
            raw = apply_sidecars(noise(), folder / f"sub-01_ses-a_task-rest_run-{run}_eeg.vhdr")
        assert (raw.info["bads"], raw.info["line_freq"]) == (bads, 50)
        assert raw.get_channel_types()[-1] == last


def test_events_replace_those_of_the_file_but_not_its_discontinuities(tmp_path):
    raw = noise(first_samp=300)
    names = ["Comment/T1", "BAD_cut", "blink", "BAD_move"]
    raw.set_annotations(mne.Annotations([0.9, 3, 4, 8], [0, 0, 0, 1], names))
    rows = "1 2 T1 5\n2 n/a n/a 7\n2.995 40 n/a boundary\n5.995 9 boundary 0\n8 1 BAD_move 1\n"
    table = "onset duration trial_type value\n" + rows + "11 0 T1 5\n"
    write(tmp_path / "sub-1/eeg/sub-1_task-a_events.tsv", table)
    with pytest.warns(UserWarning, match="outside the recording are left out: 1"):
        apply_sidecars(raw, tmp_path / "sub-1/eeg/sub-1_task-a_eeg.set")
    assert events(raw) == [
        ("7", 2, 0),
        ("BAD_boundary", 6, 0),
        ("BAD_cut", 3, 0),
        ("BAD_move", 8, 1),
        ("T1", 1, 2),
        ("blink", 4, 0),
    ]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 900), st.sampled_from(["T1", "BAD_x"])), unique=True))
def test_sidecars_applied_twice_add_nothing(tmp_path_factory, written):
    folder = tmp_path_factory.mktemp("bids") / "sub-1/eeg"
    rows = "".join(f"{sample / 100} 0.5 {name}\n" for sample, name in written)
    write(folder / "sub-1_events.tsv", "onset duration trial_type\n" + rows)
    raw = noise(first_samp=37)
    for _ in range(2):
        apply_sidecars(raw, folder / "sub-1_task-a_eeg.edf")
        assert events(raw) == sorted((name, sample / 100, 0.5) for sample, name in written)


def test_units_count_only_where_the_file_states_none(tmp_path):
    signal = 20 * np.random.default_rng(0).normal(size=500)
    table = "name type units\nF3 EEG nV\nF4 EEG nV\n"
    path = write(tmp_path / "sub-1/eeg/sub-1_channels.tsv", table).with_name("sub-1_eeg.edf")
    units = {"F3": "", "F4": "uV"}
    signals = [edfio.EdfSignal(signal, 100, label=n, physical_dimension=units[n]) for n in units]
    edfio.Edf(signals).write(path)
    with (
        pytest.warns(UserWarning, match="the unit of F3 is blank"),
        pytest.warns(UserWarning, match=r"its units are used.*F3 \(nV\)"),
    ):
        volts = read_recording(path).get_data()
    np.testing.assert_allclose(volts / [[1e-9], [1e-6]], [signal, signal], atol=0.01)


@pytest.mark.filterwarnings("ignore:.*SamplingFrequency")
def test_sidecars_hold_in_an_edf_of_several_rates(tmp_path):
    write(tmp_path / "sub-1/eeg/sub-1_events.tsv", "onset duration trial_type\n1 2 T1\n")
    table = "name type status\nF3 EEG bad\nF4 ECOG good\nC3 ECOG good\nC4 EMG good\n"
    path = write(tmp_path / "sub-1/eeg/sub-1_channels.tsv", table).with_name("sub-1_eeg.edf")
    rates, rng = {"F3": 100, "F4": 100, "C3": 100, "C4": 400}, np.random.default_rng(0)
    edfio.Edf(
        [
            edfio.EdfSignal(rng.normal(0, 20, 5 * rate), rate, label=name, physical_dimension="uV")
            for name, rate in rates.items()
        ]
    ).write(path)
    raw = read_recording(path, channels=["F3", "F4", "C3"])
    assert (raw.info["sfreq"], raw.info["bads"], events(raw)) == (100, ["F3"], [("T1", 1, 2)])
    assert raw.get_channel_types() == ["eeg", "ecog", "ecog"]
