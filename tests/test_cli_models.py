"""`skfc fit` and `skfc predict`."""

import json
from functools import partial

import mne
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline

import skfc
from skfc import load_model
from tests.helpers import run_cli, save_study


@pytest.fixture(scope="module")
def model(study, tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    (root / "dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.9.0"}')
    names = [f"sub-{number:02}" for number in range(1, 12)]
    people = pd.DataFrame({"participant_id": names, "group": study.labels[1:]})
    people.to_csv(root / "participants.tsv", sep="\t", index=False)
    for name, raw in zip(names, study.recordings[1:], strict=True):
        (folder := root / name / "eeg").mkdir(parents=True)
        raw.export(folder / f"{name}_task-rest_eeg.edf", verbose="error")
    options = "--label", "group", "--pipeline", "fast", "--clean", "--window", 4, "--jobs", 1
    result = run_cli("fit", root, *options, "--out", root / "model.skfc", "--json")
    assert result.exit_code == 0, result.stderr
    about = load_model(root / "model.skfc").about_
    assert about["scores"]["roc_auc"]["score"] == pytest.approx(
        json.loads(result.stdout)["roc_auc"]
    )
    assert about["cleaning"]["bad_channels"] == "interpolate"
    return root / "model.skfc"


def test_predict_on_another_rate_order_and_format(model, study, tmp_path):
    raw = study.recordings[0].copy().resample(500, verbose="error")
    raw.reorder_channels(raw.ch_names[::-1]).rename_channels(lambda name: f"EEG {name.upper()}")
    raw.save(file := tmp_path / "new_raw.fif", verbose="error")
    result = run_cli("predict", model, file, "--timeline", "--json", "--out", tmp_path / "out")
    (row,) = json.loads(result.stdout)["predictions"]
    assert (row["file"], row["predicted"], row["warnings"]) == (str(file), study.labels[0], [])
    expected = load_model(model).predict_proba(study.recordings[:1])[0, 0]
    assert row["score_strong"] == pytest.approx(expected, abs=0.05)
    assert [window["onset"] for window in row["timeline"]] == [0, 4, 8]
    assert len(pd.read_csv(tmp_path / "out/new_raw-timeline.csv")) == 3
    assert (tmp_path / "out/new_raw-timeline.png").read_bytes().startswith(b"\x89PNG")
    assert mne.read_annotations(tmp_path / "out/new_raw-annot.fif").duration.sum() == 12


def test_mistakes_exit_2_and_name_the_file(model, study, tmp_path):
    raw, name = study.recordings[0].copy(), study.channels[0]
    raw.drop_channels([name]).save(file := tmp_path / "few_raw.fif", verbose="error")
    for arguments, words in [
        (("predict", model, file), ["few_raw.fif", name]),
        (("predict", file, file), ["few_raw.fif", "not a model file"]),
        (("fit", model.parent, "--out", file), ["few_raw.fif", "another name"]),
    ]:
        result = run_cli(*arguments)
        assert result.exit_code == 2
        assert all(word in result.stderr for word in words), result.stderr


def test_a_searched_regression(study, tmp_path):
    ages = 20 + 40 * (study.labels == "strong")
    table = save_study(tmp_path, study.recordings, ages, study.subjects)
    options = "--regress", "--search", "length=4,6", "--cv", 2, "--no-audit", "--jobs", 1
    assert "length=" in run_cli("fit", table, *options, "--out", tmp_path / "m").stdout
    files = [tmp_path / file for file in pd.read_csv(table).file]
    rows = json.loads(run_cli("predict", tmp_path / "m", *files, "--json").stdout)["predictions"]
    assert [row["predicted"] > 40 for row in rows] == list(ages > 40)


@pytest.mark.parametrize("is_outside", [True, False])
def test_a_long_file_is_still_decided_by_the_models_threshold(
    is_outside, study, tmp_path, monkeypatch
):
    monkeypatch.setattr("skfc._cli._predict._MAX_WHOLE_BYTES", 0)
    links = skfc.ConnectivityEstimator(output="edges")
    never_weak = partial(FixedThresholdClassifier, threshold=1.0)
    final = LogisticRegression() if is_outside else never_weak(LogisticRegression())
    model = skfc.RecordingClassifier(skfc.Windower(4), make_pipeline(links, final))
    model = (never_weak(model) if is_outside else model).fit(study.recordings, study.labels)
    skfc.save_model(model, tmp_path / "model.skfc")
    study.recordings[list(study.labels).index("weak")].save(file := tmp_path / "weak_raw.fif")

    result = run_cli("predict", tmp_path / "model.skfc", file, "--timeline", "--json")
    (row,) = json.loads(result.stdout)["predictions"]
    assert row["score_weak"] > row["score_strong"]
    assert (row["predicted"], len(row["timeline"])) == ("strong", 3)
