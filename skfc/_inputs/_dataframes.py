"""Input in a pandas DataFrame or an xarray DataArray.

The names and the ticks of their axes tell which axis holds the channels, what the channels are
called, and what the sampling rate is. Input that leaves the channels' axis in doubt is refused.
"""

import re
import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import format_list
from .._types import Rows, Signals
from ._axis_labels import Labels
from ._labelled import labelled

# The names, in lower case, by which an axis is known to have each role.
_ROLE_PATTERNS = {
    "time": r"t|time(s|stamps?|_?points?)?|time[ _]*[(\[]?m?s[)\]]?|seconds?",
    "channel": r"(ch|chan|channel|electrode|sensor|region|roi|parcel|node|source)s?(_?names?)?",
    "band": r"(band|freq)s?|frequency|frequencies",
    "sample": r"(epoch|trial|subject|participant|recording|window|segment|session|run)s?",
}
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
}


class Axis(NamedTuple):
    """An axis of a DataFrame or a DataArray.

    Attributes
    ----------
    name : str
        The name of the index or the dimension, or "" if it has none.
    ticks : pandas.Index
        The labels or coordinates along the axis.
    unit : str or None
        The unit of the ticks, if a DataArray states one.
    """

    name: str
    ticks: pd.Index
    unit: str | None = None

    @property
    def role(self) -> str | None:
        """One of "time", "channel", "band" and "sample", if the name or the ticks tell."""
        for role, pattern in _ROLE_PATTERNS.items():
            if re.fullmatch(pattern, self.name.lower()):
                return role
        return "time" if _holds_datetimes(self.ticks) else None

    @property
    def has_text(self) -> bool:
        """Whether any tick is text. Numbers that were read as strings from a header are not."""
        if self.ticks.inferred_type != "string" and self.ticks.dtype != "category":
            return False
        numbers = pd.to_numeric(self.ticks.astype(str), errors="coerce")
        return bool(numbers.isna().any())

    def names(self) -> tuple[str, ...] | None:
        """Return the ticks as distinct names, or None if they only count from 0."""
        if self.ticks.has_duplicates:
            repeated = self.ticks[self.ticks.duplicated()].unique()
            raise ValueError(
                f"The name {format_list(repeated)} is there twice. Make the names distinct."
            )
        names = tuple(map(str, self.ticks))
        counting = tuple(map(str, range(len(names))))
        return None if names == counting else names


def _holds_datetimes(ticks: pd.Index) -> bool:
    """Tell whether the ticks are dates or timedeltas."""
    return ticks.dtype.kind in "mM"


def _has_object_column(frame: pd.DataFrame) -> bool:
    return bool((frame.dtypes == np.dtype(object)).any())


def has_axes(X: Any) -> bool:
    """Tell whether X is a DataArray, or a DataFrame without objects in its cells."""
    if isinstance(X, pd.DataFrame):
        return not _has_object_column(X)
    xarray = sys.modules.get("xarray")  # it is optional, and whoever has a DataArray imported it
    return xarray is not None and isinstance(X, xarray.DataArray)


def unwrap_object_column(X: Rows) -> Rows:
    """Return the only column of a DataFrame of objects, and any other X as it is.

    A ColumnTransformer passes a column of recordings or networks as such a DataFrame.
    """
    if not isinstance(X, pd.DataFrame) or not _has_object_column(X):
        return X
    if X.shape[1] > 1:
        raise ValueError(
            f"X is a DataFrame of {X.shape[1]} columns. Pass the one that holds the recordings, "
            "or pick it with a ColumnTransformer."
        )
    return X.iloc[:, 0]


def axes_of(X: Any) -> list[Axis]:
    """Describe each axis of a DataFrame or a DataArray."""
    if isinstance(X, pd.DataFrame):
        axes = [Axis(str(index.name or ""), index) for index in X.axes]
    else:
        axes = [Axis(str(dim), X[dim].to_index(), X[dim].attrs.get("units")) for dim in X.dims]
    if any(isinstance(axis.ticks, pd.MultiIndex) for axis in axes[-2:]):
        raise ValueError("X has a MultiIndex. Give each axis one level, and pass a list of them.")
    return axes


def values_of(X: Any) -> np.ndarray:
    """Return the numbers in a DataFrame or a DataArray, with NaN for missing values."""
    if not isinstance(X, pd.DataFrame):
        return np.asarray(X)
    not_numeric = [name for name, dtype in X.dtypes.items() if dtype.kind not in "biufc"]
    if not_numeric:
        raise ValueError(
            f"Column {format_list(not_numeric)} holds no numbers. Drop it, or make it the index."
        )
    values = X.to_numpy()
    return X.to_numpy(float, na_value=np.nan) if values.dtype == object else values


