from collections import Counter

import bct
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skfc import GraphFeatureExtractor
from skfc.graph._graphs import Graphs
from skfc.graph._null_models import null_graphs
from tests.graph.test_directed import random_digraph
from tests.graph.test_measures import measure, random_graph


def draw(weights, n_nulls, directed=False):
    graphs = Graphs(weights[None], directed=directed, n_nulls=n_nulls)
    return np.array([null.weights[0] for null in null_graphs(graphs)])


@given(
    seed=st.integers(0, 999), n=st.integers(2, 14), density=st.floats(0, 1), directed=st.booleans()
)
def test_nulls_keep_degrees_and_weights(seed, n, density, directed):
    weights = (random_digraph if directed else random_graph)(seed, n, density)
    for null in draw(weights, 2, directed):
        for axis in (0, 1):
            assert_array_equal((null > 0).sum(axis), (weights > 0).sum(axis))
        assert_array_equal(np.sort(null, axis=None), np.sort(weights, axis=None))
        assert not null.diagonal().any()
        assert directed or np.array_equal(null, null.T)


def test_every_graph_with_the_degrees_is_equally_likely():
    # Six nodes of degree 2 form 60 rings and 10 pairs of triangles.
    counts = Counter(null.tobytes() for null in draw(nx.to_numpy_array(nx.cycle_graph(6)), 1400))
    assert len(counts) == 70
    assert stats.chisquare([*counts.values()]).pvalue > 0.001


@pytest.mark.parametrize("directed", [False, True])
def test_nulls_have_the_statistics_of_bctpy_and_networkx(directed):
    weights = nx.to_numpy_array(nx.powerlaw_cluster_graph(24, 3, 0.9, seed=0))
    if directed:
        weights *= np.random.default_rng(0).uniform(size=weights.shape) < 0.8

    def rewire(seed):
        if not directed:
            return bct.randmio_und(weights, 4, seed=seed)[0]
        # bctpy 0.6's randmio_dir updates the wrong end in its list of links after a swap.
        graph = nx.from_numpy_array(weights, create_using=nx.DiGraph)
        return nx.to_numpy_array(
            nx.directed_edge_swap(graph, nswap=400, max_tries=10**6, seed=seed)
        )

    theirs = np.array([rewire(seed) for seed in range(25)])
    ours = draw(weights, 100, directed)

    def summary(stack):
        triangles = np.einsum("gij,gji->g", stack @ stack, stack)
        return np.column_stack([triangles, (stack * weights).sum(axis=(1, 2))])

    assert (stats.ttest_ind(summary(ours), summary(theirs)).pvalue > 0.005).all()
    unrewired = summary(weights[None])  # the control: it would not have passed
    assert (stats.ttest_1samp(summary(theirs), unrewired).pvalue < 0.005).all()


def test_hubs_are_no_small_world_and_a_ring_with_shortcuts_is():
    hubs = nx.barabasi_albert_graph(64, 3, seed=1)
    nx.double_edge_swap(hubs, nswap=2000, max_tries=10**6, seed=0)
    ring = nx.watts_strogatz_graph(64, 6, 0.1, seed=0)
    assert 0.7 < measure("small_worldness", nx.to_numpy_array(hubs), n_nulls=30) < 1.3
    assert measure("small_worldness", nx.to_numpy_array(ring)) > 3


def test_a_complete_network_is_compared_with_shuffled_weights():
    weights, rng, pairs = random_graph(0), np.random.default_rng(0), np.triu_indices(12, 1)

    def clustering_and_length(matrix):
        lengths = bct.distance_wei(bct.invert(matrix))[0]
        return np.array([bct.clustering_coef_wu(matrix).mean(), lengths[pairs].mean()])

    shuffled = np.zeros((7, 12, 12))
    for matrix in shuffled:
        matrix[pairs] = np.sort(weights[pairs])[rng.permutation(66)]
    null = np.mean([clustering_and_length(matrix + matrix.T) for matrix in shuffled], axis=0)
    gamma, lam = clustering_and_length(weights) / null
    assert_allclose(measure("small_worldness", weights, n_nulls=7), gamma / lam)


