"""Warnings and MNE's log, whose settings all threads of a process share and no two processes do."""

import logging
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeAlias

import mne

Filter: TypeAlias = tuple[Any, ...]  # an entry of `warnings.filters`

MNE_LOG: logging.Logger = mne.utils.logger
QUIET = ContextVar("quiet", default=False)


class _WhileQuiet(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return QUIET.get()


class _Unwanted(Warning, metaclass=_WhileQuiet):
    """As a filter's category, this matches all warnings of a quiet thread and no others."""


_IGNORE_UNWANTED = ("ignore", None, _Unwanted, None, 0)
MNE_LOG.addFilter(lambda record: record.levelno >= logging.ERROR or not QUIET.get())


def _filters() -> list[Filter]:
    # From Python 3.14, `catch_warnings` may keep its list elsewhere.
    return getattr(warnings, "_get_filters", lambda: warnings.filters)()  # type: ignore[return-value]


def current_filters() -> list[Filter]:
    return list(_filters())


@contextmanager
def quietly() -> Iterator[None]:
    """No warnings and no MNE log from this thread.

    Use it in place of `verbose="error"` and `catch_warnings`, which act on all threads.
    """
    filters, token = _filters(), QUIET.set(True)
    filters.insert(0, _IGNORE_UNWANTED)
    try:
        yield
    finally:
        QUIET.reset(token)
        with suppress(ValueError):  # another thread may have reset the list
            filters.remove(_IGNORE_UNWANTED)


@contextmanager
def restoring() -> Iterator[None]:
    """Undo what threads leave behind when their `catch_warnings` or `verbose=` overlap."""
    level = MNE_LOG.level
    with warnings.catch_warnings():
        _filters().insert(0, _IGNORE_UNWANTED)  # so that every thread's copy has it
        try:
            yield
        finally:
            MNE_LOG.setLevel(level)


class Caught(NamedTuple):
    """A warning in parts: not all of them can be rebuilt from their arguments."""

    category: type[Warning]
    args: tuple[Any, ...]
    state: dict[str, Any]
    filename: str
    lineno: int

    def warn(self) -> None:
        """Give the warning here, as if its line had run here."""
        message = self.category.__new__(self.category)
        message.args, message.__dict__ = self.args, self.state
        spaces = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
        space = next((own for own in spaces if own.get("__file__") == self.filename), {})
        name = space.get("__name__", self.filename)
        shown = space.setdefault("__warningregistry__", {})
        warnings.warn_explicit(message, self.category, self.filename, self.lineno, name, shown)


class _Collector:
    """Gives each task in a worker process its own warnings. Dask runs several tasks at once."""

    def __init__(self) -> None:
        self._lock, self._n_tasks, self._undo = threading.Lock(), 0, ExitStack()
        self._caught: ContextVar[list[Caught]] = ContextVar("caught")

    @contextmanager
    def __call__(self, filters: Sequence[Filter], level: int) -> Iterator[list[Caught]]:
        caught: list[Caught] = []
        token = self._caught.set(caught)
        with self._lock:
            if not self._n_tasks:
                self._install(filters, level)
            self._n_tasks += 1
        try:
            yield caught
        finally:
            self._caught.reset(token)
            with self._lock:
                self._n_tasks -= 1
                if not self._n_tasks:
                    self._undo.close()

    def _install(self, filters: Sequence[Filter], level: int) -> None:
        self._undo.enter_context(restoring())
        MNE_LOG.setLevel(level)
        # Only the caller knows which warnings were shown before.
        _filters()[:] = [
            (action if action in ("error", "ignore") else "always", *rest)
            for action, *rest in [_IGNORE_UNWANTED, *filters]
        ]
        warnings.simplefilter("always", append=True)
        show = warnings.showwarning

        def keep(message: Any, category: Any, filename: str, lineno: int, *more: Any) -> None:
            if (caught := self._caught.get(None)) is None:
                show(message, category, filename, lineno, *more)
            else:
                caught.append(Caught(category, message.args, vars(message), filename, lineno))

        warnings.showwarning = keep  # type: ignore[assignment]


collecting = _Collector()
