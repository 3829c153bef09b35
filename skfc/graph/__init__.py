"""Graphs: networks to features."""

from ._extractor import GraphFeatureExtractor
from ._spectral import SpectralFeatures
from ._weights import threshold_networks, to_networkx

__all__ = ["GraphFeatureExtractor", "SpectralFeatures", "threshold_networks", "to_networkx"]
