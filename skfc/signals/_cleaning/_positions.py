"""Interpolation and references, as matrices on the channels.

MNE computes them. It is given the identity as a signal, so that its answer can be kept for every
recording with the same positions.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

from ..._types import Array
from ...io import electrode_positions, standard_name

LEAST_PLACED = 4  # electrodes that a spline needs
_NEIGHBOURS = 6  # as many as surround an electrode in an even grid
_RADIUS = 0.095  # metres
_CHAINS = (  # the longitudinal bipolar montage, or double banana
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)


def scalp_positions(names: Sequence[str], stated: Array | None = None) -> Array:
    """(n_channels, 3) about the head's centre: as stated, or else by name. NaN where unknown."""
    by_name = _standard_positions(tuple(names))
    if stated is None:
        return by_name
    placed = _is_placed(stated)
    if placed.sum() < max(LEAST_PLACED, np.isfinite(by_name[:, 0]).sum()):
        return by_name
    return np.where(placed[:, None], stated - _centre(stated[placed]), np.nan)


def _is_placed(stated: Array) -> Array:
    return np.asarray(np.isfinite(stated).all(axis=1) & stated.any(axis=1))


def position_among(name: str, names: Sequence[str], stated: Array) -> Array:
    """Where a 10-05 site lies in the montage of these channels. NaN if either is unknown."""
    site, by_name = _standard_positions((name,))[0], _standard_positions(tuple(names))
    if (placed := _is_placed(stated)).sum() < LEAST_PLACED:
        return np.full(3, np.nan)
    named = placed & np.isfinite(by_name[:, 0])
    design = np.c_[by_name[named], np.ones(named.sum())]
    if len(design) >= 2 * LEAST_PLACED:
        return np.r_[site, 1] @ np.linalg.lstsq(design, stated[named])[0]
    centre = _centre(stated[placed])
    radius = np.median(np.linalg.norm(stated[placed] - centre, axis=1))
    return centre + radius * site / np.linalg.norm(site)


@lru_cache(maxsize=32)
def _standard_positions(names: tuple[str, ...]) -> Array:
    positions = np.full((len(names), 3), np.nan)
    for row, name in enumerate(names):
        # A bipolar channel is no potential at a point.
        if "-" not in standard_name(name) and (own := electrode_positions([name])) is not None:
            positions[row] = own[0] - _standard_centre()
    return positions


@cache
def _standard_centre() -> Array:
    sites = sorted({site for chain in _CHAINS for site in chain})
    return _centre(np.asarray(electrode_positions(sites)))


def _centre(points: Array) -> Array:
    """Of the sphere that fits best; MNE's usual one if the points are too few or too flat."""
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 2 * LEAST_PLACED or spread[2] < 0.15 * spread[0]:
        return np.array([0, 0, 0.04])
    design = np.c_[2 * points, np.ones(len(points))]
    return np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]


def neighbours(positions: Array) -> Array:
    """(n, n) booleans: each row's nearest channels. One without a position may be next to any."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    ranks = distances.argsort(axis=1, kind="stable").argsort(axis=1)
    return ((ranks <= _NEIGHBOURS) | np.isnan(distances)) & ~np.eye(len(positions), dtype=bool)


def _identity(positions: bytes) -> mne.io.BaseRaw:
    points = np.frombuffer(positions).reshape(-1, 3)
    info = mne.create_info(len(points), 1.0, "eeg")
    for channel, point in zip(info["chs"], points, strict=True):
        channel["loc"][:3] = _RADIUS * point / np.linalg.norm(point)
    return mne.io.RawArray(np.eye(len(points)), info)
