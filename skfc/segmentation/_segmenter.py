"""The estimator that cuts recordings where their network changes.

It checks the parameters and presents the results. Its two methods are in `_scan` and `_xu_method`.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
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
    read_checked,
    spans_without_dropouts,
    warn_flat,
)
from .._numeric import integer_seed
from .._parallel import parallel_map
from .._types import Array, Band, Column, Measure, Seed, Signals, Span
from ..connectivity import Method
from ..signals import band_edges
from ._base import Splitter
from ._evaluation import boundary_metrics, difference_ratio
from ._scan import Scan
from ._xu_method import WindowSearch, resolve_distance

_N_CHANGED_LINKS = 10
# The attributes that are set only by a fit on one recording.
_RECORDING_ATTRIBUTES = ("boundaries_", "segments_", "p_values_", "changed_links_", "trace_")


class Segmenter(Splitter):
    """Cut recordings where their functional network changes.

    There are two methods. Use the scan to find boundaries, and the window method to compare with
    its paper.

    - "scan" was designed for skfc and needs no tuning. It tests for changes in the correlations of
      short blocks of the whitened signal. A boundary must be significant against both permuted
      blocks and phase-randomised surrogates [2]_.
    - "window" is the method of Xu et al. [1]_. It compares the network of a growing reference
      window with that of a window which slides ahead of it, and cuts where their distance is an
      outlier. It does not control the rate of false boundaries.

    Both methods ignore bad spans and stretches in which all channels are flat. A recording that is
    too short to split is one segment.

    Parameters
    ----------
    method : {"scan", "window"}, default="scan"
        How boundaries are found.
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it; MNE objects carry theirs.
    band : str or (float, float), default=None
        Look for changes only in this frequency band, given by name or by its edges in Hz. The
        segments are returned unfiltered. If None, all frequencies count.
    alpha : float, default=0.05
        For "scan": the probability of finding any boundary in a stationary recording, from 0.0001
        to 0.5.
    min_duration : float, default=2.0
        For "scan": the length of the shortest segment, in seconds.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the scan's permutations and surrogates, and the community detection that some
        distances need.
    connectivity : str or callable, default="correlation"
        For "window": an undirected method of `ConnectivityEstimator`.
    distance : str or callable, default="strength"
        For "window": how two networks are compared.

        - A nodal measure of `GraphFeatureExtractor`, by name or as a callable: the Euclidean
          distance between its values in the two networks.
        - "grassmann": the Grassmann distance between the spans of their leading eigenvectors.
        - "ks": the Kolmogorov-Smirnov p-value of their residuals outside the leading eigenvectors
          of the reference window.
    reference_window : float, default=2.0
        For "window": the initial length of the reference window in seconds, the paper's W_r.
    sliding_window : float, default=2.0
        For "window": the length of the sliding window in seconds, the paper's W_s.
    overlap : float, default=1.0
        For "window": the overlap of the two windows in seconds, the paper's W_v.
    step : float, default=0.1
        For "window": the seconds by which the reference window grows, the paper's W_p.
    min_comparisons : int, default=30
        For "window": the number of comparisons needed before a boundary is declared, the paper's
        W_d.
    kde_comparisons : int, default=30
        For "window": the number of comparisons needed to estimate the density of the distances,
        the paper's W_d^KDE. Both this and `min_comparisons` must be reached.
    threshold : float, default=0.985
        For "window": the quantile of that density above which a distance is an outlier, the
        paper's P_KDE.
    n_jobs : int, default=None
        The number of recordings of a batch that joblib handles in parallel. None means 1, unless a
        `joblib.parallel_config` sets it.

    Attributes
    ----------
    boundaries_ : ndarray of shape (n_boundaries,)
        The boundaries in seconds from the first time point, without the recording's two ends. This
        attribute and the next four exist only after `fit` on one recording.
    segments_ : ndarray of shape (n_segments, 2)
        The start and the end of each segment in seconds. No segment contains a bad span.
    p_values_ : ndarray of shape (n_boundaries,)
        For "scan": the p-value of each boundary, corrected for the search.
    changed_links_ : DataFrame
        For "scan": the ten links whose correlation changed most at each "boundary". A link joins
        "channel_1" and "channel_2", and has a correlation "before" and "after", and their "change".
    trace_ : DataFrame
        For "window": one row for each comparison, with the "reference_start" and the "time" at
        which the sliding window starts, both in seconds, and the "distance".
    ch_names_ : list of str
        The channel names seen in `fit`.
    sfreq_ : float
        The sampling rate in Hz seen in `fit`.
    n_features_in_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    Windower : Cut recordings into windows of equal length.
    skfc.segmentation.stationary_copy : A control that shows what is found by chance.
    skfc.plot.segmentation : Plot the segments, their networks and the evidence.

    References
    ----------
    .. [1] Xu, Z., Tang, S., Liu, C., et al. (2023). Temporal segmentation of EEG based on
           functional connectivity network structure. Scientific Reports.
           doi:10.1038/s41598-023-49891-8
    .. [2] Prichard, D. and Theiler, J. (1994). Generating surrogate data for time series with
           several simultaneously measured variables. Physical Review Letters, 73, 951-954.
           doi:10.1103/PhysRevLett.73.951

    Examples
    --------
    >>> from skfc import Segmenter
    >>> from skfc.datasets import simulate_network_changes
    >>> raw, truth, _ = simulate_network_changes("hub", 1.0)
    >>> truth.tolist()
    [20.0, 40.0]
    >>> Segmenter().fit(raw).boundaries_.round().tolist()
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
        """Explain why a result is missing, if there has been no fit on one recording."""
        if name in _RECORDING_ATTRIBUTES and "segments_" not in self.__dict__:
            raise AttributeError(f"{name} needs fit on one recording: a Raw or a 2-D array.")
        return object.__getattribute__(self, name)

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Find the boundaries of one recording.

        For a batch, only the channel names and the sampling rate are stored. `transform` searches
        each recording that it is given.

        Parameters
        ----------
        X : mne.io.Raw, array-like of shape (n_channels, n_times), or a batch of them
            One recording, or a batch: a list of recordings, a 3-D array or an mne.Epochs.
        y : None, default=None
            Ignored.

        Returns
        -------
        Segmenter
            The fitted segmenter.
        """
        super().fit(X, y)
        for name in _RECORDING_ATTRIBUTES:
            self.__dict__.pop(name, None)
        if is_one_recording(X):
            self._fit_recording(X, self._batch(X))
        return self

    def fit_transform(self, X: Signals, y: Column = None) -> Signals:
        """Fit the segmenter and cut X into segments, searching each recording only once.

        Parameters
        ----------
        X : mne.io.Raw, array-like of shape (n_channels, n_times), or a batch of them
            One recording, or a batch: a list of recordings, a 3-D array or an mne.Epochs.
        y : None, default=None
            Ignored.

        Returns
        -------
        list
            The segments of one recording, or a row for each recording of a batch, as from
            `transform`.
        """
        self.fit(X, y)
        if not is_one_recording(X):
            return self.transform(X)
        return self._split_output(X, self._batch(X), [self._fitted_spans])

    def score(self, X: Signals, y: Column = None) -> float:
        """Segment X and score the result, with or without true boundaries.

        Parameters
        ----------
        X : mne.io.Raw, array-like of shape (n_channels, n_times), or a batch of them
            One recording, or a batch: a list of recordings, a 3-D array or an mne.Epochs.
        y : array-like of float, or list of them, default=None
            The true boundaries in seconds. For a batch, a list of them for each recording.

        Returns
        -------
        float
            The mean score of the recordings; higher is better. With `y`, a recording's score is
            the aggregate rate of `boundary_metrics`. Without, it is the `difference_ratio`.
            Recordings with no boundary are then left out, as in the paper, and the result is 0 if
            none has one.

        Warns
        -----
        UserWarning
            If there is no `y`. The difference ratio also rewards cuts at chance fluctuations, so it
            can be as high where nothing changes. Compare it with the score of a `stationary_copy`.
        """
        batch = self._batch(X)
        sfreq = batch.layout.require_sfreq("Segmenter")
        truths = [y] * len(batch) if y is None or is_one_recording(X) else list(y)
        if len(truths) != len(batch):
            raise ValueError(f"y must list the true boundaries of each of {len(batch)} recordings.")
        scores = []
        all_cuts = self._search_batch(batch)
        for recording, cuts, truth in zip(batch.recordings(), all_cuts, truths, strict=True):
            boundaries = np.array(cuts) / sfreq
            if truth is not None:
                scores.append(boundary_metrics(boundaries, truth)["aggregate_rate"])
            elif cuts:
                scores.append(self._difference_ratio(recording, boundaries, batch.layout))
        if any(truth is None for truth in truths):
            message = (
                "Without true boundaries the score is the difference ratio, which can be as high "
                "where nothing changes. Compare it with the score of segmentation.stationary_copy."
            )
            n_left_out = len(batch) - len(scores)
            if n_left_out:
                message += f" Left out, with no boundary: {n_left_out} of {len(batch)}."
            warnings.warn(message, stacklevel=2)
        return float(np.mean(scores)) if scores else 0.0

    def to_annotations(self, labels: Column = None) -> mne.Annotations:
        """Convert the segments of the fitted recording to MNE annotations.

        Parameters
        ----------
        labels : array-like of shape (n_segments,), default=None
            A label for each segment, such as its cluster. If None, the segments are numbered.

        Returns
        -------
        mne.Annotations
            One annotation for each segment, ready for ``raw.set_annotations``. The descriptions are
            "state/<label>" or, without labels, "segment/0", "segment/1" and so on.
        """
        check_is_fitted(self, "segments_", msg="Fit the Segmenter on one recording first.")
        n_segments = len(self.segments_)
        if labels is None:
            descriptions = [f"segment/{index}" for index in range(n_segments)]
        elif len(labels) == n_segments:
            descriptions = [f"state/{label}" for label in labels]
        else:
            raise ValueError(f"There are {n_segments} segments but {len(labels)} labels.")
        starts, stops = self.segments_.T
        meas_date, offset = self._origin
        return mne.Annotations(starts + offset, stops - starts, descriptions, orig_time=meas_date)

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_choice("method", self.method, ("scan", "window"))
        sfreq = batch.layout.require_sfreq("Segmenter")
        self._band = None if self.band is None else band_edges(self.band, sfreq)
        seed = integer_seed(self.random_state)
        connectivity = Method(self.connectivity, batch.layout, [self._band])
        self._search: Scan | WindowSearch
        self._shortest: float  # the shortest segment that the search can cut, in time points
        if self.method == "scan":
            check_number("alpha", self.alpha, 1e-4, 0.5, allow_low=True)
            check_number("min_duration", self.min_duration)
            self._search = Scan(sfreq, self._band, self.alpha, self.min_duration, seed)
            self._shortest = self.min_duration * sfreq
        else:
            self._search = self._make_window_search(connectivity, sfreq, seed)
            self._shortest = self._search.reference - self._search.overlap

    def _make_window_search(self, connectivity: Method, sfreq: float, seed: int) -> WindowSearch:
        """Check the parameters of the window method, and convert them to time points."""
        reference = self._to_time_points("reference_window", sfreq, minimum=3)
        sliding = self._to_time_points("sliding_window", sfreq, minimum=3)
        overlap = self._to_time_points("overlap", sfreq, minimum=0)
        step = self._to_time_points("step", sfreq, minimum=1)
        for name, width in (("reference_window", reference), ("sliding_window", sliding)):
            setting = f"{name}={getattr(self, name):g} s"
            if overlap >= width:
                raise ValueError(f"overlap={self.overlap:g} s must be shorter than {setting}.")
            try:
                connectivity.check_length(width)
            except TooShortError as error:
                raise ValueError(f"{setting} is too short. {error}") from None
        check_count("min_comparisons", self.min_comparisons, minimum=2)
        check_count("kde_comparisons", self.kde_comparisons, minimum=2)
        check_number("threshold", self.threshold, high=1)
        return WindowSearch(
            connectivity,
            resolve_distance(self.distance, seed),
            is_p_value=self.distance == "ks",
            reference=reference,
            sliding=sliding,
            overlap=overlap,
            step=step,
            least_comparisons=max(self.min_comparisons, self.kde_comparisons),
            threshold=self.threshold,
        )

    def _to_time_points(self, name: str, sfreq: float, minimum: int) -> int:
        """Convert the parameter `name` from seconds to at least `minimum` time points, or raise."""
        seconds = getattr(self, name)
        check_number(name, seconds, allow_low=True)
        n_times: int = round(seconds * sfreq)
        if n_times < minimum:
            raise ValueError(
                f"{name}={seconds:g} s is too short at {sfreq:g} Hz. "
                f"Use at least {minimum / sfreq:.3g} s."
            )
        return n_times

    def _fit_recording(self, X: Signals, batch: Batch) -> None:
        """Search the batch's one recording, and set the attributes that describe the result."""
        (recording,) = batch.recordings()
        sfreq = batch.layout.require_sfreq("Segmenter")
        signal, spans = _read_usable(recording, 0, batch.layout)
        if isinstance(self._search, Scan):
            cuts, self.p_values_ = self._search.run(signal, spans)
            correlations = np.empty((0, 0))
            if cuts:
                correlations = self._search.segment_correlations(signal, spans, cuts)
            times = np.array(cuts) / sfreq
            self.changed_links_ = _changed_links(correlations, times, self.ch_names_)
        else:
            cuts, trace = self._search.run(signal, spans)
            trace[:, :2] /= sfreq
            self.trace_ = pd.DataFrame(trace, columns=["reference_start", "time", "distance"])
        self.boundaries_ = np.array(cuts) / sfreq
        self._fitted_spans = self._cut_recording(recording, cuts)
        self.segments_ = np.array(self._fitted_spans) / sfreq
        # MNE counts annotations from the measurement date or, without one, from the first point.
        meas_date = X.info["meas_date"] if isinstance(X, mne.io.BaseRaw) else None
        self._origin = (meas_date, X.first_time if meas_date else 0.0)

    def _segment_spans(self, batch: Batch) -> list[list[Span]]:
        all_cuts = self._search_batch(batch)
        return [
            self._cut_recording(recording, cuts)
            for recording, cuts in zip(batch.recordings(), all_cuts, strict=True)
        ]

    def _search_batch(self, batch: Batch) -> list[list[int]]:
        """Return the boundaries of each recording, in time points."""
        search = partial(self._search_recording, batch.layout)
        return list(parallel_map(search, list(enumerate(batch.recordings())), self.n_jobs))

    def _search_recording(self, layout: Layout, task: tuple[int, Recording]) -> list[int]:
        row, recording = task
        signal, spans = _read_usable(recording, row, layout)
        cuts, _ = self._search.run(signal, spans)
        return cuts

    def _cut_recording(self, recording: Recording, cuts: Sequence[int]) -> list[Span]:
        """Return the spans between the boundaries and the bad spans.

        Bad spans can leave slivers that are shorter than any segment. Those are dropped, but the
        longest span is always kept.
        """
        spans = cut_spans(recording.spans, cuts)
        longest = max(stop - start for start, stop in spans)
        min_length = min(self._shortest - 1e-6, longest)
        return [(start, stop) for start, stop in spans if stop - start >= min_length]

    def _effective_connectivity(self) -> Measure:
        """Return the connectivity method that the search uses. The scan always uses correlation."""
        return self.connectivity if self.method == "window" else "correlation"

    def _difference_ratio(self, recording: Recording, boundaries: Array, layout: Layout) -> float:
        connectivity = self._effective_connectivity()
        # The pieces do not depend on the windows, so that the scores of all settings compare.
        piece = max(1.0, Method(connectivity, layout, [self._band]).min_duration())
        return difference_ratio(
            recording, boundaries, connectivity=connectivity, band=self.band, piece=piece
        )


def _read_usable(recording: Recording, row: int, layout: Layout) -> tuple[Array, tuple[Span, ...]]:
    """Return a recording's signal, and the spans of it that are neither bad nor flat."""
    signal = read_checked(recording, row, layout.names)
    is_flat = flat_in_spans(signal, recording.spans)
    warn_flat(is_flat[np.newaxis], layout.names, "it has no links.", row)
    return signal, spans_without_dropouts(
        signal, recording.spans, layout.require_sfreq("Segmenter")
    )


def _changed_links(correlations: Array, boundaries: Array, ch_names: Sequence[str]) -> pd.DataFrame:
    """Build `changed_links_` from the segments' correlations, of shape (n_segments, n_links)."""
    first, second = np.triu_indices(len(ch_names), 1)
    rows = []
    for time, (before, after) in zip(boundaries, pairwise(correlations), strict=True):
        change = after - before
        for link in np.argsort(-np.abs(change))[:_N_CHANGED_LINKS]:
            channels = ch_names[first[link]], ch_names[second[link]]
            rows.append((time, *channels, before[link], after[link], change[link]))
    columns = ["boundary", "channel_1", "channel_2", "before", "after", "change"]
    return pd.DataFrame(rows, columns=columns)
