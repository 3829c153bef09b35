"""Compare rdFC patterns with reference patterns, as Panwar et al. (2021) do."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_count, check_number
from ..._numeric import integer_seed, safe_divide
from ..._types import Array, Seed
from ._patterns import reorder_channels

# The authors' first reference pattern: a row for each order, and the columns x, y and z.
_FIRST_REFERENCE = np.array(
    [
        [0.9071, 0.8438, 0.6941],
        [0.4200, 0.9071, 0.6479],
        [0.4740, 0.0100, 0.7618],
        [0.6350, 0.3564, -0.1459],
        [-0.1988, 0.4827, 0.2647],
    ]
)
# The other two come from the same recording, with its electrodes in another order.
_REFERENCE_ORDERINGS = ((0, 1, 2), (1, 0, 2), (2, 0, 1))

#: The three published reference patterns, of shape (3 references, 5 orders, 3 coordinates).
REFERENCE_PATTERNS = np.array(
    [reorder_channels(_FIRST_REFERENCE, ordering) for ordering in _REFERENCE_ORDERINGS]
)
REFERENCE_PATTERNS.flags.writeable = False


def match_score(patterns: ArrayLike, references: ArrayLike | None = None) -> Array:
    """Score how closely the shapes of rdFC patterns follow reference patterns.

    A pattern is a path through three-dimensional space, with one point for each order. The score
    is the sum of the cosines between the steps of the pattern and those of the reference [1]_. It
    depends on neither the size nor the position of the pattern.

    Parameters
    ----------
    patterns : array-like of shape (..., n_orders, 3)
        The patterns, of at least two orders. Reshape a row of ``RdFCPattern(output="pattern")``
        to (n_triplets, n_orders, 3).
    references : array-like of shape (n_references, n_orders, 3), default=None
        The reference patterns. If None, the three published ones, `REFERENCE_PATTERNS`.
        Orders beyond those of `patterns` are ignored.

    Returns
    -------
    ndarray of shape (..., n_references)
        The scores, each between ``-(n_orders - 1)`` and ``n_orders - 1``.

    See Also
    --------
    RdFCPattern : Compute patterns, or their scores, from signals.
    match_threshold : The score from which the paper counts a pattern as a match.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    A shrunk and shifted copy of the first reference matches it perfectly.

    >>> from skfc.dynamics import REFERENCE_PATTERNS, match_score
    >>> match_score(REFERENCE_PATTERNS[0] / 2 + 0.1).round(2).tolist()[0]
    4.0
    """
    patterns = _check_patterns("patterns", patterns)
    references = check_references(references, patterns.shape[-2])
    # The axes are o for the order, c for the coordinate and r for the reference.
    return np.einsum("...oc,...roc->...r", _unit_steps(patterns), _unit_steps(references))


def match_threshold(
    references: ArrayLike | None = None,
    n_orders: int | None = None,
    *,
    alpha: float = 0.05,
    n_patterns: int = 100_000,
    random_state: Seed = 0,
) -> float:
    """Compute the match score that a fraction `alpha` of uniformly random patterns reaches.

    Each random pattern counts with its best score over the references. This is the threshold of
    [1]_. It is not a test at level `alpha` for signals, because their patterns are not uniformly
    distributed: even white noise reaches it far more often. `surrogate_threshold` is such a test.

    Parameters
    ----------
    references : array-like of shape (n_references, n_orders, 3), default=None
        The reference patterns. If None, the three published ones, `REFERENCE_PATTERNS`.
    n_orders : int, default=None
        The number of orders in a pattern. If None, that of the references.
    alpha : float, default=0.05
        The fraction of random patterns that reach the threshold.
    n_patterns : int, default=100_000
        The number of random patterns. Their coordinates are uniform between -1 and 1.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the random patterns.

    Returns
    -------
    float
        The threshold.

    See Also
    --------
    surrogate_threshold : A threshold that keeps its error rate on signals.
    match_score : The score to which the threshold applies.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    >>> from skfc.dynamics import match_threshold
    >>> round(match_threshold(), 2)
    2.65
    """
    check_number("alpha", alpha, high=1)
    check_count("n_patterns", n_patterns)
    if n_orders is None:
        n_orders = _given_or_published(references).shape[-2]
    rng = np.random.default_rng(integer_seed(random_state))
    random_patterns = rng.uniform(-1, 1, (n_patterns, n_orders, 3))
    best_scores = match_score(random_patterns, references).max(axis=-1)
    return float(np.quantile(best_scores, 1 - alpha))


def match_vector(
    patterns: ArrayLike, references: ArrayLike | None = None, threshold: float | None = None
) -> Array:
    """Count how many of a triplet's six channel orderings match each reference.

    An ordering counts for the reference with which it scores best, provided that this score
    reaches `threshold`. The counts are the match vector of [1]_.

    Parameters
    ----------
    patterns : array-like of shape (..., n_orders, 3)
        The pattern of one ordering of each triplet. The other five follow from it.
    references : array-like of shape (n_references, n_orders, 3), default=None
        The reference patterns. If None, the three published ones, `REFERENCE_PATTERNS`.
    threshold : float, default=None
        The lowest score that counts as a match. If None, the `match_threshold` of these
        references and this number of orders.

    Returns
    -------
    ndarray of int, of shape (..., n_references)
        The number of orderings that match each reference.

    See Also
    --------
    match_score : The score of one ordering with each reference.
    match_threshold : The default threshold.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    >>> from skfc.dynamics import REFERENCE_PATTERNS, match_vector
    >>> match_vector(REFERENCE_PATTERNS[0], threshold=2.65).tolist()
    [2, 2, 2]
    """
    patterns = _check_patterns("patterns", patterns)
    if threshold is None:
        threshold = match_threshold(references, patterns.shape[-2])
    by_ordering = [reorder_channels(patterns, ordering) for ordering in permutations(range(3))]
    scores = match_score(by_ordering, references)
    best_reference = scores.argmax(axis=-1, keepdims=True)
    is_best = best_reference == np.arange(scores.shape[-1])
    return (is_best & (scores >= threshold)).sum(axis=0)


def predicted_reference(patterns: ArrayLike) -> Array:
    """Predict from the first order alone which published reference a pattern matches.

    The smallest of the three first-order correlations decides [1]_: z predicts the first
    reference, y the second and x the third.

    Parameters
    ----------
    patterns : array-like of shape (..., n_orders, 3)
        The patterns. Only their first order is used.

    Returns
    -------
    ndarray of int, of shape (...)
        For each pattern, an index into `REFERENCE_PATTERNS`, from 0 to 2.

    See Also
    --------
    match_score : Compare all orders of a pattern with each reference.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    >>> from skfc.dynamics import REFERENCE_PATTERNS, predicted_reference
    >>> predicted_reference(REFERENCE_PATTERNS).tolist()
    [0, 1, 2]
    """
    first_order = _check_patterns("patterns", patterns)[..., 0, :]
    return 2 - first_order.argmin(axis=-1)


def check_references(references: ArrayLike | None, n_orders: int) -> Array:
    """Return the references as (..., n_references, n_orders, 3), without their higher orders.

    None stands for the published references.
    """
    patterns = _given_or_published(references)
    if not 2 <= n_orders <= patterns.shape[-2]:
        raise ValueError(
            f"The references have {patterns.shape[-2]} orders, so scores need n_orders from 2 to "
            f"that; got {n_orders}. Pass other references, or use output='pattern'."
        )
    if patterns.ndim == 2:
        patterns = patterns[np.newaxis]
    return patterns[..., :n_orders, :]


def _given_or_published(references: ArrayLike | None) -> Array:
    return REFERENCE_PATTERNS if references is None else _check_patterns("references", references)


def _check_patterns(name: str, values: ArrayLike) -> Array:
    """Convert the argument called `name` to a finite array of shape (..., n_orders, 3)."""
    patterns = np.asarray(values, dtype=float)
    if patterns.ndim < 2 or patterns.shape[-1] != 3 or not np.isfinite(patterns).all():
        raise ValueError(
            f"{name} must be finite and of shape (..., n_orders, 3); got {patterns.shape}. "
            "Reshape a row of RdFCPattern(output='pattern') to (n_triplets, n_orders, 3)."
        )
    return patterns


def _unit_steps(patterns: Array) -> Array:
    """Return the unit vectors from each order to the next. A step of length 0 stays 0."""
    steps = np.diff(patterns, axis=-2)
    return safe_divide(steps, np.linalg.norm(steps, axis=-1, keepdims=True))
