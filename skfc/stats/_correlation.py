"""How features relate to each other, to covariates, and to single subjects."""

import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import check_choice
from .._types import Column, Table
from ._samples import as_table, subject_means

_TESTS = {"pearson": stats.pearsonr, "spearman": stats.spearmanr}


def _correlate(method: str, first: pd.Series, second: pd.Series) -> tuple[float, float, int]:
    known = first.notna() & second.notna()
    if known.sum() < 3:
        raise ValueError(f"{first.name!r} and {second.name!r} have under 3 subjects in common.")
    with warnings.catch_warnings(action="ignore", category=stats.ConstantInputWarning):
        r, p = _TESTS[method](first[known], second[known])
    return r, p, int(known.sum())


def correlations(X: Table, *, groups: Column = None, method: str = "pearson") -> pd.DataFrame:
    """The correlation of each pair of features, with Bonferroni's correction (Ghaderi et al.).

    Columns: "feature_1", "feature_2", "r", "p", "n", "p_bonferroni". A constant feature gives
    NaN. `method` is "pearson" or "spearman".

    Examples
    --------
    >>> correlations([[1, 1], [2, 3], [3, 2], [4, 4]]).r.round(2).item()
    0.8
    """
    check_choice("method", method, _TESTS)
    pairs = combinations(subject_means(as_table(X), groups).items(), 2)
    rows = [(one, other, *_correlate(method, a, b)) for (one, a), (other, b) in pairs]
    table = pd.DataFrame(rows, columns=["feature_1", "feature_2", "r", "p", "n"])
    return table.assign(p_bonferroni=np.minimum(table.p * len(table), 1))


def _with_covariates(X: Table, covariates: Table, groups: Column) -> list[pd.DataFrame]:
    tables = as_table(X), as_table(covariates, allow_missing=True)
    if len(tables[0]) != len(tables[1]):
        raise ValueError(f"X has {len(tables[0])} rows, but covariates has {len(tables[1])}.")
    return [subject_means(table, groups) for table in tables]


def covariate_correlations(X: Table, covariates: Table, *, groups: Column = None) -> pd.DataFrame:
    """Spearman's correlation of each feature with each covariate (Zanin et al.).

    Columns: "feature", "covariate", "rho", "p", "n", "q" (Benjamini-Hochberg). A subject whose
    covariate is NaN is left out for that covariate.

    Examples
    --------
    >>> covariate_correlations([1, 2, 3, 4], [20, 35, 50, 80]).rho.item()
    1.0
    """
    features, known = _with_covariates(X, covariates, groups)
    pairs = product(features.items(), known.items())
    rows = [(one, other, *_correlate("spearman", a, b)) for (one, a), (other, b) in pairs]
    table = pd.DataFrame(rows, columns=["feature", "covariate", "rho", "p", "n"])
    return table.assign(q=stats.false_discovery_control(table.p.fillna(1)))


def covariate_r2(X: Table, covariates: Table, *, groups: Column = None) -> pd.DataFrame:
    """How much of each covariate a linear model of all features explains (Zanin et al.).

    Columns: "covariate", "r2", "adjusted_r2", "p" (the F-test) and "n". R² is in-sample, and
    high by chance when subjects are few.

    Examples
    --------
    >>> covariate_r2([1, 2, 3, 4], [1, 3, 2, 4]).r2.round(2).item()
    0.64
    """
    features, known = _with_covariates(X, covariates, groups)
    rows = []
    for name, covariate in known.items():
        target, design = covariate.dropna(), features[covariate.notna()]
        target, design = target - target.mean(), (design - design.mean()) / design.std()
        design = design.loc[:, features[covariate.notna()].nunique() > 1]
        weights, _, rank, _ = np.linalg.lstsq(design, target)
        freedom = len(target) - rank - 1
        if freedom < 1 or not rank or target.nunique() < 2:
            raise ValueError(
                f"Covariate {name!r} has {len(target)} subjects for {design.shape[1]} features. R² "
                "needs two more subjects than features, and values that vary."
            )
        unexplained = np.sum((target - design @ weights) ** 2) / np.sum(target**2)
        adjusted = 1 - unexplained * (len(target) - 1) / freedom
        p = stats.beta.cdf(unexplained, freedom / 2, rank / 2)
        rows.append((name, 1 - unexplained, adjusted, p, len(target)))
    return pd.DataFrame(rows, columns=["covariate", "r2", "adjusted_r2", "p", "n"])
