"""Telling whether a flat channel is the recording reference or a dead electrode.

Potentials vary smoothly over the scalp, so all signals shrink towards zero near the reference. They
do not near a dead electrode. In trials on five studies, a reference was taken for dead in 1% of
cases, and a dead electrode was taken for the reference in up to 8%.
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Array, Span
from ._bad_channels import MIN_CHANNELS_TO_COMPARE, MIN_FRAME_LENGTH, sample_eeg_spectra

# Limits on `relative_amplitude`. The neighbours of a reference have about 1/2.
_MAX_FLAT_AMPLITUDE = 1 / 5
MAX_NAMED_REFERENCE_AMPLITUDE = 1 / 3  # more lenient, since it overrules the user
# Limits on `dead_score`. Between them, the signals do not tell.
SURELY_REFERENCE_SCORE = 0.4
SURELY_DEAD_SCORE = 1.0


class ScalpField:
    """The activity of all channels from 1 to 45 Hz, in a sample of frames.

    The methods take the index of one channel as `row`, and masks of other channels.

    Attributes
    ----------
    spectra : ndarray of shape (n_channels, n_frames, n_freqs)
        The complex spectra of the frames.
    values : ndarray of shape (n_channels, n_values)
        Up to 256 values of each span, as they are in the signal.
    """

    def __init__(self, signal: Array, spans: Sequence[Span], sfreq: float) -> None:
        self.spectra = sample_eeg_spectra(signal, spans, sfreq)
        self.values = np.hstack(
            [signal[:, start : stop : (stop - start) // 256 + 1] for start, stop in spans]
        )

    def relative_amplitude(self, row: int, others: Array) -> float:
        """Compute a channel's amplitude as a fraction of the median amplitude of the others.

        The 90th percentile over frames is taken, so a channel that is flat only at times is not
        small.
        """
        amplitudes = np.linalg.norm(self.spectra, axis=2)
        typical = np.median(amplitudes[others], axis=0)
        return float(np.quantile(amplitudes[row] / np.where(typical > 0, typical, np.inf), 0.9))

    def is_zero(self, row: int, others: Array) -> bool:
        """Tell whether a channel is flat throughout, and is not stuck at the amplifier's rail."""
        typical_extreme = np.median(np.abs(self.values[others]).max(axis=1))
        is_at_rail = abs(np.median(self.values[row])) > typical_extreme
        return not is_at_rail and self.relative_amplitude(row, others) < _MAX_FLAT_AMPLITUDE

    def sums_to_zero(self, channels: Array) -> bool:
        """Tell whether the channels sum to zero, as they do under the average reference."""
        spectra = self.spectra[channels]
        return bool(_amplitude(spectra.mean(axis=0)) < 1e-3 * np.median(_amplitude(spectra)))

    def dead_score(self, row: int, good: Array, positions: Array) -> float:
        """Score a flat channel: low for the reference, and high for a dead electrode.

        The score is the amplitude that the good channels predict at the channel's site, relative to
        the amplitude of their mean. It is divided by up to e if their amplitudes grow with the
        distance from the site, and multiplied by up to e if they fall. Without enough positions,
        it is NaN.
        """
        good = good & np.isfinite(positions[:, 0])
        if good.sum() < MIN_CHANNELS_TO_COMPARE or np.isnan(positions[row, 0]):
            return np.nan
        points = positions / np.linalg.norm(positions, axis=1, keepdims=True)
        distances = np.linalg.norm(points[good] - points[row], axis=1)
        spectra = self.spectra[good]
        predicted = np.tensordot(_kriging_weights(points[good], distances), spectra, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.corrcoef(distances, np.log(_amplitude(spectra)))[0, 1]
            return float(_amplitude(predicted) / _amplitude(spectra.mean(axis=0)) * np.exp(-growth))


def measure_scalp_field(signal: Array, spans: Sequence[Span], sfreq: float) -> ScalpField | None:
    """Measure the field in the spans that are long enough for a spectrum, or return None."""
    spans = [(start, stop) for start, stop in spans if stop - start >= MIN_FRAME_LENGTH]
    return ScalpField(signal, spans, sfreq) if spans else None


def _amplitude(spectra: Array) -> Array:
    """Reduce spectra of shape (..., n_frames, n_freqs) to their median amplitude over frames."""
    return np.median(np.linalg.norm(spectra, axis=-1), axis=-1)


def _kriging_weights(points: Array, distances: Array) -> Array:
    """Compute the weights that predict the signal at a site with these distances to the points.

    This is ordinary kriging with a linear variogram. Splines would overshoot at the cap's edge.
    """
    n_points = len(points)
    system = np.ones((n_points + 1, n_points + 1))  # the border makes the weights sum to 1
    system[:-1, :-1] = np.linalg.norm(points[:, None] - points, axis=2)
    system[-1, -1] = 0
    solution, *_ = np.linalg.lstsq(system, np.r_[distances, 1])
    return solution[:-1]
