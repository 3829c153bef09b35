"""Each recipe of docs/recipes.md, run alone, and its tables of equivalent calls."""

import re
from pathlib import Path

import bct
import matplotlib.pyplot as plt
import mne
import mne_bids
import mne_connectivity
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skfc
from skfc.connectivity import to_matrices

PAGE = (Path(__file__).parents[1] / "docs/recipes.md").read_text("utf-8")
SECTIONS = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run(title):
    (code,) = re.findall(r"^```python\n(.*?)^```", SECTIONS[title], re.M | re.S)
    names = {}
    exec(compile(code, title, "exec"), names)
    return names


def equivalents(title):
    return re.findall(r"^\| `(.+\(.+)` \| `(.+\))` \|$", SECTIONS[title], re.M)


def test_every_recipe_has_its_test():
    source = Path(__file__).read_text("utf-8")
    assert not [title for title in SECTIONS if f'("{title}")' not in source]


def test_bids(study):
    for raw, subject in zip(study.recordings, study.subjects, strict=True):
        path = mne_bids.BIDSPath(subject, task="rest", root="my_bids")
        mne_bids.write_raw_bids(raw, path, allow_preload=True, format="EDF", verbose="error")
    people = pd.DataFrame({"participant_id": "sub-" + study.subjects, "group": study.labels})
    people.to_csv("my_bids/participants.tsv", sep="\t", index=False)
    found = run("A BIDS data set")["result"]
    expected = skfc.evaluate(
        skfc.make_classifier("fast"), study.recordings, study.labels, groups=study.subjects
    )
    assert found.roc_auc == pytest.approx(expected.roc_auc)


def test_motor_imagery():
    person = skfc.datasets.simulate_study(1, duration=60, coupling=[0, 0.9], paired=True)
    trials = np.stack([np.split(raw.get_data(), 15, axis=1) for raw in person.recordings], axis=1)
    for number, run_trials in enumerate(np.split(trials, 3), 1):
        raw = mne.io.RawArray(np.hstack(np.concatenate(run_trials)), person.recordings[0].info)
        raw.set_annotations(mne.Annotations(4 * np.arange(10), 4, ["T1", "T2"] * 5))
        raw.export(f"run{number}.edf")
    names = run("Motor imagery epochs")
    assert list(names["runs"]) == [0] * 10 + [1] * 10 + [2] * 10
    assert names["result"].roc_auc > 0.9


def test_moabb(tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))  # MOABB writes to MNE's settings
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    scores = run("MOABB")["scores"]
    assert len(scores) == 2
    assert scores.score.between(0.2, 0.8).all()


def test_eeg_beside_age(study):
    files = [f"{name}.edf" for name in study.files]
    for raw, file in zip(study.recordings, files, strict=True):
        raw.export(file)
    pd.DataFrame({"file": files, "label": study.labels, "age": range(20, 32)}).to_csv(
        "labels.csv", index=False
    )
    names = run("EEG beside age")
    assert names["result"].roc_auc > 0.9
    table = names["columns"].set_output(transform="pandas").fit_transform(names["X"])
    assert list(table.columns[-2:]) == ["eeg__alpha_strength_O2", "age__age"]
    assert list(table.age__age) == list(range(20, 32))


def test_source_space():
    assert run("Source space")["links"].iloc[0].idxmax() == "alpha_wpli_(cuneus-lh)-(cuneus-rh)"


@pytest.mark.parametrize(("theirs", "ours"), equivalents("From mne-connectivity"))
def test_equivalents_of_mne_connectivity(theirs, ours, rng):
    signals = rng.normal(size=(12, 4, 512))
    signals[:, 1] += np.roll(signals[:, 0], 3, axis=-1)
    signals -= signals.mean(axis=-1, keepdims=True)
    epochs = mne.EpochsArray(signals, mne.create_info(["C3", "Cz", "C4", "Pz"], 128, "eeg"))
    others = re.findall(r"`(\w+)`", re.search("also holds for (.*)", PAGE)[1])
    for method in ["wpli", *others] if "wpli" in theirs else ["wpli"]:
        result = eval(theirs.replace("wpli", method), vars(mne_connectivity) | {"epochs": epochs})
        step = eval(
            ours.replace("wpli", method), {"ConnectivityEstimator": skfc.ConnectivityEstimator}
        )
        links = ~np.eye(4, dtype=bool)
        expected = np.asarray(to_matrices(result))[..., links]
        found = np.asarray(step.fit_transform(epochs))[..., links]
        assert_allclose(found.ravel(), expected.ravel(), atol=1e-8, err_msg=method)


@pytest.mark.parametrize(("theirs", "ours"), equivalents("From the Brain Connectivity Toolbox"))
def test_equivalents_of_bct(theirs, ours, rng):
    upper = np.triu(rng.uniform(size=(12, 12)) * (rng.uniform(size=(12, 12)) < 0.6), 1)
    weights = upper + upper.T
    expected = eval(theirs, vars(bct) | {"W": weights.copy(), "L": bct.invert(weights), "n": 12})
    step = eval(ours, {"GraphFeatureExtractor": skfc.GraphFeatureExtractor})
    assert_allclose(step.fit_transform([weights])[0], expected, atol=1e-8)
