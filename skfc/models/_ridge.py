"""Ridge models that choose their penalty by leave-one-subject-out error, in closed form."""

from itertools import groupby
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from .._checks import format_list
from .._fitting import as_numeric_targets, check_labels
from .._inputs import SkfcEstimator
from .._numeric import safe_divide
from .._types import Array, Column, Table
from ._ridge_algebra import Ridges, Solution

_MAX_RESCALING = 2  # of a regressor's predictions
# The classes are taken to lie at least this many standard deviations apart, so that features
# which show no separation still rank the rows.
_MIN_SEPARATION = 0.1


def _as_float_array(X: Table) -> Array:
    # Given a DataFrame, scikit-learn would check each of its many columns in turn.
    return check_array(X.to_numpy() if hasattr(X, "columns") else X, dtype=np.float64)


def _find_views(X: Table, n_columns: int) -> dict[str, slice]:
    """Return the columns of each view, from names of the form "view__feature".

    FeatureUnion and ColumnTransformer name their columns so. If X has no names, or the columns of
    some view are not adjacent, all columns form one view named "".
    """
    names = np.asarray(getattr(X, "columns", []))
    prefixes = [str(name).rpartition("__")[0] for name in names]
    single_view = {"": slice(0, n_columns)}
    views, start = {}, 0
    for prefix, run in groupby(prefixes):
        if prefix in views:
            return single_view
        stop = start + len(list(run))
        views[prefix] = slice(start, stop)
        start = stop
    return views or single_view


