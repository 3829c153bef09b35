"""What `evaluate` does with `covariates` and `center_by`."""

import warnings

import numpy as np
import pandas as pd

from .._checks import listed
from .._inputs import read_covariates, read_keys
from .._types import Array, Column, Table
from ..models import Adjustment
from ._covariates import Covariates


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
