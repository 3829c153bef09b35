"""The connectivity methods.

- A `MethodSpec` (`_table.py`) is a method's row in the table `METHODS`. It names the method's
  algorithms, and says what its networks are like.
- An `Algorithm` (`_algorithm.py`) computes networks, given signals and the user's `Settings`.
- A `Method` (`_method.py`) is what estimators call. It looks up the row, checks the settings, runs
  the algorithm and cleans up the result.

The other modules hold the algorithms and their formulas.
"""

from ._method import Method
from ._multitaper import default_bandwidth
from ._running import RunningNetworks
from ._table import COVARIANCES, METHODS, method_names, method_spec
from ._welch import ShortTimeSpectra, Welch

__all__ = [
    "COVARIANCES",
    "METHODS",
    "Method",
    "RunningNetworks",
    "ShortTimeSpectra",
    "Welch",
    "default_bandwidth",
    "method_names",
    "method_spec",
]
