"""The report's section on what cleaning did to each class and each recording."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._composition import nested_estimators
from .._types import Column, Estimator
from ..models import Cut, equal_windows
from ..signals import Cleaner, CleaningRecord, cleaning_table


def find_cleaner(models: Iterable[Estimator]) -> Cleaner | None:
    """The first Cleaner inside any of the models."""
    parts = nested_estimators(list(models))
    return next((part for part in parts if isinstance(part, Cleaner)), None)


def cleaned_windows(cleaner: Cleaner | None, length: float) -> Cut:
    """The step that cleans a recording and cuts it into windows, for the figure of networks.

    It does not re-reference, since the figure shows the study's channels as they were recorded.
    """
    windows = equal_windows(length, None)
    if cleaner is None:
        return Cut(windows)
    cleaner = clone(cleaner).set_params(reference=None, recording_reference=None)
    return Cut(Pipeline([("clean", cleaner), ("cut", windows)]))


def cleaning_section(
    records: Sequence[CleaningRecord], names: Sequence[str], groups: Column
) -> dict[str, Any]:
    """The variables of cleaning.html, from one record, name and class for each recording."""
    table = cleaning_table(records).assign(name=list(names), group=np.asarray(groups))
    classes = [_class_summary(name, rows) for name, rows in table.groupby("group")]
    recordings = table.fillna({"mains": 0, "second_mains": 0}).to_dict("records")
    return {"classes": classes, "recordings": recordings}


def _class_summary(name: Any, rows: pd.DataFrame) -> dict[str, Any]:
    line_frequencies = Counter(rows[["mains", "second_mains"]].stack().dropna())
    bad_channels = Counter(rows["bad_channels"].explode().dropna())
    means = rows[["n_bad_channels", "share_marked", "share_damped"]].mean()
    return {
        "name": name,
        "size": len(rows),
        "mains": sorted(line_frequencies.items()),
        "with_bad": int((rows["n_bad_channels"] > 0).sum()),
        "channels": bad_channels.most_common(3),
        "n_not_done": int((rows["not_done"] != "").sum()),
        **means.to_dict(),
    }
