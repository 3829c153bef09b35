"""The table of a search's trials."""

from typing import Any

import numpy as np
from optuna.trial import FrozenTrial
from scipy.stats import rankdata

from ._space import Space
from ._trial_queue import labels_of, record_of


def results_table(trials: list[FrozenTrial], space: Space, n_folds: int) -> dict[str, Any]:
    """GridSearchCV's `cv_results_`, plus each trial's "number", "state" and "error"."""
    trials = sorted(trials, key=lambda trial: trial.user_attrs["position"])
    params = [dict(sorted(space.values(labels_of(trial)).items())) for trial in trials]
    scores, times = np.full((len(trials), n_folds), np.nan), np.full((len(trials), 2, 2), np.nan)
    for row, trial in enumerate(trials):
        if own := record_of(trial)["scores"]:
            scores[row, : len(own)] = own
            times[row] = [
                measure(record_of(trial)["times"], axis=0) for measure in (np.mean, np.std)
            ]
    table: dict[str, Any] = {
        f"{measure}_{kind}_time": times[:, i, j]
        for j, kind in enumerate(("fit", "score"))
        for i, measure in enumerate(("mean", "std"))
    }
    for name in sorted(space.distributions):
        column = table[f"param_{name}"] = np.ma.masked_all(len(trials), object)
        for row, own in enumerate(params):
            if name in own:
                column.data[row], column.mask[row] = own[name], False
    means = scores.mean(axis=1)
    return table | {
        "params": params,
        **{f"split{fold}_test_score": scores[:, fold] for fold in range(n_folds)},
        "mean_test_score": means,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": rankdata(np.where(np.isnan(means), np.inf, -means), "min").astype(int),
        "number": np.array([trial.number for trial in trials]),
        "state": [trial.state.name.lower() for trial in trials],
        "error": [record_of(trial).get("error") for trial in trials],
    }