class _BaseSubjectRidge(SkfcEstimator):
    """Input checks and factorisation for `SubjectRidge` and `SubjectRidgeRegressor`."""

    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def _factorise(self, X: Table, groups: Column, weights: Column) -> tuple[Ridges, Any]:
        """Do all the work of a fit that does not depend on y.

        Return the ridges, and an index of the rows that they use: those with a positive weight.
        """
        values = _as_float_array(X)
        check_consistent_length(values, groups, weights)
        n_rows, n_features = values.shape
        views = _find_views(X, n_features)
        self.n_features_in_ = n_features
        self.views_ = list(views)
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(X, "columns") and isinstance(X.columns[0], str):
            self.feature_names_in_ = np.asarray(X.columns, object)

        weights = np.ones(n_rows) if weights is None else column_or_1d(weights, dtype=float)
        if not np.isfinite(weights).all() or weights.min() < 0 or np.count_nonzero(weights) < 2:
            raise ValueError(
                "At least 2 samples must have a weight above zero, and none a negative one; "
                f"there is {np.count_nonzero(weights)} sample."
            )
        rows: Any = slice(None) if weights.all() else weights > 0  # a slice does not copy X

        subjects = np.arange(n_rows) if groups is None else column_or_1d(groups)
        _, blocks = np.unique(subjects[rows], return_inverse=True)
        if not blocks.any():  # there is one subject, so only single rows can be left out
            blocks = np.arange(len(blocks))
        return Ridges(values[rows], list(views.values()), blocks, weights[rows]), rows

    def _set_view_attributes(self, solution: Solution) -> None:
        self.penalties_ = solution.penalties[:, 0]
        self.view_weights_ = solution.view_weights[:, 0]

    def _check_features(self, X: Table) -> Array:
        """Check that X has the columns of `fit`, and return it as an array."""
        check_is_fitted(self, "views_")
        values = _as_float_array(X)
        if values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {values.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        fitted_names = getattr(self, "feature_names_in_", None)
        if fitted_names is not None and hasattr(X, "columns"):
            names = np.asarray(X.columns, object)
            differs = names != fitted_names
            if differs.any():
                raise ValueError(
                    f"X has the columns {format_list(names[differs], 3)} where fit saw "
                    f"{format_list(fitted_names[differs], 3)}. Pass the same columns in the same "
                    "order."
                )
        return values


class SubjectRidge(ClassifierMixin, _BaseSubjectRidge):
    """Ridge classifier that chooses its penalty by leave-one-subject-out cross-validation.

    The features are standardised, and a ridge regression predicts class indicators from them. Its
    penalty is the one that best predicts each training subject from the others, among nine from
    0.01 to 100. These left-out predictions have a closed form, as for single rows in [1]_, so
    nothing is refitted. They also scale the output to probabilities, for classes that are equally
    likely beforehand.

    In a DataFrame, adjacent columns named "view__feature" form views. Each view gets a separate
    ridge, and views with a lower left-out error get a higher weight. A few good features are
    therefore not lost among many others.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients of the decision function, for the features as they were given. There is
        one row for two classes, as in `LogisticRegression`.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercept of the decision function.
    views_ : list of str
        The names of the views. It is ``[""]`` if the columns form no views.
    penalties_ : ndarray of shape (n_views,)
        The penalty chosen for each view, whose features are scaled so that the mean squared
        length of a row is 1.
    view_weights_ : ndarray of shape (n_views,)
        The weight of each view's prediction. They sum to 1.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features. It is set only if X had string column names.

    See Also
    --------
    SubjectRidgeRegressor : The same for a numeric target.
    make_classifier : Its "fast" recipe ends in this classifier.
    sklearn.linear_model.RidgeClassifierCV : Leaves out single rows instead of subjects.

    References
    ----------
    .. [1] Rifkin and Lippert (2007). Notes on regularized least squares. MIT-CSAIL-TR-2007-025.

    Examples
    --------
    >>> from skfc import SubjectRidge
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.1], [0.9]], list("aaabbb")
    >>> SubjectRidge().fit(X, y, groups=[1, 2, 3, 1, 2, 3]).predict([[0.3], [0.8]]).tolist()
    ['a', 'b']
    """

    def fit(self, X: Table, y: Column, groups: Column = None, sample_weight: Column = None) -> Self:
        """Choose the penalties, and fit the classifier.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The class labels.
        groups : array-like of shape (n_samples,), default=None
            The subject of each row. If None, or if there is only one subject, single rows are
            left out.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. Only the ratios of the weights matter, and rows of weight
            zero are ignored. A weight of 2 is therefore not the same as repeating a row.

        Returns
        -------
        self
            The fitted classifier.
        """
        ridges, rows = self._factorise(X, groups, sample_weight)
        y = column_or_1d(y, warn=True)
        check_consistent_length(X, y)
        check_labels(y)
        self.classes_, codes = np.unique(y[rows], return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"There is only one class, '{self.classes_[0]}'. Two are needed.")

        solution, slope, centre = _solve_classes(ridges, codes[np.newaxis], len(self.classes_))
        self._set_view_attributes(solution)
        coefficients, intercept = ridges.coefficients(solution)
        self.coef_ = slope.T * coefficients
        self.intercept_ = slope[0] * (intercept - centre[0])
        return self

    def decision_function(self, X: Table) -> Array:
        """Compute the logits of the classes.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The features, in the order of `fit`.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, the log-odds of `classes_[1]`. Otherwise, the logit of each class.
        """
        logits = self._check_features(X) @ self.coef_.T + self.intercept_
        return logits[:, 0] if len(self.classes_) == 2 else logits

    def predict_proba(self, X: Table) -> Array:
        """Estimate the probabilities of classes that are equally likely beforehand.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The features, in the order of `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of `classes_`.
        """
        logits = self.decision_function(X)
        return _probabilities(logits.reshape(len(logits), -1))

    def predict(self, X: Table) -> Array:
        """Predict the most probable class.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The features, in the order of `fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The class of each row.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


class SubjectRidgeRegressor(RegressorMixin, _BaseSubjectRidge):
    """Ridge regression that chooses its penalty by leave-one-subject-out cross-validation.

    Penalties and views are as in `SubjectRidge`, with left-out predictions in closed form as for
    single rows in [1]_. The deviation of a prediction from the mean target is then multiplied by
    a factor from 0 to 2, which best fits the left-out subjects. If the features predict nothing,
    the predictions therefore stay near the mean.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients, for the features as they were given.
    intercept_ : float
        The intercept.
    views_ : list of str
        The names of the views. It is ``[""]`` if the columns form no views.
    penalties_ : ndarray of shape (n_views,)
        The penalty chosen for each view.
    view_weights_ : ndarray of shape (n_views,)
        The weight of each view's prediction. They sum to 1.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features. It is set only if X had string column names.

    See Also
    --------
    SubjectRidge : The same for class labels.
    make_regressor : A regressor of recordings that ends in this one.
    sklearn.linear_model.RidgeCV : Leaves out single rows instead of subjects.

    References
    ----------
    .. [1] Rifkin and Lippert (2007). Notes on regularized least squares. MIT-CSAIL-TR-2007-025.

    Examples
    --------
    >>> from skfc import SubjectRidgeRegressor
    >>> SubjectRidgeRegressor().fit([[0], [1], [2], [3]], [1, 3, 5, 7]).predict([[4]]).round(1)
    array([9.])
    """

    def fit(self, X: Table, y: Column, groups: Column = None, sample_weight: Column = None) -> Self:
        """Choose the penalties, and fit the regressor.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The targets, as finite numbers or as their text.
        groups : array-like of shape (n_samples,), default=None
            The subject of each row. If None, or if there is only one subject, single rows are
            left out.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. Only the ratios of the weights matter, and rows of weight
            zero are ignored. A weight of 2 is therefore not the same as repeating a row.

        Returns
        -------
        self
            The fitted regressor.
        """
        ridges, rows = self._factorise(X, groups, sample_weight)
        y = as_numeric_targets(y)
        check_consistent_length(X, y)

        solution, slope = _solve_numbers(ridges, y[np.newaxis, rows])
        self._set_view_attributes(solution)
        coefficients, intercept = ridges.coefficients(solution)
        mean_target = solution.intercept
        self.coef_ = slope.item() * coefficients[0]
        self.intercept_ = (mean_target + slope * (intercept - mean_target)).item()
        return self

    def predict(self, X: Table) -> Array:
        """Predict the target.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The features, in the order of `fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The prediction for each row.
        """
        return self._check_features(X) @ self.coef_ + self.intercept_


CLOSED_FORMS = SubjectRidge, SubjectRidgeRegressor


def refitted_scores(
    model_class: type, X_train: Table, labellings: Array, rows: Array, groups: Column, X_test: Table
) -> Array:
    """Return the scores of one of `CLOSED_FORMS` on `X_test`, as if fitted on each labelling.

    The targets of `X_train` are `labellings[:, rows]`. Classes are given by their index, and the
    training rows may lack some. The result has shape (n_labellings, n_test, n_classes or 1), and
    holds probabilities or predicted numbers.
    """
    ridges, _ = model_class()._factorise(X_train, groups, None)
    if model_class is SubjectRidgeRegressor:
        solution, slope = _solve_numbers(ridges, labellings[:, rows])
        deviations = ridges.predict(_as_float_array(X_test), solution) - solution.intercept
        scores = solution.intercept + slope * deviations
    else:
        solution, slope, centre = _solve_classes(ridges, labellings[:, rows], labellings.max() + 1)
        outputs = ridges.predict(_as_float_array(X_test), solution)
        scores = _probabilities(slope * (outputs - centre))
    return scores.swapaxes(0, 1)


def _solve_numbers(ridges: Ridges, targets: Array) -> tuple[Solution, Array]:
    """Solve for numeric targets of shape (n_labellings, n_rows).

    Return the solution, and the slope of the targets on their left-out predictions, which has
    shape (n_labellings, 1).
    """
    solution = ridges.solve(targets.T[..., np.newaxis])
    covariance = np.tensordot(ridges.weights, solution.left_out_targets * solution.left_out, 1)
    variance = np.tensordot(ridges.weights, solution.left_out**2, 1)
    return solution, safe_divide(covariance, variance).clip(0, _MAX_RESCALING)


def _solve_classes(ridges: Ridges, codes: Array, n_classes: int) -> tuple[Solution, Array, Array]:
    """Solve for class indices of shape (n_labellings, n_rows), and calibrate the output.

    Return the solution, a slope and a centre, such that `slope * (output - centre)` are logits.
    Both have shape (n_labellings, n_classes), or (n_labellings, 1) for two classes. The left-out
    outputs of a class and of all other rows are modelled as normal with the same variance.
    """
    modelled_classes = np.array([1]) if n_classes == 2 else np.arange(n_classes)
    indicators = (codes.T[..., np.newaxis] == modelled_classes).astype(float)
    solution = ridges.solve(indicators)

    prevalence = solution.intercept
    weights = ridges.weights / len(indicators)
    deviations = indicators - prevalence
    covariance = np.tensordot(weights, deviations * solution.left_out, 1)
    separation = safe_divide(covariance, prevalence * (1 - prevalence))  # of the two means
    variance = np.tensordot(weights, (solution.left_out - separation * deviations) ** 2, 1)
    # A perfect separation of a few subjects is no ground for certainty.
    n_subjects = ridges.blocks.max() + 1
    variance += separation**2 / n_subjects
    separation = np.maximum(separation, _MIN_SEPARATION * np.sqrt(variance))

    slope = safe_divide(separation, variance, variance > 1e-24)
    if n_classes != 2:
        # Each class against the rest counts a part of the other classes' evidence twice.
        slope = slope * (1 - 1 / n_classes)
    centre = prevalence + separation * (0.5 - prevalence)
    return solution, slope, centre


def _probabilities(logits: Array) -> Array:
    """Apply the softmax to the last axis. A single logit is the log-odds of the second class."""
    if logits.shape[-1] == 1:
        logits = np.concatenate([np.zeros_like(logits), logits], axis=-1)
    return softmax(logits, axis=-1)
