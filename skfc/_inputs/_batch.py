"""Batches: whatever a user passes as X, checked, and with all rows in one channel order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._checks import check_number, format_list
from .._types import Array, Signals
from ._axis_labels import default_names
from ._dataframes import has_axes, signals_from_container, unwrap_object_column
from ._recording import Recording, Source, as_recording, as_source

_ACCEPTED_FORMS = (
    "Pass an array (n_samples, n_channels, n_times), an mne.Epochs, or a list of recordings "
    "(mne.io.Raw or arrays (n_channels, n_times))."
)


@dataclass(frozen=True)
class Layout:
    """The channels and the sampling rate that all rows of a batch have in common.

    Attributes
    ----------
    n_channels : int
        The number of channels.
    ch_names : tuple of str or None
        Their names, or None if the data carry no names.
    sfreq : float or None
        The sampling rate in Hz, or None if it is unknown.
    with_bads : bool
        Whether the channels in ``info["bads"]`` are included, for a step that interpolates them.
    """

    n_channels: int
    ch_names: tuple[str, ...] | None
    sfreq: float | None
    with_bads: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The channel names, or "ch0", "ch1" and so on if there are none."""
        return self.ch_names or default_names(self.n_channels)

    def require_sfreq(self, purpose: str) -> float:
        """Return the sampling rate, or raise an error which says that `purpose` needs it."""
        if self.sfreq is None:
            raise ValueError(
                f"{purpose} needs the sampling rate, which an array does not carry. "
                "Pass sfreq=..., or use MNE objects."
            )
        return self.sfreq


@dataclass(frozen=True)
class Batch:
    """The checked X of a step.

    Attributes
    ----------
    rows : Source or list of Recording
        One `Source` if X is a 3-D array or an Epochs, whose rows have equal length and no bad
        spans. Otherwise, one `Recording` per row.
    layout : Layout
        The channels and the sampling rate of all rows.
    """

    rows: Source | list[Recording]
    layout: Layout

    def __len__(self) -> int:
        return self.rows.n_samples if isinstance(self.rows, Source) else len(self.rows)

    def recordings(self) -> list[Recording]:
        """Return each row as a `Recording`, whichever way the rows are held."""
        if not isinstance(self.rows, Source):
            return self.rows
        single_span = ((0, self.rows.n_times),)
        return [Recording(self.rows.rows(row, row + 1), single_span) for row in range(len(self))]

    def longest_spans(self) -> list[int]:
        """Return the number of time points in the longest span of each row."""
        if isinstance(self.rows, Source):
            return [self.rows.n_times] * len(self)
        return [max(stop - start for start, stop in row.spans) for row in self.rows]


def is_one_recording(X: Signals) -> bool:
    """Tell whether X is a single recording rather than a batch."""
    if isinstance(X, mne.io.BaseRaw | Recording):
        return True
    return (isinstance(X, np.ndarray) or has_axes(X)) and X.ndim == 2


def as_batch(
    X: Signals, sfreq: float | None = None, fitted: Layout | None = None, with_bads: bool = False
) -> Batch:
    """Check the shape, channels and sampling rate of X, and put its channels in one order.

    The values are not checked here, since the signals may still be on disk.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs, mne.io.Raw or list
        The user's signals.
    sfreq : float, default=None
        The sampling rate in Hz. Rows that carry a sampling rate must agree with it.
    fitted : Layout, default=None
        The layout seen in `fit`, which X must match. It takes the place of `sfreq` and `with_bads`.
        With None, the first row that has channel names sets their order.
    with_bads : bool, default=False
        Whether to include the channels in ``info["bads"]``.

    Returns
    -------
    Batch
        The rows and their layout.
    """
    if sfreq is not None:
        check_number("sfreq", sfreq)
    rows = _read_rows(unwrap_object_column(X), fitted.with_bads if fitted else with_bads)
    sources = [rows] if isinstance(rows, Source) else [row.source for row in rows]
    if not sources or not sources[0].n_samples:
        raise ValueError(f"X has no samples. {_ACCEPTED_FORMS}")

    first_names = next((source.ch_names for source in sources if source.ch_names), None)
    layout = fitted or Layout(len(sources[0].picks), first_names, sfreq, with_bads)
    if layout.sfreq is None:
        first_sfreq = next((source.sfreq for source in sources if source.sfreq), None)
        layout = replace(layout, sfreq=first_sfreq)
    # Even after a fit on plain arrays, rows that have channel names must agree with each other.
    order = layout.ch_names or first_names

    # Error messages say where the expected channels and sampling rate come from.
    channels_origin = sfreq_origin = "in fit" if fitted else "in the first sample"
    if not fitted and sfreq is not None:
        sfreq_origin = "in the sfreq argument"
    aligned = []
    for index, source in enumerate(sources):
        _check_sfreq(source, index, layout.sfreq, sfreq_origin)
        _check_channels(source, index, layout, order, channels_origin)
        if order and source.ch_names and source.ch_names != order:
            source = source.pick_channels(order)
        aligned.append(replace(source, sfreq=layout.sfreq, ch_names=source.ch_names or order))

    if isinstance(rows, Source):
        return Batch(aligned[0], layout)
    recordings = [replace(row, source=source) for row, source in zip(rows, aligned, strict=True)]
    return Batch(recordings, layout)


