"""Reading `covariates` and `center_by`, and turning them into strata and regression terms.

Nothing here changes a score. `_deconfounding` does that, with the strata and the terms.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.stats import norm, rankdata

from .._checks import format_list
from .._fitting import GroupCentering
from .._inputs import read_covariates, read_keys
from .._numeric import combination_codes, safe_divide
from .._types import Array, Column, Table
from ._splits import encode

_MIN_SUBJECTS_PER_LEVEL = 4  # on average, for the levels of a column to be strata
_LINEAR_SCALE = 8  # so large that a penalised model hardly shrinks the linear terms
_SPLINE_SCALE = 1.5


class Controls:
    """Everything that the scores are controlled for: the covariates and the keys of `center_by`.

    Attributes
    ----------
    covariates : Covariates or None
        The columns of `covariates`.
    center_covariate : Covariates or None
        The keys of `center_by`, as a covariate.
    combined : Covariates
        Both together.
    centering : GroupCentering or None
        Centres the features within each key of `center_by`.
    description, short_names : str
        How messages name the controls, in full and in short.
    notes : list of str
        What a reader of the scores must be told.
    """

    def __init__(
        self, covariates: Table | None, center_by: Column, y: Array, groups: Array
    ) -> None:
        subjects = encode(groups)
        self.covariates: Covariates | None = None
        self.center_covariate: Covariates | None = None
        self.centering: GroupCentering | None = None
        self.notes: list[str] = []
        tables, descriptions, short_names = [], [], []

        if center_by is not None:
            keys = _read_center_by(center_by, y)
            table = pd.DataFrame({"center_by": keys.astype(str)})
            self.center_covariate = Covariates(table, subjects)
            self.centering = GroupCentering(keys)
            is_by_subject = (pd.Series(groups).groupby(keys).nunique() == 1).all()
            unit = "subject" if is_by_subject else "group"
            tables.append(table)
            descriptions.append("the keys of center_by")
            short_names.append(f"the {unit}")
            self.notes.append(
                f"Features are centred within each {unit}, so these scores answer another "
                f"question: how a recording differs from the others of its {unit}. A new {unit} "
                "must bring several recordings, unlabelled but in a mix like this study's."
            )

        if covariates is not None:
            table = read_covariates(covariates, len(y))
            description = f"the covariates ({format_list(table.columns)})"
            small_levels = self.center_covariate.small_levels if self.center_covariate else None
            if small_levels is not None:
                table = pd.concat([table, _centred_covariates(table, small_levels)], axis=1)
            self.covariates = Covariates(table, subjects)
            tables.append(table)
            descriptions.append(description)
            short_names.append("the covariates")
            self.notes.insert(0, f"These scores are of the EEG beyond {description}.")

        self.combined = Covariates(pd.concat(tables, axis=1), subjects)
        self.description = " and ".join(descriptions)
        self.short_names = " or ".join(short_names)


def _read_center_by(center_by: Column, y: Array) -> Array:
    """Check the keys of `center_by`, and number them from 0."""
    values = np.asarray(center_by)
    if values.shape != y.shape or pd.isna(values).any():
        raise ValueError(
            f"center_by must hold one key for each of the {len(y)} rows, none missing."
        )
    keys, names = pd.factorize(read_keys(values, "center_by"))
    has_one_label = (pd.Series(y).groupby(keys).nunique() == 1).to_numpy()
    if has_one_label.all():
        raise ValueError(
            "Each key of center_by has rows of one label only, so centring would erase all "
            "difference. Centre within something that holds several labels."
        )
    if has_one_label.any():
        warnings.warn(
            f"center_by: {format_list(names[has_one_label])} has one label only, so its rows do "
            "not count in the scores.",
            stacklevel=5,
        )
    return keys


def _centred_covariates(table: pd.DataFrame, keys: Array) -> pd.DataFrame:
    """Centre the covariates within each key, and return those that vary within a key.

    Centred features also reflect the covariates of the key's other rows, so the scores must be
    controlled for these columns too.
    """
    numbers = pd.get_dummies(table, drop_first=True, dtype=float)
    centred = (numbers - numbers.groupby(keys).transform("mean")).round(9)
    varies = (centred != 0).any().to_numpy()
    return centred.loc[:, varies]


class Covariates:
    """A table of numbers and text, with a row for each row of X. No label is used here.

    Attributes
    ----------
    subjects : ndarray of shape (n_rows,)
        Each row's subject, numbered from 0.
    n_subjects : int
        The number of subjects.
    strata : ndarray of shape (n_rows,)
        Numbered from 0. The rows of one stratum have the same levels of text and similar numbers.
    small_levels : ndarray of shape (n_rows,) or None
        The crossed levels of the text columns that have too few subjects a level to be strata,
        such as the names of subjects or families.
    """

    def __init__(self, table: pd.DataFrame, subjects: Array) -> None:
        self.subjects = subjects
        self.n_subjects = subjects.max() + 1
        self._numeric: list[Array] = []
        self._categorical: list[Array] = []
        small_level_columns = []
        for _, column in table.items():
            values = column.to_numpy()
            if values.dtype.kind == "f":
                self._numeric.append(values)
                continue
            levels, _ = pd.factorize(values)
            if _has_large_levels(levels, subjects):
                self._categorical.append(levels)
            else:
                small_level_columns.append(levels)
        self.small_levels = combination_codes(*small_level_columns) if small_level_columns else None
        self.strata = _make_strata(self._categorical, self._numeric, subjects)

    @property
    def varies_within_strata(self) -> bool:
        """Whether the strata leave some differences in the covariates to be weighted away."""
        return (
            combination_codes(self.strata, *self._categorical, *self._numeric).max()
            > self.strata.max()
        )

    def terms(self) -> list[Array]:
        """Return blocks of regression terms, from the plainest effects to the most flexible.

        Each block has the shape (n_rows, n_terms), and may have no terms.
        """
        n_rows = len(self.strata)
        stratum_indicators = _one_hot(self.strata)
        level_indicators = [_one_hot(levels) for levels in self._categorical]
        standardized = [_standardize(values) for values in self._numeric]
        # Normal scores follow a skewed covariate, where its raw values would follow its outliers.
        normal_scores = [_normal_scores(values)[:, np.newaxis] for values in self._numeric]

        linear = [_LINEAR_SCALE * term for term in standardized + level_indicators]
        quadratic = [_standardize(term**2) for term in standardized]
        rank_based = normal_scores + [_standardize(term**2) for term in normal_scores]
        interactions = []
        for index, term in enumerate(normal_scores):
            interactions += [term * other for other in normal_scores[:index] + level_indicators]
        splines = [_spline_basis(values, self.n_subjects) for values in self._numeric]
        slopes_within_strata = []
        for term in normal_scores:
            stratum_means = term.T @ stratum_indicators / stratum_indicators.sum(axis=0)
            slopes_within_strata.append(stratum_indicators * (term - stratum_means) / 2)

        blocks = [
            linear,
            quadratic,
            [stratum_indicators],
            rank_based,
            interactions,
            splines,
            slopes_within_strata,
        ]
        return [np.column_stack([np.empty((n_rows, 0)), *block]) for block in blocks]

    def design_matrix(self) -> Array:
        """Return all terms and the small levels, scaled for a ridge penalty of about 1."""
        blocks = self.terms()
        if self.small_levels is not None:
            blocks.append(_one_hot(self.small_levels))
        return np.hstack(blocks)


def _make_strata(categorical: list[Array], numeric: list[Array], subjects: Array) -> Array:
    """Number each row's stratum.

    The columns with few values are crossed, as long as the strata stay large enough. The other
    numeric columns then take turns to halve each stratum at its median.
    """
    strata = np.zeros(len(subjects), int)
    continuous = []
    fewest_values_first = sorted(numeric, key=lambda values: len(np.unique(values)))
    for values in categorical + fewest_values_first:
        finer_strata = combination_codes(strata, values)
        if _has_large_levels(finer_strata, subjects):
            strata = finer_strata
        elif values.dtype.kind == "f":
            continuous.append(values)

    # With this limit, the strata of a larger study are both narrower and larger.
    min_subjects = 2 * np.sqrt(subjects.max() + 1)
    while True:
        last_stratum = strata.max()
        for values in continuous:
            strata = _halve_strata(strata, values, subjects, min_subjects)
        if strata.max() == last_stratum:
            return strata


def _halve_strata(strata: Array, values: Array, subjects: Array, min_subjects: float) -> Array:
    """Split each stratum at its median of `values`, if both halves keep `min_subjects`."""
    is_in_upper_half = np.zeros(len(subjects), bool)
    for stratum in range(strata.max() + 1):
        rows = np.flatnonzero(strata == stratum)
        is_above = rankdata(values[rows]) > (len(rows) + 1) / 2
        sizes = [len(np.unique(subjects[rows[half]])) for half in (is_above, ~is_above)]
        if min(sizes) >= min_subjects:
            is_in_upper_half[rows] = is_above
    return combination_codes(strata, is_in_upper_half)


def _has_large_levels(levels: Array, subjects: Array) -> bool:
    """Tell whether the levels have enough subjects, on average, to be strata."""
    subjects_per_level = (combination_codes(levels, subjects).max() + 1) / (levels.max() + 1)
    return subjects_per_level >= _MIN_SUBJECTS_PER_LEVEL


def _spline_basis(values: Array, n_subjects: int) -> Array:
    """Return a cubic spline basis with knots at quantiles. A larger study gets more knots."""
    quantiles = np.linspace(0, 1, int(np.sqrt(n_subjects)) + 1)
    knots = np.unique(np.quantile(values, quantiles))
    if len(knots) < 3:
        return np.empty((len(values), 0))
    padded_knots = np.pad(knots, 3, mode="edge")
    return _SPLINE_SCALE * BSpline.design_matrix(values, padded_knots, 3).toarray()


def _one_hot(levels: Array) -> Array:
    return (levels[:, np.newaxis] == np.arange(levels.max() + 1)).astype(float)


def _standardize(values: Array) -> Array:
    """Scale to a mean of 0 and a variance of 1. A constant column becomes 0."""
    return safe_divide(values - values.mean(), values.std(), np.ptp(values) > 0)


def _normal_scores(values: Array) -> Array:
    """Replace the values by the normal quantiles of their ranks."""
    return _standardize(norm.ppf(rankdata(values) / (len(values) + 1)))
