"""Feature importance: which features separate the classes, by clustering or in a model."""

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
from .._numeric import integer_seed
from .._types import Array, Column, Estimator, Seed, Table
from ..evaluation import Comparison, evaluate
from ._samples import check_table, subject_means_by_class

_MAX_SUBSETS = 20_000


def kmeans_accuracy(
    X: Table,
    y: Column,
    *,
    groups: Column = None,
    sizes: Sequence[int] | None = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Measure how well k-means recovers the classes from each subset of the features.

    This follows Ghaderi et al. [1]_. The features are standardised, k-means finds as many clusters
    as there are classes, and the clusters are matched to the classes in the most favourable way.
    Nothing is held out, so the best accuracy among many subsets is optimistic.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    y : array-like of shape (n_rows,)
        The class of each row.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged within each class, and these means
        are clustered. With None, each row is a subject.
    sizes : sequence of int, default=None
        The numbers of features in the subsets to try. With None, all subsets are tried. More than
        20,000 subsets are refused.
    random_state : int, RandomState, Generator or None, default=0
        The seed of k-means.

    Returns
    -------
    DataFrame
        A row for each subset, the most accurate first, with these columns:

        - "features": the names of the subset's features, as a tuple.
        - "n_features": their number.
        - "accuracy": the fraction of the subjects' means whose cluster matches their class.

    See Also
    --------
    drop_one_importance : Measure what each feature adds to a cross-validated model.

    References
    ----------
    .. [1] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.

    Examples
    --------
    >>> from skfc.stats import kmeans_accuracy
    >>> kmeans_accuracy([[0, 0], [0, 1], [9, 0], [9, 1]], list("aabb"), sizes=[1])
      features  n_features  accuracy
    0     (0,)           1       1.0
    1     (1,)           1       0.5
    """
    means = subject_means_by_class(check_table(X), y, groups)
    seed = integer_seed(random_state)
    class_codes = means.index.codes[0]
    values = scale(means.to_numpy())

    n_features = means.shape[1]
    if sizes is None:
        sizes = range(1, n_features + 1)
    for size in sizes:
        check_count("Each of sizes", size)
    n_subsets = sum(math.comb(n_features, size) for size in sizes)
    if n_subsets > _MAX_SUBSETS:
        raise ValueError(
            f"{n_features} features have {n_subsets:,} subsets, over the limit of "
            f"{_MAX_SUBSETS:,}. Pass sizes=[1, 2], or fewer features."
        )

    rows = []
    for size in sizes:
        for subset in map(list, combinations(range(n_features), size)):
            accuracy = _clustering_accuracy(values[:, subset], class_codes, seed)
            rows.append((tuple(means.columns[subset]), len(subset), accuracy))
    table = pd.DataFrame(rows, columns=["features", "n_features", "accuracy"])
    return table.sort_values("accuracy", ascending=False, kind="stable", ignore_index=True)


def _clustering_accuracy(values: Array, class_codes: Array, seed: int) -> float:
    """Cluster the rows, and score the one-to-one match of clusters to classes that fits best."""
    n_classes = class_codes.max() + 1
    clusters = KMeans(n_classes, n_init=10, random_state=seed).fit_predict(values)
    counts = contingency_matrix(class_codes, clusters)
    n_correct = counts[linear_sum_assignment(counts, maximize=True)].sum()
    return n_correct / len(class_codes)


def drop_one_importance(estimator: Estimator, X: Table, y: Column, **options: Any) -> pd.DataFrame:
    """Measure how much a model's cross-validated score falls without each feature.

    This follows Zanin et al. [1]_. The model is evaluated on all features, and again without each
    one, always on the same folds. Features that carry the same information stand in for each
    other, so a low importance does not show that a feature is unrelated to the classes.

    Parameters
    ----------
    estimator : classifier or regressor
        A model that takes the table X: only the steps that follow feature extraction.
    X : DataFrame or array-like of shape (n_rows, n_features)
        A table of at least two finite features. Recordings and networks are refused.
    y : array-like of shape (n_rows,)
        The class of each row, or for a regressor its target.
    **options : dict
        Keyword arguments of `skfc.evaluate`, such as `groups`, `cv` and `n_repeats`. Pass each
        row's subject as `groups` for subject-wise cross-validation. The rows are not averaged.

    Returns
    -------
    DataFrame
        A row for each feature and metric, with these columns:

        - "feature": the name of the column of X that was dropped.
        - "metric": "roc_auc" or "balanced_accuracy", or for a regressor "r2" or "mae".
        - "importance": the score with all features minus the score without this one. Since "mae"
          is an error, a useful feature makes it negative.
        - "low", "high": the 95% interval of the importance.

    See Also
    --------
    skfc.explain : Find the links, bands and channels that a model of recordings relies on.
    sklearn.inspection.permutation_importance : Shuffle each feature instead of fitting again.

    References
    ----------
    .. [1] Zanin et al. (2022). Telling functional networks apart using ranked network features
       stability. Scientific Reports 12, 2562. doi:10.1038/s41598-022-06497-w

    Examples
    --------
    Only the first of these two features depends on the class.

    >>> from sklearn.naive_bayes import GaussianNB
    >>> from skfc.stats import drop_one_importance
    >>> X = [[row % 2 + row / 100, row // 2] for row in range(20)]
    >>> table = drop_one_importance(GaussianNB(), X, [0, 1] * 10, n_repeats=1)
    >>> (table.query("metric == 'roc_auc'").importance > 0.3).tolist()
    [True, False]
    """
    table = check_table(X)
    n_features = table.shape[1]
    if n_features < 2:
        raise ValueError("Dropping one feature needs at least two.")
    values = table.to_numpy()
    # One fixed seed gives every evaluation the same folds.
    options["random_state"] = integer_seed(options.get("random_state", 0))

    # A Comparison takes its differences from the first evaluation.
    evaluations = {"all": evaluate(estimator, values, y, **options)}
    for column in range(n_features):
        without_column = np.delete(values, column, axis=1)
        evaluations[str(column)] = evaluate(estimator, without_column, y, **options)
    differences = Comparison(evaluations).differences.reset_index()
    return pd.DataFrame(
        {
            "feature": table.columns[differences.pipeline.astype(int)],
            "metric": differences.metric,
            "importance": -differences.difference,
            "low": -differences.high,
            "high": -differences.low,
        }
    )
