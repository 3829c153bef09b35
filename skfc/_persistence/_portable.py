"""A copy of a model with nothing in it that belongs to one machine or one person."""

import copyreg
import io
import pickle
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.model_selection import RandomizedSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline

from .._inputs import Recording, labels_of
from .._types import Estimator
from ..search import OptunaSearch


class _Copier(pickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, mne.io.BaseRaw | mne.BaseEpochs | Recording | PurePath):
            raise ValueError(
                f"The model holds a {type(part).__name__}, and a model file holds no recordings "
                "or paths. Take it out of the step that keeps it."
            )
        if isinstance(part, np.ndarray) and labels_of(part).n_axes:
            return np.asarray(part).__reduce__()
        if isinstance(part, pd.Index):  # names of features, which skops cannot write
            return np.array, (part.tolist(), object)
        for kind, changes in _CHANGES.items():
            if isinstance(part, kind):
                state = part.__getstate__()
                state = state | {name: own for name, own in changes(part).items() if name in state}
                return copyreg.__newobj__, (type(part),), state  # type: ignore[attr-defined]
        return NotImplemented


def _of_search(search: Estimator) -> dict[str, Any]:
    """A storage's URL may hold a password, and errors name files."""
    results = getattr(search, "cv_results_", {})
    errors = ["failed" if error else error for error in results.get("error", ())]
    return {"storage": None, "study_": None, "cv_results_": results | {"error": errors}}


def _of_random_search(search: Estimator) -> dict[str, Any]:
    """SciPy's distributions run code as they load, so the candidates drawn stand for them."""
    drawn = getattr(search, "cv_results_", {}).get("params")
    grids = [{name: [value] for name, value in own.items()} for own in drawn or ()]
    return {"param_distributions": grids} if grids else {}


_CHANGES: dict[Any, Callable[[Estimator], dict[str, Any]]] = {
    Pipeline: lambda _: {"memory": None},
    OptunaSearch: _of_search,
    RandomizedSearchCV: _of_random_search,
    # The same neighbours, without an index whose pointers could not be checked.
    (KNeighborsClassifier, KNeighborsRegressor): lambda _: {"_tree": None, "_fit_method": "brute"},
}


def portable(model: Estimator) -> Estimator:
    """Pickle only copies here: its bytes never leave this function."""
    buffer = io.BytesIO()
    try:
        _Copier(buffer).dump(model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"The model cannot be saved: {error}. A model file holds no code, so each function "
            "and class in it must be importable by name."
        ) from error
    copy = pickle.loads(buffer.getvalue())
    vars(copy).pop("about_", None)
    return copy
