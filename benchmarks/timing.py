"""Helpers that measure time and memory, and format the rows of the benchmarks' tables."""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

Row = tuple[str, ...]


def seconds(job: Callable[[], Any], repeats: int = 5, warm_up: bool = True) -> float:
    """Return the shortest time of several runs, after a first run that compiles.

    Quick jobs run for two seconds, to outlast the bursts of load on a shared machine.
    """
    if warm_up:
        job()
    times: list[float] = []
    while len(times) < repeats or sum(times) < 2:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def speed_up(job: str, ours: float, baseline: str, theirs: float, goal: float | None = None) -> Row:
    """Return a row for a job that should be at least `goal` times as fast as its baseline."""
    ratio = theirs / ours
    verdict = "" if goal is None else f"{goal:g}x{'' if ratio >= goal else ', MISSED'}"
    return (
        job,
        duration(ours),
        baseline,
        duration(theirs),
        f"{ratio:,.{1 if ratio < 20 else 0}f}x faster",
        verdict,
    )


def peak_bytes(job: Callable[[], Any]) -> int:
    """Return the most memory that Python, NumPy and numba hold at once, beyond the input."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def megabytes(value: float) -> str:
    return f"{value / 1e6:,.0f} MB"


def at_most(
    job: str,
    baseline: str,
    ours: float,
    theirs: float,
    unit: Callable[[float], str],
    goal: float | None = None,
) -> Row:
    """Return a row for a job that should cost at most `goal` times as much as its baseline."""
    ratio = ours / theirs
    verdict = "" if goal is None else f"at most {goal:g}x{'' if ratio <= goal else ', MISSED'}"
    return job, unit(ours), baseline, unit(theirs), f"{ratio:.3g}x as much", verdict


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(row)} |", flush=True)


def shared_data() -> Path:
    if "SKFC_DATA" not in os.environ:
        raise SystemExit("This needs real recordings: set SKFC_DATA to their folder.")
    return Path(os.environ["SKFC_DATA"])
