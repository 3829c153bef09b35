"""Correlation and regression: how features relate to each other and to covariates."""

import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import check_choice
from .._types import Column, Table
from ._samples import check_table, subject_means

_CORRELATION_TESTS = {"pearson": stats.pearsonr, "spearman": stats.spearmanr}


def correlations(X: Table, *, groups: Column = None, method: str = "pearson") -> pd.DataFrame:
    """Correlate each pair of features, with Bonferroni's correction.

    Ghaderi et al. [1]_ relate topological to spectral graph measures in this way.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged, so that the test counts subjects.
        With None, each row is a subject.
    method : {"pearson", "spearman"}, default="pearson"
        The correlation coefficient.

    Returns
    -------
    DataFrame
        A row for each pair of features, with these columns:

        - "feature_1", "feature_2": the names of the two columns of X.
        - "r": the correlation. It is NaN if either feature is constant, and so are the p-values.
        - "p": the two-sided p-value.
        - "n": the number of subjects, which must be at least 3.
        - "p_bonferroni": p times the number of pairs, and at most 1.

    See Also
    --------
    covariate_correlations : Correlate the features with variables such as age.

    References
    ----------
    .. [1] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.

    Examples
    --------
    >>> from skfc.stats import correlations
    >>> correlations([[1, 1], [2, 3], [3, 2], [4, 4]]).round(2)
       feature_1  feature_2    r    p  n  p_bonferroni
    0          0          1  0.8  0.2  4           0.2
    """
    check_choice("method", method, _CORRELATION_TESTS)
    features = subject_means(check_table(X), groups)
    rows = [
        (first_name, second_name, *_correlate(method, first, second))
        for (first_name, first), (second_name, second) in combinations(features.items(), 2)
    ]
    table = pd.DataFrame(rows, columns=["feature_1", "feature_2", "r", "p", "n"])
    return table.assign(p_bonferroni=np.minimum(table.p * len(table), 1))


def covariate_correlations(X: Table, covariates: Table, *, groups: Column = None) -> pd.DataFrame:
    """Compute Spearman's correlation of each feature with each covariate.

    Zanin et al. [1]_ relate their features to the subjects' characteristics in this way.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    covariates : DataFrame or array-like of shape (n_rows, n_covariates)
        Numeric variables, such as age or a clinical score. They are averaged like X. A subject
        whose covariate is NaN is left out for that covariate only.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged, so that the test counts subjects.
        With None, each row is a subject.

    Returns
    -------
    DataFrame
        A row for each feature and covariate, with these columns:

        - "feature", "covariate": the names of the two columns.
        - "rho": Spearman's correlation. It is NaN if either column is constant, and so is p.
        - "p": the two-sided p-value.
        - "n": the number of subjects that have the covariate, which must be at least 3.
        - "q": p adjusted for the false discovery rate over all rows [2]_.

    See Also
    --------
    covariate_r2 : Measure how much of a covariate all features explain together.
    correlations : Correlate the features with each other.

    References
    ----------
    .. [1] Zanin et al. (2022). Telling functional networks apart using ranked network features
       stability. Scientific Reports 12, 2562. doi:10.1038/s41598-022-06497-w
    .. [2] Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and
       powerful approach to multiple testing. Journal of the Royal Statistical Society B 57,
       289-300.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfc.stats import covariate_correlations
    >>> X = pd.DataFrame({"modularity": [0.1, 0.3, 0.2, 0.4]})
    >>> covariates = pd.DataFrame({"age": [20, 35, 50, 80]})
    >>> covariate_correlations(X, covariates).round(2)
          feature covariate  rho    p  n    q
    0  modularity       age  0.8  0.2  4  0.2
    """
    features, covariates = _check_and_average(X, covariates, groups)
    pairs = product(features.items(), covariates.items())
    rows = [
        (feature_name, covariate_name, *_correlate("spearman", feature, covariate))
        for (feature_name, feature), (covariate_name, covariate) in pairs
    ]
    table = pd.DataFrame(rows, columns=["feature", "covariate", "rho", "p", "n"])
    return table.assign(q=stats.false_discovery_control(table.p.fillna(1)))


