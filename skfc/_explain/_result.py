"""What `explain` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..evaluation import Evaluation


@dataclass(repr=False, eq=False)
class Explanation:
    """How much each link, and each channel's power, matters to a model.

    Attributes
    ----------
    links : array (n_bands, n_channels, n_channels)
        From 0 to 1: the size of the mean of a link's correlations with the held-out output and
        with the label. It is 0 on the diagonal, and for links that the model cannot see.
    power : array (n_bands, n_channels)
        The same for log power; 0 if the model cannot see power.
    bands, channels : list of str
        The names of those axes.
    band_importance, channel_importance : Series
        By name, the largest value of `links` and `power` there.
    stability : array, shaped like `links`
        The share of folds that agree on a link's sign.
    stable : array of bool, shaped like `links`
        The links to trust: the model beats chance, 80% of the folds agree, and the link goes
        with the label at a corrected p of 0.05.
    table : DataFrame
        Links and power, largest first: "feature", "band", "first", "second" (channels), "measure",
        "importance", the signed "correlation" with the output for "label", "stability",
        "p_value", "stable" and "lagged": whether a stable link differs in lagged coupling.
    relies_on : {"coupling", "power", "both", "cannot tell", "nothing"}
        "coupling" and "both" need a leading stable link to be lagged. "nothing": the model was
        not shown to beat chance.
    verdict : str
        That, and why, in words.
    evaluation : Evaluation
        Of the same folds.
    """

    links: Array
    power: Array
    bands: list[str]
    channels: list[str]
    stability: Array
    stable: Array
    table: pd.DataFrame
    relies_on: str
    verdict: str
    evaluation: Evaluation

    @property
    def _nodal(self) -> Array:
        return np.maximum.reduce([self.links.max(axis=1), self.links.max(axis=2), self.power])

    @property
    def band_importance(self) -> pd.Series:
        return pd.Series(self._nodal.max(axis=1), self.bands)

    @property
    def channel_importance(self) -> pd.Series:
        return pd.Series(self._nodal.max(axis=0), self.channels)

    def __repr__(self) -> str:
        leading = self.table.head(5).drop(columns=["band", "first", "second"])
        return f"{self.verdict}\n{leading.round(3).to_string(index=False)}"
