"""The types that a model file may name, beyond those that skops trusts, and a check of trees."""

import importlib
import inspect
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._compat import current_path
from .._composition import reachable_objects
from .._fitting import FoldsByLabels
from .._inputs import Layout, SkfcEstimator
from .._types import Array
from ..connectivity import Method, Welch
from ..dynamics import RankCounter
from ..models import TrainingStatistics
from ..segmentation import Scan

# Importing these defines all of skfc's estimators.
_ESTIMATOR_PACKAGES = ("skfc.models", "skfc.search")
# The classes, other than estimators, that skfc's fitted estimators hold. They hold numbers only.
_STATE_CLASSES = (RankCounter, TrainingStatistics, FoldsByLabels, Layout, Method, Scan, Welch)
# Plain holders of numbers, and functions of numbers. None of them touches a file or runs a name.
_NAMES_BY_MODULE = {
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
# Modules of which all public classes and scoring functions are trusted.
_WHOLE_MODULES = (
    "optuna.distributions",
    "sklearn.gaussian_process.kernels",
    "sklearn.metrics._classification",
    "sklearn.metrics._ranking",
    "sklearn.metrics._regression",
    "sklearn.model_selection._split",
)


def full_name(type_or_name: Any) -> str:
    """Today's dotted path of a class or function, given as itself or by any release's path."""
    if isinstance(type_or_name, str):
        return current_path(type_or_name)
    return f"{type_or_name.__module__}.{type_or_name.__name__}"


def is_trusted(name: str) -> bool:
    """Whether a model file may name this type. The name is compared, and never imported."""
    return full_name(name) in _trusted_names()


@cache
def _trusted_names() -> frozenset[str]:
    from imblearn.utils.testing import all_estimators

    for package in _ESTIMATOR_PACKAGES:
        importlib.import_module(package)
    trusted: list[Any] = [
        cls for cls in _subclasses(SkfcEstimator) if cls.__module__.startswith("skfc.")
    ]
    trusted += _STATE_CLASSES
    trusted += [cls for _, cls in all_estimators() if cls.__module__.startswith("imblearn.")]
    for module in _WHOLE_MODULES:
        trusted += _public_classes_and_scores(module)
    for module, names in _NAMES_BY_MODULE.items():
        trusted += [f"{module}.{name}" for name in names.split()]
    return frozenset(map(full_name, trusted))


def _public_classes_and_scores(module: str) -> Iterator[Any]:
    for name, member in vars(importlib.import_module(module)).items():
        is_score = name.endswith(("_score", "_error", "_loss", "corrcoef"))
        is_defined_here = getattr(member, "__module__", "") == module
        if (inspect.isclass(member) or is_score) and is_defined_here and not name.startswith("_"):
            yield member


def _subclasses(cls: type) -> Iterator[type]:
    child: type
    for child in cls.__subclasses__():
        yield child
        yield from _subclasses(child)


def check_trees(model: Any) -> None:
    """Refuse a model in which a decision tree has an index that is out of bounds.

    scikit-learn follows these indices unchecked, which is why skops does not trust trees.
    """
    for part in reachable_objects(model):
        if not isinstance(part, BaseEstimator):
            continue
        state = vars(part)
        for left, right, features, is_split in _tree_arrays(state):
            n_nodes, splits = len(left), np.flatnonzero(is_split)
            children = np.array([left[splits], right[splits]])
            # A child comes after its parent, so that no path can loop.
            has_valid_children = ((splits < children) & (children < n_nodes)).all()
            used = features[splits]
            has_valid_features = ((used >= 0) & (used < state.get("n_features_in_", 0))).all()
            if not (n_nodes and has_valid_children and has_valid_features):
                raise ValueError("a decision tree in it points outside itself")


def _tree_arrays(state: dict[str, Any]) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For each tree of an estimator: its nodes' two children, feature, and whether they split."""
    for predictors in state.get("_predictors", ()):  # of histogram gradient boosting
        for nodes in (predictor.nodes for predictor in predictors):
            yield nodes["left"], nodes["right"], nodes["feature_idx"], nodes["is_leaf"] == 0
    tree: Any = state.get("tree_")
    if hasattr(tree, "children_left"):
        yield tree.children_left, tree.children_right, tree.feature, tree.children_left != -1
