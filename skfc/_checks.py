"""Checks of parameters, and helpers for error messages that say what would work."""

import csv
import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from typing import Any

# The text that warnings start with, to name the current recording. A caller sets it when it passes
# the segments of one recording to steps, which cannot know where those segments came from.
RECORDING_PREFIX = ContextVar("recording_prefix", default="")


class TooShortError(ValueError):
    """A stretch of signal is too short for the measure asked of it."""


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Require that the parameter `name` is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, allow_low: bool = False
) -> None:
    """Require a finite number in the interval (low, high], or [low, high] with `allow_low`."""
    if _is_finite_number(value):
        is_high_enough = value >= low if allow_low else value > low
        if is_high_enough and value <= high:
            return
    bounds = f"at least {low:g}" if allow_low else f"above {low:g}"
    if high < math.inf:
        bounds += f" and at most {high:g}"
    raise ValueError(f"{name} must be a number {bounds}; got {value!r}.")


def _is_finite_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_count(name: str, value: Any, minimum: int = 1) -> None:
    """Require an integer that is `minimum` or more. Booleans are refused."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, at least {minimum}; got {value!r}.")


@contextmanager
def prefix_errors_with_path(path: Path) -> Iterator[None]:
    """Re-raise a ValueError or a CSV error as a ValueError whose message starts with the path."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from error


def format_list(items: Iterable[Any], max_items: int = 8) -> str:
    """Join up to `max_items` items for a message, and count the rest: "Fz, Cz and 3 more"."""
    names = [str(item) for item in items]
    more = f" and {len(names) - max_items} more" if len(names) > max_items else ""
    return ", ".join(names[:max_items]) + more
