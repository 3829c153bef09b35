"""A rank test between two classes with covariates."""

import numpy as np
from scipy import linalg, stats

from .._numeric import ratio
from .._types import Array
from ._linear_model import Draws, LinearModel

_MOST_PARTS = 100  # of each class, to leave out in turn


def aligned_rank_p(model: LinearModel, values: Array) -> Array:
    """Rank what the covariates leave, and test the ranks in the same model.

    The model's standard error ignores that the ranks rest on fitted slopes, which matters when the
    spreads differ. A jackknife that fits and ranks anew does not, so the larger p counts.
    """
    left = model.residuals(values)
    left = ratio(left, np.abs(left).max(axis=0))
    by_model = model.test(model.residuals(_ranks(left))).p[0]
    rows, variances = np.arange(len(left)), []
    for pool in model.pools:
        own = np.flatnonzero(pool)
        count = min(len(own), _MOST_PARTS)
        effects = [_effect(model, left, np.delete(rows, own[k::count])) for k in range(count)]
        variances.append((count - 1) * np.var(effects, axis=0))
    t = ratio(_effect(model, left, rows), np.sqrt(np.sum(variances, axis=0)))
    by_jackknife = Draws(t, np.ones(1), model.satterthwaite(np.array(variances))[1]).p
    return np.maximum(by_model, by_jackknife)


def _ranks(values: Array) -> Array:
    # Rounding error would break ties, and in an order that the class may follow.
    return stats.rankdata(values.round(9), axis=0)


def _effect(model: LinearModel, values: Array, rows: Array) -> Array:
    """The class's coefficient on the aligned ranks of these rows, as a share of their number."""
    nuisance = linalg.orth(model.nuisance[rows], 1e-7)
    own, left = (part - nuisance @ (nuisance.T @ part) for part in (model.term[rows], values[rows]))
    return ratio(own @ _ranks(left), own @ own * len(rows))
