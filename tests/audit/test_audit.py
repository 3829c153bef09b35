"""Planted and real traps, through `audit` and the command line."""

import json
import pickle
import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from skfc import audit, read_study
from skfc._audit._spectra import measure_noise
from skfc.datasets import simulate_study
from skfc.io import Study
from tests.audit.helpers import audited, flags
from tests.helpers import make_raw, run_cli, save_study


def planted(change, n_subjects=14):
    """A study without an effect, in which `change` was applied to one class's recordings."""
    study = simulate_study(n_subjects, duration=10, coupling={"a": 0.3, "b": 0.3})
    for row in np.flatnonzero(study.labels == "b"):
        study.recordings[row] = change(study.recordings[row], np.random.default_rng(row))
    return study


def on_signal(change):
    return lambda raw, rng: make_raw(change(raw.get_data(), raw.times, rng), 128, raw.ch_names)


def bad_span(raw, rng):
    raw.annotations.append(2, rng.uniform(1, 3), "BAD_movement")
    return raw


@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("mains at 50 Hz", on_signal(lambda x, t, rng: x + 5e-6 * np.sin(100 * np.pi * t))),
        ("mains at 60 Hz", on_signal(lambda x, t, rng: x + 5e-6 * np.sin(120 * np.pi * t))),
        ("noise floor", on_signal(lambda x, t, rng: x + rng.normal(0, 3e-6, x.shape))),
        ("offset", on_signal(lambda x, t, rng: x + rng.normal(0, 1e-4, (len(x), 1)))),
        ("reference", on_signal(lambda x, t, rng: x - x.mean(axis=0))),
        ("reference", on_signal(lambda x, t, rng: x - x[7])),
        ("reference", on_signal(lambda x, t, rng: x - rng.normal(0, 3e-6, len(t)))),
        ("bad channels", on_signal(lambda x, t, rng: x * (np.arange(len(x)) > 1)[:, None])),
        ("bad spans", bad_span),
        ("length", lambda raw, rng: raw.crop(0, 7)),
    ],
)
def test_a_planted_trap_in_the_signal_is_flagged(check, change):
    assert check in flags(planted(change))


def test_files_are_judged_as_they_were_before_matching(tmp_path):
    def change(raw, rng):
        names = [*raw.ch_names[::-1], "Oz"]
        raw = make_raw(rng.normal(0, 1e-2, (len(names), 3072)), 256, names)
        raw.set_meas_date(datetime(2020, 5, 27, tzinfo=UTC))
        with raw.info._unlock():
            raw.info["highpass"] = 1.0
        return raw

    study = planted(change)
    table = save_study(tmp_path, study.recordings, study.labels, study.subjects)
    rows = pd.read_csv(table)
    for row in np.flatnonzero(study.labels == "a"):
        rows.loc[row, "file"] = f"{row}.edf"
        study.recordings[row].export(tmp_path / f"{row}.edf")
    rows.to_csv(table, index=False)
    with pytest.warns(UserWarning, match="Resampled|left out|amplitude"):
        found = flags(read_study(table, duration=8))
    assert {"file format", "sampling rate", "channel set", "channel order"} < set(found.index)
    assert {"unit", "filter settings", "date", "noise floor"} < set(found.index)
    assert "10 s in a and 12 s in b" in found["length"]
    assert "blind" in found["length"]


@pytest.mark.parametrize("paired", [False, True])
def test_coupling_is_no_confound(paired):
    study = simulate_study(20, duration=10, coupling=[0.05, 0.5, 0.95], paired=paired)
    assert flags(study).empty


def test_columns_but_not_identifiers(rng):
    study = planted(lambda raw, rng: raw, 24)
    is_b = study.labels == "b"
    study.table["name"] = study.subjects
    study.table["record_id"] = np.argsort(np.argsort(is_b))
    study.table["age"] = rng.normal(40, 5, 24) + 20 * is_b
    study.table["dose"] = np.where(is_b, rng.normal(size=24), np.nan)
    study.table["seen"] = [f"2020-0{3 + b}-{k + 1:02}T10:00" for k, b in enumerate(is_b)]
    study.table["height"], study.table["empty"] = rng.normal(size=24), np.nan
    study.table["born"] = [f"{k + 1}/{3 + 6 * b}/1990" for k, b in enumerate(is_b)]
    study.table["start"] = [f"{9 - 7 * b}:{k:02} {'ap'[int(b)]}m" for k, b in enumerate(is_b)]
    study.table["weight"] = [f"{50 + k + 30 * b} kg" for k, b in enumerate(is_b)]
    table = audited(study)
    expected = {f"column {name}" for name in ("age", "dose", "seen", "born", "start", "weight")}
    assert set(table.index[table.flagged]) == expected
    assert "time of day is 9.18 h in a and 14.2 h in b" in table.detail["column start"]
    reasons = table.reason[["column name", "column record_id", "column empty", "column height"]]
    assert reasons.tolist() == ["identifiers", "identifiers", "blank", ""]
    study.labels = study.table.pop("age").to_numpy()
    study.table["site"] = np.where(is_b, "north", "south")
    assert "with north" in flags(study)["column site"]


@pytest.mark.parametrize(
    ("header", "label", "numeric"),
    [("Labels", "label", False), ("Group", "group", False), ("session", "session", True)],
)
def test_the_labels_column_is_skipped_by_name_and_not_by_values(header, label, numeric, tmp_path):
    study = simulate_study(10, duration=2)
    table = save_study(tmp_path, study.recordings, np.arange(10) % 2, study.subjects)
    rows = pd.read_csv(table)
    lookalikes = ["device", "session_id"] if header == "session" else ["device"]
    rows = rows.assign(**dict.fromkeys(lookalikes, rows.label))
    rows.rename(columns={"label": header}).to_csv(table, index=False)
    found = audited(read_study(table, label=label, numeric=numeric))
    assert found.flagged.filter(like="column").to_dict() == {"column device": True}


