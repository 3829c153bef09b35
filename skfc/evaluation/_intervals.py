"""95% intervals for the mean score, on new subjects, of models trained on a study of this size.

The variance of a cross-validated score has two parts.

1. The test subjects. Their part is the sum of each subject's squared influence on the score, as
   in the method of DeLong et al. (1988). `_metrics` computes the influences.
2. The training sets. Each subject also trains the models of the other folds. If those learn only
   noise, then what subject a does to the test of b, b also does to the test of a, and the variance
   doubles. If they are perfect, nothing is added. The curve between these ends, and the constants
   below, were set by simulation.

With m pairs a subject, and skill running from 0 at chance to 1, a classifier's variance is::

    sum(influences ** 2) * (1 - 3 / (2 * m + 4)) * (1 + training_ratio * (1 - skill ** 2))

A classifier's interval is then Jeffreys's interval for a proportion with that variance. A
regressor's is Student's interval for the logarithm of its error.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import betainc

from .._types import Array

_NORMAL_QUANTILE = 1.959964  # at 97.5%
# `python -m benchmarks.calibration` measures the coverage that these constants give.
# Joint fits have more of their training sets in common than folds do, whose ratio is 1.
JOINT_TRAINING_RATIO = 1.4
# Repeats average out much of the test subjects' part of a difference, but not the training sets'.
_AVERAGED_TRAINING_RATIO = 1.7
# For a difference, the ratio of joint fits grows as the root of the subjects beyond this many.
_JOINT_GROWTH_SUBJECTS = 40
_MAX_JOINT_GROWTH = 2.5


class ScoreVariance(NamedTuple):
    """What the variance of a classifier's score is computed from.

    Pickled evaluations hold this tuple, so the order of its fields must not change.

    Attributes
    ----------
    influences : ndarray of shape (n_units,)
        Each subject's or site's influence. The score's error is about their sum.
    binomial_factor : float
        The variance over ``score * (1 - score)``, if all subjects were independent and alike.
    n_pseudo_subjects : float
        Imagined subjects at chance, who keep the variance above 0 when all real subjects agree.
    training_ratio : float
        The training sets' part of the variance over the test subjects', for a score at chance.
        It is 1 for folds, more for joint fits, and 0 for a frozen model.
    pairs_per_subject : float
        The number of subjects that a subject is compared with, for a score made of few pairs.
    is_averaged : bool
        Whether the score is the mean of several repeats.
    """

    influences: Array
    binomial_factor: float
    n_pseudo_subjects: float
    training_ratio: float
    pairs_per_subject: float = np.inf
    is_averaged: bool = False


class Estimate(NamedTuple):
    """A classifier's score on one metric, with its variance and its interval."""

    score: float
    chance: float
    variance: ScoreVariance
    low: float
    high: float


# Classifiers


def _test_variance(variance: ScoreVariance) -> float:
    """Return the test subjects' part of the variance."""
    # The influences of both subjects of a pair carry its noise, which the score has only once.
    # With m pairs a subject, that is 3 parts in 2m + 4 under Mann and Whitney's null hypothesis.
    counted_twice = 3 / (2 * variance.pairs_per_subject + 4)
    return float(variance.influences @ variance.influences * (1 - counted_twice))


def _skill(score: float, chance: float) -> float:
    """Rescale a score to run from 0, at or below chance, to 1."""
    return max(score - chance, 0) / (1 - chance)


def _training_factor(score: float, chance: float, variance: ScoreVariance) -> float:
    """Return the whole variance over the test subjects' part. It falls to 1 at a perfect score."""
    return 1 + variance.training_ratio * (1 - _skill(score, chance) ** 2)


def score_interval(
    score: float, chance: float, variance: ScoreVariance, is_discrete: bool
) -> tuple[float, float]:
    """Return the 95% interval of a classifier's score.

    The score is treated as a proportion of successes, and gets Jeffreys's interval (Brown, Cai
    and DasGupta 2001). Unlike a normal curve, its beta distribution is skewed near 1, as scores
    are. The number of trials is not fixed: for each candidate limit, it is the number that gives
    the variance which a model with that true score would have.

    `is_discrete` is True for a score that falls in steps of one whole error.
    """
    if np.isnan(score):
        return np.nan, np.nan
    # Estimate the binomial factor from the real subjects and the pseudo-subjects together. At
    # chance, score * (1 - score) is 1/4.
    pseudo_variance = variance.n_pseudo_subjects / 4 / len(variance.influences)
    pooled_variance = _test_variance(variance) + pseudo_variance * variance.binomial_factor
    binomial_factor = pooled_variance / (score * (1 - score) + pseudo_variance)

    def cdf_minus_level(candidate: float, level: float) -> float:
        n_trials = 1 / (binomial_factor * _training_factor(candidate, chance, variance))
        prior_errors = 0.5
        is_lower_limit = level < 0.5
        if is_lower_limit and not is_discrete:
            # The AUC of a good model falls in steps far finer than the prior's half an error.
            prior_errors = 0.5 * (1 - _skill(candidate, chance))
        n_errors = max((1 - score) * n_trials + prior_errors, 0.5)
        return betainc(score * n_trials + 0.5, n_errors, candidate) - level

    low = high = score
    if cdf_minus_level(score, 0.025) > 0:
        low = brentq(cdf_minus_level, 0, score, args=(0.025,))
    if cdf_minus_level(score, 0.975) < 0:
        high = brentq(cdf_minus_level, score, 1, args=(0.975,))
    return low, high


