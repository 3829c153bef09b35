import io
import json
import os
import pickle
import zipfile

import numpy as np
import pytest
import skops.io
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier

import skfc
from skfc import load_model, make_classifier, save_model
from skfc.models import RECIPES


class Doubler(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return 2 * X


def on_links(*steps):
    links = skfc.ConnectivityEstimator(output="edges")
    return skfc.RecordingClassifier(skfc.Windower(2), make_pipeline(links, *steps))


def small(name):
    model = make_classifier(name)
    return model.set_params(**{key: 2 for key in model.get_params() if "n_estimators" in key})


@pytest.fixture(scope="module")
def few():
    return skfc.datasets.simulate_study(6, duration=15)


@pytest.fixture
def file(few, tmp_path):
    model = on_links(DecisionTreeClassifier()).fit(few.recordings, few.labels)
    save_model(model, tmp_path / "model.skfc")
    return tmp_path / "model.skfc"


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def describe(file, **changes):
    parts = members(file.read_bytes())
    about = json.dumps(json.loads(parts["skfc-model.json"]) | changes)
    file.write_bytes(zipped(parts | {"skfc-model.json": about}))


MODELS = {name: small(name) for name in RECIPES} | {
    "neighbours": on_links(SelectKBest(k=3), KNeighborsClassifier(3)),
    "cleaned": make_pipeline(
        skfc.Cleaner(reference="average"),
        skfc.Windower(5),
        make_union(
            skfc.RhythmFeatures(), skfc.RankStability(connectivity="coherence", windows=[2.0, 2.5])
        ),
        LogisticRegression(),
    ),
    "tables": skfc.RecordingClassifier(
        skfc.Windower(5),
        make_pipeline(
            make_union(skfc.RhythmFeatures(), skfc.ConnectivityEstimator(output="edges")),
            LogisticRegression(),
        ).set_output(transform="pandas"),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_round_trip(name, few, tmp_path):
    model = MODELS[name].fit(few.recordings, few.labels)
    save_model(model, tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    X = few.recordings[:2]
    assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    assert loaded.about_["channels"] == few.recordings[0].ch_names
    assert loaded.about_["classes"] == list(model.classes_)
    assert (loaded.about_["cleaning"] is not None) == (name == "cleaned")


def test_a_search_keeps_its_score_but_no_path_or_subject(few, tmp_path):
    X, y, subjects = few.recordings, np.arange(6.0), [f"Patient{n}" for n in range(6)]
    search = skfc.OptunaSearch(
        skfc.make_regressor(), {"splitter__length": [5]}, cv=2, storage=tmp_path / "secret.log"
    ).fit(X, y, groups=subjects)
    evaluation = skfc.evaluate(skfc.make_regressor(), X, y, groups=subjects, cv=2)
    save_model(search, tmp_path / "m", evaluation=evaluation)
    loaded = load_model(tmp_path / "m")
    assert_array_equal(loaded.predict(X), search.predict(X))
    assert loaded.about_["scores"]["mae"]["score"] == pytest.approx(evaluation.mae)
    assert search.storage is not None
    outer = members((tmp_path / "m").read_bytes())
    content = b"".join([*outer.values(), *members(outer["model.skops"]).values()])
    for word in ("secret", "Patient"):
        assert word.encode() not in content and word.encode("utf-32-le") not in content


def test_truncated_foreign_and_newer_files(file):
    whole = file.read_bytes()
    for content, message in [
        (b"", "empty"),
        (whole[:-10], "truncated"),
        (whole[:900] + bytes(20) + whole[920:], "damaged"),
        (pickle.dumps([1]), "a pickle"),
        (b"file,label", "not a model file"),
        (zipped({"a.txt": "a"}), "a zip archive"),
        (skops.io.dumps(LogisticRegression()), "plain skops"),
        (zipped(members(whole) | {"model.skops": b"no"}), "cannot be rebuilt"),
        (zipped({"skfc-model.json": '{"format": 2}'}), "newer skfc"),
    ]:
        file.write_bytes(content)
        with pytest.raises(ValueError, match=f"model.skfc: .*{message}"):
            load_model(file)


def test_a_type_outside_the_list_needs_trust(few, file):
    model = on_links(Doubler(), LogisticRegression()).fit(few.recordings, few.labels)
    with pytest.warns(UserWarning, match="trusted=.*Doubler"):
        save_model(model, file)
    with pytest.raises(ValueError, match=r"not trusted: .*\.Doubler"):
        load_model(file)
    for kind in (Doubler, f"{__name__}.Doubler"):
        assert_array_equal(
            load_model(file, trusted=[kind]).predict_proba(few.recordings),
            model.predict_proba(few.recordings),
        )


def test_a_tree_that_points_outside_itself_is_refused(file):
    model = load_model(file)
    model.estimator_[-1].tree_.children_right[0] = 10**6
    save_model(model, file)
    with pytest.raises(ValueError, match="points outside"):
        load_model(file)


def test_moved_modules_and_another_scikit_learn(file, few):
    expected = load_model(file).predict_proba(few.recordings)
    outer = members(file.read_bytes())
    inner = members(outer["model.skops"])
    for new, old in [
        (b"skfc._inputs._batch", b"skfc.signals._batch"),
        (b"skfc.models._recording_classifier", b"skfc.model_selection._recording_classifier"),
    ]:
        assert new in inner["schema.json"]
        inner["schema.json"] = inner["schema.json"].replace(new, old)
    file.write_bytes(zipped(outer | {"model.skops": zipped(inner)}))
    describe(file, versions={"scikit-learn": "1.0"})
    with pytest.warns(UserWarning, match=r"scikit-learn 1\.0,"):
        assert_array_equal(load_model(file).predict_proba(few.recordings), expected)


def test_a_failed_save_leaves_the_earlier_file(file, few, monkeypatch):
    before, model = file.read_bytes(), load_model(file)
    with_code = on_links(FunctionTransformer(lambda X: X), LogisticRegression())
    with pytest.raises(ValueError, match="holds no code"):
        save_model(with_code.fit(few.recordings, few.labels), file)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        save_model(model, file)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]
