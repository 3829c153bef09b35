"""Graphs: networks to features."""

from ._extractor import (
    ABBAS_FEATURES,
    GraphFeatureExtractor,
    named_features,
)
from ._graphs import Graphs
from ._measures import NODAL, resolve
from ._networkx import to_networkx
from ._spectral import SpectralFeatures
from ._thresholding import threshold_networks
from ._weights import to_weights, undirected

__all__ = ["GraphFeatureExtractor", "SpectralFeatures", "threshold_networks", "to_networkx"]
