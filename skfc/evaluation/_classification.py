"""Evaluating a classifier."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import listed
from .._numeric import effective_size
from .._types import Array
from ..models import check_labels
from ._added_value import Stack
from ._covariates import Controls
from ._deconfounding import Overlap
from ._design import Design
from ._fitting import Answer, Runner
from ._intervals import score_interval
from ._metrics import (
    METRICS,
    HeldOut,
    auc_parts,
    class_shares,
    mean_scores,
    panel_scores,
    roc_curves,
)
from ._permutations import p_values
from ._results import Evaluation
from ._splits import Plan, check_classes, draws_needed

_MOST_JOINT_DRAWS = 2  # each already compares every pair, and takes three times the fits
_LEAST_OVERLAP = 4  # effective subjects in each class, or a third of a small class
# Covariates separate the classes if their own AUC is above both: plain, and weighted.
_SEPARATED, _MOST_IMBALANCE = 0.98, 0.75


class Round(NamedTuple):
    """One repeat's predictions."""

    folds: list[Answer]
    panel: list[Answer]


class Classes:
    """The folds, permutations and scores that all classifiers of a study share."""

    def __init__(self, plan: Plan, controls: Controls | None = None, is_frozen: bool = False):
        check_labels(plan.y)
        check_classes(plan.y, plan.groups)
        truth, owner = (np.unique(v, return_inverse=True)[1] for v in (plan.y, plan.groups))
        overlap = Overlap(controls.all, truth) if controls else None
        self.n_draws_needed = 1 if is_frozen else _draws_needed(plan, truth, owner, overlap)
        design = Design(plan, overlap)
        if design.panels[0].is_joint:
            self.n_draws_needed = min(self.n_draws_needed, _MOST_JOINT_DRAWS)
        if plan.may_add_draws and self.n_draws_needed > 1:
            design = Design(plan, overlap, self.n_draws_needed - 1)
        self.design = design = design.frozen() if is_frozen else design
        for caveat in dict.fromkeys(text for panel in design.panels for text in panel.caveats):
            warnings.warn(caveat, stacklevel=3)
        self.effective_subjects = None
        if controls and overlap:
            _check_overlap(design, overlap.cautious_propensity, controls)
            self.effective_subjects = _effective_subjects(design)
        else:
            _warn_of_unpaired(design)
        self.sites, self.n_draws = design.sites, len(design.rounds)
        self.n_permutations = plan.n_permutations

    def fit_all(self, runner: Runner) -> list[Round]:
        """Fit the folds, then whatever else the panels need."""
        design = self.design
        wanted = {"fold": [fold for folds in design.rounds for fold in folds]}
        for panel in design.panels:
            for source, fit in zip(panel.sources, panel.fits, strict=True):
                if isinstance(source, str):
                    wanted.setdefault(source, []).append(fit)
        answers: dict[str, Iterator[Answer]] = {
            name: iter(runner.predict(design.y, fits, name)) for name, fits in wanted.items()
        }
        rounds = []
        for folds, panel in zip(design.rounds, design.panels, strict=True):
            of_folds = [next(answers["fold"]) for _ in folds]
            of_panel = [
                next(answers[source]) if isinstance(source, str) else of_folds[source]
                for source in panel.sources
            ]
            rounds.append(Round(of_folds, of_panel))
        return rounds

    def p_values(self, runner: Runner, observed: Array) -> Array:
        return p_values(runner, self.design, observed)

    def scored(self, rounds: list[Round]) -> Evaluation:
        return _scored(self.design, rounds)

    def stacked(self, rounds: list[Round], controls: Controls, stack: Stack) -> list[Evaluation]:
        """The scores of the covariates alone, and of them together with the model's output."""
        design, alone, both = self.design, [], []
        for folds, panel, answers in zip(design.rounds, design.panels, rounds, strict=True):
            held_out = np.empty((len(design.y), len(design.classes)))
            for (_, test), answer in zip(folds, answers.folds, strict=True):
                held_out[test] = answer.scores
            predict = partial(stack.predict, design.y, held_out)
            of_folds = [
                predict(fold, answer.scores)
                for fold, answer in zip(folds, answers.folds, strict=True)
            ]
            of_panel = [
                predict(fit, answer.scores) if isinstance(source, str) else of_folds[source]
                for source, fit, answer in zip(
                    panel.sources, panel.fits, answers.panel, strict=True
                )
            ]
            alone.append(Round([a for a, _ in of_folds], [a for a, _ in of_panel]))
            both.append(Round([b for _, b in of_folds], [b for _, b in of_panel]))
        overlap = Overlap(controls.keys, design.truth) if controls.keys else None
        return [_scored(design.weighted_by(overlap), part) for part in (alone, both)]


def _draws_needed(plan: Plan, truth: Array, owner: Array, overlap: Overlap | None) -> int:
    by_subject = np.zeros((owner.max() + 1, truth.max() + 1))
    np.add.at(by_subject, (owner, truth), overlap.weights(truth[None])[0] if overlap else 1)
    n_strata = overlap.strata.max() + 1 if overlap else 1
    sizes = effective_size(by_subject).clip(1e-9)
    # As many subjects as equal classes would need for the same precision.
    return draws_needed(plan.cv, plan.groups, len(sizes) ** 2 / (1 / sizes).sum(), n_strata)


