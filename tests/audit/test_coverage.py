"""The audit says what it checked and what it could not, and gives no all-clear."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.audit.helpers import audited, scalp, study_of
from tests.helpers import run_cli, save_study


@pytest.mark.parametrize(
    ("change", "sfreq", "reasons"),
    [
        (
            lambda x, k: x,
            100,
            {
                "filter settings": "not in the headers",
                "date": "not in the headers",
                "length": "",
                "mains at 60 Hz": "sampling rate too low",
                "electrode place": "",
                "same person": "",
            },
        ),
        (
            lambda x, k: x,
            50,
            dict.fromkeys(["noise floor", "electrode gain"], "sampling rate too low"),
        ),
        (
            lambda x, k: x[:1],
            100,
            dict.fromkeys(
                ["electrode gain", "same person", "bridged channels"], "too few channels"
            ),
        ),
        (lambda x, k: x[: 14 + k % 2], 100, {"copies": "recordings not matched"}),
        (
            lambda x, k: x[:, : 300 + 300 * (k % 2)],
            100,
            {"high-pass filter": "recordings too short"},
        ),
        (
            lambda x, k: x[:, :50],
            100,
            dict.fromkeys(["copies", "same person"], "recordings too short"),
        ),
        (
            lambda x, k: np.random.default_rng(k).normal(size=x.shape),
            100,
            {"electrode polarity": "channels unrelated", "electrode gain": ""},
        ),
    ],
)
def test_a_check_that_cannot_be_made_says_why(change, sfreq, reasons):
    table = audited(study_of([change(scalp(k), k) for k in range(10)], sfreq=sfreq))
    assert table.reason[list(reasons)].to_dict() == reasons
    assert (table.checked == (table.reason == "")).all()


@pytest.mark.parametrize(("n_rows", "rows_each"), [(6, 1), (10, 2)])
def test_too_few_subjects_and_a_control_that_separates_the_classes(n_rows, rows_each):
    subjects = np.arange(n_rows) // rows_each
    study = study_of([scalp(row)[:, :500] for row in range(n_rows)], subjects=subjects)
    study.table["device"], study.table["room"] = study.labels, np.arange(n_rows) < 4
    table = audited(study)
    made = table[table.checked & (table.kind == "confound")]
    assert set(made.detail) == {"It is the same in all recordings."}
    assert table.reason["column device"] == "too few subjects"
    assert table.separates[["column device", "column room"]].tolist() == [True, False]
    assert "separates the classes wholly" in table.detail["column device"]


def test_a_day_for_each_subject_separates_nothing():
    subjects = np.arange(12) // 2
    labels = np.array(["a", "b"])[subjects % 2]
    study = study_of([scalp(row)[:, :500] for row in range(12)], labels, subjects)
    study.table["day"] = [f"2020-01-0{subject + 1}" for subject in subjects]
    assert not audited(study).separates["column day"]


def test_the_command_the_report_and_the_json_say_it(tmp_path):
    study = study_of([scalp(row)[:4, :900] for row in range(6)])
    table = save_study(tmp_path, study.recordings, study.labels, np.arange(6) // 2)
    pd.read_csv(table).assign(device=study.labels).to_csv(table, index=False)
    printed = run_cli("audit", table, "--jobs", 1, "--out", tmp_path).stdout
    page = (tmp_path / "audit.html").read_text("utf-8")
    for text in printed, page:
        words = " ".join(text.split())
        assert "raised no flag, which does not rule out a confound" in words
        assert "column device. The subjects are too few to rule out chance" in words
        assert "Checked: copies, file format, sampling rate, length," in words
        assert "Not checked (too few channels): same person." in words
    rows = json.loads(run_cli("audit", table, "--jobs", 1, "--json").stdout)["audit"]
    (row,) = (row for row in rows if row["check"] == "column device")
    assert (row["flagged"], row["checked"], row["separates"]) == (False, False, True)
    assert row["reason"] == "too few subjects"


def test_a_few_integer_labels_are_classes():
    labels = np.arange(18) % 3
    signals = [scalp(k)[:, : 1000 if label == 1 else 2000] for k, label in enumerate(labels)]
    assert audited(study_of(signals, labels)).flagged["length"]


@pytest.mark.parametrize(
    "forms",
    [
        ("{} Mar 2020", "{} Sep 2020"),
        ("{}-Dec-19", "{}-Jan-20"),
        ("March {}th, 2020", "May {}th, 2020"),
        ("12:{}", "23:{}", "11:{}", "00:{}"),
    ],
)
def test_dates_with_named_months_and_times_around_midnight(forms):
    study = study_of([scalp(k) for k in range(16)])
    study.table["when"] = [forms[k % len(forms)].format(10 + k) for k in range(16)]
    row = audited(study).loc["column when"]
    assert row.flagged and row.effect == 1