def test_any_measure_can_be_relative():
    weights = random_graph(0, density=0.6)
    features = ["clustering", "global_efficiency", nx.transitivity]

    def oracle(w):
        transitivity = bct.transitivity_bu(np.sign(w))
        return np.array([*bct.clustering_coef_wu(w), bct.efficiency_wei(w), transitivity])

    observed = oracle(weights)
    null = np.array([oracle(w) for w in draw(weights, 6)])
    difference = observed - null.mean(0)
    expected = {
        "ratio": observed / null.mean(0),
        "difference": difference,
        "zscore": difference / null.std(0, ddof=1),
    }
    for relative, values in expected.items():
        assert_allclose(measure(features, weights, relative=relative, n_nulls=6), values)
    assert not measure(["degree", "mean_strength"], weights, relative="zscore").any()
    sigma = measure("small_worldness", weights)
    assert measure("small_worldness", weights, relative="zscore") == sigma


def test_a_row_depends_on_neither_the_others_nor_the_workers():
    stack = np.stack([random_graph(k, 64, density) for k, density in enumerate([0.1, 0.4, 0.8, 1])])
    extractor = GraphFeatureExtractor(
        ["small_worldness", "clustering"], relative="ratio", n_nulls=2
    )
    alone = np.array([extractor.fit_transform([weights])[0] for weights in stack])
    table = extractor.set_params(n_jobs=2).transform(np.tile(stack, (12, 1, 1)))
    assert_allclose(table, np.tile(alone, (12, 1)), rtol=1e-12)
    assert (extractor.set_params(random_state=1).fit_transform(stack)[:, 0] != alone[:, 0]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_nulls": 0}, "n_nulls"),
        ({"n_nulls": 1, "relative": "zscore"}, "at least 2"),
        ({"relative": True}, "Choose from: ratio"),
        ({"relative": "ratio"}, "either sign"),
        ({"directed": "yes"}, "directed must"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        measure("assortativity", random_graph(0), **options)


def triangles(n_nodes, n_triangles):
    network = np.zeros((n_nodes, n_nodes))
    for first in range(0, 3 * n_triangles, 3):
        network[first : first + 3, first : first + 3] = 1 - np.eye(3)
    return network


@pytest.mark.filterwarnings("error")
def test_more_nulls_are_drawn_if_none_has_a_triangle():
    def values(feature, n_nulls, relative=None):
        steps = (
            GraphFeatureExtractor([feature], relative=relative, n_nulls=n_nulls, random_state=seed)
            for seed in range(12 if n_nulls == 2 else 1)
        )
        return np.array([step.fit_transform([triangles(16, 4)]).item() for step in steps])

    assert values("small_worldness", 2).min() > 5
    assert values("transitivity", 2, "zscore").min() > 1
    ratios, exact = (values("transitivity", n_nulls, "ratio") for n_nulls in (2, 500))
    assert ratios.min() > 2 and 0.5 < ratios.mean() / exact.item() < 2


def test_more_nulls_for_one_network_change_no_other():
    networks = [triangles(16, 4), 1 - np.eye(16), triangles(16, 5)]
    step = GraphFeatureExtractor(["small_worldness"], n_nulls=1)
    alone = [step.fit_transform([network]).item() for network in networks]
    assert step.fit_transform(networks).ravel().tolist() == alone


def test_what_no_null_has_gives_a_lower_bound_and_a_warning():
    def has_six_triangles(graph):
        return float(sum(nx.triangles(graph).values()) == 18)

    step = GraphFeatureExtractor([has_six_triangles], relative="ratio", n_nulls=400)
    with pytest.warns(UserWarning, match="all 1,000 random graphs.*lower bound"):
        assert step.fit_transform([triangles(18, 6)]).item() == pytest.approx(1001)


def test_a_ratio_of_two_zeros_warns():
    star = np.zeros((6, 6))
    star[0, 1:] = star[1:, 0] = 1
    with pytest.warns(UserWarning, match="small_worldness.*undefined, and is given as 0"):
        assert GraphFeatureExtractor(["small_worldness"]).fit_transform([star]).item() == 0
