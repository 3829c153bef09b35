"""Describe each row of X by its links and power, in the model's bands, channels and measure.

These descriptors are what `explain` relates to the model's output. They also hold what it needs to
check for confounds, whether or not the model can see it.
"""

from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._cache import FeatureCache, describe, list_recordings
from .._inputs import default_names
from .._types import Array, Estimator, Rows
from ..connectivity import (
    COVARIANCES,
    ConnectivityEstimator,
    NetworkStep,
    as_networks,
    channel_dependence,
)
from ..dynamics import RdFCPattern
from ..models import Cut
from ._interpolation import interpolated_channels
from ._network_paths import NetworkPath, find_network_paths, fit_transform_steps, selected_values
from ._spectra import coherency_and_power, total_lagged_coherence


class MatrixIndex(NamedTuple):
    """Positions in an array of shape (n_bands, n_channels, n_channels), usable as its index."""

    band: Array
    first: Array
    second: Array


@dataclass
class Descriptors:
    """The links and power of each row of X. What X cannot tell is None.

    A model can have several branches that compute different networks, as in a feature union. These
    follow each other along the axis of bands.

    Attributes
    ----------
    networks : ndarray of shape (n_rows, n_bands, n_channels, n_channels)
        The model's networks. Covariances and cross-spectra are normalised to coherency.
    visible : ndarray of bool of shape (n_bands, n_channels, n_channels)
        The links that reach the final estimator. The diagonal stands for power.
    bands, channels : list of str
        The names along those axes.
    measure : str
        The name of the connectivity measure in `networks`.
    power : ndarray of shape (n_rows, n_bands, n_channels)
        Log power. It needs signals or covariances.
    imaginary_coherency : ndarray shaped like `networks`
        It needs signals or complex cross-spectra.
    total_lagged_coherence : ndarray of shape (n_rows, n_bands)
        It needs signals or complex cross-spectra.
    dependence : ndarray of shape (n_rows, n_branches * n_channels)
        Each channel's part in the rank that a row lacks. It needs signals or covariances.
    durations : ndarray of shape (n_rows, n_branches)
        The number of time points behind each row's networks. It needs signals.
    interpolated : DataFrame of bool
        Whether a `Cleaner` interpolated a channel (column) in a row.
    """

    networks: Array
    visible: Array
    bands: list[str]
    channels: list[str]
    measure: str
    power: Array | None = None
    imaginary_coherency: Array | None = None
    total_lagged_coherence: Array | None = None
    dependence: Array | None = None
    durations: Array | None = None
    interpolated: pd.DataFrame = field(default_factory=pd.DataFrame)

    def hide_power(self) -> None:
        """Record that the model cannot see power."""
        self.visible &= ~np.eye(len(self.channels), dtype=bool)


def compute_descriptors(model: Estimator, cache: FeatureCache, y: Array) -> Descriptors:
    """Describe the rows of `cache.X` as each branch of the model sees them."""
    by_networks: dict[object, Descriptors] = {}
    for network_path in find_network_paths(model):
        takes_networks = isinstance(network_path.source, NetworkStep)
        # Branches with equal keys have the same networks, but may select different links.
        key = describe([network_path.before, True if takes_networks else network_path.source])
        earlier = by_networks.get(key)
        if earlier is not None and earlier.visible.all():
            continue
        if takes_networks:
            branch = _describe_networks(network_path, cache.X, y)
        else:
            branch = _describe_signals(network_path, cache, y)
        if earlier is not None:
            branch.visible |= earlier.visible
        by_networks[key] = branch

    branches = list(by_networks.values())
    if any(branch.channels != branches[0].channels for branch in branches):
        raise ValueError("The parts of this model use different channels. Explain each alone.")
    descriptors = branches[0] if len(branches) == 1 else _concatenate(branches)
    return replace(descriptors, interpolated=interpolated_channels(model, cache, y))


def _concatenate(branches: list[Descriptors]) -> Descriptors:
    """Put several branches one after another along the axis of bands."""

    def concatenate_optional(name: str) -> Array | None:
        arrays = [getattr(branch, name) for branch in branches]
        return None if any(array is None for array in arrays) else np.concatenate(arrays, axis=1)

    distinct_measures = dict.fromkeys(branch.measure for branch in branches)
    return Descriptors(
        networks=np.concatenate([branch.networks for branch in branches], axis=1),
        visible=np.concatenate([branch.visible for branch in branches]),
        bands=[f"{band} {branch.measure}" for branch in branches for band in branch.bands],
        channels=branches[0].channels,
        measure=" and ".join(distinct_measures),
        power=concatenate_optional("power"),
        imaginary_coherency=concatenate_optional("imaginary_coherency"),
        total_lagged_coherence=concatenate_optional("total_lagged_coherence"),
        dependence=concatenate_optional("dependence"),
        durations=concatenate_optional("durations"),
    )


def _describe_networks(network_path: NetworkPath, X: Rows, y: Array) -> Descriptors:
    """Describe a branch that is given networks, and does not compute them."""
    networks, labels = as_networks(fit_transform_steps(network_path.before, X, y))
    descriptors = Descriptors(
        networks=networks,
        visible=np.ones(networks.shape[1:], bool),
        bands=list(labels.bands or ["all"]),
        channels=list(labels.ch_names or default_names(networks.shape[-1])),
        measure="connectivity",
    )
    # The diagonal of a covariance is power. That of a coherency is 1, and varies only by rounding.
    diagonal = np.diagonal(networks, axis1=-2, axis2=-1).real
    diagonal_varies = (diagonal.std(axis=0) > 1e-6 * diagonal.max(axis=0)).all()
    if diagonal.min() >= 0 and diagonal_varies:
        return _add_spectra(descriptors, networks, are_networks=True)
    descriptors.hide_power()
    return descriptors


