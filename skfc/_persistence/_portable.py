"""Copying a model without its paths, passwords and recordings, in a form that skops can write."""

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


class _PortablePickler(pickle.Pickler):
    """Visits every object in a model, and refuses or replaces those that must not be saved."""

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
        for estimator_class, replacements_for in _REPLACED_ATTRIBUTES.items():
            if isinstance(part, estimator_class):
                state = dict(part.__getstate__())
                replacements = replacements_for(part)
                state |= {name: replacements[name] for name in replacements.keys() & state.keys()}
                return copyreg.__newobj__, (type(part),), state  # type: ignore[attr-defined]
        return NotImplemented


def _without_storage(search: Estimator) -> dict[str, Any]:
    """Drop a search's storage, whose URL may hold a password, and its errors, which name files."""
    results = getattr(search, "cv_results_", {})
    errors = ["failed" if error else error for error in results.get("error", ())]
    return {"storage": None, "study_": None, "cv_results_": results | {"error": errors}}


def _without_distributions(search: Estimator) -> dict[str, Any]:
    """Replace SciPy's distributions, which run code as they load, by the candidates drawn."""
    drawn = getattr(search, "cv_results_", {}).get("params")
    grids = [{name: [value] for name, value in params.items()} for params in drawn or ()]
    return {"param_distributions": grids} if grids else {}


# For each class, a function from an estimator to the attributes that its saved copy has instead.
_REPLACED_ATTRIBUTES: dict[Any, Callable[[Estimator], dict[str, Any]]] = {
    Pipeline: lambda _: {"memory": None},
    OptunaSearch: _without_storage,
    RandomizedSearchCV: _without_distributions,
    # Brute force finds the same neighbours, and a tree's pointers could not be checked on loading.
    (KNeighborsClassifier, KNeighborsRegressor): lambda _: {"_tree": None, "_fit_method": "brute"},
}


def portable_copy(model: Estimator) -> Estimator:
    """Copy a model for saving. Pickle only makes the copy: its bytes never leave this function."""
    buffer = io.BytesIO()
    try:
        _PortablePickler(buffer).dump(model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"The model cannot be saved: {error}. A model file holds no code, so each function "
            "and class in it must be importable by name."
        ) from error
    copy = pickle.loads(buffer.getvalue())
    vars(copy).pop("about_", None)
    return copy
