"""skfc's own list: the types that a model file may name, beyond those that skops trusts."""

import importlib
import inspect
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._compat import current_path
from .._inputs import Base, Layout
from ..connectivity import Method, Welch
from ..dynamics import Contest
from ..models import Familiar, FoldsByLabels
from ..segmentation import Scan

# Importing these defines all of skfc's estimators.
_PACKAGES = ("skfc.models", "skfc.search")
# skfc's own holders of numbers, which fitted estimators contain.
_STATE_CLASSES = (Contest, Familiar, FoldsByLabels, Layout, Method, Scan, Welch)
# Plain holders of numbers, and functions of numbers. None of them touches a file or runs a name.
_LISTED = {
    "builtins": "dict slice complex object",
    "imblearn.pipeline": "Pipeline",
    "numpy": "dtype abs mean median nan_to_num ravel real std var",
    "sklearn.calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "sklearn.compose._column_transformer": "make_column_selector",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.feature_selection._mutual_info": "mutual_info_classif mutual_info_regression",
    "sklearn.feature_selection._univariate_selection": "chi2 f_classif f_regression r_regression",
    "sklearn.gaussian_process._gpc": "_BinaryGaussianProcessClassifierLaplace",
    "sklearn.metrics._scorer": "_CurveScorer _MultimetricScorer _PassthroughScorer _Scorer",
    "sklearn.model_selection._split": "_CVIterableWrapper",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "sklearn.tree._tree": "Tree",
    "sklearn.utils._bunch": "Bunch",
    "sklearn.utils._metadata_requests": "MetadataRequest MethodMetadataRequest",
}
# All public classes of these, and their functions that score.
_WHOLE = (
    "optuna.distributions",
    "sklearn.gaussian_process.kernels",
    "sklearn.metrics._classification",
    "sklearn.metrics._ranking",
    "sklearn.metrics._regression",
    "sklearn.model_selection._split",
)


def name_of(kind: Any) -> str:
    """Today's full name of a class or function, given as itself or by a name from any release."""
    return current_path(kind) if isinstance(kind, str) else f"{kind.__module__}.{kind.__name__}"


def is_listed(name: str) -> bool:
    """Nothing is imported by a name that a file gives."""
    return name_of(name) in _listed()


@cache
def _listed() -> frozenset[str]:
    from imblearn.utils.testing import all_estimators

    for package in _PACKAGES:
        importlib.import_module(package)
    kinds = [kind for kind in _subclasses(Base) if kind.__module__.startswith("skfc.")]
    kinds += _STATE_CLASSES
    kinds += [kind for _, kind in all_estimators() if kind.__module__.startswith("imblearn.")]
    for module in _WHOLE:
        for name, own in vars(importlib.import_module(module)).items():
            is_score = name.endswith(("_score", "_error", "_loss", "corrcoef"))
            is_wanted = inspect.isclass(own) or is_score
            if is_wanted and getattr(own, "__module__", "") == module and name[0] != "_":
                kinds.append(own)
    named = {f"{module}.{own}" for module, names in _LISTED.items() for own in names.split()}
    return frozenset({*named, *map(name_of, kinds)})


def _subclasses(kind: type) -> list[type]:
    children: list[type] = kind.__subclasses__()
    return [own for child in children for own in (child, *_subclasses(child))]


def check_trees(model: Any) -> None:
    """scikit-learn follows a tree's indices unchecked, which is why skops does not trust trees."""
    for part in _parts(model, set()):
        if not isinstance(part, BaseEstimator):
            continue
        state = vars(part)
        trees = [tree.nodes for own in state.get("_predictors", ()) for tree in own]
        indices = [(t["left"], t["right"], t["feature_idx"], t["is_leaf"] == 0) for t in trees]
        if hasattr(tree := state.get("tree_"), "children_left"):
            left = tree.children_left
            indices.append((left, tree.children_right, tree.feature, left != -1))
        for left, right, features, is_fork in indices:
            at, n_nodes = np.flatnonzero(is_fork), len(left)
            onward = all(((at < own[at]) & (own[at] < n_nodes)).all() for own in (left, right))
            known = (features[at] >= 0) & (features[at] < state.get("n_features_in_", 0))
            if not (n_nodes and onward and known.all()):
                raise ValueError("a decision tree in it points outside itself")


def _parts(part: Any, seen: set[int]) -> Iterator[Any]:
    if id(part) in seen or isinstance(part, type):
        return
    seen.add(id(part))
    yield part
    children: Any = getattr(part, "__dict__", {}).values()
    if isinstance(part, dict):
        children = part.values()
    elif isinstance(part, list | tuple):
        children = part
    elif isinstance(part, np.ndarray) and part.dtype == object:
        children = part.flat
    for child in children:
        yield from _parts(child, seen)
