"""Split an estimator into its stateless transformers and its final estimator.

A stateless transformer takes only names and shapes from `fit`, so its output for a row is the
same in every fold. The final estimator is all that follows, and may itself be a pipeline.

Types are matched exactly, because a subclass may override `fit`. The first step of an unknown
type, and all steps after it, belong to the final estimator. A class of skfc that is no pipeline
can take part by defining the method below. A subclass that merely inherits it is not split::

    def _split_estimator(self, keep_names: bool) -> EstimatorParts
"""

from typing import Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.ensemble import VotingClassifier
from sklearn.pipeline import FeatureUnion, make_pipeline

from .._composition import (
    ensemble_members,
    flatten_pipeline,
    is_pipeline,
    is_placeholder,
    pipeline_steps,
)
from .._inputs import SkfcEstimator, output_container
from .._types import Array, Column, Estimator, Rows
from ..connectivity import (
    ConnectivityEstimator,
    CovarianceProfile,
    NetworkStep,
    RhythmFeatures,
    TangentFeatures,
)
from ..dynamics import RankStability, RdFCPattern
from ..graph import GraphFeatureExtractor, SpectralFeatures
from ..segmentation import Segmenter, Windower
from ..signals import Cleaner, WaveletCleaner

# The stateless transformers in order, and the final estimator.
EstimatorParts = tuple[list[Estimator], Estimator]

# These are stateless under all their settings.
_STATELESS_TYPES = (
    Cleaner,
    ConnectivityEstimator,
    CovarianceProfile,
    GraphFeatureExtractor,
    RankStability,
    RhythmFeatures,
    Segmenter,
    SpectralFeatures,
    WaveletCleaner,
    Windower,
)


def is_stateless(step: Estimator) -> bool:
    """Return whether a step takes only names and shapes from `fit`, and never changes its input."""
    if is_placeholder(step):
        return True
    if is_pipeline(step):
        return all(map(is_stateless, pipeline_steps(step)))
    if type(step) is FeatureUnion:
        return all(map(is_stateless, ensemble_members(step).values()))
    if type(step) is RdFCPattern:
        return step.output == "pattern" or not isinstance(step.references, str)
    if type(step) is TangentFeatures:
        return step.mean == "identity"
    return type(step) in _STATELESS_TYPES


def splits_itself(estimator: Estimator) -> bool:
    """Return whether the estimator's class defines `_split_estimator`. Inheriting is not enough."""
    return "_split_estimator" in vars(type(estimator))


def split_estimator(estimator: Estimator, keep_names: bool = False) -> EstimatorParts:
    """Return the leading stateless transformers and the final estimator.

    Nothing is cloned, so fitting the parts fits the steps of `estimator`. With `keep_names`, what
    remains of a pipeline stays a pipeline, so that fit parameters still find their steps by name.
    """
    if splits_itself(estimator):
        return estimator._split_estimator(keep_names)
    if not is_pipeline(estimator) or estimator.transform_input:
        return [], estimator

    *leading, last = pipeline_steps(estimator)
    transformers, n_stateless = [], 0
    for step in leading:
        if not is_stateless(step):
            break
        transformers += flatten_pipeline(step)
        n_stateless += 1

    if n_stateless < len(leading) or keep_names:
        # With `memory`, a pipeline would fit copies and leave the shared steps unfitted.
        return transformers, estimator[n_stateless:].set_params(memory=None)
    inner_transformers, final = split_estimator(last)
    return transformers + inner_transformers, final


def split_for_folds(estimator: Estimator, keep_names: bool) -> EstimatorParts:
    """Split as `split_estimator` does, and also split the members of a final VotingClassifier.

    The vote is changed in place, and then accepts only the output of the returned transformers.
    """
    transformers, final = split_estimator(estimator, keep_names)
    # A model of recordings wraps the user's final estimator in a model of segments.
    is_wrapped = splits_itself(estimator)
    vote = final.estimator if is_wrapped else final
    if type(vote) is not VotingClassifier or keep_names:
        return transformers, final
    if any(map(splits_itself, vote.get_params().values())):
        # Each member cuts the recordings itself, so their tables share no rows.
        return transformers, final

    chains, members = {}, {}
    for name, member in ensemble_members(vote).items():
        chain, member_final = split_estimator(member)
        if not (chain and _returns_plain_table(chain[-1])):
            return transformers, final
        chains[name] = chain
        members[name] = make_pipeline(SelectBranch(name), member_final)
    vote.set_params(**members)
    return [*transformers, Branches(chains)], final


def _returns_plain_table(step: Estimator) -> bool:
    return isinstance(step, NetworkStep) and output_container(step) == "default"


class Branches(SkfcEstimator):
    """Run the stateless transformers of all members of a vote on one input.

    The output is a structured array of shape (n_rows,), with one field for each member. Folds can
    so select its rows as they would those of any other X.
    """

    def __init__(self, chains: dict[str, list[Estimator]]) -> None:
        self.chains = chains

    def fit_transform(self, X: Rows) -> Array:
        return self._run_chains(X, "fit_transform")

    def transform(self, X: Rows) -> Array:
        return self._run_chains(X, "transform")

    def _run_chains(self, X: Rows, method: str) -> Array:
        tables = {}
        for name, steps in self.chains.items():
            table = X
            for step in steps:
                table = getattr(step, method)(table)
            tables[name] = table

        fields = [(name, table.dtype, table.shape[1:]) for name, table in tables.items()]
        first_table = next(iter(tables.values()))
        result = np.empty(len(first_table), fields)
        for name, table in tables.items():
            result[name] = table
        return result


class SelectBranch(TransformerMixin, SkfcEstimator):
    """Take one member's table of features out of the output of `Branches`."""

    def __init__(self, name: str) -> None:
        self.name = name

    def fit(self, X: Array, y: Column = None) -> Self:
        return self

    def transform(self, X: Array) -> Array:
        return X[self.name].copy()
