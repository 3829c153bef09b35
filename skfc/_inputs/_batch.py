"""The input layer: whatever a user passes as X becomes a checked batch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._checks import check_number, listed
from .._types import Array, Signals
from ._axis_labels import default_names
from ._dataframes import has_axes, only_column, signals_from
from ._recording import Recording, Source, as_recording, as_source

_BATCH_FORMS = (
    "Pass an array (n_samples, n_channels, n_times), an mne.Epochs, or a list of recordings "
    "(mne.io.Raw or arrays (n_channels, n_times))."
)


@dataclass(frozen=True)
class Layout:
    """What all rows of a batch share."""

    n_channels: int
    ch_names: tuple[str, ...] | None
    sfreq: float | None
    with_bads: bool = False  # whether channels marked bad count, for a step that restores them

    @property
    def names(self) -> tuple[str, ...]:
        return self.ch_names or default_names(self.n_channels)

    def require_sfreq(self, purpose: str) -> float:
        if self.sfreq is None:
            raise ValueError(
                f"{purpose} needs the sampling rate, which an array does not carry. "
                "Pass sfreq=..., or use MNE objects."
            )
        return self.sfreq


@dataclass(frozen=True)
class Batch:
    rows: Source | list[Recording]  # equal samples in one block, or one recording a row
    layout: Layout

    def __len__(self) -> int:
        return self.rows.n_samples if isinstance(self.rows, Source) else len(self.rows)

    def recordings(self) -> list[Recording]:
        if not isinstance(self.rows, Source):
            return self.rows
        whole = ((0, self.rows.n_times),)
        return [Recording(self.rows.rows(row, row + 1), whole) for row in range(len(self))]

    def longest_spans(self) -> list[int]:
        """For each row, the time points in its longest usable stretch."""
        if isinstance(self.rows, Source):
            return [self.rows.n_times] * len(self)
        return [max(stop - start for start, stop in row.spans) for row in self.rows]


def is_one_recording(X: Signals) -> bool:
    if isinstance(X, mne.io.BaseRaw | Recording):
        return True
    return (isinstance(X, np.ndarray) or has_axes(X)) and X.ndim == 2


def as_batch(
    X: Signals, sfreq: float | None = None, fitted: Layout | None = None, with_bads: bool = False
) -> Batch:
    """Check X and put every row's channels in one order: that of `fitted`, else of row 0."""
    if sfreq is not None:
        check_number("sfreq", sfreq)
    rows = _as_rows(only_column(X), fitted.with_bads if fitted else with_bads)
    sources = [rows] if isinstance(rows, Source) else [row.source for row in rows]
    if not sources or not sources[0].n_samples:
        raise ValueError(f"X has no samples. {_BATCH_FORMS}")
    names = next((source.ch_names for source in sources if source.ch_names), None)
    layout = fitted or Layout(len(sources[0].picks), names, sfreq, with_bads)
    if layout.sfreq is None:
        rate = next((source.sfreq for source in sources if source.sfreq), None)
        layout = replace(layout, sfreq=rate)
    if fitted:
        origin = "in fit"
    else:
        origin = "in the first sample" if sfreq is None else "in the sfreq argument"
    # Even after a fit on plain arrays, named rows must agree with each other.
    order = layout.ch_names or names
    for index, source in enumerate(sources):
        _check_rate(source, index, layout.sfreq, origin)
        _check_shape(source, index, layout, order, "in fit" if fitted else "in the first sample")
        if order and source.ch_names and source.ch_names != order:
            source = source.in_order(order)
        sources[index] = replace(source, sfreq=layout.sfreq, ch_names=source.ch_names or order)
    if isinstance(rows, Source):
        return Batch(sources[0], layout)
    return Batch([replace(row, source=new) for row, new in zip(rows, sources, strict=True)], layout)


def _as_rows(X: Signals, with_bads: bool) -> Source | list[Recording]:
    if isinstance(X, mne.BaseEpochs):
        return as_source(X, with_bads)
    if isinstance(X, mne.io.BaseRaw | Recording):
        X = [X]
    is_list = isinstance(X, Sequence) and not isinstance(X, str | bytes)
    if is_list or (getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1):
        return [_as_row(item, index, with_bads) for index, item in enumerate(X)]
    if np.ndim(X) != 3:
        hint = " For one recording, pass [X] or put a Windower first." if np.ndim(X) == 2 else ""
        raise ValueError(f"X is a {type(X).__name__} of shape {np.shape(X)}. {_BATCH_FORMS}{hint}")
    return as_source(signals_from(X))


