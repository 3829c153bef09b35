import os
import tracemalloc

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import RandomUnderSampler
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier

from skfc import (
    ConnectivityEstimator,
    OptunaSearch,
    RecordingClassifier,
    Segmenter,
    Windower,
    evaluate,
    make_classifier,
    read_study,
)
from skfc.datasets import simulate_study
from skfc.models import RECIPES
from tests.helpers import make_raw, save_study


@pytest.mark.parametrize("name", RECIPES)
def test_arrays_in_any_unit_equal_recordings(name, study):
    raws, y = study.recordings[:6], study.labels[:6]
    expected = make_classifier(name).fit(raws[:4], y[:4]).predict_proba(raws[4:])
    arrays = [2.0**20 * raw.get_data() for raw in raws]
    model = make_classifier(name, sfreq=study.sfreq).fit(arrays[:4], y[:4])
    assert_allclose(model.predict_proba(arrays[4:]), expected, atol=0.01)


@pytest.mark.parametrize("name", ["default", "fast", "graph", "seizure"])
def test_a_rare_class_is_still_predicted(name):
    # The default needs a few windows of each rare recording; docs/classifiers.md says so.
    study = simulate_study(40, duration=30 if name == "default" else 12, coupling=[0.2] * 7 + [0.7])
    result = evaluate(
        make_classifier(name), study.recordings, study.labels == "class7", n_repeats=1
    )
    assert result.balanced_accuracy > 0.75


def test_short_recordings_do_not_give_their_class_away(rng):
    y = np.arange(40) % 2
    noise = [rng.normal(size=(5, 1200 if label else 320)) for label in y]
    model = make_classifier("spectral", sfreq=100).set_params(estimator__forest__n_estimators=20)
    with pytest.warns(UserWarning, match="Recording 0: .* shortened from 4 s"):
        assert evaluate(model, noise, y, n_repeats=1).roc_auc < 0.75
    model.fit(noise[1::2], y[:20])
    with pytest.warns(UserWarning, match="Recording 1: it holds windows of only 3.2 s, not 4 s"):
        model.predict(noise[1:3])


def test_segments_too_short_for_a_band_are_left_out(rng):
    raws = [make_raw(rng.normal(size=(3, 1500))) for _ in range(4)]
    raws[2].annotations.append(2.5, 0.5, "BAD_blink")
    steps = ConnectivityEstimator("plv", bands="delta", output="edges"), DummyClassifier()
    model = RecordingClassifier(Segmenter(alpha=0.001), make_pipeline(*steps))
    with pytest.warns(UserWarning, match="Recording 2: 1 segments are too short"):
        model.fit(raws, [0, 0, 1, 1])
    assert_allclose(model.predict_proba(raws[:1]), 0.5)


def test_faults_in_text_recordings_name_their_file(tmp_path, rng):
    signals = rng.normal(size=(4, 800, 3))
    signals[1, :, 2] = signals[3] = 5
    for index, signal in enumerate(signals):
        np.savetxt(tmp_path / f"{index}.txt", signal, header="Fz Cz O1")
    (tmp_path / "labels.csv").write_text("file,label\n0.txt,a\n1.txt,b\n2.txt,a\n3.txt,b\n")
    study = read_study(tmp_path, sfreq=100)
    with (
        pytest.warns(UserWarning, match=r"Recording 1 \(1.txt\): Flat channel O1"),
        pytest.raises(ValueError, match=r"Recording 3 \(3.txt\): .* flat on all channels"),
    ):
        make_classifier("graph").fit(study.recordings, study.labels)


def test_the_default_drops_bands_that_the_sampling_rate_cannot_carry():
    study = simulate_study(4, duration=8, sfreq=50)
    model = make_classifier().fit(study.recordings, study.labels)
    assert list(model.estimator_[0].bands_)[-1] == "17-23Hz"


def test_resampling_touches_training_folds_only(study):
    y = np.arange(12) < 3
    links = ConnectivityEstimator(output="edges")
    model = RecordingClassifier(
        Windower(), make_pipeline(links, RandomUnderSampler(), DummyClassifier())
    )
    predictions = evaluate(model, study.recordings, y, cv=3, n_repeats=1).predictions
    assert_allclose(predictions.score_True, [0.5] * 12)  # the prior it was trained with
    by_recording = make_pipeline(Windower(), links, RandomUnderSampler(), DummyClassifier())
    assert_allclose(by_recording.fit(study.recordings, y).predict_proba(study.recordings), 0.5)


def test_signals_are_never_in_memory_together(tmp_path):
    simulated = simulate_study(24, duration=60, sfreq=500)
    study = read_study(
        save_study(tmp_path, simulated.recordings, simulated.labels, simulated.subjects)
    )
    model = make_classifier("spectral").set_params(estimator__forest__n_estimators=5)
    model.fit(study.recordings[:2], study.labels[:2])
    tracemalloc.start()
    evaluate(model, study.recordings, study.labels, n_repeats=1)
    model.fit(study.recordings, study.labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * study.recordings[0].get_data().nbytes / 3


def test_a_dask_cluster_gives_the_serial_result(study, tmp_path):
    files = read_study(save_study(tmp_path, study.recordings, study.labels, study.subjects))

    def network(signal):
        (tmp_path / f"pid{os.getpid()}").touch()
        return np.corrcoef(signal)

    model = make_classifier("graph").set_params(estimator__forest__n_estimators=10)
    model.set_params(
        estimator__connectivity__method=network, estimator__connectivity__bands="alpha"
    )
    search = OptunaSearch(model, {"estimator__graph__density": [0.3, 1]}, cv=2)
    arguments = {"plain": model, "search": search}, files.recordings, files.labels
    serial = evaluate(*arguments, cv=3, n_repeats=2)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        distributed = evaluate(*arguments, cv=3, n_repeats=2, n_jobs=-1)
    assert len(list(tmp_path.glob("pid*"))) == 3
    assert list(serial) == list(distributed) == ["plain", "search"]
    for name in serial:
        assert distributed[name].predictions.equals(serial[name].predictions)
