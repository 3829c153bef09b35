"""Choosing the windows of `skfc networks`, so that the networks of all recordings are comparable.

Most connectivity measures are biased by the amount of data. So, unless the user says otherwise,
every recording gives the same number of windows of the same length.
"""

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

from .._inputs import Layout, as_batch, as_recording, find_gaps
from .._types import Array
from .._warnings import quietly
from ..connectivity import FEW_SEGMENTS, ConnectivityEstimator, Method, default_bandwidth
from ..io import Study
from ..segmentation import Windower
from ..signals import Cleaner, resolve_bands
from ._study import map_recordings

_FLAT_ANNOTATION = "BAD_flat_stretch"
# The limits of an automatic window with --over time. Short windows are more biased, and a few
# long ones sample a recording poorly.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 4, 10
_MIN_KEPT_FRACTION = 0.25  # the fraction of a study's windows that equal counts must leave
_MIN_USED_FRACTION = 0.8  # of each recording's good time
_WIDEST_BANDWIDTH = 1.0  # in Hz; at 2, a strong link at 9-11 Hz shows in theta
_ONE_TAPER_TIME_BANDWIDTH = (
    2  # the bandwidth times the seconds that one well-concentrated taper needs
)


@dataclass(frozen=True)
class NetworkPlan:
    """How the networks of every recording are computed."""

    estimator: ConnectivityEstimator  # with its bands as edges, the same for all
    windower: Windower | None  # None: the good spans as they are
    n_windows: Array  # for each recording; without a windower, its number of spans


@dataclass(frozen=True)
class _GoodSpans:
    """The good spans of a study."""

    lengths: Sequence[Sequence[int]]  # for each recording, in time points
    sfreq: float

    @property
    def are_equal(self) -> bool:
        """Whether all recordings have as many spans, and all spans have one length."""
        distinct = {(len(row), length) for row in self.lengths for length in row}
        return len(distinct) == 1

    @property
    def longest_window(self) -> float:
        """The length in seconds of the longest window that fits in every recording."""
        return min(map(max, self.lengths)) / self.sfreq

    def window_counts(self, seconds: float) -> Array:
        """How many windows of this length each recording holds."""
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
) -> NetworkPlan:
    """Choose the window length, count and bandwidth that the user left open, and print them."""
    # Built first, so that a mistake in the options shows before any file is read.
    method = _build_method(estimator, study, window or math.inf)
    if estimator.bandwidth and not method.algorithm.has_tapers:
        raise ValueError(f"{estimator.method} has no tapers. Leave out --bandwidth.")
    if n_windows == 1 and estimator.over == "segments":
        raise ValueError("--over segments needs --n-windows of at least 2.")
    rows = map_recordings(partial(_span_lengths, cleaner), study, jobs, "Good spans")
    spans = _GoodSpans([lengths for lengths, _ in rows], study.sfreq)
    if n_with_gaps := sum(has_gaps for _, has_gaps in rows):
        _print_note(
            f"{n_with_gaps} recordings hold flat stretches, such as padding, which are left out."
        )
    is_over_time, is_automatic = estimator.over == "time", window is None
    if window is None:
        method = _build_method(estimator, study, spans.longest_window)
        if is_over_time and spans.are_equal and not isinstance(n_windows, int):
            whole = _with_band_edges(estimator, study, spans.longest_window)
            return NetworkPlan(whole, None, spans.window_counts(spans.longest_window))
        choose_window = _window_over_time if is_over_time else _window_over_segments
        window = choose_window(spans, method, _windows_needed(n_windows, method))
    estimator = _with_band_edges(estimator, study, window)
    method = _build_method(estimator, study, window)
    if method.algorithm.has_tapers:
        estimator.bandwidth = estimator.bandwidth or _choose_bandwidth(window, method, is_automatic)
        _print_note(
            f"Windows of {window:g} s, smoothed over {estimator.bandwidth:.3g} Hz (--bandwidth)."
        )
    elif is_automatic and is_over_time and not spans.are_equal:
        _print_note(
            "The recordings or their good spans differ in length, which would bias the "
            f"links. So each network is a mean over windows of {window:g} s (--window)."
        )
    elif is_automatic:
        _print_note(f"Windows of {window:g} s (--window).")
    n_windows = n_windows or _default_count(spans.window_counts(window), method, is_automatic)
    max_windows, counts = _limit_windows(spans, window, n_windows, method, study.files)
    return NetworkPlan(estimator, Windower(window, max_windows=max_windows), counts)


