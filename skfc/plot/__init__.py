"""Plot networks, segmentations, features and the results of models.

Each function draws into the axes `ax`, or into a new figure if there are none, and returns the
axes. The colours can be told apart by colour-blind readers.
"""

from ._dynamics import rdfc_patterns, rdfc_scores, stability_curves
from ._evaluation import confusion, predictions, roc, search_surface
from ._inspection import boxes, explanation, timeline
from ._networks import circle, matrix, scalp_network, scalp_values
from ._segmentation import node_importance, segmentation
from ._style import colour, escape_mathtext

__all__ = [
    "boxes",
    "circle",
    "confusion",
    "explanation",
    "matrix",
    "node_importance",
    "predictions",
    "rdfc_patterns",
    "rdfc_scores",
    "roc",
    "scalp_network",
    "scalp_values",
    "search_surface",
    "segmentation",
    "stability_curves",
    "timeline",
]
