"""How much a class mean depends on single subjects."""

import pandas as pd

from .._types import Column, Table
from ._samples import as_table, class_means


def leave_one_out_range(X: Table, y: Column = None, *, groups: Column = None) -> pd.DataFrame:
    """Each class's mean of each feature, and its range as one subject is left out (Zanin et al.).

    Columns: "class", "feature", "mean", "low", "high", "n".

    Examples
    --------
    >>> leave_one_out_range([1, 2, 6])[["mean", "low", "high"]].to_numpy().tolist()
    [[3.0, 1.5, 4.0]]
    """
    table = as_table(X)
    means, parts = class_means(table, ["all"] * len(table) if y is None else y, groups), []
    for label, own in means.groupby(level=0):
        if len(own) < 2:
            raise ValueError(f"Class '{label}' has one subject, so none can be left out.")
        others = (own.sum() - own) / (len(own) - 1)
        columns = {"mean": own.mean(), "low": others.min(), "high": others.max(), "n": len(own)}
        parts.append(pd.DataFrame({"class": label, "feature": own.columns} | columns))
    return pd.concat(parts, ignore_index=True)
