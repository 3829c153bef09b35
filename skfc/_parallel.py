"""The one place where work is handed to joblib."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    """Yield `function(item)` in order: on threads, unless the user chose a joblib backend."""
    backend, _ = get_active_backend(prefer="threads")
    serial = len(items) < 2 or effective_n_jobs(n_jobs) == 1
    results: Any
    with nullcontext() if serial else single_blas_thread():
        if serial:
            results = map(function, items)
        else:
            return_as = "generator" if backend.supports_return_generator else "list"
            pool = Parallel(n_jobs, prefer="threads", return_as=return_as)
            results = pool(delayed(function)(item) for item in items)
        yield from progress_bar(results, progress, len(items))


def progress_bar(items: Iterable[Item], label: str | None, total: int) -> Iterable[Item]:
    """Count the items off on standard error, if there is a label and that is a terminal."""
    return tqdm(items, label, total, leave=False, disable=None) if label and total else items
