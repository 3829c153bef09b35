"""What users stored with a release, opened with today's code."""

import io
import json
import os
import pickle
import pkgutil
import shutil
import subprocess
import sys
import tarfile
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import optuna
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.io import loadmat
from sklearn.base import clone

import skfc
from skfc._cache import describe
from skfc._composition import nested_estimators
from skfc.models import _recipes
from skfc.search._fingerprint import digest
from tests.compatibility import stored, stored_objects

RELEASES = {"3641959": 1, "3ba36b6": 2}
ROOT = Path(__file__).parents[2]
ANEW = "is scored anew beside it"
TRUSTED = {  # as the release's `save_model` tells its user
    "windows by coherence": [
        "functools.partial",
        "skfc.graph._measures.strength",
        "skfc.segmentation._distances._nodal",
        "skfc.segmentation._window.WindowSearch",
    ]
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def store_with(commit, folder):
    command = ["git", "-C", ROOT, "archive", commit, "skfc"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode and not (ROOT / ".git").exists():
        pytest.skip("needs the git history, which holds the releases")
    assert not archive.returncode, archive.stderr
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    command = [sys.executable, stored.__file__, folder, str(RELEASES[commit])]
    subprocess.run(command, env=environment, check=True)


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def assert_same(outputs, expected, name):
    assert_allclose(outputs[0], expected[0], atol=1e-7, err_msg=name)
    assert_array_equal(outputs[1:], expected[1:], err_msg=name)


def check_pickles(folder, release, expected):
    study = stored.study()
    X, today = study.recordings, stored.estimators(release)
    for name, model in load(folder, "fitted").items():
        assert_same(stored.outputs(model, X), expected["outputs"][name], name)
        assert_same(
            stored.outputs(pickle.loads(pickle.dumps(model)), X), expected["outputs"][name], name
        )
        assert repr(clone(model))
        assert set(expected["parameters"][name]) <= set(today[name].get_params()), name
    for name, model in load(folder, "unfitted").items():
        y = stored.AGES if name == "regressor" else study.labels
        assert_same(stored.outputs(model.fit(X[:6], y[:6]), X), expected["outputs"][name], name)
    assert load(folder, "windows").ch_names == study.channels


def check_objects(folder, expected):
    for path, function_or_class in load(folder, "public names").items():
        assert function_or_class is pkgutil.resolve_name(path), path
    raw = stored.study().recordings[0]
    for name, value in load(folder, "objects").items():
        assert_equal(stored_objects.contents(value, raw), expected["object", name], name)


def check_model_files(folder, expected):
    X = stored.study().recordings
    for name, outputs in expected["outputs"].items():
        model = skfc.load_model(folder / f"{name}.skfc", trusted=TRUSTED.get(name, ()))
        assert_same(stored.outputs(model, X), outputs, name)
    about = skfc.load_model(folder / "fast.skfc").about_
    assert about["channels"] == X[0].ch_names
    auc = expected["evaluation", "classification"][0][0, 0]
    assert about["scores"]["roc_auc"]["score"] == pytest.approx(auc)
    assert "0_raw.fif" in stored.command("predict", folder / "fast.skfc", folder / "0_raw.fif")


def check_digests_of_fitted_models(folder, expected):
    """A search around a frozen model resumes only if the model hashes as it did."""
    models = stored.hashed({name: load(folder, name) for name in ("fitted", "objects")})
    assert {name: digest(model) for name, model in models.items()} == expected["digests"]


def check_evaluations(folder, expected):
    for name, comparison in load(folder, "evaluations").items():
        scores, differences = expected["evaluation", name]
        assert_array_equal(comparison.scores, scores)
        assert_allclose(comparison.differences, differences, err_msg=name)
        result, is_numeric = comparison["a"], name == "regression"
        assert ("R²" if is_numeric else "ROC AUC") in repr(comparison)
        assert f"{scores[0, 0]:.2f}" in repr(result)
        assert len(result.fold_scores) == result.predictions.fold.nunique()
        for plot in [skfc.plot.predictions] if is_numeric else [skfc.plot.roc, skfc.plot.confusion]:
            ax = plot(result)
            assert ax.has_data()
            plt.close(ax.figure)
        if name == "covariates":
            assert_allclose(result.covariates.differences, expected["added"])
            assert "covariates" in repr(result)


def check_parameter_paths(folder, release):
    """Each takes the release's value in a grid. Values that today's recipe lacks are scored."""
    study, released = stored.study(), load(folder, "searched")
    for name, model in stored.recipes(release).items():
        values, today = released[name].get_params(), model.get_params()
        for path, value in values.items():
            assert clone(model).set_params(**{path: value}).get_params()[path] is value
        # The command line names a parameter by its ending, if no other has the same.
        endings = [Counter(path.split("__")[-1] for path in paths) for paths in (values, today)]
        assert all(endings[1][ending] == 1 for ending, n in endings[0].items() if n == 1), name
        grid = [
            {path: [value]}
            for path, value in values.items()
            if not list(nested_estimators(value)) and describe(value) != describe(today[path])
        ]
        if grid:
            search = skfc.OptunaSearch(stored.with_few_trees(model), grid, cv=2, refit=False)
            search.fit(study.recordings, stored.targets(name, study))
            assert search.cv_results_["error"] == [None] * len(grid), name


def studies(storage):
    """The trials and the attributes of every study, by its name."""
    if isinstance(storage, Path):
        backend = optuna.storages.journal.JournalFileBackend(str(storage))
        storage = optuna.storages.JournalStorage(backend)
    names = optuna.get_all_study_names(storage)
    loaded = [optuna.load_study(study_name=name, storage=storage) for name in names]
    return {study.study_name: (study.trials, study.user_attrs) for study in loaded}


def trials(found):
    return {name: study[0] for name, study in found.items()}


def run_twice(call, storage, is_outdated):
    """The call resumes, or starts new studies and says so. A second run scores nothing."""
    before = studies(storage)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    said = [str(warning.message) for warning in caught] + [result] * isinstance(result, str)
    assert any(ANEW in text for text in said) == is_outdated, storage.name
    after = studies(storage)
    if not is_outdated:
        assert trials(after) == trials(before), storage.name
        return result
    assert {name: after[name] for name in before} == before
    assert all(len(after[f"{name}@recipe2"][0]) == 2 for name in before)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", f".*{ANEW}")
        call()
    assert studies(storage) == after
    return result


def check_searches(folder, release, expected):
    study = stored.study()
    for storage in (folder / "search.log", f"sqlite:///{folder}/search.db"):
        began = studies(storage)["skfc"][0]
        search = stored.search(storage).fit(study.recordings, study.labels, groups=study.subjects)
        assert_allclose(search.cv_results_["mean_test_score"], expected["scores"])
        assert (len(began), len(search.study_.trials)) == (2, 4)
        assert search.study_.trials[:2] == began
    for name, call in stored.nested_searches(release).items():
        log = folder / f"nested {name}.log"
        if name == "covariates":  # these are controlled for in another way than the release's
            before = studies(log)
            call(log)
            assert {key: study for key, study in studies(log).items() if key in before} == before
        else:
            scores = run_twice(partial(call, log), log, is_outdated=False)
            assert_allclose(scores, expected["nested", name], err_msg=name)


def check_recipe_searches(folder, release, expected):
    released = load(folder, "searched")
    for name, model in stored.searched_recipes(release).items():
        log = folder / f"recipe {name}.log"
        is_outdated = describe(model) != describe(released[name])
        if not is_outdated:
            other = clone(model).set_params(pool=not model.pool)
            with pytest.raises(ValueError, match="was run with other pipeline"):
                stored.recipe_search(name, other, log)
        scores = run_twice(partial(stored.recipe_search, name, model, log), log, is_outdated)
        fresh = stored.recipe_search(name, model, None) if is_outdated else expected["recipe", name]
        assert_allclose(scores, fresh, err_msg=name)
    # With the pickled pipeline, the old study resumes whatever has become of the recipe.
    log = folder / "recipe default.log"
    call = partial(stored.recipe_search, "default", released["default"], log)
    assert_allclose(run_twice(call, log, False), expected["recipe", "default"])
    run_twice(partial(stored.recipe_search, "default", skfc.make_classifier(), log), log, False)


def check_searches_after_another_change(folder, release, monkeypatch):
    """The release's studies, as they will be met once every recipe has changed again."""
    windows = _recipes.equal_windows
    monkeypatch.setattr(
        _recipes, "equal_windows", lambda *args, **more: windows(*args).set_params(length=7.0)
    )
    for name, model in stored.recipes(release).items():
        if name in ("default", "fast", "regressor", "spectral"):
            log = folder / f"recipe {name}.log"
            run_twice(partial(stored.recipe_search, name, model, log), log, is_outdated=True)


def key_paths(value):
    if isinstance(value, dict):
        return {(key, *path) for key, item in value.items() for path in {(), *key_paths(item)}}
    return set().union(*map(key_paths, value)) if isinstance(value, list) else set()


def check_command_line(folder, release):
    is_outdated = describe(skfc.make_classifier()) != describe(load(folder, "searched")["default"])
    runs = iter([["--out", folder / "today"], []])
    run_twice(
        lambda: stored.command_line_search(folder, release, *next(runs)),
        folder / "command.log",
        is_outdated,
    )
    old, new = (
        json.loads((folder / name / "scores.json").read_text()) for name in ("results", "today")
    )
    assert ("scores", "low") in key_paths(old)
    assert key_paths(old) <= key_paths(new)


def check_networks(folder):
    stored.write_networks(folder, "today")
    with np.load(folder / "networks.npz") as old, np.load(folder / "today.npz") as new:
        networks = old["networks"]
        assert_allclose(new["networks"], networks, atol=1e-7)
        for key in set(old) - {"networks"}:
            assert_array_equal(new[key], old[key], err_msg=key)
    old, new = (loadmat(folder / f"{name}.mat") for name in ("networks", "today"))
    assert old.keys() <= new.keys()
    assert_allclose(new["networks"], old["networks"], atol=1e-7)
    old, new = (pd.read_csv(folder / f"{name}.csv") for name in ("networks", "today"))
    pd.testing.assert_frame_equal(new[old.columns], old)
    links = ~np.eye(networks.shape[-1], dtype=bool)
    assert_allclose(
        np.asarray(skfc.connectivity.to_matrices(old))[..., links], networks[..., links]
    )


# One test, since each worker that took a part would have to compile the release anew.
@pytest.mark.parametrize("commit", RELEASES)
def test_what_a_release_stored_opens_and_resumes(commit, tmp_path, monkeypatch):
    store_with(commit, tmp_path)
    release, expected = RELEASES[commit], load(tmp_path, "expected")
    assert Path(expected["source"]).is_relative_to(tmp_path)
    (later := tmp_path / "later").mkdir()
    for log in tmp_path.glob("recipe *.log"):
        shutil.copy(log, later)
    check_pickles(tmp_path, release, expected)
    check_objects(tmp_path, expected)
    check_evaluations(tmp_path, expected)
    check_parameter_paths(tmp_path, release)
    check_searches(tmp_path, release, expected)
    check_recipe_searches(tmp_path, release, expected)
    check_command_line(tmp_path, release)
    if release > 1:
        check_model_files(tmp_path, expected)
        check_digests_of_fitted_models(tmp_path, expected)
        check_networks(tmp_path)
    check_searches_after_another_change(later, release, monkeypatch)
