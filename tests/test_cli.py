import io
import json

import pandas as pd
import pytest

from skfc._cli._commands import RECIPE_NAMES
from skfc.datasets import simulate_network_changes
from skfc.models import RECIPES
from tests.helpers import run_cli, save_study


@pytest.fixture(scope="module")
def table(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return save_study(folder, study.recordings, study.labels, study.subjects)


def test_every_classifier_is_offered():
    assert tuple(RECIPES) == RECIPE_NAMES


@pytest.mark.parametrize("pipeline", ["graph", "spectral"])
def test_evaluate_prints_one_json_object(table, study, pipeline):
    result = run_cli("evaluate", table, "--pipeline", pipeline, "--repeats", 1, "--json")
    summary = json.loads(result.stdout)
    assert summary["roc_auc"] > 0.8
    assert summary["balanced_accuracy"] > 0.7
    assert (summary["n_recordings"], summary["n_subjects"]) == (12, 12)
    assert sorted(summary["channels"]) == sorted(study.channels)


def test_features(table, study):
    features = pd.read_csv(io.StringIO(run_cli("features", table).stdout))
    assert list(features.label) == list(study.labels)
    strength = features.groupby("label").alpha_strength_Fz.mean()
    assert strength["strong"] > strength["weak"]


def test_a_mistake_exits_2_and_names_the_file(table, tmp_path):
    result = run_cli("evaluate", tmp_path / "none.csv")
    assert result.exit_code == 2
    assert "none.csv" in result.stderr
    result = run_cli("evaluate", table, "--cv", 20)
    assert result.exit_code == 2
    assert "12 subjects are too few" in result.stderr


def test_segment(tmp_path):
    raw = simulate_network_changes("hub", 1).raw
    raw.save(tmp_path / "hub_raw.fif")
    summary = json.loads(run_cli("segment", tmp_path / "hub_raw.fif", "--json").stdout)
    assert summary["boundaries"] == pytest.approx([20, 40], abs=1)
    assert (summary["channels"], summary["sfreq"]) == (raw.ch_names, 100)
    assert "p = 0.005  E1" in run_cli("segment", tmp_path / "hub_raw.fif").stdout
    result = run_cli("segment", tmp_path / "hub_raw.fif", "--band", "30-70")
    assert result.exit_code == 2
    assert "hub_raw.fif: The band 30-70 Hz passes the Nyquist" in result.stderr


def test_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert json.loads(run_cli("demo", "--json").stdout)["roc_auc"] > 0.85
    assert "alpha" in (tmp_path / "skfc-demo/report.html").read_text()


def test_experiments(table, tmp_path):
    result = run_cli(
        *("evaluate", table, "--pipeline", "spectral", "--pipeline", "default", "--cv", 2),
        *("--search", "bands=alpha,(4,8)", "--inner-cv", 2, "--storage", tmp_path / "journal"),
    )
    assert "default - spectral: ROC AUC" in result.stdout
    assert "(4, 8)" in (tmp_path / "journal").read_text()
    arguments = "evaluate", table, "--pipeline", "spectral", "--window", 6
    assert "p = 0.333" in run_cli(*arguments, "--cv", 2, "--repeats", 2, "--permutations", 2).stdout
    assert "ROC AUC" in run_cli("evaluate", table, "--pipeline", "fast", "--cv", "loso").stdout
    assert "'depth' is no parameter" in run_cli(*arguments, "--search", "depth=1").stderr


def test_features_are_not_saved_under_a_misleading_name(table, tmp_path):
    result = run_cli("features", table, "--out", tmp_path / "features.xlsx")
    assert (result.exit_code, "written as CSV" in result.stderr) == (2, True)
