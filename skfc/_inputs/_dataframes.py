"""Signals in a DataFrame or an xarray DataArray, as labelled arrays."""

import re
import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import listed
from .._types import Rows, Signals
from ._axis_labels import Labels
from ._labelled import labelled

_ROLES = {
    "time": r"t|time(s|stamps?|_?points?)?|time[ _]*[(\[]?m?s[)\]]?|seconds?",
    "channel": r"(ch|chan|channel|electrode|sensor|region|roi|parcel|node|source)s?(_?names?)?",
    "band": r"(band|freq)s?|frequency|frequencies",
    "sample": r"(epoch|trial|subject|participant|recording|window|segment|session|run)s?",
}


class Axis(NamedTuple):
    name: str
    ticks: pd.Index
    unit: str | None = None

    @property
    def role(self) -> str | None:
        """One of "time", "channel", "band" and "sample", if the name or the ticks tell."""
        named = (role for role, own in _ROLES.items() if re.fullmatch(own, self.name.lower()))
        return next(named, "time" if self.ticks.dtype.kind in "mM" else None)

    @property
    def has_words(self) -> bool:
        """Whether the ticks are text. Numbers in a CSV's header are read as text, yet are not."""
        if self.ticks.inferred_type != "string" and self.ticks.dtype != "category":
            return False
        return bool(pd.to_numeric(self.ticks.astype(str), errors="coerce").isna().any())

    def names(self) -> tuple[str, ...] | None:
        """The ticks as names, unless they only count from 0."""
        names = tuple(map(str, self.ticks))
        if self.ticks.has_duplicates:
            twice = self.ticks[self.ticks.duplicated()].unique()
            raise ValueError(f"The name {listed(twice)} is there twice. Make the names distinct.")
        return None if names == tuple(map(str, range(len(names)))) else names


def is_data_array(X: Any) -> bool:
    xarray = sys.modules.get("xarray")  # whoever holds one has imported it
    return xarray is not None and isinstance(X, xarray.DataArray)


def has_axes(X: Any) -> bool:
    """Whether X is a DataArray, or a DataFrame other than one with objects in its cells."""
    if isinstance(X, pd.DataFrame):
        return not (X.dtypes == np.dtype(object)).any()
    return is_data_array(X)


def axes_of(X: Any) -> list[Axis]:
    if isinstance(X, pd.DataFrame):
        axes = [Axis(str(own.name or ""), own) for own in X.axes]
    else:
        axes = [Axis(str(dim), X[dim].to_index(), X[dim].attrs.get("units")) for dim in X.dims]
    if any(isinstance(axis.ticks, pd.MultiIndex) for axis in axes[-2:]):
        raise ValueError("X has a MultiIndex. Give each axis one level, and pass a list of them.")
    return axes


def values_of(X: Any) -> np.ndarray:
    if not isinstance(X, pd.DataFrame):
        return np.asarray(X)
    if others := [name for name, dtype in X.dtypes.items() if dtype.kind not in "biufc"]:
        raise ValueError(
            f"Column {listed(others)} holds no numbers. Drop it, or make it the index."
        )
    values = X.to_numpy()
    return X.to_numpy(float, na_value=np.nan) if values.dtype == object else values


def check_samples_first(axes: list[Axis], n_inner: int) -> None:
    """Refuse samples along another axis than the first, which is where scikit-learn splits."""
    outer, inner = axes[:-n_inner], axes[-n_inner:]
    if any(axis.role == "sample" for axis in inner) or any(own.role == "channel" for own in outer):
        raise ValueError(
            f"X has the dimensions ({listed(axis.name for axis in axes)}). Samples must lie "
            "along the first, and channels after it: reorder them with X.transpose."
        )


_SECONDS = dict.fromkeys(("s", "sec", "second", "seconds"), 1.0)
_SECONDS |= dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3)


