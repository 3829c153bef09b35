"""Features of the power and the coupling of a recording's rhythms, for the "fast" classifier."""

from functools import lru_cache, partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import check_number
from ..._inputs import (
    Batch,
    Chunk,
    NonTabularOutputMixin,
    SignalStep,
    combine_feature_names,
    map_rows,
    wrap_table,
)
from ..._memory import check_fits_memory
from ..._numeric import five_number_summary
from ..._types import Array, Band, Bands, Column
from ...signals import check_cycles, resolve_bands
from .._coherency import channel_power, inverse_amplitudes
from .._conversion import edge_names
from .._length_bias import LengthBiasMixin
from .._methods import ShortTimeSpectra
from ._tangent import matrix_log, shrink

_QUARTILE_NAMES = ("min", "q1", "median", "q3", "max")
_NARROW_BANDS_PER_OCTAVE = 5
# These three are added before a logarithm is taken, so that it is finite for a flat channel.
_POWER_FLOOR = 1e-6  # as a fraction of the mean power at that frequency
_COHERENCE_FLOOR = 1e-3
_STD_FLOOR = 1e-2


class RhythmFeatures(LengthBiasMixin, NonTabularOutputMixin, SignalStep):
    """Describe the power and the coupling of each sample, from one short-time Fourier transform.

    The features come in five groups, called views. Each feature's name starts with its view, and
    `SubjectRidge` makes use of that.

    - "network": the matrix logarithm of each band's Hermitian covariance.
    - "coupling": the quartiles over channels of log coherence and log lagged coherence.
    - "spectrum": the quartiles over channels of log power, in fifths of an octave.
    - "variability": how much each channel's log power in each band varies between frames.
    - "bursts": the quartiles of that variability, and how channels and bands vary together.

    "coupling", "spectrum" and "bursts" do not depend on where on the scalp an effect lies, which
    differs between patients. All views depend a little on the length of a sample, so put a
    `Windower` first. The features are then averaged over the windows of each recording.

    Parameters
    ----------
    bands : str, (float, float), list or dict, default="fine"
        The frequency bands, as in `ConnectivityEstimator`, except that None is not allowed.
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it, whereas MNE's objects carry theirs.
    segment_length : float, default=2.0
        The seconds in a frame of the Fourier transform. Frames overlap by half.
    shrinkage : float, default=0.1
        The weight, above 0 and at most 1, of the scaled identity in each covariance.
    n_jobs : int, default=None
        The number of joblib workers.

    Attributes
    ----------
    bands_ : dict
        The edges in Hz of each band, by its name.
    ch_names_ : list of str
        The channel names, or "ch0", "ch1" and so on if X had none.
    sfreq_ : float
        The sampling rate in Hz.
    n_features_in_ : int
        The number of channels.

    See Also
    --------
    SubjectRidge : A linear classifier that makes use of the views.
    TangentFeatures : Log-covariances that are whitened by the mean of the training set.
    Windower : Cut recordings into windows of one length.

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import RhythmFeatures
    >>> X = np.random.default_rng(0).normal(size=(10, 4, 800))
    >>> rhythms = RhythmFeatures(["theta", "alpha"], sfreq=100).fit(X)
    >>> rhythms.get_feature_names_out()[4]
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
        self._store_lengths(batch)

    def _transform(self, batch: Batch) -> Any:
        check_fits_memory(
            8 * len(batch) * len(self.bands_) * batch.layout.n_channels**2,
            f"The features of {len(batch):,} samples",
            "Use fewer bands or channels.",
        )
        compute = partial(
            _chunk_features,
            bands=tuple(self.bands_.values()),
            sfreq=batch.layout.require_sfreq("RhythmFeatures"),
            frame_seconds=self.segment_length,
            shrinkage=self.shrinkage,
        )
        table = map_rows(compute, batch, self.n_jobs, "it has no power. Mark it as bad.")
        self._warn_if_lengths_differ(batch, "coherence")
        return wrap_table(table, self._column_index, self)

    def _column_index(self) -> pd.Index:
        return _feature_index(tuple(self.ch_names_), tuple(self.bands_.items()))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the features.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the channels. They must agree with any names seen in `fit`.

        Returns
        -------
        ndarray of str
            Names such as "network__8-10Hz_log_Fz-Cz" and "spectrum__8-8.94Hz_median".
        """
        check_is_fitted(self, "ch_names_")
        return np.array(self._column_index(), object)


def _chunk_features(
    chunk: Chunk, bands: tuple[Band, ...], sfreq: float, frame_seconds: float, shrinkage: float
) -> Array:
    """Compute the features (n_samples, n_features), in the order of `_feature_index`."""
    for band in bands:
        check_cycles(band, chunk.data.shape[-1], sfreq)
    frames = ShortTimeSpectra(chunk.data, frame_seconds, sfreq)
    covariances = frames.covariances(bands)
    network = _network_view(covariances, shrinkage)
    coupling = _coupling_view(covariances)

    n_bins = max(frames.band_fractions(band)[0].stop for band in bands)
    spectra = frames.spectra[..., :n_bins]
    power = spectra.real**2 + spectra.imag**2  # (n_samples, n_channels, n_frames, n_bins)
    power += _POWER_FLOOR * power.mean(axis=(1, 2), keepdims=True)
    log_spectrum = np.log(power).mean(axis=2) @ _band_weights(frames, _narrow_bands(bands), n_bins)
    spectrum = five_number_summary(log_spectrum.mT)
    log_band_power = np.log(power @ _band_weights(frames, bands, n_bins))
    variability, bursts = _variability_and_bursts(log_band_power)

    return _flatten_and_join([network, coupling, spectrum, variability, bursts])


