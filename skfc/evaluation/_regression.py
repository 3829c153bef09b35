"""Evaluating a model of a numeric target."""

from copy import copy

import numpy as np
import pandas as pd

from .._numeric import permutation_p, ratio
from .._types import Array
from ..models import as_targets
from ._added_value import Stack
from ._covariates import Controls
from ._deconfounding import Residuals
from ._fitting import Answer, Runner
from ._intervals import _limits
from ._metrics import regression_scores
from ._permutations import shuffled_within
from ._results import Evaluation, NumberEvaluation
from ._splits import (
    Plan,
    check_subjects,
    dealt_rounds,
    draws_needed,
    held_out_sites,
    is_nested,
    outer_rounds,
    tested_together,
)

_METRICS = pd.Index(["r2", "mae"], name="metric")
_BATCH_VALUES = 2**19
_LEAST_LEFT = 0.02  # of the target's variance, once the covariates are fitted
_LEAST_SUBJECTS = 4


class Numbers:
    """The folds, permutations and scores that all models of a numeric target share."""

    def __init__(self, plan: Plan, controls: Controls | None, is_frozen: bool) -> None:
        self.y, self.groups = as_targets(plan.y), plan.groups
        self.owner = np.unique(self.groups, return_inverse=True)[1]
        self.seed, self.n_permutations = plan.seed, plan.n_permutations
        if not np.ptp(self.y):
            raise ValueError(f"Every target is {self.y[0]:g}, so there is nothing to predict.")
        check_subjects(self.groups)
        self.residuals = Residuals(controls.all) if controls else None
        self.effective_subjects = self.residuals.n_left if self.residuals else None
        if controls:
            self._check_residuals(controls)
        n_effective = self.effective_subjects or self.owner.max() + 1
        self.n_draws_needed = 1 if is_frozen else draws_needed(plan.cv, self.groups, n_effective)
        n_unlisted = self.n_draws_needed - 1 if plan.may_add_draws else 0
        self.rounds = [
            folds
            for seed in range(plan.seed, plan.seed + plan.n_repeats)
            for folds in outer_rounds(plan.cv, self.y, self.groups, seed, stratify=False)
        ]
        self.n_listed = len(self.rounds)
        self.rounds += dealt_rounds(plan.cv, None, self.owner, plan.seed, n_unlisted)
        self.n_draws = len(self.rounds)
        self.folds = [fold for folds in self.rounds for fold in folds]
        target = self._beyond(self.y)[:, np.newaxis]
        self.sites = held_out_sites(plan.cv, self.rounds, target, self.owner)

    def _check_residuals(self, controls: Controls) -> None:
        n_subjects, left = self.owner.max() + 1, self._beyond(self.y)
        is_too_few = (self.effective_subjects or 0) < min(_LEAST_SUBJECTS, n_subjects / 2)
        if is_too_few or left.var() < _LEAST_LEFT * self.y.var():
            raise ValueError(
                f"Next to nothing of the target is left to predict beyond {controls.description}. "
                "Use fewer covariates, or ones with fewer levels."
            )

    def _beyond(self, values: Array) -> Array:
        """What the covariates do not explain of the values, which are along the last axis."""
        return self.residuals.of(values) if self.residuals else values

    def _compared(self, y: Array, predicted: Array) -> tuple[Array, Array]:
        """The target and the predictions as they are scored; those are (n_repeats, ..., n_rows).

        A model's errors are as large beside residuals as beside the whole target. So its residuals
        are shrunk, by the slope that they have in the other folds.
        """
        if not self.residuals:
            return y, predicted
        y, predicted = self.residuals.of(y), self.residuals.of(predicted)
        shrunk = np.empty_like(predicted)
        for result, guess, folds in zip(shrunk, predicted, self.rounds, strict=True):
            products, squares = guess * y, guess**2
            for train, test in folds:
                slope = ratio(products[..., train].sum(axis=-1), squares[..., train].sum(axis=-1))
                result[..., test] = slope.clip(0, 1)[..., np.newaxis] * guess[..., test]
        return y, shrunk

    def fit_all(self, runner: Runner) -> list[Answer]:
        return runner.predict(self.y, self.folds, "fold")

    def stacked(self, answers: list[Answer], controls: Controls, stack: Stack) -> list[Evaluation]:
        """The scores of the covariates alone, and of them together with the model's output."""
        predicted, remaining = self._by_row([answer.predicted for answer in answers]), iter(answers)
        pairs = [
            stack.predict(self.y, held_out[:, np.newaxis], fold, next(remaining).scores)
            for held_out, folds in zip(predicted, self.rounds, strict=True)
            for fold in folds
        ]
        task = copy(self)
        task.residuals = Residuals(controls.keys) if controls.keys else None
        return [task.scored(list(part)) for part in zip(*pairs, strict=True)]

    def p_values(self, runner: Runner, observed: Array) -> Array:
        rng, scores = np.random.default_rng(self.seed), []
        size = max(1, _BATCH_VALUES // len(self.y) // len(self.rounds))
        for start in range(0, self.n_permutations, size):
            ys = self._null_targets(min(size, self.n_permutations - start), rng)
            by_fold = [predicted for predicted, _ in runner.predict_many(ys, self.folds)]
            scores.append(
                regression_scores(*self._compared(ys, self._by_row(by_fold))).mean(axis=1).T
            )
        return permutation_p(observed * [1, -1], np.concatenate(scores) * [1, -1])

    def _null_targets(self, count: int, rng: np.random.Generator) -> Array:
        """Subjects exchange their mean targets, and each may mirror its rows about its mean.

        With covariates each subject's residuals stay in place, and may change their sign. Moved,
        they would lose their tie to the covariates in size and in misfit.
        """
        unit, pools = self.owner, np.zeros(self.owner.max() + 1, int)
        if self.sites is not None and (self.residuals or is_nested(self.sites, self.y)):
            unit, pools = self.sites, np.zeros(self.sites.max() + 1, int)
        elif self.sites is not None:
            pools = tested_together(self.folds, self.owner)
        if self.residuals:
            centres, deviations = self.residuals.fitted(self.y), self.residuals.of(self.y)
        else:
            means = np.bincount(unit, self.y) / np.bincount(unit)
            swapped = np.empty((count, len(pools)))
            swapped[:, pools.argsort()] = means[shuffled_within(pools, count, rng)]
            centres, deviations = swapped[:, unit], self.y - means[unit]
        return centres + rng.choice([-1, 1], (count, len(pools)))[:, unit] * deviations

    def _by_row(self, by_fold: list[Array]) -> Array:
        """(n_repeats, ..., n_rows), from each fold's (..., n_test_rows)."""
        result, remaining = (
            np.empty((len(self.rounds), *by_fold[0].shape[:-1], len(self.y))),
            iter(by_fold),
        )
        for own, folds in zip(result, self.rounds, strict=True):
            for _, test in folds:
                own[..., test] = next(remaining)
        return result

    def scored(self, answers: list[Answer]) -> Evaluation:
        predicted = self._by_row([own.predicted for own in answers])
        means = self._by_row(
            [np.full(len(test), self.y[train].mean()) for train, test in self.folds]
        )
        target, beyond = self._compared(self.y, predicted)
        if self.residuals:  # the covariates' own fit is the guess to beat
            means = np.full_like(means, target.mean())
        observed, chance = (
            regression_scores(target, guess).mean(axis=1) for guess in (beyond, means)
        )
        influences = self._influences(target, beyond, observed)
        limits = _limits(observed, influences)
        columns = {"score": observed, "low": limits[0], "high": limits[1], "chance": chance}
        scores = pd.DataFrame(columns, _METRICS)
        numbers = [np.full(len(test), k) for own in self.rounds for k, (_, test) in enumerate(own)]
        n_repeats, n_rows = self.n_listed, len(self.y)
        table = pd.DataFrame(
            {
                "row": np.tile(np.arange(n_rows), n_repeats),
                "subject": np.tile(self.groups, n_repeats),
                "repeat": np.repeat(np.arange(n_repeats), n_rows),
                "fold": self._by_row(numbers)[:n_repeats].ravel().astype(int),
                "label": np.tile(self.y, n_repeats),
                "predicted": predicted[:n_repeats].ravel(),
            }
        )
        choices = [own.best_params for own in answers if own.best_params is not None]
        result = NumberEvaluation(table, scores, np.empty(0), choices)
        result._influences = influences
        return result

    def _influences(self, y: Array, predicted: Array, observed: Array) -> Array:
        (r2, mae), errors, squares = observed, predicted - y, (y - y.mean()) ** 2
        unit = self.owner if self.sites is None else self.sites
        lost, spread, size = (
            np.bincount(unit, values)
            for values in ((errors**2).mean(axis=0), squares, np.abs(errors).mean(axis=0) - mae)
        )
        # The jackknife of the ratio, since a few extreme subjects may hold most of either sum.
        left = np.log(
            (lost.sum() - lost).clip(1e-300) / (spread.sum() - spread).clip(1e-3 * spread.sum())
        )
        return np.array([(1 - r2) * (left - left.mean()), size / len(self.y)])
