"""Windows that make the networks of a study's recordings comparable."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import click
import mne
import numpy as np
from sklearn.base import clone

from .._inputs import Layout, as_batch, as_recording, gaps
from .._types import Array
from .._warnings import quietly
from ..connectivity import FEW_SEGMENTS, ConnectivityEstimator, Method, default_bandwidth
from ..io import Study
from ..segmentation import Windower
from ..signals import Cleaner, resolve_bands
from ._study import each_recording

_GAP = "BAD_flat_stretch"
# Of windows over time. Short ones are more biased; a few long ones sample a recording poorly.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 4, 10
_LEAST_KEPT = 0.25  # the fraction of a study's windows that equal counts must leave
_USED_FRACTION = 0.8  # of each recording's good time
_WIDEST_BANDWIDTH = 1.0  # in Hz; at 2, a strong link at 9-11 Hz shows in theta
_ONE_TAPER = 2  # the bandwidth times the seconds that one well-concentrated taper needs


@dataclass(frozen=True)
class Plan:
    """What is measured in every recording."""

    estimator: ConnectivityEstimator  # with its bands as edges, the same for all
    windower: Windower | None  # None: the good spans as they are
    n_windows: Array  # or spans, for each recording


@dataclass(frozen=True)
class _Spans:
    """The good spans of a study."""

    lengths: Sequence[Sequence[int]]  # for each recording, in time points
    sfreq: float

    @property
    def are_alike(self) -> bool:
        distinct = {(len(row), length) for row in self.lengths for length in row}
        return len(distinct) == 1

    @property
    def longest_window(self) -> float:
        """The seconds that fit every recording."""
        return min(map(max, self.lengths)) / self.sfreq

    def counts(self, seconds: float) -> Array:
        width = max(2, round(seconds * self.sfreq))
        return np.array([sum(length // width for length in row) for row in self.lengths])

    @property
    def good_seconds(self) -> Array:
        return np.array([sum(row) for row in self.lengths]) / self.sfreq


def plan_networks(
    estimator: ConnectivityEstimator,
    study: Study,
    cleaner: Cleaner | None,
    window: float | None,
    n_windows: int | str | None,
    jobs: int,
) -> Plan:
    """Fill in what the user left open, and say what was chosen."""
    method = _method(estimator, study, window or math.inf)  # a mistake shows before any reading
    if estimator.bandwidth and not method.family.has_tapers:
        raise ValueError(f"{estimator.method} has no tapers. Leave out --bandwidth.")
    if n_windows == 1 and estimator.over == "segments":
        raise ValueError("--over segments needs --n-windows of at least 2.")
    rows = each_recording(partial(_span_lengths, cleaner), study, jobs, "Good spans")
    spans = _Spans([lengths for lengths, _ in rows], study.sfreq)
    if n_with_gaps := sum(has_gaps for _, has_gaps in rows):
        _note(f"{n_with_gaps} recordings hold flat stretches, such as padding, which are left out.")
    is_over_time, is_chosen = estimator.over == "time", window is None
    if window is None:
        method = _method(estimator, study, spans.longest_window)
        if is_over_time and spans.are_alike and not isinstance(n_windows, int):
            whole = _with_bands(estimator, study, spans.longest_window)
            return Plan(whole, None, spans.counts(spans.longest_window))
        fewest = n_windows if isinstance(n_windows, int) else 1 if is_over_time else 2
        window = (_over_time if is_over_time else _over_segments)(spans, method, fewest)
    estimator = _with_bands(estimator, study, window)
    method = _method(estimator, study, window)
    if method.family.has_tapers:
        estimator.bandwidth = estimator.bandwidth or _bandwidth(window, method, is_chosen)
        _note(f"Windows of {window:g} s, smoothed over {estimator.bandwidth:.3g} Hz (--bandwidth).")
    elif is_chosen and is_over_time and not spans.are_alike:
        _note(
            "The recordings or their good spans differ in length, which would bias the "
            f"links. So each network is a mean over windows of {window:g} s (--window)."
        )
    elif is_chosen:
        _note(f"Windows of {window:g} s (--window).")
    n_windows = n_windows or _default_count(spans.counts(window), method, is_chosen)
    most, counts = _kept_windows(spans, window, n_windows, method, study.files)
    return Plan(estimator, Windower(window, max_windows=most), counts)


def prepared(cleaner: Cleaner | None, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """A copy, cleaned if asked, in which all that must not be measured is marked bad."""
    with quietly():
        raw = raw.copy().load_data()
    row, sfreq = as_recording(raw), raw.info["sfreq"]
    for start, stop in gaps(row.read(copy=False), sfreq):  # before cleaning blurs them
        raw.annotations.append(raw.first_time + start / sfreq, (stop - start) / sfreq, _GAP)
    if not as_recording(raw).spans:
        raise ValueError("it is flat on all channels, or wholly marked as bad. Leave it out.")
    if cleaner is not None:
        (raw,) = clone(cleaner).fit_transform([raw])
        # Damping keeps room for a model's windows, but a damped burst still raises links.
        if "damped_burst" in raw.annotations.description:
            raw.annotations.rename({"damped_burst": "BAD_burst"})
    return raw


def _span_lengths(cleaner: Cleaner | None, raw: mne.io.BaseRaw) -> tuple[list[int], bool]:
    """The lengths of a recording's good spans, and whether it has a flat stretch."""
    raw = prepared(cleaner, raw)
    if not (spans := as_recording(raw).spans):
        raise ValueError("cleaning marked all of it as bad. Leave it out.")
    return [stop - start for start, stop in spans], _GAP in raw.annotations.description


