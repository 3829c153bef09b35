"""Whether a flat channel is the recording's reference or a dead electrode.

Potentials vary smoothly over the scalp, so near the reference all signals shrink towards zero.
docs/cleaning.md gives the error rates.
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Array, Span
from ._bad_channels import CROWD, LEAST_LENGTH, waves_of

# Of the typical amplitude. The neighbours of a reference have about half.
_FLAT, PLAINLY_NOT_FLAT = 1 / 5, 1 / 3
SURELY_REFERENCE, SURELY_DEAD = 0.4, 1.0  # of `dead_score`


def field_of(signal: Array, spans: Sequence[Span], sfreq: float) -> "Field | None":
    """None if no span is long enough for a spectrum."""
    spans = [(start, stop) for start, stop in spans if stop - start >= LEAST_LENGTH]
    return Field(signal, spans, sfreq) if spans else None


class Field:
    """The activity of all channels from 1 to 45 Hz, in a sample of frames."""

    def __init__(self, signal: Array, spans: Sequence[Span], sfreq: float) -> None:
        self.waves = waves_of(signal, spans, sfreq)
        self.samples = np.hstack([signal[:, a : b : (b - a) // 256 + 1] for a, b in spans])

    def relative_size(self, row: int, others: Array) -> float:
        """In its louder frames, so that a channel that is flat only at times is not small."""
        sizes = np.linalg.norm(self.waves, axis=2)
        typical = np.median(sizes[others], axis=0)
        return float(np.quantile(sizes[row] / np.where(typical > 0, typical, np.inf), 0.9))

    def is_zero(self, row: int, others: Array) -> bool:
        """Flat throughout, and not at a rail."""
        reach = np.median(np.abs(self.samples[others]).max(axis=1))
        at_rail = abs(np.median(self.samples[row])) > reach
        return not at_rail and self.relative_size(row, others) < _FLAT

    def sums_to_zero(self, rows: Array) -> bool:
        """As the channels do under the average reference."""
        waves = self.waves[rows]
        return bool(_size(waves.mean(axis=0)) < 1e-3 * np.median(_size(waves)))

    def dead_score(self, row: int, good: Array, positions: Array) -> float:
        """Small for the reference, large for a dead electrode, and NaN for lack of positions.

        It is the signal that the good channels predict at the site, relative to their common
        signal. That is scaled down by up to e if their amplitudes grow with the distance from the
        site, and up if they fall.
        """
        good = good & np.isfinite(positions[:, 0])
        if good.sum() < CROWD or np.isnan(positions[row, 0]):
            return np.nan
        points = positions / np.linalg.norm(positions, axis=1, keepdims=True)
        waves, distances = self.waves[good], np.linalg.norm(points[good] - points[row], axis=1)
        predicted = np.tensordot(_kriging_weights(points[good], distances), waves, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.corrcoef(distances, np.log(_size(waves)))[0, 1]
            return float(_size(predicted) / _size(waves.mean(axis=0)) * np.exp(-growth))


def _size(waves: Array) -> Array:
    return np.median(np.linalg.norm(waves, axis=-1), axis=-1)


def _kriging_weights(points: Array, distances: Array) -> Array:
    """Ordinary kriging with a linear variogram. Splines overshoot at the edge of the cap."""
    system = np.ones((len(points) + 1,) * 2)
    system[:-1, :-1], system[-1, -1] = np.linalg.norm(points[:, None] - points, axis=2), 0
    return np.linalg.lstsq(system, np.r_[distances, 1])[0][:-1]
