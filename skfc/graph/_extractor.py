"""The transformer from networks to a table of graph measures."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_count, format_list
from .._inputs import combine_feature_names
from .._numeric import integer_seed
from .._types import Array, Column, Measure, Measures, Networks, Seed
from ..connectivity import NetworkStep, callable_name, map_networks
from ._graphs import Graphs
from ._measures import (
    ALREADY_RELATIVE,
    CURVES,
    DEGREES,
    FOR_DIRECTED,
    IN_OUT_MEASURES,
    MEASURES,
    NODAL,
    SIGNED,
    resolve_measure,
)
from ._networkx import channel_graph
from ._null_models import COMPARISONS, relative_to_nulls
from ._thresholding import check_threshold_params, remove_weak_links
from ._weights import read_weights, unpack_for_graphs

if TYPE_CHECKING:
    import networkx as nx

# The six measures with which Abbas et al. (2021) describe newborn seizures.
ABBAS_FEATURES = (
    "global_efficiency",
    "modularity",
    "mean_clustering",
    "mean_closeness",
    "clustering_entropy",
    "mean_strength",
)


class GraphFeatureExtractor(NetworkStep):
    """Compute graph measures of each network.

    Channels are the nodes of a graph, and connectivity values are the weights of its links. Each
    network is thresholded, if that is asked for, and then measured. Rubinov and Sporns [1]_ review
    most of the measures.

    The input has shape (n_samples, [n_bands,] n_channels, n_channels). The output has a row for
    each sample. Its columns go band by band, and within a band in the order of `features`. A nodal
    measure has a column for each channel.

    Parameters
    ----------
    features : str, callable or sequence of these, default=("global_efficiency", "modularity", \
"mean_clustering", "mean_closeness", "clustering_entropy", "mean_strength")
        The measures to compute. Notes explains each of them, and the default is the six of
        Abbas et al. [2]_. A callable takes a networkx graph, whose nodes are numbered from 0 and
        whose edges have a "weight" and a "length". It returns a number, or one for each node.
    threshold : float, default=None
        Links weaker than this are removed.
    density : float or sequence of float, default=None
        The fraction of all possible links to keep, from 0 to 1. The strongest are kept, and among
        equal links those of the stronger nodes. With several densities, each measure is averaged
        over them.
    binarize : bool, default=False
        Whether to give the remaining links a weight of 1.
    negative : {"abs", "zero", "raise"}, default="abs"
        Whether negative links count by their absolute value, are removed, or raise an error.
        Complex links always count by their absolute value.
    distance : {"inverse", "weight"}, default="inverse"
        The length of a link on a path: 1 / weight, or the weight itself as in Ghaderi et al. [3]_.
        With "weight", paths get longer as coupling grows.
    clustering : {"onnela", "zhang"}, default="onnela"
        The weighted clustering coefficient to use. That of Onnela et al. [4]_ takes the geometric
        mean of each triangle's weights, without first dividing them by the largest as networkx
        does. That of Zhang and Horvath [5]_ takes their product, relative to the weights of the
        node's pairs of links.
    directed : bool, default=None
        Whether entry [i, j] is a link from i to j. With None, a matrix is directed if it is not
        symmetric. Of an antisymmetric matrix, True keeps the positive entries, which give the
        direction of flow in "psi". False takes the absolute values, as suits "imcoh". None keeps
        the flow if `features` has an in- or out-degree or strength, and otherwise takes the
        absolute values, with a warning.
    relative : {"ratio", "difference", "zscore"}, default=None
        Give each measure relative to its mean in null graphs. A null graph is rewired so that every
        node keeps its degree [6]_, and the weights are shuffled over its links. A complete graph
        cannot be rewired, so only its weights are shuffled. "ratio" is refused for "assortativity"
        and "within_module_zscore", which can be negative.
    n_nulls : int, default=10
        The number of null graphs for each network. If all of them lack something that the network
        has, such as a triangle, more are drawn, up to 1,000.
    random_state : int, RandomState, Generator or None, default=0
        The seed of community detection and of the null graphs. All networks get the same draws.
    n_jobs : int, default=None
        The number of joblib workers.

    Attributes
    ----------
    ch_names_ : list of str
        The channel names seen in `fit`, or "ch0", "ch1" and so on if the networks had none.
    band_names_ : list of str
        The band names seen in `fit`. It is empty if the networks had no bands.
    n_features_in_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    skfc.ConnectivityEstimator : Compute the networks from signals.
    SpectralFeatures : Compute features of a network's eigenvalues.
    skfc.graph.threshold_networks : Get the weights that are measured.

    Notes
    -----
    Below, n is the number of nodes, and a distance is the length of a shortest path.

    Nodal measures have one value for each channel:

    - "degree": the number of the node's links.
    - "in_degree": the number of links that arrive at the node.
    - "out_degree": the number of links that leave the node.
    - "strength": the summed weight of the node's links, divided by n - 1.
    - "in_strength": the strength of the links that arrive at the node.
    - "out_strength": the strength of the links that leave the node.
    - "neighbor_strength": the summed weights of the links of the node's neighbours, divided by its
      degree minus 1, or by 1 for a leaf [7]_.
    - "closeness": the inverse of the mean distance to the nodes in reach, times the fraction of
      nodes that are in reach [8]_.
    - "betweenness": the fraction of the shortest paths between other nodes that pass through the
      node [9]_.
    - "eigenvector": the node's entry in the leading eigenvector, which has unit length.
    - "pagerank": the fraction of time that a random walk spends at the node, with a damping of
      0.85 [10]_.
    - "katz": the sum of all walks from the node, with each step attenuated by 0.5 over the largest
      eigenvalue, and scaled to unit length [11]_.
    - "clustering": how strongly the node's neighbours are linked to each other, by the definition
      that `clustering` selects.
    - "nodal_local_efficiency": the mean inverse distance between pairs of the node's neighbours,
      along paths among them. Each pair is weighted by the product of the node's links to both. All
      weights and lengths enter by their cube roots, as in Wang et al. [12]_.
    - "participation": 1 minus the sum of the squared fractions of the node's weight that go to each
      community [13]_.
    - "within_module_zscore": the node's weight within its community, as a z-score among the
      community's members [13]_.

    Global measures have one value for each network:

    - "mean_degree": the mean of "degree". It is n - 1 if no link is 0 or has been removed.
    - "mean_strength": the mean of "strength", which is the mean weight over all pairs of nodes.
    - "mean_closeness": the mean of "closeness".
    - "mean_clustering": the mean of "clustering".
    - "clustering_entropy": the entropy, in nats, of the clustering coefficients scaled to sum to
      1 [2]_.
    - "transitivity": the summed geometric mean weight of the triangles at all nodes, divided by the
      number of pairs of links that share a node [1]_.
    - "path_length": the mean distance over the pairs of nodes that a path joins.
    - "global_efficiency": the mean of 1 / distance over all pairs of nodes [14]_.
    - "local_efficiency": the mean of "nodal_local_efficiency".
    - "modularity": the fraction of the weight that lies within communities, minus that expected by
      chance. The communities are the better of two runs of the Louvain method [15]_, in which
      single nodes may move again after each merge.
    - "assortativity": the correlation between the strengths at the two ends of a link [16]_.
    - "small_worldness": mean clustering divided by path length, each as a ratio to its mean in the
      null graphs, whatever `relative` is [17]_.

    Four more global measures describe the spanning tree of the strongest links, which the EEG
    literature calls the minimum spanning tree [18]_. Its distances are numbers of links:

    - "mst_betweenness": the largest betweenness in the tree.
    - "mst_leaf_fraction": the number of nodes with one link, divided by n - 1.
    - "mst_diameter": the longest distance in the tree.
    - "mst_eccentricity": the mean, over the nodes, of the distance to the farthest node.

    Curves have one value for each k from 0 to n - 2, and describe the nodes of degree above k:

    - "rich_club": the fraction of their pairs that are linked [19]_.
    - "weighted_rich_club": the weight of the links among them, divided by that of as many of the
      graph's strongest links [20]_.

    Directed networks take the in- and out-degrees and strengths, "mean_degree", "mean_strength",
    "global_efficiency", "path_length", "betweenness" and "pagerank". Callables get a DiGraph. The
    other measures refuse a directed network.

    Disconnected and empty graphs give finite values. A pair of nodes without a path adds 0 to an
    efficiency, the tree becomes a forest, and a measure that is undefined is 0. In an empty graph
    all measures are 0, except "pagerank" (1 / n) and "katz" (1 / sqrt(n)).

    References
    ----------
    .. [1] Rubinov and Sporns (2010). Complex network measures of brain connectivity: uses and
       interpretations. NeuroImage 52, 1059-1069.
    .. [2] Abbas, Azemi, Ravanshadi and Omidvarnia (2021). An EEG-based methodology for the
       estimation of functional brain connectivity networks: application to the analysis of newborn
       EEG seizure. Biomedical Signal Processing and Control. doi:10.1016/j.bspc.2020.102229
    .. [3] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.
    .. [4] Onnela, Saramäki, Kertész and Kaski (2005). Intensity and coherence of motifs in weighted
       complex networks. Physical Review E 71, 065103.
    .. [5] Zhang and Horvath (2005). A general framework for weighted gene co-expression network
       analysis. Statistical Applications in Genetics and Molecular Biology 4.
    .. [6] Maslov and Sneppen (2002). Specificity and stability in topology of protein networks.
       Science 296, 910-913.
    .. [7] Xu et al. (2023). Temporal segmentation of EEG based on functional connectivity network
       structure. Scientific Reports. doi:10.1038/s41598-023-49891-8
    .. [8] Wasserman and Faust (1994). Social Network Analysis: Methods and Applications. Cambridge
       University Press.
    .. [9] Brandes (2001). A faster algorithm for betweenness centrality. Journal of Mathematical
       Sociology 25, 163-177.
    .. [10] Page, Brin, Motwani and Winograd (1999). The PageRank citation ranking: bringing order
       to the web.
    .. [11] Katz (1953). A new status index derived from sociometric analysis. Psychometrika 18,
       39-43.
    .. [12] Wang, Ghumare, Vandenberghe and Dupont (2017). Comparison of different generalizations
       of clustering coefficient and local efficiency for weighted undirected graphs. Neural
       Computation 29, 313-331.
    .. [13] Guimerà and Amaral (2005). Functional cartography of complex metabolic networks. Nature
       433, 895.
    .. [14] Latora and Marchiori (2001). Efficient behavior of small-world networks. Physical Review
       Letters 87, 198701.
    .. [15] Blondel, Guillaume, Lambiotte and Lefebvre (2008). Fast unfolding of communities in
       large networks. Journal of Statistical Mechanics, P10008.
    .. [16] Newman (2003). Mixing patterns in networks. Physical Review E 67, 026126.
    .. [17] Humphries and Gurney (2008). Network 'small-world-ness': a quantitative method for
       determining canonical network equivalence. PLoS ONE 3, e0002051.
    .. [18] Tewarie, van Dellen, Hillebrand and Stam (2015). The minimum spanning tree: an unbiased
       method for brain network analysis. NeuroImage. doi:10.1016/j.neuroimage.2014.10.015
    .. [19] Colizza, Flammini, Serrano and Vespignani (2006). Detecting rich-club ordering in
       complex networks. Nature Physics 2, 110.
    .. [20] Opsahl, Colizza, Panzarasa and Ramasco (2008). Prominence and control: the weighted
       rich-club effect. Physical Review Letters 101, 168702.

    Examples
    --------
    The shortest path between the weakly linked ends of this triangle runs through its middle node.

    >>> from skfc import GraphFeatureExtractor
    >>> triangle = [[0, 0.9, 0.1], [0.9, 0, 0.9], [0.1, 0.9, 0]]
    >>> extractor = GraphFeatureExtractor(["global_efficiency", "betweenness"])
    >>> extractor.fit_transform([triangle])
    array([[0.75, 0.  , 1.  , 0.  ]])
    >>> extractor.get_feature_names_out().tolist()
    ['global_efficiency', 'betweenness_ch0', 'betweenness_ch1', 'betweenness_ch2']
    """

    def __init__(
        self,
        features: Measures = ABBAS_FEATURES,
        *,
        threshold: float | None = None,
        density: float | Sequence[float] | None = None,
        binarize: bool = False,
        negative: str = "abs",
        distance: str = "inverse",
        clustering: str = "onnela",
        directed: bool | None = None,
        relative: str | None = None,
        n_nulls: int = 10,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.features = features
        self.threshold = threshold
        self.density = density
        self.binarize = binarize
        self.negative = negative
        self.distance = distance
        self.clustering = clustering
        self.directed = directed
        self.relative = relative
        self.n_nulls = n_nulls
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Networks, y: Column = None) -> Self:
        """Check the parameters, and record the names of the channels and bands.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_channels)
            The networks. Nothing is learned from their values.
        y : None, default=None
            Ignored. It is accepted so that the step fits in a pipeline.

        Returns
        -------
        GraphFeatureExtractor
            The fitted step.
        """
        # First, since the features can decide whether X is read as directed.
        self._features = named_features(self.features, MEASURES)
        return super().fit(self._unpack(X), y)

    def to_networkx(self, X: Networks) -> "list[nx.Graph] | list[list[nx.Graph]]":
        """Convert the thresholded networks to networkx graphs.

        The step must be fitted, and `density` must not hold several values.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_channels)
            The networks, with the channels and bands seen in `fit`.

        Returns
        -------
        list of networkx.Graph, or list of lists of them
            A graph for each sample, or for 4-D input a list with a graph for each band. Directed
            networks become a DiGraph. The nodes are channel names. Each edge has a "weight" and a
            "length", which is 1 / weight whatever `distance` is.
        """
        graphs = []
        for sample in self._networks(X):
            bands = zip(*self._thresholded_weights(sample), strict=True)
            graphs.append(
                [channel_graph(weights, directed, self.ch_names_) for weights, directed in bands]
            )
        if self._has_band_axis(X):
            return graphs
        return [band_graphs[0] for band_graphs in graphs]

    def communities(self, X: Networks) -> Array:
        """Find the Louvain community of each channel in the thresholded networks.

        These are the communities behind "modularity", "participation" and "within_module_zscore".
        The step must be fitted, and `density` must not hold several values.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_channels)
            Undirected networks, with the channels and bands seen in `fit`.

        Returns
        -------
        ndarray of int of shape (n_samples, [n_bands,] n_channels)
            Each channel's community, in the order of `ch_names_`. Communities are numbered from 0
            in the order of their first channels, so the numbers of two networks do not correspond.
        """
        networks = self._networks(X)
        weights, is_directed = self._thresholded_weights(networks)
        if is_directed.any():
            raise ValueError("These networks are directed, and communities need undirected ones.")
        first_members = Graphs(weights, seed=self._seed).same_community.argmax(axis=-1)
        labels = np.array([np.unique(row, return_inverse=True)[1] for row in first_members])
        return labels.reshape(networks.shape[:3]) if self._has_band_axis(X) else labels

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Get the names of the output columns.

        Examples are "alpha_modularity", "alpha_strength_Cz" and "alpha_rich_club_k5".

        Parameters
        ----------
        input_features : array-like of str, default=None
            The channel names to use. They must agree with any names that `fit` saw.

        Returns
        -------
        ndarray of str objects
            One name for each column of the output of `transform`.
        """
        check_is_fitted(self, "ch_names_")
        columns: list[str] = []
        for name, feature in self._features.items():
            if self._nodal[name]:
                suffixes = self.ch_names_
            elif not callable(feature) and feature in CURVES:
                suffixes = [f"k{k}" for k in range(len(self.ch_names_) - 1)]
            else:
                suffixes = None
            columns.extend(combine_feature_names([name], suffixes))
        return combine_feature_names(self.band_names_, columns)

    # Checking the parameters

    def _prepare(self, networks: Array) -> None:
        densities = self._densities()
        for density in densities:
            check_threshold_params(self.threshold, density, self.negative, self.directed)
        check_choice("distance", self.distance, ("inverse", "weight"))
        check_choice("clustering", self.clustering, ("onnela", "zhang"))
        self._check_null_params()
        self._seed = integer_seed(self.random_state)

        weights, is_directed = self._read_weights(networks[:1, :1])
        first_graph = self._make_graphs(weights, is_directed[0], densities[0])
        self._nodal = {
            name: _is_nodal(feature, first_graph) for name, feature in self._features.items()
        }

    def _check_null_params(self) -> None:
        if self.relative is not None:
            check_choice("relative", self.relative, COMPARISONS)
        check_count("n_nulls", self.n_nulls, 2 if self.relative == "zscore" else 1)
        signed = self._features_among(SIGNED)
        if self.relative == "ratio" and signed:
            raise ValueError(
                f"A ratio means nothing for {format_list(signed)}, which can take either sign. "
                "Pass "
                'relative="difference" or "zscore".'
            )

    def _features_among(self, names: Collection[str]) -> list[str]:
        """Return those of the requested measures that are in `names`."""
        features = self._features.values()
        return [feature for feature in features if not callable(feature) and feature in names]

    def _densities(self) -> list[Any]:
        """Return `density` as a list, which is [None] if there is no density."""
        densities = list(np.ravel(np.array(self.density, dtype=object)))
        if not densities:
            raise ValueError("density is empty. Pass a fraction of the links, or several.")
        return densities

    # Reading the networks

    def _needs_direction(self) -> bool:
        return bool(self._features_among(IN_OUT_MEASURES))

    def _unpack(self, X: Networks) -> Networks:
        directed = self._needs_direction() if self.directed is None else self.directed
        return unpack_for_graphs(X, directed)

    def _has_band_axis(self, X: Networks) -> bool:
        return np.ndim(self._unpack(X)) == 4

    def _networks(self, X: Networks) -> Array:
        check_is_fitted(self, "ch_names_")
        return super()._networks(self._unpack(X))

    def _read_weights(self, networks: Array) -> tuple[Array, Array]:
        return read_weights(networks, self.negative, self.directed, self._needs_direction())

    def _thresholded_weights(self, networks: Array) -> tuple[Array, Array]:
        """Return the weights at the step's one density, and whether each graph is directed."""
        weights, is_directed = self._read_weights(networks)
        density, *other_densities = self._densities()
        if other_densities:
            raise ValueError("Several densities give several graphs. Set density to one number.")
        weights = remove_weak_links(weights, is_directed, self.threshold, density, self.binarize)
        return weights, is_directed

    # Measuring them

    def _transform(self, networks: Array) -> Array:
        return map_networks(self._transform_chunk, networks, self.n_jobs)

    def _transform_chunk(self, networks: Array) -> Array:
        """Map (n_samples, n_bands, n_channels, n_channels) to (n_samples, n_columns)."""
        weights, is_directed = self._read_weights(networks)
        if is_directed.all() or not is_directed.any():
            table = self._mean_over_densities(weights, is_directed[0])
        else:
            # One `Graphs` is either directed or undirected, so a mixed chunk is measured in parts.
            directed_table = self._mean_over_densities(weights[is_directed], True)
            table = np.empty((len(weights), directed_table.shape[1]))
            table[is_directed] = directed_table
            table[~is_directed] = self._mean_over_densities(weights[~is_directed], False)
        return table.reshape(len(networks), -1)

    def _mean_over_densities(self, weights: Array, directed: bool) -> Array:
        tables = [
            self._measure(self._make_graphs(weights, directed, density))
            for density in self._densities()
        ]
        return sum(tables[1:], tables[0]) / len(tables)

    def _make_graphs(self, weights: Array, directed: bool, density: float | None) -> Graphs:
        """Threshold the weights, after checking that every measure is defined for them."""
        if directed:
            refused = self._features_among(MEASURES.keys() - FOR_DIRECTED)
            if refused:
                raise ValueError(
                    f"These networks are directed (not symmetric), and {format_list(refused)} can "
                    f"only be measured in undirected ones. Choose from: {', '.join(FOR_DIRECTED)}; "
                    "or pass a callable on a DiGraph."
                )
        is_directed = np.full(len(weights), directed)
        return Graphs(
            remove_weak_links(weights, is_directed, self.threshold, density, self.binarize),
            distance=self.distance,
            clustering=self.clustering,
            seed=self._seed,
            directed=bool(directed),
            n_nulls=self.n_nulls,
        )

    def _measure(self, graphs: Graphs) -> Array:
        """Compute all measures, as a table with a row for each graph."""
        measures = {name: resolve_measure(feature) for name, feature in self._features.items()}
        to_compare = {
            name: measures[name]
            for name, feature in self._features.items()
            if feature not in ALREADY_RELATIVE
        }
        relative_values = {}
        if self.relative is not None and to_compare:
            relative_values = relative_to_nulls(to_compare, graphs, self.relative)
        columns = [
            relative_values[name] if name in relative_values else measure(graphs)
            for name, measure in measures.items()
        ]
        return np.column_stack(columns)


def _is_nodal(feature: Measure, graphs: Graphs) -> bool:
    """Tell whether a measure has a value for each node. A callable is run to find out."""
    if callable(feature):
        return resolve_measure(feature)(graphs).ndim == 2
    return feature in NODAL or feature in DEGREES


def named_features(
    features: Measures, choices: Collection[str], allow_callables: bool = True
) -> dict[str, Any]:
    """Check a `features` parameter, and map the name of each output column to its feature.

    A callable is named after its function. A name that recurs gets a number, as in "energy2".
    """
    if isinstance(features, str) or callable(features):
        features = [features]
    by_name = {}
    name_counts = Counter[str]()
    for feature in features:
        if callable(feature) and allow_callables:
            name = callable_name(feature)
        else:
            check_choice("feature", feature, choices)
            name = str(feature)
        name_counts[name] += 1
        if name_counts[name] > 1:
            name = f"{name}{name_counts[name]}"
        by_name[name] = feature
    if not by_name:
        raise ValueError(f"features is empty. Choose from: {', '.join(choices)}.")
    return by_name
