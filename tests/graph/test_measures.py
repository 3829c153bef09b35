import re

import bct
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skfc import ConnectivityEstimator, GraphFeatureExtractor, SpectralFeatures, to_networkx
from skfc.graph import threshold_networks
from skfc.graph._graphs import Graphs
from skfc.graph._measures import DEGREES, GLOBAL, MEASURES, NODAL
from skfc.graph._spectral import SPECTRAL_FEATURES
from tests.helpers import NAMES, make_epochs, mixed_noise

ALL = [*GLOBAL, *NODAL, *DEGREES]
SPECTRAL = ["largest_eigenvalue", "energy", "algebraic_connectivity", "entropy"]
SPECTRAL += ["eigenratio", "omega_complexity"]


def measure(feature, weights, **options):
    return GraphFeatureExtractor(feature, **options).fit_transform([weights])[0]


def random_graph(seed, n=12, density=1.0):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(0.05, 1, (n, n)) * (rng.uniform(size=(n, n)) < density), 1)
    return upper + upper.T


def oracles(weights):
    n = len(weights)
    graph = to_networkx(weights, range(n))
    tree = nx.maximum_spanning_tree(graph)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    eccentricity = [max(row.values()) for _, row in nx.all_pairs_shortest_path_length(tree)]
    strengths = np.array([degree for _, degree in graph.degree(weight="weight")])
    clustering = bct.clustering_coef_wu(weights)
    largest = np.linalg.eigvalsh(weights)[-1]

    def by_node(values):
        return np.array([values[node] for node in range(n)])

    closeness = by_node(nx.closeness_centrality(graph, distance="length"))
    local = bct.efficiency_wei(weights, local=True)
    return {
        "strength": strengths / (n - 1),
        "closeness": closeness,
        "eigenvector": by_node(nx.eigenvector_centrality(graph, 9999, 1e-13, weight="weight")),
        "betweenness": by_node(nx.betweenness_centrality(graph, weight="length")),
        "clustering": clustering,
        "neighbor_strength": [
            strengths[[*graph[i]]].sum() / max(len(graph[i]) - 1, 1) for i in graph
        ],
        "nodal_local_efficiency": local,
        "participation": bct.participation_coef(weights, Graphs(weights[None]).communities[0]),
        "pagerank": by_node(nx.pagerank(graph, tol=1e-13, max_iter=999)),
        "katz": by_node(nx.katz_centrality_numpy(graph, 0.5 / largest, weight="weight")),
        "global_efficiency": bct.efficiency_wei(weights),
        "mean_clustering": clustering.mean(),
        "mean_closeness": closeness.mean(),
        "clustering_entropy": stats.entropy(clustering) if clustering.any() else 0,
        "mean_strength": strengths.mean() / (n - 1),
        "mean_degree": 2 * graph.number_of_edges() / n,
        "path_length": np.mean([d for row in lengths.values() for d in row.values() if d]),
        "mst_betweenness": max(nx.betweenness_centrality(tree).values()),
        "mst_leaf_fraction": sum(degree == 1 for _, degree in tree.degree) / (n - 1),
        "mst_diameter": max(eccentricity),
        "mst_eccentricity": np.mean(eccentricity),
        "local_efficiency": local.mean(),
        "transitivity": bct.transitivity_wu(weights),
        "assortativity": bct.assortativity_wei(weights),
    }


def check(weights, skip=()):
    for feature, expected in oracles(weights).items():
        if not feature.startswith(skip):
            assert_allclose(measure(feature, weights), expected, atol=1e-8, err_msg=feature)
    communities = Graphs(weights[None]).communities[0]
    parts = [np.flatnonzero(communities == label) for label in set(communities)]
    expected = nx.community.modularity(nx.from_numpy_array(weights), parts)
    assert_allclose(measure("modularity", weights), expected, atol=1e-9)


@pytest.mark.parametrize("density", [1, 0.5, 0.15])
@pytest.mark.parametrize("seed", range(3))
def test_oracles_on_complete_sparse_and_disconnected_graphs(seed, density):
    check(random_graph(seed, density=density))


def test_oracles_on_binary_graphs_whose_paths_tie():
    weights = np.sign(random_graph(0, density=0.4))
    check(weights, skip="mst")  # with equal weights, any spanning tree is a strongest one
    expected = nx.local_efficiency(nx.from_numpy_array(weights))
    cliques = np.kron(np.eye(2), np.ones((4, 4))) - np.eye(8)
    assert measure("local_efficiency", cliques) == pytest.approx(1)
    assert measure("local_efficiency", weights) >= expected - 1e-12


@pytest.mark.parametrize("density", [None, 0.4])
def test_oracles_on_real_eeg(real_eeg, density):
    networks = ConnectivityEstimator("plv", bands="alpha", sfreq=160).fit_transform(real_eeg)
    for weights in threshold_networks(networks, density=density):
        check(np.asarray(weights))


@pytest.mark.parametrize(
    ("step", "table"), [(GraphFeatureExtractor, MEASURES), (SpectralFeatures, SPECTRAL_FEATURES)]
)
def test_the_docstring_has_a_line_for_each_measure(step, table):
    explained = re.findall(r'^ *- "(\w+)": \S', step.__doc__, flags=re.MULTILINE)
    assert sorted(explained) == sorted(table)


def test_reference_values():
    triangle = np.array([[0, 0.9, 0.1], [0.9, 0, 0.9], [0.1, 0.9, 0]])
    assert_allclose(measure(["global_efficiency", "betweenness"], triangle), [0.75, 0, 1, 0])
    assert_allclose(measure("path_length", triangle, distance="weight"), 1.9 / 3)
    two_edges = np.kron(np.eye(2), [[0, 1], [1, 0]])
    assert_allclose(measure(["global_efficiency", "path_length"], two_edges), [1 / 3, 1])


def test_zhang_clustering_is_table_1():
    w = random_graph(0, 7, 0.8)
    pairs = [(j, k) for j in range(7) for k in range(7) if j != k]
    expected = [
        sum(w[i, j] * w[i, k] * w[j, k] for j, k in pairs)
        / sum(w[i, j] * w[i, k] for j, k in pairs)
        for i in range(7)
    ]
    assert_allclose(measure("clustering", w, clustering="zhang"), expected)


def modularity_gain_over_networkx(stack):
    graphs = [nx.from_numpy_array(np.asarray(weights)) for weights in stack]
    theirs = [
        nx.community.modularity(g, nx.community.louvain_communities(g, seed=0)) for g in graphs
    ]
    return GraphFeatureExtractor("modularity").fit_transform(stack).mean() - np.mean(theirs)


@pytest.mark.parametrize("density", [1, 0.2])
def test_louvain_is_no_worse_than_networkx(density):
    stack = [random_graph(seed, 30, density) for seed in range(30)]
    assert modularity_gain_over_networkx(stack) >= 0


def test_louvain_is_no_worse_than_networkx_on_real_eeg(data):
    from skfc import Windower, read_study

    windows = Windower().fit_transform(read_study(data / "eyes").recordings[0])
    stack = ConnectivityEstimator("plv", bands="alpha").fit_transform(windows)
    assert modularity_gain_over_networkx(stack) >= 0


@pytest.mark.parametrize("n", [2, 5])
def test_empty_graph_gives_the_documented_values(n):
    for feature in ALL:
        expected = {"pagerank": 1 / n, "katz": n**-0.5}.get(feature, 0)
        assert_allclose(measure(feature, np.zeros((n, n))), expected, err_msg=feature)
    assert_allclose(SpectralFeatures(SPECTRAL).fit_transform(np.zeros((1, n, n))), 0, atol=1e-12)


@given(seed=st.integers(0, 999), density=st.sampled_from([None, 0.5, 0.15]))
def test_permuting_nodes_permutes_the_result_and_rows_are_independent(seed, density):
    stack = np.stack([random_graph(seed + k) for k in range(3)])
    order = np.random.default_rng(seed).permutation(12)
    extractor = GraphFeatureExtractor(ALL, density=density)
    table = extractor.fit_transform(stack)
    permuted = extractor.transform(stack[:, order][:, :, order])
    n = len(GLOBAL)
    assert_allclose(permuted[:, :n], table[:, :n], atol=1e-9)
    assert_allclose(
        permuted[:, n:].reshape(3, -1, 12), table[:, n:].reshape(3, -1, 12)[..., order], atol=1e-9
    )
    assert_allclose(extractor.transform(stack[::-1])[::-1], table, atol=1e-12)
    assert_allclose(extractor.transform(stack[1:2]), table[1:2], atol=1e-12)


def test_thresholds():
    weights = random_graph(0)
    assert_allclose(
        threshold_networks(weights, density=0.3), bct.threshold_proportional(weights, 0.3)
    )
    assert_allclose(
        threshold_networks(weights, threshold=0.5), bct.threshold_absolute(weights, 0.5)
    )
    assert threshold_networks(np.ones((6, 6)), density=0.4, binarize=True).sum() == 12
    assert_array_equal(threshold_networks(-weights), weights)
    assert not threshold_networks(-weights, negative="zero").any()
    with pytest.raises(ValueError, match="negative links"):
        threshold_networks(-weights, negative="raise")