def _describe_signals(network_path: NetworkPath, cache: FeatureCache, y: Array) -> Descriptors:
    """Describe a branch that computes its networks, or features of them, from signals."""
    step = network_path.network_step()
    if step.ch_groups:
        raise ValueError("explain draws links between channels, so it does not take ch_groups.")
    step, outputs, durations = _mean_output_per_row(network_path.before, step, cache, y)
    networks = _as_matrices(outputs, step)

    visible = np.ones(networks.shape[1:], bool)
    if isinstance(network_path.source, ConnectivityEstimator):
        is_selected = selected_values(network_path, outputs, step.get_feature_names_out(), y)
        visible = _as_matrices(is_selected[np.newaxis].astype(float), step)[0] != 0
    elif isinstance(network_path.source, RdFCPattern):
        visible &= _links_in_triplets(network_path, cache, y, step.ch_names_)

    descriptors = Descriptors(
        networks=networks,
        visible=visible,
        bands=list(step.bands_ or ["all"]),
        channels=step.ch_names_,
        measure=step._method_name(),
        durations=np.array(durations)[:, np.newaxis],
    )
    if step.method in COVARIANCES:
        descriptors = _add_spectra(descriptors, networks, are_networks=True)
    else:
        descriptors.hide_power()
    if descriptors.imaginary_coherency is not None:
        return descriptors

    # Power and mixing change every measure, so they are checked even if the model cannot see them.
    method = "cross_spectrum" if step.sfreq_ else "analytic_covariance"
    spectra_step = ConnectivityEstimator(method, bands=step.bands_, sfreq=step.sfreq)
    spectra_step, outputs, _ = _mean_output_per_row(network_path.before, spectra_step, cache, y)
    checked = _add_spectra(descriptors, _as_matrices(outputs, spectra_step), are_networks=False)
    if descriptors.power is not None:  # real covariances: keep the power that the model sees
        checked.power = descriptors.power
    return checked


def _add_spectra(descriptors: Descriptors, spectra: Array, are_networks: bool) -> Descriptors:
    """Return a copy with what covariances or cross-spectra tell of power, rank and lag.

    If they `are_networks` of the model, their coherency takes the place of the networks.
    """
    coherency, power = coherency_and_power(spectra)
    descriptors = replace(descriptors, power=power, dependence=channel_dependence(spectra))
    if np.iscomplexobj(spectra):
        descriptors.imaginary_coherency = coherency.imag
        descriptors.total_lagged_coherence = total_lagged_coherence(spectra)
    if are_networks:
        descriptors.networks = coherency
        descriptors.measure = "coherency"
    return descriptors


def _mean_output_per_row(
    before: list[Estimator], step: Estimator, cache: FeatureCache, y: Array
) -> tuple[Estimator, Array, list[int]]:
    """Run the steps `before`, and then `step`, on each row of X.

    Returns the fitted `step`, its output for each row, and each row's number of time points. If
    a row is cut into segments, its output is their mean.
    """
    steps = clone([*before, step])
    if _cuts_segments(steps):
        if cache.max_bytes:
            cache.transform(clone(steps))  # caches the segments' outputs for the evaluation
        fitted, means, durations, _ = cache.recording_means(steps)
        return fitted, means, durations

    signals = fit_transform_steps(before, cache.X, y)
    if before:
        outputs = step.fit_transform(signals)
    else:
        step.fit(signals)
        outputs = cache.transform(clone(steps))
    recordings = step._batch(signals).recordings()
    durations = [sum(stop - start for start, stop in row.spans) for row in recordings]
    return step, np.asarray(outputs), durations


def _cuts_segments(steps: list[Estimator]) -> bool:
    return any(type(step) is Cut for step in steps)


def _as_matrices(outputs: Array, step: ConnectivityEstimator) -> Array:
    """Arrange a step's matrices or edges as (n_rows, n_bands, n_channels, n_channels)."""
    n_rows, n_channels = len(outputs), len(step.ch_names_)
    n_bands = len(step.bands_) if step.bands_ else 1
    shape = n_rows, n_bands, n_channels, n_channels
    if step.output == "matrix":
        return outputs.reshape(shape)

    i, j = step._pairs()
    edges = outputs.reshape(n_rows, n_bands, -1)
    links = edges[..., : len(i)]
    if edges.shape[-1] > len(i):
        # The imaginary parts of a complex measure follow the real ones. The diagonal has none.
        links = links.astype(complex)
        links[..., i != j] += 1j * edges[..., len(i) :]
    matrices = np.zeros(shape, links.dtype)
    matrices[..., j, i] = links.conj()
    matrices[..., i, j] = links  # last, since a directed measure has values in both triangles
    return matrices


def _links_in_triplets(
    network_path: NetworkPath, cache: FeatureCache, y: Array, channels: list[str]
) -> Array:
    """Mark the pairs of channels (n_channels, n_channels) that share a triplet of `RdFCPattern`."""
    step = clone(network_path.source).set_params(output="pattern", references=None)
    if _cuts_segments(network_path.before):
        # The triplets depend only on the channels, so the first recording is enough.
        first_recording = list_recordings(cache.X)[:1]
        small_cache = FeatureCache(first_recording, max_bytes=0, n_jobs=1, progress=False)
        step = small_cache.recording_means([*clone(network_path.before), step]).transformer
    else:
        step.fit(fit_transform_steps(network_path.before, cache.X, y))
    in_triplet = np.zeros((len(channels), len(channels)), bool)
    for triplet in step.triplets_:
        for first, second in permutations(map(channels.index, triplet), 2):
            in_triplet[first, second] = True
    return in_triplet
