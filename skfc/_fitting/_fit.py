"""Fitting any estimator on some rows, with subjects and weights in the right hands."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._cache import PIPELINES, n_rows, own_copy, take, take_params
from .._types import Array, Estimator, Rows
from ._inner_cv import subject_wise, takes_groups

Params = dict[str, Any]


def is_routing() -> bool:
    return get_config()["enable_metadata_routing"]


def consumes(estimator: Estimator, method: str, name: str) -> bool:
    return bool(get_routing_for_object(estimator).consumes(method, [name]))


@dataclass(frozen=True)
class Training:
    """A learner and its data. Rows of None stand for all."""

    learner: Estimator
    X: Rows
    y: Array | None
    groups: Array | None
    params: Params = field(default_factory=dict)

    def fit(self, rows: Array | None) -> Estimator:
        model, X = clone(self.learner), self.inputs(rows, rows)
        if rows is None:
            return fit_by_subject(model, X, own_copy(self.y), self.groups, self.params)
        y, groups = (None if own is None else own[rows] for own in (self.y, self.groups))
        return fit_by_subject(model, X, y, groups, take_params(self.params, rows, n_rows(self.X)))

    def inputs(self, rows: Array | None, trained_on: Array | None) -> Rows:
        """A new copy at each call, since the learner may write into it."""
        if rows is None:
            return own_copy(self.X)
        if hasattr(self.learner, "__sklearn_tags__") and get_tags(self.learner).input_tags.pairwise:
            return np.asarray(self.X)[np.ix_(rows, np.asarray(trained_on))]
        return take(self.X, rows)


def fit_by_subject(
    estimator: Estimator, X: Rows, y: Array | None, groups: Array | None, params: Params
) -> Estimator:
    """Fit in place, so that any cross-validation inside keeps subjects whole."""
    if groups is not None and takes_groups(estimator):
        params = {"groups": groups} | params
    with nullcontext() if groups is None else subject_wise(estimator, y, groups):
        estimator.fit(X, y, **params)
    return estimator


def _last_step(estimator: Estimator) -> tuple[str, Estimator]:
    prefix = ""
    while type(estimator) in PIPELINES:
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator


def fit_weighted(
    estimator: Estimator, X: Rows, y: Array, groups: Array, weights: Array | None, params: Params
) -> Estimator:
    """Weights go where they are requested or, without a request, to the final models."""
    if weights is None:
        return fit_by_subject(estimator, X, y, groups, params)
    prefix, last = _last_step(estimator)
    is_routed = is_routing() and (bool(params) or consumes(estimator, "fit", "sample_weight"))
    if not is_routed and any(
        hasattr(own, "fit_resample") for own in estimator.get_params().values()
    ):
        raise ValueError("sample_weight cannot follow rows through a sampler. Use one of the two.")
    # Only routing leads into the pipelines of a vote.
    by_request = not is_routed and type(last) in (VotingClassifier, VotingRegressor)
    with config_context(enable_metadata_routing=is_routed or by_request):
        if by_request:
            _request_weights(estimator, True)
        name = "sample_weight" if is_routed or by_request else f"{prefix}sample_weight"
        return fit_by_subject(estimator, X, y, groups, params | {name: weights})


def _request_weights(estimator: Estimator, is_final: bool) -> None:
    if isinstance(estimator, Pipeline):
        for index, (_, step) in enumerate(estimator.steps, 1):
            _request_weights(step, is_final and index == len(estimator))
    elif isinstance(estimator, VotingClassifier | VotingRegressor):
        for _, member in estimator.estimators:
            _request_weights(member, is_final)
    elif has_fit_parameter(estimator, "sample_weight"):
        estimator.set_fit_request(sample_weight=is_final)
    elif is_final and not isinstance(estimator, str):
        raise ValueError(f"{type(estimator).__name__} takes no sample_weight.")
