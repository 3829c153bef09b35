"""Small recordings and studies for tests, and a way to run the command line."""

import csv

import mne
import numpy as np
from click.testing import CliRunner

from skfc._cli import main

NAMES = ["Fz", "Cz", "FCz", "Pz", "O1", "O2", "C3", "C4"]


def make_raw(signals, sfreq=100.0, names=None, first_samp=0):
    info = mne.create_info(list(names or NAMES[: len(signals)]), sfreq, "eeg")
    return mne.io.RawArray(np.array(signals), info, first_samp=first_samp, verbose="error")


def make_epochs(signals, sfreq=100.0, names=None):
    info = mne.create_info(list(names or NAMES[: signals.shape[1]]), sfreq, "eeg")
    return mne.EpochsArray(signals.copy(), info, verbose="error")


def mixed_noise(seed, n_samples=3, n_channels=5, n_times=400):
    """Make noise whose channels have sources in common, both at once and with a lag."""
    rng = np.random.default_rng(seed)
    sources = rng.normal(size=(n_samples, n_channels, n_times))
    now, later = rng.normal(size=(2, n_channels, n_channels))
    return sources + 0.5 * now @ sources + 0.5 * later @ np.roll(sources, 2, axis=-1)


def save_study(folder, recordings, labels, subjects):
    """Write the recordings and their labels table to a folder, and return the table's path."""
    folder.mkdir(exist_ok=True)
    rows = [("file", "label", "subject")]
    for index, (raw, label, subject) in enumerate(zip(recordings, labels, subjects, strict=True)):
        raw.save(folder / f"r{index}_raw.fif", fmt="double", verbose="error")
        rows.append((f"r{index}_raw.fif", label, subject))
    with open(folder / "labels.csv", "w", newline="", encoding="utf-8") as table:
        csv.writer(table).writerows(rows)
    return folder / "labels.csv"


def run_cli(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )
