import bct
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfc import GraphFeatureExtractor, SpectralFeatures, to_networkx
from skfc.graph import threshold_networks
from skfc.graph._measures import FOR_DIRECTED, MEASURES
from skfc.graph._weights import read_weights
from tests.graph.test_measures import measure, random_graph


def random_digraph(seed, n=12, density=1.0):
    return np.triu(random_graph(seed, n, density)) + np.tril(random_graph(seed + 1000, n, density))


@pytest.mark.parametrize("density", [1, 0.4, 0.12])
@pytest.mark.parametrize("binary", [False, True])
def test_directed_measures_match_networkx(density, binary):
    weights = random_digraph(0, density=density)
    weights = np.sign(weights) if binary else weights
    graph = to_networkx(weights, range(12), directed=True)
    assert_array_equal(nx.to_numpy_array(graph), weights)
    rows = nx.all_pairs_dijkstra_path_length(graph, weight="length")
    distances = np.array([d for _, row in rows for d in row.values() if d])
    expected = {
        "in_degree": [d for _, d in graph.in_degree],
        "out_degree": [d for _, d in graph.out_degree],
        "in_strength": [d / 11 for _, d in graph.in_degree(weight="weight")],
        "out_strength": [d / 11 for _, d in graph.out_degree(weight="weight")],
        "mean_degree": graph.size() / 12,
        "mean_strength": graph.size("weight") / 132,
        "global_efficiency": (1 / distances).sum() / 132,
        "path_length": distances.mean(),
        "betweenness": [*nx.betweenness_centrality(graph, weight="length").values()],
        "pagerank": [*nx.pagerank(graph, tol=1e-13, max_iter=999).values()],
    }
    assert set(expected) == set(FOR_DIRECTED)
    for feature, values in expected.items():
        assert_allclose(measure(feature, weights), values, atol=1e-9, err_msg=feature)
    assert_allclose(measure(lambda g: g.in_degree, weights, directed=True), expected["in_degree"])


def test_thresholds_run_over_both_directions():
    weights = random_digraph(0)
    kept = threshold_networks(weights, density=0.3)
    assert_array_equal(kept, bct.threshold_proportional(weights, 0.3))
    assert_array_equal(threshold_networks(weights, threshold=0.5), weights * (weights >= 0.5))
    extractor = GraphFeatureExtractor("pagerank", density=0.3).fit([weights])
    graph = extractor.to_networkx([weights])[0]
    assert graph.is_directed()
    assert_array_equal(nx.to_numpy_array(graph), kept)


def test_undirected_measures_refuse_and_name_the_others():
    weights = random_digraph(0)
    for feature in MEASURES.keys() - FOR_DIRECTED:
        with pytest.raises(ValueError, match=f"{feature} can only.*out_strength"):
            measure(feature, weights)
    with pytest.raises(ValueError, match="communities need undirected"):
        GraphFeatureExtractor("pagerank").fit([weights]).communities([weights])
    with pytest.raises(ValueError, match="needs symmetric networks"):
        measure("pagerank", weights, directed=False)


def test_antisymmetric_networks_never_lose_their_direction_in_silence():
    signed = random_digraph(0) - random_digraph(0).T
    flow = np.maximum(signed, 0)
    assert_array_equal(threshold_networks(signed, directed=True), flow)
    assert_array_equal(threshold_networks(signed, negative="zero"), flow)
    assert_array_equal(threshold_networks(signed, directed=False), np.abs(signed))
    assert_allclose(measure("out_strength", signed), flow.sum(axis=1) / 11)
    with pytest.warns(UserWarning, match="antisymmetric"):
        assert_array_equal(measure("strength", signed), measure("strength", np.abs(signed)))
    with pytest.warns(UserWarning, match="antisymmetric"):
        SpectralFeatures().fit_transform([signed])


def test_one_triangle_does_not_pass_for_a_directed_network():
    with pytest.raises(ValueError, match="one triangle"):
        read_weights(np.triu(random_graph(0)), "abs", None)
    with pytest.warns(UserWarning, match="one triangle"):
        read_weights(np.eye(4, k=1), "abs", None)


def test_a_chain_keeps_its_direction():
    chain = np.eye(4, k=1)
    assert list(to_networkx(chain, "abcd", directed=True).edges) == [
        *zip("abc", "bcd", strict=True)
    ]
    assert_array_equal(measure("out_degree", chain, directed=True), [1, 1, 1, 0])
    assert_array_equal(measure("out_degree", chain - chain.T), [1, 1, 1, 0])
    assert_array_equal(measure("out_degree", chain), [1, 1, 1, 0])
    with pytest.warns(UserWarning, match="taken as directed"):
        assert to_networkx(threshold_networks(chain - chain.T, directed=True)).is_directed()


def test_other_containers_keep_their_direction():
    from mne_connectivity import SpectralConnectivity

    names, half = list("abcd"), np.tril(random_graph(0, 4) - 0.5, -1)
    table = pd.DataFrame(np.eye(4, k=1), names, names)
    assert list(to_networkx(table, directed=True).edges) == [("a", "b"), ("b", "c"), ("c", "d")]
    assert not to_networkx(table).is_directed()
    psi = SpectralConnectivity(
        half.reshape(16, 1), [10], 4, names=names, method="phase-slope-index"
    )
    kept = threshold_networks(psi, directed=True)
    assert_array_equal(np.squeeze(kept), np.maximum(half - half.T, 0))
    assert_allclose(
        GraphFeatureExtractor("out_strength").fit_transform(psi), kept.sum(-1).reshape(1, 4) / 3
    )


@given(seed=st.integers(0, 999), density=st.sampled_from([None, 0.31]))
def test_each_row_is_judged_alone(seed, density):
    stack = np.stack([random_digraph(seed), random_graph(seed), np.zeros((12, 12))])
    extractor = GraphFeatureExtractor(FOR_DIRECTED, density=density)
    alone = [extractor.fit_transform([weights])[0] for weights in stack]
    assert_allclose(extractor.fit_transform(stack), alone, atol=1e-12)
