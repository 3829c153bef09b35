from itertools import product

import bct
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats as scipy_stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, cross_val_predict
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import DescrStatsW, ttest_ind

from benchmarks.calibration_tests import Design, rejections
from skfc import stats

Y = np.repeat(["a", "b"], 6)
PAIRS = np.tile(np.arange(6), 2)


@pytest.fixture
def X(rng):
    return rng.normal(size=(12, 4)) + np.outer(Y == "b", [0, 1, 2, -2])


def test_ttest_and_auc(X):
    table = stats.ttest_auc(pd.DataFrame(X, columns=list("wxyz")), Y)
    t, p, _ = ttest_ind(X[6:], X[:6], usevar="unequal")
    assert list(table.feature) == list("wxyz")
    assert_allclose(table[["t", "p", "q"]].T, [t, p, multipletests(p, method="fdr_bh")[1]])
    assert_allclose(table.auc, [roc_auc_score(Y, column) for column in X.T])
    assert_allclose(
        stats.ttest_auc(X, Y, groups=PAIRS).p, DescrStatsW(X[6:] - X[:6]).ttest_mean()[1]
    )


@pytest.mark.parametrize("paired", [False, True])
def test_permutation_test_equals_scipy(X, paired):
    test = scipy_stats.ttest_rel if paired else scipy_stats.ttest_ind
    expected = scipy_stats.permutation_test(
        (X[6:], X[:6]),
        lambda b, a, axis: np.abs(test(b, a, axis=axis).statistic),
        permutation_type="samples" if paired else "independent",
        alternative="greater",
    )
    table = stats.permutation_test(X, Y, groups=PAIRS if paired else None)
    assert_allclose(table.t, test(X[6:], X[:6]).statistic)
    assert_allclose(table.p, expected.pvalue)
    assert_allclose(table.q, multipletests(expected.pvalue, method="fdr_bh")[1])


def test_a_permutation_p_value_is_never_zero_and_a_constant_is_no_finding():
    y = np.arange(60) % 2
    X = np.column_stack([y, np.full(60, 0.1)])
    assert_allclose(stats.permutation_test(X, y, n_permutations=99).p, [0.01, 1])
    assert stats.ttest_auc(X, y).p[1] == stats.mann_whitney(X, y).p[1] == 1


def test_mann_whitney_equals_counting(X):
    table = stats.mann_whitney(X, Y)
    wins = (X[6:, None] > X[:6]).mean(axis=(0, 1))
    assert_allclose(table.effect_size, np.maximum(wins, 1 - wins))
    assert_allclose(table.p, stats.permutation_test(scipy_stats.rankdata(X, axis=0), Y).p)
    with pytest.raises(ValueError, match="different subjects"):
        stats.mann_whitney(X, Y, groups=PAIRS)


