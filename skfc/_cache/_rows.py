"""Count, copy, select and concatenate the rows of any X.

Cached features are shared between folds, and an unknown estimator may write into its input. So
the rows that these functions hand out share no memory with their source.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import _safe_indexing

from .._inputs import Recording, as_batch, is_one_recording, labelled, labels_of
from .._types import Array, Column, Rows, Signals
from .._warnings import quietly


def count_rows(X: Rows, **columns: Column) -> int:
    """Return the number of rows of X, after checking that each given column has as many.

    A column's keyword names it in the error message. Columns that are None are skipped.
    """
    if isinstance(X, mne.BaseEpochs):
        n_rows = len(as_batch(X))  # epochs that are not loaded do not know their length
    else:
        n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
    for name, values in columns.items():
        if values is not None and len(values) != n_rows:
            raise ValueError(f"X has {n_rows} rows, but there are {len(values)} {name}.")
    return n_rows


def list_recordings(X: Signals) -> list[Signals]:
    """Check that X is a batch of recordings, and return them as a list. They are not copied."""
    if is_one_recording(X):
        raise ValueError("Pass a list of recordings; for a single one, [recording].")
    try:
        batch = as_batch(X)
    except ValueError:
        # The recordings may differ only in which channels are marked bad. If no Cleaner
        # interpolates those, the step that cuts the recordings refuses them later.
        batch = as_batch(X, with_bads=True)
    if isinstance(X, pd.DataFrame):
        X = X.iloc[:, 0]
    return batch.recordings() if isinstance(X, mne.BaseEpochs) else list(X)


def take_rows(X: Rows, rows: Array) -> Rows:
    """Return a copy of the rows of X at the given positions."""
    if isinstance(X, list | tuple):
        return [copy_rows(X[row]) for row in rows]
    if isinstance(X, mne.BaseEpochs):
        with quietly():
            epochs = X if X.preload else X.copy().drop_bad()
            return epochs[rows]
    if sparse.issparse(X):
        X = X.tocsr()
    return _copy_cells(_safe_indexing(X, rows))


def copy_rows(X: Rows) -> Rows:
    """Return a copy of all of X. A recording that is still on disk is not loaded."""
    if isinstance(X, list | tuple):
        return [copy_rows(row) for row in X]
    return _copy_cells(X.copy()) if hasattr(X, "copy") else X


def _copy_cells(X: Rows) -> Rows:
    """Replace the objects in a table's cells by copies, which copying the table does not do."""
    if isinstance(X, np.ndarray) and X.dtype == object:
        for index, cell in np.ndenumerate(X):
            X[index] = copy_rows(cell)
    elif isinstance(X, pd.Series) and X.dtype == object:
        cells = _copy_cells(X.to_numpy(copy=True))
        return pd.Series(cells, index=X.index, dtype=object, name=X.name)
    elif isinstance(X, pd.DataFrame):
        for column in np.flatnonzero(X.dtypes == "object"):
            X.isetitem(column, _copy_cells(X.iloc[:, column]))
    return X


def take_params(params: dict[str, Any], rows: Array, n_rows: int) -> dict[str, Any]:
    """Return the fit parameters for some rows of an X that has `n_rows` in all.

    Parameters with one value for each row are indexed, and the others are passed on unchanged.
    """
    selected = {}
    for name, value in params.items():
        is_per_row = not isinstance(value, str | dict) and np.shape(value)[:1] == (n_rows,)
        selected[name] = take_rows(value, rows) if is_per_row else value
    return selected


def concatenate_rows(batches: Sequence[Rows]) -> Rows:
    """Concatenate batches into a new one.

    Segments of equal length become one array, as other libraries expect. Others become a list.
    """
    first = batches[0]
    if isinstance(first, pd.DataFrame):
        return pd.concat(batches, ignore_index=True).copy()
    if hasattr(first, "vstack"):  # a polars DataFrame
        return reduce(type(first).vstack, batches)
    are_arrays = all(isinstance(batch, np.ndarray) for batch in batches)
    if are_arrays and len({batch.shape[1:] for batch in batches}) == 1:
        return label_like(np.concatenate([np.asarray(batch) for batch in batches]), first)

    rows = [row for batch in batches for row in batch]
    if isinstance(rows[0], Recording) or len({np.shape(row) for row in rows}) > 1:
        return copy_rows(rows)
    return label_like(np.stack([np.asarray(row) for row in rows]), rows[0])


def label_like(array: Array, template: Rows) -> Array:
    """Give an array the channel names, sampling rate and other labels of `template`, if any."""
    labels = labels_of(template)
    return labelled(array, labels) if labels.n_axes else array
