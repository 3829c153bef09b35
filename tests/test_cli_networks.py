"""`skfc networks` writes what the estimator computes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat
from sklearn.pipeline import make_pipeline

import skfc
from skfc.connectivity import to_matrices
from tests.helpers import run_cli, save_study

LABELS, SUBJECTS = ["é", "rest", "é"], ["a", "bb", "c"]


@pytest.fixture(scope="module")
def table(study, tmp_path_factory):
    return save_study(tmp_path_factory.mktemp("study"), study.recordings[:3], LABELS, SUBJECTS)


def write(table, out, *options):
    result = run_cli("networks", table, "--out", out, "--jobs", 1, *options)
    assert result.exit_code == 0, result.stderr
    return out


def test_npz_and_mat(table, study, tmp_path):
    expected = skfc.ConnectivityEstimator("plv", bands="auto").fit_transform(study.recordings[:3])
    with np.load(write(table, tmp_path / "n.npz"), allow_pickle=False) as file:
        npz = dict(file)
    for found in npz, loadmat(write(table, tmp_path / "n.mat"), simplify_cells=True):
        assert_allclose(found["networks"], expected, atol=1e-9)
        assert list(found["ch_names"]) == expected.ch_names
        assert (found["bands"][2], *found["band_edges"][2]) == ("alpha", 8, 13)
        assert (list(found["labels"]), list(found["subjects"])) == (LABELS, SUBJECTS)
        assert (found["files"][1], found["method"]) == ("r1_raw.fif", "plv")


@pytest.mark.parametrize(
    ("method", "text", "bands"),
    [("imcoh", "theta,8-12", ["theta", (8, 12)]), ("pli", "none", None)],
)
def test_a_long_table_reads_back(table, study, tmp_path, method, text, bands):
    options = "--method", method, "--bands", text, "--window", 4, "--clean"
    long = pd.read_csv(write(table, tmp_path / "n.csv", *options))
    steps = skfc.Cleaner(), skfc.Windower(4), skfc.ConnectivityEstimator(method, bands=bands)
    expected = make_pipeline(*steps).fit_transform(study.recordings[:3])
    assert to_matrices(long).labels == expected.labels
    assert_allclose(to_matrices(long), expected, atol=1e-9)
    assert list(long.groupby("row").subject.first()) == SUBJECTS


def test_a_directed_method_over_segments(table, study, tmp_path):
    options = "--method", "psi", "--over", "segments", "--window", 2, "--bands", "alpha"
    long = pd.read_csv(write(table, tmp_path / "n.csv", *options))
    step = skfc.ConnectivityEstimator("psi", bands="alpha", over="segments", segment_length=2)
    expected = step.fit_transform(study.recordings[:3])
    assert len(long) == np.count_nonzero(expected)
    assert_allclose(to_matrices(long), expected, atol=1e-9)
    step.set_params(output="edges").set_output(transform="pandas")
    found = to_matrices(step.fit_transform(study.recordings[:3]))
    assert found.labels == expected.labels
    assert_allclose(found, expected, atol=1e-9)


def test_mistakes_leave_the_files_as_they_were(table, tmp_path, monkeypatch):
    def fail(file, **_):
        file.write(b"half")
        raise OSError("The disk is full.")

    monkeypatch.setattr(np, "savez", fail)
    (out := tmp_path / "n.npz").write_text("earlier")
    for options, message in [
        (["--out", tmp_path / "n.xlsx"], "n.xlsx"),
        (["--out", table], "the study's table"),
        (["--out", out, "--method", "plw"], "plw"),
        (["--out", out, "--window", 100], "r0_raw.fif"),
        (["--out", out], "disk is full"),
    ]:
        result = run_cli("networks", table, "--jobs", 1, *options)
        assert result.exit_code == 2
        assert message in result.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_the_references_reach_the_cleaner(study, tmp_path):
    raws = [
        raw.copy().set_eeg_reference(["F3"]).drop_channels("F3") for raw in study.recordings[:2]
    ]
    table = save_study(tmp_path, raws, "ab", "ab")
    options = "--recording-reference", "F3", "--reference", "average"
    with np.load(write(table, tmp_path / "n.npz", "--clean", *options)) as file:
        averaged = [raw.copy().set_eeg_reference() for raw in study.recordings[:2]]
        ordered = [raw.reorder_channels(list(file["ch_names"])) for raw in averaged]
        expected = skfc.ConnectivityEstimator("plv", bands="auto").fit_transform(ordered)
        assert_allclose(file["networks"], expected, atol=1e-6)
        assert (file["reference"], file["recording_reference"]) == ("average", "F3")
    assert "F3" in run_cli("features", table, "--clean", *options).stdout
    for command in "evaluate", "features":
        assert "need --clean" in run_cli(command, table, *options).stderr
