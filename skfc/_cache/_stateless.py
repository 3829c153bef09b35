"""The one rule for computing once.

An estimator divides into its fixed steps, whose output for a row is the same in every fold, and
the learner that takes that output. Only the exact types named here are ever looked into. Any
other, wrapper or subclass, is opaque: it and all that follows it belong to the learner.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from imblearn.pipeline import Pipeline as SamplingPipeline
from sklearn.base import TransformerMixin
from sklearn.ensemble import VotingClassifier
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline

from .._inputs import Base, output_container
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

Division = tuple[list[Estimator], Estimator]  # the fixed steps, and the learner

PIPELINES = (Pipeline, SamplingPipeline)
_FIXED = (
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
# The models of later stages enter here how they divide.
DIVIDERS: dict[type, Callable[[Estimator, bool], Division]] = {}


def is_fixed(step: Estimator) -> bool:
    """Whether `fit` takes only names and shapes from the data, and no input is written to."""
    if step is None or isinstance(step, str):  # "passthrough" or "drop"
        return True
    if type(step) in PIPELINES:
        return all(is_fixed(inner) for _, inner in step.steps)
    if type(step) is FeatureUnion:
        return all(is_fixed(inner) for _, inner in step.transformer_list)
    if type(step) is RdFCPattern:
        return step.output == "pattern" or not isinstance(step.references, str)
    if type(step) is TangentFeatures:
        return step.mean == "identity"
    return type(step) in _FIXED


def divide(estimator: Estimator, keep_names: bool = False) -> Division:
    """The fixed steps and the learner. Both share the estimator's objects.

    With `keep_names` a pipeline stays one, so that fit parameters still find their steps.
    """
    if type(estimator) in DIVIDERS:
        return DIVIDERS[type(estimator)](estimator, keep_names)
    if type(estimator) not in PIPELINES or estimator.transform_input:
        return [], estimator
    *leading, last = (step for _, step in estimator.steps)
    n_fixed = next((n for n, step in enumerate(leading) if not is_fixed(step)), len(leading))
    fixed = [leaf for step in leading[:n_fixed] for leaf in _leaves(step)]
    if n_fixed < len(leading) or keep_names:
        # With `memory`, a pipeline would fit copies and leave the shared steps unfitted.
        return fixed, estimator[n_fixed:].set_params(memory=None)
    more, learner = divide(last)
    return fixed + more, learner


def divide_for_folds(estimator: Estimator, keep_names: bool) -> Division:
    """Like `divide`, and into a vote's members too. Its learner then serves that division alone."""
    fixed, learner = divide(estimator, keep_names)
    holder = learner if type(estimator) in DIVIDERS else None
    vote = learner if holder is None else holder.estimator
    if type(vote) is not VotingClassifier or keep_names:
        return fixed, learner
    if any(type(part) in DIVIDERS for part in vote.get_params().values()):
        return fixed, learner  # each cuts its own segments, so their tables share no rows
    members = {name: divide(own) for name, own in vote.estimators if not isinstance(own, str)}
    if not all(steps and _gives_plain_table(steps[-1]) for steps, _ in members.values()):
        return fixed, learner
    rests = {name: make_pipeline(Branch(name), rest) for name, (_, rest) in members.items()}
    vote.set_params(**rests)
    return [*fixed, Branches({name: steps for name, (steps, _) in members.items()})], learner


def _gives_plain_table(step: Estimator) -> bool:
    return isinstance(step, NetworkStep) and output_container(step) == "default"


def _leaves(step: Estimator) -> list[Estimator]:
    if type(step) in PIPELINES:
        return [leaf for _, inner in step.steps for leaf in _leaves(inner)]
    return [] if step is None or isinstance(step, str) else [step]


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