def covariate_r2(X: Table, covariates: Table, *, groups: Column = None) -> pd.DataFrame:
    """Measure how much of each covariate a linear regression on all features explains.

    This follows Zanin et al. [1]_. R² is computed on the subjects that the regression was fitted
    to, so it is high by chance if they are few. There must be at least two more subjects than
    independent features.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_rows, n_features)
        The features, which must be finite. A 1-D array is one feature.
    covariates : DataFrame or array-like of shape (n_rows, n_covariates)
        Numeric variables, such as age or a clinical score. They are averaged like X. A subject
        whose covariate is NaN is left out for that covariate only.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. A subject's rows are averaged, so that the test counts subjects.
        With None, each row is a subject.

    Returns
    -------
    DataFrame
        A row for each covariate, with these columns:

        - "covariate": the name of the column of `covariates`.
        - "r2": the fraction of its variance that the features explain.
        - "adjusted_r2": R² corrected for the number of features.
        - "p": the p-value of the regression's F-test.
        - "n": the number of subjects that have the covariate.

    See Also
    --------
    covariate_correlations : Relate each feature to each covariate separately.
    skfc.evaluate : Cross-validate a regressor, for an R² on subjects that it has not seen.

    References
    ----------
    .. [1] Zanin et al. (2022). Telling functional networks apart using ranked network features
       stability. Scientific Reports 12, 2562. doi:10.1038/s41598-022-06497-w

    Examples
    --------
    >>> import pandas as pd
    >>> from skfc.stats import covariate_r2
    >>> covariate_r2([1, 2, 3, 4], pd.DataFrame({"age": [20, 40, 30, 50]})).round(2)
      covariate    r2  adjusted_r2    p  n
    0       age  0.64         0.46  0.2  4
    """
    features, covariates = _check_and_average(X, covariates, groups)
    rows = [(name, *_regress(covariate, features)) for name, covariate in covariates.items()]
    return pd.DataFrame(rows, columns=["covariate", "r2", "adjusted_r2", "p", "n"])


def _check_and_average(
    X: Table, covariates: Table, groups: Column
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the features and the covariates as tables with a row for each subject."""
    features = check_table(X)
    covariates = check_table(covariates, allow_missing=True)
    if len(features) != len(covariates):
        raise ValueError(f"X has {len(features)} rows, but covariates has {len(covariates)}.")
    return subject_means(features, groups), subject_means(covariates, groups)


def _correlate(method: str, first: pd.Series, second: pd.Series) -> tuple[float, float, int]:
    """Return the correlation, its p-value, and the number of subjects that have both values."""
    has_both = first.notna() & second.notna()
    if has_both.sum() < 3:
        raise ValueError(f"{first.name!r} and {second.name!r} have under 3 subjects in common.")
    with warnings.catch_warnings(action="ignore", category=stats.ConstantInputWarning):
        r, p = _CORRELATION_TESTS[method](first[has_both], second[has_both])
    return r, p, int(has_both.sum())


def _regress(covariate: pd.Series, features: pd.DataFrame) -> tuple[float, float, float, int]:
    """Return R², adjusted R², the F-test's p, and the number of subjects with the covariate."""
    target = covariate.dropna()
    target = target - target.mean()
    n_subjects = len(target)
    features = features[covariate.notna()]
    design = (features - features.mean()) / features.std()
    design = design.loc[:, features.nunique() > 1]

    coefficients, _, rank, _ = np.linalg.lstsq(design, target)
    dof = n_subjects - rank - 1
    if dof < 1 or not rank or target.nunique() < 2:
        raise ValueError(
            f"Covariate {covariate.name!r} has {n_subjects} subjects for {design.shape[1]} "
            "features. R² needs two more subjects than features, and values that vary."
        )
    unexplained = np.sum((target - design @ coefficients) ** 2) / np.sum(target**2)
    adjusted_r2 = 1 - unexplained * (n_subjects - 1) / dof
    # The F-test in another form: without an effect, 1 - R² has this beta distribution.
    p = stats.beta.cdf(unexplained, dof / 2, rank / 2)
    return 1 - unexplained, adjusted_r2, p, n_subjects
