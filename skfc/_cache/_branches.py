"""The fixed steps of a vote's members, side by side."""

from typing import Self

import numpy as np
from sklearn.base import TransformerMixin

from .._inputs import Base
from .._types import Array, Column, Estimator, Rows


class Branches(Base):
    """Runs several chains on one input. Each row of the result holds a field for each chain."""

    def __init__(self, chains: dict[str, list[Estimator]]) -> None:
        self.chains = chains

    def fit_transform(self, X: Rows) -> Array:
        return self._run(X, "fit_transform")

    def transform(self, X: Rows) -> Array:
        return self._run(X, "transform")

    def _run(self, X: Rows, method: str) -> Array:
        tables: dict[str, Rows] = dict.fromkeys(self.chains, X)
        for name, steps in self.chains.items():
            for step in steps:
                tables[name] = getattr(step, method)(tables[name])
        fields = [(name, table.dtype, table.shape[1:]) for name, table in tables.items()]
        result = np.empty(len(next(iter(tables.values()))), fields)
        for name, table in tables.items():
            result[name] = table
        return result


class Branch(TransformerMixin, Base):
    """Takes one chain's table out of what `Branches` gave."""

    def __init__(self, name: str) -> None:
        self.name = name

    def fit(self, X: Array, y: Column = None) -> Self:
        return self

    def transform(self, X: Array) -> Array:
        return X[self.name].copy()
