"""The one place where work is handed to joblib."""

import os
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ._checks import RECORDING_PREFIX
from ._warnings import MNE_LOG, Caught, collecting, current_filters, restoring

Item = TypeVar("Item")
Result = TypeVar("Result")

_IN_WORKER = ContextVar("in_worker", default=False)
_INTERPRETER = uuid.uuid4()  # process ids repeat across a cluster


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def single_blas_thread() -> Any:
    """A context in which BLAS is serial: its threads only slow down small matrices."""
    return _blas().limit(limits=1)


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    *,
    progress: str | None = None,
) -> Iterator[Result]:
    """Yield `function(item)` in order: on threads, unless the user chose a joblib backend.

    Workers have the caller's settings, and their warnings reach the caller.
    """
    if len(items) < 2 or effective_n_jobs(n_jobs) == 1:
        yield from progress_bar(map(function, items), progress, len(items))
    else:
        with closing(_on_workers(function, items, n_jobs)) as results:
            yield from progress_bar(results, progress, len(items))


def _on_workers(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Generator[Result, None, None]:
    backend, _ = get_active_backend(prefer="threads")
    return_as = "generator" if backend.supports_return_generator else "list"
    task: Callable[[Item], tuple[Result, list[Caught]]] = _Task(function)
    with ExitStack() as stack:
        stack.enter_context(single_blas_thread())
        if getattr(backend, "uses_threads", False):
            if not _IN_WORKER.get():  # a worker would save what its neighbours have just changed
                stack.enter_context(restoring())
            task = stack.enter_context(_awaited(task))
        try:
            pool = Parallel(n_jobs, prefer="threads", return_as=return_as)
            for index, (result, caught) in enumerate(pool(delayed(task)(item) for item in items)):
                for warning in caught:
                    warning.warn()
                if index < len(items) - 1:
                    yield result
        except Exception as error:
            for warning in vars(error).pop("_skfc_warnings", ()):
                warning.warn()
            raise
    yield result  # with all put back, since the caller need not ask for more


class _Task(Generic[Item, Result]):
    """A function, and the settings of the thread that hands it out."""

    def __init__(self, function: Callable[[Item], Result]) -> None:
        self.function, self.home = function, (_INTERPRETER, os.getpid())
        self.config, self.float_errors = get_config(), np.geterr()
        self.filters, self.log_level = current_filters(), MNE_LOG.level
        self.prefix = RECORDING_PREFIX.get()

    def __call__(self, item: Item) -> tuple[Result, list[Caught]]:
        """The result, and the warnings that the caller has yet to give."""
        if self.home == (_INTERPRETER, os.getpid()):
            return copy_context().run(self._run, item), []
        with collecting(self.filters, self.log_level) as caught:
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
def _awaited(task: Callable[[Item], Result]) -> Iterator[Callable[[Item], Result]]:
    """Wait for running calls at the end. After an error, joblib leaves its threads running."""
    changed, n_running, is_over = threading.Condition(), 0, False

    def counted(item: Item) -> Result:
        nonlocal n_running
        with changed:
            if is_over:
                raise CancelledError
            n_running += 1
        try:
            return task(item)
        finally:
            with changed:
                n_running -= 1
                changed.notify()

    try:
        yield counted
    except Exception:  # not Ctrl-C, which should not have to wait
        with changed:
            is_over = True
            changed.wait_for(lambda: not n_running)
        raise


def progress_bar(items: Iterable[Item], label: str | None, total: int) -> Iterable[Item]:
    """Count the items off on standard error, if there is a label and that is a terminal."""
    return tqdm(items, label, total, leave=False, disable=None) if label and total else items
