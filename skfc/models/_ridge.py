"""Linear models in closed form that choose their penalty by leaving subjects out."""

from itertools import groupby, pairwise
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from .._checks import listed
from .._fitting import as_targets, check_labels
from .._inputs import Base
from .._numeric import ratio
from .._types import Array, Column, Table
from ._ridge_algebra import Ridges, Solution

_MOST_RESCALING = 2
_LEAST_SEPARATION = 0.1  # in standard deviations; features that show none still rank the rows


def _values(X: Table) -> Array:
    # scikit-learn would look at each of a DataFrame's many columns in turn.
    return check_array(X.to_numpy() if hasattr(X, "columns") else X, dtype=np.float64)


def _views(X: Table, n_columns: int) -> dict[str, slice]:
    """Runs of columns named "view__feature", as FeatureUnion and ColumnTransformer name them."""
    names = [str(name).rpartition("__")[0] for name in np.asarray(getattr(X, "columns", []))]
    runs = [(name, len(list(own))) for name, own in groupby(names)]
    if not runs or len(runs) > len(dict(runs)):
        return {"": slice(0, n_columns)}
    ends = pairwise(np.cumsum([0, *(size for _, size in runs)]).tolist())
    return {name: slice(*own) for (name, _), own in zip(runs, ends, strict=True)}


