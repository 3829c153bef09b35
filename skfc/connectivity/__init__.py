"""Connectivity: signals to networks."""

from ._estimator import ConnectivityEstimator
from ._tangent import TangentFeatures

__all__ = ["ConnectivityEstimator", "TangentFeatures"]
