"""Finding where a model turns signals into networks, and which links reach its learner."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import StandardScaler

from .._cache import PIPELINES, Cut, own_copy
from .._types import Array, Estimator, Rows
from ..connectivity import ConnectivityEstimator, NetworkStep, RhythmFeatures
from ..dynamics import RankStability, RdFCPattern
from ..models import RecordingModel

_SOURCES = (ConnectivityEstimator, RhythmFeatures, RankStability, RdFCPattern, NetworkStep)
_PROBED_VALUES = 2**22


class Chain(NamedTuple):
    """One way through a model, around the first step that measures or takes networks."""

    before: list[Estimator]
    source: Estimator
    selectors: list[Estimator]  # other libraries' steps right after it, which may drop links

    def network_step(self) -> ConnectivityEstimator:
        """The source itself, or the networks that its features are made of."""
        own = self.source
        if isinstance(own, ConnectivityEstimator):
            return clone(own)
        if isinstance(own, RhythmFeatures):
            return ConnectivityEstimator(
                "cross_spectrum",
                bands=own.bands,
                sfreq=own.sfreq,
                segment_length=own.segment_length,
            )
        return ConnectivityEstimator(getattr(own, "connectivity", "correlation"), sfreq=own.sfreq)


def chains_of(model: Estimator) -> list[Chain]:
    chains = []
    for path in _paths(model):
        at = next((n for n, step in enumerate(path) if isinstance(step, _SOURCES)), None)
        if at is not None:
            selectors = list(takewhile(_is_foreign, path[at + 1 : -1]))
            chains.append(Chain(path[:at], path[at], selectors))
    if not chains:
        raise ValueError(
            f"{type(model).__name__} has no step of skfc's that measures or takes networks, so its "
            "features have no channels or links. Pass the whole pipeline, and the signals as X."
        )
    return chains


def hides_search(model: Estimator) -> bool:
    """Whether a search in it may choose the networks, which only fitting can then tell."""
    parts = [model, *model.get_params().values()]
    return any(
        isinstance(step, _SOURCES)
        for part in parts
        if hasattr(part, "refit") and hasattr(part, "estimator")
        for path in _paths(part.estimator)
        for step in path
    )


def through(steps: list[Estimator], X: Rows, y: Array) -> Rows:
    for step in steps:
        X = clone(step).fit_transform(own_copy(X), y)
    return X


def _is_foreign(step: Estimator) -> bool:
    return hasattr(step, "transform") and not isinstance(step, NetworkStep)


def _paths(model: Estimator) -> Iterator[list[Estimator]]:
    """The steps that a row passes when it is predicted, once for each branch."""
    if model is None or isinstance(model, str):
        yield []
    elif isinstance(model, RecordingModel):
        for path in _paths(getattr(model, "estimator_", model.estimator)):
            yield [Cut(model.splitter, model.pool), *path]
    elif isinstance(model, PIPELINES):
        paths: list[list[Estimator]] = [[]]
        for _, step in model.steps:
            paths = [[*path, *more] for path in paths for more in _paths(step)]
        yield from paths
    elif isinstance(model, FeatureUnion):
        for _, member in model.transformer_list:
            yield from _paths(member) if member != "drop" else ()
    elif "estimators" in vars(model):
        for _, member in model.estimators:
            yield from _paths(member) if member != "drop" else ()
    elif "best_estimator_" in vars(model):
        yield from _paths(model.best_estimator_)
    elif hasattr(model, "predict") and vars(model).get("estimator") is not None:
        is_selector = hasattr(model, "get_support")
        yield from [[model, None]] if is_selector else _paths(model.estimator)
    else:
        yield [] if hasattr(model, "fit_resample") else [model]  # a sampler acts only in `fit`


def passed_on(chain: Chain, outputs: Array, names: Array, y: Array) -> Array:
    """For each value in a row of `outputs`: whether changing it changes what the selectors give."""
    if all(type(step) is StandardScaler for step in chain.selectors):
        return np.ones(outputs.shape[1:], bool)
    wants_table = getattr(chain.source, "_sklearn_output_config", {}).get("transform") == "pandas"

    def given(rows: Array) -> Array:
        return pd.DataFrame(rows, columns=names) if wants_table and rows.ndim == 2 else rows

    steps = make_pipeline(*clone(chain.selectors))
    steps.fit(given(outputs.copy()), y)
    base, n = outputs.mean(axis=0), outputs[0].size
    nudges, changed = 0.1 * outputs.std(axis=0).ravel(), []
    for places in np.array_split(np.arange(n), min(n, 1 + n * n // _PROBED_VALUES)):
        rows = np.tile(base.ravel(), (1 + len(places), 1))
        rows[1 + np.arange(len(places)), places] += nudges[places]
        rows = rows.reshape(-1, *base.shape)
        if base.ndim > 1:  # networks stay symmetric
            rows = rows + (rows - base).mT.conj()
        for _, step in steps.steps:
            rows = step.transform(given(rows) if step is steps[0] else rows)
        table = np.asarray(rows).reshape(1 + len(places), -1)
        changed.append(~np.isclose(table[1:], table[0], rtol=1e-9, atol=0).all(axis=1))
    return np.concatenate(changed).reshape(base.shape)
