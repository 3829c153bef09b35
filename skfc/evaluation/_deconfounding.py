"""Controlling scores for covariates: overlap weights for classes, and residuals for numbers.

Both act on the score and leave the features alone, so they hold whatever the model makes of the
covariates. Subtracting the covariates from the features would not: a forest can read them back.
"""

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_array
from sklearn.linear_model import LogisticRegression

from .._numeric import safe_divide
from .._types import Array
from ._covariates import Covariates

# The scale of a block of flexible terms under a ridge penalty of 1, if shrunk and if freed.
_SHRUNK_SCALE = 0.3
_FREE_SCALE = 2
# Confounding that the penalty shrinks away would stay in the score. So a block of terms is freed
# even if the log evidence (the marginal likelihood) falls a little.
# Only a clear rise of the evidence is a reason to refuse a study.
_MIN_EVIDENCE_GAIN = -1
_CLEAR_EVIDENCE_GAIN = 5


# Classifiers


class OverlapWeights:
    """Weights of rows under which all classes have the same covariates on average.

    With two classes, a row weighs the probability of the other class given its covariates (Li,
    Morgan and Zaslavsky 2018). Li and Li (2019) extend that to more classes.

    Attributes
    ----------
    strata : ndarray of shape (n_rows,)
        Only rows of one stratum are compared. Weights alone would leave a bias: they balance the
        whole study, so a test set leans against the training set that its model learnt from.
    small_levels : ndarray of shape (n_rows,) or None
        Levels too small to be strata. The classes are balanced exactly within each.
    varies_within_strata : bool
        If False, the strata hold the covariates constant, and no propensity is fitted.
    propensity : ndarray of shape (n_rows, n_classes)
        The probability of each class, given the covariates.
    cautious_propensity : ndarray of shape (n_rows, n_classes)
        The same, but with flexible terms only if the labels clearly call for them.
    """

    def __init__(self, covariates: Covariates, labels: Array) -> None:
        self.strata = covariates.strata
        self.small_levels = covariates.small_levels
        self.varies_within_strata = covariates.varies_within_strata
        self._priors = np.bincount(labels) / len(labels)
        if self.varies_within_strata:
            self.propensity, self.cautious_propensity = _fit_propensity(covariates, labels)
        else:
            self.propensity = self.cautious_propensity = np.tile(self._priors, (len(labels), 1))

        sizes = np.bincount(self.strata)
        means = [np.bincount(self.strata, column) / sizes for column in self.propensity.T]
        stratum_overlap = sizes * _overlap(np.transpose(means))
        # The pairs of a stratum grow as the square of its overlap, but it should count only as
        # much as the overlap itself.
        self._row_scale = _overlap(self.propensity) / np.sqrt(stratum_overlap)[self.strata]

    def weights(self, labellings: Array) -> Array:
        """Return the rows' weights under true or permuted labels, as (n_labellings, n_rows)."""
        rows = np.arange(labellings.shape[1])
        weights = self._row_scale / self.propensity[rows, labellings]
        if self.small_levels is not None:
            weights = _balance_within_levels(
                weights, self.small_levels, labellings, len(self._priors)
            )
        # In one class against the rest, the rest must keep its mix of classes.
        weights *= self._priors[labellings]
        return safe_divide(weights, weights.max(axis=1, keepdims=True))


def logistic_regression(**params: float | str) -> LogisticRegression:
    """Return the model of the class, given the terms of the covariates."""
    return LogisticRegression(solver="newton-cholesky", max_iter=1000, **params)


def _fit_propensity(covariates: Covariates, labels: Array) -> tuple[Array, Array]:
    """Return the propensity and the cautious propensity of `OverlapWeights`.

    All flexible terms at once would separate any labels. So they start shrunk, and one block of
    terms after another is freed if the evidence of the model supports that.
    """
    blocks = covariates.terms()
    terms = np.hstack(blocks)
    block_sizes = [block.shape[1] for block in blocks]
    row_weight = covariates.n_subjects / len(labels)  # so that the evidence counts subjects

    scales = np.full(len(blocks), _SHRUNK_SCALE)
    scales[0] = 1  # the linear terms
    first_evidence, first_propensity = _fit_with_evidence(
        terms * scales.repeat(block_sizes), labels, row_weight
    )
    evidence, propensity = first_evidence, first_propensity
    for block in range(1, len(blocks)):
        if not block_sizes[block]:
            continue
        new_scales = scales.copy()
        new_scales[block] = _FREE_SCALE
        new_evidence, new_propensity = _fit_with_evidence(
            terms * new_scales.repeat(block_sizes), labels, row_weight
        )
        if new_evidence - evidence > _MIN_EVIDENCE_GAIN:
            scales, evidence, propensity = new_scales, new_evidence, new_propensity

    is_clear_gain = evidence - first_evidence > _CLEAR_EVIDENCE_GAIN
    return propensity, propensity if is_clear_gain else first_propensity


