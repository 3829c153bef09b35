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
from skfc.stats._samples import two_samples

TESTS = [stats.ttest_auc, stats.permutation_test, stats.mann_whitney]


def study(n_first=12, n_second=24, n_features=3, seed=0):
    """Age and site drive the features, and age differs between the classes."""
    rng = np.random.default_rng(seed)
    y = np.repeat([0, 1], [n_first, n_second])
    known = pd.DataFrame({"age": 1.5 * y + rng.normal(size=len(y))})
    known["site"] = np.resize(list("abc"), len(y))
    design = np.column_stack([np.ones(len(y)), known.age, known.site == "b", known.site == "c"])
    noise = rng.normal(size=(len(y), n_features)) * (3 - 2 * y)[:, None]
    return noise + (design @ [5, 3, 1, -2])[:, None], y, known, design


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(5, 20), st.integers(5, 20), st.integers(0, 99))
def test_t_is_that_of_statsmodels(n_first, n_second, seed):
    X, y, known, design = study(n_first, n_second, 1, seed)
    model = sm.OLS(X[:, 0], np.column_stack([design, y]))
    plain, robust = model.fit(), model.fit(cov_type="HC2")
    # Neither units, offsets, a repeated column nor the index matter.
    known = known.assign(age=1e9 + 1e4 * known.age, twice=known.site).set_index(-known.index)
    ours = stats.ttest_auc(X, y, covariates=known, equal_var=True).iloc[0]
    theirs = plain.tvalues[-1], plain.pvalues[-1], plain.params[-1]
    assert_allclose([ours.t, ours.p, ours.mean_2 - ours.mean_1], theirs, 1e-6)
    assert_allclose(stats.ttest_auc(X, y, covariates=known).t, robust.tvalues[-1], 1e-6)
    ours = stats.permutation_test(X, y, covariates=known, n_permutations=9).iloc[0]
    assert_allclose([ours.t, ours.difference], [robust.tvalues[-1], robust.params[-1]], 1e-6)


def test_draws_and_freedom_equal_their_slow_twins():
    X, y, known, design = study(n_features=1)
    model, rng = two_samples(X, y, None, known).model, np.random.default_rng(0)
    left, full = sm.OLS(X[:, 0], design).fit().resid, np.column_stack([design, y])
    order, signs = rng.permutation(len(y)), rng.choice([-1, 1], len(y))
    for drawn, how in (
        (left[order.argsort()], {"orders": order[None]}),
        (left * signs, {"signs": signs[None]}),
    ):
        expected = sm.OLS(drawn, full).fit(cov_type="HC2").tvalues[-1]
        assert_allclose(model.test(left[:, None], **how).t, expected)
    maker = np.eye(len(y)) - full @ np.linalg.pinv(full)
    contrast = np.linalg.pinv(full)[-1] ** 2
    weights = contrast / np.diag(maker)
    variances = (np.bincount(y, weights * (maker @ left) ** 2) / np.bincount(y, contrast))[y]
    roots = np.linalg.eigvals(maker * weights @ maker * variances).real
    seen = model.test(left[:, None])
    assert_allclose(seen.freedom, roots.sum() ** 2 / (roots**2).sum())
    assert_allclose(seen.bias**2, contrast @ variances / roots.sum())
    ranked = stats.ttest_auc(rankdata(left), y, covariates=known)

    def effect(rows):
        ranks = rankdata(sm.OLS(X[rows, 0], design[rows]).fit().resid) / rows.sum()
        return sm.OLS(ranks, full[rows]).fit().params[-1]

    effects = np.array([effect(rows) for rows in ~np.eye(len(y), dtype=bool)])
    parts = np.array([(len(own) - 1) * own.var() for own in (effects[y == 0], effects[y == 1])])
    jackknife = 2 * student.sf(
        abs(effect(y >= 0)) / parts.sum() ** 0.5, model.satterthwaite(parts)[1]
    )
    assert_allclose(stats.mann_whitney(X, y, covariates=known).p, np.maximum(ranked.p, jackknife))


def test_pairs_use_differences_and_constants_drop_out():
    X, y, known, _ = study(12, 12)
    rows = np.random.default_rng(0).permutation(np.r_[:24, :5, :5])  # windows, in any order
    paired = {"X": X[rows], "y": y[rows], "groups": rows % 12}
    known = known.assign(height=0.1 * (np.arange(24) % 12)).iloc[rows]
    age = known.age.groupby(level=0).first().to_numpy()
    fit = sm.OLS(X[12:, 0] - X[:12, 0], sm.add_constant(age[12:] - age[:12])).fit()
    ours = stats.ttest_auc(**paired, covariates=known).iloc[0]
    theirs = fit.tvalues[0], fit.pvalues[0], fit.params[0]
    assert_allclose([ours.t, ours.p, ours.mean_2 - ours.mean_1], theirs)
    for test in TESTS[:2]:
        assert test(**paired, covariates=known[["site", "height"]]).equals(test(**paired))
    with pytest.raises(ValueError, match="determine the class"):
        stats.ttest_auc(**paired, covariates=known.height + y[rows])


@pytest.mark.parametrize("test", TESTS)
def test_a_confound_goes_and_an_effect_stays(test):
    X, y, known, _ = study(n_features=600)
    X[:, :100] += 5 * y[:, None]
    X[:, -1], X[:, -2] = 0.1, 7 - 0.3 * known.age
    assert (test(X[:, 100:150], y).p < 0.05).mean() > 0.5
    p = test(X, y, covariates=known).p
    assert (p[:100] < 0.05).mean() > 0.9
    assert 0.02 < (p[100:] < 0.05).mean() < 0.08
    assert p.tail(2).tolist() == [1, 1]


def test_networks_lose_a_confound_and_keep_an_effect():
    X, y, known, _ = study(n_features=64)
    networks = X.reshape(-1, 8, 8)
    nbs = stats.network_based_statistic
    assert nbs(networks + networks.mT, y).p[0] < 0.01
    assert not (nbs(networks + networks.mT, y, covariates=known).p < 0.05).any()
    networks[y == 1, 0, 1:6] += 12
    best = nbs(networks + networks.mT, y, covariates=known).iloc[0]
    assert (best.p < 0.05, best.higher_in) == (True, 1)
    assert {("ch0", f"ch{k}") for k in range(1, 6)} <= set(best.links)


@pytest.mark.parametrize("test", TESTS)
def test_covariates_that_cannot_work_are_refused(test):
    X, y, known, _ = study()
    for covariates, message in [
        (known.assign(ward=np.where(y, "x", "y")), r"determine the class \('?ward=y'?\)"),
        (np.r_[1, y[1:]], "all subjects but one"),
        (known.age.mask(known.index == 4), "'age' has no value in row 4"),
        (known[1:], "a row for each"),
        ([f"s{k}" for k in range(len(y))], "too few"),
    ]:
        with pytest.raises(ValueError, match=message):
            test(X, y, covariates=covariates)
    lone = known.site.mask(known.index == 0, "d")  # a level of one subject says nothing, harmlessly
    assert test(X, y, covariates=lone).p.between(0, 1).all()
