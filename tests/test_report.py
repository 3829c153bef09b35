import csv
import json
import os
import re
import socket
from collections import Counter

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfc import RhythmFeatures, read_study
from skfc._atomic import replace_files
from skfc.datasets import load_eyes, simulate_study
from tests.helpers import run_cli, save_study

LABELS = ["<b>x</b>", "=1+1", r"$\é$"]


def _auc_across_subjects(fold):
    pairs = fold.merge(fold, how="cross").query("subject_x != subject_y and label_x != label_y")
    return np.mean(
        [
            row[f"score_{row.label_x}_x"] > row[f"score_{row.label_x}_y"]
            for _, row in pairs.iterrows()
        ]
    )


def test_the_report_reads_and_computes_nothing_again(tmp_path, study, monkeypatch):
    table = save_study(tmp_path, study.recordings, study.labels, study.subjects)
    calls, transform, read = Counter(), RhythmFeatures._transform, mne.io.Raw._read_segment_file

    def counted_read(self, data, *more):
        calls["files"] += data.shape[1] > 1000  # not the glimpse at its scale
        return read(self, data, *more)

    monkeypatch.setattr(mne.io.Raw, "_read_segment_file", counted_read)
    monkeypatch.setattr(
        RhythmFeatures, "_transform", lambda *args: calls.update(["features"]) or transform(*args)
    )
    run_cli("evaluate", table, "--pipeline", "fast", "--out", tmp_path / "out", "--jobs", 1)
    assert calls == {"files": 12, "features": 12}
    assert "What the model relies on" in (tmp_path / "out/report.html").read_text()


def test_users_text_stays_text(tmp_path):
    study = simulate_study(
        4, duration=8, coupling=dict(zip(LABELS, (0, 0.4, 0.9), strict=True)), paired=True
    )
    table = save_study(tmp_path, study.recordings, study.labels, ["@" + s for s in study.subjects])
    out = tmp_path / "out"
    printed = json.loads(
        run_cli("evaluate", table, "--cv", 2, "--repeats", 1, "--out", out, "--json").stdout
    )

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>x</b>" not in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert f"{printed['roc_auc']:.2f}" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    for text in (out / "predictions.csv").read_text("utf-8-sig"), run_cli("features", table).stdout:
        cells = {cell for row in csv.reader(text.splitlines()) for cell in row}
        assert {"'=1+1", "'@s01", "<b>x</b>"} <= cells
        assert not any(cell.startswith(("=", "@")) for cell in cells)

    predictions = pd.read_json(out / "predictions.json")
    assert list(predictions.label) == list(study.labels)
    score = np.mean([_auc_across_subjects(fold) for _, fold in predictions.groupby("fold")])
    assert score == pytest.approx(json.loads((out / "scores.json").read_text())["roc_auc"])
    assert score == pytest.approx(pd.read_csv(out / "scores.csv").score[0])


@pytest.mark.parametrize("n_done", [0, 1, 2])
def test_an_interruption_leaves_earlier_results_whole(tmp_path, monkeypatch, n_done):
    replace_files(tmp_path, {"a": "old", "c": "old"})
    replace, calls = os.replace, iter(range(9))

    def interrupted(source, target):
        if next(calls) == n_done:
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        replace_files(tmp_path, dict.fromkeys("abc", "new"))
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old", "c": "old"}


def test_load_eyes_offline(data, monkeypatch):
    def no_network(*_, **__):
        pytest.fail("the files are there, so nothing may be downloaded")

    monkeypatch.setattr(socket, "getaddrinfo", no_network)
    monkeypatch.setattr(socket.socket, "connect", no_network)
    expected = read_study(data / "eyes")
    study = load_eyes([int(name[1:]) for name in expected.subjects], path=data / "eyes")
    assert_array_equal([study.labels, study.subjects], [expected.labels, expected.subjects])
    assert_array_equal(study.recordings[3].get_data(), expected.recordings[3].get_data())
    with pytest.raises(ValueError, match="at most 109"):
        load_eyes([110], path=data / "eyes")
