import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import rankdata
from scipy.stats import t as student

from skfc import stats
from skfc.stats._samples import make_two_samples

TESTS = [stats.ttest_auc, stats.permutation_test, stats.mann_whitney]


def study(n_first=12, n_second=24, n_features=3, seed=0):
    """Age and site drive the features, and age differs between the classes."""
    rng = np.random.default_rng(seed)
    y = np.repeat([0, 1], [n_first, n_second])
    covariates = pd.DataFrame({"age": 1.5 * y + rng.normal(size=len(y))})
    covariates["site"] = np.resize(list("abc"), len(y))
    design = np.column_stack(
        [np.ones(len(y)), covariates.age, covariates.site == "b", covariates.site == "c"]
    )
    noise = rng.normal(size=(len(y), n_features)) * (3 - 2 * y)[:, None]
    return noise + (design @ [5, 3, 1, -2])[:, None], y, covariates, design


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(5, 20), st.integers(5, 20), st.integers(0, 99))
def test_t_is_that_of_statsmodels(n_first, n_second, seed):
    X, y, covariates, design = study(n_first, n_second, 1, seed)
    model = sm.OLS(X[:, 0], np.column_stack([design, y]))
    plain, robust = model.fit(), model.fit(cov_type="HC2")
    # Neither units, offsets, a repeated column nor the index matter.
    covariates = covariates.assign(age=1e9 + 1e4 * covariates.age, twice=covariates.site).set_index(
        -covariates.index
    )
    ours = stats.ttest_auc(X, y, covariates=covariates, equal_var=True).iloc[0]
    theirs = plain.tvalues[-1], plain.pvalues[-1], plain.params[-1]
    assert_allclose([ours.t, ours.p, ours.mean_2 - ours.mean_1], theirs, 1e-6)
    assert_allclose(stats.ttest_auc(X, y, covariates=covariates).t, robust.tvalues[-1], 1e-6)
    ours = stats.permutation_test(X, y, covariates=covariates, n_permutations=9).iloc[0]
    assert_allclose([ours.t, ours.difference], [robust.tvalues[-1], robust.params[-1]], 1e-6)


def test_resampled_t_and_dof_equal_the_reference_implementations():
    X, y, covariates, design = study(n_features=1)
    model, rng = make_two_samples(X, y, None, covariates).model, np.random.default_rng(0)
    residuals, full = sm.OLS(X[:, 0], design).fit().resid, np.column_stack([design, y])
    order, signs = rng.permutation(len(y)), rng.choice([-1, 1], len(y))
    for drawn, how in (
        (residuals[order.argsort()], {"orders": order[None]}),
        (residuals * signs, {"signs": signs[None]}),
    ):
        expected = sm.OLS(drawn, full).fit(cov_type="HC2").tvalues[-1]
        assert_allclose(model.t_test(residuals[:, None], **how).t, expected)
    maker = np.eye(len(y)) - full @ np.linalg.pinv(full)
    contrast = np.linalg.pinv(full)[-1] ** 2
    weights = contrast / np.diag(maker)
    variances = (np.bincount(y, weights * (maker @ residuals) ** 2) / np.bincount(y, contrast))[y]
    roots = np.linalg.eigvals(maker * weights @ maker * variances).real
    statistics = model.t_test(residuals[:, None])
    assert_allclose(statistics.dof, roots.sum() ** 2 / (roots**2).sum())
    assert_allclose(statistics.bias**2, contrast @ variances / roots.sum())
    ranked = stats.ttest_auc(rankdata(residuals), y, covariates=covariates)

    def effect(rows):
        ranks = rankdata(sm.OLS(X[rows, 0], design[rows]).fit().resid) / rows.sum()
        return sm.OLS(ranks, full[rows]).fit().params[-1]

    effects = np.array([effect(rows) for rows in ~np.eye(len(y), dtype=bool)])
    by_class = effects[y == 0], effects[y == 1]
    parts = np.array([(len(values) - 1) * values.var() for values in by_class])
    jackknife = 2 * student.sf(
        abs(effect(y >= 0)) / parts.sum() ** 0.5, model.satterthwaite(parts)[1]
    )
    assert_allclose(
        stats.mann_whitney(X, y, covariates=covariates).p, np.maximum(ranked.p, jackknife)
    )