def _flatten_and_join(arrays: list[Array]) -> Array:
    """Join arrays that have samples on their first axis into one table."""
    return np.hstack([array.reshape(len(array), -1) for array in arrays])


def _network_view(covariances: Array, shrinkage: float) -> Array:
    """Return each log-covariance's diagonal, then its upper triangle's real and imaginary parts."""
    logs = matrix_log(shrink(covariances, shrinkage))
    links = logs[..., *np.triu_indices(logs.shape[-1], 1)]
    return np.concatenate([channel_power(logs), links.real, links.imag], axis=-1)


def _coupling_view(covariances: Array) -> Array:
    """Return the quartiles of each channel's log mean coherence and log mean lagged coherence.

    The result has the shape (n_samples, n_bands, 2, 5).
    """
    n_channels = covariances.shape[-1]
    moduli = np.stack([np.abs(covariances), np.abs(covariances.imag)], axis=2)
    scales = inverse_amplitudes(channel_power(covariances))[:, :, np.newaxis]
    # One product scales the columns and sums them, so the coherency itself is never formed.
    mean_coherence = (moduli @ scales[..., np.newaxis])[..., 0] * scales / n_channels
    return five_number_summary(np.log(mean_coherence + _COHERENCE_FLOOR))


def _variability_and_bursts(log_power: Array) -> tuple[Array, Array]:
    """Compute the last two views, from log power (n_samples, n_channels, n_frames, n_bands)."""
    n_samples, n_channels, n_frames, n_bands = log_power.shape
    deviations = log_power - log_power.mean(axis=2, keepdims=True)
    std = np.sqrt((deviations**2).mean(axis=2, keepdims=True)) + _STD_FLOOR
    variability = np.log(std[:, :, 0]).mT  # (n_samples, n_bands, n_channels)

    z_scores = deviations / std
    # How much a channel varies together with the mean of all channels, in each band.
    together = (z_scores * z_scores.mean(axis=1, keepdims=True)).mean(axis=2).mT
    # How much each pair of bands varies together, averaged over the channels.
    observations = z_scores.reshape(n_samples, -1, n_bands)
    band_products = (observations.mT @ observations)[:, *np.triu_indices(n_bands, 1)]
    between_bands = band_products / (n_channels * n_frames)
    within_bands = five_number_summary(np.stack([variability, together], axis=2))
    return variability, _flatten_and_join([within_bands, between_bands])


@lru_cache(maxsize=8)
def _narrow_bands(bands: tuple[Band, ...]) -> tuple[Band, ...]:
    """Divide the bands into fifths of an octave, but into no more parts than they have half Hz."""
    narrow: list[Band] = []
    for low, high in bands:
        n_octaves = np.log2(high / max(low, 0.5))
        n_parts = max(1, min(round(_NARROW_BANDS_PER_OCTAVE * n_octaves), int(2 * (high - low))))
        first_edge = max(low, min(0.5, high / 2))  # a logarithmic scale cannot start at 0 Hz
        narrow += pairwise(np.geomspace(first_edge, high, n_parts + 1).tolist())
    return tuple(dict.fromkeys(narrow))


def _band_weights(frames: ShortTimeSpectra, bands: tuple[Band, ...], n_bins: int) -> Array:
    """Return the matrix (n_bins, n_bands) that averages a spectrum over each band."""
    weights = np.zeros((n_bins, len(bands)))
    for index, band in enumerate(bands):
        bins, fractions = frames.band_fractions(band)
        weights[bins, index] = fractions / fractions.sum()
    return weights


@lru_cache(maxsize=2)
def _feature_index(channels: tuple[str, ...], bands: tuple[tuple[str, Band], ...]) -> pd.Index:
    """Name the features, given the channels and each band's name and edges."""
    band_names, band_edges = zip(*bands, strict=True)
    diagonal, upper = np.diag_indices(len(channels)), np.triu_indices(len(channels), 1)
    entries = edge_names("log", list(channels), diagonal, with_imaginary=False)
    entries += edge_names("log", list(channels), upper, with_imaginary=True)
    narrow_names = [f"{low:.3g}-{high:.3g}Hz" for low, high in _narrow_bands(band_edges)]
    within_bands = combine_feature_names(band_names, ("variability", "together"), _QUARTILE_NAMES)
    between_bands = [f"{first}_with_{second}" for first, second in combinations(band_names, 2)]
    views: dict[str, Any] = {
        "network": combine_feature_names(band_names, entries),
        "coupling": combine_feature_names(band_names, ("coherence", "lagged"), _QUARTILE_NAMES),
        "spectrum": combine_feature_names(narrow_names, _QUARTILE_NAMES),
        "variability": combine_feature_names(band_names, channels),
        "bursts": [*within_bands, *between_bands],
    }
    return pd.Index([f"{view}__{name}" for view, names in views.items() for name in names])
