import json
import signal
import subprocess
import sys
import time

import numpy as np
import optuna
import pytest
from numpy.testing import assert_array_equal
from optuna.distributions import FloatDistribution
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import RidgeClassifier

from skfc import OptunaSearch, evaluate, make_classifier
from skfc.search import _format1, _storage, began_in_format_1
from tests.search import worker
from tests.search.worker import X, Y, search

# The worker's scorer opens a file.
pytestmark = pytest.mark.filterwarnings("ignore:.*what scorer gets from open")


@pytest.fixture(params=["journal", "sqlite"])
def storage(request, tmp_path):
    return f"{'sqlite:///' * (request.param == 'sqlite')}{tmp_path / 'study'}"


@pytest.fixture
def start():
    processes = []

    def start(storage, logs, sampler="grid", hang_at=0):
        for log in logs:
            log.touch()
            command = [sys.executable, worker.__file__, storage, log, sampler, str(hang_at)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            processes.append(subprocess.Popen(command, **pipes))
        assert all(process.stdout.readline() == "ready\n" for process in processes)
        for process in processes:
            print(file=process.stdin, flush=True)
        return processes

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["grid", "tpe"])
def test_a_killed_search_resumes_to_the_same_result(storage, sampler, start, tmp_path, monkeypatch):
    expected, log = search(None, sampler).fit(X, Y), tmp_path / "log"
    (process,) = start(storage, [log], sampler, hang_at=24)  # within the 12th trial
    while len(log.read_text().split()) < 24:
        assert process.poll() is None
        time.sleep(0.05)
    process.kill()
    monkeypatch.setitem(worker.SETTINGS, "log", log)
    for _ in range(2):  # resuming a finished search runs nothing
        resumed = search(storage, sampler).fit(X, Y)
        assert len(log.read_text().split()) == 24 + 2 * 3
        assert len(resumed.study_.trials) == 14
        for key in ("params", "mean_test_score", "state"):
            assert_array_equal(resumed.cv_results_[key], expected.cv_results_[key])


@pytest.mark.slow
def test_two_processes_finish_one_grid(storage, start, tmp_path):
    logs = [tmp_path / "one", tmp_path / "two"]
    scores = [float(process.communicate(timeout=120)[0]) for process in start(storage, logs)]
    assert scores == [search(None).fit(X, Y).best_score_] * 2
    first, second = (log.read_text().split() for log in logs)
    assert first
    assert second
    assert sorted(map(float, first + second)) == sorted(2 * worker.GRID["C"])


