"""How every numba kernel is compiled.

Plain loops over arrays that the caller allocates compile quickest. Each NumPy function, array
expression or slice assignment in a kernel is compiled too, for tenths of a second or more.
"""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any

from numba.core import event
from tqdm import tqdm

from ._kernel_cache import compiled_with_cache


class _Notice(event.Listener):
    """Explains the wait, once. numba sends no event for a kernel that it finds in its cache."""

    is_due = True

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not (self.is_due and module.startswith("skfc.")):
            return
        self.is_due = False  # numba's lock lets in one thread at a time
        # A worker process would repeat the line, and write across its parent's progress bar.
        if _is_terminal(sys.stderr) and multiprocessing.parent_process() is None:
            tqdm.write("skfc is compiling its routines for first use: a few seconds.", sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def _is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


event.register("numba:compile", _Notice())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Serial and without the GIL, so that joblib's threads supply the parallelism.
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return compiled_with_cache(function, **options)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point arithmetic."""
    return _compile(function)


def simd_kernel(function: Callable[..., Any]) -> Any:
    """Compile so that sums may be reordered and vectorised. NaN and infinity still work."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
