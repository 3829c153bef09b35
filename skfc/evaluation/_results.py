"""The results that `evaluate` returns.

Users pickle these, so the names of their attributes must not change, private ones included.
"""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score, roc_curve

from .._types import Array
from ._intervals import Estimate, ScoreVariance, difference_interval, regression_difference_margins
from ._metrics import METRIC_TITLES, Curve, format_score, positive_classes, regression_scores


@dataclass(repr=False, eq=False)
class Evaluation:
    """The out-of-fold predictions of one model, and their scores.

    `evaluate` returns this class for a classifier, and its subclass `RegressionEvaluation` for a
    regressor. Printing it shows the scores, their intervals and the notes.

    Attributes
    ----------
    predictions : DataFrame
        One row for each row of X, in each repeat that was asked for. The columns are "row",
        "subject", "repeat", "fold", "label", "predicted" and, for each class, "score_<class>".
        That score is a probability if the model gives one.
    scores : DataFrame
        One row for "roc_auc" and one for "balanced_accuracy". The columns are "score", the limits
        "low" and "high" of its 95% interval, "chance" and, after a permutation test, "p_value".
    roc_auc, balanced_accuracy : float
        The two values of the column "score".
    fold_scores : DataFrame
        The plain scores of each fold in `predictions`.
    classes : ndarray of shape (n_classes,)
        The sorted classes.
    best_params : list of dict
        If the model is a search, the parameters that it chose in each outer fold. Otherwise the
        list is empty.
    covariates : Comparison or None
        With covariates, the evaluations of a model of the "covariates" alone and of one of the
        "covariates and EEG". Its `differences` are what the EEG adds.
    effective_subjects : float or None
        With `covariates` or `center_by`, the number of subjects that the scores are worth.
    notes : tuple of str
        What a reader of the scores must know, such as what they are controlled for.

    See Also
    --------
    skfc.evaluate : Cross-validate a model, and return this result.
    RegressionEvaluation : The result for a regressor.
    Comparison : The results of several models on the same folds.
    skfc.plot.roc : Draw the ROC curves of an evaluation.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skfc import SubjectRidge, evaluate
    >>> X, y = make_blobs(40, centers=2, cluster_std=2, random_state=0)
    >>> result = evaluate(SubjectRidge(), X, y, n_repeats=1)
    >>> print(result)
    ROC AUC            0.95  (95% interval 0.80 to 0.99)  chance 0.50
    Balanced accuracy  0.88  (95% interval 0.69 to 0.96)  chance 0.50
    >>> list(result.predictions.columns)
    ['row', 'subject', 'repeat', 'fold', 'label', 'predicted', 'score_0', 'score_1']
    """

    predictions: pd.DataFrame
    scores: pd.DataFrame
    classes: Array
    best_params: list[dict] = field(default_factory=list)
    # The variance of each metric, and the ROC curves of each positive class. Pickles of the first
    # release have neither, but have bootstrapped scores in `_resampled`.
    _spreads: dict[str, ScoreVariance] | None = None
    _curves: dict[int, list[Curve]] | None = None
    _resampled: Array | None = None
    covariates: "Comparison | None" = None
    notes: tuple[str, ...] = ()
    effective_subjects: float | None = None
    # True for "covariates and EEG", which predicts as the covariates do if the EEG adds nothing.
    _is_stacked: bool = False

    @property
    def roc_auc(self) -> float:
        """A classifier's area under the ROC curve.

        With more than two classes, it is the mean of each class against the rest.
        """
        return self._score("roc_auc")

    @property
    def balanced_accuracy(self) -> float:
        """A classifier's mean recall over the classes."""
        return self._score("balanced_accuracy")

    @property
    def r2(self) -> float:
        """A regressor's coefficient of determination, R²."""
        return self._score("r2")

    @property
    def mae(self) -> float:
        """A regressor's mean absolute error, in the unit of the target."""
        return self._score("mae")

    @property
    def fold_scores(self) -> pd.DataFrame:
        """A table with one row for each fold in `predictions`.

        The columns are "repeat", "fold", the "n_rows" and "n_subjects" that the fold tests, and
        one for each metric. These are plain scores, which are not controlled for covariates. A
        classifier's are NaN unless the fold tests every class.
        """
        rows = []
        for (repeat, fold), table in self.predictions.groupby(["repeat", "fold"]):
            n_subjects = table.subject.nunique()
            rows.append((repeat, fold, len(table), n_subjects, *self._score_fold(table)))
        columns = ["repeat", "fold", "n_rows", "n_subjects", *self.scores.index]
        return pd.DataFrame(rows, columns=columns)

    def _score(self, metric: str) -> float:
        if metric not in self.scores.index:
            raise AttributeError(
                f"This evaluation has {' and '.join(self.scores.index)}, no {metric}."
            )
        return float(self.scores.loc[metric, "score"])

    def _score_fold(self, table: pd.DataFrame) -> tuple[float, float]:
        """Return each metric's plain score for the part of `predictions` that is in one fold."""
        if table.label.nunique() < len(self.classes):
            return np.nan, np.nan
        aucs = []
        for positive in positive_classes(len(self.classes)):
            label = self.classes[positive]
            aucs.append(roc_auc_score(table.label == label, table[f"score_{label}"]))
        recalls = (table.label == table.predicted).groupby(table.label).mean()
        return float(np.mean(aucs)), float(recalls.mean())

    def _difference_limits(self, first: "Evaluation", differences: pd.Series) -> Array:
        """Return the 95% limits of these scores minus those of `first`, as (2, n_metrics)."""
        if first._resampled is not None and self._resampled is not None:
            return np.nanpercentile(self._resampled - first._resampled, [2.5, 97.5], axis=0)
        if first._spreads is None or self._spreads is None:
            raise ValueError("These evaluations are of different versions of skfc. Evaluate again.")
        if self._is_same_model(first):
            return np.zeros((2, len(differences)))
        pairs = zip(first._estimates(), self._estimates(), strict=True)
        return np.transpose([difference_interval(*pair) for pair in pairs])

    def _is_same_model(self, other: "Evaluation") -> bool:
        """Tell whether the two are one model, so that their difference is certain to be 0."""
        return (
            not self._is_stacked
            and self.scores.score.equals(other.scores.score)
            and self.predictions.equals(other.predictions)
        )

    def _estimates(self) -> list[Estimate]:
        """Return a classifier's score, variance and interval for each metric."""
        variances = (self._spreads or {}).values()
        return [
            Estimate(row.score, row.chance, variance, row.low, row.high)
            for row, variance in zip(self.scores.itertuples(), variances, strict=False)
        ]

    def _roc_curves(self, positive: int) -> list[Curve]:
        """Return each repeat's ROC curve for the class with this number, as `roc_auc` used it."""
        if self._curves is not None:
            return self._curves[positive]
        label = self.classes[positive]
        return [
            roc_curve(table.label == label, table[f"score_{label}"])[:2]
            for _, table in self.predictions.groupby("repeat")
        ]

    def __repr__(self) -> str:
        lines = []
        baseline = "chance" if len(self.classes) else "predicting the mean"
        for metric, row in self.scores.iterrows():
            score, low, high, chance = (format_score(value, metric) for value in row.iloc[:4])
            test = f"  p = {row.p_value:.3g}" if "p_value" in row else ""
            lines.append(
                f"{METRIC_TITLES[metric]:<18} {score}  (95% interval {low} to {high})"
                f"  {baseline} {chance}{test}"
            )
        lines += self.notes
        if self.covariates is not None:
            metric = self.scores.index[0]
            alone, with_eeg = (result.scores.score[metric] for result in self.covariates.values())
            gain = _format_difference(self.covariates.differences.iloc[0])
            lines.append(
                f"{METRIC_TITLES[metric]} of the covariates alone {alone:.2f}, and with the EEG "
                f"{with_eeg:.2f}: it adds {gain}."
            )
        return "\n".join(lines)


