"""Find the signal, its axes and its metadata among the variables of a MATLAB or NumPy file.

Such files follow no standard, so variables are recognized by their names and shapes.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from ..._checks import format_list
from ..._types import Array
from .._annotations import BAD_GAP
from .._channels import looks_like_electrode
from ._arrays import ArrayRecording, SampleAnnotation, as_text

Variables: TypeAlias = dict[str, Any]

_MIN_N_TIMES = 16
_DOMINANCE = 20  # among several arrays, the signal must be this many times as large as any other

# These match the last part of a variable's name, in lower case and without underscores.
_SFREQ = r"(eeg)?(fs|sf|sr|sfreq|srate|fsamp(le)?|samp(le|ling)?(rate|freq(uency)?))(hz)?"
_POSSIBLE_SFREQ = r"rate|freq(uency)?|hz"
_TIMES = r"t|ts|times?|time(stamps?|vec(tor)?|axis|points|s|ms|sec)"
_CHANNEL_NAMES = (
    r"(ch|chan|channel|elec|electrode|sensor)s?(names?|labels?|list)?|clab|names|columns"
)
_TRIAL_LABELS = r"y|(trial|class)?labels?|trialinfo|class(es)?|conditions?|targets?"
_CHANNEL_TYPES = r"(ch|chan|channel)types?"
_UNITS = r"(ch|chan|channel|data|eeg)?units?"
_NOT_A_SIGNAL = (
    rf"{_TIMES}|{_TRIAL_LABELS}|.*(event|marker|mrk|trig|stim|impedance).*|(acc|gyro|ica|aux).*|"
    r"e[cko]g|emg|trl|sampleinfo|(ch|chan|channel|elec|electrode)?(pos(itions?)?|locs?|coords?)"
)

# The possible positions of the (trial, channel, time) axes, the most usual first. MNE's order is
# (0, 1, 2), EEGLAB's is (2, 0, 1), and (0, 2, 1) has time in rows.
_MATLAB_AXES = [(0, 1, 2), (2, 0, 1), (2, 1, 0), (0, 2, 1), (1, 0, 2), (1, 2, 0)]
_NUMPY_AXES = [(0, 1, 2), (0, 2, 1), (2, 0, 1), (2, 1, 0), (1, 0, 2), (1, 2, 0)]
_CONTINUOUS_AXES = [(0, 1, 2), (0, 2, 1)]
_TRIAL, _CHANNEL, _TIME = range(3)


def as_list(value: Any) -> list[Any]:
    """Convert a cell array or a vector to a list. One with a single item is loaded as that item."""
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    if isinstance(value, list):
        return value
    return [] if value is None else [value]


def as_texts(value: Any) -> list[str]:
    """Convert a cell array or a vector to a list of strings."""
    return [as_text(item) for item in as_list(value)]


def as_positive_number(value: Any) -> float | None:
    """Convert a scalar to a float. Return None unless it is a positive, finite number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, np.ndarray | bool):
        return None
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def is_numeric_array(value: Any) -> bool:
    """Return whether a value is an array of real numbers."""
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def find_recording(variables: Variables, sfreq: float | None, *, is_matlab: bool) -> ArrayRecording:
    """Assemble a recording from a file's variables.

    `sfreq` overrides the file's sampling rate. `is_matlab` decides which order of the axes is
    preferred where nothing else does.
    """
    variables = {
        name: value.squeeze() if isinstance(value, np.ndarray) else value
        for name, value in _flatten(variables)
    }
    notes: list[str] = []
    signal_name, signal = _find_signal(variables, notes)
    variables.pop(signal_name, None)
    if isinstance(signal, dict):  # one variable for each channel
        variables["names"] = list(signal)
        signal = np.array(list(signal.values()))

    shape = signal[0].shape if isinstance(signal, list) else np.atleast_2d(signal).shape
    names = _find_channel_names(variables, shape, notes)
    times = _find_times(variables, shape)
    has_trials = isinstance(signal, list) or len(shape) == 3
    label_lists = _find_trial_labels(variables, names) if has_trials else []
    if isinstance(signal, list):
        trials = _orient_trial_list(signal, len(names), signal_name)
    else:
        known_lengths = {
            _CHANNEL: [len(names)],
            _TIME: [0 if times is None else len(times)],
            _TRIAL: [len(labels) for labels in label_lists],
        }
        trials = _orient_array(np.atleast_2d(signal), known_lengths, is_matlab, notes)

    n_channels = len(trials[0])
    recording = ArrayRecording(
        trials=trials,
        sfreq=_choose_sfreq(variables, times, sfreq, notes),
        names=names,
        types=_find_channel_property(variables, _CHANNEL_TYPES, n_channels),
        units=_find_channel_property(variables, _UNITS, n_channels),
        trial_names=next((labels for labels in label_lists if len(labels) == len(trials)), ()),
        notes=notes,
    )
    if times is not None and len(trials) == 1 and len(times) == trials[0].shape[1]:
        recording.annotations += _annotate_time_jumps(times, notes)
    return recording


