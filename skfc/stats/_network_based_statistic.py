"""The network-based statistic: a cluster permutation test on the links of networks."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._checks import check_count, check_number
from .._inputs import default_names
from .._numeric import integer_seed, permutation_p_value
from .._types import Array, Column, Networks, Seed, Table
from ..connectivity import any_asymmetric, as_networks
from ..graph import undirected_weights
from ._resampling import permutation_null, sign_flip_null
from ._samples import make_two_samples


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
    """Find connected sets of links that differ between two classes.

    This is the network-based statistic (NBS) of Zalesky et al. [1]_. Each link gets a t statistic.
    In each band, the links whose t is beyond `threshold` form connected components, separately for
    increases and for decreases. A component's number of links is compared with that of the largest
    component, of either sign and in any band, under permutation. Its p-value is therefore corrected
    for all links and bands. It is evidence for the component as a whole, not for each link.

    Unpaired classes may differ in size and in variance. Their p is the larger of that from
    permutation and that from a wild bootstrap. If their sizes differ, t is Welch's, converted to
    the Student's t with the same p-value. With covariates, t is that of the class in a linear
    model, and the residuals of the covariates are resampled [2]_.

    Parameters
    ----------
    networks : array-like of shape (n_rows, [n_bands,] n_channels, n_channels)
        Real, undirected networks. The links of the upper triangle are tested, with their signs.
        In antisymmetric networks, such as those of "imcoh", a link's sign depends on the order of
        the channels. So do the components, and a warning says so.
    y : array-like of shape (n_rows,)
        The class of each row. There must be two, and class 1 is the first in sorted order.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged within each class, so that the test
        counts subjects. If any subject is in both classes the test is paired, and subjects in only
        one are left out with a warning. With None, each row is a subject.
    covariates : DataFrame or array-like of shape (n_rows, n_covariates), default=None
        Variables to control for, such as age and site: numbers or text, with none missing. They
        are averaged like the networks, and a paired test uses their differences within the pairs.
    threshold : float, default=3.0
        The absolute t that a link must exceed to be part of a component.
    n_permutations : int, default=999
        The number of random permutations, and of bootstrap samples. If there are no more possible
        ones than this, each is used once.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the resampling.

    Returns
    -------
    DataFrame
        A row for each component, the largest first. It is empty if no link exceeds the threshold.
        The columns are:

        - "band": the name of the band, or None if the networks have no bands.
        - "higher_in": the class in which the links are higher.
        - "n_links": the number of links in the component.
        - "p": the corrected p-value.
        - "links": the links, as a list of pairs of channel names.

    See Also
    --------
    permutation_test : Test each link or feature separately.
    significant_links : Test the links of a single recording against surrogate signals.

    References
    ----------
    .. [1] Zalesky, Fornito and Bullmore (2010). Network-based statistic: identifying differences
       in brain networks. NeuroImage 53, 1197-1207.
    .. [2] Freedman and Lane (1983). A nonstochastic interpretation of reported significance levels.
       Journal of Business & Economic Statistics 1, 292-298.

    Examples
    --------
    >>> import numpy as np
    >>> from skfc.stats import network_based_statistic
    >>> networks = np.random.default_rng(0).normal(size=(20, 6, 6))
    >>> networks[10:, 0, 1:4] += 5
    >>> components = network_based_statistic(networks + networks.mT, [0] * 10 + [1] * 10)
    >>> components.links[0]
    [('ch0', 'ch1'), ('ch0', 'ch2'), ('ch0', 'ch3')]
    """
    check_number("threshold", threshold)
    check_count("n_permutations", n_permutations)
    stack, labels = as_networks(networks)
    if np.iscomplexobj(stack):
        raise ValueError("The networks are complex. Pass their absolute value or one part.")
    # Only the upper triangle is tested, so a directed or half-filled matrix must be refused.
    undirected_weights(stack[:1])
    if any_asymmetric(np.asarray(stack[:1])):
        warnings.warn(
            "The networks are antisymmetric, so the components and their p-values depend on the "
            "order of the channels. Pass their absolute values to test the strength of the links.",
            stacklevel=2,
        )

    n_channels = stack.shape[-1]
    link_ends = np.array(np.triu_indices(n_channels, 1))
    link_values = np.asarray(stack)[..., *link_ends].reshape(len(stack), -1)
    samples = make_two_samples(link_values, y, groups, covariates)

    rng = np.random.default_rng(integer_seed(random_state))
    nulls = [permutation_null(samples, n_permutations, rng)]
    if not samples.paired:
        # Permutation mixes a class of high variance with one of low variance, and then too few
        # links exceed the threshold. Sign flips keep each subject's variance in its class.
        nulls.append(sign_flip_null(samples, n_permutations, rng))

    # Each null begins with the observed t, which must be taken off all of them.
    first_batches = [next(null) for null in nulls]
    components = list(_components(first_batches[0], link_ends, threshold))
    null_sizes = []
    if components:
        null_sizes = [_largest_component_sizes(null, link_ends, threshold) for null in nulls]

    ch_names = labels.ch_names or default_names(n_channels)
    rows = []
    for band, higher_class, links in components:
        band_name = labels.bands[band] if labels.bands else None
        n_links = links.shape[1]
        p = max(float(permutation_p_value(n_links, sizes)) for sizes in null_sizes)
        named_links = [(ch_names[i], ch_names[j]) for i, j in links.T]
        rows.append((band_name, samples.classes[higher_class], n_links, p, named_links))
    table = pd.DataFrame(rows, columns=["band", "higher_in", "n_links", "p", "links"])
    return table.sort_values("n_links", ascending=False, kind="stable", ignore_index=True)


def _components(t: Array, link_ends: Array, threshold: float) -> Iterator[tuple[int, int, Array]]:
    """Yield each component's band, the index of its higher class, and its links (2, n_links)."""
    graph, link, component = _suprathreshold_links(t, link_ends, threshold)
    for label in np.unique(component):
        is_member = component == label
        band, higher_class = divmod(int(graph[is_member][0]), 2)
        yield band, higher_class, link_ends[:, link[is_member]]