def _scored(design: Design, rounds: list[Round]) -> Evaluation:
    listed_rounds = list(zip(design.rounds, rounds, strict=True))[: design.n_listed]
    tested = [design.held_out(folds, answers.folds) for folds, answers in listed_rounds]
    scored = [
        design.held_out(panel.fits, answers.panel)
        for panel, answers in zip(design.panels, rounds, strict=True)
    ]
    choices = [answer.best_params for _, answers in listed_rounds for answer in answers.folds]
    return summarise(design, tested, scored, [c for c in choices if c is not None])


def _pairs(design: Design, scores: Array | None = None) -> tuple[Array, float]:
    """Each subject's share of the pairs, by class, and the AUC of `scores` on those pairs."""
    truth, owner, n_classes = design.truth, design.owner, len(design.classes)
    weights = design.weights(truth[None])
    odds = np.ones((len(truth), n_classes)) if scores is None else scores
    shares, aucs = np.zeros((owner.max() + 1, n_classes)), []
    for panel in design.panels:
        rows = panel.rows
        held = HeldOut(truth[None, rows], truth[None, rows], odds[None, rows], weights[:, rows])
        by_subject = panel._replace(unit=owner[rows], n_units=len(shares))
        shares += class_shares(by_subject, held, auc_parts(panel, held)[1])
        aucs.append(panel_scores(panel, held))
    return shares, float(mean_scores(aucs)[0, 0])


def _warn_of_unpaired(design: Design) -> None:
    shares, _ = _pairs(design)
    if len(unpaired := np.unique(design.groups)[~shares.any(axis=1)]):
        warnings.warn(
            f"The AUC leaves out subject {listed(unpaired, 4)}, whom these folds never hold out "
            "with another class. Use fewer folds, or test sets that mix the classes.",
            stacklevel=4,
        )


def _check_overlap(design: Design, propensity: Array, controls: Controls) -> None:
    """Refuse classes that do not overlap, judged on all pairs, whatever the folds."""
    shares, imbalance = _pairs(design.frozen(), propensity)
    advice = f"This study cannot tell an effect of the class from one of {controls.names}."
    for index, (label, size) in enumerate(zip(design.classes, effective_size(shares), strict=True)):
        count = len(np.unique(design.owner[design.truth == index]))
        if size < np.clip(count / 3, 1.5, _LEAST_OVERLAP):
            raise ValueError(
                f"The classes do not overlap enough in {controls.description}: weighted, the "
                f"{count} subjects of class '{label}' are worth {np.floor(10 * size) / 10:g}. "
                f"{advice}"
            )
    _, plain = _pairs(design.weighted_by(None).frozen(), propensity)
    if plain > _SEPARATED and imbalance > _MOST_IMBALANCE:
        raise ValueError(
            f"The classes do not overlap in {controls.description}: even among the most similar "
            f"subjects, that alone tells the classes apart. {advice}"
        )


def _effective_subjects(design: Design) -> float:
    """The subjects that the weighted pairs of the folds are worth."""
    shares, auc = _pairs(design)
    if np.isnan(auc):
        raise ValueError(
            "No test set holds subjects of different classes with similar covariates. Use fewer "
            "folds, or more repeats."
        )
    # A subject with rows of several classes is in the size of each.
    return float(effective_size(shares).sum() / (shares > 0).sum(axis=1)[shares.any(axis=1)].mean())


def summarise(
    design: Design, tested: list[HeldOut], scored: list[HeldOut], choices: list[dict]
) -> Evaluation:
    """From each repeat's answers in its folds (`tested`) and in its panel (`scored`)."""
    repeats = list(zip(design.panels, scored, strict=True))
    by_repeat = np.concatenate([panel_scores(*repeat) for repeat in repeats])
    if (has_pairs := np.isfinite(by_repeat).all(axis=1)).any():
        repeats, by_repeat = list(compress(repeats, has_pairs)), by_repeat[has_pairs]
    observed, spreads, rows = by_repeat.mean(axis=0), {}, []
    for score, (name, metric) in zip(observed, METRICS.items(), strict=True):
        spreads[name] = metric.spread(repeats)
        chance = metric.chance(len(design.classes))
        limits = score_interval(score, chance, spreads[name], metric.is_count)
        rows.append((score, *limits, chance))
    index = pd.Index(list(METRICS), name="metric")
    scores = pd.DataFrame(rows, index, ["score", "low", "high", "chance"])
    table = _predictions(design, tested)
    return Evaluation(table, scores, design.classes, choices, spreads, roc_curves(repeats))


def _predictions(design: Design, tested: list[HeldOut]) -> pd.DataFrame:
    tables = []
    for repeat, (folds, held) in enumerate(zip(design.rounds, tested, strict=False)):
        order = np.concatenate([test for _, test in folds]).argsort()
        columns = {
            "row": np.arange(len(order)),
            "subject": design.groups,
            "repeat": repeat,
            "fold": np.repeat(np.arange(len(folds)), [len(test) for _, test in folds])[order],
            "label": design.y,
            "predicted": design.classes[held.predicted[0, order]],
        }
        scores = zip(design.classes, held.scores[0, order].T, strict=True)
        tables.append(pd.DataFrame(columns | {f"score_{label}": own for label, own in scores}))
    return pd.concat(tables, ignore_index=True)