@pytest.mark.parametrize(
    ("test", "paired"),
    [(stats.mann_whitney, False)]
    + [
        (test, paired)
        for test in (stats.ttest_auc, stats.permutation_test)
        for paired in (False, True)
    ],
)
def test_windows_do_not_inflate_false_positives(test, paired, rng):
    recording = np.repeat(np.arange(24), 10)
    X = rng.normal(size=(24, 1500))[recording] + 0.3 * rng.normal(size=(240, 1500))
    table = test(X, recording % 2, groups=recording // 2 if paired else recording)
    assert 0.025 < (table.p <= 0.05).mean() < 0.07
    assert (stats.ttest_auc(X, recording % 2).p < 0.05).mean() > 0.4  # what ignoring groups costs


def test_correlations_and_covariates(X, rng):
    table = stats.correlations(X)
    fits = [
        sm.OLS(X[:, i], sm.add_constant(X[:, j])).fit() for i, j in table.iloc[:, :2].to_numpy()
    ]
    assert_allclose(table.r, np.corrcoef(X.T)[np.triu_indices(4, 1)])
    expected = multipletests([fit.f_pvalue for fit in fits], method="bonferroni")[1]
    assert_allclose(table.p_bonferroni, expected)

    age = pd.DataFrame({"age": [*(X[:-1, 0] + rng.normal(size=11)), np.nan]})
    expected = pd.DataFrame(X).rank().iloc[:-1].rank().corrwith(age.age.rank())
    assert_allclose(stats.covariate_correlations(X, age).rho, expected)
    fit = sm.OLS(age, sm.add_constant(X), missing="drop").fit()
    result = stats.covariate_r2(X * [1e-9, 1, 1, 1e9], age).iloc[0]
    assert_allclose(list(result.iloc[1:]), [fit.rsquared, fit.rsquared_adj, fit.f_pvalue, 11])


def test_correlations_hold_their_level(rng):
    subject = np.repeat(np.arange(20), 3)
    X, covariates = rng.normal(size=(20, 30))[subject], rng.normal(size=(20, 400))[subject]
    for table in (
        stats.correlations(X, groups=subject),
        stats.covariate_correlations(X[:, :2], covariates, groups=subject),
        stats.covariate_r2(X[:, :4], covariates, groups=subject),
    ):
        assert 0.02 < (table.p < 0.05).mean() < 0.085


def test_leave_one_out_range(X):
    row = stats.leave_one_out_range(
        np.repeat(X, 2, 0), np.repeat(Y, 2), groups=np.arange(24) // 2
    ).iloc[5]
    means = [np.delete(X[6:, 1], k).mean() for k in range(6)]
    assert_allclose([row["mean"], row.low, row.high], [X[6:, 1].mean(), min(means), max(means)])


def test_kmeans_accuracy_equals_the_best_cut_of_a_line(X):
    table = stats.kmeans_accuracy(X, Y).set_index("features")
    assert len(table) == 15
    for column, values in enumerate(X.T):
        sides = [values > cut for cut in np.sort(values)[:-1]]
        side = min(sides, key=lambda s: values[s].var() * s.sum() + values[~s].var() * (~s).sum())
        agreement = np.mean(side == (Y == "a"))
        assert table.accuracy.to_dict()[(column,)] == pytest.approx(max(agreement, 1 - agreement))
    with pytest.raises(ValueError, match="sizes="):
        stats.kmeans_accuracy(np.tile(X, 8), Y)


def test_drop_one_importance():
    X = np.random.default_rng(0).normal(size=(12, 4)) + np.outer(Y == "b", [1, 0.5, 0, 0])

    def auc(table):
        options = {"groups": PAIRS, "cv": GroupKFold(3), "method": "predict_proba"}
        score = cross_val_predict(LogisticRegression(), table, Y, **options)[:, 1]
        tests = [test for _, test in GroupKFold(3).split(table, Y, PAIRS)]
        pairs = [(i, j) for test in tests for i in test for j in test if PAIRS[i] != PAIRS[j]]
        return np.mean([score[i] > score[j] for i, j in pairs if Y[i] > Y[j]])

    table = stats.drop_one_importance(LogisticRegression(), X, Y, groups=PAIRS, cv=GroupKFold(3))
    expected = [auc(X) - auc(np.delete(X, column, 1)) for column in range(4)]
    assert any(expected)
    assert_allclose(table[table.metric == "roc_auc"].importance, expected, atol=1e-12)


def noise_networks(rng, n=24, size=10):
    upper = np.triu(rng.normal(size=(n, size, size)), 1)
    return upper + upper.mT


@pytest.mark.parametrize("paired", [False, True])
def test_nbs_equals_bctpy_and_keeps_opposite_effects_apart(rng, paired):
    networks, y = noise_networks(rng), np.arange(24) >= 12
    effect = np.zeros((10, 10))
    effect[0, 1:6], effect[0, 6:] = 4, -4
    networks[y] += effect + effect.T
    groups = np.arange(24) % 12 if paired else None
    table = stats.network_based_statistic(networks, y, groups=groups, threshold=2.5)
    assert list(table.p[:2] < 0.05) == [True, True]
    for higher, tail in ((True, "right"), (False, "left")):
        _, adjacency, _ = bct.nbs_bct(networks[y].T, networks[~y].T, 2.5, 5, tail, paired, seed=0)
        expected = {(f"ch{i}", f"ch{j}") for i, j in np.argwhere(np.triu(adjacency))}
        assert set(table[table.higher_in == higher].links.sum()) == expected


def test_unequal_classes_are_permuted_by_welchs_p_value(rng):
    X, y = rng.normal(size=(12, 30)), np.arange(12) >= 4
    X[~y] *= 3
    expected = scipy_stats.permutation_test(
        (X[y], X[~y]),
        lambda b, a, axis: scipy_stats.ttest_ind(b, a, axis=axis, equal_var=False).pvalue,
        alternative="less",
    )
    table = stats.permutation_test(X, y)
    assert_allclose(table.t, scipy_stats.ttest_ind(X[y], X[~y], equal_var=False).statistic)
    assert_allclose(table.p, expected.pvalue, atol=0.005)  # near ties may fall the other way
    assert_allclose(table.p * 495, np.round(table.p * 495))  # all relabellings, once each


@pytest.mark.parametrize("design", [Design(4, 12, 3), Design(6, 6, 3, shared=0)])
def test_a_class_of_high_variance_is_no_finding(design, rng):
    _, permutation, network_based = rejections(design, 100, rng)
    assert 0.03 < permutation < 0.08
    assert network_based <= 0.07


def test_nbs_p_counts_the_largest_component_of_any_band_and_sign(rng):
    changes = rng.normal(0.5, size=(6, 2, 7, 7))
    changes = changes + changes.mT
    largest = []
    for signs in product((1, -1), repeat=6):
        t = scipy_stats.ttest_1samp(changes * np.reshape(signs, (6, 1, 1, 1)), 0).statistic
        graphs = [nx.Graph(np.triu(passed, 1)) for passed in (*(t > 2), *(t < -2))]
        largest.append(
            max(g.subgraph(c).size() for g in graphs for c in nx.connected_components(g))
        )
    networks, y = np.vstack([0 * changes, changes]), np.arange(12) >= 6
    table = stats.network_based_statistic(networks, y, groups=np.arange(12) % 6, threshold=2)
    assert table.n_links[0] == largest[0]
    assert_allclose(table.p, [np.mean(np.array(largest) >= size) for size in table.n_links])


def test_recordings_are_not_taken_for_a_table(study):
    column = pd.Series(np.fromiter(study.recordings, object))
    for X in (study.recordings, column, column.to_frame(), [np.ones((2, 9)), np.ones((2, 8))]):
        with pytest.raises(ValueError, match=r"table of features.*ConnectivityEstimator"):
            stats.drop_one_importance(None, X, study.labels)


def test_nbs_holds_its_level(rng):
    y, options = np.arange(24) % 2, {"threshold": 2, "n_permutations": 39}
    tables = [stats.network_based_statistic(noise_networks(rng), y, **options) for _ in range(150)]
    assert np.mean([len(table) > 0 for table in tables]) > 0.5  # there are components to reject
    assert np.mean([(table.p <= 0.05).any() for table in tables]) <= 0.08


def test_nbs_warns_that_antisymmetric_networks_depend_on_the_channel_order(rng, recwarn):
    networks, y = rng.normal(size=(12, 5, 5)), np.arange(12) % 2
    stats.network_based_statistic(networks + networks.mT, y, n_permutations=9)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="depend on the order of the channels"):
        stats.network_based_statistic(networks - networks.mT, y, n_permutations=9)


def test_bad_input_is_named(X):
    with pytest.raises(ValueError, match="two classes"):
        stats.ttest_auc(X, np.arange(12) % 3)
    with pytest.warns(UserWarning, match="subject 5, 9, in one class only"):
        stats.ttest_auc(X, Y, groups=[*PAIRS[:-1], 9])
    X[3, 2] = np.nan
    with pytest.raises(ValueError, match="Row 3 of"):
        stats.ttest_auc(X, Y)
