"""Interpolation and references, as matrices on the channels.

MNE computes them. It is given the identity as a signal, so that its answer can be kept for every
recording with the same positions.
"""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise

import mne
import numpy as np

from ..._checks import listed
from ..._types import Array
from ..._warnings import quietly
from ...io import electrode_positions, find_channel, standard_name, standard_order

Reference = str | Sequence[str] | None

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


@lru_cache(maxsize=256)
def _splines(positions: bytes, bad: tuple[int, ...]) -> Array:
    with quietly():
        raw = _identity(positions)
        raw.info["bads"] = [raw.ch_names[row] for row in bad]
        return raw.interpolate_bads(origin=(0.0, 0.0, 0.0)).get_data(list(bad))


@lru_cache(maxsize=16)
def _laplacian(positions: bytes) -> Array:
    with quietly():
        sphere = (0.0, 0.0, 0.0, _RADIUS)
        return mne.preprocessing.compute_current_source_density(
            _identity(positions), sphere
        ).get_data()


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


def reference_matrix(
    reference: Reference, names: Sequence[str], positions: Array
) -> tuple[Array | None, list[str]]:
    """From the channels to those under the reference, and the latter's names."""
    identity = np.eye(len(names))
    if reference is None:
        return None, list(names)
    if len(names) < 2:
        raise ValueError(f"reference={reference!r} needs two channels or more.")
    wanted = [reference] if isinstance(reference, str) else reference
    if not np.iterable(wanted) or not len(wanted) or not all(isinstance(n, str) for n in wanted):
        raise ValueError(f"{_CHOICES}; got {reference!r}.")
    if list(wanted) == ["average"]:
        return identity - 1 / len(names), list(names)
    if list(wanted) == ["laplacian"]:
        unplaced = [name for name, own in zip(names, positions, strict=True) if np.isnan(own[0])]
        if unplaced or len(names) < LEAST_PLACED:
            fault = f"{listed(unplaced)} have none" if unplaced else f"there are {len(names)}"
            raise ValueError(
                f"reference='laplacian' needs the positions of {LEAST_PLACED} or more scalp "
                f"electrodes, and {fault}. Set a montage, use 10-05 names, or take 'average'."
            )
        return _laplacian(positions.tobytes()), list(names)
    if list(wanted) == ["bipolar"]:
        pairs = _bipolar_pairs(names)
        matrix = np.array([identity[names.index(a)] - identity[names.index(b)] for a, b in pairs])
        return matrix, [f"{standard_name(a)}-{standard_name(b)}" for a, b in pairs]
    rows = reference_rows(reference, names)
    kept = [row for row in range(len(names)) if [row] != rows]  # against itself it would be flat
    return (identity - identity[rows].mean(axis=0))[kept], [names[row] for row in kept]


def reference_rows(reference: Reference, names: Sequence[str]) -> list[int]:
    """The channels that a reference names, if any."""
    wanted = [reference] if isinstance(reference, str) else reference
    if wanted is None or list(wanted) in (["average"], ["laplacian"], ["bipolar"]):
        return []
    try:
        return sorted({find_channel(name, names) for name in wanted})
    except ValueError as error:
        raise ValueError(
            f"{_CHOICES}. {error} If the file omits the electrode that it was recorded against, "
            "name that as recording_reference."
        ) from None


def is_laplacian(reference: Reference) -> bool:
    return np.atleast_1d(np.array(reference, object)).tolist() == ["laplacian"]


_CHOICES = "reference must be None, 'average', 'laplacian', 'bipolar', or channel names"


def _bipolar_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The double banana, over any missing site; else successive contacts of each array."""
    sites = {standard_name(name): name for name in names}
    if all("-" in site for site in sites):
        raise ValueError(f"reference='bipolar': {listed(names)} seem to be bipolar already.")
    chains = [[sites[site] for site in chain if site in sites] for chain in _CHAINS]
    if sum(len(chain[1:]) for chain in chains) < 2:
        ordered = standard_order(names)
        arrays: dict[str, list[str]] = {}
        for name in ordered:
            arrays.setdefault(re.sub(r"\d+", "", name), []).append(name)
        is_scalp = electrode_positions(names) is not None
        chains = [ordered] if is_scalp or len(arrays) == len(names) else list(arrays.values())
    return list(dict.fromkeys(pair for chain in chains for pair in pairwise(chain)))
