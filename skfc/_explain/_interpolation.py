"""Find the channels that a Cleaner interpolated in each row, in the model or before it."""

import pandas as pd
from sklearn.base import clone

from .._cache import FeatureCache
from .._composition import first_step
from .._types import Array, Estimator, Rows
from ..models import Cut
from ..signals import Cleaner, read_cleaning_record
from ._network_paths import find_network_paths, fit_transform_steps


def interpolated_channels(model: Estimator, cache: FeatureCache, y: Array) -> pd.DataFrame:
    """Tabulate whether each channel was interpolated in each row of the cache's X.

    There is a boolean column for each channel that was interpolated in at least one row.
    """
    rows: list[set[str]] = [set() for _ in y]
    for channels_by_row in (_interpolated_before(cache.X), _interpolated_by_model(model, cache, y)):
        for row, channels in zip(rows, channels_by_row, strict=False):  # the list may be empty
            row.update(channels)
    names = sorted(set().union(*rows))
    return pd.DataFrame({name: [name in row for row in rows] for name in names})


def _interpolated_before(X: Rows) -> list[list[str]]:
    """List each recording's interpolated channels, from the record that a Cleaner left on it."""
    if not isinstance(X, list | tuple | pd.Series):
        return []
    cleanings = [read_cleaning_record(recording) for recording in X]
    return [cleaning.bad_channels if cleaning else [] for cleaning in cleanings]


def _interpolated_by_model(model: Estimator, cache: FeatureCache, y: Array) -> list[list[str]]:
    """List each row's channels that the model's first interpolating Cleaner replaces, if any."""
    for network_path in find_network_paths(model):
        for position, step in enumerate(network_path.before):
            is_cut = type(step) is Cut
            first = first_step(step.splitter if is_cut else step, subclasses=True)
            if isinstance(first, Cleaner) and first.bad_channels:
                cleanings = cache.cached_cleanings(clone(network_path.before[: position + 1]))
                if cleanings:  # saves cleaning all recordings again
                    return [cleaning.bad_channels for cleaning in cleanings]
                signals = fit_transform_steps(network_path.before[:position], cache.X, y)
                return clone(first).report(signals)["bad_channels"].tolist()
            if is_cut:  # later steps take segments, not the rows of X
                break
    return []
