"""Opening a journal or a database, and keeping it intact through Ctrl-C or a power cut."""

import json
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import optuna
from optuna.storages import BaseStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock

_LOCK_SECONDS = 3  # far longer than a live process holds the lock
_JOURNAL_LINE_START = b'{"op_code"'


@contextmanager
def defer_interrupt() -> Iterator[None]:
    """Defer one Ctrl-C until the end of the block. A second one takes effect at once."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received = []

    def defer(*arguments: Any) -> None:
        received.append(arguments)
        if len(received) > 1:
            handler(*arguments)

    try:
        signal.signal(signal.SIGINT, defer)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if len(received) == 1:
            handler(*received[0])


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silence Optuna's log below the level of warnings."""
    level = optuna.logging.get_verbosity()
    try:
        optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
        yield
    finally:
        optuna.logging.set_verbosity(level)


class RepairingLock(JournalFileOpenLock):
    """A journal's lock that removes an incomplete last line before each write.

    The next line would otherwise be joined to it. A pickled search holds this lock in its
    `study_`, so the attribute `path` must keep its name.
    """

    def __init__(self, path: str) -> None:
        super().__init__(path, grace_period=_LOCK_SECONDS)
        self.path = path

    def acquire(self) -> bool:
        super().acquire()
        try:
            with open(self.path, "r+b") as file:
                size = file.seek(0, os.SEEK_END)
                line = _read_last_line(file, size)
                if line and not _is_complete(line):
                    file.truncate(size - len(line))
        except BaseException:
            self.release()
            raise
        return True


def _read_last_line(file: BinaryIO, size: int) -> bytes:
    """Read ever more of the end of a file, until the start of its last line is found."""
    tail, n_bytes = b"", 1024
    while len(tail) < size and b"\n" not in tail[:-1]:
        file.seek(max(0, size - n_bytes))
        tail = file.read()
        n_bytes *= 4
    return tail[tail.rfind(b"\n", 0, -1) + 1 :]


def _is_complete(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return line.endswith(b"\n")


def open_storage(storage: Any) -> BaseStorage:
    """Open or create the journal at a path, or the database at a URL. None is in memory."""
    if storage is None or isinstance(storage, BaseStorage):
        return optuna.storages.get_storage(storage)
    if _is_url(storage):
        return _open_database(str(storage))
    return _open_journal(Path(storage))


def _is_url(storage: Any) -> bool:
    return "://" in str(storage)


def _open_database(url: str) -> BaseStorage:
    from sqlalchemy.exc import IntegrityError, OperationalError  # slow to import

    for _ in range(5):  # processes that start together race to create the tables
        try:
            return optuna.storages.RDBStorage(url)
        except (IntegrityError, OperationalError):
            time.sleep(0.2)
    return optuna.storages.RDBStorage(url)


def _open_journal(path: Path) -> BaseStorage:
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(_JOURNAL_LINE_START))
        if not _JOURNAL_LINE_START.startswith(start):
            raise ValueError(
                f"{path} is not an Optuna journal. For SQLite, pass 'sqlite:///{path}'."
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = RepairingLock(str(path))
    backend = JournalFileBackend(str(path), lock)
    try:
        return optuna.storages.JournalStorage(backend)
    except ValueError:
        # Perhaps only the last line is not text. Taking the lock removes it.
        lock.acquire()
        lock.release()
    try:
        return optuna.storages.JournalStorage(JournalFileBackend(str(path), lock))
    except ValueError as error:
        raise ValueError(
            f"The journal {path} is damaged before its last line. Delete the first line that is "
            "not JSON and all after it, or pass another storage."
        ) from error


def study_attributes(storage: Any, name: str) -> dict[str, Any]:
    """Return a study's user attributes, or {} if there is no such study. Nothing is created."""
    if not _storage_exists(storage):
        return {}
    opened = open_storage(storage)
    try:
        return opened.get_study_user_attrs(opened.get_study_id_from_name(name))
    except KeyError:
        return {}


def _storage_exists(storage: Any) -> bool:
    """Tell whether a storage can be opened without creating a file or tables."""
    if storage is None:
        return False
    if isinstance(storage, BaseStorage):
        return True
    if not _is_url(storage):
        return Path(storage).is_file()
    from sqlalchemy import create_engine, inspect, make_url  # slow to import

    url = make_url(str(storage))
    is_sqlite_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
    if is_sqlite_file and not Path(url.database or "").is_file():
        return False
    engine = create_engine(url)
    try:
        return inspect(engine).has_table("studies")
    finally:
        engine.dispose()
