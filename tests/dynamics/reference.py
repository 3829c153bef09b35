"""Slow, plain reference implementations of rdFC and rank stability."""

from collections import Counter
from math import comb

import numpy as np
import pandas as pd
from scipy import stats

PAIRS = [(0, 1), (1, 2), (0, 2)]


def pandas_pattern(signals, width, n_orders=5):
    """The flattened rdFC pattern of three signals, from pandas' rolling correlations."""
    series, pattern = [pd.Series(row) for row in signals], []
    for order in range(n_orders):
        if order:
            series = [series[i].rolling(width).corr(series[j]).iloc[width - 1 :] for i, j in PAIRS]
        pattern += [series[i].corr(series[j]) for i, j in PAIRS]
    return np.array(pattern)


def loop_curves(signal, widths, n_links=1):
    """ln(pi) of the top link, strength and clustering, window by window: (n_widths, 3)."""
    n, curves = len(signal), []
    upper = np.triu_indices(n, 1)
    for width in widths:
        counters = Counter(), Counter(), Counter()
        for start in range(0, signal.shape[1] - width + 1, width):
            weights = np.abs(np.corrcoef(signal[:, start : start + width]))
            np.fill_diagonal(weights, 0)
            roots, links = np.cbrt(weights), weights[upper]
            top = links.argmax() if n_links == 1 else frozenset(np.argsort(links)[-n_links:])
            counters[0][top] += 1
            counters[1][weights.sum(axis=1).argmax()] += 1
            counters[2][np.diag(roots @ roots @ roots).argmax()] += 1
        chances = 1 / comb(len(upper[0]), n_links), 1 / n, 1 / n
        counts = [max(counter.values()) for counter in counters]
        curves.append(stats.binom.logpmf(counts, signal.shape[1] // width, chances))
    return np.array(curves)
