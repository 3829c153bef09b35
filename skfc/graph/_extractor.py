"""Networks to graph measures."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_count, listed
from .._inputs import feature_names
from .._numeric import fixed_seed
from .._types import Array, Column, Measures, Networks, Seed
from ..connectivity import NetworkStep, callable_name, map_networks
from ._graphs import Graphs
from ._measures import (
    ALREADY_RELATIVE,
    CURVES,
    DEGREES,
    FOR_DIRECTED,
    MEASURES,
    NODAL,
    ONE_WAY,
    SIGNED,
    resolve,
)
from ._networkx import named_graph
from ._null_models import RELATIVE, relative_to_nulls
from ._thresholding import check_thresholds, thresholded
from ._weights import as_meant, read_weights

if TYPE_CHECKING:
    import networkx as nx

ABBAS_FEATURES = (
    "global_efficiency",
    "modularity",
    "mean_clustering",
    "mean_closeness",
    "clustering_entropy",
    "mean_strength",
)


def named_features(
    features: Measures, choices: Collection[str], allow_callables: bool = True
) -> dict[str, Any]:
    """One feature or several, checked, by the name of their columns."""
    features = [features] if isinstance(features, str) or callable(features) else list(features)
    named, seen = {}, Counter[str]()
    for feature in features:
        if callable(feature) and allow_callables:
            name = callable_name(feature)
        else:
            check_choice("feature", feature, choices)
            name = str(feature)
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}{seen[name]}"] = feature
    if not named:
        raise ValueError(f"features is empty. Choose from: {', '.join(choices)}.")
    return named


class GraphFeatureExtractor(NetworkStep):
    """Graph measures of each network.

    Columns go band by band, then in the order of `features`; a nodal measure has one for each
    channel. Disconnected and empty graphs give finite values (docs/methods.md lists them).

    Parameters
    ----------
    features : str, callable or a sequence of them
        Global: "global_efficiency", "modularity", "mean_clustering", "mean_closeness",
        "clustering_entropy", "mean_strength", "mean_degree", "path_length", "mst_betweenness",
        "mst_leaf_fraction", "mst_diameter", "mst_eccentricity", "local_efficiency",
        "transitivity", "assortativity", "small_worldness".
        Nodal: "strength", "closeness", "eigenvector", "betweenness", "clustering",
        "neighbor_strength", "nodal_local_efficiency", "participation", "pagerank", "katz",
        "within_module_zscore", "degree", "in_degree", "out_degree", "in_strength", "out_strength".
        For the nodes of degree above each k from 0 to n - 2: "rich_club", "weighted_rich_club".
        A callable takes a networkx graph (nodes 0..n-1; links with "weight" and "length") and
        returns a number, or one for each node.
        Directed networks take the `in_` and `out_` measures, "mean_strength", "mean_degree",
        "global_efficiency", "path_length", "betweenness", "pagerank", and callables on a DiGraph.
    threshold : float, optional
        Links weaker than this are removed.
    density : float or sequence of float, optional
        The share of all possible links to keep, the strongest first. With several, each measure
        is averaged over them.
    binarize : bool
        Give the remaining links weight 1.
    negative : {"abs", "zero", "raise"}
        What becomes of negative links.
    distance : {"inverse", "weight"}
        A link's length: 1 / weight, or the weight itself as in Ghaderi et al.
    clustering : {"onnela", "zhang"}
    directed : bool, optional
        Whether entry [i, j] is a link from i to j. By default a matrix is directed if it is not
        symmetric. Of an antisymmetric one, True keeps the positive part (the flow of "psi") and
        False the sizes (for "imcoh"). Left open, it is the flow if an `in_` or `out_` measure is
        among `features`, and else the sizes, with a warning.
    relative : {"ratio", "difference", "zscore"}, optional
        Give each measure relative to its mean in nulls: random graphs with the same degrees, and
        the same weights shuffled over the links. "small_worldness" is always a ratio to them.
    n_nulls : int
        The number of nulls for each network. If none of them has what the network has, such as a
        triangle, more are drawn.
    random_state : int or None
        Seeds Louvain and the nulls, alike for every network.
    n_jobs : int, optional
        Workers, through joblib.

    Attributes
    ----------
    ch_names_, band_names_ : list of str

    Examples
    --------
    >>> triangle = [[0, 0.9, 0.1], [0.9, 0, 0.9], [0.1, 0.9, 0]]
    >>> GraphFeatureExtractor(["global_efficiency", "betweenness"]).fit_transform([triangle])
    array([[0.75, 0.  , 1.  , 0.  ]])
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
        """Check the parameters, and note the channels and bands."""
        self._features = named_features(self.features, MEASURES)
        return super().fit(self._as_meant(X), y)

    def _networks(self, X: Networks) -> Array:
        check_is_fitted(self, "ch_names_")
        return super()._networks(self._as_meant(X))

    def _as_meant(self, X: Networks) -> Networks:
        if self.directed is None:
            return as_meant(X, bool(self._among(ONE_WAY)))
        return as_meant(X, self.directed)

    def _prepare(self, networks: Array) -> None:
        for density in self._densities():
            check_thresholds(self.threshold, density, self.negative, self.directed)
        check_choice("distance", self.distance, ("inverse", "weight"))
        check_choice("clustering", self.clustering, ("onnela", "zhang"))
        self._check_nulls()
        self._seed = fixed_seed(self.random_state)
        weights, is_directed = self._read(networks[:1, :1])
        first = self._graphs(weights, is_directed[0], self._densities()[0])
        self._nodal = {
            name: resolve(own)(first).ndim == 2 if callable(own) else own in NODAL | DEGREES
            for name, own in self._features.items()
        }

    def _check_nulls(self) -> None:
        if self.relative is not None:
            check_choice("relative", self.relative, RELATIVE)
        check_count("n_nulls", self.n_nulls, 2 if self.relative == "zscore" else 1)
        if self.relative == "ratio" and (signed := self._among(SIGNED)):
            raise ValueError(
                f"A ratio means nothing for {listed(signed)}, which can take either sign. Pass "
                'relative="difference" or "zscore".'
            )

    def _among(self, names: Collection[str]) -> list[str]:
        return [own for own in self._features.values() if not callable(own) and own in names]

    def _densities(self) -> list[Any]:
        densities = list(np.ravel(np.array(self.density, dtype=object)))
        if not densities:
            raise ValueError("density is empty. Pass a share of the links, or several.")
        return densities

    def _one_density(self) -> float | None:
        density, *others = self._densities()
        if others:
            raise ValueError("Several densities give several graphs. Set density to one number.")
        return density

    def _read(self, networks: Array) -> tuple[Array, Array]:
        return read_weights(networks, self.negative, self.directed, bool(self._among(ONE_WAY)))

    def _graphs(self, weights: Array, directed: bool, density: float | None) -> Graphs:
        if directed and (refused := self._among(MEASURES.keys() - FOR_DIRECTED)):
            raise ValueError(
                f"These networks are directed (not symmetric), and {listed(refused)} can only be "
                f"measured in undirected ones. Choose from: {', '.join(FOR_DIRECTED)}; or pass a "
                "callable on a DiGraph."
            )
        kinds = np.full(len(weights), directed)
        weights = thresholded(weights, kinds, self.threshold, density, self.binarize)
        options = self.distance, self.clustering, self._seed, bool(directed), self.n_nulls
        return Graphs(weights, *options)

    def _measure(self, graphs: Graphs) -> Array:
        measures = {name: resolve(feature) for name, feature in self._features.items()}
        compared = {
            name: measures[name]
            for name, feature in self._features.items()
            if feature not in ALREADY_RELATIVE
        }
        columns = {}
        if self.relative is not None and compared:
            columns = relative_to_nulls(compared, graphs, self.relative)
        return np.column_stack(
            [columns[name] if name in columns else measures[name](graphs) for name in measures]
        )

    def _mean_over_densities(self, weights: Array, directed: bool) -> Array:
        tables = [self._measure(self._graphs(weights, directed, own)) for own in self._densities()]
        return sum(tables[1:], tables[0]) / len(tables)

    def _compute(self, networks: Array) -> Array:
        weights, is_directed = self._read(networks)
        if is_directed.all() or not is_directed.any():
            table = self._mean_over_densities(weights, is_directed[0])
        else:
            one_way = self._mean_over_densities(weights[is_directed], True)
            table = np.empty((len(weights), one_way.shape[1]))
            table[is_directed] = one_way
            table[~is_directed] = self._mean_over_densities(weights[~is_directed], False)
        return table.reshape(len(networks), -1)

    def _transform(self, networks: Array) -> Array:
        return map_networks(self._compute, networks, self.n_jobs)

    def _thresholded(self, networks: Array) -> tuple[Array, Array]:
        weights, is_directed = self._read(networks)
        limits = self.threshold, self._one_density(), self.binarize
        return thresholded(weights, is_directed, *limits), is_directed

    def to_networkx(self, X: Networks) -> "list[nx.Graph] | list[list[nx.Graph]]":
        """The thresholded graphs: one a sample, or for 4-D input a list of bands a sample."""
        graphs = [
            [
                named_graph(weights, directed, self.ch_names_)
                for weights, directed in zip(*self._thresholded(sample), strict=True)
            ]
            for sample in self._networks(X)
        ]
        return graphs if np.ndim(self._as_meant(X)) == 4 else [bands[0] for bands in graphs]

    def communities(self, X: Networks) -> Array:
        """Each channel's community: (n_samples, [n_bands,] n_channels), in `ch_names_` order.

        These are the communities behind "modularity", "participation" and "within_module_zscore".
        They are numbered from 0 by their first channel, so numbers do not match across networks.
        """
        networks = self._networks(X)
        weights, is_directed = self._thresholded(networks)
        if is_directed.any():
            raise ValueError("These networks are directed, and communities need undirected ones.")
        first_members = Graphs(weights, seed=self._seed).same_community.argmax(axis=-1)
        labels = np.array([np.unique(own, return_inverse=True)[1] for own in first_members])
        return labels.reshape(networks.shape[:3]) if np.ndim(self._as_meant(X)) == 4 else labels

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Names such as "alpha_modularity", "alpha_strength_Cz" and "alpha_rich_club_k5"."""
        check_is_fitted(self, "ch_names_")
        levels = [f"k{k}" for k in range(len(self.ch_names_) - 1)]
        columns: list[str] = []
        for name, own in self._features.items():
            is_curve = not callable(own) and own in CURVES
            parts = self.ch_names_ if self._nodal[name] else levels if is_curve else None
            columns.extend(feature_names([name], parts))
        return feature_names(self.band_names_, columns)
