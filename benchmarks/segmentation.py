"""Time the segmentation of 32 channels at 100 Hz.

One minute is compared with the baselines, and one hour with six minutes.
"""

from collections.abc import Iterator
from functools import partial

import ruptures

from skfc import Segmenter
from skfc.datasets import simulate_network_changes
from tests.segmentation import reference

from .timing import Row, at_most, duration, megabytes, peak_bytes, seconds, speed_up

SEGMENTERS = {
    "scan": Segmenter(sfreq=100),
    "window method, closeness": Segmenter("window", sfreq=100, distance="closeness"),
}


def run() -> Iterator[Row]:
    minute = 1e5 * simulate_network_changes().raw.get_data()
    dynp = partial(ruptures.Dynp, "normal", min_size=200, jump=50)
    baselines = {
        "ruptures' Dynp": lambda: dynp().fit(minute.T).predict(2),
        "the literal steps": partial(reference.segment, minute, "closeness"),
    }
    for (job, ours), (baseline, theirs) in zip(SEGMENTERS.items(), baselines.items(), strict=True):
        times = seconds(partial(ours.fit, minute)), seconds(theirs, 2, warm_up=False)
        yield speed_up(f"{job}, 60 s", times[0], baseline, times[1], 20)

    hour = simulate_network_changes(durations=[20] * 180).raw.get_data()
    for job, ours in SEGMENTERS.items():
        long, short = partial(ours.fit, hour), partial(ours.fit, hour[:, :36000].copy())
        times = seconds(long, 1, warm_up=False), seconds(short, 3, warm_up=False)
        yield at_most(f"{job}, 1 h", "6 min", *times, duration, 20)
        yield at_most(f"{job}, 1 h", "6 min", peak_bytes(long), peak_bytes(short), megabytes, 12)
