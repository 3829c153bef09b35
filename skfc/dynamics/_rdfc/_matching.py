"""Comparing rdFC patterns with references (Panwar et al.)."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_count, check_number
from ..._numeric import fixed_seed, ratio
from ..._types import Array, Seed
from ._patterns import reordered

_REFERENCE_1 = np.array(
    [
        [0.9071, 0.8438, 0.6941],
        [0.4200, 0.9071, 0.6479],
        [0.4740, 0.0100, 0.7618],
        [0.6350, 0.3564, -0.1459],
        [-0.1988, 0.4827, 0.2647],
    ]
)
# The other two are the same recording with its electrodes in another order.
REFERENCE_PATTERNS = np.array(
    [reordered(_REFERENCE_1, o) for o in ((0, 1, 2), (1, 0, 2), (2, 0, 1))]
)
REFERENCE_PATTERNS.flags.writeable = False


def _as_patterns(name: str, values: ArrayLike) -> Array:
    patterns = np.asarray(values, dtype=float)
    if patterns.ndim < 2 or patterns.shape[-1] != 3 or not np.isfinite(patterns).all():
        raise ValueError(
            f"{name} must be finite and of shape (..., n_orders, 3); got {patterns.shape}. "
            "Reshape a row of RdFCPattern(output='pattern') to (n_triplets, n_orders, 3)."
        )
    return patterns


def as_references(references: ArrayLike | None, n_orders: int) -> Array:
    """(..., n_references, n_orders, 3): the published ones if None, cut to `n_orders`."""
    given = REFERENCE_PATTERNS if references is None else _as_patterns("references", references)
    if not 2 <= n_orders <= given.shape[-2]:
        raise ValueError(
            f"The references have {given.shape[-2]} orders, so scores need n_orders from 2 to "
            f"that; got {n_orders}. Pass other references, or use output='pattern'."
        )
    return (given[np.newaxis] if given.ndim == 2 else given)[..., :n_orders, :]


def _directions(patterns: Array) -> Array:
    steps = np.diff(patterns, axis=-2)
    return ratio(steps, np.linalg.norm(steps, axis=-1, keepdims=True))


def match_score(patterns: ArrayLike, references: ArrayLike | None = None) -> Array:
    """The summed cosines between the steps of patterns and of references.

    Patterns (..., n_orders, 3) give (..., n_references), each within ±(n_orders - 1). The
    default references are the three published ones.

    Examples
    --------
    >>> match_score(REFERENCE_PATTERNS[0] / 2 + 0.1).round(2).tolist()[0]
    4.0
    """
    patterns = _as_patterns("patterns", patterns)
    references = as_references(references, patterns.shape[-2])
    return np.einsum("...oc,...roc->...r", _directions(patterns), _directions(references))


def match_threshold(
    references: ArrayLike | None = None,
    n_orders: int | None = None,
    *,
    alpha: float = 0.05,
    n_patterns: int = 100_000,
    random_state: Seed = 0,
) -> float:
    """The best score that a share `alpha` of uniformly random patterns reaches.

    This is the paper's threshold. It is no test at level `alpha` for signals, whose patterns are
    not uniform: even white noise reaches it far more often. `surrogate_threshold` is such a test.
    `n_orders` defaults to that of the references.

    Examples
    --------
    >>> round(match_threshold(), 2)
    2.65
    """
    check_number("alpha", alpha, high=1)
    check_count("n_patterns", n_patterns)
    if n_orders is None:
        n_orders = 5 if references is None else _as_patterns("references", references).shape[-2]
    rng = np.random.default_rng(fixed_seed(random_state))
    scores = match_score(rng.uniform(-1, 1, (n_patterns, n_orders, 3)), references)
    return float(np.quantile(scores.max(axis=-1), 1 - alpha))


def match_vector(
    patterns: ArrayLike, references: ArrayLike | None = None, threshold: float | None = None
) -> Array:
    """How many of a triplet's six orderings match each reference best, and reach `threshold`.

    Pass one ordering's pattern for each triplet, (..., n_orders, 3); the others follow from it.

    Examples
    --------
    >>> match_vector(REFERENCE_PATTERNS[0]).tolist()
    [2, 2, 2]
    """
    patterns = _as_patterns("patterns", patterns)
    if threshold is None:
        threshold = match_threshold(references, patterns.shape[-2])
    orderings = [reordered(patterns, ordering) for ordering in permutations(range(3))]
    scores = match_score(orderings, references)
    is_best = scores.argmax(axis=-1)[..., np.newaxis] == np.arange(scores.shape[-1])
    return (is_best & (scores >= threshold)).sum(axis=0)


def predicted_reference(patterns: ArrayLike) -> Array:
    """The index (0 to 2) of the published reference that the first order alone predicts.

    The smallest coordinate decides: z gives the first reference, y the second, x the third.

    Examples
    --------
    >>> predicted_reference(REFERENCE_PATTERNS).tolist()
    [0, 1, 2]
    """
    return 2 - _as_patterns("patterns", patterns)[..., 0, :].argmin(axis=-1)
