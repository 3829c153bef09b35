"""The simulations of Xu et al. (2023), in which a community appears and disappears again."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np

from .._checks import check_choice, check_count, check_number
from .._numeric import integer_seed
from .._types import Array, Band, Seed
from ..signals import band_edges, band_pass

_RMAT_QUADRANTS = (0.57, 0.19, 0.19, 0.05)  # R-MAT's usual probabilities; the paper gives none
_MIN_EIGENVALUE = 1e-4
_MAX_CORRELATION = 0.6
_COMMUNITY_SIZES = {"community": (10, 4, 18), "hub": (10, 4, 20)}


class NetworkChanges(NamedTuple):
    """A simulated recording, with the times at which its network changes.

    Attributes
    ----------
    raw : mne.io.RawArray
        The recording. Its channels are named "E1", "E2" and so on.
    boundaries : ndarray of shape (n_segments - 1,)
        The true boundaries between the segments, in seconds.
    networks : ndarray of shape (n_segments, n_channels, n_channels)
        The target correlation matrix of each segment, before any noise is added.

    See Also
    --------
    simulate_network_changes : The function that returns this result.

    Examples
    --------
    >>> from skfc.datasets import simulate_network_changes
    >>> changes = simulate_network_changes(durations=(2, 3))
    >>> changes.raw.get_data().shape, changes.boundaries.tolist()
    ((32, 500), [2.0])
    """

    raw: mne.io.RawArray
    boundaries: Array
    networks: Array


def simulate_network_changes(
    scenario: str = "community",
    k_s: float = 0.6,
    *,
    durations: Sequence[float] = (20.0, 20.0, 20.0),
    sizes: Sequence[int] | None = None,
    noise: float = 0.0,
    exact: bool = False,
    steady: bool = False,
    band: str | Band | None = (1.0, 45.0),
    sfreq: float = 100.0,
    random_state: Seed = 0,
) -> NetworkChanges:
    """Simulate EEG whose network has an additional small community in every second segment.

    These are the simulations of Xu et al. [1]_. Links within a community are stronger than those
    between communities, and some of them, chosen as in R-MAT [2]_, get extra weight. Independent
    sources are then mixed so that their correlations are these weights.

    Parameters
    ----------
    scenario : {"community", "hub"}, default="community"
        The paper's simulation 1 or 2. In "hub", the transient community has one node in common
        with each of its two neighbours.
    k_s : float, default=0.6
        The signal strength, from 0 to 1. It scales the extra weight on the links of the transient
        community. For 0.2, 0.4, 0.6, 0.8 and 1, the paper lists an SNR of -1.47, 1.00, 3.07, 4.46
        and 5.91 dB ("community"), and of -1.55, 0.36, 2.35, 3.98 and 5.26 dB ("hub"). The
        community appears even at 0, so for a recording without change, give only one duration.
    durations : sequence of float, default=(20.0, 20.0, 20.0)
        The length of each segment in seconds.
    sizes : sequence of int, default=None
        The number of nodes in each of three or more communities, in channel order. The second
        community is the transient one. If None, the paper's sizes, which give 32 channels.
    noise : float, default=0.0
        The standard deviation of independent white noise that is added to each channel, relative
        to that of the signal.
    exact : bool, default=False
        Whether each segment has its target correlations exactly, and not only in expectation.
    steady : bool, default=False
        Whether the sources are sinusoids at distinct whole frequencies, instead of Gaussian noise.
        Any whole number of seconds within a segment then has the target correlations, apart from
        `noise`. The band must contain a whole frequency for each channel, and `sfreq` must be a
        whole number.
    band : str, (float, float) or None, default=(1.0, 45.0)
        The frequency band of the sources, by name or by its edges in Hz. None gives white noise,
        or sinusoids at any frequency.
    sfreq : float, default=100.0
        The sampling rate in Hz.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the networks and the signals.

    Returns
    -------
    NetworkChanges
        A named tuple of the recording `raw`, its true `boundaries` and the segments' `networks`.

    See Also
    --------
    skfc.Segmenter : Find the boundaries in a recording.
    skfc.segmentation.boundary_metrics : Compare detected boundaries with the true ones.

    References
    ----------
    .. [1] Xu, Z., Tang, S., Liu, C., et al. (2023). Temporal segmentation of EEG based on
           functional connectivity network structure. Scientific Reports.
           doi:10.1038/s41598-023-49891-8
    .. [2] Chakrabarti, D., Zhan, Y. and Faloutsos, C. (2004). R-MAT: A recursive model for graph
           mining. Proceedings of the 2004 SIAM International Conference on Data Mining, 442-446.

    Examples
    --------
    >>> from skfc.datasets import simulate_network_changes
    >>> raw, boundaries, networks = simulate_network_changes("hub")
    >>> boundaries.tolist(), networks.shape
    ([20.0, 40.0], (3, 32, 32))
    """
    check_choice("scenario", scenario, _COMMUNITY_SIZES)
    check_number("k_s", k_s, high=1, allow_low=True)
    check_number("noise", noise, allow_low=True)
    sizes = _COMMUNITY_SIZES[scenario] if sizes is None else sizes
    check_count("The number of sizes", len(sizes), minimum=3)
    for size in sizes:
        check_count("Each size", size, minimum=2)
    rng = np.random.default_rng(integer_seed(random_state))
    states = [_to_correlation(weights) for weights in _draw_weights(scenario, sizes, k_s, rng)]
    n_channels = len(states[0])
    # Exact correlations need a covariance of full rank, and so more time points than channels.
    min_duration = n_channels / sfreq if exact else 0
    for duration in durations:
        check_number("Each duration", duration, low=min_duration)
    edges = np.round(np.cumsum([0, *durations]) * sfreq).astype(int)
    networks = np.array([states[index % 2] for index in range(len(durations))])

    draw_sources = _sinusoidal_sources if steady else _gaussian_sources
    signal = draw_sources(n_channels, edges[-1], band, sfreq, rng)
    for network, (start, stop) in zip(networks, pairwise(edges), strict=True):
        signal[:, start:stop] = _mix_sources(signal[:, start:stop], network, exact)
    signal += noise * rng.normal(size=signal.shape)

    info = mne.create_info([f"E{node + 1}" for node in range(n_channels)], sfreq, "eeg")
    raw = mne.io.RawArray(1e-5 * signal, info, verbose="error")
    return NetworkChanges(raw, edges[1:-1] / sfreq, networks)


def _draw_weights(
    scenario: str, sizes: Sequence[int], k_s: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the network without the transient community, and with it.

    Only the upper triangles of the two matrices are meaningful.
    """
    starts = np.cumsum([0, *sizes[:-1]])
    if scenario == "hub":
        # The second and the third community each begin on the last node of the one before.
        starts[1:] -= 1
        starts[2:] -= 1
    communities = [slice(start, start + size) for start, size in zip(starts, sizes, strict=True)]
    transient = communities.pop(1)
    n_nodes = communities[-1].stop

    baseline = rng.normal(0, 0.05, (n_nodes, n_nodes))
    for nodes in communities:
        # Half of the links get extra weight: the paper has 22 of 45, 76 of 153 and 95 of 190.
        baseline[nodes, nodes] = _draw_community(nodes.stop - nodes.start, 1 / 2, 0.2, rng)
    changed = baseline.copy()
    changed[transient, transient] = _draw_community(sizes[1], 2 / 3, 0.2 * k_s, rng)
    return baseline, changed


