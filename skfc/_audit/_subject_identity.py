"""One person under two subject names, recognised by the pattern of the channels' correlations."""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._checks import listed
from .._types import Array
from ._duplicates._search import Copy
from ._measurements import Measured, spectra_obstacle
from ._table import MOST_PAIRS, Obstacle, Row, message

_CHECK = "same person"
_LEAST_CHANNELS, _LEAST_SUBJECTS = 8, 8
_SHRINKAGE = 0.03  # of a correlation matrix, which the average reference leaves singular
_RIDGE = 0.5
_LEAST_LIKENESS = 5.0  # robust standard deviations
_CHANCE = 0.002  # that any pair of a large study reaches its higher limit, if all were normal
_NEARER = 0.8  # of the squared distance to either subject's eighth nearest
_CROWD = 8
_LEAST_PEERS = 12


class Match(NamedTuple):
    first: str
    second: str
    likeness: float


def same_person(
    measured: Sequence[Measured], subjects: Array, copies: Sequence[Copy]
) -> tuple[Row, list[Match]]:
    """The likeliest pair comes first. Subjects that share a duplicate are reported as that."""
    if obstacle := spectra_obstacle(measured, _LEAST_CHANNELS):
        return obstacle.row(_CHECK, "copies"), []
    totals: dict[str, Array] = {}
    for subject, recording in zip(map(str, subjects), measured, strict=True):
        if recording.spectra.covariances.any():
            totals[subject] = totals.get(subject, 0) + recording.spectra.covariances
    if len(totals) < _LEAST_SUBJECTS:
        seen = f"It needs {_LEAST_SUBJECTS} subjects or more to tell how alike strangers are"
        return Obstacle("too few subjects", seen).row(_CHECK, "copies"), []
    names = list(totals)
    known = {frozenset(str(subjects[row]) for row in copy[:2]) for copy in copies}
    matches = [
        Match(names[first], names[second], likeness)
        for first, second, likeness in _alike(np.array([*map(_fingerprint, totals.values())]))
        if frozenset((names[first], names[second])) not in known
    ]
    return _row(matches), matches


def _fingerprint(covariances: Array) -> Array:
    """Each band's correlations against the average reference, in the tangent space."""
    centred = covariances - covariances.mean(axis=1, keepdims=True, dtype=float)
    centred -= centred.mean(axis=2, keepdims=True)
    sizes = np.sqrt(np.maximum(np.einsum("bii->bi", centred), 1e-12))
    strengths, axes = np.linalg.eigh(centred / sizes[:, :, None] / sizes[:, None])
    logs = np.log((1 - _SHRINKAGE) * np.maximum(strengths, 0) + _SHRINKAGE)
    rows, columns = np.triu_indices(covariances.shape[1], 1)
    return ((axes * logs[:, None]) @ axes.transpose(0, 2, 1))[:, rows, columns].ravel()


def _alike(fingerprints: Array) -> list[tuple[int, int, float]]:
    """Pairs that share what no other subject has, and that are also close to each other."""
    scores = (fingerprints - fingerprints.mean(axis=0)) / (fingerprints.std(axis=0) + 1e-9)
    likeness = _likeness(scores)
    products = scores @ scores.T
    distances = np.diag(products)[:, None] + np.diag(products) - 2 * products
    crowd = np.sort(distances)[:, min(_CROWD, len(scores) // 2 + 1)]
    is_near = distances < _NEARER * np.minimum(crowd[:, None], crowd)
    least = max(_LEAST_LIKENESS, -ndtri(_CHANCE / comb(len(scores), 2)))
    pairs = np.argwhere(np.triu(is_near & (likeness >= least), 1))
    found = [(int(first), int(second), float(likeness[first, second])) for first, second in pairs]
    return sorted(found, key=lambda pair: -pair[2])


def _likeness(scores: Array) -> Array:
    """Two subjects' partial correlation given all others, in robust standard deviations.

    What a site, a device or a state gives to many subjects is explained by the others.
    """
    n_subjects, n_features = scores.shape
    rows = scores.clip(-1, 1)  # or one bad channel in common would make a match
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    similarity = rows @ rows.T
    ridge = _RIDGE * max(1, n_subjects / n_features)
    # Adding 1 undoes the dependence that centring gave the subjects.
    precision = np.linalg.inv(similarity + 1 + ridge * np.eye(n_subjects))
    sizes = np.sqrt(np.diag(precision))
    partial = -precision / sizes[:, None] / sizes
    is_pair = ~np.eye(n_subjects, dtype=bool)
    partial -= np.median(partial[is_pair])
    spreads = 1.4826 * np.median(np.abs(partial[is_pair]).reshape(n_subjects, -1), axis=1)
    # Subjects of one site may vary more among themselves. A subject's best match is left out.
    peers = np.argsort(-similarity)[:, 1 : 1 + max(_LEAST_PEERS, n_subjects // 3)]
    squares = np.sort(np.take_along_axis(partial, peers, axis=1) ** 2)[:, :-1]
    spreads = np.maximum(spreads, np.sqrt(squares.mean(axis=1))).clip(max(np.median(spreads), 1e-6))
    return np.asarray(partial / np.maximum(spreads[:, None], spreads))


def _row(matches: Sequence[Match]) -> Row:
    if not matches:
        return Row(
            _CHECK, False, "No two subjects were found to be unusually alike.", "copies", 0, "pairs"
        )
    pairs = [f"{match.first} with {match.second}" for match in matches]
    detail = message(
        f"Some subjects' EEG is as alike as one person's: {listed(pairs, MOST_PAIRS)}",
        "A model that is trained and tested on one person can score by recognising them",
        "Check your records, since a shared set-up can look alike, and give each person one name",
    )
    return Row(_CHECK, True, detail, "copies", len(pairs), "pairs", involved="; ".join(pairs))