class _SubjectRidge(Base):
    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def _factorise(self, X: Table, groups: Column, weights: Column) -> tuple[Ridges, Any]:
        """The ridges, and which rows they are of: those that weigh something."""
        values = _values(X)
        check_consistent_length(values, groups, weights)
        self.n_features_in_, views = values.shape[1], _views(X, values.shape[1])
        self.views_ = list(views)
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(X, "columns") and isinstance(X.columns[0], str):
            self.feature_names_in_ = np.asarray(X.columns, object)
        weights = np.ones(len(values)) if weights is None else column_or_1d(weights, dtype=float)
        if not np.isfinite(weights).all() or weights.min() < 0 or np.count_nonzero(weights) < 2:
            raise ValueError(
                "At least 2 samples must have a weight above zero, and none a negative one; "
                f"there is {np.count_nonzero(weights)} sample."
            )
        rows: Any = slice(None) if weights.all() else weights > 0
        blocks = np.arange(len(values)) if groups is None else column_or_1d(groups)
        blocks = np.unique(blocks[rows], return_inverse=True)[1]
        if not blocks.any():  # one subject, so only its rows can be left out
            blocks = np.arange(len(blocks))
        return Ridges(values[rows], list(views.values()), blocks, weights[rows]), rows

    def _keep(self, ridges: Ridges, solution: Solution) -> tuple[Array, Array]:
        self.penalties_, self.view_weights_ = solution.penalties[:, 0], solution.weights[:, 0]
        return ridges.coefficients(solution)

    def _checked(self, X: Table) -> Array:
        check_is_fitted(self, "views_")
        values, known = _values(X), getattr(self, "feature_names_in_", None)
        if values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {values.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        names = np.asarray(getattr(X, "columns", known), object)
        if known is not None and (differ := names != known).any():
            raise ValueError(
                f"X has the columns {listed(names[differ], 3)} where fit saw "
                f"{listed(known[differ], 3)}. Pass the same columns in the same order."
            )
        return values


class SubjectRidge(ClassifierMixin, _SubjectRidge):
    """A linear classifier in closed form, which tunes itself by leaving subjects out.

    Features are standardised, and a ridge regresses the classes on them. Its penalty is the one
    that best predicts each training subject from the others. The same predictions scale its
    output to probabilities, for classes that are equally likely beforehand.

    In a DataFrame, columns named "view__feature" form views. Each view gets a ridge of its own,
    and those that predict better weigh more, so that a few good features are not lost among many.

    Attributes
    ----------
    classes_ : array
    coef_, intercept_ : array
        One row for two classes, else one for each, as in LogisticRegression.
    views_ : list of str
    penalties_, view_weights_ : array
        For each view.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.1], [0.9]], list("aaabbb")
    >>> SubjectRidge().fit(X, y, groups=[1, 2, 3, 1, 2, 3]).predict([[0.3], [0.8]]).tolist()
    ['a', 'b']
    """

    def fit(self, X: Table, y: Column, groups: Column = None, sample_weight: Column = None) -> Self:
        """Fit. `groups` holds each row's subject; without it, each row is its own."""
        ridges, rows = self._factorise(X, groups, sample_weight)
        y = column_or_1d(y, warn=True)
        check_consistent_length(X, y)
        check_labels(y)
        self.classes_, codes = np.unique(y[rows], return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"There is only one class, '{self.classes_[0]}'. Two are needed.")
        solution, slope, centre = _calibrated(ridges, codes[np.newaxis], len(self.classes_))
        coefficients, intercept = self._keep(ridges, solution)
        self.coef_, self.intercept_ = slope.T * coefficients, slope[0] * (intercept - centre[0])
        return self

    def decision_function(self, X: Table) -> Array:
        """The log-odds of the second of two classes, or each class's logit."""
        logits = self._checked(X) @ self.coef_.T + self.intercept_
        return logits[:, 0] if len(self.classes_) == 2 else logits

    def predict_proba(self, X: Table) -> Array:
        """(n_rows, n_classes)."""
        logits = self.decision_function(X)
        return _probabilities(logits.reshape(len(logits), -1))

    def predict(self, X: Table) -> Array:
        """The likeliest class."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


class SubjectRidgeRegressor(RegressorMixin, _SubjectRidge):
    """`SubjectRidge` for a numeric target.

    The blend of views is rescaled by how well it predicted the left-out subjects, so that without
    any effect it predicts the mean.

    Attributes
    ----------
    coef_ : array (n_features,)
    intercept_ : float
    views_, penalties_, view_weights_
        As in `SubjectRidge`.

    Examples
    --------
    >>> SubjectRidgeRegressor().fit([[0], [1], [2], [3]], [1, 3, 5, 7]).predict([[4]]).round(1)
    array([9.])
    """

    def fit(self, X: Table, y: Column, groups: Column = None, sample_weight: Column = None) -> Self:
        """Fit. `groups` holds each row's subject; without it, each row is its own."""
        ridges, rows = self._factorise(X, groups, sample_weight)
        y = as_targets(y)
        check_consistent_length(X, y)
        solution, slope = _rescaled(ridges, y[np.newaxis, rows])
        coefficients, intercept = self._keep(ridges, solution)
        self.coef_ = slope.item() * coefficients[0]
        self.intercept_ = (solution.intercept + slope * (intercept - solution.intercept)).item()
        return self

    def predict(self, X: Table) -> Array:
        """One number for each row."""
        return self._checked(X) @ self.coef_ + self.intercept_


CLOSED_FORMS = SubjectRidge, SubjectRidgeRegressor


def refitted_scores(
    kind: type, X: Table, ys: Array, rows: Array, groups: Column, new: Table
) -> Array:
    """What one of `CLOSED_FORMS` says of `new` once fitted on each row of `ys`.

    X has the `rows` of those labellings. Classes are given by their number, and X may lack some.
    The shape is (n_labellings, n_new_rows, n_classes or 1).
    """
    ridges, _ = kind()._factorise(X, groups, None)
    if kind is SubjectRidgeRegressor:
        solution, slope = _rescaled(ridges, ys[:, rows])
        gain = ridges.predict(_values(new), solution) - solution.intercept
        return (solution.intercept + slope * gain).swapaxes(0, 1)
    solution, slope, centre = _calibrated(ridges, ys[:, rows], ys.max() + 1)
    return _probabilities(slope * (ridges.predict(_values(new), solution) - centre)).swapaxes(0, 1)


def _rescaled(ridges: Ridges, ys: Array) -> tuple[Solution, Array]:
    """The solution, and the slope of the targets on their left-out predictions."""
    solution = ridges.solve(ys.T[..., np.newaxis])
    products = solution.wanted * solution.left_out, solution.left_out**2
    slope = ratio(*(np.tensordot(ridges.weights, own, 1) for own in products))
    return solution, slope.clip(0, _MOST_RESCALING)


def _calibrated(ridges: Ridges, codes: Array, n_classes: int) -> tuple[Solution, Array, Array]:
    """The ridges' solution, and the slope and centre that turn their output into logits.

    Left-out outputs are taken for normal, with one spread, in each class and among the rest.
    """
    targets = (codes.T[..., np.newaxis] == np.arange(n_classes == 2, n_classes)) * 1.0
    solution = ridges.solve(targets)
    share, weights = solution.intercept, ridges.weights / len(targets)
    deviations = targets - share
    gap = ratio(np.tensordot(weights, deviations * solution.left_out, 1), share * (1 - share))
    variance = np.tensordot(weights, (solution.left_out - gap * deviations) ** 2, 1)
    variance += gap**2 / (ridges.blocks.max() + 1)  # few subjects cannot show a perfect split
    gap = np.maximum(gap, _LEAST_SEPARATION * np.sqrt(variance))
    # One class against the rest counts a share of the others' evidence twice.
    slope = ratio(gap, variance, variance > 1e-24) * (1 if n_classes == 2 else 1 - 1 / n_classes)
    return solution, slope, share + gap * (0.5 - share)


def _probabilities(logits: Array) -> Array:
    if logits.shape[-1] == 1:
        logits = np.concatenate([np.zeros_like(logits), logits], axis=-1)
    return softmax(logits, axis=-1)
