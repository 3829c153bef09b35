"""Parallel loops and progress bars. This is the only module that hands work to joblib."""

import os
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Generic, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ._checks import RECORDING_PREFIX
from ._warnings import (
    MNE_LOG,
    CaughtWarning,
    collect_warnings,
    current_filters,
    preserve_warning_state,
)

Item = TypeVar("Item")
Result = TypeVar("Result")

_IN_WORKER = ContextVar("in_worker", default=False)
_INTERPRETER_ID = uuid.uuid4()  # a process id alone is not unique across a cluster


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    *,
    progress: str | None = None,
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order.

    The work runs on threads, unless the user chose another joblib backend. Workers inherit the
    caller's settings (see `_Task`), and their warnings reach the caller. `progress` is the label
    of a progress bar; with None there is no bar.
    """
    if len(items) < 2 or effective_n_jobs(n_jobs) == 1:
        yield from progress_bar(map(function, items), progress, len(items))
    else:
        with closing(_map_on_workers(function, items, n_jobs)) as results:
            yield from progress_bar(results, progress, len(items))


def progress_bar(items: Iterable[Item], label: str | None, total: int) -> Iterable[Item]:
    """Show the progress of a loop on standard error, if that is a terminal and there is a label."""
    return tqdm(items, label, total, leave=False, disable=None) if label and total else items


def _map_on_workers(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Generator[Result, None, None]:
    backend, _ = get_active_backend(prefer="threads")
    return_as = "generator" if backend.supports_return_generator else "list"
    task: Callable[[Item], tuple[Result, list[CaughtWarning]]] = _Task(function)
    with ExitStack() as stack:
        # On small matrices, the threads of BLAS only slow the workers down.
        stack.enter_context(_blas_controller().limit(limits=1))
        if getattr(backend, "uses_threads", False):
            # Only the outermost loop saves the state. A loop within a worker would save, and later
            # restore, whatever the other workers had just changed.
            if not _IN_WORKER.get():
                stack.enter_context(preserve_warning_state())
            task = stack.enter_context(_wait_after_error(task))
        try:
            pool = Parallel(n_jobs, prefer="threads", return_as=return_as)
            outcomes = pool(delayed(task)(item) for item in items)
            for index, (result, caught) in enumerate(outcomes):
                for warning in caught:
                    warning.warn()
                if index < len(items) - 1:
                    yield result
        except Exception as error:
            for warning in vars(error).pop("_skfc_warnings", ()):
                warning.warn()
            raise
    # The last result is held back until all state is restored, because a caller that has received
    # it need not resume this generator.
    yield result


@cache
def _blas_controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Task(Generic[Item, Result]):
    """A function, together with the settings of the thread that hands it to the workers.

    These are scikit-learn's config, NumPy's handling of floating-point errors, the warning filters,
    MNE's log level and the name of the current recording.
    """

    def __init__(self, function: Callable[[Item], Result]) -> None:
        self.function = function
        self.calling_process = (_INTERPRETER_ID, os.getpid())
        self.config = get_config()
        self.float_errors = np.geterr()
        self.filters = current_filters()
        self.log_level = MNE_LOG.level
        self.prefix = RECORDING_PREFIX.get()

    def __call__(self, item: Item) -> tuple[Result, list[CaughtWarning]]:
        """Return the result, and the warnings that the calling process still has to issue."""
        if self.calling_process == (_INTERPRETER_ID, os.getpid()):  # a thread warns directly
            return copy_context().run(self._run, item), []
        with collect_warnings(self.filters, self.log_level) as caught:
            try:
                return copy_context().run(self._run, item), caught
            except Exception as error:
                vars(error)["_skfc_warnings"] = caught
                raise

    def _run(self, item: Item) -> Result:
        _IN_WORKER.set(True)
        RECORDING_PREFIX.set(self.prefix)
        with config_context(**self.config), np.errstate(**self.float_errors):
            return self.function(item)


@contextmanager
def _wait_after_error(task: Callable[[Item], Result]) -> Iterator[Callable[[Item], Result]]:
    """Wrap a task so that, after an error, no new call starts and the running calls are awaited.

    joblib itself leaves its threads running after an error.
    """
    condition = threading.Condition()
    n_running = 0
    has_failed = False

    def counted_task(item: Item) -> Result:
        nonlocal n_running
        with condition:
            if has_failed:
                raise CancelledError
            n_running += 1
        try:
            return task(item)
        finally:
            with condition:
                n_running -= 1
                condition.notify()

    try:
        yield counted_task
    except Exception:  # this leaves out Ctrl-C, which should not have to wait
        with condition:
            has_failed = True
            condition.wait_for(lambda: not n_running)
        raise
