"""What a new process pays: imports, and compilation with and without its cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from .timing import Row, at_most, duration, seconds

FIRST_CALLS = {
    "plv": "skfc.ConnectivityEstimator('plv').fit_transform(X)",
    "every stage": """
skfc.GraphFeatureExtractor().fit_transform(skfc.ConnectivityEstimator('wpli').fit_transform(X))
skfc.Segmenter(sfreq=100).fit(X[0])
skfc.RdFCPattern(sfreq=100).fit_transform(X)
skfc.RankStability(sfreq=100).fit_transform(X)""",
}


def python(code: str, repeats: int = 3, **variables: str) -> float:
    command, environment = [sys.executable, "-c", code], os.environ | variables
    job = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
    return seconds(job, repeats, warm_up=False)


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
