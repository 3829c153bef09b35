"""Rows of any X: counting them, and handing them out as copies."""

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


def n_rows(X: Rows, **columns: Column) -> int:
    """The rows of X, once each column is known to have as many."""
    if isinstance(X, mne.BaseEpochs):
        n = len(as_batch(X))  # lazy epochs do not know their own length
    else:
        n = X.shape[0] if hasattr(X, "shape") else len(X)
    for name, values in columns.items():
        if values is not None and len(values) != n:
            raise ValueError(f"X has {n} rows, but there are {len(values)} {name}.")
    return n


def recordings_of(X: Signals) -> list[Signals]:
    """The rows of a checked batch of recordings."""
    if is_one_recording(X):
        raise ValueError("Pass a list of recordings; for a single one, [recording].")
    try:
        batch = as_batch(X)
    except ValueError:
        # The rows may differ only in which channels are marked bad. If no step restores those,
        # the `Cut` refuses them.
        batch = as_batch(X, with_bads=True)
    if isinstance(X, pd.DataFrame):
        X = X.iloc[:, 0]
    return batch.recordings() if isinstance(X, mne.BaseEpochs) else list(X)


def take(X: Rows, rows: Array) -> Rows:
    """Rows that share nothing with X, so that an opaque step may write into them."""
    if isinstance(X, list | tuple):
        return [own_copy(X[row]) for row in rows]
    if isinstance(X, mne.BaseEpochs):
        with quietly():
            return (X if X.preload else X.copy().drop_bad())[rows]
    return _copy_cells(_safe_indexing(X.tocsr() if sparse.issparse(X) else X, rows))


def own_copy(X: Rows) -> Rows:
    """All of X, sharing nothing with it. A recording that is still on disk stays there."""
    if isinstance(X, list | tuple):
        return [own_copy(row) for row in X]
    return _copy_cells(X.copy()) if hasattr(X, "copy") else X


def _copy_cells(X: Rows) -> Rows:
    """A table's copy still holds the very recordings that are in its cells."""
    if isinstance(X, np.ndarray) and X.dtype == object:
        for index, cell in np.ndenumerate(X):
            X[index] = own_copy(cell)
    elif isinstance(X, pd.Series) and X.dtype == object:
        return pd.Series(_copy_cells(X.to_numpy(copy=True)), X.index, object, X.name)
    elif isinstance(X, pd.DataFrame):
        for column in np.flatnonzero(X.dtypes == "object"):
            X.isetitem(column, _copy_cells(X.iloc[:, column]))
    return X


def take_params(params: dict[str, Any], rows: Array, n_all: int) -> dict[str, Any]:
    """Fit parameters for some of `n_all` rows. Those with a value for each row are indexed."""

    def is_by_row(value: Any) -> bool:
        return not isinstance(value, str | dict) and np.shape(value)[:1] == (n_all,)

    return {name: take(own, rows) if is_by_row(own) else own for name, own in params.items()}


def concatenate(blocks: Sequence[Rows]) -> Rows:
    """A new batch. Segments of equal length become one array, as other libraries expect."""
    if isinstance(blocks[0], pd.DataFrame):
        return pd.concat(blocks, ignore_index=True).copy()
    if hasattr(blocks[0], "vstack"):  # polars
        return reduce(type(blocks[0]).vstack, blocks)
    all_arrays = all(isinstance(block, np.ndarray) for block in blocks)
    if all_arrays and len({block.shape[1:] for block in blocks}) == 1:
        return _relabel(np.concatenate([*map(np.asarray, blocks)]), blocks[0])
    rows = [row for block in blocks for row in block]
    if isinstance(rows[0], Recording) or len({*map(np.shape, rows)}) > 1:
        return own_copy(rows)
    return _relabel(np.stack([*map(np.asarray, rows)]), rows[0])


def _relabel(array: Array, like: Rows) -> Array:
    return labelled(array, labels_of(like)) if labels_of(like).n_axes else array
