"""The jackknife of class means: how much they depend on single subjects."""

import pandas as pd

from .._types import Column, Table
from ._samples import check_table, subject_means_by_class


def leave_one_out_range(X: Table, y: Column = None, *, groups: Column = None) -> pd.DataFrame:
    """Compute each class's feature means, and their range as each subject is left out in turn.

    Zanin et al. [1]_ use this range to show how sensitive a result is to single subjects. It is
    not a confidence interval.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    y : array-like of shape (n_rows,), default=None
        The class of each row. Each class needs at least two subjects. With None, all rows form
        one class, named "all".
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged within each class, and are left out
        together. With None, each row is a subject.

    Returns
    -------
    DataFrame
        A row for each class and feature, with these columns:

        - "class", "feature": the label, and the name of the column of X.
        - "mean": the mean over all subjects of the class.
        - "low", "high": the smallest and the largest mean with one subject left out.
        - "n": the number of subjects in the class.

    See Also
    --------
    ttest_auc : Test whether the means of two classes differ.

    References
    ----------
    .. [1] Zanin et al. (2022). Telling functional networks apart using ranked network features
       stability. Scientific Reports 12, 2562. doi:10.1038/s41598-022-06497-w

    Examples
    --------
    >>> from skfc.stats import leave_one_out_range
    >>> leave_one_out_range([1, 2, 6])
      class  feature  mean  low  high  n
    0   all        0   3.0  1.5   4.0  3
    """
    table = check_table(X)
    if y is None:
        y = ["all"] * len(table)
    class_tables = []
    for label, subjects in subject_means_by_class(table, y, groups).groupby(level=0):
        n_subjects = len(subjects)
        if n_subjects < 2:
            raise ValueError(f"Class '{label}' has one subject, so none can be left out.")
        means_without_one = (subjects.sum() - subjects) / (n_subjects - 1)
        columns = {
            "class": label,
            "feature": subjects.columns,
            "mean": subjects.mean(),
            "low": means_without_one.min(),
            "high": means_without_one.max(),
            "n": n_subjects,
        }
        class_tables.append(pd.DataFrame(columns))
    return pd.concat(class_tables, ignore_index=True)
