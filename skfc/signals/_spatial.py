"""The path from which benchmarks still import these two names."""  # TEMP

from ._cleaning._interpolation import spline_weights as spline_weights  # TEMP
from ._cleaning._positions import scalp_positions as scalp_positions  # TEMP
