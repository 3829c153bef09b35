"""The fits of an evaluation, which all its models share."""

from copy import copy
from typing import Self

import numpy as np

from .._types import Array
from ..models import Fold
from ._comparison_sets import Panel, frozen_panel, label_free_panel, make_panel
from ._deconfounding import Overlap
from ._fitting import Answer
from ._metrics import HeldOut
from ._splits import Plan, dealt_rounds, held_out_sites, is_nested, outer_rounds


class Design:
    """Labels and subjects, with the folds (`rounds`) and the panel of each repeat.

    Attributes
    ----------
    n_listed : int
        The first so many rounds are in the table of predictions. All count in the scores.
    sites : array or None
        Each row's test set, if those and not the subjects are the independent units.
    """

    def __init__(self, plan: Plan, overlap: Overlap | None = None, n_unlisted: int = 0) -> None:
        self.plan, self.overlap, self.n_unlisted = plan, overlap, n_unlisted
        self.y, self.groups, seed = plan.y, plan.groups, plan.seed
        self.classes, self.truth = np.unique(self.y, return_inverse=True)
        self.owner = np.unique(self.groups, return_inverse=True)[1]
        self.rounds = [
            folds
            for repeat in range(seed, seed + plan.n_repeats)
            for folds in outer_rounds(plan.cv, self.y, self.groups, repeat, plan.by_rows)
        ]
        self.n_listed = len(self.rounds)
        self.rounds += dealt_rounds(plan.cv, self.truth, self.owner, seed, n_unlisted)
        self._panels = [
            make_panel(folds, self.truth, self.owner, repeat)
            for repeat, folds in enumerate(self.rounds, seed)
        ]
        self.sites = None
        if self._panels[0].is_joint:
            members = np.eye(len(self.classes))[self.truth]
            self.sites = held_out_sites(plan.cv, self.rounds, members, self.owner)
        if overlap and self.sites is not None and is_nested(overlap.strata, self.sites):
            self.sites = None  # no pair is across sites
        self.panels = list(map(self._controlled, self._panels))

    def redrawn(self, truth: Array) -> list[Panel]:
        """The panels that other labels would get."""
        plan = self.plan._replace(y=self.classes[truth])
        return Design(plan, self.overlap, self.n_unlisted).panels

    def label_free(self) -> list[Panel]:
        """Panels of as many folds and repeats, drawn without a look at the labels."""
        seed, count = self.plan.seed, self.n_listed + self.n_unlisted
        n_folds = min(len(self.rounds[0]), self.owner.max() + 1)
        rounds = enumerate(dealt_rounds(n_folds, None, self.owner, seed, count), seed)
        return [self._controlled(label_free_panel(folds, self.owner, k)) for k, folds in rounds]

    def _controlled(self, panel: Panel) -> Panel:
        if self.sites is not None:
            panel = panel._replace(unit=self.sites[panel.rows], n_units=self.sites.max() + 1)
        return panel.within(self.overlap.strata) if self.overlap else panel

    def weighted_by(self, overlap: Overlap | None) -> Self:
        """The same fits, with other weights in the scores."""
        design = copy(self)
        design.overlap = overlap
        design.panels = list(map(design._controlled, design._panels))
        return design

    def frozen(self) -> Self:
        """For a model that learns nothing, whose scores do not depend on the folds."""
        design = copy(self)
        design.rounds = self.rounds[: self.n_listed]
        design._panels = [frozen_panel(folds, self.owner) for folds in design.rounds]
        return design.weighted_by(self.overlap)

    def weights(self, truths: Array) -> Array:
        """(n_labellings, n_rows)."""
        return self.overlap.weights(truths) if self.overlap else np.ones(truths.shape)

    def held_out(self, fits: list[Fold], answers: list[Answer]) -> HeldOut:
        """What the models of `fits` said, beside the true labels."""
        rows = np.concatenate([test for _, test in fits])
        predicted = np.concatenate([answer.predicted for answer in answers])
        scores = np.concatenate([answer.scores for answer in answers], dtype=float)
        return HeldOut(
            self.truth[None, rows],
            np.searchsorted(self.classes, predicted)[None],
            scores[None],
            self.weights(self.truth[None])[:, rows],
        )
