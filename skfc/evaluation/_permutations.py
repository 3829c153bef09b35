"""The permutation test: labels under the null hypothesis, and their scores.

Stratified folds are drawn to suit the true labels. The test is exact only if they suit the permuted
labels as well, which it ensures in one of three ways: the labels stay within their test sets, each
labelling gets its own folds, or the true labels too are scored on folds that suit none of them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln

from .._numeric import crossed, permutation_p
from .._parallel import progress_bar
from .._types import Array
from ._comparison_sets import Panel
from ._design import Design
from ._fitting import Runner
from ._metrics import HeldOut, mean_scores, panel_scores
from ._splits import is_nested, tested_together

_BATCH_ENTRIES = 2**19
# Labels stay within test sets if that leaves this many labellings for each one drawn, and 1,000.
_SPARE_LABELLINGS = 5
_N_SWEEPS = 30
_MOST_ATTEMPTS = 1000


class Exchange:
    """Moves labels in the blocks in which they were given.

    Subjects with one class exchange theirs within a stratum. A subject with several exchanges
    its own, all rows of a class together, since those rows are seldom independent. With a
    propensity, each labelling is as likely as the covariates make it (Berrett et al. 2020).
    """

    def __init__(
        self, truth: Array, owner: Array, strata: Array, propensity: Array | None = None
    ) -> None:
        n_classes = truth.max() + 1
        cells, self.cell = np.unique(owner * n_classes + truth, return_inverse=True)
        subject, self.label = np.divmod(cells, n_classes)
        n_cells = np.bincount(subject)[subject]
        self.pool = np.where(n_cells > 1, -1 - subject, strata[subject])
        self.log_odds = None
        if propensity is not None:
            sums = np.transpose([np.bincount(self.cell, np.log(p)) for p in propensity.T])
            # A subject's order of classes is one event, however many rows show it.
            self.log_odds = sums / (np.bincount(self.cell) * n_cells)[:, np.newaxis]

    def log_count(self) -> float:
        """The logarithm of the number of labellings."""
        counts = pd.crosstab(self.pool, self.label).to_numpy()
        return float(gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, n_rows)."""
        labels = np.empty((count, len(self.pool)), np.min_scalar_type(self.label.max()))
        labels[:, self.pool.argsort()] = self.label[shuffled_within(self.pool, count, rng)]
        if self.log_odds is not None:
            for sweep in range(_N_SWEEPS):
                self._swap_pairs(labels, self.log_odds, sweep % 2, rng)
        return labels[:, self.cell]

    def _swap_pairs(
        self, labels: Array, log_odds: Array, start: int, rng: np.random.Generator
    ) -> None:
        """Pair the cells at random, and swap each pair's labels by their odds, in place."""
        order = shuffled_within(self.pool, len(labels), rng)
        draw = np.arange(len(labels))[:, np.newaxis]
        i, j = order[:, start:-1:2], order[:, start + 1 :: 2]
        a, b = labels[draw, i], labels[draw, j]
        gain = log_odds[i, b] + log_odds[j, a] - log_odds[i, a] - log_odds[j, b]
        swaps = (self.pool[i] == self.pool[j]) & (rng.random(i.shape) < expit(gain))
        labels[draw, i], labels[draw, j] = np.where(swaps, b, a), np.where(swaps, a, b)


def shuffled_within(pools: Array, count: int, rng: np.random.Generator) -> Array:
    """(count, n): positions in the order of their pools, and at random within each pool."""
    return np.argsort(pools + rng.random((count, len(pools))), axis=1)


def p_values(runner: Runner, design: Design, observed: Array) -> Array:
    """One for each metric. Every model of a design gets the same labellings."""
    count, rng = design.plan.n_permutations, np.random.default_rng(design.plan.seed)
    exchange, keeps_folds = choose_exchange(design, runner.is_frozen)
    if keeps_folds:
        null = _scores(runner, design, design.panels, exchange.draw(count, rng))
    elif runner.has_closed_form and design.sites is None:
        # One factorisation of each training set then serves all labellings.
        truths = np.vstack([design.truth, exchange.draw(count, rng)])
        scores = _scores(runner, design, design.label_free(), truths)
        observed, null = scores[0], scores[1:]
    else:
        labellings = progress_bar(_redrawn(design, exchange, rng), "Permutations", count)
        null = np.concatenate([_scores(runner, design, *labelling) for labelling in labellings])
    # Weighted sums have rounding errors, which must not break a tie.
    return permutation_p(np.nan_to_num(observed) - 1e-9, np.nan_to_num(null))


def choose_exchange(design: Design, is_frozen: bool) -> tuple[Exchange, bool]:
    """How labels may move, and whether the design's panels then suit every labelling."""
    truth, owner, overlap, sites = design.truth, design.owner, design.overlap, design.sites
    propensity = overlap.propensity if overlap and overlap.varies_within_strata else None
    if sites is not None and is_nested(sites, truth):  # one class a site
        return Exchange(truth, sites, np.zeros(sites.max() + 1, int), propensity), is_frozen
    first_rows = np.unique(owner, return_index=True)[1]
    strata = np.zeros(len(first_rows), int)
    if overlap:
        strata = crossed(*(k[first_rows] for k in (overlap.strata, overlap.keys) if k is not None))
    free = Exchange(truth, owner, strata, propensity)
    by_test_set = crossed(strata, tested_together(design.rounds[0], owner))
    kept = Exchange(truth, owner, by_test_set, propensity)
    if sites is not None:
        return kept, True
    if is_frozen or (free.pool < 0).all():
        return free, True
    # Within the test sets of several rounds at once, most labels would stay where they are.
    enough = min(
        free.log_count(), np.log(max(1000, _SPARE_LABELLINGS * design.plan.n_permutations))
    )
    if len(design.rounds) == 1 and kept.log_count() >= enough - 1e-6:
        return kept, True
    return free, False


def _redrawn(
    design: Design, exchange: Exchange, rng: np.random.Generator
) -> Iterator[tuple[list[Panel], Array]]:
    """Labellings with their own panels, among those whose folds are valid."""
    for _ in range(design.plan.n_permutations):
        for attempts_left in reversed(range(_MOST_ATTEMPTS)):
            truths = exchange.draw(1, rng)
            try:
                panels = design.redrawn(truths[0])
            except ValueError:
                if not attempts_left:
                    raise
            else:
                yield panels, truths
                break


def _scores(runner: Runner, design: Design, panels: list[Panel], truths: Array) -> Array:
    """(n_labellings, n_metrics). A labelling that leaves no pair to compare scores NaN."""
    size, scores = max(1, _BATCH_ENTRIES // max(len(panel.rows) for panel in panels)), []
    for batch in np.split(truths, range(size, len(truths), size)):
        ys, weights, by_repeat = design.classes[batch], design.weights(batch), []
        for panel in panels:
            answers = zip(*runner.predict_many(ys, panel.fits), strict=True)
            predicted, scored = (np.concatenate(by_fit, axis=1) for by_fit in answers)
            held = HeldOut(batch[:, panel.rows], predicted, scored, weights[:, panel.rows])
            by_repeat.append(panel_scores(panel, held))
        scores.append(mean_scores(by_repeat))
    return np.concatenate(scores)
