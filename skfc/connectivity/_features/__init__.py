"""Transformers that turn covariances and spectra into tables of features."""

from ._base import NetworkStep, map_networks
from ._profile import CovarianceProfile, power_and_coherence
from ._rhythms import RhythmFeatures
from ._tangent import TangentFeatures

__all__ = [
    "CovarianceProfile",
    "NetworkStep",
    "RhythmFeatures",
    "TangentFeatures",
    "map_networks",
    "power_and_coherence",
]
