"""Look inside composite estimators: pipelines, unions, votes, searches and other wrappers.

A subclass of a pipeline may override `fit` or `predict`, so its steps do not always tell what it
does. By default, only the exact types are therefore opened. Callers that merely read the steps'
settings, and never run the steps in place of the pipeline, pass `subclasses=True`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from imblearn.pipeline import Pipeline as SamplingPipeline
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import FeatureUnion, Pipeline

from ._types import Estimator

PIPELINES = (Pipeline, SamplingPipeline)
VOTES = (VotingClassifier, VotingRegressor)
THRESHOLD_CLASSIFIERS = (FixedThresholdClassifier, TunedThresholdClassifierCV)
_SEARCH_SPACES = ("param_grid", "param_distributions", "search_spaces")


# Pipelines, unions and votes


def is_pipeline(estimator: Estimator, *, subclasses: bool = False) -> bool:
    """Return whether the estimator is a pipeline of scikit-learn or imbalanced-learn."""
    return isinstance(estimator, PIPELINES) if subclasses else type(estimator) in PIPELINES


def is_placeholder(step: Estimator) -> bool:
    """Return whether a step is None, "passthrough" or "drop" instead of an estimator."""
    return step is None or isinstance(step, str)


def is_sampler(step: Estimator) -> bool:
    """Return whether a step resamples the training rows, as imbalanced-learn's samplers do."""
    return hasattr(step, "fit_resample")


def pipeline_steps(pipeline: Estimator) -> list[Estimator]:
    """List the steps of a pipeline without their names. Nested pipelines stay as they are."""
    return [step for _, step in pipeline.steps]


def flatten_pipeline(estimator: Estimator, *, subclasses: bool = False) -> list[Estimator]:
    """List the steps of nested pipelines in order, without placeholders.

    Any other estimator gives a list of itself.
    """
    if not is_pipeline(estimator, subclasses=subclasses):
        return [] if is_placeholder(estimator) else [estimator]
    steps = []
    for step in pipeline_steps(estimator):
        steps += flatten_pipeline(step, subclasses=subclasses)
    return steps


def first_step(estimator: Estimator, *, subclasses: bool = False) -> Estimator:
    """Return the first step of nested pipelines, which may be a placeholder."""
    while is_pipeline(estimator, subclasses=subclasses):
        estimator = estimator[0]
    return estimator


def last_step(estimator: Estimator, *, subclasses: bool = False) -> tuple[str, Estimator]:
    """Return the last step of nested pipelines, after its parameter prefix such as "a__b__"."""
    prefix = ""
    while is_pipeline(estimator, subclasses=subclasses):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator


def ensemble_members(ensemble: Estimator) -> dict[str, Estimator]:
    """Return the members of a union, vote or stack by name, without those set to "drop"."""
    is_union = isinstance(ensemble, FeatureUnion)
    members = ensemble.transformer_list if is_union else ensemble.estimators
    return {name: member for name, member in members if member != "drop"}


# Wrappers around a fitted model


def unwrap(model: Estimator, *, thresholds: bool = False) -> Estimator:
    """Return the fitted model inside any frozen estimators and searches.

    These wrappers change no output. A threshold classifier changes the predicted classes but not
    the scores, so callers that need only the scores pass `thresholds=True` to remove it as well.
    """
    while True:
        if type(model) is FrozenEstimator:
            model = model.estimator
        elif _is_fitted_search(model):
            model = model.best_estimator_
        elif thresholds and type(model) in THRESHOLD_CLASSIFIERS:
            # A fixed threshold around a model that is already fitted needs no fit itself.
            model = vars(model).get("estimator_", model.estimator)
        else:
            return model


def _is_fitted_search(model: Estimator) -> bool:
    # Not `hasattr`, because a frozen estimator forwards the attributes of the model in it.
    return "best_estimator_" in vars(model)


def final_estimator(model: Estimator) -> Estimator:
    """Return the part of a fitted model that makes its predictions."""
    model = unwrap(model)
    while is_pipeline(model):
        model = unwrap(model[-1])
    return model


def fitted_steps(model: Estimator, *, thresholds: bool = False) -> list[Estimator]:
    """List the steps of a fitted model in order, through pipelines and what `unwrap` removes."""
    model = unwrap(model, thresholds=thresholds)
    if not is_pipeline(model):
        return [model]
    steps = []
    for step in flatten_pipeline(model):
        steps += fitted_steps(step, thresholds=thresholds)
    return steps


