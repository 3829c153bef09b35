"""Each row's links and power, in the model's own bands, channels and measure."""

from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._cache import DIVIDERS, Cut, FeatureStore, describe, recordings_of
from .._inputs import Base, default_names
from .._types import Array, Estimator, Rows
from ..connectivity import (
    COVARIANCES,
    ConnectivityEstimator,
    NetworkStep,
    as_networks,
)
from ..dynamics import RdFCPattern
from ._chains import Chain, chains_of, passed_on, through
from ._interpolation import interpolated_channels
from ._spectra import coherency_and_power, dependence, total_lagged_coherence


@dataclass
class Descriptors:
    networks: Array  # (n_rows, n_bands, n_channels, n_channels); covariances as coherency
    seen: Array  # (n_bands, n_channels, n_channels); the diagonal stands for power
    bands: list[str]
    channels: list[str]
    measure: str
    # From signals or covariances:
    power: Array | None = None  # (n_rows, n_bands, n_channels), its logarithm
    imaginary: Array | None = None  # of coherency, shaped like `networks`; None if they are real
    total_lag: Array | None = None  # (n_rows, n_bands)
    dependence: Array | None = None  # (n_rows, n_channels), once for each part of the model
    durations: Array | None = None  # of the signal behind each row, once for each part of the model
    interpolated: pd.DataFrame = field(default_factory=pd.DataFrame)  # rows by channels


class _Fixed(Base):
    """Has a store run these steps as it would a model's, so that the two share their outputs."""

    estimator = None

    def __init__(self, steps: list[Estimator]) -> None:
        self.steps = steps


DIVIDERS[_Fixed] = lambda model, keep_names: (model.steps, model)


def descriptors(model: Estimator, store: FeatureStore, y: Array) -> Descriptors:
    """Where a model measures several networks, they follow each other on the axis of bands."""
    by_source: dict[object, Descriptors] = {}
    for chain in chains_of(model):
        takes_networks = isinstance(chain.source, NetworkStep)
        key = describe([chain.before, takes_networks or chain.source])
        if key in by_source and by_source[key].seen.all():
            continue
        part = _given(chain, store.X, y) if takes_networks else _measured(chain, store, y)
        part.seen |= by_source.get(key, part).seen
        by_source[key] = part
    first, *others = parts = list(by_source.values())
    if any(part.channels != first.channels for part in others):
        raise ValueError("The parts of this model use different channels. Explain each alone.")
    whole = _joined(parts) if others else first
    return replace(whole, interpolated=interpolated_channels(model, store, y))


def _joined(parts: list[Descriptors]) -> Descriptors:
    def along_bands(arrays: list[Any]) -> Any:
        return None if any(array is None for array in arrays) else np.concatenate(arrays, axis=1)

    return Descriptors(
        along_bands([part.networks for part in parts]),
        np.concatenate([part.seen for part in parts]),
        [f"{band} {part.measure}" for part in parts for band in part.bands],
        parts[0].channels,
        " and ".join(dict.fromkeys(part.measure for part in parts)),
        along_bands([part.power for part in parts]),
        along_bands([part.imaginary for part in parts]),
        along_bands([part.total_lag for part in parts]),
        along_bands([part.dependence for part in parts]),
        along_bands([part.durations for part in parts]),
    )


def _with_spectra(found: Descriptors, spectra: Array, sees_them: bool) -> Descriptors:
    """Add what covariances or cross-spectra tell. `sees_them`: they are the model's networks."""
    coherency, power = coherency_and_power(spectra)
    found = replace(found, power=power, dependence=dependence(spectra))
    if np.iscomplexobj(spectra):
        found = replace(found, imaginary=coherency.imag, total_lag=total_lagged_coherence(spectra))
    return replace(found, networks=coherency, measure="coherency") if sees_them else found


