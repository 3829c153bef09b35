"""The signal, its axes, rate and names among the variables of a MATLAB or NumPy file."""

import math
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from ..._checks import listed
from ..._types import Array
from .._channels import looks_like_electrode
from ._arrays import Contents, Mark, as_text

Variables: TypeAlias = dict[str, Any]

_FEWEST_TIMES = 16
# These match the last part of a variable's name, in lower case and without underscores.
_RATE = r"(eeg)?(fs|sf|sr|sfreq|srate|fsamp(le)?|samp(le|ling)?(rate|freq(uency)?))(hz)?"
_VAGUE_RATE = r"rate|freq(uency)?|hz"
_TIME = r"t|ts|times?|time(stamps?|vec(tor)?|axis|points|s|ms|sec)"
_NAMES = r"(ch|chan|channel|elec|electrode|sensor)s?(names?|labels?|list)?|clab|names|columns"
_LABELS = r"y|(trial|class)?labels?|trialinfo|class(es)?|conditions?|targets?"
_TYPES = r"(ch|chan|channel)types?"
_UNITS = r"(ch|chan|channel|data|eeg)?units?"
_NO_SIGNAL = (
    rf"{_TIME}|{_LABELS}|.*(event|marker|mrk|trig|stim|impedance).*|(acc|gyro|ica|aux).*|"
    r"e[cko]g|emg|trl|sampleinfo|(ch|chan|channel|elec|electrode)?(pos(itions?)?|locs?|coords?)"
)


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Everything in structs, and in cells of structs, under the name that MATLAB would use."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        for index, inner in enumerate(value):
            yield from leaves(inner, f"{name}{{{index + 1}}}")
    else:
        yield name, value


def items_of(value: Any) -> list[Any]:
    """A cell or vector as a list. Loading turns one of a single item into that item."""
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    return [] if value is None else value if isinstance(value, list) else [value]


def texts_of(value: Any) -> list[str]:
    return [as_text(item) for item in items_of(value)]


def is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def rate_of(value: Any) -> float | None:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    try:
        rate = float(value) if not isinstance(value, np.ndarray | bool) else 0.0
    except (TypeError, ValueError):
        return None
    return rate if 0 < rate < math.inf else None


def find_contents(variables: Variables, sfreq: float | None, *, is_matlab: bool) -> Contents:
    found = {
        name: value.squeeze() if isinstance(value, np.ndarray) else value
        for name, value in leaves(variables)
    }
    notes: list[str] = []
    title, signal = _signal(found, notes)
    found.pop(title, None)
    if isinstance(signal, dict):
        signal, found = np.array(list(signal.values())), found | {"names": list(signal)}
    shape = signal[0].shape if isinstance(signal, list) else np.atleast_2d(signal).shape
    names = _names(found, shape, notes)
    clocks = (own for own in _matching(found, _TIME).values() if is_numeric(own))
    clock = next((own for own in clocks if own.ndim == 1 and len(own) in shape), None)
    columns = (own for own in _matching(found, _LABELS).values() if getattr(own, "ndim", 1) == 1)
    is_cut = isinstance(signal, list) or len(shape) == 3
    labels = [own for own in map(texts_of, columns) if own != names] if is_cut else []
    if isinstance(signal, list):
        trials = _ragged_trials(signal, len(names), title)
    else:
        counts = len(names), 0 if clock is None else len(clock), [len(own) for own in labels]
        trials = _trials(np.atleast_2d(signal), *counts, is_matlab, notes)
    n_channels = len(trials[0])
    units = _one_a_channel(found, _UNITS, n_channels)
    contents = Contents(
        trials,
        _rate(found, clock, sfreq, notes),
        names,
        _one_a_channel(found, _TYPES, n_channels),
        units,
        next((own for own in labels if len(own) == len(trials)), ()),
        notes=notes,
    )
    if clock is not None and len(trials) == 1 and len(clock) == trials[0].shape[1]:
        contents.marks += _jumps(clock, notes)
    return contents


def _matching(found: Variables, pattern: str) -> Variables:
    return {
        name: value
        for name, value in found.items()
        if re.fullmatch(pattern, name.rpartition(".")[2].lower().replace("_", ""))
    }


