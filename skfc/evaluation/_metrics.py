"""The metrics, for many labellings at once."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._numeric import crossed, effective_size, ratio
from .._types import Array
from ._comparison_sets import Panel
from ._intervals import Spread


class HeldOut(NamedTuple):
    """What the models said of a panel's entries. Classes are numbered from 0."""

    truth: Array  # (n_labellings, n_entries)
    predicted: Array
    scores: Array  # (n_labellings, n_entries, n_classes)
    weights: Array  # (n_labellings, n_entries); a pair weighs as the product of its two

    @property
    def ranked_classes(self) -> range:
        """Those that get an AUC. Of two, the first would only mirror the second."""
        n_classes = self.scores.shape[2]
        return range(n_classes == 2, n_classes)


Repeat = tuple[Panel, HeldOut]


class Metric(NamedTuple):
    title: str
    chance: Callable[[int], float]  # from the number of classes
    score: Callable[[Panel, HeldOut], Array]  # (n_labellings,); higher is better
    spread: Callable[[list[Repeat]], Spread]  # of the first labelling's mean over the repeats
    is_count: bool  # whether it counts whole errors


def _duels_within(sets: Array, score: Array, positive: Array, weights: Array) -> Array:
    """(3, n_labellings, n_entries): each entry's weighted wins, ties and pairs within its set.

    A pair has one positive entry, and is a win for both if that one scores higher. A tie is
    half a win.
    """
    shape, n_sets = score.shape, sets.max() + 1
    sets = (sets + n_sets * np.arange(len(score))[:, None]).ravel()
    order = np.lexsort((score.ravel(), sets))
    sets, score, positive = sets[order], score.ravel()[order], positive.ravel()[order]
    weights = weights.ravel()[order]
    level = np.r_[0, np.cumsum((sets[1:] != sets[:-1]) | (score[1:] != score[:-1]))]

    def tally(kind: Array) -> tuple[Array, Array, Array]:
        tied, total = np.bincount(level, kind * weights), np.bincount(sets, kind * weights)
        below = (tied.cumsum() - tied / 2)[level] - (total.cumsum() - total)[sets]
        return below, tied[level], total[sets]

    below, tied, total = tally(positive)
    result = np.empty((3, len(order)))
    result[:, order] = weights * np.where(positive, tally(~positive), (total - below, tied, total))
    return result.reshape(3, *shape)


def duels(panel: Panel, held: HeldOut, label: int) -> Array:
    """Each entry's weighted wins, ties and pairs, for one class against the rest."""
    entries = held.scores[..., label], held.truth == label, held.weights
    counts = _duels_within(panel.cell, *entries)
    if panel.team.max() + 1 < len(panel.team):
        counts -= _duels_within(panel.team, *entries)
    # Running sums of weights leave rounding errors where an entry has no pair.
    return counts * panel.pair_weight * (counts[2] > 1e-12 * held.weights.max() ** 2)


def _auc(panel: Panel, held: HeldOut) -> Array:
    totals = [duels(panel, held, label).sum(axis=2) for label in held.ranked_classes]
    with np.errstate(invalid="ignore"):
        return np.mean([wins / pairs for wins, _, pairs in totals], axis=0).clip(0, 1)


def auc_parts(panel: Panel, held: HeldOut) -> tuple[Array, Array]:
    """Each entry's influence on the first labelling's AUC, and its share of the pairs."""
    influences, shares = [], []
    for label in held.ranked_classes:
        wins, _, pairs = duels(panel, held, label)[:, 0]
        total = pairs.sum() / 2
        influences.append(ratio(wins - pairs * ratio(wins.sum(), pairs.sum()), total))
        shares.append(ratio(pairs, total))
    return np.mean(influences, axis=0), np.mean(shares, axis=0)


def _auc_spread(repeats: list[Repeat]) -> Spread:
    spread = _by_unit(repeats, auc_parts, n_imagined=5)
    m = np.array([max(panel.n_opponents, 1) for panel, _ in repeats])
    is_joint = any(panel.is_joint for panel, _ in repeats)
    return spread._replace(
        # Mann and Whitney's variance for m against m, as a share of that of a proportion.
        unit=spread.unit * np.mean((2 * m + 1) / (6 * m)),
        # In each repeat a subject meets other opponents.
        n_opponents=np.inf if is_joint else m.sum(),
    )


def _as_votes(held: HeldOut) -> tuple[HeldOut, float]:
    """The predictions as scores of 0 and 1, and the slope of the balanced accuracy on their AUC.

    With classes of equal weight, the one is a linear function of the other.
    """
    classes = np.arange(held.scores.shape[2])
    members = held.truth[..., None] == classes
    totals = (members * held.weights[..., None]).sum(axis=1, keepdims=True)
    weights = ratio(held.weights, (members * totals).sum(axis=2))
    votes = (held.predicted[..., None] == classes) * 1.0
    return held._replace(scores=votes, weights=weights), 2 - 2 / len(classes)


def _recall_weights(panel: Panel, held: HeldOut) -> Array:
    """(n_classes, n_labellings, n_entries): each entry's share of each class's recall."""
    members = held.truth == np.arange(held.scores.shape[2])[:, None, None]
    weights = members * panel.recall_weight
    if panel.recalls == "by fit":
        # A fit weighs the same in every class's recall, so leaning to a class gains it nothing.
        starts = np.flatnonzero(np.diff(panel.fit, prepend=-1))
        counts = np.add.reduceat(weights, starts, axis=2)
        worth = ratio(counts.all(axis=0), ratio(1, counts).sum(axis=0))
        weights *= ratio(worth, counts)[..., panel.fit]
    return ratio(weights, weights.sum(axis=2, keepdims=True))


