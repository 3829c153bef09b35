"""Small numerical helpers that several packages use."""

from typing import Any

import numpy as np

from ._types import Array

MAD_TO_STD = 1.4826  # the standard deviation of a normal distribution over its median deviation


def safe_divide(numerator: Any, denominator: Any, where: Any = True) -> Array:
    """Divide where the denominator is positive and `where` holds, and give 0 elsewhere."""
    result = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    defined = denominator > 0 if where is True else (denominator > 0) & where
    return np.divide(numerator, denominator, out=result, where=defined)


def effective_sample_size(weights: Array) -> Array:
    """Compute Kish's effective sample size along the first axis.

    It is the number of equally weighted values whose mean would be as precise as the weighted mean.
    """
    return safe_divide(weights.sum(axis=0) ** 2, (weights**2).sum(axis=0))


def true_runs(mask: Array) -> Array:
    """Find the start and the stop of each run of True in a 1-D mask, as an array (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def combination_codes(*keys: Array) -> Array:
    """Give each row an integer, counted from 0, that identifies its combination of the keys."""
    codes = np.zeros(len(keys[0]), int)
    for key in keys:
        levels, level_of_row = np.unique(key, return_inverse=True)
        _, codes = np.unique(codes * len(levels) + level_of_row, return_inverse=True)
    return codes


def flat_link_indices(n_channels: int) -> Array:
    """Return the indices of the links above the diagonal, in a flattened square network."""
    return np.flatnonzero(np.triu(np.ones((n_channels, n_channels)), 1))


def integer_seed(random_state: Any) -> int:
    """Turn any form of `random_state` into an integer. A generator is advanced by one draw."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    raise ValueError(f"random_state must be a whole number or None; got {random_state!r}.")


def permutation_p_value(observed: Any, null: Array) -> Array:
    """Compute the fraction of the null distribution that is at least as large as `observed`.

    `null` has the permutations along its first axis. The observed value counts as one more
    permutation, so the result is never 0. Values that differ only by rounding count as ties.
    """
    reached = null >= observed - 1e-12 * np.abs(observed)
    return (1 + reached.sum(axis=0)) / (1 + len(null))


def five_number_summary(values: Array) -> Array:
    """Compute the minimum, the three quartiles and the maximum of the last axis: (..., 5)."""
    ordered = np.sort(values)
    ranks = np.linspace(0, values.shape[-1] - 1, 5)
    below = ordered[..., np.floor(ranks).astype(int)]
    above = ordered[..., np.ceil(ranks).astype(int)]
    return below + (above - below) * (ranks % 1)