def _size(value: Any) -> int:
    """The number of values, if this could be a signal or a cell of trials; else 0."""
    if isinstance(value, list):
        are_trials = all(is_numeric(own) and own.ndim == 2 for own in value)
        return sum(map(_size, value)) if are_trials else 0
    fits = is_numeric(value) and 1 <= value.ndim <= 3 and max(value.shape) >= _FEWEST_TIMES
    return value.size if fits else 0


def _described(found: Variables) -> str:
    shapes = {name: " x ".join(map(str, getattr(own, "shape", ()))) for name, own in found.items()}
    return listed(f"{name} ({shape})" if shape else name for name, shape in shapes.items())


def _signal(found: Variables, notes: list[str]) -> tuple[str, Any]:
    """The name and value of the signal: an array, a list of trials, or a dict of channels."""
    arrays = {name: value for name, value in found.items() if _size(value)}
    others = _matching(arrays, _NO_SIGNAL)
    likely = {name: value for name, value in arrays.items() if name not in others}
    if not likely:  # "y" is labels beside a signal, and else the signal
        likely = {name: own for name, own in _matching(arrays, "y").items() if np.ndim(own) > 1}
    if not likely:
        raise ValueError(
            f"it holds no array of real numbers, with up to 3 axes and at least {_FEWEST_TIMES} "
            f"time points, that could be EEG. It holds: {_described(found) or 'nothing'}."
        )
    vectors = {name: own for name, own in likely.items() if getattr(own, "ndim", 2) == 1}
    if len(vectors) < len(likely):
        likely = {name: own for name, own in likely.items() if name not in vectors}
    elif len(vectors) > 1 and len({len(own) for own in vectors.values()}) == 1:
        channels = {name.rpartition(".")[2]: own for name, own in vectors.items()}
        named = [looks_like_electrode(n) or re.fullmatch(r"(?i)ch\w*\d", n) for n in channels]
        if len(channels) == len(vectors) and sum(map(bool, named)) > len(named) / 2:
            return "", channels
    title = max(likely, key=lambda name: _size(likely[name]))
    rivals = {name: own for name, own in likely.items() if 20 * _size(own) > _size(likely[title])}
    if len(rivals) > 1:
        raise ValueError(
            f"several variables could be the signal: {_described(rivals)}. Save each recording "
            "in a file of its own."
        )
    if smaller := {name: own for name, own in likely.items() if name != title}:
        notes.append(f"{title} is taken for the signal, not the far smaller {_described(smaller)}")
    return title, likely[title]


def _words(found: Variables, pattern: str) -> dict[str, list[str]]:
    matches = _matching(found, pattern).items()
    cells = {name: items_of(value) for name, value in matches if not is_numeric(value)}
    return {
        name: texts_of(items)
        for name, items in cells.items()
        if items and all(isinstance(item, str | bytes) for item in items)
    }


def _names(found: Variables, shape: tuple[int, ...], notes: list[str]) -> list[str]:
    stated = _words(found, _NAMES)
    # Labels may be the trials' or the channels'; those of channels do not repeat.
    vague = {
        name: own
        for name, own in _words(found, "labels?").items()
        if len(set(own)) == len(own)
        and (len(shape) == 2 or "chan" in name.lower() or any(map(looks_like_electrode, own)))
    }
    for lists in (stated, vague):
        fitting = {name: own for name, own in lists.items() if len(own) in shape}
        if len({tuple(own) for own in fitting.values()}) > 1:
            raise ValueError(f"several variables could name the channels: {listed(fitting)}.")
        if fitting:
            return next(iter(fitting.values()))
    for name, own in stated.items():
        notes.append(f"the {len(own)} names in {name} fit no axis of {shape}, and are not used")
    return []


