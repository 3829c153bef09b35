"""Interpolation of bad channels, as weights on the good channels."""

from functools import lru_cache

import numpy as np

from ..._types import Array
from ..._warnings import quietly
from ._positions import MIN_PLACED_ELECTRODES, identity_raw


def spline_weights(positions: Array, bad: Array) -> tuple[Array, Array]:
    """Compute the weights with which MNE's spherical splines interpolate the channels in a mask.

    Returns
    -------
    rows : ndarray of int of shape (n_rows,)
        The bad channels that splines can interpolate. They need a position, and at least four good
        channels must have one.
    weights : ndarray of shape (n_rows, n_channels)
        The weights on all channels for each of them.
    """
    placed = np.isfinite(positions[:, 0])
    has_enough_good = (placed & ~bad).sum() >= MIN_PLACED_ELECTRODES
    rows = np.flatnonzero(bad & placed & has_enough_good)
    weights = np.zeros((len(rows), len(bad)))
    if len(rows):
        bad_among_placed = tuple(np.flatnonzero(bad[placed]).tolist())
        weights[:, placed] = _spline_matrix(positions[placed].tobytes(), bad_among_placed)
    return rows, weights


@lru_cache(maxsize=256)
def _spline_matrix(position_bytes: bytes, bad_rows: tuple[int, ...]) -> Array:
    with quietly():
        raw = identity_raw(position_bytes)
        raw.info["bads"] = [raw.ch_names[row] for row in bad_rows]
        return raw.interpolate_bads(origin=(0.0, 0.0, 0.0)).get_data(list(bad_rows))


def correlation_weights(frames: Array, row: int, bad: Array) -> Array:
    """Compute weights (n_channels,) that replace a bad channel by a mean of the good ones.

    This serves when there are no positions. The good channels that correlate most with the bad one
    get most of the weight. If none correlates with it, as when it is dead, those that correlate
    most with the mean of the good channels do.
    """
    centred = (frames - frames.mean(axis=2, keepdims=True)).reshape(len(frames), -1)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    normalised = centred / np.where(norms > 0, norms, np.inf)
    good = normalised[~bad]
    similarity = good @ normalised[row]
    if similarity.max() < 0.2:
        similarity = good @ good.mean(axis=0)
    weights = np.zeros(len(bad))
    weights[~bad] = np.maximum(similarity / max(similarity.max(), 1e-12), 1e-3) ** 4
    return weights / weights.sum()