def calibrated_models(calibration: Estimator) -> list[Estimator]:
    """List the fitted models whose calibrated probabilities a CalibratedClassifierCV averages."""
    return [pair.estimator for pair in calibration.calibrated_classifiers_]


# Paths through branching models


def prediction_paths(model: Estimator) -> list[list[Estimator]]:
    """List the steps that a row passes when it is predicted, once for each branch of the model.

    The model need not be fitted. Subclasses and unknown wrappers are opened too, so the paths
    show which steps a model has, but running them may not reproduce its output. A class of skfc
    that acts like a pipeline lists its steps in a method `_as_steps`.
    """
    if is_placeholder(model):
        return [[]]
    if hasattr(type(model), "_as_steps"):
        return _paths_in_sequence(model._as_steps())
    if is_pipeline(model, subclasses=True):
        return _paths_in_sequence(pipeline_steps(model))
    if isinstance(model, FeatureUnion) or "estimators" in vars(model):
        members = ensemble_members(model).values()
        return [path for member in members for path in prediction_paths(member)]
    if _is_fitted_search(model):
        return prediction_paths(model.best_estimator_)
    if hasattr(model, "predict") and vars(model).get("estimator") is not None:
        if hasattr(model, "get_support"):
            # A feature selector such as RFE also predicts. None stands for its final estimator.
            return [[model, None]]
        return prediction_paths(model.estimator)
    return [[]] if is_sampler(model) else [[model]]  # a sampler acts only in `fit`


def _paths_in_sequence(steps: Sequence[Estimator]) -> list[list[Estimator]]:
    """Combine each path through one step with each path through the next."""
    paths: list[list[Estimator]] = [[]]
    for step in steps:
        continuations = prediction_paths(step)
        paths = [path + continuation for path in paths for continuation in continuations]
    return paths


# Estimators at any depth


def estimators_in(value: Any) -> Iterator[Estimator]:
    """Yield the estimators in a parameter's value in order, without looking inside them."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        yield value
    elif isinstance(value, Mapping):
        yield from estimators_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from estimators_in(item)


def nested_estimators(value: Any) -> Iterator[Estimator]:
    """Yield the estimators in a value and those in their parameters, at any depth."""
    for estimator in estimators_in(value):
        yield estimator
        yield from nested_estimators(estimator.get_params(deep=False))


def nested_fitted_estimators(model: Estimator) -> Iterator[Estimator]:
    """Yield a fitted model, the estimators in its parameters, and the copies that it has fitted.

    Each is yielded once. Frozen estimators are left out, together with all that they hold.
    """
    return _estimators_in_state(model, set())


def _estimators_in_state(value: Any, seen: set[int]) -> Iterator[Estimator]:
    if id(value) in seen or isinstance(value, type | FrozenEstimator):
        return
    seen.add(id(value))
    children: Iterable[Any] = ()
    if isinstance(value, Mapping):
        children = value.values()
    elif isinstance(value, list | tuple):
        children = value
    elif hasattr(value, "get_params") and hasattr(value, "__dict__"):
        yield value
        children = vars(value).values()
    elif type(value).__module__.startswith("sklearn."):  # scorers and calibrators hold estimators
        children = getattr(value, "__dict__", {}).values()
    for child in list(children):
        yield from _estimators_in_state(child, seen)


def reachable_objects(model: Any) -> Iterator[Any]:
    """Yield every object in a model's state once, whatever holds it.

    Unlike `nested_fitted_estimators`, this leaves nothing out, as a check of a loaded file must.
    """
    return _reachable_objects(model, set())


def _reachable_objects(part: Any, seen: set[int]) -> Iterator[Any]:
    if id(part) in seen or isinstance(part, type):
        return
    seen.add(id(part))
    yield part
    children: Any = getattr(part, "__dict__", {}).values()
    if isinstance(part, dict):
        children = part.values()
    elif isinstance(part, list | tuple):
        children = part
    elif isinstance(part, np.ndarray) and part.dtype == object:
        children = part.flat
    for child in children:
        yield from _reachable_objects(child, seen)


def has_search(model: Estimator) -> bool:
    """Return whether the model, or any part of it, searches over hyperparameters."""
    return any(path.rpartition("__")[2] in _SEARCH_SPACES for path in model.get_params())
