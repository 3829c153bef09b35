"""Analysis of covariance: the class as one term of a linear model whose others are covariates.

The observations are the subjects of the first class followed by those of the second. In a paired
design they are the differences within the pairs, and the class effect is the intercept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._checks import format_list
from .._numeric import safe_divide
from .._types import Array

_ROUNDING = 1e-12  # the fraction of a value, or of a sum of squares, that is rounding error
COLLINEAR = 1e-7  # the relative tolerance below which columns count as linearly dependent


class TStatistics(NamedTuple):
    """The t of the class effect. Each field is (n_resamples, n_features).

    Under the null hypothesis, ``t / bias`` follows Student's distribution with `dof` degrees of
    freedom.
    """

    t: Array
    bias: Array
    dof: Array

    @property
    def p(self) -> Array:
        """The two-sided p-values."""
        return 2 * stats.t.sf(np.abs(self.t) / self.bias, self.dof)


@dataclass(frozen=True)
class LinearModel:
    """The design of a linear model of n observations, which all features share.

    Attributes
    ----------
    nuisance : ndarray of shape (n, n_nuisance)
        An orthonormal basis of the covariates and, unless the design is paired, the intercept.
    class_term : ndarray of shape (n,)
        1 for the second class and 0 for the first. In a paired design it is 1 throughout.
    basis : ndarray of shape (n, n_nuisance + 1)
        An orthonormal basis of the whole model: `nuisance`, and then the part of `class_term`
        that is orthogonal to it.
    residual_weights : ndarray of shape (n,)
        The weight of each squared residual in the variance of that last column's coefficient.
    variance_groups : ndarray of shape (n_groups, n)
        A row of 0 and 1 for each set of observations that is assumed to have one variance: the
        two classes, or all observations together.
    """

    nuisance: Array
    class_term: Array
    basis: Array
    residual_weights: Array
    variance_groups: Array

    @property
    def residual_dof(self) -> int:
        """The number of observations minus the rank of the whole model."""
        return self.basis.shape[0] - self.basis.shape[1]

    def residuals(self, values: Array) -> Array:
        """Regress the covariates out of each column. If only rounding error remains, give 0."""
        residuals = regress_out(self.nuisance, values)
        is_substantial = np.abs(residuals).max(axis=0) > _ROUNDING * np.abs(values).max(axis=0)
        return residuals * is_substantial

    def adjust(self, values: Array) -> Array:
        """Return the whole model's residuals, plus the class effect where `class_term` is 1."""
        residuals = self.residuals(values)
        class_column = self.basis[:, -1]
        # Take out the fit along the orthogonalised class column, and put it back as a plain step.
        step = self.class_term / (class_column @ self.class_term)
        return residuals + np.outer(step - class_column, class_column @ residuals)

    def t_test(
        self, residuals: Array, orders: Array | None = None, signs: Array | None = None
    ) -> TStatistics:
        """Test the class effect in the output of `residuals`, as it is or resampled.

        `orders` holds permutations and `signs` holds sign flips, both of shape (n_resamples, n).
        They are applied to the design instead of the residuals, so that all resamples together
        take only a few matrix products.
        """
        n = len(residuals)
        if orders is None:
            orders = np.arange(n)[None]
        # (n_resamples, n_columns, n)
        resampled_basis = self.basis[orders].mT * (1 if signs is None else signs[:, None])

        def project(vectors: Array) -> Array:
            products = vectors.reshape(-1, n) @ residuals
            return products.reshape(*vectors.shape[:2], -1)

        coefficients = project(resampled_basis)
        squares = residuals**2
        min_variance = _ROUNDING * self.residual_weights.max() * squares.sum(axis=0)

        # Each group adds its weighted sum of (residual - fit)² to the variance of the class
        # coefficient. The square is expanded, so that the fit itself is never formed.
        variance_parts = []
        for weights in self.variance_groups * self.residual_weights:
            resampled_weights = weights[orders]
            gram = (self.basis.T * weights) @ self.basis
            cross_products = project(resampled_basis * resampled_weights[:, None])
            explained = coefficients * (2 * cross_products - gram @ coefficients)
            variance = resampled_weights @ squares - explained.sum(axis=1)
            variance_parts.append(np.maximum(variance, min_variance))

        t = safe_divide(coefficients[:, -1], np.sqrt(np.sum(variance_parts, axis=0)))
        bias, dof = self.satterthwaite(np.array(variance_parts))
        return TStatistics(t, bias, dof)

    def satterthwaite(self, variance_parts: Array) -> tuple[Array, Array]:
        """Approximate the bias of a standard error, and its degrees of freedom.

        `variance_parts` has, along its first axis, what each of the `variance_groups` adds to the
        variance of the class coefficient. The results have the shape of its other axes.
        """
        expected, true, half_variance = self._variance_moments
        # If all parts are 0, any equal values serve.
        variance_parts = np.where(variance_parts.any(axis=0), variance_parts, 1)
        noise = np.moveaxis(variance_parts, 0, -1) / true  # the noise variance in each group
        noise /= noise.max(axis=-1, keepdims=True)
        mean_estimate = noise @ expected
        dof = mean_estimate**2 / (noise @ half_variance * noise).sum(axis=-1)
        bias = np.sqrt(noise @ true / mean_estimate)
        return bias, dof

    @cached_property
    def _variance_moments(self) -> tuple[Array, Array, Array]:
        """What noise of unit variance in each group does to the variance of the class coefficient.

        Returns the mean of its estimate (n_groups,), its true value (n_groups,), and half the
        variance of its estimate (n_groups, n_groups).
        """
        residual_maker = np.eye(len(self.basis)) - self.basis @ self.basis.T
        # The estimate is this quadratic form of the noise.
        form = residual_maker * self.residual_weights
        form -= form @ self.basis @ self.basis.T
        groups = self.variance_groups
        expected = groups @ np.diag(form)
        true = groups @ self.basis[:, -1] ** 2
        half_variance = groups @ form**2 @ groups.T
        return expected, true, half_variance


