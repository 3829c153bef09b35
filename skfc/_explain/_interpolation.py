"""Which channels a Cleaner interpolated in each row, in the model or before it."""

from collections.abc import Sequence

import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._cache import Cut, FeatureStore
from .._types import Array, Estimator
from ..signals import Cleaner, cleaning_of
from ._chains import chains_of, through


def interpolated_channels(model: Estimator, store: FeatureStore, y: Array) -> pd.DataFrame:
    """True or False for each row of X, in a column for each channel that ever was."""
    rows: list[set[str]] = [set() for _ in y]
    records = map(cleaning_of, store.X) if isinstance(store.X, list | tuple | pd.Series) else ()
    earlier = [record.bad_channels if record else [] for record in records]
    for lists in (earlier, _by_model(model, store, y)):
        for row, channels in zip(rows, lists, strict=False):
            row.update(channels)
    return pd.DataFrame(
        {name: [name in row for row in rows] for name in sorted(set().union(*rows))}
    )


def _by_model(model: Estimator, store: FeatureStore, y: Array) -> Sequence[list[str]]:
    for chain in chains_of(model):
        for at, step in enumerate(chain.before):
            first = step.splitter if type(step) is Cut else step
            while isinstance(first, Pipeline):
                first = first[0]
            if isinstance(first, Cleaner) and first.bad_channels:
                if store.cleanings:  # saves a pass
                    return [record.bad_channels for record in store.cleanings]
                signals = through(chain.before[:at], store.X, y)
                return clone(first).report(signals)["bad_channels"].tolist()
            if type(step) is Cut:  # later steps take segments, not rows
                break
    return []
