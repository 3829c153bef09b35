"""What `evaluate` returns."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score, roc_curve

from .._types import Array
from ._intervals import Estimate, Spread, _errors, _floor, difference_interval
from ._metrics import TITLES, Curve, regression_scores, shown


@dataclass(repr=False, eq=False)
class Evaluation:
    """Out-of-fold predictions and their scores.

    Attributes
    ----------
    predictions : DataFrame
        One row for each row of X, in each repeat that was asked for: "row", "subject", "repeat",
        "fold", "label", "predicted", and "score_<class>" (the probability, where the model gives
        one).
    scores : DataFrame
        For "roc_auc" (one class against the rest, averaged) and "balanced_accuracy": "score",
        its 95% interval "low" to "high", "chance", and after a permutation test "p_value".
        A regressor has "r2" and "mae", whose "chance" is that of predicting the training mean.
    fold_scores : DataFrame
        One row a fold: "repeat", "fold", the "n_rows" and "n_subjects" that it tests, and
        their "roc_auc" and "balanced_accuracy", which are NaN unless it tests every class. They
        are plain scores of `predictions`, not controlled for covariates.
    classes : array
    best_params : list of dict
        For a search, the choice made within each outer fold.
    covariates : Comparison or None
        With covariates: "covariates" alone, and "covariates and EEG". Its `differences` are what
        the EEG adds.
    effective_subjects : float or None
        With `covariates` or `center_by`: the number of subjects that the scores are worth.
    notes : tuple of str
        What a reader of the scores must know.
    """

    predictions: pd.DataFrame
    scores: pd.DataFrame
    classes: Array
    best_params: list[dict] = field(default_factory=list)
    # Pickles of the first release have neither of the next two, but bootstrapped scores.
    _spreads: dict[str, Spread] | None = None
    _curves: dict[int, list[Curve]] | None = None
    _resampled: Array | None = None
    covariates: "Comparison | None" = None
    notes: tuple[str, ...] = ()
    effective_subjects: float | None = None
    _is_stacked: bool = False  # it equals the covariates' model if the EEG was found to add nothing

    def _score(self, metric: str) -> float:
        if metric not in self.scores.index:
            raise AttributeError(
                f"This evaluation has {' and '.join(self.scores.index)}, no {metric}."
            )
        return float(self.scores.loc[metric, "score"])

    @property
    def roc_auc(self) -> float:
        return self._score("roc_auc")

    @property
    def balanced_accuracy(self) -> float:
        return self._score("balanced_accuracy")

    @property
    def r2(self) -> float:
        return self._score("r2")

    @property
    def mae(self) -> float:
        return self._score("mae")

    @property
    def fold_scores(self) -> pd.DataFrame:
        rows = [
            (*key, len(own), own.subject.nunique(), *self._plain_scores(own))
            for key, own in self.predictions.groupby(["repeat", "fold"])
        ]
        return pd.DataFrame(
            rows, columns=["repeat", "fold", "n_rows", "n_subjects", *self.scores.index]
        )

    def _plain_scores(self, table: pd.DataFrame) -> tuple[float, float]:
        if table.label.nunique() < len(self.classes):
            return np.nan, np.nan
        ranked = self.classes[1:] if len(self.classes) == 2 else self.classes
        aucs = [roc_auc_score(table.label == own, table[f"score_{own}"]) for own in ranked]
        recalls = (table.label == table.predicted).groupby(table.label).mean()
        return float(np.mean(aucs)), float(recalls.mean())

    def _gap_limits(self, first: "Evaluation", gaps: pd.Series) -> Array:
        """(2, n_metrics): the 95% interval of this less `first`."""
        if first._resampled is not None and self._resampled is not None:
            return np.nanpercentile(self._resampled - first._resampled, [2.5, 97.5], axis=0)
        if first._spreads is None or self._spreads is None:
            raise ValueError("These evaluations are of different versions of skfc. Evaluate again.")
        if self._is_same_model(first):
            return np.zeros((2, len(gaps)))
        return np.transpose(list(map(difference_interval, first._estimates(), self._estimates())))

    def _is_same_model(self, other: "Evaluation") -> bool:
        is_equal = self.scores.score.equals(other.scores.score)
        return is_equal and self.predictions.equals(other.predictions) and not self._is_stacked

    def _estimates(self) -> list[Estimate]:
        spreads = (self._spreads or {}).values()
        table = self.scores
        return list(map(Estimate, table.score, table.chance, spreads, table.low, table.high))

    def _roc_curves(self, index: int) -> list[Curve]:
        """For each repeat, the curve of one class whose area went into `roc_auc`."""
        if self._curves is not None:
            return self._curves[index]
        label, repeats = self.classes[index], self.predictions.groupby("repeat")
        return [roc_curve(own.label == label, own[f"score_{label}"])[:2] for _, own in repeats]

    def __repr__(self) -> str:
        lines = []
        baseline = "chance" if len(self.classes) else "predicting the mean"
        for metric, row in self.scores.iterrows():
            score, low, high, chance = (shown(own, metric) for own in row.iloc[:4])
            test = f"  p = {row.p_value:.3g}" if "p_value" in row else ""
            lines.append(
                f"{TITLES[metric]:<18} {score}  (95% interval {low} to {high})"
                f"  {baseline} {chance}{test}"
            )
        lines += self.notes
        if self.covariates is not None:
            metric, (alone, both) = self.scores.index[0], self.covariates.values()
            gain = self.covariates.differences.iloc[0]
            lines.append(
                f"{TITLES[metric]} of the covariates alone {alone.scores.score[metric]:.2f}, and "
                f"with the EEG {both.scores.score[metric]:.2f}: it adds {gain.difference:+.2f} "
                f"(95% interval {gain.low:+.2f} to {gain.high:+.2f})."
            )
        return "\n".join(lines)


class Comparison(dict[str, Evaluation]):
    """The `Evaluation` of each of several pipelines on the same folds, by name."""

    @property
    def scores(self) -> pd.DataFrame:
        """All score tables, by pipeline and metric."""
        return pd.concat({name: own.scores for name, own in self.items()}, names=["pipeline"])

    @property
    def differences(self) -> pd.DataFrame:
        """Each later pipeline less the first, with a 95% interval that pairs the subjects."""
        (_, first), *others = self.items()
        rows: list[tuple] = []
        for name, other in others:
            gaps = other.scores.score - first.scores.score
            limits = other._gap_limits(first, gaps)
            rows += zip([name] * len(gaps), gaps.index, gaps, *limits, strict=True)
        table = pd.DataFrame(rows, columns=["pipeline", "metric", "difference", "low", "high"])
        return table.set_index(["pipeline", "metric"])

    def __repr__(self) -> str:
        blocks = [f"{name}\n{textwrap.indent(repr(own), '  ')}" for name, own in self.items()]
        for (name, metric), gap in self.differences.iterrows():
            if metric in ("roc_auc", "r2"):
                blocks.append(
                    f"{name} - {next(iter(self))}: {TITLES[metric]} {gap.difference:+.2f} "
                    f"(95% interval {gap.low:+.2f} to {gap.high:+.2f})"
                )
        return "\n".join(blocks)


class NumberEvaluation(Evaluation):
    _influences: Array  # (n_metrics, n_subjects): each score's error is about their sum

    def _plain_scores(self, table: pd.DataFrame) -> tuple[float, float]:
        r2, mae = regression_scores(table.label.to_numpy(), table.predicted.to_numpy())
        return float(r2), float(mae)

    def _gap_limits(self, first: Any, gaps: pd.Series) -> Array:
        if self._is_same_model(first):
            return np.zeros((2, len(gaps)))
        errors = _errors(self._influences - first._influences, first.r2 / 2 + self.r2 / 2)
        unit = np.array([1 - first.r2, first.mae / 2])
        margin = np.hypot(errors, unit * _floor(self._influences.shape[1]))
        return gaps.to_numpy() + np.outer([-1, 1], margin)
