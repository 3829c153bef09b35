"""Views of a recording's rhythms that learn nothing: the features of the fast recipe."""

from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import check_fits_memory, check_number
from ..._inputs import (
    Batch,
    Chunk,
    NoTableOutput,
    SignalStep,
    as_container,
    feature_names,
    map_rows,
)
from ..._numeric import quartiles, ratio
from ..._types import Array, Band, Bands, Column
from ...signals import check_cycles, resolve_bands
from .._conversion._edges import entry_names
from .._length_bias import WatchesLength
from .._methods._welch import Frames
from ._tangent import logarithms

_QUARTILES = ("min", "q1", "median", "q3", "max")
_FLOOR = 1e-6  # of the mean power; keeps the logarithm of a flat channel finite
_STEPS_AN_OCTAVE = 5


class RhythmFeatures(WatchesLength, NoTableOutput, SignalStep):
    """Five views of each sample's power and coupling, from one Fourier transform.

    Names start with their view, which `SubjectRidge` takes up.

    - "network": the logarithm of each band's Hermitian covariance matrix.
    - "coupling": quartiles over channels of coherence and lagged coherence.
    - "spectrum": quartiles over channels of log power, in fifths of an octave.
    - "variability": how much each channel's log power varies between frames, by band.
    - "bursts": the quartiles of that, and how channels and bands vary together.

    Three of them ignore where an effect lies, which differs between patients. All depend a little
    on a sample's length, so put a `Windower` first: they are then averaged over its windows.

    Parameters
    ----------
    bands : str, list or dict
        As in `ConnectivityEstimator`.
    sfreq : float, optional
        The rate in Hz, for arrays.
    segment_length : float
        Seconds in a frame.
    shrinkage : float
        The weight, from 0 to 1, of the scaled identity in each covariance.
    n_jobs : int, optional
        Workers, through joblib.

    Attributes
    ----------
    ch_names_ : list of str
    bands_ : dict

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(10, 4, 800))
    >>> step = RhythmFeatures(["theta", "alpha"], sfreq=100).fit(X)
    >>> step.get_feature_names_out()[4]
    'network__theta_log_ch0-ch1'
    """

    def __init__(
        self,
        bands: Bands = "fine",
        *,
        sfreq: float | None = None,
        segment_length: float = 2.0,
        shrinkage: float = 0.1,
        n_jobs: int | None = None,
    ) -> None:
        self.bands = bands
        self.sfreq = sfreq
        self.segment_length = segment_length
        self.shrinkage = shrinkage
        self.n_jobs = n_jobs

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_number("segment_length", self.segment_length)
        check_number("shrinkage", self.shrinkage, high=1)
        if self.bands is None or batch.layout.n_channels < 2:
            raise ValueError("RhythmFeatures needs at least one band and two channels.")
        self.bands_: dict[str, Any] = resolve_bands(self.bands, batch)[0]
        self._remember_lengths(batch)

    def _transform(self, batch: Batch) -> Any:
        check_fits_memory(
            8 * len(batch) * len(self.bands_) * batch.layout.n_channels**2,
            f"The features of {len(batch):,} samples",
            "Use fewer bands or channels.",
        )
        bands, sfreq = tuple(self.bands_.values()), batch.layout.require_sfreq("RhythmFeatures")
        compute = partial(_views, bands, sfreq, self.segment_length, self.shrinkage)
        table = map_rows(compute, batch, self.n_jobs, "it has no power. Mark it as bad.")
        self._warn_if_unequal(batch, "coherence")
        return as_container(table, self._names, self)

    def _names(self) -> pd.Index:
        return _names(tuple(self.ch_names_), tuple(self.bands_.items()))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Names such as "network__8-10Hz_log_Fz-Cz" and "spectrum__8-8.94Hz_median"."""
        check_is_fitted(self, "ch_names_")
        return np.array(self._names(), object)


@lru_cache(maxsize=8)
def _steps(bands: tuple[Band, ...]) -> tuple[Band, ...]:
    """Narrow bands that cover the given ones, none under half a hertz."""
    steps: list[Band] = []
    for low, high in bands:
        n_octaves = np.log2(high / max(low, 0.5))
        n = max(1, min(round(_STEPS_AN_OCTAVE * n_octaves), int(2 * (high - low))))
        edges = np.geomspace(max(low, min(0.5, high / 2)), high, n + 1).tolist()
        steps += pairwise(edges)
    return tuple(dict.fromkeys(steps))


def _means(frames: Frames, bands: tuple[Band, ...], n_bins: int) -> Array:
    """(n_bins, n_bands): the weights of a mean over each band."""
    weights = np.zeros((n_bins, len(bands)))
    for index, band in enumerate(bands):
        bins, shares = frames.shares(band)
        weights[bins, index] = shares / shares.sum()
    return weights


def _views(
    bands: tuple[Band, ...], sfreq: float, seconds: float, shrinkage: float, chunk: Chunk
) -> Array:
    for band in bands:
        check_cycles(band, chunk.data.shape[-1], sfreq)
    frames, n_channels = Frames(chunk.data, seconds, sfreq), chunk.data.shape[1]
    covariances = frames.covariances(bands)
    logs = logarithms(covariances, shrinkage)
    nodes, (i, j) = np.arange(n_channels), np.triu_indices(n_channels, 1)
    links = logs[..., i, j]
    network = np.concatenate([logs[..., nodes, nodes].real, links.real, links.imag], axis=-1)

    scale = ratio(1, np.sqrt(covariances[..., nodes, nodes].real))
    sizes = np.stack([np.abs(covariances), np.abs(covariances.imag)], axis=2)
    coupling = (sizes @ scale[:, :, None, :, None])[..., 0] * scale[:, :, None] / n_channels

    n_bins = max(frames.shares(band)[0].stop for band in bands)
    spectra = frames.spectra[..., :n_bins]
    power = spectra.real**2 + spectra.imag**2
    power += _FLOOR * power.mean(axis=(1, 2), keepdims=True)
    spectrum = np.log(power).mean(axis=2) @ _means(frames, _steps(bands), n_bins)
    variability, bursts = _over_frames(np.log(power @ _means(frames, bands, n_bins)))
    views = [
        network,
        quartiles(np.log(coupling + 1e-3)),
        quartiles(spectrum.mT),
        variability,
        *bursts,
    ]
    return np.hstack([view.reshape(len(logs), -1) for view in views])


def _over_frames(power: Array) -> tuple[Array, list[Array]]:
    """Variability and bursts, from log power (n, n_channels, n_frames, n_bands)."""
    n, n_channels, n_frames, n_bands = power.shape
    power = power - power.mean(axis=2, keepdims=True)
    spread = np.sqrt((power**2).mean(axis=2, keepdims=True)) + 1e-2
    standard = power / spread
    variability = np.log(spread[:, :, 0]).mT
    together = (standard * standard.mean(axis=1, keepdims=True)).mean(axis=2).mT
    rows = standard.reshape(n, -1, n_bands)
    across = (rows.mT @ rows)[:, *np.triu_indices(n_bands, 1)] / (n_channels * n_frames)
    return variability, [quartiles(np.stack([variability, together], axis=2)), across]


@lru_cache(maxsize=2)
def _names(channels: tuple[str, ...], named: tuple[tuple[str, Band], ...]) -> pd.Index:
    bands, edges = zip(*named, strict=True)
    nodes, pairs = np.arange(len(channels)), np.triu_indices(len(channels), 1)
    entries = entry_names("log", list(channels), (nodes, nodes), False)
    entries += entry_names("log", list(channels), pairs, True)
    steps = [f"{low:.3g}-{high:.3g}Hz" for low, high in _steps(edges)]
    across = [
        f"{bands[i]}_with_{bands[j]}" for i, j in zip(*np.triu_indices(len(bands), 1), strict=True)
    ]
    views: dict[str, Any] = {
        "network": feature_names(bands, entries),
        "coupling": feature_names(bands, ("coherence", "lagged"), _QUARTILES),
        "spectrum": feature_names(steps, _QUARTILES),
        "variability": feature_names(bands, channels),
        "bursts": [*feature_names(bands, ("variability", "together"), _QUARTILES), *across],
    }
    return pd.Index([f"{view}__{name}" for view, names in views.items() for name in names])
