"""Cutting a recording where its network changes."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks import TooShortError, check_choice, check_count, check_number
from .._inputs import (
    Batch,
    Layout,
    Recording,
    cut_spans,
    flat_in_spans,
    is_one_recording,
    live_spans,
    read_checked,
    warn_flat,
)
from .._numeric import fixed_seed
from .._parallel import parallel_map
from .._types import Array, Band, Column, Measure, Seed, Signals, Span
from ..connectivity import Method
from ..signals import band_edges
from ._base import Splitter
from ._evaluation import boundary_metrics, difference_ratio
from ._scan import Scan
from ._xu_method import WindowSearch, resolve_distance

_N_CHANGED_LINKS = 10
_OF_ONE_RECORDING = ("boundaries_", "segments_", "p_values_", "changed_links_", "trace_")


class Segmenter(Splitter):
    """Cut recordings where their functional network changes.

    Parameters
    ----------
    method : {"scan", "window"}
        "window" is the method of Xu et al. (2023), and does not control false boundaries.
        "scan" is skfc's own: it tests correlations, and needs no tuning.
    sfreq : float, optional
        The rate in Hz, for arrays.
    band : str or (low, high), optional
        Look for changes in this band only. Segments are returned unfiltered.
    alpha : float
        Scan: the chance of any boundary in a stationary recording.
    min_duration : float
        Scan: seconds in the shortest segment.
    random_state : int or None
    connectivity : str or callable
        Window: a method of `ConnectivityEstimator`.
    distance : str or callable
        Window: a nodal measure of `GraphFeatureExtractor`, "grassmann" or "ks".
    reference_window, sliding_window, overlap, step : float
        Window: the paper's W_r, W_s, W_v and W_p, in seconds.
    min_comparisons, kde_comparisons : int
        Window: W_d and W_d^KDE. Both must be reached before a boundary is declared.
    threshold : float
        Window: P_KDE, the quantile above which a distance is an outlier.
    n_jobs : int, optional
        Recordings of a batch handled at once, through joblib.

    Attributes
    ----------
    boundaries_ : array
        After `fit` on one recording, like those below: inner boundaries, in seconds from the
        first time point.
    segments_ : array (n_segments, 2)
        Starts and ends in seconds. Bad spans lie in none.
    p_values_ : array
        Scan: one for each boundary, corrected for the search.
    changed_links_ : DataFrame
        Scan: for each "boundary", the ten links ("channel_1", "channel_2") whose correlation
        changed most: "before", "after", "change".
    trace_ : DataFrame
        Window: each comparison's "reference_start", "time" and "distance".

    Examples
    --------
    >>> from skfc.datasets import simulate_network_changes
    >>> Segmenter().fit(simulate_network_changes("hub", 1.0).raw).boundaries_.round().tolist()
    [20.0, 40.0]
    """

    def __init__(
        self,
        method: str = "scan",
        *,
        sfreq: float | None = None,
        band: str | Band | None = None,
        alpha: float = 0.05,
        min_duration: float = 2.0,
        random_state: Seed = 0,
        connectivity: Measure = "correlation",
        distance: Measure = "strength",
        reference_window: float = 2.0,
        sliding_window: float = 2.0,
        overlap: float = 1.0,
        step: float = 0.1,
        min_comparisons: int = 30,
        kde_comparisons: int = 30,
        threshold: float = 0.985,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.sfreq = sfreq
        self.band = band
        self.alpha = alpha
        self.min_duration = min_duration
        self.random_state = random_state
        self.connectivity = connectivity
        self.distance = distance
        self.reference_window = reference_window
        self.sliding_window = sliding_window
        self.overlap = overlap
        self.step = step
        self.min_comparisons = min_comparisons
        self.kde_comparisons = kde_comparisons
        self.threshold = threshold
        self.n_jobs = n_jobs

    def __getattr__(self, name: str) -> Any:
        if name in _OF_ONE_RECORDING and "segments_" not in self.__dict__:
            raise AttributeError(f"{name} needs fit on one recording: a Raw or a 2-D array.")
        return object.__getattribute__(self, name)

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_choice("method", self.method, ("scan", "window"))
        sfreq = batch.layout.require_sfreq("Segmenter")
        self._band = band = None if self.band is None else band_edges(self.band, sfreq)
        seed = fixed_seed(self.random_state)
        method = Method(self.connectivity, batch.layout, [band])
        self._search: Scan | WindowSearch
        if self.method == "scan":
            check_number("alpha", self.alpha, 1e-4, 0.5, allow_low=True)
            check_number("min_duration", self.min_duration)
            self._search = Scan(sfreq, band, self.alpha, self.min_duration, seed)
            self._shortest = self.min_duration * sfreq
        else:
            self._search = self._window_search(method, sfreq, seed)
            self._shortest = self._search.reference - self._search.overlap

    def _connectivity_used(self) -> Any:
        return self.connectivity if self.method == "window" else "correlation"

    def _window_search(self, method: Method, sfreq: float, seed: int) -> WindowSearch:
        points = {}
        least = {"reference_window": 3, "sliding_window": 3, "overlap": 0, "step": 1}
        for name, n_points in least.items():
            check_number(name, getattr(self, name), allow_low=True)
            points[name] = round(getattr(self, name) * sfreq)
            if points[name] < n_points:
                raise ValueError(
                    f"{name}={getattr(self, name):g} s is too short at {sfreq:g} Hz. "
                    f"Use at least {n_points / sfreq:.3g} s."
                )
        for name in ("reference_window", "sliding_window"):
            if points["overlap"] >= points[name]:
                raise ValueError(
                    f"overlap={self.overlap:g} s must be shorter than {name}="
                    f"{getattr(self, name):g} s."
                )
            try:
                method.check_length(points[name])
            except TooShortError as error:
                raise ValueError(
                    f"{name}={getattr(self, name):g} s is too short. {error}"
                ) from None
        check_count("min_comparisons", self.min_comparisons, least=2)
        check_count("kde_comparisons", self.kde_comparisons, least=2)
        check_number("threshold", self.threshold, high=1)
        reference, sliding, overlap, step = points.values()
        return WindowSearch(
            method,
            resolve_distance(self.distance, seed),
            is_p_value=self.distance == "ks",
            reference=reference,
            sliding=sliding,
            overlap=overlap,
            step=step,
            least_comparisons=max(self.min_comparisons, self.kde_comparisons),
            threshold=self.threshold,
        )

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Find the boundaries of one recording. For a batch, only note channels and rate."""
        super().fit(X, y)
        for name in _OF_ONE_RECORDING:
            self.__dict__.pop(name, None)
        if is_one_recording(X):
            self._describe(X, self._batch(X))
        return self

    def fit_transform(self, X: Signals, y: Column = None) -> Signals:
        """Fit and transform, searching once."""
        self.fit(X, y)
        if not is_one_recording(X):
            return self.transform(X)
        return self._split(X, self._batch(X), [self._fitted_spans])

    def _describe(self, X: Signals, batch: Batch) -> None:
        (recording,), sfreq = batch.recordings(), batch.layout.require_sfreq("Segmenter")
        signal, spans = _usable(recording, 0, batch.layout)
        if isinstance(self._search, Scan):
            cuts, self.p_values_ = self._search.run(signal, spans)
            means = self._search.correlations(signal, spans, cuts) if cuts else np.empty((0, 0))
            self.changed_links_ = _changed_links(means, np.array(cuts) / sfreq, self.ch_names_)
        else:
            cuts, trace = self._search.run(signal, spans)
            columns = ["reference_start", "time", "distance"]
            self.trace_ = pd.DataFrame(trace / [sfreq, sfreq, 1], columns=columns)
        self.boundaries_ = np.array(cuts) / sfreq
        self._fitted_spans = self._cut(recording, cuts)
        self.segments_ = np.array(self._fitted_spans) / sfreq
        # MNE counts annotations from the measurement date, or without one from the first point.
        date = X.info["meas_date"] if isinstance(X, mne.io.BaseRaw) else None
        self._origin = (date, X.first_time if date else 0.0)

    def _boundaries(self, layout: Layout, task: tuple[int, Recording]) -> list[int]:
        row, recording = task
        cuts, _ = self._search.run(*_usable(recording, row, layout))
        return cuts

    def _cuts(self, batch: Batch) -> list[list[int]]:
        tasks = list(enumerate(batch.recordings()))
        return list(parallel_map(partial(self._boundaries, batch.layout), tasks, self.n_jobs))

    def _cut(self, recording: Recording, cuts: Sequence[int]) -> list[Span]:
        """The spans between boundaries and bad spans, less the slivers that those leave."""
        spans = cut_spans(recording.spans, cuts)
        shortest = min(self._shortest - 1e-6, max(stop - start for start, stop in spans))
        return [(start, stop) for start, stop in spans if stop - start >= shortest]

    def _spans(self, batch: Batch) -> list[list[Span]]:
        return list(map(self._cut, batch.recordings(), self._cuts(batch)))

    def score(self, X: Signals, y: Column = None) -> float:
        """Segment X and judge the result; higher is better. A batch gives the mean.

        With true boundaries `y` (for a batch, a list of them for each recording), the aggregate
        rate of `boundary_metrics`. Without, the `difference_ratio`, from which recordings with no
        boundary are left out as in the paper; it is 0 if none has one.

        Warns
        -----
        UserWarning
            Without `y`. The ratio rewards cuts at chance fluctuations too, so it can be as high
            where nothing changes. Compare it with the score of a `stationary_copy`.
        """
        batch = self._batch(X)
        sfreq = batch.layout.require_sfreq("Segmenter")
        truths = [y] * len(batch) if y is None or is_one_recording(X) else list(y)
        if len(truths) != len(batch):
            raise ValueError(f"y must list the true boundaries of each of {len(batch)} recordings.")
        found = [np.array(cuts) / sfreq for cuts in self._cuts(batch)]
        scores = [
            self._difference_ratio(recording, times, batch.layout)
            if truth is None
            else boundary_metrics(times, truth)["aggregate_rate"]
            for recording, times, truth in zip(batch.recordings(), found, truths, strict=True)
            if truth is not None or len(times)
        ]
        if any(truth is None for truth in truths):
            n_out = len(batch) - len(scores)
            warnings.warn(
                "Without true boundaries the score is the difference ratio, which can be as high "
                "where nothing changes. Compare it with the score of segmentation.stationary_copy."
                + (f" Left out, with no boundary: {n_out} of {len(batch)}." if n_out else ""),
                stacklevel=2,
            )
        return float(np.mean(scores)) if scores else 0.0

    def _difference_ratio(self, recording: Recording, times: Array, layout: Layout) -> float:
        connectivity = self._connectivity_used()
        # One length of piece for all settings, so that their scores compare.
        piece = max(1.0, Method(connectivity, layout, [self._band]).least_duration())
        return difference_ratio(
            recording, times, connectivity=connectivity, band=self.band, piece=piece
        )

    def to_annotations(self, labels: Column = None) -> mne.Annotations:
        """The segments, for `raw.set_annotations`: "segment/0", ... or "state/<label>"."""
        check_is_fitted(self, "segments_", msg="Fit the Segmenter on one recording first.")
        texts = [f"segment/{index}" for index in range(len(self.segments_))]
        if labels is not None:
            if len(labels) != len(texts):
                raise ValueError(f"There are {len(texts)} segments but {len(labels)} labels.")
            texts = [f"state/{label}" for label in labels]
        (starts, stops), (date, offset) = self.segments_.T, self._origin
        return mne.Annotations(starts + offset, stops - starts, texts, orig_time=date)


def _usable(recording: Recording, row: int, layout: Layout) -> tuple[Array, tuple[Span, ...]]:
    """The signal, and the spans of it that are neither bad nor flat."""
    signal = read_checked(recording, row, layout.names)
    flat = flat_in_spans(signal, recording.spans)
    warn_flat(flat[np.newaxis], layout.names, "it has no links.", row)
    return signal, live_spans(signal, recording.spans, layout.require_sfreq("Segmenter"))


def _changed_links(means: Array, boundaries: Array, names: Sequence[str]) -> pd.DataFrame:
    first, second = np.triu_indices(len(names), 1)
    rows = [
        (time, names[first[k]], names[second[k]], before[k], after[k], after[k] - before[k])
        for time, before, after in zip(boundaries, means[:-1], means[1:], strict=True)
        for k in np.argsort(-np.abs(after - before))[:_N_CHANGED_LINKS]
    ]
    columns = ["boundary", "channel_1", "channel_2", "before", "after", "change"]
    return pd.DataFrame(rows, columns=columns)
