"""Whether a recipe that a search uses has changed since a study was stored.

A study holds only a digest of its pipeline, in which a recipe's change looks like the user's. So
it also records a digest of every recipe, and changing a recipe needs no edit here.
"""

import inspect
from collections.abc import Hashable
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._cache import describe
from .._inputs import Base
from .._types import Estimator
from ..models import RECIPES, all_estimators, make_classifier, make_regressor
from ._fingerprint import digest

# The releases whose studies do not record the recipes: 3ba36b6 (format 2) and 3641959 (format 1).
_UNCHANGED = {
    "graph": "a6077b450fc61026",
    "spectral": "9fb294698de5544a",
    "rdfc": "1054e91cc0b02267",
    "rank_stability": "ce9d1b0c0d6c03e2",
    "seizure": "fb41af37c4eab8fb",
}
_FORMAT_1 = _UNCHANGED | {"default": "23099fcb53337036"}
_FORMAT_2 = _UNCHANGED | {
    "default": "0ecb198711e3ff58",
    "fast": "9335818b4400fa17",
    "regressor": "7f5ed4972370e1ec",
}
_ARGUMENTS: dict[str, Any] = {"sfreq": 123.0, "random_state": 123}  # not defaults, so they count


def _recipes() -> dict[str, Estimator]:
    classifiers = {name: make_classifier(name, **_ARGUMENTS) for name in RECIPES}
    return classifiers | {"regressor": make_regressor(**_ARGUMENTS)}


def recipe_digests() -> dict[str, str]:
    return {name: digest(clone(recipe))[:16] for name, recipe in _recipes().items()}


def stored_digests(stamp: dict[str, Any]) -> dict[str, str]:
    """The recipes as they were when the study with this stamp was begun."""
    if stamp["format"] == 1 or "inherited" in stamp:
        return _FORMAT_1
    return stamp.get("recipes", _FORMAT_2)


def changed_recipes(value: Any, stamp: dict[str, Any]) -> set[str]:
    """The recipes in an estimator or a grid that differ from those of a stored study."""
    stored, today = stored_digests(stamp), recipe_digests()
    return {name for name in _recipes_in(value) if stored.get(name, today[name]) != today[name]}


def _recipes_in(value: Any) -> set[str]:
    """Known by the names of their steps or, if the user took them apart, by their settings."""
    parts, recipes = list(all_estimators(value)), _recipes()
    step_names = [dict(part.steps).keys() for part in parts if isinstance(part, Pipeline)]
    whole = {
        name
        for name, recipe in recipes.items()
        if any(names >= dict(recipe.estimator.steps).keys() for names in step_names)
    }
    return whole or {
        name
        for name, recipe in recipes.items()
        for step in all_estimators([recipe.splitter, recipe.estimator])
        if isinstance(step, Base) and any(_resembles(part, step) for part in parts)
    }


def _resembles(part: Estimator, step: Estimator) -> bool:
    """Whether a part has most of the settings that a recipe chose for its step."""
    if type(part) is not type(step):
        return False
    chosen = _chosen_settings(step)
    return 2 * len(chosen & _chosen_settings(part)) > len(chosen)


def _chosen_settings(step: Estimator) -> set[tuple[str, Hashable]]:
    parameters = inspect.signature(type(step)).parameters
    return {
        (name, describe(value))
        for name, value in step.get_params(deep=False).items()
        if name not in _ARGUMENTS and describe(value) != describe(parameters[name].default)
    }
