"""Read a text export as a Raw, with its gaps interpolated and marked as bad."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from ...._checks import format_list
from ...._memory import check_fits_memory
from ...._mne_private import LazyRaw, reader_states
from ...._numeric import true_runs
from ...._types import Array
from ...._warnings import quietly
from ..._annotations import BAD_GAP
from ..._units import MICROVOLT, guess_unit
from .._clock import CUT, estimate_timing, limit_gaps
from ._columns import (
    find_possible_eeg,
    guess_clocks,
    guess_counters,
    guess_eeg,
    name_columns,
    parse_stated_unit,
)
from ._devices import Device, identify_device
from ._layout import TextLayout, detect_layout
from ._parser import ParsedColumns, read_columns, read_head
from ._timing import (
    choose_sfreq,
    find_counter_losses,
    is_time_of_day,
    parse_start_time,
    parse_stated_sfreq,
    steps_from_numbers,
    steps_from_times_of_day,
)

_MEMORY_ADVICE = "Split the file, or export fewer channels."


@dataclass(frozen=True)
class ColumnCache:
    """The columns that have been parsed, by index, and a function that parses further ones."""

    held: dict[int, Array]
    parse: Callable[[list[int]], dict[int, Array]]

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # the arrays are never modified, so copies of a Raw can share them


class RawExport(LazyRaw, mne.io.BaseRaw):
    """A Raw that holds the EEG of a text export, and parses the other columns on demand."""

    holds_signal = True  # it takes as much memory as a preloaded Raw

    def __init__(self, path: Path, info: mne.Info, n_times: int, columns: ColumnCache) -> None:
        super().__init__(info, n_times, path, {"signals": columns, "n_columns": info["nchan"]})

    def load_data(self, *args: Any, **kwargs: Any) -> Self:
        """Load the signal as any Raw does, and drop the cache so that it is not held twice."""
        super().load_data(*args, **kwargs)
        for state in reader_states(self):
            state.pop("signals", None)
        return self

    @staticmethod
    def _read_samples(
        state: dict[str, Any], path: Path, channels: slice | Array, start: int, out: Array
    ) -> None:
        cache: ColumnCache = state["signals"]
        columns = np.arange(state["n_columns"])[channels].tolist()
        unparsed = [column for column in columns if column not in cache.held]
        if unparsed:
            cache.held.update(cache.parse(unparsed))
        stop = start + out.shape[1]
        np.stack([cache.held[column][start:stop] for column in columns], out=out)


@dataclass(frozen=True)
class _Gaps:
    """Where samples were lost, and how many."""

    rows: Array  # the row that follows each gap
    sizes: Array

    def insert_into(self, values: Array, fill_value: float) -> Array:
        """Return a column with `fill_value` in place of each lost sample."""
        if not len(self.rows):
            return values
        if len(self.rows) > len(values) / 1000:
            return np.insert(values, np.repeat(self.rows, self.sizes), fill_value)
        # With few gaps, this is quicker.
        first_stretch, *later_stretches = np.split(values, self.rows)
        pieces = [first_stretch]
        for size, stretch in zip(self.sizes, later_stretches, strict=True):
            pieces += [np.full(size, fill_value), stretch]
        return np.concatenate(pieces)

    def to_time_points(self, rows: Array) -> Array:
        """Return the time points that rows have once the gaps are inserted."""
        n_lost_before = np.append(0, np.cumsum(self.sizes))
        return rows + n_lost_before[np.searchsorted(self.rows, rows, "right")]


@dataclass(frozen=True)
class _Export:
    """What is known about a file before its columns are parsed."""

    layout: TextLayout
    head: pd.DataFrame  # the first rows
    device: Device  # with guesses for the clocks and counters that it does not state
    names: list[str]
    units: list[float | None]  # the volts in the unit that each column's name states
    is_named: bool  # whether the names come from the file or the device
    signals: list[int]  # the columns that may be EEG


def read_export(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """Read a text export, with each column as a channel of type "eeg" or "misc".

    Lost samples and empty cells are interpolated, and are marked as bad. `sfreq` overrides the
    sampling rate that the file shows.
    """
    export = _inspect(path)
    layout, device = export.layout, export.device
    parsed, n_rows = _parse(export)
    notes = layout.notes + parsed.notes
    if device.note:
        notes.append(device.note)
    if device.n_times not in (None, n_rows):
        notes.append(f"its header states {device.n_times} time points, but it holds {n_rows}")

    eeg = {index: parsed.values[index] for index in _choose_eeg(export, parsed, notes)}
    is_bad_row = _find_bad_rows(eeg, parsed, device, n_rows)
    sfreq, n_lost = _find_sfreq_and_losses(export, parsed, n_rows, sfreq, notes)
    gaps, cuts = _locate_gaps(n_lost, parsed.after_pause, sfreq, notes)
    del n_lost  # it is as long as the recording
    n_times = n_rows + int(gaps.sizes.sum())
    check_fits_memory(8 * n_times * len(eeg), "its signal, with the gaps filled,", _MEMORY_ADVICE)

    description = []
    if parsed.n_event_rows:
        description.append(f"Rows with an event or a comment, and no sample: {parsed.n_event_rows}")
    scales = _choose_scales(export, eeg, description, notes)
    for index in eeg:
        eeg[index] = _fill_and_scale(eeg[index], gaps, scales[index])

    types = ["eeg" if index in eeg else "misc" for index in range(len(export.names))]
    info = mne.create_info(export.names, sfreq, types)
    info["description"] = "\n".join(description) or None
    parse_others = partial(
        _read_other_columns, layout, export.head, export.signals, device.event_columns, gaps, scales
    )
    with quietly():
        raw = RawExport(path, info, n_times, ColumnCache(eeg, parse_others))
        start_times = (parse_start_time(export.head[index]) for index in device.clocks)
        raw.set_meas_date(next(filter(None, start_times), None))
    _annotate_gaps(raw, gaps.insert_into(is_bad_row, True), cuts, notes)
    for note in notes:
        warnings.warn(f"{path}: {note.removesuffix('.')}.", stacklevel=2)
    return raw


def _inspect(path: Path) -> _Export:
    """Find a file's layout, its device and the roles of its columns, from its first rows."""
    layout = detect_layout(path)
    head = read_head(layout)
    device = identify_device(layout, head)
    labels = device.names or layout.names
    names, units = name_columns(labels, layout.width)
    is_named = labels is not None
    device = replace(
        device,
        clocks=device.clocks or guess_clocks(names, head, is_named),
        counters=device.counters or guess_counters(names, head, is_named),
    )
    signals = device.eeg or [
        index for index in find_possible_eeg(names, head, is_named) if index not in device.clocks
    ]
    return _Export(layout, head, device, names, units, is_named, signals)


