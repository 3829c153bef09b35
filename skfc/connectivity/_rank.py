"""Finding signals whose channels are linearly dependent."""

import warnings

import numpy as np

from .._inputs import is_constant
from .._numeric import ratio
from .._types import Array
from ..signals import in_bands

# Of the correlation matrix's eigenvalues. A file's rounding leaves a lost dimension above 0, but
# far below the next one, while the small eigenvalues of intact EEG fall off gradually.
_ZERO, _SMALL, _GAP = 1e-12, 1e-3, 30


def is_rank_deficient(signals: Array) -> Array:
    """For each of (n, n_channels, n_times). Flat channels do not count."""
    n_channels, n_times = signals.shape[1:]
    if n_times <= n_channels:  # so few time points cannot tell
        return np.zeros(len(signals), bool)
    centred = next(in_bands(signals, [None], None))
    products = centred @ centred.mT
    scales = ratio(1, np.sqrt(np.diagonal(products, axis1=1, axis2=2)), ~is_constant(signals))
    correlations = products * scales[:, :, np.newaxis] * scales[:, np.newaxis]
    correlations[:, range(n_channels), range(n_channels)] = 1
    values = np.linalg.eigvalsh(correlations)
    # A gap among the largest is that of a strong common signal, and no loss.
    lower, upper = values[:, : n_channels // 2], values[:, 1 : n_channels // 2 + 1]
    return (values[:, 0] < _ZERO) | ((lower < _SMALL) & (upper > _GAP * lower)).any(axis=1)


def warn_if_rank_deficient(signals: Array, method: str) -> None:
    if is_rank_deficient(signals).any():
        warnings.warn(
            "The signals are rank-deficient, as after an average reference, interpolation or ICA. "
            f"Each channel then holds a share of the others, so links of {method!r} can be false "
            "or point the wrong way. Use the recorded reference and no interpolated channel. "
            "Leaving out a channel ends this warning, but does not undo the mixing.",
            stacklevel=2,
        )