def test_ctrl_c_leaves_a_search_that_resumes(storage, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(worker.LogisticRegression, "predict_proba", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            search(storage).fit(X, Y)
    assert search(storage).fit(X, Y).cv_results_["state"] == ["complete"] * 14


def test_other_data_or_pipelines_are_refused(storage):
    search(storage).set_params(n_trials=3).fit(X, Y)
    for fault, params, table in [
        ("data", {}, X + 1e-9),
        ("pipeline", {"estimator__tol": 1}, X),
        ("folds", {"cv": 3}, X),
        ("settings", {"param_grid": {"C": [1]}}, X),
    ]:
        with pytest.raises(ValueError, match=f"other {fault}"):
            search(storage).set_params(**params).fit(table, Y)
    assert len(search(storage).set_params(n_jobs=2).fit(X, Y).study_.trials) == 14


def test_other_recordings_are_refused(storage, study):
    model = make_classifier("spectral").set_params(estimator__forest__n_estimators=3)
    tuned = OptunaSearch(model, {"splitter__length": [4]}, cv=2, storage=storage)
    results = [evaluate(tuned, study.recordings, study.labels, cv=2).roc_auc for _ in range(2)]
    assert results[0] == results[1]
    with pytest.raises(ValueError, match="other data"):
        evaluate(tuned, [raw.copy().crop(1) for raw in study.recordings], study.labels, cv=2)


def test_foreign_and_newer_studies_are_left_alone(tmp_path):
    url = f"sqlite:///{tmp_path / 'study'}"
    study = optuna.create_study(storage=url, study_name="skfc")
    study.optimize(lambda trial: 0, n_trials=1)
    with pytest.raises(ValueError, match="not made by skfc"):
        search(url).fit(X, Y)
    study.set_user_attr("skfc", {"format": 3})
    with pytest.raises(ValueError, match="newer skfc"):
        search(url).fit(X, Y)
    with pytest.raises(ValueError, match="not an Optuna journal"):
        search(tmp_path / "study").fit(X, Y)


def small(storage, **options):
    options = {"cv": 2, "refit": False, "storage": storage} | options
    return OptunaSearch(RidgeClassifier(), {"alpha": [1.0, 1e3, 1e5]}, **options)


def assert_same(found, expected):
    for key in ("params", "mean_test_score", "state"):
        assert_array_equal(found.cv_results_[key], expected.cv_results_[key])


@pytest.mark.parametrize("as_signal", [True, False])
def test_ctrl_c_at_every_write_resumes(tmp_path, monkeypatch, as_signal):
    """Without a signal it is not deferred, like a second Ctrl-C."""
    expected, append = small(None).fit(X, Y), _storage.JournalFileBackend.append_logs
    left = [0]

    def interrupted(self, logs):
        append(self, logs)
        left[0] -= 1
        if left[0] == 0:
            if not as_signal:
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(_storage.JournalFileBackend, "append_logs", interrupted)
    monkeypatch.setattr("skfc.search._trial_queue._POLL_SECONDS", 0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    for n_writes in range(1, 9):  # the study, a whole trial, and the start of the next
        left[0], path = n_writes, tmp_path / str(n_writes)
        with pytest.raises(KeyboardInterrupt):
            small(path).fit(X, Y)
        resumed = small(path).fit(X, Y)
        assert_same(resumed, expected)
        assert len(resumed.study_.trials) == 3
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("tail", [b"", b"\0" * 5000, b"\xff\n"], ids=["cut", "zeros", "noise"])
def test_a_torn_last_line_is_dropped(tmp_path, tail):
    path = tmp_path / "journal"
    expected, whole = small(path).fit(X, Y), path.read_bytes()
    for length in (20, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length] + tail)
        for _ in range(2):
            assert_same(small(path).fit(X, Y), expected)
        assert all(map(json.loads, path.read_bytes().splitlines()))


def test_other_files_are_never_cut(tmp_path):
    path = tmp_path / "file"
    small(path).fit(X, Y)
    damaged = path.read_text().replace("}\n", "\n", 2)
    for text, fault in [('{"roc_auc": 1}', "not an Optuna journal"), (damaged, "damaged")]:
        path.write_text(text)
        with pytest.raises(ValueError, match=fault):
            small(path).fit(X, Y)
        assert path.read_text() == text


@pytest.mark.parametrize("sampler", ["grid", "tpe"])
@pytest.mark.parametrize("storage", ["journal"], indirect=True)
def test_a_failed_trial_is_tried_once_on_each_rerun(storage, sampler, monkeypatch):
    options, fit, tried = {"sampler": sampler, "n_trials": 3}, RidgeClassifier.fit, []
    expected = small(None, **options).fit(X, Y)
    alphas = [params["alpha"] for params in expected.cv_results_["params"]]

    def failing(self, X, y):
        if self.alpha == alphas[0]:
            tried.append(self.alpha)
            raise MemoryError
        return fit(self, X, y)

    with monkeypatch.context() as patch:
        patch.setattr(RidgeClassifier, "fit", failing)
        for run in (1, 2):
            with pytest.warns(FitFailedWarning, match="of 3 trials"):
                small(storage, **options).fit(X, Y)
            assert len(tried) == run * alphas.count(alphas[0])
    assert_same(small(storage, **options).fit(X, Y), expected)


@pytest.mark.parametrize(
    ("storage", "sampler", "n_trials"),
    [("sqlite", "grid", 3), ("journal", "tpe", 13)],
    indirect=["storage"],
)
def test_trials_added_by_hand_change_nothing(storage, sampler, n_trials):
    study = small(storage, sampler=sampler, n_trials=1).fit(X, Y).study_
    study.optimize(lambda trial: 9 + trial.suggest_categorical("alpha", [1.0, 1e3, 1e5]), 1)
    other = {"params": {"other": 1.0}, "distributions": {"other": FloatDistribution(0, 2)}}
    study.add_trial(optuna.trial.create_trial(value=9, **other))
    for source in (study, small(None).fit(X[::-1], Y).study_):
        study.add_trial(source.trials[0])
    study.ask()
    study.enqueue_trial({"alpha": 1e5 if sampler == "grid" else -1})
    found, expected = (
        small(place, sampler=sampler, n_trials=n_trials).fit(X, Y) for place in (storage, None)
    )
    assert_same(found, expected)
    assert found.cv_results_["number"][:2].tolist() == [0, 7]


@pytest.mark.parametrize("storage", ["journal"], indirect=True)
def test_tpe_scores_what_was_enqueued(storage):
    search = small(storage, sampler="tpe", n_trials=1)
    search.set_params(param_grid={"alpha": FloatDistribution(1, 1e4)})
    search.fit(X, Y).study_.enqueue_trial({"alpha": 1e3})
    results = search.set_params(n_trials=3).fit(X, Y).cv_results_
    assert results["params"][1] == {"alpha": 1e3}
    assert results["mean_test_score"][1] == small(None).fit(X, Y).cv_results_["mean_test_score"][1]
    assert len(search.study_.trials) == 3


def users_scorer(model, X, y):
    return model.score(X, y)


@pytest.mark.parametrize(
    ("storage", "scoring"), [("sqlite", None), ("journal", users_scorer)], indirect=["storage"]
)
def test_a_study_in_format_1_resumes(storage, scoring, tmp_path, monkeypatch, recwarn):
    """tests/compatibility has studies that the release itself wrote."""
    assert not began_in_format_1(storage, "skfc")
    assert not list(tmp_path.iterdir())
    parts = dict.fromkeys(("data", "pipeline", "folds", "settings"), "same")
    monkeypatch.setattr(_format1, "fingerprint", lambda *_: parts)
    study = optuna.create_study(
        storage=_storage.open_storage(storage), study_name="skfc", direction="maximize"
    )
    study.set_user_attr("skfc", {"format": 1, **parts})
    kind = {"alpha": optuna.distributions.CategoricalDistribution([1.0, 1e3, 1e5])}
    done = {"position": 0, "scores": [0.25, 0.75], "times": [[0, 0]] * 2}
    for alpha, notes in [(1.0, done), (1e5, {})]:  # the second was killed
        state = optuna.trial.TrialState.COMPLETE if notes else optuna.trial.TrialState.RUNNING
        trial = optuna.trial.create_trial(
            state=state,
            value=0.5 if notes else None,
            params={"alpha": alpha},
            distributions=kind,
            user_attrs={"owner": [], **notes},
        )
        study.add_trial(trial)
    expected = small(None).fit(X, Y).cv_results_["mean_test_score"]
    for _ in range(2):
        assert began_in_format_1(storage, "skfc")
        recwarn.clear()
        results = small(storage, scoring=scoring).fit(X, Y).cv_results_
        assert_array_equal(results["mean_test_score"], np.r_[0.5, expected[1:]])
        assert any("code of users_scorer" in str(warning.message) for warning in recwarn) == bool(
            scoring
        )
    small(storage, study_name="new").fit(X, Y)
    assert not began_in_format_1(storage, "new")
    assert not began_in_format_1(storage, "missing")


def test_other_weights_are_refused(tmp_path):
    search = small(tmp_path / "journal")
    for _ in range(2):
        search.fit(X, Y, sample_weight=1.0 + Y)
    with pytest.raises(ValueError, match="other data"):
        search.fit(X, Y, sample_weight=2.0 - Y)
