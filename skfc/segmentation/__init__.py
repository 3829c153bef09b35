"""Segmentation: recordings to segments."""

from ._evaluation import boundary_metrics, difference_ratio, stationary_copy
from ._fixed_windows import Windower
from ._scan import Scan
from ._segmenter import Segmenter
from ._states import States, summarize_states

__all__ = [
    "Segmenter",
    "States",
    "Windower",
    "boundary_metrics",
    "difference_ratio",
    "stationary_copy",
    "summarize_states",
]
