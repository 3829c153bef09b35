"""The stability of the top-ranked link or node (Zanin et al. 2022)."""

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import TooShortError, check_count, check_number
from ..._inputs import (
    Batch,
    Recording,
    SignalStep,
    feature_names,
    flat_in_spans,
    read_checked,
    warn_flat,
)
from ..._parallel import parallel_map
from ..._types import Array, Column, Measure, Measures, Signals, Span
from ...connectivity import Method, link_name
from ...graph import NODAL, named_features
from ._counting import Contest, Tally, log_probability, merged

_PAPER_WINDOWS = np.geomspace(0.01, 0.5, 18)
_LEAST_WIDTH = 3  # two time points always correlate fully
Tallies = list[list[Tally]]  # by window length, then by feature


class RankStability(SignalStep):
    """How often the same link or node ranks first in short windows.

    For each window length, k counts the most frequent winner among n windows, and ln(pi) is the
    binomial log-probability of k. Each feature gives two columns: the least ln(pi), and the
    window length in seconds at which it occurs. A window whose top is tied is not counted.

    The best window depends on the rate and the filters, so compare it only between recordings
    that share them. `winners` gives it in time points too.

    Parameters
    ----------
    sfreq : float, optional
        The rate in Hz, for arrays.
    windows : sequence of float, optional
        Lengths in seconds. By default 18 from 0.01 to 0.5 s, evenly spaced in their logarithm,
        each rounded to at least 3 time points.
    features : str, callable or a sequence of them
        "link", or a nodal measure of `GraphFeatureExtractor`, by name or as a callable.
    n_links : int
        For "link", the size of the set of strongest links that must recur. The paper gives no
        formula for sets. In skfc's own reading the whole set must recur, in any order, and its
        chance is one over the number of sets of that size.
    connectivity : str or callable
        A method of `ConnectivityEstimator`. Its absolute value is ranked.
    duration : float, optional
        Use only the first seconds of each sample. ln(pi) scales with length, so samples of
        different lengths cannot be compared otherwise.
    n_jobs : int, optional
        Workers, through joblib.

    Attributes
    ----------
    windows_ : array
        The lengths in seconds, as rounded to the rate.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(1, 5, 2000))
    >>> X[0, 3] += 3 * X[0, 1]
    >>> RankStability(sfreq=200, features="link").fit(X).winners(X).winner.item()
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

    def _prepare(self, batch: Batch, y: Column) -> None:
        sfreq, n = batch.layout.require_sfreq("RankStability"), batch.layout.n_channels
        if n < 3:
            raise ValueError(f"Ranking needs at least 3 channels; there are {n}.")
        check_count("n_links", self.n_links)
        check_number("n_links", self.n_links, high=math.comb(n, 2) - 1)
        self._most = None
        if self.duration is not None:
            check_number("duration", self.duration)
            self._most = round(self.duration * sfreq)
        self._features = named_features(self.features, ["link", *NODAL])
        self._widths = self._resolve_windows(sfreq)
        self.windows_ = np.array(self._widths) / sfreq
        method = Method(self.connectivity, batch.layout)
        method.check_length(self._widths[0])
        self._contest = Contest(method, list(self._features.values()), self.n_links)
        self._fitted_length = self._lengths(batch)[0]

    def _resolve_windows(self, sfreq: float) -> list[int]:
        if self.windows is None:
            return sorted({max(round(window * sfreq), _LEAST_WIDTH) for window in _PAPER_WINDOWS})
        windows = np.atleast_1d(self.windows).tolist()
        for window in windows:
            check_number("Each of windows", window)
        if not windows or round(min(windows) * sfreq) < _LEAST_WIDTH:
            raise ValueError(
                f"windows must be at least {_LEAST_WIDTH / sfreq:.3g} s ({_LEAST_WIDTH} time "
                f"points), since two points always correlate fully; got {self.windows!r}."
            )
        return sorted({round(window * sfreq) for window in windows})

    def _samples(self, recording: Recording, segments_apart: bool) -> list[list[Span]]:
        """The spans counted together: each segment of a splitter, or else the whole row."""
        apart = recording.is_split and segments_apart
        groups = [[span] for span in recording.spans] if apart else [list(recording.spans)]
        return [list(_first_points(spans, self._most)) for spans in groups]

    def _lengths(self, batch: Batch, segments_apart: bool = True) -> list[int]:
        rows = batch.recordings()
        return [_length(spans) for row in rows for spans in self._samples(row, segments_apart)]

    def _count(
        self, segments_apart: bool, task: tuple[int, Recording]
    ) -> tuple[list[tuple[Tallies, int]], Array]:
        row, recording = task
        signal, counted = read_checked(recording, row, self.ch_names_), []
        # A default window that does not fit counts nothing; one that was asked for must fit.
        needed = max(self._most or 0, self._widths[0 if self.windows is None else -1])
        for spans in self._samples(recording, segments_apart):
            if _length(spans) < needed:
                sfreq = recording.source.sfreq or 1
                raise TooShortError(
                    f"Sample {row} is too short: it has {_length(spans) / sfreq:.3g} s, but "
                    f"duration and windows need {needed / sfreq:.3g} s. Lower them."
                )
            stretches = [signal[:, start:stop] for start, stop in spans]
            tallies = [self._contest.tallies(stretches, width) for width in self._widths]
            counted.append((tallies, _length(spans)))
        return counted, flat_in_spans(signal, recording.spans)

    def _tallies(self, batch: Batch, segments_apart: bool) -> Iterator[list[tuple[Tallies, int]]]:
        lengths = self._lengths(batch, segments_apart) + [self._fitted_length] * segments_apart
        if self._most is None and max(lengths) > 1.01 * min(lengths):
            sfreq = batch.layout.require_sfreq("RankStability")
            warnings.warn(
                f"Samples differ in length ({min(lengths) / sfreq:.4g} to "
                f"{max(lengths) / sfreq:.4g} s), and ln(pi) encodes the length. "
                "Set a common duration.",
                stacklevel=3,
            )
        flats, tasks = [], list(enumerate(batch.recordings()))
        for counted, flat in parallel_map(partial(self._count, segments_apart), tasks, self.n_jobs):
            flats.append(flat)
            yield counted
        warn_flat(np.array(flats), self.ch_names_, "it cannot win. Mark it as bad to leave it out.")

    def _log_probabilities(self, tallies: Tallies) -> Array:
        """(n_windows, n_features)."""
        n = len(self.ch_names_)
        sizes = [math.comb(n, 2) if own == "link" else n for own in self._features.values()]
        return np.array([list(map(log_probability, own, sizes)) for own in tallies])

    def _summary(self, tallies: Tallies) -> Array:
        curves = self._log_probabilities(tallies)
        return np.column_stack([curves.min(axis=0), self.windows_[curves.argmin(axis=0)]]).ravel()

    def _transform(self, batch: Batch) -> Array:
        rows = []
        for counted in self._tallies(batch, segments_apart=True):
            tallies, lengths = zip(*counted, strict=True)
            weights = np.array(lengths) / sum(lengths)
            rows.append(weights @ np.array([*map(self._summary, tallies)]))
        return np.array(rows)

    def curves(self, X: Signals) -> pd.DataFrame:
        """The whole curves: a row for each "sample", "feature" and "window".

        Columns: "log_pi", "k", "n", "winner" (by name), "gap", the mean over windows of
        log2(winner's value / runner-up's), and "window_points", the window in time points.
        A recording's segments are counted together.
        """
        counted = self._tallies(self._batch(X), segments_apart=False)
        return self._table("sample", {row: own[0][0] for row, own in enumerate(counted)})

    def winners(self, X: Signals) -> pd.DataFrame:
        """The rows of `curves` at each sample's most stable window."""
        curves = self.curves(X)
        best = curves.groupby(["sample", "feature"], sort=False).log_pi.idxmin()
        return curves.loc[best].reset_index(drop=True)

    def pooled_curves(self, X: Signals, groups: Column = None) -> pd.DataFrame:
        """As `curves`, with the windows of all samples in each "group" counted together."""
        batch = self._batch(X)
        groups = ["all"] * len(batch) if groups is None else list(groups)
        if len(groups) != len(batch):
            raise ValueError(f"There are {len(batch)} samples but {len(groups)} groups.")
        pooled: dict[Any, Tallies] = {}
        for ((tallies, _),), group in zip(self._tallies(batch, False), groups, strict=True):
            if group in pooled:
                pairs = zip(pooled[group], tallies, strict=True)
                tallies = [[*map(merged, zip(*pair, strict=True))] for pair in pairs]
            pooled[group] = tallies
        return self._table("group", pooled)

    def _table(self, key: str, counted: dict[Any, Tallies]) -> pd.DataFrame:
        rows = []
        for label, tallies in counted.items():
            curves = self._log_probabilities(tallies)
            for column, (name, feature) in enumerate(self._features.items()):
                for window, own, log_pi in zip(
                    self.windows_, tallies, curves[:, column], strict=True
                ):
                    rows.append((label, name, window, log_pi, *self._outcome(own[column], feature)))
        columns = [key, "feature", "window", "log_pi", "k", "n", "winner", "gap"]
        table = pd.DataFrame(rows, columns=columns)
        points = dict(zip(self.windows_, self._widths, strict=True))
        return table.assign(window_points=table.window.map(points))

    def _outcome(self, tally: Tally, feature: Measure) -> tuple[int, int, str | None, float]:
        if not (n := tally.counts.sum()):
            return 0, 0, None, np.nan
        names, winners = np.array(self.ch_names_), tally.winners[tally.top]
        if feature == "link":
            pairs = np.column_stack(np.triu_indices(len(names), 1))[winners]
            winner = ", ".join(map(link_name, names[pairs]))
        else:
            winner = str(names[winners[0]])
        return tally.counts[tally.top], n, winner, tally.gaps.sum() / n

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Names such as "link_log_pi" and "link_window"."""
        check_is_fitted(self, "ch_names_")
        return feature_names(list(self._features), ["log_pi", "window"])


def _length(spans: Sequence[Span]) -> int:
    return sum(stop - start for start, stop in spans)


def _first_points(spans: Sequence[Span], most: int | None) -> Iterator[Span]:
    left = _length(spans) if most is None else most
    for start, stop in spans:
        yield start, min(stop, start + left)
        left -= min(stop - start, left)
