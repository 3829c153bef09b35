"""A check on numba's disk cache: the code that it loads must be the code that was asked for.

numba keeps an index that maps signatures to numbered files of compiled code, and it writes the
index first. If the code is then not written (the disk is full, or two processes write at once),
the index points to whichever file had that number before. That file may hold a kernel for another
measure, precision, processor or release.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

# This module is compiled into kernels of other modules, and numba does not notice when it changes.
_SIMD_SOURCE = Path(__file__).with_name("_simd.py")


def njit_with_checked_cache(function: Callable[..., Any], **options: Any) -> Any:
    """Apply `numba.njit`, with a disk cache if one can be both written and checked."""
    # RuntimeError means that no folder is writable, and AttributeError that this version of numba
    # organises its cache differently.
    with suppress(RuntimeError, AttributeError):
        compiled = numba.njit(cache=True, **options)(function)
        disk_cache = compiled._cache
        source_path = function.__code__.co_filename
        disk_cache._cache_file = _CheckedCacheFiles(disk_cache._cache_file, source_path)
        return compiled
    return numba.njit(**options)(function)


class _CheckedCacheFiles:
    """Wrap numba's cache files, and store each kernel together with its identity.

    A file that holds another identity than the requested one counts as a cache miss.
    """

    def __init__(self, files: Any, source_path: str) -> None:
        self._files = files
        self._source_path = source_path

    def _identity(self, key: Any) -> tuple[Any, ...]:
        return numba.__version__, _digest(self._source_path), _digest(_SIMD_SOURCE), key

    def save(self, key: Any, code: Any) -> None:
        # If this fails, the kernel is still in memory, and the next process compiles it again.
        with suppress(OSError):
            self._files.save(key, (self._identity(key), code))

    def load(self, key: Any) -> Any:
        try:
            identity, code = self._files.load(key)
        except Exception:  # the file is missing, damaged, or was pickled by another numba
            return None
        return code if identity == self._identity(key) else None

    def flush(self) -> None:
        self._files.flush()


@cache
def _digest(path: str | Path) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # the source is in a zip archive, or in a frozen program
        return ""