def _with_bands(
    estimator: ConnectivityEstimator, study: Study, seconds: float
) -> ConnectivityEstimator:
    """A copy in which "auto" and "fine" are the bands that so many seconds can carry."""
    if estimator.bands is None:
        return clone(estimator)
    n_times = max(2, round(min(seconds, 3600) * study.sfreq))
    batch = as_batch(np.broadcast_to(0.0, (1, 1, n_times)), study.sfreq)
    return clone(estimator).set_params(bands=resolve_bands(estimator.bands, batch)[0])


def _method(estimator: ConnectivityEstimator, study: Study, seconds: float) -> Method:
    edges: Any = _with_bands(estimator, study, seconds).bands
    layout = Layout(len(study.channels), None, study.sfreq)
    bands = list(edges.values()) if edges else [None]
    return Method(
        estimator.method, layout, bands, over=estimator.over, bandwidth=estimator.bandwidth
    )


def _over_time(spans: _Spans, method: Method, fewest: int) -> float:
    """The longest window that fits each recording `fewest` times, and leaves little unused."""
    shortest = math.ceil(max(_SHORTEST_SECONDS, method.least_duration()))
    longest = min(max(_LONGEST_SECONDS, shortest), int(spans.longest_window))
    for seconds in [spans.longest_window, *range(longest, shortest - 1, -1)]:
        counts = spans.counts(seconds)
        is_covered = (counts * seconds / spans.good_seconds).min() >= _USED_FRACTION
        if is_covered and counts.min() >= fewest and (seconds <= longest or counts.max() == 1):
            break
    return float(seconds)


def _over_segments(spans: _Spans, method: Method, fewest: int) -> float:
    """Long enough for the bands and the bandwidth, if every recording holds `fewest` such."""
    if not method.family.has_tapers:
        return 1.0
    bandwidth = method.settings.bandwidth or _wanted_bandwidth(method)
    wanted = math.ceil(max(_ONE_TAPER / bandwidth, method.least_duration()))
    return float(next((s for s in range(wanted, 1, -1) if spans.counts(s).min() >= fewest), 1))


def _narrowest_band(method: Method) -> float:
    return min((band[1] - band[0] for band in method.bands if band), default=math.inf)


def _wanted_bandwidth(method: Method) -> float:
    return min(_WIDEST_BANDWIDTH, _narrowest_band(method))


def _bandwidth(window: float, method: Method, is_chosen: bool) -> float:
    """A user's window keeps MNE's default, as in Python, if every band is wider than that."""
    if not is_chosen and default_bandwidth(window) < _narrowest_band(method):
        return default_bandwidth(window)
    return max(_wanted_bandwidth(method), _ONE_TAPER / window)


def _default_count(counts: Array, method: Method, is_chosen: bool) -> str:
    """Equal counts make links equally noisy, which their sizes and graph measures need."""
    if method.over == "segments":
        return "equal"
    # The mean of such links does not depend on the count, so one short clip need not cost all.
    is_costly = method.kind.length_bias != "size" and counts.min() < _LEAST_KEPT * counts.mean()
    return "all" if is_costly or not is_chosen else "equal"


def _kept_windows(
    spans: _Spans, window: float, n_windows: int | str, method: Method, files: Sequence[str]
) -> tuple[int | None, Array]:
    """The limit on a recording's windows, and how many each then has."""
    counts = spans.counts(window)
    fewest, shortest = int(counts.min()), files[int(counts.argmin())]
    needed = max(n_windows if isinstance(n_windows, int) else 1, 1 + (method.over == "segments"))
    if fewest < needed:
        raise ValueError(
            f"{shortest} is too short: it holds {fewest} windows of {window:g} s, and {needed} "
            "are needed. Use a shorter --window, or leave it out."
        )
    most = None if n_windows == "all" else needed if isinstance(n_windows, int) else fewest
    kept = np.minimum(counts, most or counts.max())
    if n_windows == "equal" and counts.max() > fewest:
        used = kept.sum() * window / spans.good_seconds.sum()
        _note(
            f"Each recording gives {fewest} of its windows, spread evenly, as {shortest} holds no "
            f"more. That uses {used:.0%} of the good time. --n-windows all takes every window."
        )
    if kept.max() > kept.min():
        _warn_of_counts(kept, shortest, method)
    if (
        method.family.has_tapers
        and method.kind.length_bias == "value"
        and kept.min() < FEW_SEGMENTS
    ):
        warnings.warn(
            f"With only {kept.min()} windows, {method.method} is biased upwards. Use a shorter "
            "--window, or the method ppc or wpli2_debiased.",
            stacklevel=2,
        )
    return most, kept


def _warn_of_counts(counts: Array, shortest: str, method: Method) -> None:
    bias = method.kind.length_bias
    if bias == "size" or (bias == "value" and method.over == "segments"):
        harm = f"The size of {method.method} is biased upwards with fewer"
    else:
        harm = (
            "Links from fewer windows keep their mean but are noisier, which moves graph measures"
        )
    warnings.warn(
        f"The recordings give from {counts.min()} ({shortest}) to {counts.max()} windows. {harm}. "
        "If groups differ in length, use --n-windows equal.",
        stacklevel=3,
    )


def _note(text: str) -> None:
    click.echo(f"Note: {text}", err=True)
