"""The result of `explain`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..evaluation import Evaluation


@dataclass(repr=False, eq=False)
class Explanation:
    """How much each link, and each channel's power, matters to a model.

    `explain` returns this. Printing it shows the verdict and the five most important features.

    Attributes
    ----------
    links : ndarray of shape (n_bands, n_channels, n_channels)
        The importance of each link, from 0 to 1: the absolute value of the mean of its correlations
        with the held-out output and with the label. With more than two classes, the largest counts.
        It is 0 on the diagonal, and for links that the model cannot see.
    power : ndarray of shape (n_bands, n_channels)
        The same for each channel's log power. It is 0 if the model cannot see power.
    bands : list of str
        The names of the bands. If the model computes several kinds of network, they follow each
        other, with names such as "alpha plv".
    channels : list of str
        The names of the channels.
    stability : ndarray of shape (n_bands, n_channels, n_channels)
        The fraction of folds that agree on the sign of each link's pattern.
    stable : ndarray of bool of shape (n_bands, n_channels, n_channels)
        The links to trust. The model beats chance, at least 80% of the folds agree, and the link is
        related to the label at a corrected p of 0.05 or less.
    table : DataFrame
        A row for each link and power that the model sees, the most important first. The columns
        are:

        - "feature": a name, such as "alpha Fz-Cz" for a link or "alpha Fz" for a power.
        - "band", "first", "second": the band and the two channels, which are the same for a power.
        - "measure": the quantity that matters most, such as "imaginary coherency".
        - "importance": as in `links` and `power`.
        - "correlation": the signed correlation with the model's output for "label".
        - "label": the class of that output, or "target" for a regressor.
        - "stability", "stable": as in the attributes of these names.
        - "p_value": the corrected p-value of the relation to the label.
        - "lagged": whether this is a stable link that differs in lagged coupling.
    relies_on : {"coupling", "both", "power", "cannot tell", "nothing"}
        The verdict in a word. A leading link is a stable one with at least 90% of the largest
        importance among the stable links.

        - "coupling": a leading link is lagged, and the power of its channels does not explain that.
        - "both": the same, and a power that the model sees is stable too.
        - "power": such a power is stable, and no link is. This does not rule out coupling.
        - "cannot tell": all other cases in which the model beats chance. It is also the verdict if
          interpolated channels, or the rank of the signals, are related to the label.
        - "nothing": the model was not shown to beat chance, so its pattern means nothing.
    verdict : str
        The verdict and its reasons, in a few sentences.
    evaluation : Evaluation
        The scores and the predictions of the cross-validation that was explained.

    See Also
    --------
    explain : Compute an explanation. Its Notes describe the tests.
    skfc.plot.explanation : Draw the links or the power on the scalp.

    Examples
    --------
    >>> from skfc import datasets, explain, make_classifier
    >>> study = datasets.simulate_study(duration=10, coupling=[0, 0.9])
    >>> explanation = explain(make_classifier("fast"), study.recordings, study.labels, cv=2)
    >>> explanation.links.shape
    (11, 14, 14)
    >>> bool(explanation.table.stable[0]), bool(explanation.table.lagged[0])
    (True, False)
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
    def band_importance(self) -> pd.Series:
        """The largest importance of any link or power in each band, as a Series by band name."""
        return pd.Series(self._importance_by_band_and_channel().max(axis=1), self.bands)

    @property
    def channel_importance(self) -> pd.Series:
        """The largest importance of each channel's links and power, as a Series by channel name."""
        return pd.Series(self._importance_by_band_and_channel().max(axis=0), self.channels)

    def _importance_by_band_and_channel(self) -> Array:
        incoming, outgoing = self.links.max(axis=1), self.links.max(axis=2)
        return np.maximum.reduce([incoming, outgoing, self.power])

    def __repr__(self) -> str:
        top_rows = self.table.head(5).drop(columns=["band", "first", "second"])
        return f"{self.verdict}\n{top_rows.round(3).to_string(index=False)}"
