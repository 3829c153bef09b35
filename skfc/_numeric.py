"""Small array helpers."""

from typing import Any

import numpy as np

from ._types import Array


def ratio(numerator: Any, denominator: Any, where: Any = True) -> Array:
    """The quotient where the denominator is positive and `where` holds, else 0."""
    result = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    defined = denominator > 0 if where is True else (denominator > 0) & where
    return np.divide(numerator, denominator, out=result, where=defined)


def effective_size(weights: Array) -> Array:
    """Kish's: the number of equal weights that give as precise a mean, along the first axis."""
    return ratio(weights.sum(axis=0) ** 2, (weights**2).sum(axis=0))


def true_runs(mask: Array) -> Array:
    """(n_runs, 2): the start and stop of each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def crossed(*keys: Array) -> Array:
    """A number from 0 for each combination of the keys' values that occurs."""
    codes = np.zeros(len(keys[0]), int)
    for key in keys:
        levels, level = np.unique(key, return_inverse=True)
        codes = np.unique(codes * len(levels) + level, return_inverse=True)[1]
    return codes


def link_positions(n_channels: int) -> Array:
    """Where the links of the upper triangle lie in a flattened network."""
    return np.flatnonzero(np.triu(np.ones((n_channels, n_channels)), 1))


def fixed_seed(random_state: Any) -> int:
    """A whole number from any of scikit-learn's forms of `random_state`."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    raise ValueError(f"random_state must be a whole number or None; got {random_state!r}.")


def permutation_p(observed: Any, null: Array) -> Array:
    """The share of `null` (permutations first) that reaches `observed`, counting it as one."""
    reached = null >= observed - 1e-12 * np.abs(observed)
    return (1 + reached.sum(axis=0)) / (1 + len(null))


def quartiles(values: Array) -> Array:
    """The least, the three quartiles and the greatest, along the last axis."""
    ordered, places = np.sort(values), np.linspace(0, values.shape[-1] - 1, 5)
    below, above = (
        ordered[..., np.floor(places).astype(int)],
        ordered[..., np.ceil(places).astype(int)],
    )
    return below + (above - below) * (places % 1)
