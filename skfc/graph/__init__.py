"""Graph theory: turn connectivity networks into tables of features.

`GraphFeatureExtractor` computes topological measures, and `SpectralFeatures` computes measures of
a network's eigenvalues. A network is read as weights (``_weights``), thresholded
(``_thresholding``), wrapped in a `Graphs` that caches shared results (``_graphs``), and measured
(``_measures``).

To add a graph measure:

1. Write a function from `Graphs` to an array in ``_measures.py``.
2. Enter it in one of the tables at the end of that module: `GLOBAL` for one value per graph,
   `NODAL` for one per node. If it is defined for directed graphs, list it in `FOR_DIRECTED` too.
3. Explain it in a line of the docstring of `GraphFeatureExtractor`.

A spectral feature is added in the same way, to `SPECTRAL_FEATURES` in ``_spectral.py``.
"""

from ._extractor import ABBAS_FEATURES, GraphFeatureExtractor, named_features
from ._graphs import Graphs
from ._measures import NODAL, resolve_measure
from ._networkx import to_networkx
from ._spectral import SpectralFeatures
from ._thresholding import threshold_networks
from ._weights import undirected_weights, weights_for_method

__all__ = ["GraphFeatureExtractor", "SpectralFeatures", "threshold_networks", "to_networkx"]
