"""Tests of each feature between two classes: the t-test, a permutation test and a rank test."""

import warnings

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._checks import check_count
from .._numeric import integer_seed, safe_divide
from .._types import Array, Column, Seed, Table
from ._linear_model import COLLINEAR, LinearModel, TStatistics, regress_out
from ._resampling import observed_t, permutation_null
from ._samples import make_two_samples

_MAX_JACKKNIFE_BLOCKS = 100  # for each class; in a larger one, several subjects go out together


def ttest_auc(
    X: Table, y: Column, *, groups: Column = None, covariates: Table = None, equal_var: bool = False
) -> pd.DataFrame:
    """Compare two classes by a two-sided t-test and the ROC AUC of each feature.

    Abbas et al. [1]_ assess their graph measures in this way. An unpaired test is Welch's by
    default, so the classes may differ in size and in variance.

    With covariates, t is that of the class in a linear model. Its standard errors are HC2 [2]_,
    which generalise Welch's, or those of ordinary least squares if the test is paired or
    `equal_var` is set. The means and the AUC are then of values adjusted to equal covariates.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    y : array-like of shape (n_rows,)
        The class of each row. There must be two, and class 1 is the first in sorted order.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged within each class, so that the test
        counts subjects. If any subject is in both classes the test is paired, and subjects in only
        one are left out with a warning. With None, each row is a subject.
    covariates : DataFrame or array-like of shape (n_rows, n_covariates), default=None
        Variables to control for, such as age and site: numbers or text, with none missing. They
        are averaged like X, and a paired test uses their differences within the pairs.
    equal_var : bool, default=False
        Whether an unpaired test assumes that both classes have the same variance, as Student's
        t-test does.

    Returns
    -------
    DataFrame
        A row for each feature, with these columns:

        - "feature": the name of the column of X.
        - "class_1", "class_2": the two labels.
        - "mean_1", "mean_2": the mean in each class.
        - "t": the t statistic, which is positive if class 2 is higher.
        - "p": the two-sided p-value. A constant feature has a t of 0 and a p of 1.
        - "q": p adjusted for the false discovery rate over all features [3]_.
        - "auc": the area under the ROC curve, which is above 0.5 if class 2 is higher.
        - "n_1", "n_2": the number of subjects in each class.
        - "paired": whether the test was paired.

    See Also
    --------
    permutation_test : Test the same difference without assuming normal distributions.
    mann_whitney : Compare the classes by ranks.

    References
    ----------
    .. [1] Abbas, Azemi, Ravanshadi and Omidvarnia (2021). An EEG-based methodology for the
       estimation of functional brain connectivity networks: application to the analysis of newborn
       EEG seizure. Biomedical Signal Processing and Control. doi:10.1016/j.bspc.2020.102229
    .. [2] MacKinnon and White (1985). Some heteroskedasticity-consistent covariance matrix
       estimators with improved finite sample properties. Journal of Econometrics 29, 305-325.
    .. [3] Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and
       powerful approach to multiple testing. Journal of the Royal Statistical Society B 57,
       289-300.

    Examples
    --------
    >>> from skfc.stats import ttest_auc
    >>> table = ttest_auc([1, 2, 3, 7, 8, 9], list("aaabbb"))
    >>> table[["mean_1", "mean_2", "t", "p", "auc"]].round(3)
       mean_1  mean_2      t      p  auc
    0     2.0     8.0  7.348  0.002  1.0
    """
    samples = make_two_samples(X, y, groups, covariates, equal_var)
    first, second = samples.adjusted()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of constant features
        if samples.model is not None:
            statistics = samples.model.t_test(samples.model.residuals(samples.response))
            t, p = statistics.t[0], statistics.p[0]
        elif samples.paired:
            t, p = stats.ttest_rel(second, first)
        else:
            t, p = stats.ttest_ind(second, first, equal_var=equal_var)
    is_constant = np.ptp(np.vstack([first, second]), axis=0) == 0
    is_undefined = np.isnan(p) | is_constant
    t = np.where(is_undefined, 0, t)
    p = np.where(is_undefined, 1, p)
    return samples.result_table(
        mean_1=first.mean(axis=0),
        mean_2=second.mean(axis=0),
        t=t,
        p=p,
        q=stats.false_discovery_control(p),
        auc=_roc_auc(first, second),
    )


def _roc_auc(first: Array, second: Array) -> Array:
    """Compute for each column the probability that a value of `second` exceeds one of `first`."""
    second_ranks = stats.rankdata(np.vstack([first, second]), axis=0)[len(first) :]
    return (second_ranks.mean(axis=0) - (len(second) + 1) / 2) / len(first)


