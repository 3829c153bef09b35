"""The transformer from signals to the stability of their top-ranked link or node."""

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import TooShortError, check_count, check_number
from ..._inputs import (
    Batch,
    Recording,
    SignalStep,
    combine_feature_names,
    flat_in_spans,
    read_checked,
    warn_flat,
)
from ..._parallel import parallel_map
from ..._types import Array, Column, Measure, Measures, Signals, Span
from ...connectivity import Method, link_name
from ...graph import NODAL, named_features
from ._counting import RankCounter, TopCounts, log_probability, merge_counts

_DEFAULT_WINDOWS = np.geomspace(0.01, 0.5, 18)  # seconds, over the range that the paper studies
_MIN_WIDTH = 3  # time points; two always correlate fully

_CountGrid = list[list[TopCounts]]  # indexed by window length, and then by feature


class _CountedSegment(NamedTuple):
    """The counts of one segment, or of a whole recording, and its length in time points."""

    counts: _CountGrid
    n_times: int


class RankStability(SignalStep):
    """Measure how often the same link or node ranks first in short windows.

    This is the method of Zanin et al. [1]_. A sample is cut into n windows that do not overlap,
    and each window gives a network. The link or node that ranks first most often does so k times,
    and ln(pi) is the binomial log-probability of that count if all were equally likely. The lower
    it is, the more stable is the ranking. A window with a tie for first place is not counted.

    This is repeated for each window length. Each of `features` then gives two columns: the lowest
    ln(pi), and the window length in seconds at which it occurs.

    The best window length depends on the sampling rate and the filters, so compare it only between
    recordings that have both in common. `winners` also gives it in time points.

    Parameters
    ----------
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it; MNE objects carry theirs.
    windows : sequence of float, default=None
        The window lengths in seconds, each of at least 3 time points. If None, 18 lengths from
        0.01 to 0.5 s, evenly spaced in their logarithm and raised to 3 time points if shorter.
    features : str, callable or sequence of them, default=("link", "strength", "clustering")
        What is ranked. "link" ranks the links by their weight. A nodal measure of
        `GraphFeatureExtractor`, by name or as a callable, ranks the nodes by that measure.
    n_links : int, default=1
        For "link", the size of the set of strongest links that must recur. The paper gives no
        formula for sets. Here the whole set must recur, in any order, and its probability is one
        over the number of sets of that size.
    connectivity : str or callable, default="correlation"
        An undirected method of `ConnectivityEstimator`. Its absolute values are the weights.
    duration : float, default=None
        Use only this many seconds from the start of each sample. ln(pi) scales with the length of
        a sample, so samples of different lengths cannot be compared otherwise. If None, samples
        are used whole.
    n_jobs : int, default=None
        The number of joblib workers. None means 1, unless a `joblib.parallel_config` sets it.

    Attributes
    ----------
    windows_ : ndarray of shape (n_window_lengths,)
        The distinct window lengths in seconds, after rounding to whole time points.
    ch_names_ : list of str
        The channel names seen in `fit`.
    sfreq_ : float
        The sampling rate in Hz seen in `fit`.
    n_features_in_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    skfc.plot.stability_curves : Plot ln(pi) against the window length.
    skfc.GraphFeatureExtractor : Lists the nodal measures.

    References
    ----------
    .. [1] Zanin, M., Güntekin, B., Aktürk, T., et al. (2022). Telling functional networks apart
           using ranked network features stability. Scientific Reports, 12, 2562.
           doi:10.1038/s41598-022-06497-w

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import RankStability
    >>> X = np.random.default_rng(0).normal(size=(1, 5, 2000))
    >>> X[0, 3] += 3 * X[0, 1]
    >>> stability = RankStability(sfreq=200, features="link").fit(X)
    >>> stability.get_feature_names_out().tolist()
    ['link_log_pi', 'link_window']
    >>> stability.winners(X).winner.item()
    'ch1-ch3'
    """

    def __init__(
        self,
        *,
        sfreq: float | None = None,
        windows: Sequence[float] | None = None,
        features: Measures = ("link", "strength", "clustering"),
        n_links: int = 1,
        connectivity: Measure = "correlation",
        duration: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.windows = windows
        self.features = features
        self.n_links = n_links
        self.connectivity = connectivity
        self.duration = duration
        self.n_jobs = n_jobs

    def curves(self, X: Signals) -> pd.DataFrame:
        """Compute ln(pi) at every window length.

        The windows of all segments of a recording are counted together.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs or list of recordings
            The signals, as for `transform`.

        Returns
        -------
        DataFrame
            One row for each sample, feature and window length, with these columns:

            - "sample", "feature": the index of the sample, and what is ranked.
            - "window": the window length in seconds.
            - "log_pi": ln(pi), which is 0 if no window was counted.
            - "k": the number of windows in which the winner ranks first.
            - "n": the number of windows that were counted.
            - "winner": the name of the link, links or node that ranks first most often.
            - "gap": log2 of the first value over the second, averaged over the windows.
            - "window_points": the window length in time points.
        """
        recordings = self._count_batch(self._batch(X), per_segment=False)
        by_sample = {row: whole.counts for row, (whole,) in enumerate(recordings)}
        return self._curve_table("sample", by_sample)

    def winners(self, X: Signals) -> pd.DataFrame:
        """Find each sample's most stable link or node, and the window length at which it is so.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs or list of recordings
            The signals, as for `transform`.

        Returns
        -------
        DataFrame
            For each sample and feature, the row of `curves` with the lowest ln(pi).
        """
        curves = self.curves(X)
        best_rows = curves.groupby(["sample", "feature"], sort=False).log_pi.idxmin()
        return curves.loc[best_rows].reset_index(drop=True)

    def pooled_curves(self, X: Signals, groups: Column = None) -> pd.DataFrame:
        """Compute ln(pi) at every window length, counting the windows of a group together.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs or list of recordings
            The signals, as for `transform`.
        groups : array-like of shape (n_samples,), default=None
            The group of each sample. If None, all samples form one group, called "all".

        Returns
        -------
        DataFrame
            The table of `curves`, with a column "group" in place of "sample".
        """
        batch = self._batch(X)
        groups = ["all"] * len(batch) if groups is None else list(groups)
        if len(groups) != len(batch):
            raise ValueError(f"There are {len(batch)} samples but {len(groups)} groups.")
        by_group: dict[Any, _CountGrid] = {}
        recordings = self._count_batch(batch, per_segment=False)
        for (whole,), group in zip(recordings, groups, strict=True):
            if group in by_group:
                by_group[group] = _merge_grids(by_group[group], whole.counts)
            else:
                by_group[group] = whole.counts
        return self._curve_table("group", by_group)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Get the names of the output features.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The channel names. If given, they must agree with any that were seen in `fit`.

        Returns
        -------
        ndarray of str
            Two names for each of `features`, such as "link_log_pi" and "link_window".
        """
        check_is_fitted(self, "ch_names_")
        return combine_feature_names(list(self._features), ["log_pi", "window"])

    def _prepare(self, batch: Batch, y: Column) -> None:
        sfreq = batch.layout.require_sfreq("RankStability")
        n_channels = batch.layout.n_channels
        if n_channels < 3:
            raise ValueError(f"Ranking needs at least 3 channels; there are {n_channels}.")
        check_count("n_links", self.n_links)
        check_number("n_links", self.n_links, high=math.comb(n_channels, 2) - 1)
        # Users' pickles hold the attributes below by name, so they cannot simply be renamed.
        self._most = None  # `duration` in time points
        if self.duration is not None:
            check_number("duration", self.duration)
            self._most = round(self.duration * sfreq)
        self._features = named_features(self.features, ["link", *NODAL])
        self._widths = self._window_widths(sfreq)
        self.windows_ = np.array(self._widths) / sfreq
        method = Method(self.connectivity, batch.layout)
        method.check_length(self._widths[0])
        self._contest = RankCounter(method, list(self._features.values()), self.n_links)
        self._fitted_length = self._segment_lengths(batch, per_segment=True)[0]

    def _window_widths(self, sfreq: float) -> list[int]:
        """Return the distinct window lengths in time points, in ascending order."""
        if self.windows is None:
            return sorted({max(round(window * sfreq), _MIN_WIDTH) for window in _DEFAULT_WINDOWS})
        windows = np.atleast_1d(self.windows).tolist()
        for window in windows:
            check_number("Each of windows", window)
        if not windows or round(min(windows) * sfreq) < _MIN_WIDTH:
            raise ValueError(
                f"windows must be at least {_MIN_WIDTH / sfreq:.3g} s ({_MIN_WIDTH} time "
                f"points), since two points always correlate fully; got {self.windows!r}."
            )
        return sorted({round(window * sfreq) for window in windows})

    def _transform(self, batch: Batch) -> Array:
        """Return each recording's features: the duration-weighted mean over its segments."""
        rows = []
        for segments in self._count_batch(batch, per_segment=True):
            lengths = np.array([segment.n_times for segment in segments])
            features = np.array([self._curve_minima(segment.counts) for segment in segments])
            rows.append((lengths / lengths.sum()) @ features)
        return np.array(rows)

    def _span_groups(self, recording: Recording, per_segment: bool) -> list[list[Span]]:
        """Group the spans whose windows are counted together, and cut each group to `duration`.

        With `per_segment`, each segment that a splitter made is a group. Otherwise, and if the
        recording was not split, all its spans form one group.
        """
        if per_segment and recording.is_split:
            groups = [[span] for span in recording.spans]
        else:
            groups = [list(recording.spans)]
        return [_truncate_spans(spans, self._most) for spans in groups]

    def _segment_lengths(self, batch: Batch, per_segment: bool) -> list[int]:
        """Return the number of time points in each group of spans of each recording."""
        return [
            _total_length(spans)
            for recording in batch.recordings()
            for spans in self._span_groups(recording, per_segment)
        ]

    def _count_batch(self, batch: Batch, per_segment: bool) -> Iterator[list[_CountedSegment]]:
        """Yield the counts of each recording. Warn of unequal lengths and of flat channels."""
        lengths = self._segment_lengths(batch, per_segment)
        if per_segment:  # features must also be comparable with those that a model was fitted on
            lengths.append(self._fitted_length)
        if self._most is None and max(lengths) > 1.01 * min(lengths):
            sfreq = batch.layout.require_sfreq("RankStability")
            warnings.warn(
                f"Samples differ in length ({min(lengths) / sfreq:.4g} to "
                f"{max(lengths) / sfreq:.4g} s), and ln(pi) encodes the length. "
                "Set a common duration.",
                stacklevel=3,
            )
        count = partial(self._count_recording, per_segment)
        tasks = list(enumerate(batch.recordings()))
        flat_channels = []
        for segments, is_flat in parallel_map(count, tasks, self.n_jobs):
            flat_channels.append(is_flat)
            yield segments
        consequence = "it cannot win. Mark it as bad to leave it out."
        warn_flat(np.array(flat_channels), self.ch_names_, consequence)

    def _count_recording(
        self, per_segment: bool, task: tuple[int, Recording]
    ) -> tuple[list[_CountedSegment], Array]:
        """Return the counts of each group of spans, and a mask of the flat channels."""
        row, recording = task
        signal = read_checked(recording, row, self.ch_names_)
        # All windows that the user asked for must fit. Of the default ones only the shortest
        # must, and one that is too long counts nothing.
        required_width = self._widths[0] if self.windows is None else self._widths[-1]
        min_times = max(self._most or 0, required_width)
        segments = []
        for spans in self._span_groups(recording, per_segment):
            n_times = _total_length(spans)
            if n_times < min_times:
                sfreq = recording.source.sfreq or 1
                raise TooShortError(
                    f"Sample {row} is too short: it has {n_times / sfreq:.3g} s, but "
                    f"duration and windows need {min_times / sfreq:.3g} s. Lower them."
                )
            stretches = [signal[:, start:stop] for start, stop in spans]
            counts = [self._contest.count(stretches, width) for width in self._widths]
            segments.append(_CountedSegment(counts, n_times))
        return segments, flat_in_spans(signal, recording.spans)

    def _log_probabilities(self, grid: _CountGrid) -> Array:
        """Return ln(pi), of shape (n_window_lengths, n_features)."""
        n_channels = len(self.ch_names_)
        log_pi = np.empty((len(grid), len(self._features)))
        for column, feature in enumerate(self._features.values()):
            n_candidates = math.comb(n_channels, 2) if feature == "link" else n_channels
            log_pi[:, column] = [log_probability(row[column], n_candidates) for row in grid]
        return log_pi

    def _curve_minima(self, grid: _CountGrid) -> Array:
        """Return the lowest ln(pi) and its window length, for each feature in turn."""
        log_pi = self._log_probabilities(grid)
        best_windows = self.windows_[log_pi.argmin(axis=0)]
        return np.column_stack([log_pi.min(axis=0), best_windows]).ravel()

    def _curve_table(self, key_column: str, grids: dict[Any, _CountGrid]) -> pd.DataFrame:
        """Build the table of `curves`, with the keys of `grids` in its first column."""
        rows = []
        for key, grid in grids.items():
            log_pi = self._log_probabilities(grid)
            for column, (name, feature) in enumerate(self._features.items()):
                for index, window in enumerate(self.windows_):
                    winner = self._describe_winner(grid[index][column], feature)
                    width = self._widths[index]
                    rows.append((key, name, window, log_pi[index, column], *winner, width))
        columns = ["feature", "window", "log_pi", "k", "n", "winner", "gap", "window_points"]
        return pd.DataFrame(rows, columns=[key_column, *columns])

    def _describe_winner(
        self, top: TopCounts, feature: Measure
    ) -> tuple[int, int, str | None, float]:
        """Return the values of the columns "k", "n", "winner" and "gap"."""
        n_windows = top.counts.sum()
        if n_windows == 0:
            return 0, 0, None, np.nan
        ch_names = np.array(self.ch_names_)
        best = top.most_frequent()
        if feature == "link":
            all_pairs = np.column_stack(np.triu_indices(len(ch_names), 1))
            pairs = all_pairs[top.indices[best]]
            winner = ", ".join(link_name(pair) for pair in ch_names[pairs])
        else:
            winner = str(ch_names[top.indices[best, 0]])
        return top.counts[best], n_windows, winner, top.gaps.sum() / n_windows


def _merge_grids(first: _CountGrid, second: _CountGrid) -> _CountGrid:
    """Add up the counts of two samples, for each window length and feature."""
    merged = []
    for first_row, second_row in zip(first, second, strict=True):
        merged.append([merge_counts(pair) for pair in zip(first_row, second_row, strict=True)])
    return merged


def _total_length(spans: Sequence[Span]) -> int:
    return sum(stop - start for start, stop in spans)


def _truncate_spans(spans: Sequence[Span], max_times: int | None) -> list[Span]:
    """Keep the first `max_times` time points of the spans. Later spans become empty."""
    remaining = _total_length(spans) if max_times is None else max_times
    truncated = []
    for start, stop in spans:
        length = min(stop - start, remaining)
        truncated.append((start, start + length))
        remaining -= length
    return truncated
