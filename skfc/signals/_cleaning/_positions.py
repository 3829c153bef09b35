"""The positions of electrodes on the scalp, from a montage or from their 10-05 names."""

from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

from ..._types import Array
from ...io import electrode_positions, standard_name

MIN_PLACED_ELECTRODES = 4  # for a spherical spline
HEAD_RADIUS = 0.095  # in metres
# The chains of the longitudinal bipolar montage. Together they hold the 19 sites of 10-20.
DOUBLE_BANANA = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
_N_NEIGHBOURS = 6  # as many as surround an electrode in an even grid


def scalp_positions(names: Sequence[str], montage: Array | None = None) -> Array:
    """Return positions (n_channels, 3) relative to the centre of the head, with NaN where unknown.

    `montage` holds the positions that the recording states. They are used if they place at least
    four channels, and no fewer than the names do.
    """
    from_names = _standard_positions(tuple(names))
    if montage is None:
        return from_names
    placed = _is_placed(montage)
    n_known_names = np.isfinite(from_names[:, 0]).sum()
    if placed.sum() < max(MIN_PLACED_ELECTRODES, n_known_names):
        return from_names
    return np.where(placed[:, None], montage - _sphere_centre(montage[placed]), np.nan)


def position_in_montage(site: str, names: Sequence[str], montage: Array) -> Array:
    """Estimate where a 10-05 site lies, in the coordinates of the montage of other channels.

    The result is NaN if the site is unknown, or if the montage places fewer than four channels.
    """
    site_position = _standard_positions((site,))[0]
    from_names = _standard_positions(tuple(names))
    placed = _is_placed(montage)
    if placed.sum() < MIN_PLACED_ELECTRODES:
        return np.full(3, np.nan)
    in_both = placed & np.isfinite(from_names[:, 0])
    if in_both.sum() >= 2 * MIN_PLACED_ELECTRODES:
        # Fit an affine map from the standard positions to those of the montage.
        design = np.c_[from_names[in_both], np.ones(in_both.sum())]
        affine, *_ = np.linalg.lstsq(design, montage[in_both])
        return np.r_[site_position, 1] @ affine
    # Otherwise, put the site in its standard direction on the montage's sphere.
    centre = _sphere_centre(montage[placed])
    radius = np.median(np.linalg.norm(montage[placed] - centre, axis=1))
    return centre + radius * site_position / np.linalg.norm(site_position)


def _is_placed(montage: Array) -> Array:
    """Tell which channels have a position. MNE stores a missing one as NaN or as zeros."""
    return np.asarray(np.isfinite(montage).all(axis=1) & montage.any(axis=1))


@lru_cache(maxsize=32)
def _standard_positions(names: tuple[str, ...]) -> Array:
    positions = np.full((len(names), 3), np.nan)
    for row, name in enumerate(names):
        if "-" in standard_name(name):  # a bipolar channel is not a potential at one point
            continue
        position = electrode_positions([name])
        if position is not None:
            positions[row] = position[0] - _standard_centre()
    return positions


@cache
def _standard_centre() -> Array:
    sites = sorted({site for chain in DOUBLE_BANANA for site in chain})
    return _sphere_centre(np.asarray(electrode_positions(sites)))


def _sphere_centre(points: Array) -> Array:
    """Fit a sphere to the points, and return its centre.

    If the points are too few or lie nearly in a plane, MNE's default origin is returned.
    """
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 2 * MIN_PLACED_ELECTRODES or extents[2] < 0.15 * extents[0]:
        return np.array([0, 0, 0.04])
    design = np.c_[2 * points, np.ones(len(points))]
    solution, *_ = np.linalg.lstsq(design, (points**2).sum(axis=1))
    return solution[:3]


def neighbour_matrix(positions: Array) -> Array:
    """Mark the six nearest channels of each channel, in the rows of a boolean (n, n) matrix.

    A channel without a position counts as a neighbour of all others, and they of it.
    """
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    ranks = distances.argsort(axis=1, kind="stable").argsort(axis=1)
    is_near = (ranks <= _N_NEIGHBOURS) | np.isnan(distances)
    return is_near & ~np.eye(len(positions), dtype=bool)


def identity_raw(position_bytes: bytes) -> mne.io.BaseRaw:
    """Make a Raw whose signal is the identity matrix, with its electrodes projected on a sphere.

    A linear function of MNE turns this signal into the function's matrix, which can be cached for
    all recordings with the same positions. These are passed as bytes, so that they are hashable.
    """
    points = np.frombuffer(position_bytes).reshape(-1, 3)
    info = mne.create_info(len(points), 1.0, "eeg")
    for channel, point in zip(info["chs"], points, strict=True):
        channel["loc"][:3] = HEAD_RADIUS * point / np.linalg.norm(point)
    return mne.io.RawArray(np.eye(len(points)), info)
