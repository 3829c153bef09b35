"""Telling whether a recipe that a search uses has changed since its study was stored.

A recipe is a model that `make_classifier` or `make_regressor` returns. A study holds only a digest
of its pipeline, in which a change of the recipe looks like a change by the user. So the study also
records a digest of every recipe. Changing a recipe needs no edit here.
"""

import inspect
from collections.abc import Hashable
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._cache import describe
from .._composition import nested_estimators
from .._inputs import SkfcEstimator
from .._types import Estimator
from ..models import RECIPES, make_classifier, make_regressor
from ._fingerprint import digest
from ._format1 import is_format_1_header

# The recipes of the two releases whose studies do not record them: 3641959, which wrote format 1,
# and 3ba36b6, which wrote format 2.
_RECIPES_OF_BOTH_RELEASES = {
    "graph": "a6077b450fc61026",
    "spectral": "9fb294698de5544a",
    "rdfc": "1054e91cc0b02267",
    "rank_stability": "ce9d1b0c0d6c03e2",
    "seizure": "fb41af37c4eab8fb",
}
FORMAT_1_RECIPES = _RECIPES_OF_BOTH_RELEASES | {"default": "23099fcb53337036"}
_FORMAT_2_RECIPES = _RECIPES_OF_BOTH_RELEASES | {
    "default": "0ecb198711e3ff58",
    "fast": "9335818b4400fa17",
    "regressor": "7f5ed4972370e1ec",
}
# A digest leaves out default values. These are not the defaults, so that their use is covered.
_RECIPE_ARGUMENTS: dict[str, Any] = {"sfreq": 123.0, "random_state": 123}


def _make_recipes() -> dict[str, Estimator]:
    classifiers = {name: make_classifier(name, **_RECIPE_ARGUMENTS) for name in RECIPES}
    return classifiers | {"regressor": make_regressor(**_RECIPE_ARGUMENTS)}


def recipe_digests() -> dict[str, str]:
    """Return the digest of each of today's recipes, by name."""
    return {name: digest(clone(recipe))[:16] for name, recipe in _make_recipes().items()}


def changed_recipes(value: Any, header: dict[str, Any]) -> set[str]:
    """Name the recipes in an estimator or a grid that have changed since a study was begun."""
    if is_format_1_header(header):
        stored = FORMAT_1_RECIPES
    else:
        stored = header.get("recipes", _FORMAT_2_RECIPES)
    today = recipe_digests()
    return {name for name in _find_recipes(value) if name in stored and stored[name] != today[name]}


def _find_recipes(value: Any) -> set[str]:
    """Name the recipes that an estimator or a grid uses.

    A recipe is recognised by the names of the steps in its pipeline. If there is no such
    pipeline, the user may have taken a recipe apart, and single steps are recognised by their
    settings.
    """
    estimators = list(nested_estimators(value))
    recipes = _make_recipes()
    intact = {name for name, recipe in recipes.items() if _has_pipeline_of(recipe, estimators)}
    return intact or {name for name, recipe in recipes.items() if _has_step_of(recipe, estimators)}


def _has_pipeline_of(recipe: Estimator, estimators: list[Estimator]) -> bool:
    step_names = dict(recipe.estimator.steps).keys()
    pipelines = [estimator for estimator in estimators if isinstance(estimator, Pipeline)]
    return any(dict(pipeline.steps).keys() >= step_names for pipeline in pipelines)


def _has_step_of(recipe: Estimator, estimators: list[Estimator]) -> bool:
    for step in nested_estimators([recipe.splitter, recipe.estimator]):
        if isinstance(step, SkfcEstimator) and any(
            _resembles(estimator, step) for estimator in estimators
        ):
            return True
    return False


def _resembles(estimator: Estimator, step: Estimator) -> bool:
    """Tell whether an estimator has most of the settings that a recipe chose for its step."""
    if type(estimator) is not type(step):
        return False
    chosen = _non_default_settings(step)
    return 2 * len(chosen & _non_default_settings(estimator)) > len(chosen)


def _non_default_settings(step: Estimator) -> set[tuple[str, Hashable]]:
    parameters = inspect.signature(type(step)).parameters
    return {
        (name, describe(value))
        for name, value in step.get_params(deep=False).items()
        if name not in _RECIPE_ARGUMENTS and describe(value) != describe(parameters[name].default)
    }
