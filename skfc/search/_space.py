"""The search space: a parameter grid in the form that Optuna can store and sample."""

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


class SearchSpace:
    """The values that each parameter may take.

    Optuna stores only None, strings and numbers as choices. So each value in a list gets a
    *label*: a plain value is its label, and others, such as bands and estimators, get a string.

    Attributes
    ----------
    grids : list of dict
        The user's `param_grid`, as a list.
    distributions : dict
        The Optuna distribution of each parameter. That of a list is over its labels.
    choices : dict
        For each parameter that has a list of values, those values by label.
    """

    def __init__(self, param_grid: Any) -> None:
        self.grids: list[Any] = [param_grid] if isinstance(param_grid, Mapping) else param_grid
        if not self.grids or not all(isinstance(grid, Mapping) for grid in self.grids):
            raise ValueError("param_grid must be a dict, or a list of dicts, of values by name.")
        self.distributions: dict[str, BaseDistribution] = {}
        self.choices: dict[str, dict[Any, Any]] = {}
        for grid in self.grids:
            for name, values in grid.items():
                if isinstance(values, BaseDistribution):
                    self.distributions[name] = values
                else:
                    self._add_choices(name, values)

    def _add_choices(self, name: str, values: Any) -> None:
        is_list = isinstance(values, Sequence | np.ndarray) and not isinstance(values, str)
        if not is_list or not len(values):
            raise ValueError(
                f"param_grid[{name!r}] must be a list of values or an Optuna distribution; "
                f"got {values!r}."
            )
        choices = self.choices.setdefault(name, {})
        for value in values:
            label = _make_label(value)
            # Different values may have equal labels, as 1 and 1.0 do.
            while label in choices and not _is_same_value(choices[label], value):
                label = f"{label}'"
            choices[label] = value
        self.distributions[name] = CategoricalDistribution(list(choices))

    def grid_points(self) -> list[Params]:
        """Return every combination of values, in the order of `GridSearchCV`."""
        continuous = self.distributions.keys() - self.choices.keys()
        if continuous:
            raise ValueError(f"{min(continuous)} is a distribution, which needs sampler='tpe'.")
        return list(ParameterGrid(self.grids))

    def to_labels(self, params: Params) -> Params:
        """Replace the values of a grid point by their labels."""
        return {name: _find_label(self.choices[name], value) for name, value in params.items()}

    def to_values(self, labels: Params) -> Params:
        """Replace the labels of a trial by the values that they stand for."""
        return {
            name: self.choices[name][label] if name in self.choices else label
            for name, label in labels.items()
        }

    def adopt_labels(self, stored: Mapping[str, BaseDistribution]) -> bool:
        """Use the labels of a stored trial from now on, since the repr of a value may change.

        Return False if the trial does not have one label for each value.
        """
        for name in stored.keys() & self.choices.keys():
            labels = getattr(stored[name], "choices", ())
            values = self.choices[name].values()
            if len(labels) != len(values):
                return False
            self.choices[name] = dict(zip(labels, values, strict=True))
            self.distributions[name] = stored[name]
        return True

    def contains(self, labels: Params) -> bool:
        """Tell whether all these labels or numbers lie in the space."""
        return all(_lies_in(self.distributions.get(name), label) for name, label in labels.items())


class FixedSampler(optuna.samplers.RandomSampler):
    """A sampler that gives a trial the labels of one grid point."""

    def __init__(self, labels: Params) -> None:
        super().__init__()
        self.labels = labels

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, *_: Any, **__: Any
    ) -> Any:
        return self.labels[param_name]


def _make_label(value: Any) -> Any:
    """Return a plain value as it is, and for any other a string that is free of addresses."""
    label = value.item() if isinstance(value, np.generic) else value
    if not (label is None or isinstance(label, str | int | float)):
        label = callable_name(value) if callable(value) else " ".join(repr(value).split())
        if " at 0x" in label:
            label = type(value).__name__
    is_nan = label != label
    return "nan" if is_nan else label  # as a key, NaN would never be found again


def _find_label(choices: dict[Any, Any], value: Any) -> Any:
    # Look for the object itself first, since comparing values is slow.
    labels = [label for label, choice in choices.items() if choice is value]
    if not labels:
        labels = [label for label, choice in choices.items() if _is_same_value(choice, value)]
    return labels[0]


def _is_same_value(first: Any, second: Any) -> bool:
    return first is second or describe(first) == describe(second)


def _lies_in(distribution: Any, label: Any) -> bool:
    if distribution is None:
        return False
    if isinstance(distribution, CategoricalDistribution):
        return label in distribution.choices
    return isinstance(label, Real) and distribution.low <= label <= distribution.high
