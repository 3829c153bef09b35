"""Read text exports: the time against pandas, and the peak memory against the signal's size."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from skfc import read_recording

from .timing import Row, at_most, duration, megabytes, seconds

SFREQ = 256
MUSE = ["TP9", "AF7", "AF8", "TP10"]
SITES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T7", "T8"]
# A short file is read first, so that the libraries' memory counts as the interpreter's.
# Linux keeps the peak of a process's resident memory, and resets it on request.
_PEAK = """
import re, sys, warnings
from pathlib import Path
from skfc import read_recording

def resident(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

warnings.simplefilter("ignore")
read_recording(sys.argv[1])
Path("/proc/self/clear_refs").write_text("5")
before = resident("VmRSS")
raw = read_recording(sys.argv[2])
print(resident("VmHWM") - before, 8 * raw.n_times * len(raw.ch_names))
"""


def write(path: Path, names: list[str], n_unused: int, as_dates: bool, n_rows: int) -> Path:
    """Write an export whose rows arrive late in packets of 12, with one second of them lost."""
    rng = np.random.default_rng(0)
    rows = np.arange(n_rows)
    late = rng.exponential(0.006, n_rows // 12 + 1)[rows // 12]
    times = 1.6e9 + rows // 12 * 12 / SFREQ + late + (rows >= n_rows // 24 * 12)
    stamps = (1000 * times).astype("datetime64[ms]").astype(str) if as_dates else times.round(4)
    values = rng.normal(800, 30, (1000, len(names) + n_unused)).round(4)
    cells = [",".join(map(str, row)) for row in values]
    header = ["TimeStamp", *names, *(f"Alpha_{k}" for k in range(n_unused))]
    with path.open("w") as file:
        file.write(",".join(header) + "\n")
        file.writelines(f"{stamp},{cells[row % 1000]}\n" for row, stamp in enumerate(stamps))
    return path


def run() -> Iterator[Row]:
    with suppress(pd.errors.OptionError):  # recent versions parse in several threads
        pd.set_option("mode.max_threads", 1)
    raw_names = [f"RAW_{site}" for site in MUSE]
    exports = [
        ("14 channels, 20 min", SITES, 0, False, 20),
        ("4 channels, 60 min", MUSE, 0, False, 60),
        ("4 channels and dates, 60 min", raw_names, 0, True, 60),
        ("4 channels, dates and 34 unused columns, 30 min", raw_names, 34, True, 30),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for title, *form, minutes in exports:
            short = write(Path(folder, "short.csv"), *form, 500)
            path = write(Path(folder, "long.csv"), *form, 60 * SFREQ * minutes)
            ours = seconds(partial(read_recording, path), 3, warm_up=False)
            theirs = seconds(partial(pd.read_csv, path), 3, warm_up=False)
            yield at_most(f"read {title}", "pandas.read_csv", ours, theirs, duration, 2)
            if sys.platform == "linux":
                command = [sys.executable, "-c", _PEAK, str(short), str(path)]
                peak, signal = map(int, subprocess.check_output(command).split())
                yield at_most(f"peak memory, {title}", "its signal", peak, signal, megabytes, 3)
