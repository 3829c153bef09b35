"""Element-wise steps on stacks of weights, which NumPy does several times slower."""

import numpy as np

from .._jit import kernel, simd_kernel
from .._types import Array


@simd_kernel
def _cube_roots(values: Array, out: Array) -> None:
    # A third of the exponent's bits gives the inverse root within 4%. Newton's steps on the
    # inverse need no division, and four of them reach full precision.
    guess, bits = out.view(np.uint64), values.view(np.uint64)
    for i in range(len(values)):
        third = ((bits[i] >> np.uint64(32)) * np.uint64(0x55555556)) >> np.uint64(32)
        guess[i] = (np.uint64(0x553EF0FF) - third) << np.uint64(32)
    for i in range(len(values)):
        x, inverse = values[i], out[i]
        for _ in range(4):
            inverse *= 4 / 3 - (x * inverse) * (inverse * inverse) * (1 / 3)
        out[i] = x * inverse * inverse if x > 1e-300 else 0.0


@kernel
def cube_roots(weights: Array) -> Array:
    """`np.cbrt` of finite weights that are not negative."""
    result = np.empty_like(weights)
    for g in range(len(weights)):
        _cube_roots(weights[g].reshape(-1), result[g].reshape(-1))
    return result


@simd_kernel
def degrees(weights: Array) -> Array:
    result = np.empty(weights.shape[:2])
    for g, node in np.ndindex(result.shape):
        links, count = weights[g, node], 0
        for other in range(len(links)):
            count += links[other] > 0
        result[g, node] = count
    return result
