"""Which held-out rows are compared with each other.

Two models differ in prior and in scale, so only rows that one model held out are compared.
"""

from typing import Literal, NamedTuple

import numpy as np

from .._numeric import crossed
from .._types import Array
from ..models import Fold
from ._intervals import JOINT_SHARING
from ._leave_pair_out import _FITS_PER_FOLD, _grid, _has_pairs, _meet, _round_robin

# Stratified folds suffice if this fraction of the labels' variance lies within them.
_LEAST_MIXING = 0.6

Source = int | Literal["joint", "merged"]  # a fold's number, or the kind of an additional fit


class Panel(NamedTuple):
    """The fits that score one repeat. An entry is one test row of one fit, in their order."""

    fits: list[Fold]
    sources: list[Source]  # of each fit
    rows: Array  # each entry's row of X,
    unit: Array  # its subject (or its site, where those are what varies), numbered from 0,
    fit: Array  # its fit,
    cell: Array  # and its cell: entries of one cell are compared,
    team: Array  # unless they share a team
    pair_weight: Array  # of each pair that an entry is in
    recall_weight: Array  # of each entry in the balanced accuracy, unless that is "by pairs"
    n_units: int
    n_opponents: float  # the subjects that a subject is compared with, on average
    sharing: float = 1  # see `Spread`
    recalls: Literal["pooled", "by fit", "by pairs"] = "by fit"
    caveats: tuple[str, ...] = ()

    @property
    def is_joint(self) -> bool:
        """Whether rows of different test sets are compared."""
        return "joint" in self.sources

    def within(self, strata: Array) -> "Panel":
        """Compare only rows of one stratum. `strata` has a number for each row of X."""
        stratum = strata[self.rows]
        return self._replace(
            cell=crossed(self.cell, stratum),
            team=crossed(self.team, stratum),
            # A subject that is compared at all has one opponent, and others by chance.
            n_opponents=1 + (self.n_opponents - 1) / (strata.max() + 1),
            recalls="by pairs",
        )


def make_panel(folds: list[Fold], truth: Array, owner: Array, seed: int) -> Panel:
    """The folds if they hold pairs, else fits that hold out several test sets at once.

    Classes (`truth`) and subjects (`owner`) are numbered from 0.
    """
    has_class = np.zeros((owner.max() + 1, truth.max() + 1), bool)
    has_class[owner, truth] = True
    members = [np.unique(owner[test]) for _, test in folds]
    counts = np.array([has_class[subjects].sum(axis=0) for subjects in members])
    n_subjects = np.array([len(subjects) for subjects in members])
    is_stratified = bool(np.ptp(counts, axis=0).max() <= 1)
    has_pairs = np.array([_has_pairs(test, truth, owner) for _, test in folds])
    mixing = _label_variance(counts[has_pairs]) / _label_variance(counts.sum(axis=0)[None])
    opponents = has_class.sum() / len(has_class) * (n_subjects - 1)
    if not (has_class.sum(axis=1) > 1).any():
        opponents = n_subjects * 1.0
    panel = _panel(folds, list(range(len(folds))), owner, opponents.mean() / 2)
    if has_pairs.all() or (is_stratified and mixing >= _LEAST_MIXING):
        panel = _with_merged_fits(panel, has_pairs, truth, owner)
        panel = panel._replace(recalls="pooled" if is_stratified else "by fit")
    elif joint := _joint_panel(folds, counts > 0, truth, owner, seed):
        panel = joint
    elif not _ranks_every_class(panel, truth):
        caveat = (
            "There are too few subjects to hold out two at once, so the AUC compares rows within "
            "a subject. That is easier than classifying a new recording."
        )
        panel = panel._replace(team=np.arange(len(panel.rows)), caveats=(caveat,))
    if panel.recalls == "by fit" and not _class_counts(panel, truth).all(axis=1).any():
        caveat = (
            "No test set holds every class, so the balanced accuracy pools models with different "
            "class priors, and may be too low. Use fewer folds."
        )
        panel = panel._replace(recalls="pooled", caveats=(*panel.caveats, caveat))
    return panel


def frozen_panel(folds: list[Fold], owner: Array) -> Panel:
    """For a model that is the same in every fold: each row is compared with all others."""
    panel = _panel(folds, list(range(len(folds))), owner, (owner.max() + 1) / 2)
    return panel._replace(
        cell=np.zeros_like(panel.fit),
        team=np.arange(len(panel.rows)),
        pair_weight=np.ones(len(panel.rows)),
        sharing=0,
        recalls="pooled",
    )


def label_free_panel(folds: list[Fold], owner: Array, seed: int) -> Panel:
    """A panel that no label has shaped, and which therefore treats all labellings alike."""
    if owner.max() + 1 >= 2 * len(folds):
        panel = _panel(folds, list(range(len(folds))), owner, np.inf)
    else:
        order = np.random.default_rng(seed).permutation(len(folds))
        holds = np.ones((len(folds), 2), bool)
        blocks, meetings = _round_robin(order, holds, _FITS_PER_FOLD * len(folds))
        fits, teams, _ = _meet(folds, blocks, meetings, np.zeros_like(owner), owner)
        panel = _with_all_pairs(fits, ["joint" for _ in fits], teams, owner)
    # Pooled recalls would depend on how evenly the classes happen to fall into the folds.
    return panel._replace(recalls="by pairs")


