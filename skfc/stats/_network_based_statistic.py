"""Statistics of whole networks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._checks import check_count, check_number
from .._inputs import default_names
from .._numeric import fixed_seed, permutation_p
from .._types import Array, Column, Networks, Seed, Table
from ..connectivity import as_networks
from ..graph import to_weights
from ._resampling import permuted, sign_flipped
from ._samples import two_samples


def network_based_statistic(
    networks: Networks,
    y: Column,
    *,
    groups: Column = None,
    covariates: Table = None,
    threshold: float = 3.0,
    n_permutations: int = 999,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Connected sets of links that differ between two classes (Zalesky et al.'s NBS).

    Links whose t passes `threshold` form components, those that rise apart from those
    that fall. A component's "p" compares its number of links with the largest component, of
    either sign and any band, under permutation. It speaks for the component, not for each link.

    Unpaired classes may differ in size and spread: "p" is the larger of those from permutation
    and from a wild bootstrap. With unequal sizes t is Welch's, put on the scale of Student's.
    `covariates`, numbers or text with a row for each network, are held fixed in every link's t.

    Returns a row for each component: "band", "higher_in" (a class), "n_links", "p", and "links"
    as pairs of channel names.

    Examples
    --------
    >>> import numpy as np
    >>> networks = np.random.default_rng(0).normal(size=(20, 6, 6))
    >>> networks[10:, 0, 1:4] += 5
    >>> network_based_statistic(networks + networks.mT, [0] * 10 + [1] * 10).links[0]
    [('ch0', 'ch1'), ('ch0', 'ch2'), ('ch0', 'ch3')]
    """
    check_number("threshold", threshold)
    check_count("n_permutations", n_permutations)
    stack, labels = as_networks(networks)
    if np.iscomplexobj(stack):
        raise ValueError("The networks are complex. Pass their absolute value or one part.")
    to_weights(stack[:1])  # refuses a half-filled matrix, whose other half would test nothing
    pairs = np.array(np.triu_indices(stack.shape[-1], 1))
    features = np.asarray(stack)[..., *pairs].reshape(len(stack), -1)
    samples = two_samples(features, y, groups, covariates)
    rng = np.random.default_rng(fixed_seed(random_state))
    # Relabelling mixes a wide class with a narrow one, and then too few links pass.
    nulls = (permuted,) if samples.paired else (permuted, sign_flipped)
    draws = [null(samples, n_permutations, rng) for null in nulls]
    t, *_ = [next(batches) for batches in draws]
    observed = list(_components(t, pairs, threshold))
    largest = [
        np.concatenate([_largest(batch, pairs, threshold) for batch in batches])
        for batches in (draws if observed else ())
    ]
    names = labels.ch_names or default_names(stack.shape[-1])
    rows = [
        (
            labels.bands[band] if labels.bands else None,
            samples.classes[side],
            links.shape[1],
            max(float(permutation_p(links.shape[1], sizes)) for sizes in largest),
            [(names[i], names[j]) for i, j in links.T],
        )
        for band, side, links in observed
    ]
    table = pd.DataFrame(rows, columns=["band", "higher_in", "n_links", "p", "links"])
    return table.sort_values("n_links", ascending=False, kind="stable", ignore_index=True)


def _passing(t: Array, pairs: Array, threshold: float) -> tuple[Array, Array, Array]:
    """Each passing link's graph (by row of t, band, then sign), its index, and its component."""
    size, t = pairs.max() + 1, t.reshape(-1, 1, pairs.shape[1])
    graph, link = np.nonzero(np.hstack([t < -threshold, t > threshold]).reshape(2 * len(t), -1))
    # Side by side in one graph, all are searched in one call.
    ends = pairs[:, link] + graph * size
    joined = coo_array((np.ones(len(link)), tuple(ends)), shape=(2 * len(t) * size,) * 2)
    return graph, link, connected_components(joined, directed=False)[1][ends[0]]


def _components(t: Array, pairs: Array, threshold: float) -> Iterator[tuple[int, int, Array]]:
    """The band, the higher class and the links (2, n) of each component."""
    graph, link, component = _passing(t, pairs, threshold)
    for own in (component == k for k in np.unique(component)):
        band, side = divmod(int(graph[own][0]), 2)
        yield band, side, pairs[:, link[own]]


def _largest(t: Array, pairs: Array, threshold: float) -> Array:
    """For each row of t, the number of links in its largest component."""
    graph, _, component = _passing(t, pairs, threshold)
    largest, graphs_a_row = np.zeros(len(t), int), 2 * t.shape[1] // pairs.shape[1]
    np.maximum.at(largest, graph // graphs_a_row, np.bincount(component)[component])
    return largest