def _one_a_channel(found: Variables, pattern: str, n_channels: int) -> list[str]:
    fitting = (own for own in _words(found, pattern).values() if len(own) in (1, n_channels))
    return next((own * (n_channels // len(own)) for own in fitting), [])


def _trials(
    signal: Array,
    n_names: int,
    n_times: int,
    n_labels: list[int],
    is_matlab: bool,
    notes: list[str],
) -> list[Array]:
    """Of all orders of the axes, take the one that fits what else is known."""
    shape = signal.shape
    # As (trial, channel, time) axes, the usual first: MNE's, EEGLAB's, and time in rows.
    orders = [(0, 1, 2), (2, 0, 1), (2, 1, 0), (0, 2, 1), (1, 0, 2), (1, 2, 0)]
    if signal.ndim == 2:
        signal, orders = signal[np.newaxis], [(0, 1, 2), (0, 2, 1)]
    elif not is_matlab:
        orders.insert(1, orders.pop(3))
    for role, counts in ((1, [n_names]), (2, [n_times]), (0, n_labels)):
        orders = [own for own in orders if signal.shape[own[role]] in counts] or orders
    is_known = len(orders) == 1
    longest = max(signal.shape[own[2]] for own in orders)
    orders = [own for own in orders if signal.shape[own[2]] == longest]
    if len({own[2] for own in orders}) > 1:
        raise ValueError(
            f"its array of shape {shape} does not show which axis is time. Save a vector named "
            "times beside it, or a longer recording."
        )
    trials = signal.transpose(orders[0])
    n_trials, n_channels, _ = trials.shape
    if not is_known and (len(shape) == 3 or longest < 4 * n_channels):
        of_trials = f"{n_trials} trials of " * (len(shape) == 3)
        notes.append(
            f"its array of shape {shape} is taken for {of_trials}{n_channels} channels and "
            f"{longest} time points. If that is wrong, save ch_names and times beside it"
        )
    return list(trials)


def _ragged_trials(trials: list[Array], n_names: int, title: str) -> list[Array]:
    sizes = {axis: {own.shape[axis] for own in trials} for axis in (0, 1)}
    steady = {axis: min(own) for axis, own in sizes.items() if len(own) == 1}
    if not steady:
        raise ValueError(f"the arrays in {title} differ in their number of channels.")
    axis = min(steady, key=lambda own: (steady[own] != n_names, steady[own]))
    return [own.T if axis else own for own in trials]


def _rate(found: Variables, clock: Array | None, given: float | None, notes: list[str]) -> float:
    def rates_named(pattern: str) -> dict[str, float]:
        matches = _matching(found, pattern).items()
        return {name: rate for name, value in matches if (rate := rate_of(value))}

    sure = rates_named(_RATE)
    rates = sure or _clock_rate(clock) or rates_named(_VAGUE_RATE)
    told = listed(f"{name} gives {rate:g} Hz" for name, rate in rates.items())
    if given:
        if rates and not any(math.isclose(given, own, rel_tol=1e-4) for own in rates.values()):
            notes.append(f"{told}, but the given sfreq={given:g} is used")
        return given
    if len(set(rates.values())) != 1:
        fault = f"its rate is unclear: {told}" if rates else "it states no sampling rate"
        raise ValueError(f"{fault}. Pass sfreq=... (--sfreq HZ).")
    if not sure:
        notes.append(f"it names no sampling rate, but {told}. If that is wrong, pass sfreq=...")
    return next(iter(rates.values()))


def _clock_rate(clock: Array | None) -> dict[str, float]:
    if clock is None:
        return {}
    steps = np.diff(clock.astype(float))
    usual = np.median(steps)
    steady = np.abs(steps - usual) < 0.5 * usual
    if steady.mean() < 0.9 or usual == 1 or usual > 50:  # steps of 1 may only count samples
        return {}
    unit, seconds = ("seconds", 1.0) if usual <= 0.05 else ("milliseconds", 1e-3)
    return {f"its time in {unit}": float(f"{1 / (steps[steady].mean() * seconds):.5g}")}


def _jumps(clock: Array, notes: list[str]) -> list[Mark]:
    """A mark of no length wherever an even time axis skips or starts again."""
    steps = np.diff(clock.astype(float))
    usual = np.median(steps)
    jumps = np.abs(steps - usual) > 0.6 * usual
    if jumps.mean() > 0.05:  # stamped on arrival: only long waits mean anything
        jumps = np.abs(steps) > 100 * abs(steps.mean())
    if jumps.any():
        notes.append(f"jumps in its time axis are marked as bad: {jumps.sum()}")
    return [Mark(at + 1, 0, "BAD_gap") for at in np.flatnonzero(jumps).tolist()]