class RegressionEvaluation(Evaluation):
    """The out-of-fold predictions of one regressor, and their scores.

    With `covariates` or `center_by`, the scores are those of the residuals that these leave of
    the target and of the predictions. R² is then a partial R².

    Attributes
    ----------
    predictions : DataFrame
        One row for each row of X, in each repeat that was asked for. The columns are "row",
        "subject", "repeat", "fold", "label" (the true value) and "predicted".
    scores : DataFrame
        One row for "r2" and one for "mae". The columns are "score", the limits "low" and "high"
        of its 95% interval, "chance" and, after a permutation test, "p_value". Chance is the
        score of predicting the mean of each training set or, for residuals, their mean.
    r2, mae : float
        The two values of the column "score".
    fold_scores : DataFrame
        The plain scores of each fold in `predictions`.
    classes : ndarray of shape (0,)
        Always empty.
    best_params : list of dict
        If the model is a search, the parameters that it chose in each outer fold. Otherwise the
        list is empty.
    covariates : Comparison or None
        With covariates, the evaluations of a model of the "covariates" alone and of one of the
        "covariates and EEG". Its `differences` are what the EEG adds.
    effective_subjects : float or None
        With `covariates` or `center_by`, the number of subjects that the scores are worth.
    notes : tuple of str
        What a reader of the scores must know, such as what they are controlled for.

    See Also
    --------
    skfc.evaluate : Cross-validate a model, and return this result.
    Evaluation : The base class, and the result for a classifier.
    skfc.plot.predictions : Draw the predictions against the true values.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from skfc import SubjectRidgeRegressor, evaluate
    >>> X, y = make_regression(40, 3, noise=30, random_state=0)
    >>> result = evaluate(SubjectRidgeRegressor(), X, y, n_repeats=1)
    >>> print(result)
    R²                 0.92  (95% interval 0.84 to 0.96)  predicting the mean -0.02
    Mean abs. error    29.8  (95% interval 23.2 to 38.2)  predicting the mean 106
    """

    _influences: Array  # (n_metrics, n_units); each score's error is about the sum of its row

    def _score_fold(self, table: pd.DataFrame) -> tuple[float, float]:
        r2, mae = regression_scores(table.label.to_numpy(), table.predicted.to_numpy())
        return float(r2), float(mae)

    def _difference_limits(self, first: Any, differences: pd.Series) -> Array:
        if self._is_same_model(first):
            return np.zeros((2, len(differences)))
        influences = self._influences - first._influences
        mean_r2 = first.r2 / 2 + self.r2 / 2
        margins = regression_difference_margins(influences, mean_r2, first.r2, first.mae)
        return differences.to_numpy() + np.array([-margins, margins])


