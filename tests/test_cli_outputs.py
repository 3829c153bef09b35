"""No command writes over one of its inputs."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from skfc import make_classifier, read_study, save_model
from skfc._report import AUDIT_FILES, RESULT_FILES
from skfc.io import recording_files
from tests.helpers import make_raw, run_cli, save_study

SEARCH = "--pipeline fast --search length=2,4 --storage"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    signals = np.random.default_rng(0).normal(0, 1e-5, (8, 3, 800))
    table = save_study(folder, [*map(make_raw, signals)], "ab" * 4, range(8))
    study = read_study(table)
    save_model(make_classifier("fast").fit(study.recordings, study.labels), folder / "model")
    for name in ("scores.csv", "audit.csv"):
        shutil.copy(table, folder / name)
    extras = ["text.csv", "array.npz", "empty.edf", "report.html", "gone.csv", "egi.mff"]
    rows = "".join(f"{name},c,x{name}\n" for name in extras)
    (folder / "more.csv").write_text(table.read_text() + rows)
    for name in (*extras[:4], "predictions.csv", "r0_raw-annot.fif", "journal"):
        (folder / name).touch()
    (folder / "egi.mff").mkdir()
    (eeg := folder / "bids/sub-01/eeg").mkdir(parents=True)
    for name in ("eeg.vhdr", "eeg.vmrk", "eeg.eeg", "events.tsv"):
        (eeg / f"sub-01_task-rest_{name}").touch()
    for name in ("participants.tsv", "task-rest_eeg.json", "sub-01/sub-01_scans.tsv"):
        (folder / "bids" / name).touch()
    return folder


@pytest.fixture
def folder(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "study"))
    return Path()


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def check_refused(line, *words):
    before = contents(Path())
    result = run_cli(*line.split())
    assert result.exit_code == 2
    assert all(word in result.stderr for word in ("Choose another", *words)), result.stderr
    assert contents(Path()) == before


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("features labels.csv --out labels.csv", "labels.csv"),
        ("networks . --out labels.csv", "labels.csv"),
        ("features . --out new/../labels.csv", "labels.csv"),
        ("evaluate scores.csv --out .", "scores.csv"),
        ("audit audit.csv --out ../study", "audit.csv"),
        ("features more.csv --select label=a,b --out text.csv", "text.csv"),
        ("features more.csv --skip-unreadable --out gone.csv", "gone.csv"),
        ("features more.csv --skip-unreadable --out egi.mff/new.csv", "egi.mff"),
        ("networks more.csv --skip-unreadable --out array.npz", "array.npz"),
        ("evaluate more.csv --skip-unreadable --out .", "report.html"),
        ("fit more.csv --skip-unreadable --out empty.edf", "empty.edf"),
        (f"evaluate more.csv {SEARCH} empty.edf", "empty.edf"),
        (f"evaluate more.csv {SEARCH} sqlite:///empty.edf?timeout=5", "empty.edf"),
        (f"evaluate . {SEARCH} out/scores.json --out out", "scores.json"),
        (f"fit . {SEARCH} journal --out journal", "journal"),
        (f"fit . {SEARCH} sqlite:///new --out NEW", "new"),
        ("predict model predictions.csv --out .", "predictions.csv"),
        ("predict model r0_raw.fif r0_raw-annot.fif --timeline --out .", "r0_raw-annot.fif"),
        ("fit bids --out bids/participants.tsv", "participants.tsv"),
        ("fit bids --out bids/task-rest_eeg.json", "task-rest_eeg.json"),
        ("fit bids --out bids/sub-01/sub-01_scans.tsv", "scans.tsv"),
        ("fit bids --out bids/sub-01/eeg/sub-01_task-rest_events.tsv", "events.tsv"),
        ("fit bids --out bids/sub-01/eeg/sub-01_task-rest_eeg.vmrk", "eeg.vmrk"),
    ],
)
def test_an_input_is_refused_as_output(folder, line, name):
    check_refused(line, name)


def test_the_model_file_is_an_input(folder):
    os.replace("model", "predictions.csv")
    check_refused("predict predictions.csv r0_raw.fif --out .", "the model file")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_links_are_followed_both_ways(folder, link):
    try:
        link("labels.csv", "link.csv")
    except OSError:
        pytest.skip("this user or file system cannot make links")
    check_refused("features labels.csv --out link.csv", "link.csv", "labels.csv")
    check_refused("features link.csv --out labels.csv", "link.csv", "labels.csv")


def test_case_matters_as_it_does_to_the_file_system(folder):
    if Path("LABELS.csv").exists():
        check_refused("features . --out LABELS.csv", "labels.csv")
    else:
        assert run_cli("networks", ".", "--out", "LABELS.csv", "--jobs", 1).exit_code == 0


@pytest.mark.parametrize(
    ("listed", "parts"),
    [
        ("a.vhdr", "a.EEG a.vmrk data.txt"),
        ("data.dat", "b.vhdr b.vmrk"),
        ("c.set", "c.fdt renamed.fdt"),
        ("d.cdt", "d.cdt.dpa d.cdt.cef"),
        ("e.eeg", "e.LOG e.21E"),
        ("f_raw.fif", "f_raw-1.fif"),
        ("g.easy", "g.info"),
        ("h.mff/signal1.bin", "h.mff h.mff/info.xml"),
    ],
)
def test_companions(tmp_path, listed, parts):
    files = [tmp_path / name for name in (listed, *parts.split())]
    others = [tmp_path / f"{Path(listed).stem}.{suffix}" for suffix in ("csv", "npz")]
    for file in files + others:
        file.parent.mkdir(exist_ok=True)
        file.touch()
    if listed == "a.vhdr":
        files[0].write_text("DataFile=data.txt\nMarkerFile=a.vmrk")
    if listed == "data.dat":
        files[1].write_text("DataFile=data.dat\nMarkerFile=b.vmrk")
    assert set(recording_files(files[:1])) == set(files)


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("features . --pipeline fast --jobs 1 --out r0_raw.csv", ["r0_raw.csv"]),
        ("networks . --jobs 1 --out r0_raw.mat", ["r0_raw.mat"]),
        ("audit . --jobs 1 --out out", AUDIT_FILES),
        ("evaluate . --pipeline fast --no-audit --jobs 1 --out out", RESULT_FILES),
        (f"fit . {SEARCH} s.log --cv 2 --inner-cv 2 --no-audit --jobs 1 --out m", ["s.log", "m"]),
        (
            "predict model r1_raw.fif --timeline --out .",
            ["r1_raw-timeline.csv", "r1_raw-timeline.png", "r1_raw-annot.fif"],
        ),
    ],
)
def test_a_command_runs_again_over_its_results(folder, line, names):
    before = contents(folder)
    for _ in range(2):
        result = run_cli(*line.split())
        assert result.exit_code == 0, result.stderr
    assert {path.name for path in contents(folder).keys() - before} - {"out"} == set(names)
