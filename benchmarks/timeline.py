"""Measure the peak memory of `skfc predict --timeline` on a long recording.

Usage: python -m benchmarks.timeline [HOURS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
from sklearn.pipeline import make_pipeline

import skfc

NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SFREQ = 256
JOBS = {"as it is": (SFREQ, False), "resampled to 128 Hz and cleaned": (128, True)}


def noise(rng: np.random.Generator, n_times: int) -> np.ndarray:
    """Return correlated noise in tenths of a microvolt."""
    return 100 * (rng.standard_normal((len(NAMES), n_times)) + rng.standard_normal(n_times))


def write_edf(path: Path, minutes: int) -> None:
    """Write an EDF file with records of one second, a minute at a time."""
    n, rng = len(NAMES), np.random.default_rng(0)
    fields = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("00.00.00", 8)]
    fields += [(256 * (n + 1), 8), ("", 44), (60 * minutes, 8), (1, 8), (n, 4)]
    fields += [(name, 16) for name in NAMES]
    per_channel = [
        ("", 80),
        ("uV", 8),
        (-3276.8, 8),
        (3276.7, 8),
        (-32768, 8),
        (32767, 8),
        ("", 80),
    ]
    fields += [field for field in [*per_channel, (SFREQ, 8), ("", 32)] for _ in NAMES]
    with open(path, "wb") as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        for _ in range(minutes):
            records = noise(rng, 60 * SFREQ).reshape(n, 60, SFREQ).swapaxes(0, 1)
            file.write(records.astype("<i2").tobytes())


def write_model(path: Path, sfreq: int, clean: bool) -> None:
    rng, info = np.random.default_rng(1), mne.create_info(NAMES, sfreq, "eeg")
    raws = [mne.io.RawArray(1e-7 * noise(rng, 20 * sfreq), info, verbose="error") for _ in range(6)]
    model = skfc.make_classifier("fast")
    if clean:
        model.set_params(splitter=make_pipeline(skfc.Cleaner(), model.splitter))
    skfc.save_model(model.fit(raws, list("ababab")), path)


def main(hours: float) -> None:
    print("| recording | windows | peak memory | time |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        model, file = Path(folder, "model.skfc"), Path(folder, "night.edf")
        write_edf(file, round(60 * hours))
        for name, settings in JOBS.items():
            write_model(model, *settings)
            command = [sys.executable, "-m", "skfc", "predict", model, file, "--timeline", "--json"]
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                (row,) = json.load(process.stdout)["predictions"]
                peak = os.wait4(process.pid, 0)[2].ru_maxrss * (
                    1 if sys.platform == "darwin" else 1024
                )
            seconds = time.perf_counter() - start
            n_windows = len(row["timeline"])
            print(f"| {name} | {n_windows} | {peak / 1e6:.0f} MB | {seconds:.0f} s |", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 8)