def difference_interval(first: Estimate, other: Estimate) -> tuple[float, float]:
    """Return the 95% interval of `other` minus `first`, two models' scores on the same subjects.

    It is a normal interval, whose variance comes from the difference of each subject's two
    influences.
    """
    influences = other.variance.influences - first.variance.influences
    n_units = len(influences)
    training_ratio = max(first.variance.training_ratio, other.variance.training_ratio)
    if training_ratio > 1:
        # With more subjects, joint fits have more of their training sets in common.
        growth = np.sqrt(n_units / _JOINT_GROWTH_SUBJECTS)
        training_ratio *= float(np.clip(growth, 1, _MAX_JOINT_GROWTH))
    if first.variance.is_averaged or other.variance.is_averaged:
        training_ratio = max(training_ratio, _AVERAGED_TRAINING_RATIO)
    paired = first.variance._replace(influences=influences, training_ratio=training_ratio)

    difference = other.score - first.score
    mean_score = (other.score + first.score) / 2
    variance = _test_variance(paired) * _training_factor(mean_score, first.chance, paired)
    pseudo_variance = paired.binomial_factor / 4 / n_units  # of one pseudo-subject at chance
    margin = _NORMAL_QUANTILE * np.sqrt(variance + pseudo_variance)

    # A perfect score has no influences, but is as uncertain here as in its interval. So the
    # result is widened, if need be, to hold the differences of the two scores' limits.
    ends = [
        difference - margin,
        difference + margin,
        other.low - first.low,
        other.high - first.high,
    ]
    clipped = np.clip(ends, -1, 1)
    return clipped.min(), clipped.max()


# Regressors


def _margins(influences: Array, r2: float) -> Array:
    """Return half the width of Student's 95% interval, for influences (n_metrics, n_units)."""
    n_units = influences.shape[1]
    test_variance = (influences**2).sum(axis=1) * n_units / (n_units - 1)
    training_factor = 2 - np.clip(r2, 0, 1)
    return stats.t.ppf(0.975, n_units - 1) * np.sqrt(test_variance * training_factor)


def _baseline_margin(n_units: int) -> float:
    """Return the margin of the log squared error of a model that learns only the mean.

    The errors of such a model are the target's deviations, so no subject has any influence on
    R². Without this margin, its interval would have no width.
    """
    return 4 / n_units


def regression_intervals(observed: Array, influences: Array) -> tuple[Array, Array]:
    """Return the lower limits and the upper limits of R² and of the mean absolute error.

    The intervals are symmetric in the logarithms of 1 - R² and of the mean absolute error.
    """
    r2, mae = observed
    n_units = influences.shape[1]
    errors = np.array([1 - r2, mae])
    log_margins = _margins(influences, r2) / np.maximum(errors, 1e-300)

    # By luck, a small study may look steadier than one with normal errors would.
    normal_influences = np.full((1, n_units), 2 * np.sqrt(max(r2, 0)) / n_units)
    log_margins[0] = max(log_margins[0], _margins(normal_influences, r2)[0])

    # The logarithm of an absolute error varies half as much as that of a squared error.
    baseline_margins = np.array([1, 0.5]) * _baseline_margin(n_units)
    factors = np.exp(np.hypot(log_margins, baseline_margins))
    min_unexplained, min_mae = errors / factors
    max_unexplained, max_mae = errors * factors
    return np.array([1 - max_unexplained, min_mae]), np.array([1 - min_unexplained, max_mae])


def regression_difference_margins(
    influences: Array, mean_r2: float, first_r2: float, first_mae: float
) -> Array:
    """Return half the width of the 95% intervals of two regressors' differences in each metric.

    `influences` are those of the second model minus those of the first.
    """
    n_units = influences.shape[1]
    baseline_margins = np.array([1 - first_r2, first_mae / 2]) * _baseline_margin(n_units)
    return np.hypot(_margins(influences, mean_r2), baseline_margins)