def _balanced_accuracy(panel: Panel, held: HeldOut) -> Array:
    if panel.recalls == "by pairs":
        votes, slope = _as_votes(held)
        return (1 / held.scores.shape[2] + slope * (_auc(panel, votes) - 0.5)).clip(0, 1)
    weights = _recall_weights(panel, held)
    recalls = (weights * (held.predicted == held.truth)).sum(axis=2) / weights.sum(axis=2)
    return recalls.mean(axis=0)


def _accuracy_parts(panel: Panel, held: HeldOut) -> tuple[Array, Array]:
    if panel.recalls == "by pairs":
        votes, slope = _as_votes(held)
        influence, share = auc_parts(panel, votes)
        return slope * influence, share / 2
    weights, hits = _recall_weights(panel, held)[:, 0], (held.predicted == held.truth)[0]
    return (weights * (hits - (weights @ hits)[:, None])).mean(axis=0), weights.mean(axis=0)


def class_shares(panel: Panel, held: HeldOut, share: Array) -> Array:
    """(n_units, n_classes), from each entry's share of a score."""
    shares = np.zeros((panel.n_units, held.scores.shape[2]))
    np.add.at(shares, (panel.unit, held.truth[0]), share)
    return shares


def _by_unit(
    repeats: list[Repeat], parts: Callable[[Panel, HeldOut], tuple[Array, Array]], n_imagined: int
) -> Spread:
    """`parts` gives each entry's influence on the score, and its share of it."""
    influences, by_repeat = [], []
    for panel, held in repeats:
        influence, share = parts(panel, held)
        influences.append(np.bincount(panel.unit, influence, panel.n_units))
        by_repeat.append(class_shares(panel, held, share))
    shares = np.mean(by_repeat, axis=0)
    # A subject pulls its class's mean towards itself, which hides part of its deviation.
    leverage = ratio(shares, shares.sum(axis=0)).max(axis=1).clip(max=0.5)
    # The smallest class has most of the variance, and shows it least: the imagined subjects weigh
    # as if all classes were that small.
    n_cells = crossed(panel.unit, held.truth[0]).max() + 1
    return Spread(
        influence=np.mean(influences, axis=0) / np.sqrt(1 - leverage),
        unit=float((shares**2).sum()),
        n_imagined=n_imagined * n_cells / shares.shape[1] / max(effective_size(shares).min(), 1),
        sharing=float(np.mean([panel.sharing for panel, _ in repeats])),
        is_averaged=len(repeats) > 1 and panel.sharing > 0,
    )


METRICS = {
    "roc_auc": Metric("ROC AUC", lambda _: 0.5, _auc, _auc_spread, is_count=False),
    "balanced_accuracy": Metric(
        "Balanced accuracy",
        lambda n_classes: 1 / n_classes,
        _balanced_accuracy,
        partial(_by_unit, parts=_accuracy_parts, n_imagined=10),
        is_count=True,
    ),
}


def panel_scores(panel: Panel, held: HeldOut) -> Array:
    """(n_labellings, n_metrics); NaN where a labelling leaves no pair to compare."""
    return np.transpose([metric.score(panel, held) for metric in METRICS.values()])


def mean_scores(by_repeat: list[Array]) -> Array:
    """The mean over the repeats that have a score."""
    with np.errstate(invalid="ignore"):
        return np.nansum(by_repeat, axis=0) / np.isfinite(by_repeat).sum(axis=0)


Curve = tuple[Array, Array]  # false and true positive rates


def roc_curves(repeats: list[tuple[Panel, HeldOut]]) -> dict[int, list[Curve]]:
    """By class, the curve of each repeat."""
    labels = repeats[0][1].ranked_classes
    return {label: [_curve(*repeat, label) for repeat in repeats] for label in labels}


def _curve(panel: Panel, held: HeldOut, label: int) -> Curve:
    """Each positive row lifts the curve at the share of its opponents that outscore it."""
    counts = duels(panel, held, label)[:, 0] * (held.truth[0] == label)
    by_row = np.array([np.bincount(panel.rows, own) for own in counts])
    wins, ties, pairs = by_row[:, by_row[2] > 0]
    # Ties spread the lift over a slope.
    ends = (1 - (wins + np.array([ties, -ties]) / 2) / pairs).round(12)
    rates = np.unique(np.r_[0, ends.ravel(), 1])
    (start, stop), lift, n = np.searchsorted(rates, ends), pairs / pairs.sum(), len(rates)
    steps = np.bincount(start, lift * (start == stop), n)
    slope = ratio(lift, ends[1] - ends[0])
    slopes = (np.bincount(start, slope, n) - np.bincount(stop, slope, n)).cumsum()
    rises = np.r_[0, slopes[:-1] * np.diff(rates)]
    return rates.repeat(2), np.c_[rises, steps].ravel().cumsum()


TITLES = {name: metric.title for name, metric in METRICS.items()}
TITLES |= {"r2": "R²", "mae": "Mean abs. error"}


def shown(value: float, metric: str) -> str:
    """An error is in the target's unit, which may be of any size."""
    return f"{value:.{3 if abs(value) < 1000 else 6}g}" if metric == "mae" else f"{value:.2f}"


def regression_scores(y: Array, predicted: Array) -> Array:
    """R² and the mean absolute error, along the last axis. R² is NaN for a constant target."""
    errors, variance = predicted - y, np.where(np.ptp(y, axis=-1), y.var(axis=-1), np.nan)
    return np.array([1 - (errors**2).mean(axis=-1) / variance, np.abs(errors).mean(axis=-1)])
