"""numba's disk cache, made to check that the code it loads is the code that was asked for.

numba keeps an index from signatures to numbered files, and writes the index first. If the code is
then not written (a full disk, or two processes at once), the index points to whatever had that
number before: a kernel for another measure, precision, processor or release.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_INLINED = Path(__file__).with_name("_simd.py")  # compiled into kernels of other modules


class _CheckedFiles:
    """Stores each kernel with its key, and takes a file with another key for a miss."""

    def __init__(self, files: Any, source: str) -> None:
        self._files, self._source = files, source

    def _identity(self, key: Any) -> tuple[Any, ...]:
        return numba.__version__, _digest(self._source), _digest(_INLINED), key

    def save(self, key: Any, code: Any) -> None:
        with suppress(OSError):  # the kernel is in memory, and the next process compiles it anew
            self._files.save(key, (self._identity(key), code))

    def load(self, key: Any) -> Any:
        try:
            identity, code = self._files.load(key)
        except Exception:  # there is none, or it is damaged, or another numba pickled it
            return None
        return code if identity == self._identity(key) else None

    def flush(self) -> None:
        self._files.flush()


@cache
def _digest(path: str | Path) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # in a zip archive, or a frozen program
        return ""


def compiled_with_cache(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, with a cache on disk wherever one can be kept and checked."""
    # RuntimeError: no folder is writable. AttributeError: a numba whose cache is built otherwise.
    with suppress(RuntimeError, AttributeError):
        compiled = numba.njit(cache=True, **options)(function)
        disk = compiled._cache
        disk._cache_file = _CheckedFiles(disk._cache_file, function.__code__.co_filename)
        return compiled
    return numba.njit(**options)(function)
