"""A text export to a Raw, with its gaps filled and marked."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from ...._checks import check_fits_memory, listed
from ...._numeric import true_runs
from ...._types import Array
from ...._warnings import quietly
from ..._units import judged_unit
from .._clock import CUT, timing
from ._columns import (
    Description,
    column_names,
    guess_clocks,
    guess_counters,
    guess_eeg,
    has_names,
    possible_eeg,
    stated_unit,
)
from ._devices import describe
from ._layout import Layout, find_layout
from ._parser import Columns, read_columns, read_head
from ._timing import (
    choose_rate,
    counter_gaps,
    is_clock_text,
    start_of,
    stated_rate,
    steps_of_clock,
    steps_of_numbers,
)

_LONGEST_FILL = 600  # seconds; a longer gap is shortened to this
_WAY_OUT = "Split the file, or export fewer channels."


@dataclass(frozen=True)
class _Gaps:
    rows: Array  # that follow lost samples
    sizes: Array

    def opened(self, values: Array, filler: float) -> Array:
        if not len(self.rows):
            return values
        if len(self.rows) > len(values) / 1000:
            return np.insert(values, np.repeat(self.rows, self.sizes), filler)
        first, *parts = np.split(values, self.rows)  # quicker, while the gaps are few
        fills = (np.full(size, filler) for size in self.sizes)
        return np.concatenate([first, *chain.from_iterable(zip(fills, parts, strict=True))])

    def place(self, rows: Array) -> Array:
        return rows + np.append(0, np.cumsum(self.sizes))[np.searchsorted(self.rows, rows, "right")]


def read_export(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """Every column as a channel, of type "eeg" or "misc"; gaps are filled and marked as bad."""
    layout = find_layout(path)
    head = read_head(layout)
    device = describe(layout, head)
    names, units = column_names(device.names or layout.names, layout.width)
    is_named = has_names(layout, device)
    device = replace(
        device,
        clocks=device.clocks or guess_clocks(names, head, is_named),
        counters=device.counters or guess_counters(names, head, is_named),
    )
    signals = device.eeg or [
        index for index in possible_eeg(names, head, is_named) if index not in device.clocks
    ]
    check_fits_memory(8 * layout.n_times * len(signals), "its signal", _WAY_OUT)
    wanted = {*signals, *device.clocks, *device.counters, *(device.filler or ())[:1]} or {0}
    columns = read_columns(layout, head, sorted(wanted), signals, device.remarks)
    n_rows = len(columns.values[min(wanted)])
    if not n_rows:
        raise ValueError("it holds no table of numbers.")
    notes = [*layout.notes, *columns.notes, *filter(None, [device.note])]
    if device.n_times not in (None, n_rows):
        notes.append(f"its header states {device.n_times} time points, but it holds {n_rows}")

    eeg = _eeg(columns, signals, device, names, is_named, notes)
    is_bad = np.zeros(n_rows, bool)
    for index in eeg:
        is_bad |= ~np.isfinite(columns.values[index])
    if device.filler:
        is_bad |= columns.values[device.filler[0]] == device.filler[1]
    if is_bad.all():
        raise ValueError("no row has a number for every channel.")
    held = {index: columns.values[index] for index in eeg}
    sfreq, missing = _rate_and_gaps(layout, head, device, names, columns, n_rows, sfreq, notes)
    gaps, cuts = _gaps(missing, columns.breaks, sfreq, notes)
    del missing
    n_times = n_rows + int(gaps.sizes.sum())
    check_fits_memory(8 * n_times * len(eeg), "its signal, with the gaps filled,", _WAY_OUT)

    remarks = [f"Rows with an event or a comment, and no sample: {columns.n_remarks}"]
    remarks = remarks if columns.n_remarks else []
    volts = stated_unit(layout.preamble) if device.volts is None else device.volts
    if unstated := [held[index] for index in eeg if not (units[index] or volts)]:
        volts, unit = _judged(unstated)
        remarks.append(f"No unit is stated. By its size, the signal is in {unit}")
        notes += [f"it states no unit, and by its size is taken to be in {unit}"] * (volts != 1e-6)
    scales = [own or volts or 1e-6 for own in units]
    for index in eeg:
        held[index] = _filled(held[index], gaps, scales[index])

    info = mne.create_info(
        names, sfreq, ["eeg" if k in held else "misc" for k in range(len(names))]
    )
    info["description"] = "\n".join(remarks) or None
    others = partial(_other_columns, layout, head, signals, device.remarks, gaps, scales)
    with quietly():
        raw = RawExport(path, info, n_times, Signals(held, others))
        raw.set_meas_date(next(filter(None, (start_of(head[k]) for k in device.clocks)), None))
    spans = np.vstack([true_runs(gaps.opened(is_bad, True)), np.c_[cuts, cuts]]) / sfreq
    if len(spans):
        lengths = spans[:, 1] - spans[:, 0]
        with quietly():
            raw.set_annotations(mne.Annotations(spans[:, 0], lengths, "BAD_gap"))
        notes.append(
            f"gaps or empty cells are marked as bad: {len(spans)}, {lengths.sum():.3g} s in all"
        )
    for note in notes:
        warnings.warn(f"{path}: {note.removesuffix('.')}.", stacklevel=2)
    return raw


def _eeg(
    columns: Columns,
    signals: list[int],
    device: Description,
    names: list[str],
    is_named: bool,
    notes: list[str],
) -> list[int]:
    """The columns of EEG. A word among their numbers, or among the times, is an error."""
    has_numbers = {index: np.isfinite(own).mean() for index, own in columns.values.items()}
    eeg = [index for index in signals if has_numbers[index]]
    if not device.eeg:
        eeg = guess_eeg(names, {index: columns.values[index] for index in eeg}, is_named)
        if not is_named and len(names) - len(eeg) > 2:  # more than a clock and a counter
            notes.append(
                f"it has no header, so all columns that move like a signal are taken for EEG "
                f"({listed((names[k] for k in eeg), 64)}). If some are not, name the right ones "
                "with channels=... (--channels)"
            )
    for index in [*eeg, *(k for k in device.clocks if has_numbers[k] > 0.5)]:
        if index in columns.faults:
            place, cell = columns.faults[index]
            raise ValueError(
                f"{place} has {str(cell).strip()!r} for {names[index]}, which is no number like "
                "the others. Correct it or empty the cell."
            )
    return eeg


def _rate_and_gaps(
    layout: Layout,
    head: pd.DataFrame,
    device: Description,
    names: list[str],
    columns: Columns,
    n_rows: int,
    given: float | None,
    notes: list[str],
) -> tuple[float, Array]:
    """The rate, and the samples lost after each row. This uses up the columns, to save memory."""
    stated = device.stated_rate or stated_rate(layout.preamble)
    expected = given or stated or device.nominal_rate
    missing, steps = np.zeros(n_rows - 1, np.int32), None
    for index in device.counters:
        if (lost := counter_gaps(columns.values[index], device.period)) is not None:
            np.copyto(missing, lost, where=missing == 0)
    for index in device.clocks:
        if is_clock_text(head[index]):
            steps = steps_of_clock(columns.values[index], str(head[index].dropna().iloc[0]))
        else:
            steps = steps_of_numbers(names[index], columns.values[index], expected)
        if steps is not None:
            break
    columns.values.clear()
    clock = None if steps is None else timing(steps, expected, missing)
    sfreq, conflicts = choose_rate(given, stated, device.nominal_rate, clock)
    notes += conflicts
    return sfreq, clock.missing if clock else missing


def _gaps(missing: Array, breaks: list[int], sfreq: float, notes: list[str]) -> tuple[_Gaps, Array]:
    """The losses, and the time points at which the signal is cut for an unknown time."""
    longest, rows = round(_LONGEST_FILL * sfreq), np.flatnonzero(missing > 0)
    if (missing[rows] > longest).any():
        notes.append(f"gaps of over {_LONGEST_FILL} s are shortened to that, so later times shift")
    gaps = _Gaps(rows + 1, np.minimum(missing[rows], longest))
    inside = [row for row in breaks if 0 < row <= len(missing) and not missing[row - 1]]
    return gaps, gaps.place(np.union1d(np.flatnonzero(missing == CUT) + 1, inside).astype(int))


def _judged(signals: list[Array]) -> tuple[float, str]:
    length = len(signals[0])
    starts = np.unique(np.linspace(0, max(0, length - 256), 32).astype(int))
    rows = (starts[:, np.newaxis] + np.arange(256)).ravel() if length > 8192 else slice(None)
    sample = np.array([signal[rows] for signal in signals])
    return judged_unit(sample[:, np.isfinite(sample).all(axis=0)] if length < 8192 else sample)


def _filled(values: Array, gaps: _Gaps, volts: float) -> Array:
    """In volts, with straight lines across the gaps and empty cells."""
    values = gaps.opened(values, np.nan)
    holes = np.flatnonzero(~np.isfinite(values))
    if len(holes):
        edges = np.setdiff1d(np.clip(np.r_[holes - 1, holes + 1], 0, len(values) - 1), holes)
        values[holes] = np.interp(holes, edges, values[edges]) if len(edges) else 0
    values *= volts
    return values


def _other_columns(
    layout: Layout,
    head: pd.DataFrame,
    signals: list[int],
    remarks: list[int],
    gaps: _Gaps,
    scales: list[float],
    wanted: list[int],
) -> dict[int, Array]:
    values = read_columns(layout, head, sorted({*wanted, *signals}), signals, remarks).values
    return {index: _filled(values[index], gaps, scales[index]) for index in wanted}


@dataclass(frozen=True)
class Signals:
    held: dict[int, Array]  # by column
    parse: Callable[[list[int]], dict[int, Array]]

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # what it holds is never changed


class RawExport(mne.io.BaseRaw):
    holds_signal = True  # although it is not preloaded

    def __init__(self, path: Path, info: mne.Info, n_times: int, signals: Signals) -> None:
        extras = [{"signals": signals, "n_columns": info["nchan"]}]
        super().__init__(info, last_samps=[n_times - 1], filenames=[path], raw_extras=extras)

    def load_data(self, *args: Any, **kwargs: Any) -> Self:
        super().load_data(*args, **kwargs)
        for extras in self._raw_extras:
            extras.pop("signals", None)  # or they would be held twice
        return self

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Array | None
    ) -> None:
        extras = self._raw_extras[fi]
        signals, columns = extras["signals"], np.arange(extras["n_columns"])[idx].tolist()
        if others := [column for column in columns if column not in signals.held]:
            signals.held.update(signals.parse(others))
        rows = [signals.held[column][start:stop] for column in columns]
        if mult is None:
            np.stack(rows, out=data)
            data *= np.reshape(cals, (-1, 1))
        else:
            data[:] = mult @ np.array(rows)
