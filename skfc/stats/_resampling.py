"""The t statistic between two classes, and its null distribution by permutation or sign flips.

A null distribution is an iterator of batches of shape (n_resamples, n_features). The first batch
has a single row, which is the observed statistic on the scale of the resampled ones. What is
resampled are the residuals of the model without the class. With covariates, that is the method of
Freedman and Lane (1983).
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product

import numpy as np

from .._numeric import safe_divide
from .._types import Array
from ._linear_model import LinearModel, TStatistics
from ._samples import TwoSamples

_VALUES_PER_BATCH = 2**18
_MIN_BATCH_SIZE = 16
_ROUNDING = 1e-14  # a sum of squares under this fraction of the total is rounding error


def observed_t(samples: TwoSamples) -> Array:
    """Compute the t of the second class minus the first: Welch's, paired, or with covariates."""
    residuals = _null_residuals(samples)
    if samples.model is not None:
        return samples.model.t_test(residuals).t[0]
    if samples.paired:
        return _paired_t(residuals, residuals.sum(axis=0))
    by_class = np.split(residuals, [len(samples.first)])
    sums = [values.sum(axis=0) for values in by_class]
    sums_of_squares = [(values**2).sum(axis=0) for values in by_class]
    t, _ = _welch_t(samples, sums, sums_of_squares)
    return t