def _read_rows(X: Signals, with_bads: bool) -> Source | list[Recording]:
    """Describe X in the form of `Batch.rows`, without comparing the rows with each other."""
    if isinstance(X, mne.BaseEpochs):
        return as_source(X, with_bads)
    if isinstance(X, mne.io.BaseRaw | Recording):
        X = [X]
    is_list = isinstance(X, Sequence) and not isinstance(X, str | bytes)
    if is_list or (getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1):
        return [_read_row(item, index, with_bads) for index, item in enumerate(X)]
    if np.ndim(X) != 3:
        hint = " For one recording, pass [X] or put a Windower first." if np.ndim(X) == 2 else ""
        raise ValueError(
            f"X is a {type(X).__name__} of shape {np.shape(X)}. {_ACCEPTED_FORMS}{hint}"
        )
    return as_source(signals_from_container(X))


def _read_row(item: Signals, index: int, with_bads: bool) -> Recording:
    if not isinstance(item, mne.io.BaseRaw | mne.BaseEpochs | Recording) and np.ndim(item) != 2:
        raise ValueError(
            f"Sample {index} is a {type(item).__name__} of shape {np.shape(item)}. "
            f"{_ACCEPTED_FORMS}"
        )
    recording = as_recording(signals_from_container(item), with_bads)
    if not recording.spans:
        raise ValueError(f"Sample {index} is empty or wholly marked as bad. Leave it out.")
    return recording


def _check_sfreq(source: Source, index: int, expected: float | None, origin: str) -> None:
    if source.sfreq and expected and not math.isclose(source.sfreq, expected, rel_tol=1e-6):
        raise ValueError(
            f"Sample {index} has sfreq={source.sfreq:g} Hz, but it is {expected:g} Hz {origin}. "
            "Resample to one sampling rate; MNE objects need no sfreq argument."
        )


def _check_channels(
    source: Source, index: int, layout: Layout, expected: tuple[str, ...] | None, origin: str
) -> None:
    """Require the expected channels in any order, and at least one channel and two time points."""
    if expected and source.ch_names and set(expected) != set(source.ch_names):
        missing = [name for name in expected if name not in source.ch_names]
        extra = [name for name in source.ch_names if name not in expected]
        faults = []
        if missing:
            faults.append(f"missing or marked bad: {format_list(missing)}")
        if extra:
            faults.append(f"not seen there: {format_list(extra)}")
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


def name_channels(layout: Layout, given: Any, argument: str = "ch_names") -> Layout:
    """Return the layout with the channel names that the user gave as `argument`.

    If the layout has channel names already, the given ones must be the same.
    """
    if np.ndim(given) != 1 or not all(isinstance(name, str) and name for name in given):
        raise ValueError(f"{argument} must be a list of strings; got {given!r}.")
    names = tuple(map(str, given))
    if len(names) != layout.n_channels:
        raise ValueError(
            f"{argument} has {len(names)} names, but there are {layout.n_channels} channels."
        )
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise ValueError(f"{argument} holds {format_list(repeated)} more than once.")
    for name, name_in_data in zip(names, layout.ch_names or names, strict=True):
        if name != name_in_data:
            raise ValueError(
                f"{argument} has {name} where the data have their own name, {name_in_data}. Leave "
                f"{argument} out, or rename the channels in the data."
            )
    return replace(layout, ch_names=names)


def check_finite_values(stack: Array, rows: Sequence[int], names: Sequence[str]) -> None:
    """Refuse NaN and infinity in an array of shape (n, n_channels, n_times).

    `rows` and `names` label the first two axes in the error message.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        not_finite = ~np.isfinite(stack.sum(axis=-1))
    if not_finite.any():
        sample, channel = np.argwhere(not_finite)[0]
        raise ValueError(
            f"Sample {rows[sample]}, channel {names[channel]} (index {channel}) contains NaN or "
            "infinity. Drop or interpolate the channel, or remove the stretch or mark it as bad."
        )


def is_constant(stack: Array) -> Array:
    """Tell which channels of (..., n_channels, n_times) never change: (..., n_channels)."""
    # Comparing the two ends rules out most channels, so that few have to be read in full.
    constant = stack[..., 0] == stack[..., -1]
    if constant.any():
        constant[constant] = np.ptp(stack[constant], axis=-1) == 0
    return constant
