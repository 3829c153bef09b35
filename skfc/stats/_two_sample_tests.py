"""Tests of each feature between two classes."""

import warnings

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._checks import check_count
from .._numeric import fixed_seed, ratio
from .._types import Array, Column, Seed, Table
from ._linear_model import Draws, LinearModel
from ._resampling import observed_t, permuted
from ._samples import two_samples


def auc(first: Array, second: Array) -> Array:
    """For each column, the chance that a value of `second` exceeds one of `first`."""
    ranks = stats.rankdata(np.vstack([first, second]), axis=0)[len(first) :]
    return (ranks.mean(axis=0) - (len(second) + 1) / 2) / len(first)


def ttest_auc(
    X: Table, y: Column, *, groups: Column = None, covariates: Table = None, equal_var: bool = False
) -> pd.DataFrame:
    """A two-sided t-test and the AUC of each feature (Abbas et al.).

    Columns: "t" and "auc" (above 0 and 0.5 if class 2 is higher), "p", "q" (Benjamini-Hochberg),
    "mean_1", "mean_2". Unpaired tests are Welch's unless `equal_var`.

    With `covariates` (numbers or text, a row for each row of X), t is that of the class in a linear
    model, with HC2 errors in place of Welch's. The means and the AUC are of adjusted values.

    Examples
    --------
    >>> ttest_auc([1, 2, 3, 7, 8, 9], list("aaabbb")).auc.item()
    1.0
    """
    samples = two_samples(X, y, groups, covariates, equal_var)
    first, second = samples.adjusted()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if samples.model:
            seen = samples.model.test(samples.model.residuals(samples.values))
            t, p = seen.t[0], seen.p[0]
        elif samples.paired:
            t, p = stats.ttest_rel(second, first)
        else:
            t, p = stats.ttest_ind(second, first, equal_var=equal_var)
    undefined = np.isnan(p) | (np.ptp(np.vstack([first, second]), axis=0) == 0)
    t, p = np.where(undefined, 0, t), np.where(undefined, 1, p)
    return samples.table(
        mean_1=first.mean(axis=0),
        mean_2=second.mean(axis=0),
        t=t,
        p=p,
        q=stats.false_discovery_control(p),
        auc=auc(first, second),
    )


def permutation_test(
    X: Table,
    y: Column,
    *,
    groups: Column = None,
    covariates: Table = None,
    n_permutations: int = 9999,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """A two-sided permutation t-test of each feature, with FDR (Ghaderi et al.).

    Columns: "difference" and "t" (class 2 less class 1), "p" (never 0; exact if all relabellings
    fit in `n_permutations`) and "q" (Benjamini-Hochberg). Unpaired, t is Welch's, and is judged
    at its own degrees of freedom, so the classes may differ in size and spread.

    With `covariates`, "difference" and "t" are those of the class in a linear model, as in
    `ttest_auc`, and what the covariates leave of X is permuted (Freedman and Lane).

    Examples
    --------
    >>> permutation_test([1, 2, 3, 7, 8, 9], list("aaabbb")).p.item()
    0.1
    """
    samples = two_samples(X, y, groups, covariates)
    check_count("n_permutations", n_permutations)
    batches = permuted(samples, n_permutations, np.random.default_rng(fixed_seed(random_state)))
    (observed,) = next(batches)
    n_reached, n_tried = np.ones(len(observed)), 1
    for batch in batches:
        n_reached += (np.abs(batch) >= np.abs(observed) * (1 - 1e-9) - 1e-9).sum(axis=0)
        n_tried += len(batch)
    first, second = samples.adjusted()
    p, difference = n_reached / n_tried, second.mean(axis=0) - first.mean(axis=0)
    t, q = observed_t(samples), stats.false_discovery_control(p)
    return samples.table(difference=difference, t=t, p=p, q=q)


def mann_whitney(
    X: Table, y: Column, *, groups: Column = None, covariates: Table = None
) -> pd.DataFrame:
    """A two-sided Mann-Whitney test of each feature (Panwar et al.).

    Columns: "u" (the larger statistic), "effect_size" (u over the number of pairs, 0.5 to 1),
    "p", "q" (Benjamini-Hochberg), and each class's median and interquartile range.

    With `covariates`, "p" is that of an aligned rank test: what they leave of X is ranked, and the
    ranks are tested as in `ttest_auc` and by a jackknife; the larger p counts. The other columns
    are of adjusted values.

    Examples
    --------
    >>> mann_whitney([1, 2, 7, 3, 8, 9], list("aaabbb")).u.item()
    8.0
    """
    samples = two_samples(X, y, groups, covariates)
    if samples.paired:
        raise ValueError(
            "Mann-Whitney needs different subjects in the two classes. Use permutation_test."
        )
    first, second = samples.adjusted()
    # Column by column, or ties in one would cost all the others their exact test.
    u, p = np.array([stats.mannwhitneyu(*pair) for pair in zip(first.T, second.T, strict=True)]).T
    if samples.model:
        p = aligned_rank_p(samples.model, samples.values)
    n_pairs, p = len(first) * len(second), np.nan_to_num(p, nan=1)
    u = np.maximum(u, n_pairs - u)
    return samples.table(
        median_1=np.median(first, axis=0),
        median_2=np.median(second, axis=0),
        iqr_1=stats.iqr(first, axis=0),
        iqr_2=stats.iqr(second, axis=0),
        u=u,
        effect_size=u / n_pairs,
        p=p,
        q=stats.false_discovery_control(p),
    )


_MOST_PARTS = 100  # of each class, to leave out in turn


def aligned_rank_p(model: LinearModel, values: Array) -> Array:
    """Rank what the covariates leave, and test the ranks in the same model.

    The model's standard error ignores that the ranks rest on fitted slopes, which matters when the
    spreads differ. A jackknife that fits and ranks anew does not, so the larger p counts.
    """
    left = model.residuals(values)
    left = ratio(left, np.abs(left).max(axis=0))
    by_model = model.test(model.residuals(_ranks(left))).p[0]
    rows, variances = np.arange(len(left)), []
    for pool in model.pools:
        own = np.flatnonzero(pool)
        count = min(len(own), _MOST_PARTS)
        effects = [_effect(model, left, np.delete(rows, own[k::count])) for k in range(count)]
        variances.append((count - 1) * np.var(effects, axis=0))
    t = ratio(_effect(model, left, rows), np.sqrt(np.sum(variances, axis=0)))
    by_jackknife = Draws(t, np.ones(1), model.satterthwaite(np.array(variances))[1]).p
    return np.maximum(by_model, by_jackknife)


def _ranks(values: Array) -> Array:
    # Rounding error would break ties, and in an order that the class may follow.
    return stats.rankdata(values.round(9), axis=0)


def _effect(model: LinearModel, values: Array, rows: Array) -> Array:
    """The class's coefficient on the aligned ranks of these rows, as a share of their number."""
    nuisance = linalg.orth(model.nuisance[rows], 1e-7)
    own, left = (part - nuisance @ (nuisance.T @ part) for part in (model.term[rows], values[rows]))
    return ratio(own @ _ranks(left), own @ own * len(rows))