def _parse(export: _Export) -> tuple[ParsedColumns, int]:
    """Parse the columns that are needed now. Return them and the number of their rows."""
    layout, device, signals = export.layout, export.device, export.signals
    check_fits_memory(8 * layout.n_times * len(signals), "its signal", _MEMORY_ADVICE)
    needed = {*signals, *device.clocks, *device.counters}
    if device.invalid_flag:
        needed.add(device.invalid_flag[0])
    wanted = sorted(needed) or [0]  # at least one column, to count the rows
    parsed = read_columns(layout, export.head, wanted, signals, device.event_columns)
    n_rows = len(parsed.values[wanted[0]])
    if not n_rows:
        raise ValueError("it holds no table of numbers.")
    return parsed, n_rows


def _choose_eeg(export: _Export, parsed: ParsedColumns, notes: list[str]) -> list[int]:
    """Return the columns of EEG. Text among their numbers, or among the timestamps, is an error."""
    names = export.names
    numeric_fraction = {
        index: np.isfinite(values).mean() for index, values in parsed.values.items()
    }
    eeg = [index for index in export.signals if numeric_fraction[index]]
    if not export.device.eeg:
        eeg = guess_eeg(names, {index: parsed.values[index] for index in eeg}, export.is_named)
        if not export.is_named and len(names) - len(eeg) > 2:  # more than a clock and a counter
            notes.append(
                "it has no header, so all columns that move like a signal are taken for EEG "
                f"({format_list((names[index] for index in eeg), 64)}). If some are not, name the "
                "right ones with channels=... (--channels)"
            )
    clocks = [index for index in export.device.clocks if numeric_fraction[index] > 0.5]
    for index in eeg + clocks:
        if index in parsed.bad_cells:
            place, cell = parsed.bad_cells[index]
            raise ValueError(
                f"{place} has {str(cell).strip()!r} for {names[index]}, which is no number like "
                "the others. Correct it or empty the cell."
            )
    return eeg


def _find_bad_rows(
    eeg: dict[int, Array], parsed: ParsedColumns, device: Device, n_rows: int
) -> Array:
    """Return whether each row lacks a value of EEG, or is flagged by the device."""
    is_bad = np.zeros(n_rows, bool)
    for values in eeg.values():
        is_bad |= ~np.isfinite(values)
    if device.invalid_flag:
        flag_column, flag_value = device.invalid_flag
        is_bad |= parsed.values[flag_column] == flag_value
    if is_bad.all():
        raise ValueError("no row has a number for every channel.")
    return is_bad


