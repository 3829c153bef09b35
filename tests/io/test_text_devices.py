import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfc import read_recording
from skfc.io._readers._text import _parser, _reader
from skfc.io._readers._text._reader import read_export

SIGNAL = np.round(30 * np.random.default_rng(0).normal(size=(32, 1500)), 2)
ROWS = np.arange(1500)


def lines(table, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def check(raw, names, sfreq, volts=1e-6):
    assert (raw.ch_names, raw.info["sfreq"], len(raw.annotations)) == (names, sfreq, 0)
    assert_allclose(raw.get_data(), volts * SIGNAL[: len(names)], rtol=1e-9)


@pytest.mark.skipif("SKFC_DATA" not in os.environ, reason="needs the real recordings")
@pytest.mark.filterwarnings("ignore:.*marked as bad")
@pytest.mark.parametrize(
    ("name", "sfreq", "n_channels", "n_rows", "n_gaps"),
    [
        ("brainflow-cyton-a.csv", 250, 8, 1072, 1),  # the counter restarts
        ("brainflow-cyton-b.csv", 250, 8, 1072, 1),
        ("emotivpro.csv", 128, 14, 549, 0),
        ("mind-monitor-all-columns.csv", 256, 4, 674, 0),
        ("mind-monitor-raw-columns.csv", 256, 4, 4651, 0),
        ("muse-lsl.csv", 256, 4, 6041, 0),
        ("muse-short-trial.csv", 256, 4, 753, 0),
        ("neuroelectrics.easy", 500, 8, 3976, 0),
        ("openbci-gui-v5.txt", 250, 8, 1096, 1),
        ("unicorn-python-collect.csv", 250, 8, 2010, 0),
    ],
)
def test_real_exports(name, sfreq, n_channels, n_rows, n_gaps):
    raw = read_recording(Path(os.environ["SKFC_DATA"], "exports", name))
    assert (raw.info["sfreq"], len(raw.ch_names), len(raw.annotations)) == (
        sfreq,
        n_channels,
        n_gaps,
    )
    assert raw.n_times - round(sfreq * raw.annotations.duration.sum()) == n_rows


@pytest.mark.parametrize(
    ("width", "count", "sfreq", "counter"),
    [(24, 8, 250, ROWS % 256), (32, 16, 125, 2 * ROWS % 256), (15, 4, 200, (ROWS % 201 + 1) // 2)],
)
@pytest.mark.parametrize("with_header", [False, True])
def test_brainflow(tmp_path, rng, width, count, sfreq, counter, with_header):
    table = pd.DataFrame(rng.integers(256, size=(1500, width)).astype(float))
    table[0], table[width - 2], table[width - 1] = counter, 1.6e9 + ROWS // 60 * 60 / sfreq, 0
    table.iloc[:, 1 : count + 1] = SIGNAL[:count].T
    table.to_csv(tmp_path / "a.csv", sep="\t", header=with_header, index=with_header)
    names = [f"{k + 1}" if with_header else f"ch{k + 2}" for k in range(count)]
    check(raw := read_recording(tmp_path / "a.csv"), names, sfreq)
    assert raw.info["meas_date"].timestamp() == 1.6e9


def test_neuroelectrics_with_and_without_its_info(tmp_path):
    table = np.c_[np.round(1000 * SIGNAL[:8].T), np.zeros((1500, 4)), 1.7e12 + 2 * ROWS]
    np.savetxt(tmp_path / "a.easy", table, "%d", "\t")
    check(read_recording(tmp_path / "a.easy"), [f"ch{k + 1}" for k in range(8)], 500)
    sites = ["P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2"]
    (tmp_path / "a.info").write_text(
        "Number of EEG channels: 8\nEEG sampling rate: 500 Samples/second\n"
        + "".join(f"\tChannel {k}: {site}\n" for k, site in enumerate(sites, 1))
    )
    check(read_recording(tmp_path / "a.easy"), sites, 500)


def test_besa_and_nihon_kohden(tmp_path):
    title = (
        "TimePoints=1500 Channels=4 BeginSweep[ms]=0.00 SamplingInterval[ms]=3.906 Bins/uV=2.000"
    )
    text = f"{title} Time=16:44:34\n Fz *Cz O1 REF 1\n" + lines(SIGNAL[:4].T, "   ")
    (tmp_path / "a.m00").write_text(text)
    check(read_recording(tmp_path / "a.m00"), ["Fz", "Cz", "O1"], 256, 0.5e-6)
    (tmp_path / "a.mul").write_text(text.replace("=1500", "=1600"))
    with pytest.warns(UserWarning, match="states 1600 time points, but it holds 1500"):
        read_recording(tmp_path / "a.mul")
    title = "Npts= 1500   TSB= -400.000 DI= 3.125000 SB= 1.000 SC= 200.0 Nchan= 3"
    (tmp_path / "a.avr").write_text(f"{title}\nFz Cz O1\n" + lines(SIGNAL[:3]))
    check(read_recording(tmp_path / "a.avr"), ["Fz", "Cz", "O1"], 320)


def test_natus(tmp_path):
    title = (
        "%%%%%%%%\n% Units:\t\tmV\n% Sampling Rate\t\t\t256.000000 Hz\n% Channels\t\t\t4\n"
        "% Headbox SN\t\t\t125\n%%%%%%%%\n"
    )
    rows = [
        [f"03/04/2021 10:00:{row // 256:02}", 0, *(SIGNAL[:3, row] / 1000), "SHORT", "OFF"]
        for row in ROWS
    ]
    rows[1024][3] = "AMPSAT"
    text = title + lines(rows[:512], "\t") + "--- BREAK IN DATA ---\n" + lines(rows[512:], "\t")
    (tmp_path / "a.txt").write_text(text, "utf-16")
    with (
        pytest.warns(UserWarning, match="Natus numbers its inputs"),
        pytest.warns(UserWarning, match="marked as bad: 2"),
    ):
        raw = read_recording(tmp_path / "a.txt")
    assert (raw.ch_names, raw.info["sfreq"]) == (["C001", "C002", "C003"], 256)
    assert_allclose(
        [raw.annotations.onset, raw.annotations.duration], [[2, 4], [0, 1 / 256]], atol=1e-6
    )
    assert_allclose(raw.get_data()[[0, 2]], 1e-6 * SIGNAL[[0, 2]])


def test_long_rows_of_channels_under_a_row_of_times(tmp_path):
    signal = np.tile(SIGNAL[:2], 8)
    table = [["Time", *(4.0 * np.arange(12_000))], ["Fz", *signal[0]], ["Cz", *signal[1]]]
    (tmp_path / "a.asc").write_text(lines(table, "\t"))
    raw = read_recording(tmp_path / "a.asc")
    assert (raw.ch_names, raw.info["sfreq"]) == (["Fz", "Cz"], 250)
    assert_allclose(raw.get_data(), 1e-6 * signal)


def test_mind_monitor_without_the_column_of_its_events(tmp_path):
    rows = [[f"2021-03-04 10:00:{row / 256:06.3f}", SIGNAL[0, row]] for row in ROWS]
    rows.insert(700, [rows[699][0], ""])
    (tmp_path / "a.csv").write_text("TimeStamp,RAW_TP9\n" + lines(rows, ","))
    check(read_recording(tmp_path / "a.csv"), ["TP9"], 256)


def test_rows_that_the_device_made_up_are_bad(tmp_path):
    columns = {"EEG.Counter": ROWS % 128, "EEG.Interpolated": 1 * (ROWS // 64 == 2)}
    pd.DataFrame(columns | {"EEG.AF3": SIGNAL[0]}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="marked as bad: 1"):
        raw = read_recording(tmp_path / "a.csv", sfreq=128)
    assert_allclose([raw.annotations.onset, raw.annotations.duration], [[1], [0.5]])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("block", [997, 2**19])
def test_other_columns_are_parsed_on_demand_and_stay_aligned(tmp_path, monkeypatch, block, end):
    monkeypatch.setattr(_parser, "_BLOCK_BYTES", (block, block))
    rows = [[row / 250, SIGNAL[0, row], SIGNAL[1, row], ""] for row in ROWS if row != 1000]
    rows.insert(700, [2.8, "", "", "blink"])
    rows.insert(0, [0.0, "", "", "connected"])
    text = "time,Cz,AUX,note\n" + lines(rows[:50], ",") + "\n# pause\n" + lines(rows[50:], ",")
    (tmp_path / "a.csv").write_text(text.replace("\n", end), newline="")
    with pytest.warns(UserWarning, match="marked as bad: 1"):
        lazy = pickle.loads(pickle.dumps(read_export(tmp_path / "a.csv", None)))
    assert "no sample: 3" in lazy.info["description"]
    data = lazy.pick(["AUX", "Cz"]).load_data().get_data()
    assert_allclose(np.delete(data, 1000, 1), 1e-6 * np.delete(SIGNAL[[1, 0]], 1000, 1))


def test_a_file_that_cannot_fit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    def refuse(n_bytes, what, advice):
        raise ValueError(n_bytes)

    (tmp_path / "a.csv").write_text("Fz,Cz\n" + lines(np.tile(SIGNAL[:2], 10).T, ","))
    monkeypatch.setattr(_reader, "check_fits_memory", refuse)
    monkeypatch.delattr(_reader, "read_columns")
    with pytest.raises(ValueError, match=r"\d") as refusal:
        read_export(tmp_path / "a.csv", 250)
    assert refusal.value.args[0] == pytest.approx(8 * 2 * 15_000, rel=0.05)