def signals_from(X: Signals) -> Signals:
    """A container's signals as ([n_samples,] n_channels, n_times). Anything else is unchanged."""
    if not has_axes(X) or X.ndim not in (2, 3):
        return X
    if isinstance(X, pd.DataFrame):
        clocks = [name for name in X if Axis(str(name), pd.Index([])).role == "time"]
        X = X.drop(columns=clocks[1:]).set_index(clocks[0]) if clocks else X
    axes, values = axes_of(X), values_of(X)
    check_samples_first(axes, 2)
    channels, times = axes[-2:]
    if _has_time_first(axes):
        channels, times, values = times, channels, values.swapaxes(-1, -2)
    return labelled(values, Labels(2, channels.names(), _rate(times)))


def _has_time_first(axes: list[Axis]) -> bool:
    """Whether time is the first of the last two axes."""
    *outer, first, last = axes
    roles = first.role, last.role
    # Unexplained words along the first of three axes may be the channels.
    is_clear = all(
        own.role == "sample" or not (own.role or own.has_words) or _has_channels(own, first, last)
        for own in outer
    )
    if is_clear and roles in (("time", "channel"), ("time", None), (None, "channel")):
        return True
    if is_clear and roles in (("channel", "time"), (None, "time"), ("channel", None)):
        return False
    if is_clear and roles == (None, None):
        # Without a name to go by, the time points must outnumber the channels.
        if last.has_words and not first.has_words and len(first.ticks) > len(last.ticks):
            return True
        if (first.has_words or not last.has_words) and len(first.ticks) < len(last.ticks):
            return False
    found = listed(f"{axis.name or 'unnamed'}: {len(axis.ticks)}" for axis in axes)
    raise ValueError(
        f"Cannot tell the channels from the time points among the axes of X ({found}). Name them "
        '"channel" and "time", after any axis of samples, or pass an array (n_channels, n_times).'
    )


def _has_channels(outer: Axis, *inner: Axis) -> bool:
    return outer.role is None and any(axis.role == "channel" for axis in inner)


def _rate(axis: Axis) -> float | None:
    """In Hz, if the ticks are times in a unit that can be told. Gaps are refused."""
    ticks, kind = axis.ticks, axis.ticks.dtype.kind
    if len(ticks) < 2 or kind not in "iufmM":
        return None
    elapsed = ticks - ticks[0]
    times = np.asarray(elapsed / pd.Timedelta(seconds=1) if kind in "mM" else elapsed, float)
    step = times[-1] / (len(times) - 1)
    jitter = np.abs(times - step * np.arange(len(times))).max()
    if not (step > 0 and jitter < step and np.abs(np.diff(times) - step).max() < 0.6 * step):
        raise ValueError(
            "The time points of X are not evenly spaced and rising. Split it at its gaps, or "
            "drop the times and pass sfreq=..."
        )
    in_name = re.fullmatch(r"time[ _(\[]+(m?s)[)\]]?", axis.name.lower())
    if kind in "mM":
        unit = 1.0
    elif stated := axis.unit or (in_name and in_name[1]):
        unit = _SECONDS.get(stated, 0.0)
    else:  # whole numbers and long steps may count time points, or milliseconds
        unit = float(kind == "f" and step < 1)
    if not unit:
        return None
    rate = float(1 / (step * unit))
    # Rounded times miss a whole rate by as much as their jitter allows.
    slack = rate * max(2 * jitter / times[-1], 1e-9)
    return float(round(rate)) if abs(rate - round(rate)) <= slack else rate


def only_column(X: Rows) -> Rows:
    """X, unless it is a DataFrame of objects, as a ColumnTransformer passes: then its column."""
    if not isinstance(X, pd.DataFrame) or not (X.dtypes == np.dtype(object)).any():
        return X
    if X.shape[1] > 1:
        raise ValueError(
            f"X is a DataFrame of {X.shape[1]} columns. Pass the one that holds the recordings, "
            "or pick it with a ColumnTransformer."
        )
    return X.iloc[:, 0]
