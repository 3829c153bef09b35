"""95% intervals for the score that a model trained at this size has on new subjects.

The test subjects' part of the variance comes from each subject's influence on the score. Each
subject also trains the other folds' models. Where those learn only noise, what subject a does to
the test of b, b does to the test of a, and the variance doubles. docs/scores.md has the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import betainc

from .._types import Array

_Z = 1.959964
# Joint fits share more of their training sets than folds do. This figure is from simulations.
JOINT_SHARING = 1.4
# Draws of the folds average out much of a difference's test variance, but not the training sets'.
_AVERAGED_SHARING = 1.7


class Spread(NamedTuple):
    """How a score varies with the subjects."""

    influence: Array  # (n_subjects,): the score's error is about their sum
    unit: float  # the variance over score * (1 - score), were all subjects independent and alike
    n_imagined: float  # subjects at chance, who keep the variance above 0 when all others agree
    sharing: float  # the training sets' variance over the test subjects', at chance
    n_opponents: float = np.inf  # for a score made of few pairs
    is_averaged: bool = False  # over several draws of the folds


class Estimate(NamedTuple):
    score: float
    chance: float
    spread: Spread
    low: float
    high: float


def _test_variance(spread: Spread) -> float:
    # Both subjects of a pair carry its noise, which the score has only once. With m opponents,
    # that is 3 parts in 2m + 4 under Mann and Whitney's null.
    return float(spread.influence @ spread.influence * (1 - 3 / (2 * spread.n_opponents + 4)))


def _skill(score: float, chance: float) -> float:
    return max(score - chance, 0) / (1 - chance)


def _inflation(score: float, chance: float, spread: Spread) -> float:
    """The whole variance over the test subjects': what class does not explain may be noise."""
    return 1 + spread.sharing * (1 - _skill(score, chance) ** 2)


def score_interval(
    score: float, chance: float, spread: Spread, is_count: bool
) -> tuple[float, float]:
    """Jeffreys's interval, for as many trials as give each candidate score its variance.

    Unlike a normal curve, the beta distribution is skewed near 1, as scores are. `is_count` is
    for a score that counts whole errors.
    """
    if np.isnan(score):
        return np.nan, np.nan
    prior = spread.n_imagined / 4 / len(spread.influence)
    unit = (_test_variance(spread) + prior * spread.unit) / (score * (1 - score) + prior)

    def tail(true: float, level: float) -> float:
        n_trials = 1 / (unit * _inflation(true, chance, spread))
        # The AUC of a good model falls in steps far finer than the prior's half error.
        prior_errors = 0.5 if is_count or level > 0.5 else 0.5 * (1 - _skill(true, chance))
        n_errors = max((1 - score) * n_trials + prior_errors, 0.5)
        return betainc(score * n_trials + 0.5, n_errors, true) - level

    low = brentq(tail, 0, score, (0.025,)) if tail(score, 0.025) > 0 else score
    high = brentq(tail, score, 1, (0.975,)) if tail(score, 0.975) < 0 else score
    return low, high


def _joint_growth(n_subjects: int) -> float:
    """With more subjects, joint fits share more of their training sets. From simulations."""
    return float(np.clip(np.sqrt(n_subjects / 40), 1, 2.5))


def difference_interval(first: Estimate, other: Estimate) -> tuple[float, float]:
    """For `other` less `first`, two models' scores on the same subjects."""
    gap, middle = other.score - first.score, (other.score + first.score) / 2
    paired = first.spread._replace(
        influence=other.spread.influence - first.spread.influence,
        sharing=max(first.spread.sharing, other.spread.sharing),
    )
    if paired.sharing > 1:
        paired = paired._replace(sharing=paired.sharing * _joint_growth(len(paired.influence)))
    if first.spread.is_averaged or other.spread.is_averaged:
        paired = paired._replace(sharing=max(paired.sharing, _AVERAGED_SHARING))
    variance = _test_variance(paired) * _inflation(middle, first.chance, paired)
    margin = _Z * np.sqrt(variance + paired.unit / 4 / len(paired.influence))
    # A perfect score has no influences, but is as uncertain here as in its own interval.
    shifts = other.low - first.low, other.high - first.high
    ends = np.clip([gap - margin, gap + margin, *shifts], -1, 1)
    return ends.min(), ends.max()


def _errors(influences: Array, r2: float) -> Array:
    """Half the 95% interval. As for classes, models that learn only noise double the variance."""
    n = influences.shape[1]
    variance = (influences**2).sum(axis=1) * n / (n - 1) * (2 - np.clip(r2, 0, 1))
    return stats.t.ppf(0.975, n - 1) * np.sqrt(variance)


def _floor(n_subjects: int) -> float:
    """Half the interval of the log squared error of a model that learns only the mean.

    Its errors are the target's own deviations, so no subject has any influence on R².
    """
    return 4 / n_subjects


def _limits(observed: Array, influences: Array) -> Array:
    """(2, n_metrics), on the scale of the logarithm of each error."""
    sizes = np.array([1 - observed[0], observed[1]])
    relative = _errors(influences, observed[0]) / np.maximum(sizes, 1e-300)
    # A small study may look steadier than normal errors would be.
    n = influences.shape[1]
    relative[0] = max(
        relative[0], *_errors(np.full((1, n), 2 * np.sqrt(max(observed[0], 0)) / n), observed[0])
    )
    factor = np.exp(np.hypot(relative, np.array([1, 0.5]) * _floor(influences.shape[1])))
    (least, low), (most, high) = sizes / factor, sizes * factor
    return np.array([[1 - most, low], [1 - least, high]])
