"""The decorators that compile skfc's numba kernels, and the notice shown during compilation.

Write a kernel as plain loops over arrays that the caller allocates, since these compile fastest.
Each NumPy function, array expression or slice assignment in a kernel has to be compiled too, which
takes tenths of a second or more.
"""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any

from numba.core import event
from tqdm import tqdm

from ._kernel_cache import njit_with_checked_cache


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function with strict floating-point arithmetic."""
    return _compile(function)


def simd_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums may be reordered and vectorised.

    Unlike with numba's ``fastmath=True``, NaN and infinity are still handled correctly.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Kernels are serial and release the GIL, so that joblib's threads supply the parallelism.
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return njit_with_checked_cache(function, **options)


class _CompilationNotice(event.Listener):
    """Tell a user at a terminal, once per process, that the wait is due to compilation.

    numba sends no event for a kernel that it finds in its cache, so later runs print nothing.
    """

    is_due = True

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not (self.is_due and module.startswith("skfc.")):
            return
        self.is_due = False  # no race: numba's compiler lock admits one thread at a time
        # A worker process would repeat the line, and write across its parent's progress bar.
        if _is_terminal(sys.stderr) and multiprocessing.parent_process() is None:
            tqdm.write("skfc is compiling its routines for first use: a few seconds.", sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def _is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):  # the stream is None, or is closed
        return False


event.register("numba:compile", _CompilationNotice())