def permutation_test(
    X: Table,
    y: Column,
    *,
    groups: Column = None,
    covariates: Table = None,
    n_permutations: int = 9999,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Compare two classes by a two-sided permutation t-test of each feature.

    Ghaderi et al. [1]_ compare their graph measures in this way. A paired test swaps the classes
    within pairs, and an unpaired test permutes the subjects' classes. The unpaired t is Welch's.
    Between classes of unequal size, each t is judged at its Welch degrees of freedom, so the
    classes may differ in both size and variance.

    With covariates, the difference and t are those of the class in a linear model, as in
    `ttest_auc`. The residuals of the covariates are then permuted [2]_.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    y : array-like of shape (n_rows,)
        The class of each row. There must be two, and class 1 is the first in sorted order.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged within each class, so that the test
        counts subjects. If any subject is in both classes the test is paired, and subjects in only
        one are left out with a warning. With None, each row is a subject.
    covariates : DataFrame or array-like of shape (n_rows, n_covariates), default=None
        Variables to control for, such as age and site: numbers or text, with none missing. They
        are averaged like X, and a paired test uses their differences within the pairs.
    n_permutations : int, default=9999
        The number of random permutations. If there are no more possible ones than this, each is
        used once and the p-values are exact.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the permutations.

    Returns
    -------
    DataFrame
        A row for each feature, with these columns:

        - "feature": the name of the column of X.
        - "class_1", "class_2": the two labels.
        - "difference": the mean of class 2 minus that of class 1.
        - "t": the t statistic of that difference.
        - "p": the two-sided p-value. It counts the observed labelling, so it is never 0.
        - "q": p adjusted for the false discovery rate over all features [3]_.
        - "n_1", "n_2": the number of subjects in each class.
        - "paired": whether the test was paired.

    See Also
    --------
    ttest_auc : The parametric t-test, with each feature's AUC.
    network_based_statistic : A permutation test of connected sets of links.

    References
    ----------
    .. [1] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.
    .. [2] Freedman and Lane (1983). A nonstochastic interpretation of reported significance levels.
       Journal of Business & Economic Statistics 1, 292-298.
    .. [3] Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and
       powerful approach to multiple testing. Journal of the Royal Statistical Society B 57,
       289-300.

    Examples
    --------
    Six subjects can be divided in 20 ways, of which two give so large a difference.

    >>> from skfc.stats import permutation_test
    >>> permutation_test([1, 2, 3, 7, 8, 9], list("aaabbb"))[["difference", "p"]]
       difference    p
    0         6.0  0.1
    """
    samples = make_two_samples(X, y, groups, covariates)
    check_count("n_permutations", n_permutations)
    rng = np.random.default_rng(integer_seed(random_state))
    batches = permutation_null(samples, n_permutations, rng)
    (observed,) = next(batches)

    # A permutation that ties with the observed t must count, even if rounding puts it just below.
    cutoff = np.abs(observed) * (1 - 1e-9) - 1e-9
    n_as_extreme = np.ones(len(observed))
    n_labellings = 1
    for batch in batches:
        n_as_extreme += (np.abs(batch) >= cutoff).sum(axis=0)
        n_labellings += len(batch)
    p = n_as_extreme / n_labellings

    first, second = samples.adjusted()
    return samples.result_table(
        difference=second.mean(axis=0) - first.mean(axis=0),
        t=observed_t(samples),
        p=p,
        q=stats.false_discovery_control(p),
    )


def mann_whitney(
    X: Table, y: Column, *, groups: Column = None, covariates: Table = None
) -> pd.DataFrame:
    """Compare two classes by a two-sided Mann-Whitney U test of each feature.

    This is the rank test of Mann and Whitney [1]_, which Panwar et al. [2]_ use. The two classes
    must consist of different subjects.

    With covariates, p comes from an aligned rank test. The residuals of the covariates are ranked,
    and the ranks are tested twice: by the linear model of `ttest_auc`, and by a jackknife. The
    larger p is reported. The other statistics are then of values adjusted to equal covariates.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    y : array-like of shape (n_rows,)
        The class of each row. There must be two, and class 1 is the first in sorted order.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged, so that the test counts subjects.
        A subject in both classes is an error. With None, each row is a subject.
    covariates : DataFrame or array-like of shape (n_rows, n_covariates), default=None
        Variables to control for, such as age and site: numbers or text, with none missing. They
        are averaged like X.

    Returns
    -------
    DataFrame
        A row for each feature, with these columns:

        - "feature": the name of the column of X.
        - "class_1", "class_2": the two labels.
        - "median_1", "median_2": the median in each class.
        - "iqr_1", "iqr_2": the interquartile range in each class.
        - "u": the larger of the two U statistics.
        - "effect_size": u divided by ``n_1 * n_2``, from 0.5 to 1.
        - "p": the two-sided p-value.
        - "q": p adjusted for the false discovery rate over all features [3]_.
        - "n_1", "n_2": the number of subjects in each class.
        - "paired": always False.

    See Also
    --------
    permutation_test : A test without distributional assumptions that also takes paired designs.
    ttest_auc : The parametric t-test, with each feature's AUC.

    References
    ----------
    .. [1] Mann and Whitney (1947). On a test of whether one of two random variables is
       stochastically larger than the other. Annals of Mathematical Statistics 18, 50-60.
    .. [2] Panwar, Joshi, Gupta, Kunnatur and Agarwal (2021). Recursive dynamic functional
       connectivity reveals a characteristic correlation structure in human scalp EEG. Scientific
       Reports.
    .. [3] Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and
       powerful approach to multiple testing. Journal of the Royal Statistical Society B 57,
       289-300.

    Examples
    --------
    >>> from skfc.stats import mann_whitney
    >>> table = mann_whitney([1, 2, 7, 3, 8, 9], list("aaabbb"))
    >>> table[["median_1", "median_2", "u", "p"]].round(3)
       median_1  median_2    u    p
    0       2.0       8.0  8.0  0.2
    """
    samples = make_two_samples(X, y, groups, covariates)
    if samples.paired:
        raise ValueError(
            "Mann-Whitney needs different subjects in the two classes. Use permutation_test."
        )
    first, second = samples.adjusted()
    # Feature by feature: in one call, ties in any feature would deny all of them the exact test.
    results = [stats.mannwhitneyu(*columns) for columns in zip(first.T, second.T, strict=True)]
    u, p = np.array(results).T
    if samples.model is not None:
        p = _aligned_rank_p(samples.model, samples.response)
    p = np.nan_to_num(p, nan=1)
    n_pairs = len(first) * len(second)
    u = np.maximum(u, n_pairs - u)
    return samples.result_table(
        median_1=np.median(first, axis=0),
        median_2=np.median(second, axis=0),
        iqr_1=stats.iqr(first, axis=0),
        iqr_2=stats.iqr(second, axis=0),
        u=u,
        effect_size=u / n_pairs,
        p=p,
        q=stats.false_discovery_control(p),
    )


def _aligned_rank_p(model: LinearModel, values: Array) -> Array:
    """Rank the residuals of the covariates, and test the class effect on those ranks.

    The model's standard error ignores that the ranks depend on fitted slopes, which matters if
    the classes differ in variance. The jackknife does not, so the larger of the two p is returned.
    """
    residuals = model.residuals(values)
    # `_rank` needs a common scale.
    residuals = safe_divide(residuals, np.abs(residuals).max(axis=0))
    model_p = model.t_test(model.residuals(_rank(residuals))).p[0]
    return np.maximum(model_p, _jackknife_p(model, residuals))


def _jackknife_p(model: LinearModel, residuals: Array) -> Array:
    """Test the effect on the ranks by leaving subjects out, and fitting and ranking anew."""
    all_rows = np.arange(len(residuals))
    variance_parts = []
    for in_class in model.variance_groups:
        class_rows = np.flatnonzero(in_class)
        n_blocks = min(len(class_rows), _MAX_JACKKNIFE_BLOCKS)
        effects = [
            _effect_on_ranks(model, residuals, np.delete(all_rows, class_rows[block::n_blocks]))
            for block in range(n_blocks)
        ]
        variance_parts.append((n_blocks - 1) * np.var(effects, axis=0))
    standard_error = np.sqrt(np.sum(variance_parts, axis=0))
    t = safe_divide(_effect_on_ranks(model, residuals, all_rows), standard_error)
    _, dof = model.satterthwaite(np.array(variance_parts))
    return TStatistics(t, bias=np.ones(1), dof=dof).p


def _effect_on_ranks(model: LinearModel, values: Array, rows: Array) -> Array:
    """Fit the class effect on the aligned ranks of some rows, as a fraction of their number."""
    nuisance = linalg.orth(model.nuisance[rows], COLLINEAR)
    class_column = regress_out(nuisance, model.class_term[rows])
    ranks = _rank(regress_out(nuisance, values[rows]))
    return safe_divide(class_column @ ranks, class_column @ class_column * len(rows))


def _rank(values: Array) -> Array:
    # Rounding error would break ties, and could do so in an order that follows the class.
    return stats.rankdata(values.round(9), axis=0)
