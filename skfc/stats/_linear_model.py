"""The class as one term of a linear model whose other terms are covariates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._checks import listed
from .._numeric import ratio
from .._types import Array

_ROUNDING = 1e-12  # a share of a value, or of a sum of squares, that is rounding error
_COLLINEAR = 1e-7


@dataclass(frozen=True)
class LinearModel:
    """Its rows are the subjects of the first class and then of the second, or the pairs."""

    nuisance: Array  # orthonormal columns: the covariates and, unless paired, the mean
    term: Array  # 1 for the second class, or for every pair
    basis: Array  # the nuisance, and last the part of the term that it leaves, of length 1
    weights: Array  # of the squared residuals, in the variance of that last column's coefficient
    pools: Array  # a row of 0 and 1 for each set of rows that has one spread

    def residuals(self, values: Array) -> Array:
        """What the covariates alone leave of each column; 0 if that is rounding error."""
        left = values - self.nuisance @ (self.nuisance.T @ values)
        return left * (np.abs(left).max(axis=0) > _ROUNDING * np.abs(values).max(axis=0))

    def adjusted(self, values: Array) -> Array:
        """Residuals of the whole model, plus the class's effect where the term is 1."""
        left, own = self.residuals(values), self.basis[:, -1]
        return left + np.outer(self.term / (own @ self.term) - own, own @ left)

    def test(
        self, residuals: Array, orders: Array | None = None, signs: Array | None = None
    ) -> "Draws":
        """The class's t, with the residuals as they are, reordered or changed in sign.

        The design moves instead of the residuals, so that all draws are a few matrix products.
        """
        orders = np.arange(len(residuals))[None] if orders is None else orders
        basis = self.basis[orders].mT * (1 if signs is None else signs[:, None])

        def project(rows: Array) -> Array:
            return (rows.reshape(-1, len(residuals)) @ residuals).reshape(*rows.shape[:2], -1)

        fitted, squares, parts = project(basis), residuals**2, []
        floor = _ROUNDING * self.weights.max() * squares.sum(axis=0)
        for weights in self.pools * self.weights:
            inner, moved = (self.basis.T * weights) @ self.basis, weights[orders]
            explained = fitted * (2 * project(basis * moved[:, None]) - inner @ fitted)
            parts.append(np.maximum(moved @ squares - explained.sum(axis=1), floor))
        t = ratio(fitted[:, -1], np.sqrt(np.sum(parts, axis=0)))
        return Draws(t, *self.satterthwaite(np.array(parts)))

    def satterthwaite(self, parts: Array) -> tuple[Array, Array]:
        """The bias of a standard error and its degrees of freedom, from each pool's variance."""
        expected, true, spread = self._moments
        variances = np.moveaxis(np.where(parts.any(axis=0), parts, 1), 0, -1) / true
        variances /= variances.max(axis=-1, keepdims=True)
        mean = variances @ expected
        freedom = mean**2 / (variances @ spread * variances).sum(axis=-1)
        return np.sqrt(variances @ true / mean), freedom

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array]:
        """By pool, for unit noise: the variance estimate's mean, its goal, half its variance."""
        maker = np.eye(len(self.basis)) - self.basis @ self.basis.T
        form = maker * self.weights
        form -= form @ self.basis @ self.basis.T
        pools = self.pools
        return pools @ np.diag(form), pools @ self.basis[:, -1] ** 2, pools @ form**2 @ pools.T


class Draws(NamedTuple):
    """Each is (n_draws, n_features). With no effect, t / bias is Student's at `freedom`."""

    t: Array
    bias: Array
    freedom: Array

    @property
    def p(self) -> Array:
        return 2 * stats.t.sf(np.abs(self.t) / self.bias, self.freedom)


def linear_model(
    first: pd.DataFrame, second: pd.DataFrame, paired: bool, equal_var: bool
) -> LinearModel | None:
    """From each class's covariates, a row a subject. None if they all drop out."""
    both = np.vstack([first, second])
    varying = both[len(first) :] - both[: len(first)] if paired else both - both.mean(axis=0)
    kept = np.abs(varying).max(axis=0, initial=0) > _ROUNDING * np.abs(both).max(axis=0, initial=0)
    design = pd.DataFrame(varying[:, kept], columns=first.columns[kept])
    if design.empty:
        return None
    n = len(design)
    term = np.ones(n) if paired else 1.0 * (np.arange(n) >= len(first))
    nuisance, own = _split(design, term, paired)
    if (freedom := n - nuisance.shape[1] - 1) < 1:
        raise ValueError(
            f"{n} {'pairs' if paired else 'subjects'} are too few for {design.shape[1]} columns of "
            "covariates (text takes one for each level but the first). Use fewer."
        )
    if not own.any():
        raise ValueError(
            f"The covariates determine the class ({listed(list(_culprits(design, term, paired)))}),"
            " so no test can tell the two apart. Leave them out, and report the confound."
        )
    basis = np.column_stack([nuisance, own])
    if paired or equal_var:
        return LinearModel(nuisance, term, basis, np.full(n, 1 / freedom), np.ones((1, n)))
    left = 1 - (basis**2).sum(axis=1)
    if np.abs(own[left < _COLLINEAR]).max(initial=0) > np.sqrt(_COLLINEAR):
        raise ValueError(
            "The covariates determine the class of all subjects but one, whose spread is unknown. "
            "Leave some of them out, and report the confound."
        )
    # HC2: each subject has its own variance. Without covariates this is Welch's t.
    weights = own**2 / np.where(left < _COLLINEAR, np.inf, left)
    return LinearModel(nuisance, term, basis, weights, np.array([1 - term, term]))


def _split(design: pd.DataFrame, term: Array, paired: bool) -> tuple[Array, Array]:
    """A basis of the nuisance, and what it leaves of the term: of length 1, or all 0."""
    columns = design.to_numpy() if paired else np.column_stack([np.ones(len(term)), design])
    nuisance = linalg.orth(columns / np.linalg.norm(columns, axis=0), _COLLINEAR)
    own = term - nuisance @ (nuisance.T @ term)
    length = np.linalg.norm(own)
    return nuisance, own / (length if length > _COLLINEAR * np.linalg.norm(term) else np.inf)


def _culprits(design: pd.DataFrame, term: Array, paired: bool) -> Iterator[str]:
    """Columns that together determine the class, none of them spare."""
    for name in design.columns:
        others = design.drop(columns=name)
        if others.empty or _split(others, term, paired)[1].any():
            yield name
        else:
            design = others
