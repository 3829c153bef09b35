"""Whether a model learns at all, and whether it searches."""

from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.preprocessing import FunctionTransformer

from .._cache import PIPELINES, is_fixed
from .._types import Estimator
from ._recording_classifier import RecordingClassifier, RecordingRegressor


def is_frozen(model: Estimator) -> bool:
    """Whether the model predicts the same whatever it is fitted on."""
    if type(model) in PIPELINES:
        return all(is_fixed(step) or is_frozen(step) for _, step in model.steps)
    if type(model) in (VotingClassifier, VotingRegressor):
        return all(member == "drop" or is_frozen(member) for _, member in model.estimators)
    if type(model) in (RecordingClassifier, RecordingRegressor, FixedThresholdClassifier):
        return is_frozen(model.estimator)
    return isinstance(model, FrozenEstimator) or type(model) is FunctionTransformer


def has_search(model: Estimator) -> bool:
    """Whether the model, or any part of it, tries a grid or distributions of parameters."""
    names = (name.rpartition("__")[2] for name in model.get_params())
    return any(name in ("param_grid", "param_distributions", "search_spaces") for name in names)
