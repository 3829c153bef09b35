"""The evaluation of classifiers, by ROC AUC and balanced accuracy."""

import warnings
from copy import copy
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from .._checks import format_list
from .._fitting import Fold, check_labels
from .._numeric import effective_sample_size
from .._types import Array
from ._comparison_sets import ComparisonDesign, ComparisonSet
from ._covariates import Controls, Covariates
from ._deconfounding import OverlapWeights
from ._fold_fitter import FoldFitter
from ._intervals import score_interval
from ._metrics import (
    CLASSIFICATION_METRICS,
    HeldOutPredictions,
    ScoredRepeat,
    auc_influences,
    classification_scores,
    mean_over_repeats,
    roc_auc,
    roc_curves,
    sum_by_unit_and_class,
)
from ._permutations import classification_p_values
from ._results import Evaluation
from ._splits import Plan, check_classes, encode, repeats_needed
from ._task import RepeatPredictions, Task, best_params_by_fold, concatenate_predictions

# A repeat with joint fits already compares every pair, and takes three times as many fits.
_MAX_JOINT_REPEATS = 2
# Each class must be worth this many subjects once it is weighted, or a third of a small class.
_MIN_EFFECTIVE_SUBJECTS = 4
# The covariates separate the classes if the AUC of the propensity exceeds both of these.
_MAX_PLAIN_AUC = 0.98
_MAX_WEIGHTED_AUC = 0.75


class Classification(Task):
    """The splits, scores and permutations that all classifiers of one study share.

    Attributes
    ----------
    design : ComparisonDesign
        The pairs of rows that are compared in each repeat, and their weights. `Task` lists the
        other attributes.
    """

    def __init__(
        self, plan: Plan, controls: Controls | None = None, is_frozen: bool = False
    ) -> None:
        check_labels(plan.y)
        check_classes(plan.y, plan.groups)
        self.plan = plan
        self.controls = controls

        overlap = OverlapWeights(controls.combined, encode(plan.y)) if controls else None
        design = ComparisonDesign(plan, overlap)
        self.n_repeats_needed = 1 if is_frozen else _repeats_needed(design)
        if is_frozen:
            design = design.for_frozen_model()
        elif plan.may_add_repeats:
            design.add_unlisted_repeats(self.n_repeats_needed - 1)
        self.design = design
        self.repeats, self.n_listed, self.sites = design.repeats, design.n_listed, design.sites

        for caveat in design.caveats():
            warnings.warn(caveat, stacklevel=4)
        if controls and overlap:
            _check_overlap(design, overlap.cautious_propensity, controls)
            self.effective_subjects = _effective_subjects(design)
        else:
            _warn_of_unpaired_subjects(design)
            self.effective_subjects = None

    def score(self, predictions: list[RepeatPredictions]) -> Evaluation:
        """Score each repeat on its comparison set, average the repeats, and add intervals."""
        design = self.design
        repeats = [
            (comparisons, self._held_out(comparisons, of_repeat))
            for comparisons, of_repeat in zip(design.comparison_sets, predictions, strict=True)
        ]

        # Scores. Under covariates a repeat may have no pair to compare, and is then left out.
        by_repeat = np.concatenate([classification_scores(*repeat) for repeat in repeats])
        has_pairs = np.isfinite(by_repeat).all(axis=1)
        if has_pairs.any():
            repeats, by_repeat = list(compress(repeats, has_pairs)), by_repeat[has_pairs]
        observed = by_repeat.mean(axis=0)

        # Intervals.
        variances, rows = {}, []
        for score, (name, metric) in zip(observed, CLASSIFICATION_METRICS.items(), strict=True):
            variances[name] = metric.variance(repeats)
            chance = metric.chance(len(design.classes))
            low, high = score_interval(score, chance, variances[name], metric.is_discrete)
            rows.append((score, low, high, chance))
        index = pd.Index(list(CLASSIFICATION_METRICS), name="metric")

        return Evaluation(
            predictions=self._predictions_table(predictions),
            scores=pd.DataFrame(rows, index, ["score", "low", "high", "chance"]),
            classes=design.classes,
            best_params=best_params_by_fold(predictions[: self.n_listed]),
            _spreads=variances,
            _curves=roc_curves(repeats),
        )

    def p_values(self, fitter: FoldFitter, observed: Array) -> Array:
        return classification_p_values(fitter, self.design, observed)

    def _held_out(
        self, comparisons: ComparisonSet, predictions: RepeatPredictions
    ) -> HeldOutPredictions:
        """Line up one repeat's predictions and the true labels with the entries of its set."""
        by_fit = comparisons.in_order_of_fits(predictions.folds, predictions.leave_pair_out)
        predicted, scores = concatenate_predictions(by_fit)
        labelling = self.design.labels[np.newaxis]
        return HeldOutPredictions(
            labels=labelling[:, comparisons.rows],
            predicted=np.searchsorted(self.design.classes, predicted)[np.newaxis],
            scores=scores[np.newaxis],
            weights=self.design.row_weights(labelling)[:, comparisons.rows],
        )

    def _leave_pair_out_fits(self, repeat: int) -> list[tuple[str, Fold]]:
        return self.design.comparison_sets[repeat].leave_pair_out_fits()

    def _controlled_for(self, covariates: Covariates | None) -> Self:
        overlap = OverlapWeights(covariates, self.design.labels) if covariates else None
        task = copy(self)
        task.design = self.design.weighted_by(overlap)
        return task

    def _prediction_columns(self, predicted: Array, scores: Array) -> dict[str, Array]:
        classes = self.design.classes
        columns = {"predicted": classes[np.searchsorted(classes, predicted)]}  # in the dtype of y
        for label, column in zip(classes, scores.T, strict=True):
            columns[f"score_{label}"] = column
        return columns


