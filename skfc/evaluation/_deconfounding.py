"""Overlap weights, under which all classes have the same covariates.

Li, Morgan and Zaslavsky (2018), and for more than two classes Li and Li (2019). They act on the
score and leave the features alone, so they hold whatever the model makes of the covariates.
"""

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_array
from sklearn.linear_model import LogisticRegression

from .._numeric import ratio
from .._types import Array
from ._covariates import Covariates

_SHRUNK, _FREE = 0.3, 2  # the scale of a block of flexible terms, under a ridge penalty of 1
# A tie to the class that is shrunk away stays in the score, so a block is freed even if the log
# evidence falls a little. Only a clear rise is reason to refuse a study.
_LEAST_GAIN, _CLEAR_GAIN = -1, 5


class Overlap:
    """The weights of rows, for the true labels and for permuted ones.

    Attributes
    ----------
    strata : array
        Only rows of one stratum are compared. Weights alone would leave a bias: they balance the
        whole study, so a test set leans against the training set that its model learnt from.
    propensity : array (n_rows, n_classes)
        The probability of each class, given the covariates.
    cautious_propensity : array (n_rows, n_classes)
        The same, with flexible terms only if the labels clearly call for them.
    """

    def __init__(self, covariates: Covariates, truth: Array) -> None:
        self.strata, self.keys = covariates.strata, covariates.keys
        self.varies_within_strata = covariates.varies_within_strata
        self._priors = np.bincount(truth) / len(truth)
        self.propensity = self.cautious_propensity = np.tile(self._priors, (len(truth), 1))
        if self.varies_within_strata:
            self.propensity, self.cautious_propensity = _propensity(covariates, truth)
        sizes = np.bincount(self.strata)
        means = np.transpose([np.bincount(self.strata, p) / sizes for p in self.propensity.T])
        # A stratum has pairs as the square of its overlap, but should count as the overlap itself.
        self._scale = _tilt(self.propensity) / np.sqrt(sizes * _tilt(means))[self.strata]

    def weights(self, truths: Array) -> Array:
        """(n_labellings, n_rows), for classes numbered from 0."""
        weights = self._scale / self.propensity[np.arange(truths.shape[1]), truths]
        if self.keys is not None:
            weights = _balanced_within(self.keys, truths, weights, len(self._priors))
        weights *= self._priors[truths]  # so that "the rest" keeps its mix of classes
        return ratio(weights, weights.max(axis=1, keepdims=True))


def class_model() -> LogisticRegression:
    """The model of the class, given a basis of the covariates."""
    return LogisticRegression(solver="newton-cholesky", max_iter=1000)


def _propensity(covariates: Covariates, truth: Array) -> tuple[Array, Array]:
    """Frees each block of terms that the labels support. All at once would separate any labels."""
    weight, blocks = (covariates.owner.max() + 1) / len(truth), covariates.terms()
    scales = np.array([1, *(_SHRUNK for _ in blocks[1:])])
    terms, sizes = np.hstack(blocks), [block.shape[1] for block in blocks]
    first_evidence, first = _fit(terms * scales.repeat(sizes), truth, weight)
    evidence, propensity = first_evidence, first
    for index in np.flatnonzero(sizes[1:]) + 1:
        tried = np.where(np.arange(len(scales)) == index, _FREE, scales)
        new_evidence, fitted = _fit(terms * tried.repeat(sizes), truth, weight)
        if new_evidence - evidence > _LEAST_GAIN:
            scales, evidence, propensity = tried, new_evidence, fitted
    return propensity, propensity if evidence - first_evidence > _CLEAR_GAIN else first


def _fit(basis: Array, truth: Array, weight: float) -> tuple[float, Array]:
    """The log evidence, by Laplace's method one class at a time, and the probabilities."""
    model = class_model().set_params(C=weight).fit(basis, truth)
    p = model.predict_proba(basis).clip(1e-12)
    evidence = weight * np.log(p[np.arange(len(p)), truth]).sum() - (model.coef_**2).sum() / 2
    for variance in (weight * p * (1 - p)).T[-len(model.coef_) :]:
        centred = basis - np.average(basis, 0, variance + 1e-12)
        curvature = np.eye(basis.shape[1]) + (centred.T * variance) @ centred
        evidence -= np.linalg.slogdet(curvature)[1] / 2
    return evidence, p


def _tilt(shares: Array) -> Array:
    """For two classes e (1 - e). It is 0 where a class is absent."""
    with np.errstate(divide="ignore"):
        return 1 / (1 / shares).sum(axis=-1)


def _balanced_within(keys: Array, truths: Array, weights: Array, n_classes: int) -> Array:
    """Rescale the weights, so that each key has as much of every class."""
    n_keys = keys.max() + 1
    cells = (np.arange(len(truths))[:, np.newaxis] * n_keys + keys) * n_classes + truths
    totals = np.bincount(cells.ravel(), weights.ravel(), len(truths) * n_keys * n_classes)
    return weights / totals[cells] * _tilt(totals.reshape(-1, n_classes))[cells // n_classes]


class Residuals:
    """Least squares on the covariates' terms, as flexible as the number of subjects allows.

    Attributes
    ----------
    n_left : float
        The subjects that the residuals are worth.
    """

    def __init__(self, covariates: Covariates, subjects_per_term: int = 4) -> None:
        owner = covariates.owner
        keys = np.zeros_like(owner) if covariates.keys is None else covariates.keys
        self._keys, sizes = keys, np.bincount(keys)
        self._means = csr_array((1 / sizes[keys], (keys, np.arange(len(keys)))))
        linear, *flexible = covariates.terms()
        self._axes = self._span(linear)
        for block in flexible:
            axes = self._span(np.hstack([self._axes, block]))
            if subjects_per_term * axes.shape[1] <= owner.max() + 1:
                self._axes = axes
        self._kept = 1 - 1 / sizes[keys] - (self._axes**2).sum(axis=1)
        self.n_left = float(np.bincount(owner, self._kept).clip(0, 1).sum())

    def _centred(self, columns: Array) -> Array:
        return columns - (self._means @ columns)[self._keys]

    def _span(self, columns: Array) -> Array:
        """Orthonormal axes. Columns that the keys account for leave only rounding errors."""
        centred = self._centred(columns)
        centred = centred[:, np.abs(centred).max(axis=0) > 1e-9]
        return orth(centred, 1e-9) if centred.size else centred

    def fitted(self, values: Array) -> Array:
        """Along the last axis."""
        columns = values.reshape(-1, values.shape[-1]).T
        centred = self._centred(columns)
        return (columns - centred + self._axes @ (self._axes.T @ centred)).T.reshape(values.shape)

    def of(self, values: Array) -> Array:
        """Each residual is rescaled, since a fit runs too close to its own rows."""
        return ratio(values - self.fitted(values), np.sqrt(self._kept.clip(0)), self._kept > 1e-9)
