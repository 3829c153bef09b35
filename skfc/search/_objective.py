"""Scoring one candidate of a search."""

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

from .._cache import FeatureStore, n_rows, take_params
from .._parallel import parallel_map
from .._types import Array, Column, Estimator
from ..models import Adjustment, Fold, Training, adjusted
from ._space import Params


def with_params(estimator: Estimator, params: Params) -> Estimator:
    return clone(estimator).set_params(**clone(params, safe=False))


@dataclass(frozen=True)
class Objective:
    store: FeatureStore
    y: Column
    groups: Array | None
    folds: list[Fold] | None  # None: there is nothing to hold out, so fit and score on all
    scoring: Any
    params: Params = field(default_factory=dict)  # for `fit`
    score_params: Params = field(default_factory=dict)
    adjustment: Adjustment | None = None

    def run(self, candidate: Estimator, trial: optuna.Trial, record: dict[str, Any]) -> TrialState:
        """Fill `record` with the scores and times of the folds, as far as the trial gets."""
        learner, inputs = self.store.prepare(candidate, keep_names=bool(self.params))
        training = Training(learner, inputs, self.y, self.groups, self.params)
        task = partial(_score_fold, training, self.scoring, self.score_params, self.adjustment)
        folds: list[Any] = self.folds or [None]
        prunes = not isinstance(trial.study.pruner, optuna.pruners.NopPruner)
        step = effective_n_jobs(self.store.n_jobs) if prunes else len(folds)
        scores = record["scores"]
        for first in range(0, len(folds), step):
            results = list(parallel_map(task, folds[first : first + step], self.store.n_jobs))
            for score, fit_time, score_time in results:
                if not np.isfinite(score):
                    raise ValueError(f"The score of fold {len(scores)} is {score}.")
                scores.append(score)
                record["times"].append([fit_time, score_time])
                if prunes and len(scores) < len(folds):
                    trial.report(float(np.mean(scores)), len(scores))
                    if trial.should_prune():
                        return TrialState.PRUNED
        return TrialState.COMPLETE


def _score_fold(
    training: Training,
    scoring: Any,
    score_params: Params,
    adjustment: Adjustment | None,
    fold: Fold | None,
) -> tuple[float, float, float]:
    start = time.perf_counter()
    if fold is not None:
        score_params = take_params(score_params, fold[1], n_rows(training.X))
        training, fold = adjusted(training, fold, adjustment)
    (train, test), y = fold or (None, None), training.y
    model = training.fit(train)
    fitted = time.perf_counter()
    y = y if y is None or test is None else y[test]
    scorer = check_scoring(model, scoring)
    score = float(scorer(model, training.inputs(test, train), y, **score_params))
    return score, fitted - start, time.perf_counter() - fitted