def _fit_with_evidence(terms: Array, labels: Array, row_weight: float) -> tuple[float, Array]:
    """Fit a logistic regression, and return its log evidence and its probabilities.

    The evidence is approximated by Laplace's method, one class at a time.
    """
    model = logistic_regression(C=row_weight).fit(terms, labels)
    probabilities = model.predict_proba(terms).clip(1e-12)
    log_likelihood = row_weight * np.log(probabilities[np.arange(len(labels)), labels]).sum()
    evidence = log_likelihood - (model.coef_**2).sum() / 2

    variances = (row_weight * probabilities * (1 - probabilities)).T
    for variance in variances[-len(model.coef_) :]:  # of two classes, only one has coefficients
        centred = terms - np.average(terms, axis=0, weights=variance + 1e-12)
        hessian = np.eye(terms.shape[1]) + (centred.T * variance) @ centred
        evidence -= np.linalg.slogdet(hessian)[1] / 2
    return evidence, probabilities


def _overlap(class_fractions: Array) -> Array:
    """Return 1 / sum(1 / e) over the classes: e (1 - e) for two, and 0 if a class is absent."""
    with np.errstate(divide="ignore"):
        return 1 / (1 / class_fractions).sum(axis=-1)


def _balance_within_levels(
    weights: Array, levels: Array, labellings: Array, n_classes: int
) -> Array:
    """Rescale the weights, so that all classes have the same total weight within each level."""
    n_labellings, n_levels = len(labellings), levels.max() + 1
    # Number each combination of labelling and level, and each combination of those with a class.
    level_index = np.arange(n_labellings)[:, np.newaxis] * n_levels + levels
    class_index = level_index * n_classes + labellings
    totals = np.bincount(class_index.ravel(), weights.ravel(), n_labellings * n_levels * n_classes)
    key_overlap = _overlap(totals.reshape(-1, n_classes))
    return weights / totals[class_index] * key_overlap[level_index]


# Regressors


class Residualizer:
    """Removes the least-squares fit of the covariates from a target or from predictions.

    The fit has a mean for each level and the linear terms. Each block of flexible terms is added
    if that leaves `subjects_per_term` subjects for each term.

    Attributes
    ----------
    effective_subjects : float
        The number of subjects that the residuals are worth.
    """

    def __init__(self, covariates: Covariates, subjects_per_term: int = 4) -> None:
        subjects = covariates.subjects
        levels = (
            np.zeros_like(subjects) if covariates.small_levels is None else covariates.small_levels
        )
        level_weights = 1 / np.bincount(levels)[levels]
        self._levels = levels
        self._mean_by_level = csr_array((level_weights, (levels, np.arange(len(levels)))))

        linear, *flexible = covariates.terms()
        self._basis = self._orthonormal_basis(linear)
        for block in flexible:
            basis = self._orthonormal_basis(np.hstack([self._basis, block]))
            if subjects_per_term * basis.shape[1] <= covariates.n_subjects:
                self._basis = basis

        # The fraction of its variance that each row's residual keeps: one minus its leverage.
        self._variance_kept = 1 - level_weights - (self._basis**2).sum(axis=1)
        kept_by_subject = np.bincount(subjects, self._variance_kept)
        self.effective_subjects = float(kept_by_subject.clip(0, 1).sum())

    def fitted(self, values: Array) -> Array:
        """Return the covariates' fit of `values`, whose last axis is that of the rows."""
        columns = values.reshape(-1, values.shape[-1]).T
        centred = self._centre_by_key(columns)
        level_means = columns - centred
        fit = level_means + self._basis @ (self._basis.T @ centred)
        return fit.T.reshape(values.shape)

    def residuals(self, values: Array) -> Array:
        """Return `values` minus their fit, scaled up by the variance that fitting took away."""
        scale = np.sqrt(self._variance_kept.clip(0))
        return safe_divide(values - self.fitted(values), scale, self._variance_kept > 1e-9)

    def _centre_by_key(self, columns: Array) -> Array:
        return columns - (self._mean_by_level @ columns)[self._levels]

    def _orthonormal_basis(self, columns: Array) -> Array:
        """Return an orthonormal basis of the columns, once they are centred within each level."""
        centred = self._centre_by_key(columns)
        # A column that the levels account for leaves only rounding errors.
        centred = centred[:, np.abs(centred).max(axis=0) > 1e-9]
        return orth(centred, 1e-9) if centred.size else centred
