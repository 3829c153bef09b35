"""Time a grid search on 4 s epochs, and `skfc evaluate` on a study of ten times the size."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline

from skfc import ConnectivityEstimator, GraphFeatureExtractor, OptunaSearch, Windower, read_study

from .timing import Row, at_most, duration, megabytes, seconds, shared_data, speed_up

GRID = {
    "networks__bands": [(8, 13), (13, 30)],
    "graph__density": [0.1, 0.3, 0.5],
    "forest__max_depth": [3, None],
}


def grid() -> Row:
    study = read_study(shared_data() / "eyes")
    windows = [Windower(4).fit_transform(raw) for raw in study.recordings]
    recording_of_window = np.repeat(np.arange(len(windows)), [len(stack) for stack in windows])
    data = np.concatenate(windows), study.labels[recording_of_window]
    steps = {
        "networks": ConnectivityEstimator("plv", sfreq=study.sfreq),
        "graph": GraphFeatureExtractor(),
        "forest": RandomForestClassifier(10, random_state=0),
    }
    pipeline = Pipeline(list(steps.items()))
    ours, theirs = (kind(pipeline, GRID, cv=GroupKFold(5)) for kind in (OptunaSearch, GridSearchCV))
    times = [
        seconds(partial(search.fit, *data, groups=study.subjects[recording_of_window]), 1)
        for search in (ours, theirs)
    ]
    np.testing.assert_array_equal(
        *(search.cv_results_["mean_test_score"] for search in (ours, theirs))
    )
    return speed_up("a grid of 12, the same scores", times[0], "GridSearchCV", times[1], 5)


def evaluate_copies(n_copies: int) -> tuple[float, int]:
    """Return seconds and peak resident bytes for a repeated study, whose subjects count as new."""
    source = shared_data().resolve() / "arithmetic"
    table = pd.read_csv(source / "labels.csv")
    with tempfile.TemporaryDirectory() as name:
        copies = [
            table.assign(file=f"{k}/" + table.file, subject=f"{k}" + table.subject)
            for k in range(n_copies)
        ]
        for k in range(n_copies):
            Path(name, str(k)).symlink_to(source)
        pd.concat(copies).to_csv(Path(name, "labels.csv"), index=False)
        command = [sys.executable, "-m", "skfc", "evaluate", name, "--jobs", "1"]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        assert process.returncode == 0
        return time.perf_counter() - start, peak


def run() -> Iterator[Row]:
    yield grid()
    (short, small), (long, large) = evaluate_copies(1), evaluate_copies(10)
    job = "`skfc evaluate`, 360 recordings"
    yield at_most(job, "36 recordings", long, short, duration, 12)
    signals = 9 * sum(
        8 * 19 * raw.n_times for raw in read_study(shared_data() / "arithmetic").recordings
    )
    yield at_most(f"{job}, memory added", "the signals added", large - small, signals, megabytes)