def clean_and_annotate(cleaner: Cleaner | None, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Copy a recording, clean it if asked, and annotate its flat stretches and bursts as bad."""
    with quietly():
        raw = raw.copy().load_data()
    row, sfreq = as_recording(raw), raw.info["sfreq"]
    for start, stop in find_gaps(row.read(copy=False), sfreq):  # before cleaning blurs them
        raw.annotations.append(
            raw.first_time + start / sfreq, (stop - start) / sfreq, _FLAT_ANNOTATION
        )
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
    raw = clean_and_annotate(cleaner, raw)
    if not (spans := as_recording(raw).spans):
        raise ValueError("cleaning marked all of it as bad. Leave it out.")
    return [stop - start for start, stop in spans], _FLAT_ANNOTATION in raw.annotations.description


def _with_band_edges(
    estimator: ConnectivityEstimator, study: Study, seconds: float
) -> ConnectivityEstimator:
    """A copy in which "auto" and "fine" are the bands that so many seconds can carry."""
    if estimator.bands is None:
        return clone(estimator)
    n_times = max(2, round(min(seconds, 3600) * study.sfreq))
    batch = as_batch(np.broadcast_to(0.0, (1, 1, n_times)), study.sfreq)
    return clone(estimator).set_params(bands=resolve_bands(estimator.bands, batch)[0])


def _build_method(estimator: ConnectivityEstimator, study: Study, seconds: float) -> Method:
    edges: Any = _with_band_edges(estimator, study, seconds).bands
    layout = Layout(len(study.channels), None, study.sfreq)
    bands = list(edges.values()) if edges else [None]
    return Method(
        estimator.method, layout, bands, over=estimator.over, bandwidth=estimator.bandwidth
    )


def _windows_needed(n_windows: int | str | None, method: Method) -> int:
    """The fewest windows that a recording may have."""
    if isinstance(n_windows, int):
        return n_windows
    return 2 if method.over == "segments" else 1


def _window_over_time(spans: _GoodSpans, method: Method, fewest: int) -> float:
    """The longest window that fits each recording `fewest` times, and leaves little unused."""
    shortest = math.ceil(max(_SHORTEST_SECONDS, method.min_duration()))
    longest = min(max(_LONGEST_SECONDS, shortest), int(spans.longest_window))
    for seconds in [spans.longest_window, *range(longest, shortest - 1, -1)]:
        counts = spans.window_counts(seconds)
        is_covered = (counts * seconds / spans.good_seconds).min() >= _MIN_USED_FRACTION
        if is_covered and counts.min() >= fewest and (seconds <= longest or counts.max() == 1):
            break
    return float(seconds)


def _window_over_segments(spans: _GoodSpans, method: Method, fewest: int) -> float:
    """A window that suits the bands and the bandwidth, shortened to fit `fewest` times."""
    if not method.algorithm.has_tapers:
        return 1.0
    bandwidth = method.settings.bandwidth or _preferred_bandwidth(method)
    wanted = math.ceil(max(_ONE_TAPER_TIME_BANDWIDTH / bandwidth, method.min_duration()))
    for seconds in range(wanted, 1, -1):
        if spans.window_counts(seconds).min() >= fewest:
            return float(seconds)
    return 1.0


def _narrowest_band(method: Method) -> float:
    return min((band[1] - band[0] for band in method.bands if band), default=math.inf)


def _preferred_bandwidth(method: Method) -> float:
    return min(_WIDEST_BANDWIDTH, _narrowest_band(method))


def _choose_bandwidth(window: float, method: Method, is_automatic: bool) -> float:
    """The bandwidth in Hz. With --window it is MNE's default, unless a band is narrower."""
    if not is_automatic and default_bandwidth(window) < _narrowest_band(method):
        return default_bandwidth(window)
    return max(_preferred_bandwidth(method), _ONE_TAPER_TIME_BANDWIDTH / window)


def _default_count(counts: Array, method: Method, is_automatic: bool) -> str:
    """The default of --n-windows: "equal" makes all recordings' links equally noisy."""
    if method.over == "segments":
        return "equal"
    # Unless the bias is in a link's size, its mean does not depend on the count. One short clip
    # then need not make all other recordings give up most of their windows.
    is_costly = (
        method.spec.length_bias != "size" and counts.min() < _MIN_KEPT_FRACTION * counts.mean()
    )
    return "all" if is_costly or not is_automatic else "equal"


def _limit_windows(
    spans: _GoodSpans, window: float, n_windows: int | str, method: Method, files: Sequence[str]
) -> tuple[int | None, Array]:
    """The limit on a recording's windows, and how many each then has."""
    counts = spans.window_counts(window)
    fewest, shortest = int(counts.min()), files[int(counts.argmin())]
    needed = _windows_needed(n_windows, method)
    if fewest < needed:
        raise ValueError(
            f"{shortest} is too short: it holds {fewest} windows of {window:g} s, and {needed} "
            "are needed. Use a shorter --window, or leave it out."
        )
    max_windows: int | None = needed
    if n_windows == "all":
        max_windows = None
    elif n_windows == "equal":
        max_windows = fewest
    kept = np.minimum(counts, max_windows or counts.max())
    if n_windows == "equal" and counts.max() > fewest:
        used = kept.sum() * window / spans.good_seconds.sum()
        _print_note(
            f"Each recording gives {fewest} of its windows, spread evenly, as {shortest} holds no "
            f"more. That uses {used:.0%} of the good time. --n-windows all takes every window."
        )
    if kept.max() > kept.min():
        _warn_of_unequal_counts(kept, shortest, method)
    is_biased_by_count = method.algorithm.has_tapers and method.spec.length_bias == "value"
    if is_biased_by_count and kept.min() < FEW_SEGMENTS:
        warnings.warn(
            f"With only {kept.min()} windows, {method.method} is biased upwards. Use a shorter "
            "--window, or the method ppc or wpli2_debiased.",
            stacklevel=2,
        )
    return max_windows, kept


def _warn_of_unequal_counts(counts: Array, shortest: str, method: Method) -> None:
    bias = method.spec.length_bias
    if bias == "size" or (bias == "value" and method.over == "segments"):
        consequence = f"The size of {method.method} is biased upwards with fewer"
    else:
        consequence = (
            "Links from fewer windows keep their mean but are noisier, which moves graph measures"
        )
    warnings.warn(
        f"The recordings give from {counts.min()} ({shortest}) to {counts.max()} windows. "
        f"{consequence}. If groups differ in length, use --n-windows equal.",
        stacklevel=3,
    )


def _print_note(text: str) -> None:
    click.echo(f"Note: {text}", err=True)
