"""Recognise one person under two subject names, by the correlations between their channels.

Each subject gets a fingerprint. Two subjects match if their fingerprints have something in common
that no other subject has, and are also close to each other.
"""

from collections.abc import Mapping
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._numeric import MAD_TO_STD
from .._types import Array

MIN_CHANNELS = 8
MIN_SUBJECTS = 8

_SHRINKAGE = 0.03  # of a correlation matrix, which the average reference leaves singular
_RIDGE = 0.5  # penalty of the regression that partials out the other subjects
_MIN_PEERS = 12  # the most similar subjects, among whom a subject's usual likeness is measured

_MIN_LIKENESS = 5.0  # robust standard deviations
# In a large study the limit rises, until normally distributed likenesses would give any false
# match with this probability.
_FALSE_ALARM_RATE = 0.002
# A pair's squared distance must be below this fraction of that from either subject to its
# eighth nearest neighbour.
_MAX_DISTANCE_RATIO = 0.8
_NEIGHBOUR_RANK = 8


class SubjectMatch(NamedTuple):
    """The names of two subjects who may be one person."""

    first: str
    second: str
    likeness: float  # robust standard deviations


def match_subjects(covariances: Mapping[str, Array]) -> list[SubjectMatch]:
    """Find the pairs of subjects who may be one person, with the likeliest pair first.

    `covariances` holds an array (n_bands, n_channels, n_channels) for each subject's name.
    """
    names = list(covariances)
    fingerprints = np.array([_fingerprint(covariances[name]) for name in names])
    return [
        SubjectMatch(names[first], names[second], likeness)
        for first, second, likeness in _matching_pairs(fingerprints)
    ]


def _fingerprint(covariances: Array) -> Array:
    """Return each band's correlations against the average reference, in the tangent space.

    That is the upper triangles of their matrix logarithms, joined into one vector.
    """
    centred = covariances - covariances.mean(axis=1, keepdims=True, dtype=float)
    centred -= centred.mean(axis=2, keepdims=True)
    stds = np.sqrt(np.maximum(np.einsum("bii->bi", centred), 1e-12))
    correlations = centred / stds[:, :, None] / stds[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    log_eigenvalues = np.log((1 - _SHRINKAGE) * np.maximum(eigenvalues, 0) + _SHRINKAGE)
    logarithms = (eigenvectors * log_eigenvalues[:, None]) @ eigenvectors.transpose(0, 2, 1)
    rows, columns = np.triu_indices(covariances.shape[1], 1)
    return logarithms[:, rows, columns].ravel()


def _matching_pairs(fingerprints: Array) -> list[tuple[int, int, float]]:
    """Return the indices and the likeness of each pair that matches, the likeliest first."""
    n_subjects = len(fingerprints)
    z_scores = (fingerprints - fingerprints.mean(axis=0)) / (fingerprints.std(axis=0) + 1e-9)
    likeness = _likeness(z_scores)
    min_likeness = max(_MIN_LIKENESS, -ndtri(_FALSE_ALARM_RATE / comb(n_subjects, 2)))

    gram = z_scores @ z_scores.T
    squared_distances = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
    rank = min(_NEIGHBOUR_RANK, n_subjects // 2 + 1)
    to_neighbour = np.sort(squared_distances)[:, rank]
    limits = _MAX_DISTANCE_RATIO * np.minimum(to_neighbour[:, None], to_neighbour)

    is_match = (squared_distances < limits) & (likeness >= min_likeness)
    pairs = [
        (int(first), int(second), float(likeness[first, second]))
        for first, second in np.argwhere(np.triu(is_match, 1))
    ]
    return sorted(pairs, key=lambda pair: -pair[2])


def _likeness(z_scores: Array) -> Array:
    """Return the partial correlation of every two subjects, in robust standard deviations.

    All other subjects are partialled out. They explain whatever a site, a device or a state gives
    to many people. The result has the shape (n_subjects, n_subjects).
    """
    n_subjects, n_features = z_scores.shape
    rows = z_scores.clip(-1, 1)  # otherwise one bad channel in common would make a match
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    similarity = rows @ rows.T
    ridge = _RIDGE * max(1, n_subjects / n_features)
    # Adding 1 undoes the dependence between the subjects that centring brought about.
    precision = np.linalg.inv(similarity + 1 + ridge * np.eye(n_subjects))
    scales = np.sqrt(np.diag(precision))
    partial = -precision / scales[:, None] / scales
    is_pair = ~np.eye(n_subjects, dtype=bool)
    partial -= np.median(partial[is_pair])

    # Each subject's standard deviation, from the median absolute deviation.
    robust_stds = MAD_TO_STD * np.median(np.abs(partial[is_pair]).reshape(n_subjects, -1), axis=1)
    # The subjects of one site may vary more among themselves, so it is also measured among the
    # most similar subjects. The largest value is left out, since that may be the true match.
    n_peers = max(_MIN_PEERS, n_subjects // 3)
    peers = np.argsort(-similarity)[:, 1 : 1 + n_peers]
    peer_squares = np.sort(np.take_along_axis(partial, peers, axis=1) ** 2)[:, :-1]
    peer_stds = np.sqrt(peer_squares.mean(axis=1))
    stds = np.maximum(robust_stds, peer_stds).clip(max(np.median(robust_stds), 1e-6))
    return np.asarray(partial / np.maximum(stds[:, None], stds))
