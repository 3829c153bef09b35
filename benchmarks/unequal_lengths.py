"""Check that `skfc networks` gives no spurious effect when recordings differ in length.

Usage: python -m benchmarks.unequal_lengths [STUDY]

Each subject has two versions of a recording. A simulated study takes the first version of some
subjects and the second of others, so its classes differ in nothing else.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from click.testing import CliRunner
from joblib import Parallel, delayed
from scipy.stats import ttest_ind

from skfc import Cleaner, GraphFeatureExtractor, read_study
from skfc._cli import main
from skfc._cli._network_windows import clean_and_annotate
from skfc.connectivity import method_names
from skfc.stats import network_based_statistic

from .timing import print_table, shared_data

CLASS_SIZE, N_STUDIES, N_NBS_STUDIES, N_NOISE_SUBJECTS = 15, 2000, 100, 120
BANDS = {"length": "alpha", "bursts": "beta"}  # bursts are broadband, and outweigh fast EEG most
GRAPH_MEASURES = "global_efficiency", "mean_clustering", "mean_strength"
TESTS = "mean link", "graph measures", "NBS"
METHODS = [(name, "time") for name in method_names("time")]
METHODS += [(name, "segments") for name in method_names("segments") if name not in ("mic", "mim")]


def noise() -> list[mne.io.BaseRaw]:
    info = mne.create_info(["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"], 64, "eeg")
    signals = np.random.default_rng(0).normal(size=(N_NOISE_SUBJECTS, 8, 60 * 64))
    return [mne.io.RawArray(1e-5 * signal, info) for signal in signals]


def cleaned_of_bursts(raw: mne.io.BaseRaw, count: int, seed: int) -> mne.io.BaseRaw:
    """Add bursts of half a second at random times, and clean the recording as `--clean` does."""
    rng, signal, sfreq = np.random.default_rng(seed), raw.get_data(), raw.info["sfreq"]
    width, size = round(sfreq / 2), 20 * signal.std()
    # Cleaner keeps a long train of close bursts, which may be a seizure.
    for start in rng.choice(np.arange(0, raw.n_times - width, 5 * width), count, replace=False):
        signal[:, start : start + width] += size * rng.normal(size=(len(signal), width))
    return clean_and_annotate(Cleaner(), mne.io.RawArray(signal, raw.info))


def save(folder: Path, raws: list[mne.io.BaseRaw]) -> Path:
    folder.mkdir()
    files = [f"{index}_raw.fif" for index in range(len(raws))]
    for file, raw in zip(files, raws, strict=True):
        raw.save(folder / file)
    labels = np.repeat(["first", "second"], len(raws) // 2)
    pd.DataFrame({"file": files, "label": labels}).to_csv(folder / "labels.csv", index=False)
    return folder / "labels.csv"


def tables(folder: Path, study: str) -> Iterator[Path]:
    real = [raw.load_data() for raw in read_study(shared_data() / study, duration=60).recordings]
    for name, raws in {"noise": noise(), "eeg": real}.items():
        starts = np.random.default_rng(0).integers(40, size=len(raws))
        short = [
            raw.copy().crop(start, start + 20, include_tmax=False)
            for raw, start in zip(raws, starts, strict=True)
        ]
        yield save(folder / f"{name} length", raws + short)
        marked = [
            cleaned_of_bursts(raw, n, 10 * k + n) for n in (3, 9) for k, raw in enumerate(raws)
        ]
        yield save(folder / f"{name} bursts", marked)


def measure(table: Path, method: str, over: str) -> tuple[float, ...]:
    """Return how much larger the second class's mean link is, and how often the tests reject."""
    out = table.with_name(f"{method} {over}.npz")
    options = [
        "--method",
        method,
        "--over",
        over,
        "--bands",
        BANDS[table.parent.name.split()[1]],
        "--jobs",
        "1",
    ]
    result = CliRunner().invoke(main, ["networks", str(table), "--out", str(out), *options])
    if result.exit_code:
        raise RuntimeError(result.output)
    sizes = np.abs(np.load(out)["networks"][:, 0] - 0.5 * (method == "dpli"))
    sizes = (sizes + sizes.mT) / 2 * (1 - np.eye(sizes.shape[-1]))
    means, n_subjects = sizes.mean(axis=(1, 2)), len(sizes) // 2
    y, rng = np.repeat([0, 1], CLASS_SIZE), np.random.default_rng(0)
    studies = np.array(
        [rng.permutation(n_subjects)[: len(y)] + n_subjects * y for _ in range(N_STUDIES)]
    )
    features = np.c_[means, GraphFeatureExtractor(GRAPH_MEASURES, density=0.2).fit_transform(sizes)]
    p_values = ttest_ind(*np.split(features[studies], 2, axis=1), axis=1, equal_var=False).pvalue
    p_nbs = [
        network_based_statistic(sizes[rows], y, n_permutations=99).p.min()
        for rows in studies[:N_NBS_STUDIES]
    ]
    first, second = means.reshape(2, -1).mean(axis=1)
    rejected = np.mean(p_values <= 0.05, axis=0)
    return second / first - 1, rejected[0], rejected[1:].mean(), np.mean(np.array(p_nbs) <= 0.05)


def row(saved: list[Path], method: str, over: str) -> list[str]:
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    differences, *rates = np.transpose([measure(table, method, over) for table in saved])
    cells = [f"{difference:+.1%}" for difference in differences]
    return [
        f"`{method}`",
        over,
        *cells,
        *(f"{r.mean():.1%} ({r.max():.0%})" for r in rates),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        saved = list(tables(Path(folder), (sys.argv[1:] or ["dementia"])[0]))
        header = ["method", "over", *(table.parent.name for table in saved), *TESTS]
        rows = Parallel(-1, return_as="generator")(delayed(row)(saved, *pair) for pair in METHODS)
        print_table(header, rows)
