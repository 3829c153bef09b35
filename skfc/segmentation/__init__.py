"""Cut recordings into segments, and evaluate the result.

`Windower` cuts windows of a fixed length. `Segmenter` cuts where the functional network changes,
either by the sliding-window method of Xu et al. (2023) or by a scan with a controlled error rate.
"""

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