def _flatten(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield all values within structs and cells of structs, under names such as "a.b{2}.c"."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(item, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flatten(item, f"{name}{{{number}}}")
    else:
        yield name, value


def _select(variables: Variables, pattern: str) -> Variables:
    """Return the variables whose names match one of the patterns above."""
    return {
        name: value
        for name, value in variables.items()
        if re.fullmatch(pattern, name.rpartition(".")[2].lower().replace("_", ""))
    }


def _describe(variables: Variables) -> str:
    """List variables with their shapes, for a message."""
    descriptions = []
    for name, value in variables.items():
        shape = " x ".join(map(str, getattr(value, "shape", ())))
        descriptions.append(f"{name} ({shape})" if shape else name)
    return format_list(descriptions)


# The signal


def _signal_size(value: Any) -> int:
    """Return the number of values in what could be a signal or a list of trials, and else 0."""
    if isinstance(value, list):
        are_trials = all(is_numeric_array(item) and item.ndim == 2 for item in value)
        return sum(map(_signal_size, value)) if are_trials else 0
    if is_numeric_array(value) and 1 <= value.ndim <= 3 and max(value.shape) >= _MIN_N_TIMES:
        return value.size
    return 0


def _find_signal(variables: Variables, notes: list[str]) -> tuple[str, Any]:
    """Return the signal's name and value: an array, a list of trials, or a dict of channels."""
    arrays = {name: value for name, value in variables.items() if _signal_size(value)}
    other_data = _select(arrays, _NOT_A_SIGNAL)
    candidates = {name: value for name, value in arrays.items() if name not in other_data}
    if not candidates:  # "y" holds labels if there is another signal, and else the signal
        candidates = {name: y for name, y in _select(arrays, "y").items() if np.ndim(y) > 1}
    if not candidates:
        raise ValueError(
            f"it holds no array of real numbers, with up to 3 axes and at least {_MIN_N_TIMES} "
            f"time points, that could be EEG. It holds: {_describe(variables) or 'nothing'}."
        )

    matrices = {name: value for name, value in candidates.items() if getattr(value, "ndim", 2) > 1}
    if matrices:
        candidates = matrices
    elif channels := _as_channels(candidates):
        return "", channels

    sizes = {name: _signal_size(value) for name, value in candidates.items()}
    largest = max(sizes, key=sizes.__getitem__)
    comparable = {
        name: candidates[name] for name in sizes if _DOMINANCE * sizes[name] > sizes[largest]
    }
    if len(comparable) > 1:
        raise ValueError(
            f"several variables could be the signal: {_describe(comparable)}. Save each recording "
            "in a separate file."
        )
    signal = candidates.pop(largest)
    if candidates:
        notes.append(
            f"{largest} is taken for the signal, not the far smaller {_describe(candidates)}"
        )
    return largest, signal


def _as_channels(vectors: Variables) -> Variables | None:
    """Return vectors by channel name, if they are equally long and most are named as channels."""
    if len(vectors) < 2 or len({len(vector) for vector in vectors.values()}) > 1:
        return None
    channels = {name.rpartition(".")[2]: vector for name, vector in vectors.items()}
    n_named = sum(
        bool(looks_like_electrode(name) or re.fullmatch(r"(?i)ch\w*\d", name)) for name in channels
    )
    return channels if len(channels) == len(vectors) and n_named > len(channels) / 2 else None


def _orient_array(
    signal: Array, known_lengths: dict[int, list[int]], is_matlab: bool, notes: list[str]
) -> list[Array]:
    """Split an array with 2 or 3 axes into trials of shape (n_channels, n_times).

    `known_lengths` has the lengths that other variables suggest for the channel, time and trial
    axes. They are applied in that order. If several orders of the axes remain, time is the
    longest axis, and the most usual order is taken.
    """
    shape = signal.shape
    if signal.ndim == 2:
        signal, orders = signal[np.newaxis], _CONTINUOUS_AXES
    else:
        orders = _MATLAB_AXES if is_matlab else _NUMPY_AXES
    for role, lengths in known_lengths.items():
        fitting = [order for order in orders if signal.shape[order[role]] in lengths]
        orders = fitting or orders
    is_certain = len(orders) == 1

    n_times = max(signal.shape[order[_TIME]] for order in orders)
    orders = [order for order in orders if signal.shape[order[_TIME]] == n_times]
    if len({order[_TIME] for order in orders}) > 1:
        raise ValueError(
            f"its array of shape {shape} does not show which axis is time. Save a vector named "
            "times beside it, or a longer recording."
        )
    trials = signal.transpose(orders[0])
    n_trials, n_channels, _ = trials.shape
    if not is_certain and (len(shape) == 3 or n_times < 4 * n_channels):
        trials_of = f"{n_trials} trials of " if len(shape) == 3 else ""
        notes.append(
            f"its array of shape {shape} is taken for {trials_of}{n_channels} channels and "
            f"{n_times} time points. If that is wrong, save ch_names and times beside it"
        )
    return list(trials)


def _orient_trial_list(trials: list[Array], n_names: int, name: str) -> list[Array]:
    """Transpose trials, which may differ in length, to (n_channels, n_times) if necessary."""
    shape = trials[0].shape
    constant_axes = [
        axis for axis in (0, 1) if all(trial.shape[axis] == shape[axis] for trial in trials)
    ]
    if not constant_axes:
        raise ValueError(f"the arrays in {name} differ in their number of channels.")
    # The channels are on the axis that fits their names, or else on the shorter one.
    channel_axis = min(constant_axes, key=lambda axis: (shape[axis] != n_names, shape[axis]))
    return trials if channel_axis == 0 else [trial.T for trial in trials]


# Names, types, units and labels


def _select_texts(variables: Variables, pattern: str) -> dict[str, list[str]]:
    """Return the matching variables that hold only strings, each as a list."""
    texts = {}
    for name, value in _select(variables, pattern).items():
        items = [] if is_numeric_array(value) else as_list(value)
        if items and all(isinstance(item, str | bytes) for item in items):
            texts[name] = as_texts(items)
    return texts


def _find_channel_names(
    variables: Variables, shape: tuple[int, ...], notes: list[str]
) -> list[str]:
    """Return the list of names that fits an axis of the signal, or an empty list."""
    explicit = _select_texts(variables, _CHANNEL_NAMES)
    # A variable called "labels" may belong to the trials. Those of channels do not repeat.
    possible = {}
    for name, labels in _select_texts(variables, "labels?").items():
        suits_channels = (
            len(shape) == 2 or "chan" in name.lower() or any(map(looks_like_electrode, labels))
        )
        if suits_channels and len(set(labels)) == len(labels):
            possible[name] = labels

    for candidates in (explicit, possible):
        fitting = {name: labels for name, labels in candidates.items() if len(labels) in shape}
        if len({tuple(labels) for labels in fitting.values()}) > 1:
            raise ValueError(f"several variables could name the channels: {format_list(fitting)}.")
        if fitting:
            return next(iter(fitting.values()))
    for name, labels in explicit.items():
        notes.append(f"the {len(labels)} names in {name} fit no axis of {shape}, and are not used")
    return []


def _find_channel_property(variables: Variables, pattern: str, n_channels: int) -> list[str]:
    """Return one string for each channel, or an empty list. A single string holds for all."""
    for texts in _select_texts(variables, pattern).values():
        if len(texts) == n_channels:
            return texts
        if len(texts) == 1:
            return texts * n_channels
    return []


def _find_trial_labels(variables: Variables, channel_names: list[str]) -> list[list[str]]:
    """Return all vectors that could label the trials."""
    label_lists = [
        as_texts(value)
        for value in _select(variables, _TRIAL_LABELS).values()
        if getattr(value, "ndim", 1) == 1
    ]
    return [labels for labels in label_lists if labels != channel_names]


# Time


def _find_times(variables: Variables, shape: tuple[int, ...]) -> Array | None:
    """Return the first vector of times that fits an axis of the signal."""
    for times in _select(variables, _TIMES).values():
        if is_numeric_array(times) and times.ndim == 1 and len(times) in shape:
            return times
    return None


def _choose_sfreq(
    variables: Variables, times: Array | None, given: float | None, notes: list[str]
) -> float:
    """Return the `given` sampling rate, or else the one that the file states or implies."""
    explicit = _select_sfreqs(variables, _SFREQ)
    sfreqs = explicit or _sfreq_from_times(times) or _select_sfreqs(variables, _POSSIBLE_SFREQ)
    sources = format_list(f"{source} gives {sfreq:g} Hz" for source, sfreq in sfreqs.items())
    if given:
        agrees = any(math.isclose(given, sfreq, rel_tol=1e-4) for sfreq in sfreqs.values())
        if sfreqs and not agrees:
            notes.append(f"{sources}, but the given sfreq={given:g} is used")
        return given
    if len(set(sfreqs.values())) != 1:
        problem = (
            f"its sampling rate is unclear: {sources}" if sfreqs else "it states no sampling rate"
        )
        raise ValueError(f"{problem}. Pass sfreq=... (--sfreq HZ).")
    if not explicit:
        notes.append(f"it names no sampling rate, but {sources}. If that is wrong, pass sfreq=...")
    return next(iter(sfreqs.values()))


def _select_sfreqs(variables: Variables, pattern: str) -> dict[str, float]:
    numbers = {
        name: as_positive_number(value) for name, value in _select(variables, pattern).items()
    }
    return {name: number for name, number in numbers.items() if number}


def _sfreq_from_times(times: Array | None) -> dict[str, float]:
    """Return the sampling rate of evenly spaced times, under a description of its source."""
    if times is None:
        return {}
    steps = np.diff(times.astype(float))
    median_step = np.median(steps)
    is_regular = np.abs(steps - median_step) < 0.5 * median_step
    # Steps of 1 may only count the samples.
    if is_regular.mean() < 0.9 or median_step == 1 or median_step > 50:
        return {}
    unit, seconds = ("seconds", 1.0) if median_step <= 0.05 else ("milliseconds", 1e-3)
    sfreq = 1 / (steps[is_regular].mean() * seconds)
    return {f"its time in {unit}": float(f"{sfreq:.5g}")}


def _annotate_time_jumps(times: Array, notes: list[str]) -> list[SampleAnnotation]:
    """Mark a discontinuity wherever the times skip ahead or start again."""
    steps = np.diff(times.astype(float))
    median_step = np.median(steps)
    is_jump = np.abs(steps - median_step) > 0.6 * median_step
    if is_jump.mean() > 0.05:  # these are arrival times, so only long waits mean anything
        is_jump = np.abs(steps) > 100 * abs(steps.mean())
    if is_jump.any():
        notes.append(f"jumps in its time axis are marked as bad: {is_jump.sum()}")
    return [SampleAnnotation(index + 1, 0, BAD_GAP) for index in np.flatnonzero(is_jump).tolist()]