def permutation_null(
    samples: TwoSamples, n_resamples: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield batches of t with the subjects' classes permuted, or the classes swapped within pairs.

    The test is exact if the two classes have the same distribution. If there are no more than
    `n_resamples` other labellings, each is used once.
    """
    if samples.paired:
        yield from sign_flip_null(samples, n_resamples, rng)
        return
    residuals = _null_residuals(samples)
    model = samples.model
    if model is not None:
        all_orders = _draw_orders(len(residuals), n_resamples, rng)
        for orders in _split_into_batches(all_orders, residuals, model):
            yield _model_t_as_student(model, model.t_test(residuals, orders=orders))
        return
    squares = residuals**2
    labellings = _draw_labellings(len(residuals), len(samples.first), n_resamples, rng)
    for in_second in _split_into_batches(labellings, residuals):
        in_first = 1 - in_second
        sums = in_first @ residuals, in_second @ residuals
        sums_of_squares = in_first @ squares, in_second @ squares
        yield _welch_t_as_student(samples, sums, sums_of_squares)


def sign_flip_null(
    samples: TwoSamples, n_resamples: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield batches of t with the sign of each subject's residuals flipped at random.

    This is a wild bootstrap: each subject keeps its class and its variance.
    """
    residuals = _null_residuals(samples)
    model = samples.model
    class_rows = slice(len(samples.first)), slice(len(samples.first), None)
    sums_of_squares = [(residuals[rows] ** 2).sum(axis=0) for rows in class_rows]
    all_signs = _draw_signs(len(residuals), n_resamples, rng)
    for signs in _split_into_batches(all_signs, residuals, model):
        if model is not None:
            yield _model_t_as_student(model, model.t_test(residuals, signs=signs))
        elif samples.paired:
            yield _paired_t(residuals, signs @ residuals)
        else:
            sums = [signs[:, rows] @ residuals[rows] for rows in class_rows]
            yield _welch_t_as_student(samples, sums, sums_of_squares)


def _null_residuals(samples: TwoSamples) -> Array:
    """Return the residuals of the model without the class. A constant feature gives exactly 0."""
    response = samples.response
    if samples.model is not None:
        return samples.model.residuals(response)
    if samples.paired:
        return response
    return (response - response.mean(axis=0)) * (np.ptp(response, axis=0) > 0)


# The statistics


def _paired_t(differences: Array, sums: Array) -> Array:
    """Compute the paired t from the `sums` of the differences, whose signs may be flipped."""
    n = len(differences)
    sum_of_squares = (differences**2).sum(axis=0)
    centred_squares = np.maximum(sum_of_squares - sums**2 / n, _ROUNDING * sum_of_squares)
    return safe_divide(sums, np.sqrt(centred_squares * n / (n - 1)))


def _welch_t(
    samples: TwoSamples, sums: Sequence[Array], sums_of_squares: Sequence[Array]
) -> tuple[Array, Array]:
    """Compute Welch's t and its degrees of freedom from each class's sum and sum of squares."""
    n_first, n_second = len(samples.first), len(samples.second)
    rounding = _ROUNDING * (sums_of_squares[0] + sums_of_squares[1])

    def variance_of_mean(total: Array, sum_of_squares: Array, n: int) -> Array:
        return np.maximum(sum_of_squares - total**2 / n, rounding) / (n * (n - 1))

    first_variance = variance_of_mean(sums[0], sums_of_squares[0], n_first)
    second_variance = variance_of_mean(sums[1], sums_of_squares[1], n_second)
    variance = first_variance + second_variance
    t = safe_divide(sums[1] / n_second - sums[0] / n_first, np.sqrt(variance))
    fraction = safe_divide(first_variance, variance)
    dof = 1 / (fraction**2 / (n_first - 1) + (1 - fraction) ** 2 / (n_second - 1))
    return t, dof


def _welch_t_as_student(
    samples: TwoSamples, sums: Sequence[Array], sums_of_squares: Sequence[Array]
) -> Array:
    """Return the Student's t that has the same p-value as Welch's t.

    A small class with a large variance gives Welch's t heavy tails, which permutation does not
    reproduce. The conversion puts every resample on one scale. Between classes of equal size,
    Welch's t and Student's are the same number, and it is left as it is.
    """
    t, dof = _welch_t(samples, sums, sums_of_squares)
    n_first, n_second = len(samples.first), len(samples.second)
    if n_first == n_second:
        return t
    return _convert_dof(t, dof, n_first + n_second - 2)


def _model_t_as_student(model: LinearModel, statistics: TStatistics) -> Array:
    """Return the t at the model's residual degrees of freedom that has the same p-value."""
    return _convert_dof(statistics.t / statistics.bias, statistics.dof, model.residual_dof)


def _convert_dof(t: Array, dof: Array, new_dof: int) -> Array:
    """Convert t to the value that has about the same p-value at other degrees of freedom.

    Both are matched by Wallace's normalising transform, z² = factor(dof) log(1 + t² / dof). The
    exact conversion is many times slower.
    """
    exponent = _wallace_factor(dof) / _wallace_factor(new_dof) * np.log1p(t**2 / dof)
    return np.copysign(np.sqrt(new_dof * np.expm1(exponent)), t)


def _wallace_factor(dof: Array | int) -> Array | float:
    return dof * ((8 * dof + 1) / (8 * dof + 3)) ** 2


# The resamples. Each `_draw` function returns a row of n values for each resample, and the
# observed arrangement is the first. If all arrangements fit in the number asked for, each is
# listed once.


def _draw_orders(n: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Draw permutations of the n subjects."""
    if math.factorial(n) <= n_resamples + 1:
        return np.array(list(permutations(range(n))))
    return _with_shuffled_copies(np.arange(n), n_resamples, rng)


def _draw_labellings(n: int, n_first: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Draw rows that are 0 for the `n_first` subjects of the first class, and 1 for the others."""
    if math.comb(n, n_first) <= n_resamples + 1:
        first_members = np.array(list(combinations(range(n), n_first)))
        labellings = np.ones((len(first_members), n))
        np.put_along_axis(labellings, first_members, 0, axis=1)
        return labellings
    observed = (np.arange(n) >= n_first) * 1.0
    return _with_shuffled_copies(observed, n_resamples, rng)


def _draw_signs(n: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Draw rows of 1 and -1."""
    if 2**n <= n_resamples + 1:
        return np.array(list(product((1.0, -1.0), repeat=n)))
    return np.vstack([np.ones(n), rng.choice([1.0, -1.0], (n_resamples, n))])


def _with_shuffled_copies(row: Array, n_copies: int, rng: np.random.Generator) -> Array:
    return np.vstack([row, rng.permuted(np.tile(row, (n_copies, 1)), axis=1)])


def _split_into_batches(
    resamples: Array, residuals: Array, model: LinearModel | None = None
) -> list[Array]:
    """Split off the first row, and divide the others into batches of bounded memory."""
    if model is None:
        values_per_resample = residuals.shape[1]
    else:
        values_per_resample = max(residuals.shape) * model.basis.shape[1]
    batch_size = max(_MIN_BATCH_SIZE, _VALUES_PER_BATCH // values_per_resample)
    return np.split(resamples, range(1, len(resamples), batch_size))
