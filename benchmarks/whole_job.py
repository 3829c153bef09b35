"""Time a study from its files to a five-fold score, against the baseline and at a large scale."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from skfc import evaluate, make_classifier, read_study

from . import baseline
from .timing import Row, at_most, duration, megabytes, seconds, shared_data, speed_up

JOBS = (("fast", 0, 10), ("fast", 1000, 5), ("default", 0, 3))


def score_files(
    folder: Path, name: str, n_permutations: int = 0, n_repeats: int | None = 1
) -> float:
    study = read_study(folder)
    options = {"groups": study.subjects, "n_permutations": n_permutations, "n_repeats": n_repeats}
    return evaluate(make_classifier(name), study.recordings, study.labels, **options).roc_auc


def against_the_baseline(study: str) -> Iterator[Row]:
    folder = shared_data() / study
    theirs = seconds(partial(baseline.score_files, folder), 1, warm_up=False)
    for name, n_permutations, goal in JOBS:
        ours = seconds(partial(score_files, folder, name, n_permutations), 2, warm_up=False)
        job = f"`{name}` on {study}" + (", 1,000 permutations" if n_permutations else "")
        yield speed_up(job, ours, "the baseline", theirs, goal)
    for name in ("fast", "default"):
        ours = seconds(partial(score_files, folder, name, 0, None), 1, warm_up=False)
        yield speed_up(
            f"`{name}` on {study}, as many draws as it needs", ours, "the baseline", theirs
        )


def at_scale(n_recordings: int) -> tuple[float, float]:
    """Return seconds and peak resident bytes in a new process, for 64 channels x 60 s at 128 Hz."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        for index in range(50):  # rows share files through links, to spare the disk
            noise = enumerate(rng.normal(0, 20, (64, 7680)))
            signals = [
                edfio.EdfSignal(x, 128, label=f"E{k}", physical_dimension="uV") for k, x in noise
            ]
            edfio.Edf(signals).write(Path(name, f"{index}.edf"))
        for index in range(50, n_recordings):
            Path(name, f"{index}.edf").symlink_to(f"{index % 50}.edf")
        rows = (f"{index}.edf,{rng.integers(2)}" for index in range(n_recordings))
        Path(name, "labels.csv").write_text("\n".join(["file,label", *rows]))
        command = [sys.executable, "-m", "benchmarks.whole_job", name]
        elapsed, peak = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return float(elapsed), float(peak)


def scaling() -> Iterator[Row]:
    (short, _), (long, peak) = at_scale(200), at_scale(2000)
    job = "`fast`, 2,000 recordings"
    yield at_most(job, "200 recordings", long, short, duration, 12)
    yield at_most(job, "the limit", peak, 4e9, megabytes, 1)


def run() -> Iterator[Row]:
    for study in ("schizophrenia", "arithmetic", "eyes"):
        yield from against_the_baseline(study)
    yield from scaling()


if __name__ == "__main__":
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        start = time.perf_counter()
        score_files(Path(sys.argv[1]), "fast")
    print(time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
