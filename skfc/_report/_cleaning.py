"""The page's section on what cleaning did, by class."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._cache import Cut
from .._types import Column, Estimator
from ..models import equal_windows
from ..signals import Cleaner, Cleaning, cleaning_table


def cleaner_in(models: Iterable[Estimator]) -> Cleaner | None:
    """The first that any of the models holds."""
    parts = (part for model in models for part in model.get_params().values())
    return next((part for part in parts if isinstance(part, Cleaner)), None)


def windows_after(cleaner: Cleaner | None, length: float) -> Cut:
    """Windows of the study's own channels, so under the recordings' own reference."""
    windows = equal_windows(length, None)
    if cleaner is None:
        return Cut(windows)
    cleaner = clone(cleaner).set_params(reference=None, recording_reference=None)
    return Cut(Pipeline([("clean", cleaner), ("cut", windows)]))


def cleaning_section(
    records: Sequence[Cleaning], names: Sequence[str], groups: Column
) -> dict[str, Any]:
    table = cleaning_table(records).assign(name=list(names), group=np.asarray(groups))
    classes = [
        {
            "name": group,
            "size": len(own),
            "mains": sorted(Counter(own[["mains", "second_mains"]].stack().dropna()).items()),
            "with_bad": int((own["n_bad_channels"] > 0).sum()),
            "channels": Counter(own["bad_channels"].explode().dropna()).most_common(3),
            "n_not_done": int((own["not_done"] != "").sum()),
        }
        | own[["n_bad_channels", "share_marked", "share_damped"]].mean().to_dict()
        for group, own in table.groupby("group")
    ]
    rows = table.fillna({"mains": 0, "second_mains": 0}).to_dict("records")
    return {"classes": classes, "recordings": rows}
