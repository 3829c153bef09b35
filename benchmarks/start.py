"""Time the start of a new process: its imports, and compilation with and without the cache."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .timing import Row, at_most, duration, seconds

FIRST_CALLS = {
    "plv": "skfc.ConnectivityEstimator('plv').fit_transform(X)",
    "every stage": """
skfc.GraphFeatureExtractor().fit_transform(skfc.ConnectivityEstimator('wpli').fit_transform(X))
skfc.Segmenter(sfreq=100).fit(X[0])
skfc.RdFCPattern(sfreq=100).fit_transform(X)
skfc.RankStability(sfreq=100).fit_transform(X)""",
}

RELEASE = "3641959"
ROOT = Path(__file__).parents[1]
FIRST_GRAPH_CALL = """
import time, numpy, skfc
step, X = {}, numpy.random.default_rng(0).random((2, 19, 19))
start = time.process_time()
step.fit_transform(X + X.mT)
print(time.process_time() - start)"""
GRAPH_STEPS = {
    "default features": "skfc.GraphFeatureExtractor()",
    "the `graph` recipe's": "skfc.make_classifier('graph').estimator['graph']",
}


def python(code: str, repeats: int = 3, **variables: str) -> float:
    command, environment = [sys.executable, "-c", code], os.environ | variables
    job = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
    return seconds(job, repeats, warm_up=False)


def first_graph_call(step: str, source: Path) -> float:
    """Return the processor seconds with an empty cache, for the skfc in the folder `source`."""
    command = [sys.executable, "-c", FIRST_GRAPH_CALL.format(step)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
        return float(subprocess.check_output(command, cwd=source, env=environment))


def against_release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", "-o", archive, RELEASE, "skfc"], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        for job, step in GRAPH_STEPS.items():
            ours, theirs = (first_graph_call(step, source) for source in (ROOT, Path(folder)))
            job = f"first ever graph call, {job}"
            yield at_most(job, f"release {RELEASE}", ours, theirs, duration, 0.5)


def run() -> Iterator[Row]:
    baseline = python("import sklearn")
    for job, code in {
        "`import skfc`": "import skfc",
        "`skfc --help`": "from skfc._cli import main; main(['--help'])",
        "`from skfc import ConnectivityEstimator`": "from skfc import ConnectivityEstimator",
        "`from skfc import *`": "from skfc import *",
    }.items():
        yield at_most(job, "`import sklearn`", python(code), baseline, duration)
    for job, call in FIRST_CALLS.items():
        code = f"import numpy, skfc\nX = numpy.random.default_rng(0).random((2, 8, 1000))\n{call}"
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (python(code, repeats, NUMBA_CACHE_DIR=cache) for repeats in (1, 2))
        yield at_most(f"first ever process, {job}", "a later one", cold, warm, duration)
    yield from against_release()