def _as_row(item: Signals, index: int, with_bads: bool) -> Recording:
    if not isinstance(item, mne.io.BaseRaw | mne.BaseEpochs | Recording) and np.ndim(item) != 2:
        raise ValueError(
            f"Sample {index} is a {type(item).__name__} of shape {np.shape(item)}. {_BATCH_FORMS}"
        )
    row = as_recording(signals_from(item), with_bads)
    if not row.spans:
        raise ValueError(f"Sample {index} is empty or wholly marked as bad. Leave it out.")
    return row


def _check_rate(source: Source, index: int, expected: float | None, origin: str) -> None:
    if source.sfreq and expected and not math.isclose(source.sfreq, expected, rel_tol=1e-6):
        raise ValueError(
            f"Sample {index} has sfreq={source.sfreq:g} Hz, but it is {expected:g} Hz {origin}. "
            "Resample to one rate; MNE objects need no sfreq argument."
        )


def _check_shape(
    source: Source, index: int, layout: Layout, order: tuple[str, ...] | None, origin: str
) -> None:
    if order and source.ch_names and set(order) != set(source.ch_names):
        missing = [name for name in order if name not in source.ch_names]
        extra = [name for name in source.ch_names if name not in order]
        faults = [f"missing or marked bad: {listed(missing)}"] if missing else []
        faults += [f"not seen there: {listed(extra)}"] if extra else []
        raise ValueError(
            f"Sample {index} has other channels than those {origin} ({'; '.join(faults)}). "
            "Pick the same good channels everywhere, or let a Cleaner interpolate the bad ones; "
            "read_study keeps the common ones."
        )
    if len(source.picks) != layout.n_channels:
        raise ValueError(
            f"Sample {index} has {len(source.picks)} channels, but there are {layout.n_channels} "
            f"{origin}. Pass the same channels everywhere, as (n_channels, n_times)."
        )
    if layout.n_channels < 1 or source.n_times < 2:
        raise ValueError(
            f"Sample {index} has {layout.n_channels} channels and {source.n_times} time points. "
            "Pass at least one channel and two time points, as (n_channels, n_times)."
        )


def check_values(stack: Array, rows: Sequence[int], names: Sequence[str]) -> None:
    """Refuse NaN and infinity in (n, n_channels, n_times)."""
    with np.errstate(invalid="ignore", over="ignore"):
        broken = ~np.isfinite(stack.sum(axis=-1))
    if broken.any():
        sample, channel = np.argwhere(broken)[0]
        raise ValueError(
            f"Sample {rows[sample]}, channel {names[channel]} (index {channel}) contains NaN or "
            "infinity. Drop or interpolate the channel, or remove the stretch or mark it as bad."
        )


def is_constant(stack: Array) -> Array:
    """Which channels of (..., n_channels, n_times) never change."""
    constant = stack[..., 0] == stack[..., -1]  # few are left to look at in full
    if constant.any():
        constant[constant] = np.ptp(stack[constant], axis=-1) == 0
    return constant


def with_names(layout: Layout, given: Any, argument: str = "ch_names") -> Layout:
    """The layout under the given names, which must agree with any that it has."""
    if np.ndim(given) != 1 or not all(isinstance(name, str) and name for name in given):
        raise ValueError(f"{argument} must be a list of strings; got {given!r}.")
    names = tuple(map(str, given))
    if len(names) != layout.n_channels:
        raise ValueError(
            f"{argument} has {len(names)} names, but there are {layout.n_channels} channels."
        )
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise ValueError(f"{argument} holds {listed(repeated)} more than once.")
    for name, own in zip(names, layout.ch_names or names, strict=True):
        if name != own:
            raise ValueError(
                f"{argument} has {name} where the data have their own name, {own}. Leave "
                f"{argument} out, or rename the channels in the data."
            )
    return replace(layout, ch_names=names)
