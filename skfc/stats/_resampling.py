"""The t statistic between two classes, and what it is when there is no effect.

Each null is an iterator of batches (n, n_features), whose first is the observed row alone. Both
resample the residuals of the model without classes: with covariates, as Freedman and Lane do.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product

import numpy as np

from .._numeric import ratio
from .._types import Array
from ._linear_model import Draws, LinearModel
from ._samples import TwoSamples

_BATCH_VALUES = 2**18
_ROUNDING = 1e-14  # a sum of squares under this share of the total is rounding error


def observed_t(samples: TwoSamples) -> Array:
    """Welch's t of second less first, the paired t, or that of the class beside covariates."""
    values, n_first = _residuals(samples), len(samples.first)
    if samples.model:
        return samples.model.test(values).t[0]
    if samples.paired:
        return _paired_t(values, values.sum(axis=0))
    first, second = values[:n_first], values[n_first:]
    sums, squares = zip(*((own.sum(0), (own**2).sum(0)) for own in (first, second)), strict=True)
    return _welch(samples, sums, squares)[0]


def permuted(samples: TwoSamples, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Subjects change class, or pairs change sides. Exact if the classes are alike in all.

    If there are no more relabellings than `count`, each comes once.
    """
    if samples.paired:
        yield from sign_flipped(samples, count, rng)
        return
    values = _residuals(samples)
    if model := samples.model:
        for orders in _batches(_orders(len(values), count, rng), values, model):
            yield _model_scale(model, model.test(values, orders=orders))
        return
    squares = values**2
    for second in _batches(_memberships(len(values), len(samples.first), count, rng), values):
        sides = 1 - second, second
        yield _student_scale(
            samples, [side @ values for side in sides], [side @ squares for side in sides]
        )


def sign_flipped(samples: TwoSamples, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """A wild bootstrap: each subject keeps its class and its spread, and may change sign."""
    values, n_first = _residuals(samples), len(samples.first)
    sides = slice(n_first), slice(n_first, None)
    squares = [(values[side] ** 2).sum(axis=0) for side in sides]
    for signs in _batches(_signs(len(values), count, rng), values, samples.model):
        if samples.model:
            yield _model_scale(samples.model, samples.model.test(values, signs=signs))
        elif samples.paired:
            yield _paired_t(values, signs @ values)
        else:
            yield _student_scale(samples, [signs[:, own] @ values[own] for own in sides], squares)


def _residuals(samples: TwoSamples) -> Array:
    values = samples.values
    if samples.model:
        return samples.model.residuals(values)
    if samples.paired:
        return values
    return (values - values.mean(axis=0)) * (np.ptp(values, axis=0) > 0)


def _paired_t(differences: Array, sums: Array) -> Array:
    n, squares = len(differences), (differences**2).sum(axis=0)
    residual = np.maximum(squares - sums**2 / n, _ROUNDING * squares)
    return ratio(sums, np.sqrt(residual * n / (n - 1)))


def _welch(
    samples: TwoSamples, sums: Sequence[Array], squares: Sequence[Array]
) -> tuple[Array, Array]:
    """Welch's t and its degrees of freedom, from each class's sum and sum of squares."""
    sizes, floor = (len(samples.first), len(samples.second)), _ROUNDING * (squares[0] + squares[1])
    first, second = (
        np.maximum(square - total**2 / n, floor) / (n * (n - 1))
        for total, square, n in zip(sums, squares, sizes, strict=True)
    )
    t = ratio(sums[1] / sizes[1] - sums[0] / sizes[0], np.sqrt(first + second))
    share = ratio(first, first + second)
    return t, 1 / (share**2 / (sizes[0] - 1) + (1 - share) ** 2 / (sizes[1] - 1))


def _student_scale(samples: TwoSamples, sums: Sequence[Array], squares: Sequence[Array]) -> Array:
    """The Student's t that is as rare as Welch's t is at its own degrees of freedom.

    A small, wide class gives Welch's t heavy tails, which relabelling does not reproduce. The
    way between the two is Wallace's normalising transform: the exact one is many times slower.
    Between classes of one size the two t are the same number, and it is left as it is.
    """
    t, own = _welch(samples, sums, squares)
    if len(samples.first) == len(samples.second):
        return t
    return _moved(t, own, len(samples.first) + len(samples.second) - 2)


def _model_scale(model: LinearModel, draws: Draws) -> Array:
    return _moved(draws.t / draws.bias, draws.freedom, len(model.basis) - model.basis.shape[1])


def _moved(t: Array, own: Array, full: int) -> Array:
    exponent = _wallace(own) / _wallace(full) * np.log1p(t**2 / own)
    return np.copysign(np.sqrt(full * np.expm1(exponent)), t)


def _wallace(freedom: Array | int) -> Array | float:
    return freedom * ((8 * freedom + 1) / (8 * freedom + 3)) ** 2


def _batches(codings: Array, values: Array, model: LinearModel | None = None) -> list[Array]:
    width = max(values.shape) * model.basis.shape[1] if model else values.shape[1]
    return np.split(codings, range(1, len(codings), max(16, _BATCH_VALUES // width)))


def _orders(n: int, count: int, rng: np.random.Generator) -> Array:
    if math.factorial(n) <= count + 1:
        return np.array(list(permutations(range(n))))
    return np.vstack([np.arange(n), rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)])


def _signs(n: int, count: int, rng: np.random.Generator) -> Array:
    if 2**n <= count + 1:
        return np.array(list(product((1.0, -1.0), repeat=n)))
    return np.vstack([np.ones(n), rng.choice([1.0, -1.0], (count, n))])


def _memberships(n: int, n_first: int, count: int, rng: np.random.Generator) -> Array:
    """Rows that are 1 for the second class."""
    if math.comb(n, n_first) <= count + 1:
        firsts = np.array(list(combinations(range(n), n_first)))
        rows = np.ones((len(firsts), n))
        np.put_along_axis(rows, firsts, 0, axis=1)
        return rows
    true = (np.arange(n) >= n_first) * 1.0
    return np.vstack([true, rng.permuted(np.tile(true, (count, 1)), axis=1)])
