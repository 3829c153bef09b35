"""Measure whether `Cleaner` tells a flat reference electrode from a dead one.

Usage: python -m benchmarks.reference [N_RECORDINGS [SECONDS]]

In the recordings in SKFC_DATA, each electrode in turn is made the reference, or is set to zero.
"""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from skfc import Cleaner
from skfc._types import Array

from .quality import HELD_OUT, TUNING, raws
from .timing import print_table

VERDICTS = ("kept as the reference", "cannot tell", "interpolated as dead")


def variants(signal: Array, row: int, other: int) -> Iterator[tuple[str, Array, Array]]:
    """Yield signals in which channel `row` is flat, with the cause and the channels to keep."""
    rows = np.arange(len(signal))
    alive = (rows != row)[:, None]
    yield "the reference", signal - signal[row], rows
    yield "dead, as recorded", signal * alive, rows
    yield "dead, average reference", (signal - signal.mean(axis=0)) * alive, rows
    yield "dead, another as reference", (signal - signal[other]) * alive, rows[rows != other]


def verdicts(raw: mne.io.BaseRaw, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    cleaner = Cleaner(line_freq=None, reject=None)
    found = Cleaner().report(raw).iloc[0]
    raw.drop_channels([*found["bad_channels"], *filter(None, [found["recording_reference"]])])
    signal = raw.get_data()
    for row, name in enumerate(raw.ch_names):
        other = rng.choice(np.delete(np.arange(len(signal)), row))
        for truth, variant, rows in variants(signal, row, other):
            flat = mne.io.RawArray(variant[rows], mne.pick_info(raw.info, rows))
            found = cleaner.report(flat).iloc[0]
            if found["recording_reference"] == name:
                yield truth, VERDICTS[0]
            else:
                yield truth, VERDICTS[1 if "recording_reference" in found["not_done"] else 2]


def main(count: str = "6", seconds: str = "30") -> None:
    for title, names in (("tuning studies", TUNING), ("other studies", HELD_OUT)):
        rng = np.random.default_rng(0)
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for raw in (raw for name in names for raw in raws(name, int(count))):
            for truth, verdict in verdicts(raw.crop(0, min(float(seconds), raw.times[-1])), rng):
                counts[truth][verdict] += 1
        rows = (
            [truth, str(seen.total()), *(f"{seen[key] / seen.total():.1%}" for key in VERDICTS)]
            for truth, seen in counts.items()
        )
        print_table([title, "trials", *VERDICTS], rows)


if __name__ == "__main__":
    mne.set_log_level("error")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main(*sys.argv[1:])
