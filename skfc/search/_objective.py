"""Scoring one candidate of a search on the folds."""

import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import optuna
from joblib import effective_n_jobs
from optuna.trial import TrialState
from sklearn.base import clone
from sklearn.metrics import check_scoring

from .._cache import FeatureCache, count_rows, take_params
from .._fitting import Fold, GroupCentering, TrainingTask, center_fold
from .._parallel import parallel_map
from .._types import Array, Column, Estimator
from ._space import Params


def clone_with_params(estimator: Estimator, params: Params) -> Estimator:
    """Return an unfitted copy of the estimator, with copies of the parameters set on it."""
    return clone(estimator).set_params(**clone(params, safe=False))


@dataclass(frozen=True)
class Objective:
    """The data, the folds and the scorer that all candidates of a search are judged on."""

    cache: FeatureCache  # X, and the cached outputs of the stateless transformers
    y: Column
    groups: Array | None
    folds: list[Fold] | None  # None if nothing is held out, to fit and score on all of X
    scoring: Any
    fit_params: Params = field(default_factory=dict)
    score_params: Params = field(default_factory=dict)
    centering: GroupCentering | None = None  # centres the features within each fold

    @property
    def n_splits(self) -> int:
        return len(self.folds) if self.folds else 1

    def run(self, candidate: Estimator, trial: optuna.Trial, record: dict[str, Any]) -> TrialState:
        """Score the candidate on each fold, unless the trial is pruned first.

        Each fold's score and times are added to `record` at once, so that the caller still has
        them if a later fold raises.
        """
        estimator, features = self.cache.prepare(candidate, keep_names=bool(self.fit_params))
        training = TrainingTask(estimator, features, self.y, self.groups, self.fit_params)
        score_fold = partial(_score_fold, training, self.scoring, self.score_params, self.centering)

        folds: list[Any] = self.folds or [None]
        may_prune = not isinstance(trial.study.pruner, optuna.pruners.NopPruner)
        # If the trial may be pruned, only as many folds are begun as can run at once.
        batch_size = effective_n_jobs(self.cache.n_jobs) if may_prune else len(folds)
        scores = record["scores"]
        for start in range(0, len(folds), batch_size):
            batch = folds[start : start + batch_size]
            results = list(parallel_map(score_fold, batch, self.cache.n_jobs))
            for score, fit_time, score_time in results:
                if not np.isfinite(score):
                    raise ValueError(f"The score of fold {len(scores)} is {score}.")
                scores.append(score)
                record["times"].append([fit_time, score_time])
                if may_prune and len(scores) < len(folds):
                    trial.report(float(np.mean(scores)), len(scores))
                    if trial.should_prune():
                        return TrialState.PRUNED
        return TrialState.COMPLETE


def _score_fold(
    training: TrainingTask,
    scoring: Any,
    score_params: Params,
    centering: GroupCentering | None,
    fold: Fold | None,
) -> tuple[float, float, float]:
    """Return the score of one fold, and the seconds that fitting and scoring took."""
    start = time.perf_counter()
    train = test = None  # all rows
    if fold is not None:
        score_params = take_params(score_params, fold[1], count_rows(training.X))
        training, (train, test) = center_fold(training, fold, centering)
    model = training.fit(train)
    fit_end = time.perf_counter()

    y = training.y
    if y is not None and test is not None:
        y = y[test]
    scorer = check_scoring(model, scoring)
    score = float(scorer(model, training.inputs(test, train), y, **score_params))
    return score, fit_end - start, time.perf_counter() - fit_end
