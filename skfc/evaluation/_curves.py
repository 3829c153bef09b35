"""ROC curves whose areas are the AUC: rows are placed among those held out with them."""

import numpy as np

from .._numeric import ratio
from .._types import Array
from ._comparison_sets import Panel
from ._metrics import HeldOut, duels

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