class Comparison(dict[str, Evaluation]):
    """The `Evaluation` of each of several models on the same folds, in a dict by name.

    `evaluate` returns it for a dict of models. The first model is the baseline.

    Attributes
    ----------
    scores : DataFrame
        The `scores` of all models in one table.
    differences : DataFrame
        The scores of each later model minus those of the first, with 95% intervals.

    See Also
    --------
    skfc.evaluate : Cross-validate a dict of models, and return this result.
    Evaluation : The result for each model.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn.dummy import DummyClassifier
    >>> from skfc import SubjectRidge, evaluate
    >>> X, y = make_blobs(40, centers=2, cluster_std=2, random_state=0)
    >>> models = {"dummy": DummyClassifier(), "ridge": SubjectRidge()}
    >>> results = evaluate(models, X, y, n_repeats=1)
    >>> results["dummy"].roc_auc
    0.5
    >>> results.differences.loc["ridge", "roc_auc"].round(2).to_dict()
    {'difference': 0.45, 'low': 0.34, 'high': 0.56}
    """

    @property
    def scores(self) -> pd.DataFrame:
        """The `scores` of all models in one table, indexed by "pipeline" and "metric"."""
        tables = {name: result.scores for name, result in self.items()}
        return pd.concat(tables, names=["pipeline"])

    @property
    def differences(self) -> pd.DataFrame:
        """The scores of each later model minus those of the first.

        The table is indexed by "pipeline" and "metric". Its columns are "difference", and the
        limits "low" and "high" of a 95% interval that is paired by subject.
        """
        (_, first), *others = self.items()
        rows = []
        for name, other in others:
            differences = other.scores.score - first.scores.score
            lows, highs = other._difference_limits(first, differences)
            for metric, low, high in zip(differences.index, lows, highs, strict=True):
                rows.append((name, metric, differences[metric], low, high))
        table = pd.DataFrame(rows, columns=["pipeline", "metric", "difference", "low", "high"])
        return table.set_index(["pipeline", "metric"])

    def __repr__(self) -> str:
        blocks = [f"{name}\n{textwrap.indent(repr(result), '  ')}" for name, result in self.items()]
        for (name, metric), row in self.differences.iterrows():
            if metric in ("roc_auc", "r2"):
                first_name = next(iter(self))
                title = METRIC_TITLES[metric]
                blocks.append(f"{name} - {first_name}: {title} {_format_difference(row)}")
        return "\n".join(blocks)


def _format_difference(row: pd.Series) -> str:
    """Format a row of `Comparison.differences`."""
    return f"{row.difference:+.2f} (95% interval {row.low:+.2f} to {row.high:+.2f})"
