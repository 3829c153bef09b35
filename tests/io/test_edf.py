import pickle
from concurrent.futures import ThreadPoolExecutor

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfc import read_recording
from skfc._mne_private import get_file_units
from skfc.io._readers import _edf
from skfc.io._readers._edf import choose_edf_sfreq
from skfc.io._readers._formats import open_binary


def notes_of(raw):
    notes = raw.annotations
    return sorted(
        zip(notes.onset.round(5), notes.duration.round(5), notes.description, strict=True)
    )


def write(path, rows, rate=100, notes=None, units=None):
    """`rows` maps labels to 4 s or more of signal; a row longer than the first is faster."""
    signal, file = (
        (edfio.BdfSignal, edfio.Bdf) if path.suffix == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    )
    seconds = len(next(iter(rows.values()))) / rate
    signals = [
        signal(row, len(row) / seconds, label=label, physical_dimension=unit)
        for (label, row), unit in zip(rows.items(), units or ["uV"] * len(rows), strict=True)
    ]
    file(signals, annotations=notes and [edfio.EdfAnnotation(*note) for note in notes]).write(path)
    return path


def test_real_files_agree_with_mne(data):
    studies = ("eyes", "arithmetic", "schizophrenia", "neonatal", "epilepsy")
    files = [min((data / study).rglob("*.edf")) for study in studies]
    for file in [*files, data / "formats/test.bdf", data / "formats/chtypes_edf.edf"]:
        ours, theirs = open_binary(file), mne.io.read_raw(file, verbose="error")
        for key in ("ch_names", "sfreq", "meas_date", "highpass", "lowpass"):
            assert ours.info[key] == theirs.info[key]
        picks = [name for name in ours.ch_names if name != "Status"]
        assert_allclose(ours.get_data(picks), theirs.get_data(picks), atol=1e-14)
        assert notes_of(ours) == notes_of(theirs)


def test_nihon_kohden_runs_two_annotation_lists_together(data):
    assert notes_of(open_binary(data / "formats/MB0400FU.EDF"))[1:] == [(1.14, 0, "A1+A2 OFF")]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_any_part_is_that_part_of_the_whole(tmp_path, rng, monkeypatch, name):
    lengths = {"Fz": 800, "Cz": 800, "Pz": 240}
    path = write(tmp_path / name, {label: rng.normal(size=n) for label, n in lengths.items()})
    raw = pickle.loads(pickle.dumps(open_binary(path)))
    whole = raw.get_data()
    peer = (edfio.read_bdf if name == "a.bdf" else edfio.read_edf)(path)
    assert_allclose(1e6 * whole[:2], [signal.data for signal in peer.signals[:2]], atol=1e-9)
    assert not raw.preload
    monkeypatch.setattr(_edf, "_BLOCK_BYTES", 1500)

    @settings(max_examples=30, deadline=None, derandomize=True)
    @given(st.integers(0, 799), st.integers(1, 800), st.permutations([0, 1, 2]), st.integers(1, 3))
    def check(start, n, order, n_picks):
        picks, stop = order[:n_picks], min(start + n, 800)
        assert_allclose(raw.get_data(picks, start, stop), whole[picks, start:stop], atol=1e-16)

    check()
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda at: raw.get_data(start=at, stop=at + 50), range(0, 800, 50))
    assert_allclose(np.hstack(list(parts)), whole, atol=1e-16)
    raw.set_eeg_reference(projection=True, verbose="error").apply_proj(verbose="error")
    assert_allclose(raw.get_data([2, 0]), (whole - whole.mean(axis=0))[[2, 0]], atol=1e-16)


def test_mixed_rates(tmp_path):
    def wave(rate):
        return 4000 + 20 * np.sin(2 * np.pi * 3 * np.arange(6 * rate) / rate)

    rows = {"Fz": wave(100), "Cz": wave(40), "ECG I": wave(400)}
    path = write(tmp_path / "a.edf", rows, notes=[(1, 1, "BAD@@ECG I"), (2, 1, "BAD@@Fz")])
    with pytest.warns(UserWarning, match=r"lower sampling rate.*Cz \(40 Hz\)"):
        raw = choose_edf_sfreq(open_binary(path), path, ["ECG I"])
    assert_allclose(1e6 * raw.get_data()[:, 50:-50], [wave(100)[50:-50]] * 2, atol=0.02)
    assert raw.annotations.ch_names.tolist() == [("Fz",)]


def test_annotations_follow_the_signal_over_a_pause(tmp_path, rng):
    notes = [(1, 0.5, "before"), (1.5, 6, "across"), (3, 1, "within"), (7.5, 0.25, "fermés")]
    path = write(tmp_path / "a.edf", {"Fz": rng.normal(size=400)}, notes=[*notes, (0, 0, "éé")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace("éé".encode(), b"\xe9t\xe9s")
    path.write_bytes(
        content.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14")
    )
    with pytest.warns(UserWarning, match="pauses"):
        found = notes_of(open_binary(path))
    assert found == [
        (0, 0, "étés"),
        (1, 0.5, "before"),
        (1.5, 1, "across"),
        (2, 0, "BAD_gap"),
        (2, 0, "within"),
        (2.5, 0.25, "fermés"),
    ]


def test_biosemi_status_gives_restarts_and_triggers(tmp_path, rng):
    status = np.full(400, -(2.0**23) + 2**20)
    status[:100] += 2**16
    status[200:300] += 2**16
    status[50:55] += 7
    signals = [
        edfio.BdfSignal(rng.normal(size=400), 100, label="Fz", physical_dimension="uV"),
        edfio.BdfSignal(status, 100, label="Status", physical_range=(-(2**23), 2**23 - 1)),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    with pytest.warns(UserWarning, match="pauses"):
        raw = open_binary(tmp_path / "a.bdf")
    assert notes_of(raw) == [(2, 0, "BAD_gap")]
    assert_array_equal(mne.find_events(raw, verbose="error"), [[50, 0, 7]])


def test_units_in_any_spelling_or_none(tmp_path, rng):
    volts = 2e-5 * rng.normal(size=400)
    units = {"uv": 1e-6, "UV": 1e-6, "mv": 1e-3, "nV": 1e-9, "": 1e-6, "a.u.": 1e-3}
    rows = {f"F{k + 1}": volts / size for k, size in enumerate(units.values())}
    path = write(tmp_path / "a.edf", rows, units=list(units))
    with pytest.warns(UserWarning, match="unit of F[56] ") as caught:
        raw = open_binary(path)
    assert len(caught) == 2
    assert_allclose(raw.get_data(), [volts] * 6, atol=1e-8)
    assert list(get_file_units(raw).values()) == list(units)


def test_labels_state_types(tmp_path, rng):
    kinds = {"EEG Fz": "eeg", "SEEG A1": "seeg", "ECoG G1": "ecog", "ECG V5": "ecg", "X": "misc"}
    rows = {label: rng.normal(size=400) for label in kinds}
    raw = open_binary(write(tmp_path / "a.rec", rows, units=[*["uV"] * 4, "%"]))
    assert dict(zip(raw.ch_names, raw.get_channel_types(), strict=True)) == kinds


def test_an_unknown_count_of_records_and_a_repeated_label(tmp_path, rng):
    path = write(tmp_path / "a.edf", {"Fz": rng.normal(size=400), "Cz": rng.normal(size=400)})
    content = path.read_bytes().replace(b"Cz  ", b"Fz  ")
    path.write_bytes(content[:236] + b"-1      " + content[244:-10])
    assert open_binary(path).ch_names == ["Fz-0", "Fz-1"]
    assert read_recording(path).n_times == 300
