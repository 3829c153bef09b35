"""Taking each subject's or site's mean out of the features, within a fold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .._types import Array, Rows


def is_table(X: Rows) -> bool:
    if isinstance(X, pd.DataFrame):
        return all(kind.kind in "biuf" for kind in set(X.dtypes))
    if isinstance(X, np.ndarray) and X.dtype.names:  # a table for each member of a vote
        return True
    is_rows = isinstance(X, np.ndarray) or (isinstance(X, list) and np.ndim(X[0]) == 1)
    return is_rows and np.ndim(X) == 2 and np.asarray(X).dtype.kind in "biuf"


@dataclass(frozen=True)
class Adjustment:
    """Centres within keys. It sees no label, and keeps the training rows' overall mean."""

    keys: Array  # numbered from 0

    def apply(self, table: Rows, rows: Array, n_train: int) -> Rows:
        """A new table. `rows` has the row of X of each of its rows; those that train come first."""
        if isinstance(table, pd.DataFrame):
            values = self.apply(table.to_numpy(float), rows, n_train)
            return pd.DataFrame(values, table.index, table.columns, copy=False)
        table = np.asarray(table)
        if table.dtype.names:
            result = np.empty_like(table)
            for name in table.dtype.names:
                result[name] = self.apply(table[name], rows, n_train)
            return result
        # A recording counts once, however many segments it has, or its length would show.
        weights = 1 / np.bincount(rows)[rows]
        level = np.average(table[:n_train], 0, weights[:n_train])
        return self._centred(table, rows, weights, n_train) + level

    def _centred(self, values: Array, rows: Array, weights: Array, n_train: int) -> Array:
        """A key that the training rows have gets their mean; a new one that of its own rows."""
        keys = np.unique(self.keys[rows], return_inverse=True)[1]
        counts = np.arange(len(rows)) < n_train
        weights = weights * (counts | ~np.isin(keys, keys[:n_train]))
        shares: Any = csr_array(
            (weights / np.bincount(keys, weights)[keys], (keys, np.arange(len(keys))))
        )
        return values - (shares @ values)[keys]