def regress_out(basis: Array, values: Array) -> Array:
    """Subtract from `values` their projection on the orthonormal columns of `basis`."""
    return values - basis @ (basis.T @ values)


def make_linear_model(
    first: pd.DataFrame, second: pd.DataFrame, paired: bool, equal_var: bool
) -> LinearModel | None:
    """Build the model from the covariates of the two classes, which have a row for each subject.

    Returns None if no covariate varies, and refuses covariates that leave no test of the class.
    """
    design = _varying_covariates(first, second, paired)
    if design.empty:
        return None
    n = len(design)
    class_term = np.ones(n) if paired else 1.0 * (np.arange(n) >= len(first))
    nuisance, class_column = _orthogonalize(design, class_term, paired)

    dof = n - nuisance.shape[1] - 1
    if dof < 1:
        raise ValueError(
            f"{n} {'pairs' if paired else 'subjects'} are too few for {design.shape[1]} columns of "
            "covariates (text takes one for each level but the first). Use fewer."
        )
    if not class_column.any():
        confounds = list(_confounding_columns(design, class_term, paired))
        raise ValueError(
            f"The covariates determine the class ({format_list(confounds)}), so no test can tell "
            "the two apart. Leave them out, and report the confound."
        )

    basis = np.column_stack([nuisance, class_column])
    if paired or equal_var:  # ordinary least squares
        residual_weights = np.full(n, 1 / dof)
        variance_groups = np.ones((1, n))
    else:
        residual_weights = _hc2_weights(basis)
        variance_groups = np.array([1 - class_term, class_term])
    return LinearModel(nuisance, class_term, basis, residual_weights, variance_groups)


def _varying_covariates(first: pd.DataFrame, second: pd.DataFrame, paired: bool) -> pd.DataFrame:
    """Centre the covariates or take their paired differences, and drop columns that become 0."""
    stacked = np.vstack([first, second])
    if paired:
        deviations = stacked[len(first) :] - stacked[: len(first)]
    else:
        deviations = stacked - stacked.mean(axis=0)
    rounding = _ROUNDING * np.abs(stacked).max(axis=0, initial=0)
    varies = np.abs(deviations).max(axis=0, initial=0) > rounding
    return pd.DataFrame(deviations[:, varies], columns=first.columns[varies])


def _orthogonalize(design: pd.DataFrame, class_term: Array, paired: bool) -> tuple[Array, Array]:
    """Return an orthonormal basis of the nuisance terms, and the class term orthogonal to it.

    That class column has length 1, or is all 0 if the covariates determine the class.
    """
    columns = design.to_numpy() if paired else np.column_stack([np.ones(len(class_term)), design])
    nuisance = linalg.orth(columns / np.linalg.norm(columns, axis=0), COLLINEAR)
    class_column = regress_out(nuisance, class_term)
    length = np.linalg.norm(class_column)
    if length <= COLLINEAR * np.linalg.norm(class_term):
        return nuisance, np.zeros_like(class_column)
    return nuisance, class_column / length


def _hc2_weights(basis: Array) -> Array:
    """Weight the squared residuals for HC2 standard errors (MacKinnon and White 1985).

    These let each subject have a different variance. Without covariates they give Welch's t.
    """
    class_column = basis[:, -1]
    one_minus_leverage = 1 - (basis**2).sum(axis=1)
    # Such a subject has no residual. That is harmless unless the class effect depends on it.
    is_fitted_exactly = one_minus_leverage < COLLINEAR
    if np.abs(class_column[is_fitted_exactly]).max(initial=0) > np.sqrt(COLLINEAR):
        raise ValueError(
            "The covariates determine the class of all subjects but one, whose variance is "
            "unknown. Leave some of them out, and report the confound."
        )
    return class_column**2 / np.where(is_fitted_exactly, np.inf, one_minus_leverage)


def _confounding_columns(design: pd.DataFrame, class_term: Array, paired: bool) -> Iterator[str]:
    """Yield the names of a minimal set of columns that together determine the class."""
    for name in design.columns:
        others = design.drop(columns=name)
        is_needed = others.empty or _orthogonalize(others, class_term, paired)[1].any()
        if is_needed:
            yield name
        else:
            design = others