def test_pairs_use_differences_and_constants_drop_out():
    X, y, covariates, _ = study(12, 12)
    rows = np.random.default_rng(0).permutation(np.r_[:24, :5, :5])  # windows, in any order
    paired = {"X": X[rows], "y": y[rows], "groups": rows % 12}
    covariates = covariates.assign(height=0.1 * (np.arange(24) % 12)).iloc[rows]
    age = covariates.age.groupby(level=0).first().to_numpy()
    fit = sm.OLS(X[12:, 0] - X[:12, 0], sm.add_constant(age[12:] - age[:12])).fit()
    ours = stats.ttest_auc(**paired, covariates=covariates).iloc[0]
    theirs = fit.tvalues[0], fit.pvalues[0], fit.params[0]
    assert_allclose([ours.t, ours.p, ours.mean_2 - ours.mean_1], theirs)
    for test in TESTS[:2]:
        assert test(**paired, covariates=covariates[["site", "height"]]).equals(test(**paired))
    with pytest.raises(ValueError, match="determine the class"):
        stats.ttest_auc(**paired, covariates=covariates.height + y[rows])


@pytest.mark.parametrize("test", TESTS)
def test_a_confound_goes_and_an_effect_stays(test):
    X, y, covariates, _ = study(n_features=600)
    X[:, :100] += 5 * y[:, None]
    X[:, -1], X[:, -2] = 0.1, 7 - 0.3 * covariates.age
    assert (test(X[:, 100:150], y).p < 0.05).mean() > 0.5
    p = test(X, y, covariates=covariates).p
    assert (p[:100] < 0.05).mean() > 0.9
    assert 0.02 < (p[100:] < 0.05).mean() < 0.08
    assert p.tail(2).tolist() == [1, 1]


def test_networks_lose_a_confound_and_keep_an_effect():
    X, y, covariates, _ = study(n_features=64)
    networks = X.reshape(-1, 8, 8)
    nbs = stats.network_based_statistic
    assert nbs(networks + networks.mT, y).p[0] < 0.01
    assert not (nbs(networks + networks.mT, y, covariates=covariates).p < 0.05).any()
    networks[y == 1, 0, 1:6] += 12
    best = nbs(networks + networks.mT, y, covariates=covariates).iloc[0]
    assert (best.p < 0.05, best.higher_in) == (True, 1)
    assert {("ch0", f"ch{k}") for k in range(1, 6)} <= set(best.links)


@pytest.mark.parametrize("test", TESTS)
def test_covariates_that_cannot_work_are_refused(test):
    X, y, covariates, _ = study()
    for unusable, message in [
        (covariates.assign(ward=np.where(y, "x", "y")), r"determine the class \('?ward=y'?\)"),
        (np.r_[1, y[1:]], "all subjects but one"),
        (covariates.age.mask(covariates.index == 4), "'age' has no value in row 4"),
        (covariates[1:], "a row for each"),
        ([f"s{k}" for k in range(len(y))], "too few"),
    ]:
        with pytest.raises(ValueError, match=message):
            test(X, y, covariates=unusable)


@pytest.mark.parametrize("test", TESTS)
def test_a_subject_alone_in_its_level_has_no_influence(test):
    X, y, covariates, _ = study()
    sites = covariates.site.mask(covariates.index == 0, "d")
    table = test(X, y, covariates=sites)
    assert table.p.between(0, 1).all()
    X[0] += 100
    assert_allclose(test(X, y, covariates=sites).p, table.p)