def _given(chain: Chain, X: Rows, y: Array) -> Descriptors:
    networks, labels = as_networks(through(chain.before, X, y))
    channels = list(labels.ch_names or default_names(networks.shape[-1]))
    seen = np.ones(networks.shape[1:], bool)
    found = Descriptors(networks, seen, list(labels.bands or ["all"]), channels, "connectivity")
    diagonal = np.diagonal(networks, axis1=-2, axis2=-1).real
    # The ones on the diagonal of a coherency vary by rounding, and are no power.
    if diagonal.min() >= 0 and (diagonal.std(axis=0) > 1e-6 * diagonal.max(axis=0)).all():
        return _with_spectra(found, networks, sees_them=True)
    found.seen &= ~np.eye(len(channels), dtype=bool)
    return found


def _measured(chain: Chain, store: FeatureStore, y: Array) -> Descriptors:
    if chain.network_step().ch_groups:
        raise ValueError("explain draws links between channels, so it does not take ch_groups.")
    step, outputs, durations = _row_means(chain.before, chain.network_step(), store, y)
    networks, channels = _as_matrices(outputs, step), step.ch_names_
    seen = np.ones(networks.shape[1:], bool)
    if isinstance(chain.source, ConnectivityEstimator):
        passed = passed_on(chain, outputs, step.get_feature_names_out(), y)
        seen = _as_matrices(passed[np.newaxis].astype(float), step)[0] != 0
    elif isinstance(chain.source, RdFCPattern):
        seen &= _in_triplets(chain, store, y, channels)
    found = Descriptors(networks, seen, list(step.bands_ or ["all"]), channels, step._method_name())
    found.durations = np.c_[durations]
    if step.method in COVARIANCES:
        found = _with_spectra(found, networks, sees_them=True)
    else:
        found.seen &= ~np.eye(len(channels), dtype=bool)
    if found.imaginary is not None:
        return found
    # Power and mixing move every measure, so they are checked even if the model is blind to them.
    method = "cross_spectrum" if step.sfreq_ else "analytic_covariance"
    spectra = ConnectivityEstimator(method, bands=step.bands_, sfreq=step.sfreq)
    spectra, outputs, _ = _row_means(chain.before, spectra, store, y)
    checked = _with_spectra(found, _as_matrices(outputs, spectra), sees_them=False)
    return checked if found.power is None else replace(checked, power=found.power)


def _row_means(
    before: list[Estimator], step: Estimator, store: FeatureStore, y: Array
) -> tuple[Estimator, Array, list[int]]:
    """The step, fitted, its output for each row of X, and the time points behind that.

    If a row has segments, its output is their mean.
    """
    steps = clone([*before, step])
    if any(type(own) is Cut for own in steps):
        if store.max_bytes:
            store.prepare(_Fixed(steps))
        return *store.means(steps), store.durations
    signals = through(before, store.X, y)
    if before:
        outputs = step.fit_transform(signals)
    else:
        step, outputs = step.fit(signals), store.prepare(_Fixed(steps))[1]
    rows = step._batch(signals).recordings()
    return step, np.asarray(outputs), [sum(b - a for a, b in row.spans) for row in rows]


def _as_matrices(outputs: Array, step: ConnectivityEstimator) -> Array:
    n, n_bands = len(step.ch_names_), len(step.bands_ or [None])
    if step.output == "matrix":
        return outputs.reshape(len(outputs), n_bands, n, n)
    i, j = step._pairs()
    edges = outputs.reshape(len(outputs), n_bands, -1)
    links = edges[..., : len(i)]
    if edges.shape[-1] > len(i):
        links = links.astype(complex)
        links[..., i != j] += 1j * edges[..., len(i) :]
    matrices = np.zeros((len(outputs), n_bands, n, n), links.dtype)
    matrices[..., j, i] = links.conj()
    matrices[..., i, j] = links  # last, since directed measures have both triangles
    return matrices


def _in_triplets(chain: Chain, store: FeatureStore, y: Array, channels: list[str]) -> Array:
    step = clone(chain.source).set_params(output="pattern", references=None)
    if any(type(own) is Cut for own in chain.before):
        one = FeatureStore(recordings_of(store.X)[:1], 0, 1, False)
        step = one.means([*clone(chain.before), step])[0]
    else:
        step.fit(through(chain.before, store.X, y))
    used = np.zeros((len(channels),) * 2, bool)
    for triplet in step.triplets_:
        for first, second in permutations(map(channels.index, triplet), 2):
            used[first, second] = True
    return used