def _find_sfreq_and_losses(
    export: _Export, parsed: ParsedColumns, n_rows: int, given: float | None, notes: list[str]
) -> tuple[float, Array]:
    """Return the sampling rate, and the number of samples lost after each row but the last.

    This empties `parsed.values`, to save memory.
    """
    device = export.device
    stated = device.stated_sfreq or parse_stated_sfreq(export.layout.preamble)
    expected = given or stated or device.nominal_sfreq
    n_lost = np.zeros(n_rows - 1, np.int32)
    for index in device.counters:
        counted = find_counter_losses(parsed.values[index], device.counter_period)
        if counted is not None:
            np.copyto(n_lost, counted, where=n_lost == 0)
    steps = _first_usable_steps(export, parsed, expected)
    parsed.values.clear()

    timing = None if steps is None else estimate_timing(steps, expected, n_lost)
    sfreq, conflicts = choose_sfreq(given, stated, device.nominal_sfreq, timing)
    notes += conflicts
    return sfreq, timing.n_lost if timing else n_lost


def _first_usable_steps(
    export: _Export, parsed: ParsedColumns, expected_sfreq: float | None
) -> Array | None:
    """Return the seconds between rows, from the first column of timestamps that gives them."""
    for index in export.device.clocks:
        first_cells, values = export.head[index], parsed.values[index]
        if is_time_of_day(first_cells):
            steps = steps_from_times_of_day(values, example=str(first_cells.dropna().iloc[0]))
        else:
            steps = steps_from_numbers(export.names[index], values, expected_sfreq)
        if steps is not None:
            return steps
    return None


def _locate_gaps(
    n_lost: Array, after_pause: list[int], sfreq: float, notes: list[str]
) -> tuple[_Gaps, Array]:
    """Return the gaps of known length, and the time points that follow one of unknown length."""
    before_gap = np.flatnonzero(n_lost > 0)
    gaps = _Gaps(before_gap + 1, limit_gaps(n_lost[before_gap], sfreq, notes))
    unmeasured_pauses = [
        row for row in after_pause if 0 < row <= len(n_lost) and not n_lost[row - 1]
    ]
    after_cut = np.union1d(np.flatnonzero(n_lost == CUT) + 1, unmeasured_pauses).astype(int)
    return gaps, gaps.to_time_points(after_cut)


def _choose_scales(
    export: _Export, eeg: dict[int, Array], description: list[str], notes: list[str]
) -> list[float]:
    """Return the volts in each column's unit, and add to `description` and `notes` if guessed.

    A unit in the column's name comes first, then the device's, and then one above the table.
    """
    volts = export.device.volts
    if volts is None:
        volts = parse_stated_unit(export.layout.preamble)
    without_unit = [values for index, values in eeg.items() if not export.units[index]]
    if without_unit and not volts:
        volts, unit_name = guess_unit(_take_excerpt(without_unit))
        description.append(f"No unit is stated. By its size, the signal is in {unit_name}")
        if volts != MICROVOLT:
            notes.append(f"it states no unit, and by its size is taken to be in {unit_name}")
    return [column_volts or volts or MICROVOLT for column_volts in export.units]


def _take_excerpt(signals: list[Array]) -> Array:
    """Stack 32 evenly spaced windows of long signals, or the complete rows of short ones."""
    n_windows, width = 32, 256
    n_rows = len(signals[0])
    if n_rows < n_windows * width:
        excerpt = np.array(signals)
        return excerpt[:, np.isfinite(excerpt).all(axis=0)]
    starts = np.linspace(0, n_rows - width, n_windows).astype(int)
    rows = (starts[:, np.newaxis] + np.arange(width)).ravel()
    return np.array([signal[rows] for signal in signals])


def _fill_and_scale(values: Array, gaps: _Gaps, volts: float) -> Array:
    """Return a column in volts, linearly interpolated across the gaps and its empty cells."""
    values = gaps.insert_into(values, np.nan)
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        neighbours = np.clip(np.r_[missing - 1, missing + 1], 0, len(values) - 1)
        known = np.setdiff1d(neighbours, missing)
        values[missing] = np.interp(missing, known, values[known]) if len(known) else 0
    values *= volts
    return values


def _annotate_gaps(raw: mne.io.BaseRaw, is_bad: Array, cuts: Array, notes: list[str]) -> None:
    """Annotate each run of bad time points, and each cut as a span of no length."""
    spans = np.vstack([true_runs(is_bad), np.c_[cuts, cuts]]) / raw.info["sfreq"]
    if len(spans):
        onsets, durations = spans[:, 0], spans[:, 1] - spans[:, 0]
        with quietly():
            raw.set_annotations(mne.Annotations(onsets, durations, BAD_GAP))
        notes.append(
            f"gaps or empty cells are marked as bad: {len(spans)}, {durations.sum():.3g} s in all"
        )


def _read_other_columns(
    layout: TextLayout,
    head: pd.DataFrame,
    signals: list[int],
    event_columns: list[int],
    gaps: _Gaps,
    scales: list[float],
    wanted: list[int],
) -> dict[int, Array]:
    """Parse further columns, aligned with the EEG. The signals tell which rows are samples."""
    parsed = read_columns(layout, head, sorted({*wanted, *signals}), signals, event_columns)
    return {index: _fill_and_scale(parsed.values[index], gaps, scales[index]) for index in wanted}
