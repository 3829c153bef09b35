"""Search the sketches of many recordings for duplicates."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.ndimage import uniform_filter1d

from ..._types import Array, Span
from ._sketch import (
    COMMON_REMOVED,
    FRAMES_PER_SECOND,
    HOPS_PER_CHANGE,
    HOPS_PER_WINDOW,
    Sketch,
    hop_length,
)
from ._waveforms import is_artificial, waveform_delay

_N_NEIGHBOURS = 2  # codes that each code is compared with, in each sort order
_MAX_DIFFERENT_BITS = 22  # between two codes of the same landmark
_MAX_LAGS = 4  # that are proposed for one pair of rows

_MIN_CORRELATION = 0.7  # of two sketches, in a moving window of `_CORRELATION_FRAMES`
_CORRELATION_FRAMES = 33
# Sketches must agree for this long, so that 10 s are found whatever happened at their edges.
_MIN_SECONDS = 8
_MIN_FRAMES = FRAMES_PER_SECOND * _MIN_SECONDS - HOPS_PER_CHANGE
_MIN_FRACTION = 0.75  # of the shorter recording, which is also enough

_MAX_VERIFIED_FRAMES = 240  # in one comparison of waveforms
_MAX_FAILURES = 4  # candidates that the waveforms refute, after which a row is not read again


class Duplicate(NamedTuple):
    """A signal that two rows have in common, for so many `seconds`.

    What is at time t in row `first` is at time t + `lag` in row `second`. `first <= second`, and
    they are equal if one recording repeats a stretch of itself.
    """

    first: int
    second: int
    seconds: float
    lag: float


def find_duplicates(
    sketches: Sequence[Sketch], read_signal: Callable[[int], Array]
) -> list[Duplicate]:
    """Return enough pairs of rows to connect all rows that share a signal, sorted by row.

    The sketches must come from recordings with the same channels and sampling rate.
    `read_signal(row)` returns the signal that a row's sketch was made from.
    """
    groups = _group_identical(sketches)
    if not groups:
        return []
    verifier = _Verifier(sketches, read_signal)
    duplicates = []
    for first, *others in groups:
        if others and (seconds := verifier.natural_seconds(first)):
            duplicates += [Duplicate(first, other, seconds, 0.0) for other in others]

    distinct_rows = [group[0] for group in groups]
    components = DisjointSet(distinct_rows)
    self_repeating = set()
    for first, second, lag in _propose_candidates(sketches, distinct_rows):
        if first == second:
            is_known = first in self_repeating
        else:
            is_known = components.connected(first, second)
        if not is_known and (duplicate := verifier.verify(first, second, lag)):
            duplicates.append(duplicate)
            components.merge(first, second)
            if first == second:
                self_repeating.add(first)
    return sorted(duplicates)


def _group_identical(sketches: Sequence[Sketch]) -> list[list[int]]:
    """Group the rows whose sketches are identical. Rows without landmarks are left out."""
    rows_by_digest: dict[bytes, list[int]] = {}
    for row, sketch in enumerate(sketches):
        if len(sketch.codes):
            digest = blake2b(sketch.changes.tobytes()).digest()
            rows_by_digest.setdefault(digest, []).append(row)
    return list(rows_by_digest.values())


def _propose_candidates(
    sketches: Sequence[Sketch], rows: list[int]
) -> Iterator[tuple[int, int, float]]:
    """Yield two rows and a lag in frames, for which several pairs of similar landmarks vote.

    The candidates are ordered by their first row, and then by falling number of votes.
    """
    landmark_rows = np.repeat(rows, [len(sketches[row].landmarks) for row in rows])
    landmark_frames = np.concatenate([sketches[row].landmarks for row in rows])
    left, right = _similar_codes(np.concatenate([sketches[row].codes for row in rows]))

    # Each pair of landmarks is a vote for a pair of rows, which is coded as one number, and a lag.
    row_pairs = landmark_rows[left] * len(sketches) + landmark_rows[right]
    lags = landmark_frames[right] - landmark_frames[left]
    is_same_row = landmark_rows[left] == landmark_rows[right]
    lags[is_same_row] = np.abs(lags[is_same_row])
    is_kept = ~is_same_row | (lags > FRAMES_PER_SECOND * _MIN_SECONDS)
    row_pairs, lags = row_pairs[is_kept], lags[is_kept]

    # Sorted votes for one pair of rows form a cluster while their lags are within one frame.
    order = np.lexsort((lags, row_pairs))
    row_pairs, lags = row_pairs[order], lags[order]
    starts_cluster = (np.diff(row_pairs, prepend=-1) != 0) | (np.diff(lags, prepend=0) > 1)
    starts = np.flatnonzero(starts_cluster)
    n_votes = np.diff(starts, append=len(row_pairs))
    first_rows, second_rows = np.divmod(row_pairs[starts], len(sketches))
    median_lags = lags[starts + n_votes // 2]

    ranking = np.lexsort((-n_votes, first_rows))
    # Single votes come about by chance, and their number grows with the square of the rows.
    ranking = ranking[n_votes[ranking] > 1]
    n_proposed: Counter[tuple[int, int]] = Counter()
    for cluster in ranking:
        first, second = int(first_rows[cluster]), int(second_rows[cluster])
        n_proposed[first, second] += 1
        if n_proposed[first, second] <= _MAX_LAGS:
            yield first, second, float(median_lags[cluster])


def _similar_codes(codes: Array) -> tuple[Array, Array]:
    """Find pairs of codes that differ in few bits, and return their lower and higher indices.

    To avoid comparing all pairs, the codes are sorted in eight ways, each by other bits, and are
    compared only with their neighbours.
    """
    first_word, second_word = np.ascontiguousarray(codes.T)
    indices = np.arange(len(codes), dtype=np.uint64)
    n_index_bits = len(codes).bit_length()
    index_mask = (1 << n_index_bits) - 1
    pairs = []
    for word, next_word in ((first_word, second_word), (second_word, first_word)):
        for shift in (0, 16, 32, 48):
            keys = (word << shift) | (next_word >> (64 - shift)) if shift else word
            # With its index in the lowest bits of each key, a plain sort replaces a slow argsort.
            keys = ((keys >> n_index_bits) << n_index_bits) | indices
            order = (np.sort(keys) & index_mask).astype(np.intp)
            sorted_codes = codes.take(order, axis=0)
            for gap in range(1, _N_NEIGHBOURS + 1):
                n_different = np.bitwise_count(sorted_codes[gap:] ^ sorted_codes[:-gap])
                is_similar = n_different[:, 0] + n_different[:, 1] <= _MAX_DIFFERENT_BITS
                positions = np.flatnonzero(is_similar)
                pairs.append(np.stack([order[positions], order[positions + gap]]))
    left, right = np.concatenate(pairs, axis=1)
    return np.minimum(left, right), np.maximum(left, right)


class _Verifier:
    """Verify candidates against their sketches and waveforms, reading as few signals as it can."""

    def __init__(self, sketches: Sequence[Sketch], read_signal: Callable[[int], Array]) -> None:
        self.sketches = sketches
        self.changes = [sketch.changes for sketch in sketches]  # `_mask_frames` replaces these
        self.sfreq = sketches[0].sfreq
        self.hop = hop_length(self.sfreq)
        self.read_signal = lru_cache(maxsize=3)(read_signal)
        self.n_failures: Counter[int] = Counter()

    def natural_seconds(self, row: int) -> float:
        """Return the seconds of signal in a row's sketch, or 0 if that signal is artificial.

        This is how much the row shares with any other row that has an identical sketch.
        """
        frames = _live_frames(self.changes[row])
        for start, stop in self._stretches_to_check(frames):
            if not is_artificial(self.read_signal(row)[:, start:stop], self.hop):
                return self._seconds_covered(frames)
        return 0.0

    def verify(self, first: int, second: int, lag: float) -> Duplicate | None:
        """Return the duplicate that two rows have at a lag in frames, or None if there is none."""
        if max(self.n_failures[first], self.n_failures[second]) >= _MAX_FAILURES:
            return None
        frames = _agreeing_frames(self.changes[first], self.changes[second], lag)
        n_shorter = min(len(_live_frames(self.sketches[row].changes)) for row in (first, second))
        if len(frames) < max(HOPS_PER_WINDOW, min(_MIN_FRACTION * n_shorter, _MIN_FRAMES)):
            return None

        shift = round(lag * self.hop)
        is_all_artificial = True
        for start, stop in self._stretches_to_check(frames):
            first_signal, second_signal = self.read_signal(first), self.read_signal(second)
            start, stop = max(start, -shift), min(stop, second_signal.shape[1] - shift)
            first_stretch = first_signal[:, start:stop]
            if is_artificial(first_stretch, self.hop):
                continue
            is_all_artificial = False
            second_stretch = second_signal[:, start + shift : stop + shift]
            delay = waveform_delay(first_stretch, second_stretch, self.hop)
            if delay is not None:
                seconds = self._seconds_covered(frames)
                return Duplicate(first, second, seconds, (shift + delay) / self.sfreq)

        if is_all_artificial:
            # Every file may hold this stretch, so do not read these two rows for it again.
            self._mask_frames(first, frames)
            self._mask_frames(second, frames + round(lag))
        else:
            self.n_failures.update({first, second})
        return None

    def _stretches_to_check(self, frames: Array) -> list[Span]:
        """Return spans of samples from the longest run of `frames`: its middle, then its ends."""
        run = _longest_run(frames)
        if len(run) < HOPS_PER_WINDOW:
            return []
        run = run[1:-1]  # otherwise the fractional part of a lag could reach into a bad span
        n_frames = min(len(run), _MAX_VERIFIED_FRAMES)
        n_spare = len(run) - n_frames
        n_hops = n_frames - 1 + HOPS_PER_CHANGE
        starts = [int(run[0]) + offset for offset in (n_spare // 2, 0, n_spare)]
        return [(start * self.hop, (start + n_hops) * self.hop) for start in dict.fromkeys(starts)]

    def _seconds_covered(self, frames: Array) -> float:
        """Return the duration of the signal that the overlapping `frames` cover together."""
        n_hops = np.minimum(np.diff(frames), HOPS_PER_CHANGE).sum() + HOPS_PER_CHANGE
        return float(n_hops * self.hop / self.sfreq)

    def _mask_frames(self, row: int, frames: Array) -> None:
        """Treat these frames of a row as empty from now on. The caller's sketch is not changed."""
        self.changes[row] = self.changes[row].copy()
        self.changes[row][..., frames] = 0


