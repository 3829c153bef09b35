"""Fit any estimator on some rows, and pass subjects and weights to the parts that need them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._cache import copy_rows, count_rows, is_stateless, splits_itself, take_params, take_rows
from .._composition import (
    VOTES,
    ensemble_members,
    is_pipeline,
    is_sampler,
    last_step,
    pipeline_steps,
)
from .._types import Array, Estimator, Rows
from ._inner_cv import subject_wise, takes_groups

Params = dict[str, Any]


def is_routing_enabled() -> bool:
    """Return whether scikit-learn's metadata routing is switched on."""
    return get_config()["enable_metadata_routing"]


def consumes(estimator: Estimator, method: str, name: str) -> bool:
    """Return whether some part of the estimator requests the metadata `name` in `method`."""
    return bool(get_routing_for_object(estimator).consumes(method, [name]))


def is_frozen(model: Estimator) -> bool:
    """Return whether the model predicts the same whatever it is fitted on."""
    if is_pipeline(model):
        return all(is_stateless(step) or is_frozen(step) for step in pipeline_steps(model))
    if type(model) in VOTES:
        return all(map(is_frozen, ensemble_members(model).values()))
    # A model of recordings and a fixed threshold learn only what their `estimator` learns.
    if splits_itself(model) or type(model) is FixedThresholdClassifier:
        return is_frozen(model.estimator)
    return isinstance(model, FrozenEstimator) or type(model) is FunctionTransformer


@dataclass(frozen=True)
class TrainingTask:
    """An unfitted estimator, with the data and fit parameters of all rows.

    Its methods take the positions of some rows, or None for all rows.
    """

    estimator: Estimator
    X: Rows
    y: Array | None
    groups: Array | None
    params: Params = field(default_factory=dict)

    def fit(self, rows: Array | None) -> Estimator:
        """Fit a clone of the estimator on the rows, and return it."""
        model = clone(self.estimator)
        X = self.inputs(rows, trained_on=rows)
        if rows is None:
            return fit_by_subject(model, X, copy_rows(self.y), self.groups, self.params)
        y, groups = self.targets_and_groups(rows)
        params = take_params(self.params, rows, count_rows(self.X))
        return fit_by_subject(model, X, y, groups, params)

    def inputs(self, rows: Array | None, trained_on: Array | None) -> Rows:
        """Return a new copy of the rows of X, since the estimator may write into it.

        If X is a precomputed kernel or distance matrix, `trained_on` selects its columns.
        """
        if rows is None:
            return copy_rows(self.X)
        has_tags = hasattr(self.estimator, "__sklearn_tags__")
        if has_tags and get_tags(self.estimator).input_tags.pairwise:
            return np.asarray(self.X)[np.ix_(rows, np.asarray(trained_on))]
        return take_rows(self.X, rows)

    def targets_and_groups(self, rows: Array) -> tuple[Array | None, Array | None]:
        """Return y and groups at the rows. Either may be None."""
        y = None if self.y is None else self.y[rows]
        groups = None if self.groups is None else self.groups[rows]
        return y, groups


def fit_by_subject(
    estimator: Estimator, X: Rows, y: Array | None, groups: Array | None, params: Params
) -> Estimator:
    """Fit the estimator in place. Given `groups`, any cross-validation in it is subject-wise."""
    if groups is None:
        estimator.fit(X, y, **params)
        return estimator
    if takes_groups(estimator):
        params = {"groups": groups} | params
    with subject_wise(estimator, y, groups):
        estimator.fit(X, y, **params)
    return estimator


def fit_weighted(
    estimator: Estimator, X: Rows, y: Array, groups: Array, weights: Array | None, params: Params
) -> Estimator:
    """Fit as `fit_by_subject` does, with sample weights.

    If the user has set up metadata routing, the weights go to the parts that request them.
    Otherwise they go to the last step or, if that is a vote, to the last step of each member.
    """
    if weights is None:
        return fit_by_subject(estimator, X, y, groups, params)

    is_routed = is_routing_enabled() and (
        bool(params) or consumes(estimator, "fit", "sample_weight")
    )
    if not is_routed and any(map(is_sampler, estimator.get_params().values())):
        raise ValueError("sample_weight cannot follow rows through a sampler. Use one of the two.")

    prefix, last = last_step(estimator)
    # Only routing can lead the weights into the pipelines of a vote.
    needs_requests = not is_routed and type(last) in VOTES
    uses_routing = is_routed or needs_requests
    name = "sample_weight" if uses_routing else f"{prefix}sample_weight"
    with config_context(enable_metadata_routing=uses_routing):
        if needs_requests:
            _request_weights(estimator, is_final=True)
        return fit_by_subject(estimator, X, y, groups, params | {name: weights})


def _request_weights(estimator: Estimator, is_final: bool) -> None:
    """Make each final estimator request sample weights, and each transformer decline them."""
    if is_pipeline(estimator, subclasses=True):
        *transformers, last = pipeline_steps(estimator)
        for transformer in transformers:
            _request_weights(transformer, is_final=False)
        _request_weights(last, is_final)
    elif isinstance(estimator, VOTES):
        for member in ensemble_members(estimator).values():
            _request_weights(member, is_final)
    elif has_fit_parameter(estimator, "sample_weight"):
        estimator.set_fit_request(sample_weight=is_final)
    elif is_final and not isinstance(estimator, str):
        raise ValueError(f"{type(estimator).__name__} takes no sample_weight.")