def _with_merged_fits(panel: Panel, has_pairs: Array, truth: Array, owner: Array) -> Panel:
    """Give pairs to each test set that has none, by holding it out together with another."""
    folds = panel.fits
    fits: dict[tuple[int, ...], Fold] = {(index,): fold for index, fold in enumerate(folds)}
    for lone in np.flatnonzero(~has_pairs).tolist():
        if (lone,) not in fits:
            continue
        train, test = fits[(lone,)]
        for key in sorted(fits, key=lambda key: len(np.unique(owner[fits[key][1]]))):
            merged = np.intersect1d(train, fits[key][0]), np.union1d(test, fits[key][1])
            if _has_pairs(merged[1], truth, owner) and np.isin(truth, truth[merged[0]]).all():
                del fits[(lone,)], fits[key]
                fits[(*key, lone)] = merged
                break
    added = [fit for key, fit in fits.items() if len(key) > 1]
    sources: list[Source] = ["merged" for _ in added]
    panel = _panel(folds + added, panel.sources + sources, owner, panel.n_opponents)
    is_added = panel.fit >= len(folds)
    is_ranked = is_added | np.isin(panel.fit, [key[0] for key in fits if len(key) == 1])
    return panel._replace(pair_weight=panel.pair_weight * is_ranked, recall_weight=~is_added * 1.0)


def _label_variance(counts: Array) -> float:
    """The labels' sum of squares within sets, from (n_sets, n_classes)."""
    return float((counts - counts**2 / counts.sum(axis=1, keepdims=True)).sum())


def _panel(fits: list[Fold], sources: list[Source], owner: Array, n_opponents: float) -> Panel:
    sizes = np.array([len(test) for _, test in fits])
    rows, fit = np.concatenate([test for _, test in fits]), np.repeat(np.arange(len(fits)), sizes)
    return Panel(
        fits=fits,
        sources=sources,
        rows=rows,
        unit=owner[rows],
        fit=fit,
        cell=fit,
        team=crossed(fit, owner[rows]),
        # A fold has pairs as the square of its size, and information only as its size.
        pair_weight=1 / sizes[fit],
        recall_weight=np.ones(len(rows)),
        n_units=owner.max() + 1,
        n_opponents=n_opponents,
    )


def _class_counts(panel: Panel, truth: Array) -> Array:
    counts = np.zeros((len(panel.fits), truth.max() + 1), int)
    np.add.at(counts, (panel.fit, truth[panel.rows]), 1)
    return counts


def _ranks_every_class(panel: Panel, truth: Array) -> bool:
    """Whether each class has a row that is compared with a row of another."""
    label, counts = truth[panel.rows], _class_counts(panel, truth)
    in_team = np.zeros((panel.team.max() + 1, counts.shape[1]), int)
    np.add.at(in_team, (panel.team, label), 1)
    others = counts.sum(axis=1)[panel.fit] - counts[panel.fit, label]
    others -= in_team.sum(axis=1)[panel.team] - in_team[panel.team, label]
    return len(np.unique(label[others > 0])) == counts.shape[1]


def _joint_panel(
    folds: list[Fold], holds: Array, truth: Array, owner: Array, seed: int
) -> Panel | None:
    """Fits that each hold out a few blocks of test sets; None if too little is left to train on.

    `holds` (n_folds, n_classes) tells which classes each test set has.
    """
    order = np.random.default_rng(seed).permutation(len(folds))
    arrange = _grid if (holds.sum(axis=1) == 1).all() else _round_robin
    blocks, meetings = arrange(order, holds, _FITS_PER_FOLD * len(folds))
    fits, teams, met = _meet(folds, blocks, meetings, truth, owner)
    if not fits:
        return None
    sources: list[Source] = ["joint" for _ in fits]
    # A block that can meet no other still has the pairs within its own folds.
    for index, (train, test) in enumerate(folds):
        if index not in met and _has_pairs(test, truth, owner):
            fits.append((train, test))
            sources.append(index)
            teams.append(owner[test])
    panel = _with_all_pairs(fits, sources, teams, owner)
    panel = panel._replace(n_opponents=len(np.unique(owner * holds.shape[1] + truth)) / 2)
    return panel if _ranks_every_class(panel, truth) else None


def _with_all_pairs(
    fits: list[Fold], sources: list[Source], teams: list[Array], owner: Array
) -> Panel:
    """Of fits that hold each pair once, so that all pairs weigh the same."""
    panel = _panel(fits, sources, owner, np.inf)
    return panel._replace(
        team=crossed(panel.fit, np.concatenate(teams)),
        pair_weight=np.ones(len(panel.rows)),
        sharing=JOINT_SHARING,
    )