def test_duplicates_are_named_but_overlapping_excerpts_are_not(tmp_path):
    study = simulate_study(6, duration=30)
    table = save_study(tmp_path, study.recordings, study.labels, study.subjects)
    rows = pd.read_csv(table)
    pd.concat([rows.assign(tmin=0, tmax=24), rows.assign(tmin=6, tmax=30)]).to_csv(
        table, index=False
    )
    row = audited(read_study(table)).loc["copies"]
    assert (row.checked, row.flagged) == (True, False)
    first = study.recordings[0]
    study.recordings[3] = make_raw(2 * first.get_data()[:, 300:], 128, first.ch_names)
    detail = flags(study)["copies"]
    assert "s01_weak and s04_strong" in detail
    assert "across subjects, across classes" in detail


def test_quality_is_remarked_on_and_never_flagged():
    study = simulate_study(10, duration=10)
    study.recordings[2]._data[0] = 0
    study.recordings[5]._data *= 30
    study.recordings[6]._data[:, 100:200] = np.nan
    table = audited(study)
    assert "s03_weak (Fp1)" in table.detail["flat channels"]
    assert "s06_strong" in table.detail["unusual recordings"]
    assert not table.flagged.any()


@pytest.mark.parametrize(("n_rows", "n_times"), [(1, 500), (2, 5), (3, 40)])
def test_tiny_studies(n_rows, n_times, rng):
    raws = [make_raw(k * rng.normal(size=(2, n_times)), 64) for k in range(n_rows)]
    for labels in (np.array(list("aba"[:n_rows])), np.arange(n_rows)):
        table = audit(Study(raws, labels, np.zeros(n_rows), list("xyz"[:n_rows])))
        assert not table.flagged.any()
        assert "With 1 subject, no" in table.detail.iloc[-1]


def test_a_study_pickled_without_origins(study):
    old = pickle.loads(pickle.dumps(study))
    del old.__dict__["_origins"], old.__dict__["_label_column"]
    pd.testing.assert_frame_equal(audit(old, n_jobs=2), audit(study))


def test_the_floor_of_white_noise_is_its_density(rng):
    noise = measure_noise(rng.normal(0, 1e-5, (16, 5000)), [(0, 5000)], 250)
    assert noise.floor == pytest.approx(10 * np.log10(100 / 125), abs=0.3)


@pytest.mark.parametrize(
    ("name", "check"),
    [("depression", "noise floor"), ("epilepsy", "column day"), ("arithmetic", "length")],
)
def test_real_traps(data, name, check):
    table = audited(read_study(data / name))
    assert table.flagged[check]
    leakage = table.loc[["copies", "same person"]]
    assert leakage.checked.all()
    assert not leakage.flagged.any()


def test_closing_the_eyes_is_no_confound(data):
    table = audited(read_study(data / "eyes"))
    assert table.checked[["noise floor", "high-pass filter", "electrode gain"]].all()
    assert not table.flagged.any()


def test_the_slowing_in_dementia_is_no_fault_of_the_set_up(data):
    assert flags(read_study(data / "dementia", duration=20)).index.tolist() == ["column mmse"]


def test_commands(tmp_path, monkeypatch):
    study = planted(lambda raw, rng: raw.crop(0, 8))
    study.recordings[2] = study.recordings[0]
    table = save_study(tmp_path, study.recordings, study.labels, study.subjects)
    result = run_cli("audit", table, "--json", "--out", tmp_path)
    rows = json.loads(result.stdout)["audit"]
    assert result.exit_code == 0
    assert [row["check"] for row in rows if row["flagged"]] == ["copies", "length"]
    assert (tmp_path / "audit.html").read_text("utf-8").count("<img") == 2

    command = "evaluate", table, "--pipeline", "fast"
    plain = run_cli(*command, "--no-audit").stdout
    full = run_cli(*command).stdout
    assert "AUC" in plain
    assert full.startswith(plain)
    assert "- length:" in full.removeprefix(plain)
    monkeypatch.setattr("skfc._audit._checklist.CHECKS", [lambda measured: 1 / 0])
    failed = run_cli(*command)
    assert (failed.exit_code, failed.stdout) == (0, plain)
    assert "The audit failed, so nothing was checked: division by zero" in failed.stderr


def test_ages_read_as_text_are_a_numeric_target(rng):
    ages = np.arange(24) * 2.5 + 20
    raws = [make_raw(rng.normal(0, 1e-5, (3, int(10 * age)))) for age in ages]
    names = [f"s{k}" for k in range(24)]
    texts = np.array([f"{age:g}".replace(".", ",") for age in ages])
    row = audited(Study(raws, texts, np.array(names), names)).loc["length"]
    assert (row.flagged, row.measure) == (True, "rank correlation")


def test_the_docstring_names_every_column_and_check():
    study = simulate_study(4, duration=2)
    study.table["tmin"], study.table["NAME"] = 0.0, 1
    table = audit(study)
    words = " ".join(audit.__doc__.split())
    assert [check for check in table.check if f'"{check}"' not in words] == []
    returns = words.partition("Returns")[2].partition("See Also")[0]
    assert [name for name in table if not re.search(rf" {name}( :|,)", returns)] == []
