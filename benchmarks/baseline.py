"""The baseline of the benchmarks: what a careful user would write with MNE and pyRiemann."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))


def band_covariances(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return covariances of 4 s windows, (n_windows, n_bands, n_channels, n_channels).

    The recording is filtered before it is cut.
    """
    data, width, stacks = 1e6 * raw.get_data(), round(4 * raw.info["sfreq"]), []
    for band in BANDS:
        sections = signal.butter(4, band, "band", fs=raw.info["sfreq"], output="sos")
        filtered = signal.sosfiltfilt(sections, data)[:, : data.shape[1] // width * width]
        stacks.append(
            Covariances("oas").transform(filtered.reshape(len(data), -1, width).swapaxes(0, 1))
        )
    return np.stack(stacks, axis=1)


def classifier() -> Pipeline:
    picks = [FunctionTransformer(np.take, kw_args={"indices": k, "axis": 1}) for k in range(5)]
    tangents = make_union(*(make_pipeline(pick, TangentSpace()) for pick in picks))
    linear = LogisticRegression(C=0.01, class_weight="balanced", max_iter=1000)
    return make_pipeline(tangents, StandardScaler(), linear)


def score_files(folder: Path) -> float:
    """Compute a five-fold AUC from a table of labels, without skfc."""
    table, covariances = pd.read_csv(folder / "labels.csv"), []
    for file in table.file:
        raw = mne.io.read_raw(folder / file, verbose="error")
        raw.pick([name for name in raw.ch_names if "ECG" not in name and "A2" not in name])
        covariances.append(band_covariances(raw))
    aucs = []
    for train, test in StratifiedGroupKFold(5).split(table, table.label, table.subject):
        labels = table.label[train].repeat([len(covariances[row]) for row in train])
        model = classifier().fit(np.concatenate([covariances[row] for row in train]), labels)
        windows = model.predict_proba(np.concatenate([covariances[row] for row in test]))[:, 1]
        ends = np.cumsum([len(covariances[row]) for row in test])
        aucs.append(roc_auc_score(table.label[test], [*map(np.mean, np.split(windows, ends[:-1]))]))
    return float(np.mean(aucs))