@pytest.mark.parametrize("density", [0.6, 0.25])
@pytest.mark.parametrize("seed", range(3))
def test_degree_rich_club_and_modules_match_networkx_and_bctpy(seed, density):
    weights = random_graph(seed, 20, density)
    graph = nx.from_numpy_array(weights)
    assert_array_equal(measure("degree", weights), bct.degrees_und(weights))
    expected = nx.rich_club_coefficient(graph, normalized=False)
    assert_allclose(measure("rich_club", weights), [expected.get(k, 0) for k in range(19)])
    extractor = GraphFeatureExtractor(["modularity", "rich_club"]).fit([weights])
    assert extractor.get_feature_names_out()[[1, -1]].tolist() == ["rich_club_k0", "rich_club_k18"]
    labels = extractor.communities([weights])[0]
    parts = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    assert_allclose(measure("modularity", weights), nx.community.modularity(graph, parts))
    with np.errstate(invalid="ignore"):
        club, scores = bct.rich_club_wu(weights, 19), bct.module_degree_zscore(weights, labels)
    club[: int(bct.degrees_und(weights).min())] = 1  # bctpy skips clubs of all nodes
    assert_allclose(measure("weighted_rich_club", weights), np.nan_to_num(club))
    assert_allclose(measure("within_module_zscore", weights), scores, atol=1e-9)


def test_communities_are_the_planted_ones():
    planted = np.array([0, 1, 0, 1, 2, 1, 0])
    stack = np.broadcast_to(0.1 * (planted[:, None] == planted), (2, 3, 7, 7))
    extractor = GraphFeatureExtractor("within_module_zscore").fit(stack)
    assert_array_equal(extractor.communities(stack), np.broadcast_to(planted, (2, 3, 7)))
    assert not extractor.transform(stack).any()
    assert_array_equal(extractor.communities(0 * stack)[0, 0], range(7))


def test_a_range_of_densities_gives_the_mean():
    weights, densities = random_graph(0), np.linspace(0.2, 0.6, 3)
    thresholded = [bct.threshold_proportional(weights, density) for density in densities]
    expected = np.mean([bct.efficiency_wei(graph) for graph in thresholded])
    assert_allclose(measure("global_efficiency", weights, density=densities), expected)
    for bad in ([], [0.2, 2], "0.2"):
        with pytest.raises(ValueError, match=r"^density (is empty|must)"):
            measure("degree", weights, density=bad)
    with pytest.raises(ValueError, match="Several densities"):
        GraphFeatureExtractor(density=densities).fit([weights]).to_networkx([weights])


def test_callables_and_export():
    weights = random_graph(0, density=0.5)
    result = measure([nx.density, lambda g: nx.betweenness_centrality(g, weight="length")], weights)
    assert_allclose(result, [np.sign(weights).sum() / 132, *measure("betweenness", weights)])
    networks = ConnectivityEstimator().fit_transform(make_epochs(mixed_noise(0)))
    graph = GraphFeatureExtractor(density=0.5).fit(networks).to_networkx(networks)[0]
    assert list(graph) == list(to_networkx(networks[0])) == NAMES[:5]
    assert graph.number_of_edges() == 5


def check_spectral(signed):
    weights = np.abs(signed)
    graph = nx.from_numpy_array(weights)
    spectrum, laplacian = nx.adjacency_spectrum(graph).real, nx.laplacian_spectrum(graph)
    levels = np.unique(np.floor(255 * weights + 0.5), return_counts=True)[1]
    omega = 1 - stats.entropy(np.linalg.eigvalsh(signed + np.eye(len(signed)))) / np.log(
        len(signed)
    )
    expected = [spectrum.max(), np.abs(spectrum).sum(), laplacian[1], stats.entropy(levels, base=2)]
    expected += [laplacian[1] / laplacian[-1], omega]
    for matrix in (signed, signed + np.eye(len(signed))):
        assert_allclose(SpectralFeatures(SPECTRAL).fit_transform([matrix])[0], expected, atol=1e-9)


def test_spectral_features():
    check_spectral(np.asarray(ConnectivityEstimator().fit_transform(mixed_noise(0))[0]))
    check_spectral(np.kron(np.eye(2), [[0, 0.5], [0.5, 0]]))


def test_spectral_features_on_real_eeg(real_eeg):
    check_spectral(np.asarray(ConnectivityEstimator().fit_transform(real_eeg)[0]))
