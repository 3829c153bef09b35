"""A parameter grid as Optuna sees it."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from sklearn.model_selection import ParameterGrid

from .._cache import describe
from ..connectivity import callable_name

Params = dict[str, Any]


class Space:
    """Optuna stores only plain choices, so others (bands, estimators) go by a label."""

    def __init__(self, param_grid: Any) -> None:
        self.grids: list[Any] = [param_grid] if isinstance(param_grid, Mapping) else param_grid
        if not self.grids or not all(isinstance(grid, Mapping) for grid in self.grids):
            raise ValueError("param_grid must be a dict, or a list of dicts, of values by name.")
        self.distributions: dict[str, BaseDistribution] = {}
        self.choices: dict[str, dict[Any, Any]] = {}
        for name, values in (item for grid in self.grids for item in grid.items()):
            if isinstance(values, BaseDistribution):
                self.distributions[name] = values
                continue
            is_list = isinstance(values, Sequence | np.ndarray) and not isinstance(values, str)
            if not is_list or not len(values):
                raise ValueError(
                    f"param_grid[{name!r}] must be a list of values or an Optuna distribution; "
                    f"got {values!r}."
                )
            known = self.choices.setdefault(name, {})
            for value in values:
                known[self._label(name, value)] = value
            self.distributions[name] = CategoricalDistribution(list(known))

    def _label(self, name: str, value: Any) -> Any:
        label = value.item() if isinstance(value, np.generic) else value
        if not (label is None or isinstance(label, str | int | float)):
            label = callable_name(value) if callable(value) else " ".join(repr(value).split())
            label = type(value).__name__ if " at 0x" in label else label
        label = "nan" if label != label else label  # as a key, NaN would never be found again
        known = self.choices[name]
        while label in known and not _same(known[label], value):  # 1 and 1.0, say
            label = f"{label}'"
        return label

    def points(self) -> list[Params]:
        """Every combination, in the order of GridSearchCV."""
        if ranges := self.distributions.keys() - self.choices.keys():
            raise ValueError(f"{min(ranges)} is a distribution, which needs sampler='tpe'.")
        return list(ParameterGrid(self.grids))

    def labels(self, params: Params) -> Params:
        def label(known: dict[Any, Any], value: Any) -> Any:
            found = [key for key, own in known.items() if own is value]  # spares describing
            return (found or [key for key, own in known.items() if _same(own, value)])[0]

        return {name: label(self.choices[name], value) for name, value in params.items()}

    def values(self, labels: Params) -> Params:
        return {
            name: self.choices[name][label] if name in self.choices else label
            for name, label in labels.items()
        }

    def adopt(self, stored: Mapping[str, BaseDistribution]) -> bool:
        """Take a stored trial's labels, as a repr may change. False if they are not one a value."""
        for name in stored.keys() & self.choices.keys():
            labels, values = getattr(stored[name], "choices", ()), self.choices[name].values()
            if len(labels) != len(values):
                return False
            self.choices[name] = dict(zip(labels, values, strict=True))
            self.distributions[name] = stored[name]
        return True

    def admits(self, labels: Params) -> bool:
        """Whether these are values of the space."""

        def holds(kind: Any, label: Any) -> bool:
            if isinstance(kind, CategoricalDistribution):
                return label in kind.choices
            return kind is not None and isinstance(label, Real) and kind.low <= label <= kind.high

        return all(holds(self.distributions.get(name), label) for name, label in labels.items())


class FixedSampler(optuna.samplers.RandomSampler):
    """Hands one point of a grid to a trial."""

    def __init__(self, labels: Params) -> None:
        super().__init__()
        self.labels = labels

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, *_: Any, **__: Any
    ) -> Any:
        return self.labels[param_name]


def _same(one: Any, other: Any) -> bool:
    return one is other or describe(one) == describe(other)
