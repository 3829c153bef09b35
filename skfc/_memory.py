"""The memory limit of this process, and the check that a result will fit within it."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil


def check_fits_memory(n_bytes: float, what: str, advice: str) -> None:
    """Refuse a result that needs over half the memory limit, since the next step will copy it.

    The error message starts with `what`, which names the result, and ends with `advice`.
    """
    limit, origin = memory_limit()
    if n_bytes > limit / 2:
        raise ValueError(
            f"{what} would take {format_bytes(n_bytes)}, over the limit of "
            f"{format_bytes(limit / 2)} (half {origin}). {advice}"
        )


def memory_limit() -> tuple[int, str]:
    """Return the number of bytes that may be used, and a phrase that says what sets this limit."""
    return min([_installed(), *_ulimit_remainders()])


def format_bytes(n_bytes: float) -> str:
    """Write a size for a message, such as "1.5 GB"."""
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes:.0f} bytes"


@cache
def _installed() -> tuple[int, str]:
    """Return the memory of the machine, or that of its container if less, with a description."""
    limits = [(psutil.virtual_memory().total, "this machine's memory")]
    with suppress(OSError):  # only Linux has control groups
        memberships = Path("/proc/self/cgroup").read_text()
        group_limits = cgroup_limits(memberships, Path("/sys/fs/cgroup"))
        limits += [(limit, "the memory of this container or job") for limit in group_limits]
    return min(limits)


def cgroup_limits(memberships: str, mount: Path) -> Iterator[int]:
    """Yield the memory limits of a process's control groups and of their parents.

    `memberships` is the text of /proc/self/cgroup. A line of cgroups version 1 names its
    controllers, and a line of version 2 does not.
    """
    for line in memberships.splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        group = PurePosixPath(name.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # the file is missing, or it holds "max"
                yield int((mount / controllers / level / file).read_text())


def _ulimit_remainders() -> Iterator[tuple[int, str]]:
    """Yield the bytes that the process has not yet mapped under each cap set by `ulimit`."""
    if sys.platform == "win32":
        return
    import resource

    for kind, usage_field, flag in (
        (resource.RLIMIT_AS, "vms", "v"),
        (resource.RLIMIT_DATA, "data", "d"),
    ):
        cap, _ = resource.getrlimit(kind)
        if cap == resource.RLIM_INFINITY:
            continue
        usage = psutil.Process().memory_info()
        remainder = max(cap - getattr(usage, usage_field, usage.rss), 0)
        origin = f"of what is left under the memory cap of {format_bytes(cap)}, ulimit -{flag}"
        yield remainder, origin