def _largest_component_sizes(null: Iterator[Array], link_ends: Array, threshold: float) -> Array:
    """Count, for each resample of a null distribution, the links of its largest component."""
    batches = []
    for t in null:
        graph, _, component = _suprathreshold_links(t, link_ends, threshold)
        n_bands = t.shape[1] // link_ends.shape[1]
        resample = graph // (2 * n_bands)
        largest = np.zeros(len(t), int)
        np.maximum.at(largest, resample, np.bincount(component)[component])
        batches.append(largest)
    return np.concatenate(batches)


def _suprathreshold_links(
    t: Array, link_ends: Array, threshold: float
) -> tuple[Array, Array, Array]:
    """Find the links whose t is beyond the threshold, and their connected components.

    `t` has shape (n_resamples, n_bands * n_links), and `link_ends` has the two channels of each
    link, (2, n_links). There is a graph for each resample, band and sign, numbered in that order.
    For each link that is found, this returns the number of its graph, its index in `link_ends`,
    and a label for its component.
    """
    n_channels = link_ends.max() + 1
    t = t.reshape(-1, 1, link_ends.shape[1])
    n_graphs = 2 * len(t)
    is_beyond = np.hstack([t < -threshold, t > threshold]).reshape(n_graphs, -1)
    graph, link = np.nonzero(is_beyond)

    # Each graph gets a separate range of nodes in one large graph, so that one search serves all.
    sources, targets = link_ends[:, link] + graph * n_channels
    n_nodes = n_graphs * n_channels
    union = coo_array((np.ones(len(link)), (sources, targets)), shape=(n_nodes, n_nodes))
    _, node_components = connected_components(union, directed=False)
    return graph, link, node_components[sources]