def _repeats_needed(design: ComparisonDesign) -> int:
    """Return how many repeats the study needs, given the weighted size of each class."""
    labels, subjects = design.labels, design.subjects
    weight_of_subjects = np.zeros((subjects.max() + 1, len(design.classes)))
    np.add.at(weight_of_subjects, (subjects, labels), design.row_weights(labels[np.newaxis])[0])
    class_sizes = effective_sample_size(weight_of_subjects).clip(1e-9)
    # Equal classes would need this many subjects for the same precision.
    n_subjects = len(class_sizes) ** 2 / (1 / class_sizes).sum()
    n_strata = design.overlap.strata.max() + 1 if design.overlap else 1
    needed = repeats_needed(design.plan, n_subjects, n_strata)
    return min(needed, _MAX_JOINT_REPEATS) if design.comparison_sets[0].is_joint else needed


# The checks below need no model. They ask which rows the design pairs, and with what weight.


def _with_scores(design: ComparisonDesign, scores: Array) -> list[ScoredRepeat]:
    """Give every fit of the design the same `scores`, of shape (n_rows, n_classes)."""
    labelling = design.labels[np.newaxis]
    weights = design.row_weights(labelling)
    repeats = []
    for comparisons in design.comparison_sets:
        rows = comparisons.rows
        labels = labelling[:, rows]
        held_out = HeldOutPredictions(labels, labels, scores[np.newaxis, rows], weights[:, rows])
        repeats.append((comparisons, held_out))
    return repeats


def _with_tied_scores(design: ComparisonDesign) -> list[ScoredRepeat]:
    return _with_scores(design, np.ones((len(design.labels), len(design.classes))))


def _mean_auc(repeats: list[ScoredRepeat]) -> float:
    """Return the mean AUC of the repeats, or NaN if none has pairs for every class."""
    return float(mean_over_repeats([roc_auc(*repeat) for repeat in repeats])[0])


def _pair_fractions(repeats: list[ScoredRepeat], subjects: Array) -> Array:
    """Sum each subject's fraction of the pairs over the repeats, as (n_subjects, n_classes)."""
    n_subjects = subjects.max() + 1
    by_repeat = []
    for comparisons, held_out in repeats:
        _, fractions = auc_influences(comparisons, held_out)
        by_subject = comparisons.with_units(subjects, n_subjects)
        by_repeat.append(sum_by_unit_and_class(by_subject, held_out, fractions))
    return np.sum(by_repeat, axis=0)


def _warn_of_unpaired_subjects(design: ComparisonDesign) -> None:
    fractions = _pair_fractions(_with_tied_scores(design), design.subjects)
    unpaired = np.unique(design.plan.groups)[~fractions.any(axis=1)]
    if len(unpaired):
        warnings.warn(
            f"The AUC leaves out subject {format_list(unpaired, 4)}, whom these folds never hold "
            "out with another class. Use fewer folds, or test sets that mix the classes.",
            stacklevel=5,
        )


def _check_overlap(design: ComparisonDesign, propensity: Array, controls: Controls) -> None:
    """Refuse classes that do not overlap in the covariates.

    The propensity stands in for the scores of a frozen model. So the check uses all pairs of
    rows, and does not depend on the folds.
    """
    advice = f"This study cannot tell an effect of the class from one of {controls.short_names}."
    weighted = _with_scores(design.for_frozen_model(), propensity)
    class_sizes = effective_sample_size(_pair_fractions(weighted, design.subjects))
    for index, (label, size) in enumerate(zip(design.classes, class_sizes, strict=True)):
        n_subjects = len(np.unique(design.subjects[design.labels == index]))
        if size < np.clip(n_subjects / 3, 1.5, _MIN_EFFECTIVE_SUBJECTS):
            raise ValueError(
                f"The classes do not overlap enough in {controls.description}: weighted, the "
                f"{n_subjects} subjects of class '{label}' are worth {np.floor(10 * size) / 10:g}. "
                f"{advice}"
            )

    plain = _with_scores(design.weighted_by(None).for_frozen_model(), propensity)
    if _mean_auc(plain) > _MAX_PLAIN_AUC and _mean_auc(weighted) > _MAX_WEIGHTED_AUC:
        raise ValueError(
            f"The classes do not overlap in {controls.description}: even among the most similar "
            f"subjects, that alone tells the classes apart. {advice}"
        )


def _effective_subjects(design: ComparisonDesign) -> float:
    """Return the number of subjects that the weighted pairs are worth, by Kish's formula."""
    repeats = _with_tied_scores(design)
    if np.isnan(_mean_auc(repeats)):
        raise ValueError(
            "No test set holds subjects of different classes with similar covariates. Use fewer "
            "folds, or more repeats."
        )
    fractions = _pair_fractions(repeats, design.subjects)
    # A subject with rows of several classes is counted in the size of each.
    n_classes_of_paired = (fractions > 0).sum(axis=1)[fractions.any(axis=1)]
    return float(effective_sample_size(fractions).sum() / n_classes_of_paired.mean())
