"""A stored search still runs after its recipe has changed. tests/compatibility has the releases."""

import numpy as np
import optuna
import pytest
from numpy.testing import assert_array_equal
from sklearn.ensemble import VotingClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skfc import (
    OptunaSearch,
    RecordingClassifier,
    RhythmFeatures,
    SubjectRidge,
    Windower,
    datasets,
    make_classifier,
)
from skfc.models import RECIPES

STUDY = datasets.simulate_study(8, duration=12)
pytestmark = pytest.mark.filterwarnings("error:The recipe", "ignore:Recording")


@pytest.fixture
def storage():
    return optuna.storages.InMemoryStorage()


@pytest.fixture
def change(monkeypatch):
    def change(name="fast", length=6.0, step=None):
        make = RECIPES[name]

        def changed(*arguments):
            model = make(*arguments).set_params(splitter__length=length)
            if step:
                model.estimator.steps.insert(1, ("new", step))
            return model

        monkeypatch.setitem(RECIPES, name, changed)

    return change


def run(model, storage, grid=None, y=STUDY.labels, cv=2):
    search = OptunaSearch(
        model, grid or {}, cv=cv, scoring="neg_log_loss", storage=storage, refit=False
    )
    return search.fit(STUDY.recordings, y)


def fast():
    return make_classifier("fast")


def users_steps():
    return make_pipeline(RhythmFeatures(), SubjectRidge())


def with_derived_value():
    model = fast()
    return model.set_params(splitter__overlap=model.splitter.length / 2)


USES = {
    "plain": lambda: (fast(), None),
    "arguments": lambda: (make_classifier("fast", sfreq=128, random_state=5), None),
    "derived value": lambda: (with_derived_value(), None),
    "wrapped splitter": lambda: (
        fast().set_params(splitter=Pipeline([("w", fast().splitter)])),
        None,
    ),
    "vote": lambda: (VotingClassifier([("a", fast())], voting="soft"), None),
    "its splitter": lambda: (fast().set_params(estimator=users_steps(), splitter__overlap=1), None),
    "its steps": lambda: (RecordingClassifier(Windower(4), fast().estimator), None),
    "candidate": lambda: (Pipeline([("m", SubjectRidge())]), {"m": [fast()]}),
}


@pytest.mark.parametrize("use", USES)
def test_a_changed_recipe_starts_a_study_that_then_resumes(use, storage, change):
    def call(storage):
        model, grid = USES[use]()
        return run(model, storage, grid)

    old = call(storage)
    trials = old.study_.trials
    change(step=StandardScaler())
    with pytest.warns(UserWarning, match="recipe .*'fast'.* has changed since the study 'skfc'"):
        new = call(storage)
    assert new.study_.study_name == "skfc@recipe2"
    assert new.best_score_ == call(None).best_score_ != old.best_score_
    new_trials = new.study_.trials
    assert call(storage).study_.trials == new_trials
    assert old.study_.trials == trials


def test_each_change_gets_its_study_and_an_earlier_recipe_resumes_the_earlier_study(
    storage, change
):
    earlier = [fast()]
    run(fast(), storage)
    for generation, length in ((2, 6.0), (3, 5.0)):
        change(length=length)
        earlier.append(fast())
        with pytest.warns(UserWarning, match=f"as 'skfc@recipe{generation}'"):
            run(fast(), storage)
    names = [run(model, storage).study_.study_name for model in earlier]
    assert_array_equal(names, ["skfc", "skfc@recipe2", "skfc@recipe3"])


def test_the_users_changes_are_still_refused(storage, change):
    run(fast(), storage)
    change("default")
    with pytest.raises(ValueError, match="other pipeline,"):
        run(fast().set_params(splitter__overlap=1.0), storage)
    change()
    for fault, options in {
        "data": {"y": np.where(STUDY.labels == STUDY.labels[0], "x", "y")},
        "folds": {"cv": 3},
        "settings": {"grid": {"pool": [True]}},
    }.items():
        with pytest.raises(ValueError, match=f"other {fault},"):
            run(fast(), storage, **options)
    with pytest.raises(ValueError, match="other pipeline,"):
        run(RecordingClassifier(Windower(6.0), users_steps()), storage)
    assert optuna.get_all_study_names(storage) == ["skfc"]
    with pytest.warns(UserWarning, match="has changed"):
        run(fast(), storage)
    with pytest.raises(ValueError, match="'skfc@recipe2' was run with other pipeline,"):
        run(fast().set_params(splitter__overlap=1.0), storage)
