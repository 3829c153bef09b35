"""Interpolation of bad channels."""

from functools import lru_cache

import numpy as np

from ..._types import Array
from ..._warnings import quietly
from ._positions import LEAST_PLACED, _identity


@lru_cache(maxsize=256)
def _splines(positions: bytes, bad: tuple[int, ...]) -> Array:
    with quietly():
        raw = _identity(positions)
        raw.info["bads"] = [raw.ch_names[row] for row in bad]
        return raw.interpolate_bads(origin=(0.0, 0.0, 0.0)).get_data(list(bad))


def spline_weights(positions: Array, bad: Array) -> tuple[Array, Array]:
    """The bad channels that splines can restore, and their weights on all channels."""
    placed = np.isfinite(positions[:, 0])
    rows = np.flatnonzero(bad & placed & ((placed & ~bad).sum() >= LEAST_PLACED))
    weights = np.zeros((len(rows), len(bad)))
    if len(rows):
        among_placed = tuple(np.flatnonzero(bad[placed]).tolist())
        weights[:, placed] = _splines(positions[placed].tobytes(), among_placed)
    return rows, weights


def likeness_weights(frames: Array, row: int, bad: Array) -> Array:
    """A mean of the good channels, weighted to those like this one or, if none is, like all."""
    waves = (frames - frames.mean(axis=2, keepdims=True)).reshape(len(frames), -1)
    sizes = np.linalg.norm(waves, axis=1, keepdims=True)
    waves = waves / np.where(sizes > 0, sizes, np.inf)
    likeness = waves[~bad] @ waves[row]
    if likeness.max() < 0.2:
        likeness = waves[~bad] @ waves[~bad].mean(axis=0)
    weights = np.zeros(len(bad))
    weights[~bad] = np.maximum(likeness / max(likeness.max(), 1e-12), 1e-3) ** 4
    return weights / weights.sum()
