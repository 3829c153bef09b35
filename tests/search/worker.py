"""A search to run in a separate process: `worker.py STORAGE LOG SAMPLER HANG_AT`."""

import sys
import time
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

from skfc import OptunaSearch

RNG = np.random.default_rng(0)
Y = np.arange(60) % 2
X = RNG.normal(size=(60, 5)) + 0.5 * Y[:, None]
GRID = {"C": np.geomspace(1e-3, 1e3, 14).tolist()}
SETTINGS = {"log": None, "hang_at": 0, "n_calls": 0}


def scorer(model, X, y):
    if SETTINGS["log"]:
        log = Path(SETTINGS["log"])
        with log.open("a") as file:
            file.write(f"{model.C}\n")
        SETTINGS["n_calls"] += 1
        time.sleep(600 if SETTINGS["n_calls"] == SETTINGS["hang_at"] else 0.05)
    return np.log(model.predict_proba(X)[np.arange(len(y)), y]).mean()


def search(storage, sampler="grid"):
    return OptunaSearch(
        LogisticRegression(),
        GRID,
        sampler=sampler,
        n_trials=14,
        cv=2,
        scoring=scorer,
        storage=storage,
    )


if __name__ == "__main__":
    storage, log, sampler, hang_at = sys.argv[1:]
    SETTINGS.update(log=log, hang_at=int(hang_at))
    print("ready", flush=True)
    sys.stdin.readline()
    print(search(storage, sampler).fit(X, Y).best_score_)