def _draw_community(
    n_nodes: int, extra_fraction: float, extra_weight: float, rng: np.random.Generator
) -> Array:
    """Draw the weights within a community, adding about `extra_weight` to a fraction of them."""
    weights = rng.normal(0.2, 0.1, (n_nodes, n_nodes))
    rows, columns = np.triu_indices(n_nodes, 1)
    # R-MAT chooses a quadrant of the matrix recursively, which gives each cell this probability.
    cell_probabilities = np.ones((1, 1))
    while len(cell_probabilities) < n_nodes:
        cell_probabilities = np.kron(cell_probabilities, np.reshape(_RMAT_QUADRANTS, (2, 2)))
    probabilities = cell_probabilities[rows, columns]
    n_extra = int(extra_fraction * len(rows))
    chosen = rng.choice(len(rows), n_extra, replace=False, p=probabilities / probabilities.sum())
    weights[rows[chosen], columns[chosen]] += rng.normal(extra_weight, 0.1, n_extra)
    return weights


def _to_correlation(weights: Array) -> Array:
    """Rescale the upper triangle of the weights, and make it a valid correlation matrix."""
    links = weights[np.triu_indices(len(weights), 1)]
    upper = np.triu(_MAX_CORRELATION * (weights - links.min()) / np.ptp(links), 1)
    matrix = upper + upper.T + np.eye(len(weights))
    # Raise the lowest eigenvalues and restore the unit diagonal, until it is positive definite.
    while True:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        if eigenvalues[0] > _MIN_EIGENVALUE / 2:
            return matrix
        matrix = (eigenvectors * np.maximum(eigenvalues, _MIN_EIGENVALUE)) @ eigenvectors.T
        matrix /= np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def _gaussian_sources(
    n_sources: int, n_times: int, band: str | Band | None, sfreq: float, rng: np.random.Generator
) -> Array:
    """Draw independent noise within the band, with an overall variance of 1."""
    sources = rng.normal(size=(n_sources, n_times))
    if band is not None:
        sources = band_pass(sources, band, sfreq)
        sources /= sources.std()
    return sources


def _sinusoidal_sources(
    n_sources: int, n_times: int, band: str | Band | None, sfreq: float, rng: np.random.Generator
) -> Array:
    """Draw sinusoids of variance 1 that are uncorrelated over any one second."""
    if sfreq != round(sfreq):
        raise ValueError(f"steady=True needs a whole number for sfreq; got {sfreq:g}.")
    low, high = (0, sfreq) if band is None else band_edges(band, sfreq)
    candidates = np.arange(1, sfreq / 2)
    candidates = candidates[(low <= candidates) & (candidates <= high)]
    if len(candidates) < n_sources:
        raise ValueError(
            f"steady=True needs a whole frequency for each of {n_sources} channels, but "
            f"band={band!r} at {sfreq:g} Hz holds {len(candidates)}. Widen the band, raise sfreq, "
            "or use smaller sizes."
        )
    frequencies = rng.choice(candidates, (n_sources, 1), replace=False)
    initial_phases = rng.random((n_sources, 1))  # in cycles
    # Whole cycles are removed exactly, so that late phases are as precise as early ones.
    phases = (frequencies * np.arange(n_times)) % sfreq / sfreq + initial_phases
    return np.sqrt(2) * np.sin(2 * np.pi * phases)


def _mix_sources(sources: Array, correlations: Array, exact: bool) -> Array:
    """Mix independent sources by the square root of a correlation matrix."""
    if exact:  # remove the correlations that the sources have by chance
        sources = np.linalg.solve(np.linalg.cholesky(np.cov(sources)), sources)
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    return (eigenvectors * np.sqrt(eigenvalues)) @ eigenvectors.T @ sources