def _agreeing_frames(first: Array, second: Array, lag: float) -> Array:
    """Return the frames of `first` around which `second` changes alike, `lag` frames later.

    Both are the `changes` of a sketch. They need to agree in only one of its two references.
    """
    shift, fraction = int(lag // 1), np.float32(lag % 1)
    start, stop = max(0, -shift), min(first.shape[2], second.shape[2] - shift - 1)
    if stop <= start:
        return np.zeros(0, int)
    x = first[..., start:stop].astype(np.float32)
    y = second[..., start + shift : stop + shift + 1]
    y = y[..., :-1] * (1 - fraction) + y[..., 1:] * fraction
    is_live = x.any(axis=1) & y.any(axis=1)
    x = x - COMMON_REMOVED * x.mean(axis=1, keepdims=True)
    y = y - COMMON_REMOVED * y.mean(axis=1, keepdims=True)

    products = np.stack([x * y, x**2, y**2]).sum(axis=2) * is_live
    xy, xx, yy = uniform_filter1d(products, _CORRELATION_FRAMES)
    agrees = is_live & (xy > _MIN_CORRELATION * np.sqrt(np.abs(xx * yy)))
    return start + np.flatnonzero(agrees.any(axis=0))


def _live_frames(changes: Array) -> Array:
    """Return the frames of a sketch that hold a signal."""
    return np.flatnonzero(changes.any(axis=(0, 1)))


def _longest_run(frames: Array) -> Array:
    """Return the longest run of consecutive frames, or the first of several such."""
    return max(np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1), key=len)
