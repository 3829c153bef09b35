"""Handling of warnings and of MNE's log in threads and in worker processes.

Python's warning filters and MNE's log level are global to a process. A thread that changes them
therefore affects all other threads, while a worker process neither sees the caller's settings nor
sends its warnings back.
"""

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
QUIET = ContextVar("quiet", default=False)  # whether this thread is within `quietly`


class _MatchesWhileQuiet(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return QUIET.get()


class _QuietThreadWarning(Warning, metaclass=_MatchesWhileQuiet):
    """A category for filters that matches every warning of a quiet thread, and no other warning."""


_IGNORE_WHILE_QUIET = ("ignore", None, _QuietThreadWarning, None, 0)
MNE_LOG.addFilter(lambda record: record.levelno >= logging.ERROR or not QUIET.get())


def _active_filters() -> list[Filter]:
    """Return the list of warning filters that is in force, not a copy of it."""
    # From Python 3.14, `catch_warnings` may keep the list elsewhere than in `warnings.filters`.
    get_filters: Any = getattr(warnings, "_get_filters", lambda: warnings.filters)
    return get_filters()


def current_filters() -> list[Filter]:
    """Return a copy of the warning filters that are in force."""
    return list(_active_filters())


@contextmanager
def quietly() -> Iterator[None]:
    """Silence all warnings, and MNE's log below the level of errors, in this thread only.

    Use it in place of ``verbose="error"`` and `warnings.catch_warnings`, which act on all threads.
    """
    filters = _active_filters()
    token = QUIET.set(True)
    filters.insert(0, _IGNORE_WHILE_QUIET)
    try:
        yield
    finally:
        QUIET.reset(token)
        with suppress(ValueError):  # another thread may have reset the list
            filters.remove(_IGNORE_WHILE_QUIET)


@contextmanager
def preserve_warning_state() -> Iterator[None]:
    """Restore the warning filters and MNE's log level on exit.

    Threads leave both in a wrong state when their uses of `catch_warnings` or ``verbose=`` overlap.
    """
    level = MNE_LOG.level
    with warnings.catch_warnings():
        # Inserted now, the filter is in every copy of the list that a thread makes later.
        _active_filters().insert(0, _IGNORE_WHILE_QUIET)
        try:
            yield
        finally:
            MNE_LOG.setLevel(level)


class CaughtWarning(NamedTuple):
    """A warning from a worker process, in a form that can be pickled.

    It is sent in parts because unpickling calls a warning's class with its `args`, which some
    classes do not accept.
    """

    category: type[Warning]
    args: tuple[Any, ...]
    state: dict[str, Any]
    filename: str
    lineno: int

    def warn(self) -> None:
        """Issue the warning in this process, as if the line that caused it had run here."""
        message = self.category.__new__(self.category)
        message.args = self.args
        message.__dict__ = self.state
        namespace = _module_namespace(self.filename)
        module_name = namespace.get("__name__", self.filename)
        already_shown = namespace.setdefault("__warningregistry__", {})
        warnings.warn_explicit(
            message, self.category, self.filename, self.lineno, module_name, already_shown
        )


def _module_namespace(filename: str) -> dict[str, Any]:
    """Return the globals of the imported module with this file name, or else an empty dict."""
    for module in list(sys.modules.values()):
        namespace = getattr(module, "__dict__", {})
        if namespace.get("__file__") == filename:
            return namespace
    return {}


class _WarningCollector:
    """Collect the warnings of each task of a worker process in a separate list.

    A Dask worker runs several tasks at once. The first task to start therefore installs the global
    hooks, and the last task to finish removes them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_tasks = 0
        self._undo = ExitStack()
        self._caught: ContextVar[list[CaughtWarning]] = ContextVar("caught")

    @contextmanager
    def __call__(self, filters: Sequence[Filter], level: int) -> Iterator[list[CaughtWarning]]:
        """Apply the caller's filters and MNE log level, and yield the list of caught warnings."""
        caught: list[CaughtWarning] = []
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
        self._undo.enter_context(preserve_warning_state())
        MNE_LOG.setLevel(level)
        # Repeated warnings are all passed on, since only the caller knows which it has shown.
        _active_filters()[:] = [
            (action if action in ("error", "ignore") else "always", *criteria)
            for action, *criteria in [_IGNORE_WHILE_QUIET, *filters]
        ]
        warnings.simplefilter("always", append=True)
        show = warnings.showwarning

        def collect(message: Any, category: Any, filename: str, lineno: int, *more: Any) -> None:
            caught = self._caught.get(None)
            if caught is None:  # the warning does not come from one of the tasks
                show(message, category, filename, lineno, *more)
            else:
                state = vars(message)
                caught.append(CaughtWarning(category, message.args, state, filename, lineno))

        warnings.showwarning = collect  # type: ignore[assignment]


collect_warnings = _WarningCollector()
