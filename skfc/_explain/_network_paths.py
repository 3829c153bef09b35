"""Find where a model turns signals into networks, and which links reach its final estimator."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .._cache import copy_rows
from .._composition import pipeline_steps, prediction_paths
from .._types import Array, Estimator, Rows
from ..connectivity import ConnectivityEstimator, NetworkStep, RhythmFeatures
from ..dynamics import RankStability, RdFCPattern

# The steps that measure networks in signals, or take networks as their input.
_NETWORK_SOURCES = (ConnectivityEstimator, RhythmFeatures, RankStability, RdFCPattern, NetworkStep)
_PROBE_BATCH_VALUES = 2**22


class NetworkPath(NamedTuple):
    """One path through a model, split at the first step that measures or takes networks.

    Attributes
    ----------
    before : list of estimators
        The steps before that step.
    source : estimator
        That step.
    selectors : list of estimators
        The transformers of other libraries that directly follow it. They may drop links.
    """

    before: list[Estimator]
    source: Estimator
    selectors: list[Estimator]

    def network_step(self) -> ConnectivityEstimator:
        """Return a new estimator of the networks that the source returns or is based on."""
        source = self.source
        if isinstance(source, ConnectivityEstimator):
            return clone(source)
        if isinstance(source, RhythmFeatures):
            return ConnectivityEstimator(
                "cross_spectrum",
                bands=source.bands,
                sfreq=source.sfreq,
                segment_length=source.segment_length,
            )
        method = getattr(source, "connectivity", "correlation")
        return ConnectivityEstimator(method, sfreq=source.sfreq)


def find_network_paths(model: Estimator) -> list[NetworkPath]:
    """Return a `NetworkPath` for each branch of the model that measures or takes networks."""
    network_paths = []
    for path in prediction_paths(model):
        for position, step in enumerate(path):
            if isinstance(step, _NETWORK_SOURCES):
                later_transformers = path[position + 1 : -1]
                selectors = list(takewhile(_may_select_links, later_transformers))
                network_paths.append(NetworkPath(path[:position], step, selectors))
                break
    if not network_paths:
        raise ValueError(
            f"{type(model).__name__} has no step of skfc's that measures or takes networks, so its "
            "features have no channels or links. Pass the whole pipeline, and the signals as X."
        )
    return network_paths


def _may_select_links(step: Estimator) -> bool:
    return hasattr(step, "transform") and not isinstance(step, NetworkStep)


def search_chooses_networks(model: Estimator) -> bool:
    """Return whether a search in the model may choose its networks, which only a fit can tell."""
    for part in [model, *model.get_params().values()]:
        is_search = hasattr(part, "refit") and hasattr(part, "estimator")
        if is_search:
            steps = [step for path in prediction_paths(part.estimator) for step in path]
            if any(isinstance(step, _NETWORK_SOURCES) for step in steps):
                return True
    return False


def fit_transform_steps(steps: list[Estimator], X: Rows, y: Array) -> Rows:
    """Fit clones of the steps in turn, and return the output of the last. X is not changed."""
    for step in steps:
        X = clone(step).fit_transform(copy_rows(X), y)
    return X


def selected_values(network_path: NetworkPath, outputs: Array, names: Array, y: Array) -> Array:
    """Find the values in the source's output that the path's selectors pass on.

    The selectors are fitted on `outputs`, whose columns have the given `names`. Each value of the
    mean row is then changed a little in turn. Return a mask in the shape of one row, which is
    True where that changes the selectors' output.
    """
    if all(type(step) is StandardScaler for step in network_path.selectors):
        return np.ones(outputs.shape[1:], bool)
    output_config = getattr(network_path.source, "_sklearn_output_config", {})
    returns_dataframe = output_config.get("transform") == "pandas"

    def as_source_output(rows: Array) -> Rows:
        return pd.DataFrame(rows, columns=names) if returns_dataframe and rows.ndim == 2 else rows

    selectors = make_pipeline(*clone(network_path.selectors))
    selectors.fit(as_source_output(outputs.copy()), y)

    mean_row = outputs.mean(axis=0)
    increments = 0.1 * outputs.std(axis=0).ravel()
    n_values = mean_row.size
    n_batches = min(n_values, 1 + n_values * n_values // _PROBE_BATCH_VALUES)
    is_passed_on = []
    for positions in np.array_split(np.arange(n_values), n_batches):
        probes = as_source_output(_probe_rows(mean_row, positions, increments))
        for step in pipeline_steps(selectors):
            probes = step.transform(probes)
        table = np.asarray(probes).reshape(1 + len(positions), -1)
        is_unchanged = np.isclose(table[1:], table[0], rtol=1e-9, atol=0).all(axis=1)
        is_passed_on.append(~is_unchanged)
    return np.concatenate(is_passed_on).reshape(mean_row.shape)


def _probe_rows(mean_row: Array, positions: Array, increments: Array) -> Array:
    """Stack the mean row and, for each flat position, a copy that is incremented there."""
    rows = np.tile(mean_row.ravel(), (1 + len(positions), 1))
    rows[1 + np.arange(len(positions)), positions] += increments[positions]
    rows = rows.reshape(-1, *mean_row.shape)
    if mean_row.ndim > 1:  # mirror the change, so that networks stay symmetric
        rows = rows + (rows - mean_row).mT.conj()
    return rows
