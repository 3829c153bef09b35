"""Covariates as strata, within which rows are compared, and as the terms of a flexible model."""

import warnings

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.stats import norm, rankdata

from .._checks import listed
from .._inputs import read_covariates, read_keys
from .._numeric import crossed, ratio
from .._types import Array, Column, Table
from ..models import Adjustment

_LEAST_PER_LEVEL = 4  # subjects, on average, for the levels of a column to be strata
_LINEAR_SCALE = 8  # a penalised model then hardly shrinks these terms
_SPLINE_SCALE = 1.5


class Covariates:
    """A table of numbers and text, with a row for each row of X. No label is looked at.

    Attributes
    ----------
    strata : array
        Numbered from 0. Rows of one stratum have the same levels, and similar numbers.
    keys : array or None
        The levels that hold too few subjects to be strata, as when they name the subjects.
    """

    def __init__(self, table: pd.DataFrame, owner: Array) -> None:
        self.owner = owner
        columns = [column.to_numpy() for _, column in table.items()]
        self._numbers = [values for values in columns if values.dtype.kind == "f"]
        levels = [pd.factorize(values)[0] for values in columns if values.dtype.kind != "f"]
        self._levels = [codes for codes in levels if _mean_size(codes, owner) >= _LEAST_PER_LEVEL]
        keys = [codes for codes in levels if _mean_size(codes, owner) < _LEAST_PER_LEVEL]
        self.keys = crossed(*keys) if keys else None
        self.strata = _strata(self._levels, self._numbers, owner)

    @property
    def varies_within_strata(self) -> bool:
        return crossed(self.strata, *self._levels, *self._numbers).max() > self.strata.max()

    def terms(self) -> list[Array]:
        """Blocks of columns (n_rows, n), from the plainest effects to the most flexible."""
        n_rows, strata = len(self.strata), _indicators(self.strata)
        levels = list(map(_indicators, self._levels))
        # Normal scores follow a skewed covariate where its raw values follow its outliers.
        normal = [
            _standard(norm.ppf(rankdata(values) / (n_rows + 1)))[:, np.newaxis]
            for values in self._numbers
        ]
        blocks = [
            [_LINEAR_SCALE * x for x in (*map(_standard, self._numbers), *levels)],
            [_standard(_standard(values) ** 2) for values in self._numbers],
            [strata],
            [*normal, *(_standard(x**2) for x in normal)],
            [a * b for k, a in enumerate(normal) for b in (*normal[:k], *levels)],
            [_spline(values, self.owner.max() + 1) for values in self._numbers],
            [strata * (x - x.T @ strata / strata.sum(axis=0)) / 2 for x in normal],
        ]
        return [np.column_stack([np.empty((n_rows, 0)), *block]) for block in blocks]

    def basis(self) -> Array:
        """All terms and the keys, scaled for a model with a ridge penalty of about 1."""
        return np.hstack(self.terms() + ([] if self.keys is None else [_indicators(self.keys)]))


def _strata(levels: list[Array], numbers: list[Array], owner: Array) -> Array:
    """Cross the columns of few values, then halve by the others while the parts stay large."""
    strata, remaining = np.zeros(len(owner), int), []
    for values in [*levels, *sorted(numbers, key=lambda values: len(np.unique(values)))]:
        if _mean_size(finer := crossed(strata, values), owner) >= _LEAST_PER_LEVEL:
            strata = finer
        elif values.dtype.kind == "f":
            remaining.append(values)
    # Strata grow both narrower and larger with the study.
    least, n_before = 2 * np.sqrt(owner.max() + 1), -1
    while n_before < strata.max():
        n_before = strata.max()
        for values in remaining:
            upper = np.zeros(len(owner), bool)
            for stratum in range(strata.max() + 1):
                rows = np.flatnonzero(strata == stratum)
                above = rankdata(values[rows]) > (len(rows) + 1) / 2
                sizes = [len(np.unique(owner[rows[side]])) for side in (above, ~above)]
                upper[rows] = above & (min(sizes) >= least)
            strata = crossed(strata, upper)
    return strata