def check_samples_first(axes: list[Axis], n_inner: int) -> None:
    """Refuse samples among the last `n_inner` axes, or channels before them.

    scikit-learn splits data along the first axis, so that is where the samples must lie.
    """
    outer_roles = [axis.role for axis in axes[:-n_inner]]
    inner_roles = [axis.role for axis in axes[-n_inner:]]
    if "sample" in inner_roles or "channel" in outer_roles:
        raise ValueError(
            f"X has the dimensions ({format_list(axis.name for axis in axes)}). Samples must lie "
            "along the first, and channels after it: reorder them with X.transpose."
        )


def signals_from_container(X: Signals) -> Signals:
    """Convert a DataFrame or a DataArray to a labelled array ([n_samples,] n_channels, n_times).

    Any other X is returned as it is.
    """
    if not has_axes(X) or X.ndim not in (2, 3):
        return X
    if isinstance(X, pd.DataFrame):
        # A column of times, as in MNE's `to_data_frame`, is not a channel.
        time_columns = [name for name in X if Axis(str(name), pd.Index([])).role == "time"]
        if time_columns:
            X = X.drop(columns=time_columns[1:]).set_index(time_columns[0])
    axes, values = axes_of(X), values_of(X)
    check_samples_first(axes, 2)
    if _is_time_before_channels(axes):
        time_axis, channel_axis = axes[-2:]
        values = values.swapaxes(-1, -2)
    else:
        channel_axis, time_axis = axes[-2:]
    return labelled(values, Labels(2, channel_axis.names(), _infer_sfreq(time_axis)))


def _is_time_before_channels(axes: list[Axis]) -> bool:
    """Tell whether the last two axes are (time, channel) or the reverse. Raise if it is unclear."""
    *outer, first, last = axes
    roles = first.role, last.role
    if all(_is_sample_axis(axis, "channel" in roles) for axis in outer):
        if roles in (("time", "channel"), ("time", None), (None, "channel")):
            return True
        if roles in (("channel", "time"), (None, "time"), ("channel", None)):
            return False
        if roles == (None, None):
            # Without a name to go by, the time points must outnumber the channels.
            if last.has_text and not first.has_text and len(first.ticks) > len(last.ticks):
                return True
            if (first.has_text or not last.has_text) and len(first.ticks) < len(last.ticks):
                return False
    found = format_list(f"{axis.name or 'unnamed'}: {len(axis.ticks)}" for axis in axes)
    raise ValueError(
        f"Cannot tell the channels from the time points among the axes of X ({found}). Name them "
        '"channel" and "time", after any axis of samples, or pass an array (n_channels, n_times).'
    )


def _is_sample_axis(axis: Axis, channels_are_elsewhere: bool) -> bool:
    """Tell whether the first of three axes can safely be taken for the samples."""
    if axis.role is not None:
        return axis.role == "sample"
    # Text along an axis of unknown role may be the channel names.
    return not axis.has_text or channels_are_elsewhere


def _infer_sfreq(time_axis: Axis) -> float | None:
    """Return the sampling rate in Hz, or None if the ticks are not times in a known unit.

    Ticks that are not evenly spaced are refused.
    """
    ticks = time_axis.ticks
    if len(ticks) < 2 or ticks.dtype.kind not in "iufmM":
        return None
    elapsed = ticks - ticks[0]
    if _holds_datetimes(ticks):
        elapsed = elapsed / pd.Timedelta(seconds=1)
    times = np.asarray(elapsed, float)
    step = times[-1] / (len(times) - 1)
    jitter = np.abs(times - step * np.arange(len(times))).max()
    if not (step > 0 and jitter < step and np.abs(np.diff(times) - step).max() < 0.6 * step):
        raise ValueError(
            "The time points of X are not evenly spaced and rising. Split it at its gaps, or "
            "drop the times and pass sfreq=..."
        )
    seconds_per_unit = _seconds_per_unit(time_axis, step)
    if seconds_per_unit is None:
        return None
    sfreq = float(1 / (step * seconds_per_unit))
    # If the times were rounded, they can miss an integer sampling rate by as much as this.
    tolerance = sfreq * max(2 * jitter / times[-1], 1e-9)
    return float(round(sfreq)) if abs(sfreq - round(sfreq)) <= tolerance else sfreq


def _seconds_per_unit(time_axis: Axis, step: float) -> float | None:
    """Return the unit of the time axis in seconds, or None if it cannot be told."""
    if _holds_datetimes(time_axis.ticks):
        return 1.0
    if time_axis.unit:
        return _SECONDS_PER_UNIT.get(time_axis.unit)
    if unit_in_name := re.fullmatch(r"time[ _(\[]+(m?s)[)\]]?", time_axis.name.lower()):
        return _SECONDS_PER_UNIT[unit_in_name[1]]
    # Integers, and steps of 1 or more, might count either time points or milliseconds.
    return 1.0 if time_axis.ticks.dtype.kind == "f" and step < 1 else None
