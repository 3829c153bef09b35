"""What features are worth to a model."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics.cluster import contingency_matrix
from sklearn.preprocessing import scale

from .._checks import check_count
from .._numeric import fixed_seed
from .._types import Column, Estimator, Seed, Table
from ..evaluation import Comparison, evaluate
from ._samples import as_table, class_means

_MOST_SUBSETS = 20_000


def kmeans_accuracy(
    X: Table,
    y: Column,
    *,
    groups: Column = None,
    sizes: Sequence[int] | None = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """How well k-means finds the classes from each subset of features (Ghaderi et al.).

    Features are standardised, and clusters matched to classes in the best way. Columns:
    "features", "n_features", "accuracy", best first. The best of many subsets is optimistic.
    `sizes` limits the subsets' sizes.

    Examples
    --------
    >>> kmeans_accuracy([[0, 0], [0, 1], [9, 0], [9, 1]], list("aabb"), sizes=[1]).accuracy.tolist()
    [1.0, 0.5]
    """
    means, seed = class_means(as_table(X), y, groups), fixed_seed(random_state)
    classes, values, n = means.index.codes[0], scale(means.to_numpy()), means.shape[1]
    sizes = range(1, n + 1) if sizes is None else sizes
    for size in sizes:
        check_count("Each of sizes", size)
    if (count := sum(math.comb(n, size) for size in sizes)) > _MOST_SUBSETS:
        raise ValueError(
            f"{n} features have {count:,} subsets, over the limit of {_MOST_SUBSETS:,}. Pass "
            "sizes=[1, 2], or fewer features."
        )
    rows = []
    for subset in (list(own) for size in sizes for own in combinations(range(n), size)):
        clusters = KMeans(classes.max() + 1, n_init=10, random_state=seed).fit_predict(
            values[:, subset]
        )
        counts = contingency_matrix(classes, clusters)
        hits = counts[linear_sum_assignment(counts, maximize=True)].sum()
        rows.append((tuple(means.columns[subset]), len(subset), hits / len(classes)))
    table = pd.DataFrame(rows, columns=["features", "n_features", "accuracy"])
    return table.sort_values("accuracy", ascending=False, kind="stable", ignore_index=True)


def drop_one_importance(estimator: Estimator, X: Table, y: Column, **options: Any) -> pd.DataFrame:
    """The cross-validated score that is lost without each feature (Zanin et al.).

    X is a table of features, not recordings, and `estimator` the steps that follow the table.
    `options` go to `evaluate` (`groups`, `cv`, `n_repeats`, ...), and all fits share their
    folds. Columns: "feature", "metric", "importance", and its 95% interval "low" to "high".

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X = [[row % 2 + row / 100, row // 2] for row in range(20)]
    >>> table = drop_one_importance(GaussianNB(), X, [0, 1] * 10)
    >>> (table.query("metric == 'roc_auc'").importance > 0.3).tolist()
    [True, False]
    """
    table = as_table(X)
    if table.shape[1] < 2:
        raise ValueError("Dropping one feature needs at least two.")
    values = table.to_numpy()
    inputs = [values, *(np.delete(values, column, axis=1) for column in range(table.shape[1]))]
    options["random_state"] = fixed_seed(options.get("random_state", 0))
    results = {str(k): evaluate(estimator, own, y, **options) for k, own in enumerate(inputs)}
    gaps = Comparison(results).differences.reset_index()
    return pd.DataFrame(
        {
            "feature": table.columns[gaps.pipeline.astype(int) - 1],
            "metric": gaps.metric,
            "importance": -gaps.difference,
            "low": -gaps.high,
            "high": -gaps.low,
        }
    )
