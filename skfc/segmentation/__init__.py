"""Segmentation: recordings to segments."""

from ._metrics import boundary_metrics, difference_ratio
from ._scan import Scan
from ._segmenter import Segmenter
from ._states import States, summarize_states
from ._stationary import stationary_copy
from ._windower import Windower

__all__ = [
    "Segmenter",
    "States",
    "Windower",
    "boundary_metrics",
    "difference_ratio",
    "stationary_copy",
    "summarize_states",
]