def _spline(values: Array, n_subjects: int) -> Array:
    """A cubic spline's basis, with knots at quantiles. It has more of them in a larger study."""
    knots = np.unique(np.quantile(values, np.linspace(0, 1, int(np.sqrt(n_subjects)) + 1)))
    if len(knots) < 3:
        return np.empty((len(values), 0))
    padded = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
    return _SPLINE_SCALE * BSpline.design_matrix(values, padded, 3).toarray()


def _mean_size(codes: Array, owner: Array) -> float:
    """The subjects that a level has, on average."""
    return (crossed(codes, owner).max() + 1) / (codes.max() + 1)


def _indicators(codes: Array) -> Array:
    return (codes[:, np.newaxis] == np.arange(codes.max() + 1)) * 1.0


def _standard(values: Array) -> Array:
    return ratio(values - values.mean(), values.std(), np.ptp(values) > 0)


class Controls:
    """The columns that a score is controlled for.

    Attributes
    ----------
    covariates, keys : Covariates or None
        Of `covariates`, and of `center_by`.
    all : Covariates
        Of both.
    adjustment : Adjustment or None
        The centring of the features.
    notes : list of str
        What a reader of the scores must be told.
    """

    def __init__(self, covariates: Table | None, center_by: Column, y: Array, groups: Array):
        owner = np.unique(groups, return_inverse=True)[1]
        self.covariates = self.keys = self.adjustment = None
        self.notes: list[str] = []
        tables, descriptions, names = [], [], []
        if center_by is not None:
            keys = _keys(center_by, y)
            tables.append(pd.DataFrame({"center_by": keys.astype(str)}))
            self.keys, self.adjustment = Covariates(tables[-1], owner), Adjustment(keys)
            is_by_subject = (pd.Series(groups).groupby(keys).nunique() == 1).all()
            whose = "subject" if is_by_subject else "group"
            descriptions.append("the keys of center_by")
            names.append(f"the {whose}")
            self.notes.append(
                f"Features are centred within each {whose}, so these scores answer another "
                f"question: how a recording differs from the others of its {whose}. A new {whose} "
                "must bring several recordings, unlabelled but in a mix like this study's."
            )
        if covariates is not None:
            table = read_covariates(covariates, len(y))
            descriptions.append(f"the covariates ({listed(table.columns)})")
            if self.keys and self.keys.keys is not None:
                table = pd.concat([table, _centred(table, self.keys.keys)], axis=1)
            tables.append(table)
            self.covariates = Covariates(table, owner)
            names.append("the covariates")
            self.notes.insert(0, f"These scores are of the EEG beyond {descriptions[-1]}.")
        self.all = Covariates(pd.concat(tables, axis=1), owner)
        self.description, self.names = " and ".join(descriptions), " or ".join(names)


def _centred(table: pd.DataFrame, keys: Array) -> pd.DataFrame:
    """The covariates that vary within keys, centred: a centred row also shows its partners'."""
    numbers = pd.get_dummies(table, drop_first=True, dtype=float)
    centred = (numbers - numbers.groupby(keys).transform("mean")).round(9)
    return centred.loc[:, (centred != 0).any().to_numpy()]


def _keys(center_by: Column, y: Array) -> Array:
    values = np.asarray(center_by)
    if values.shape != y.shape or pd.isna(values).any():
        raise ValueError(
            f"center_by must hold one key for each of the {len(y)} rows, none missing."
        )
    keys, names = pd.factorize(read_keys(values, "center_by"))
    uniform = (pd.Series(y).groupby(keys).nunique() == 1).to_numpy()
    if uniform.all():
        raise ValueError(
            "Each key of center_by has rows of one label only, so centring would erase all "
            "difference. Centre within something that holds several labels."
        )
    if uniform.any():
        warnings.warn(
            f"center_by: {listed(names[uniform])} has one label only, so its rows do not count "
            "in the scores.",
            stacklevel=4,
        )
    return keys
