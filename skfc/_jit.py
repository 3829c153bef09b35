"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Serial and without the GIL, so that joblib's threads supply the parallelism.
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable: compile anew in each process
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point arithmetic."""
    return _compile(function)


def simd_kernel(function: Callable[..., Any]) -> Any:
    """Compile so that sums may be reordered and vectorised. NaN and infinity still work."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
