"""Recordings, or long stretches of them, that occur twice.

Like landmarks propose two rows and a lag; the sketches show how much they share at that lag; and
only then are the signals read. docs/copies.md has the method and its limits.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.ndimage import uniform_filter1d

from ..._types import Array, Span
from ._sketch import HOPS, STEP, Sketch, hop_of, sketch
from ._waveforms import delay, is_artificial

__all__ = ["Copy", "Sketch", "find_copies", "sketch"]

_NEIGHBOURS = 2  # landmarks that each is compared with, in each order
_NEAR = 22  # bits in which the codes of one landmark may differ
_ALIKE = 0.7  # correlation of two sketches over `_AROUND` frames
_AROUND = 33
_LONG_SECONDS = 8  # enough to report, so that ten are found whatever happened at their edges
_MOST = 0.75  # of a shorter recording is enough too
_CHECKED_FRAMES = 240
_TRIES = 4  # failed checks after which a row is read no more


class Copy(NamedTuple):
    """What is at time t in row `first` is at t + `lag` in row `second`, for so many `seconds`.

    `first <= second`; they are equal for a stretch that one recording repeats.
    """

    first: int
    second: int
    seconds: float
    lag: float


def _near_pairs(codes: Array) -> tuple[Array, Array]:
    """Pairs of like codes, the lower index first: neighbours when sorted by eight sets of bits."""
    low, high = np.ascontiguousarray(codes.T)
    index = np.arange(len(codes), dtype=np.uint64)
    n_bits = len(codes).bit_length()
    pairs = []
    for word, other in ((low, high), (high, low)):
        for shift in (0, 16, 32, 48):
            key = word << shift | other >> 64 - shift if shift else word
            order = (np.sort(key >> n_bits << n_bits | index) & (1 << n_bits) - 1).astype(np.intp)
            ordered = codes.take(order, axis=0)
            for gap in range(1, _NEIGHBOURS + 1):
                unlike = np.bitwise_count(ordered[gap:] ^ ordered[:-gap])
                at = np.flatnonzero(unlike[:, 0] + unlike[:, 1] <= _NEAR)
                pairs.append(np.stack([order[at], order[at + gap]]))
    one, another = np.concatenate(pairs, axis=1)
    return np.minimum(one, another), np.maximum(one, another)


def _candidates(sketches: Sequence[Sketch], rows: list[int]) -> Iterator[tuple[int, int, float]]:
    """Two rows and a lag in frames; by first row, and then the best supported first."""
    owners = np.repeat(rows, [len(sketches[row].frames) for row in rows])
    frames = np.concatenate([sketches[row].frames for row in rows])
    one, another = _near_pairs(np.concatenate([sketches[row].codes for row in rows]))
    pairs, lags = owners[one] * len(sketches) + owners[another], frames[another] - frames[one]
    is_within = owners[one] == owners[another]
    lags[is_within] = np.abs(lags[is_within])
    is_kept = ~is_within | (lags > 2 * HOPS * _LONG_SECONDS)
    pairs, lags = pairs[is_kept], lags[is_kept]
    order = np.lexsort((lags, pairs))
    pairs, lags = pairs[order], lags[order]
    starts = np.flatnonzero((np.diff(pairs, prepend=-1) != 0) | (np.diff(lags, prepend=0) > 1))
    votes = np.diff(starts, append=len(pairs))
    firsts, seconds = np.divmod(pairs[starts], len(sketches))
    lags = lags[starts + votes // 2]
    tried: Counter[tuple[int, int]] = Counter()
    best = np.lexsort((-votes, firsts))
    for at in best[votes[best] > 1]:  # lone votes are chance, and grow with the square of the rows
        pair = int(firsts[at]), int(seconds[at])
        tried[pair] += 1
        if tried[pair] <= _TRIES:
            yield *pair, float(lags[at])


def _alike(first: Array, second: Array, lag: float) -> Array:
    """The frames of `first` around which `second` changes in the same way, `lag` frames later."""
    whole, late = int(lag // 1), np.float32(lag % 1)
    start, stop = max(0, -whole), min(first.shape[2], second.shape[2] - whole - 1)
    if stop <= start:
        return np.zeros(0, int)
    ours = first[..., start:stop].astype(np.float32)
    theirs = second[..., start + whole : stop + whole + 1]
    theirs = theirs[..., :-1] * (1 - late) + theirs[..., 1:] * late
    is_live = ours.any(axis=1) & theirs.any(axis=1)
    ours, theirs = (x - 0.6 * x.mean(axis=1, keepdims=True) for x in (ours, theirs))
    sums = np.stack([ours * theirs, ours**2, theirs**2]).sum(axis=2) * is_live
    both, one, another = uniform_filter1d(sums, _AROUND)
    is_alike = is_live & (both > _ALIKE * np.sqrt(np.abs(one * another)))
    return start + np.flatnonzero(is_alike.any(axis=0))


def _live(changes: Array) -> Array:
    return np.flatnonzero(changes.any(axis=(0, 1)))


def _runs(frames: Array) -> list[Array]:
    """Consecutive frames, the longest run first."""
    return sorted(np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1), key=len, reverse=True)


class _Judge:
    """Checks candidates against the signals, and reads as few as it can."""

    def __init__(self, sketches: Sequence[Sketch], read: Callable[[int], Array]) -> None:
        self.sketches = sketches
        self.changes = [each.changes for each in sketches]
        self.sfreq = sketches[0].sfreq
        self.hop = hop_of(self.sfreq)
        self.read = lru_cache(maxsize=3)(read)
        self.failures: Counter[int] = Counter()

    def twin(self, row: int) -> float:
        """The seconds that a row shares with one whose sketch is the very same."""
        frames = _live(self.changes[row])
        for start, stop in self._stretches(frames):
            if not is_artificial(self.read(row)[:, start:stop], self.hop):
                return self._seconds(frames)
        return 0.0

    def copy(self, first: int, second: int, lag: float) -> Copy | None:
        if max(self.failures[first], self.failures[second]) >= _TRIES:
            return None
        frames = _alike(self.changes[first], self.changes[second], lag)
        shorter = min(len(_live(self.sketches[row].changes)) for row in (first, second))
        if len(frames) < max(HOPS, min(_MOST * shorter, 2 * HOPS * _LONG_SECONDS - HOPS - STEP)):
            return None
        shift = round(lag * self.hop)
        is_generated = True
        for start, stop in self._stretches(frames):
            ours, theirs = self.read(first), self.read(second)
            start, stop = max(start, -shift), min(stop, theirs.shape[1] - shift)
            if is_artificial(ours[:, start:stop], self.hop):
                continue
            is_generated = False
            late = delay(ours[:, start:stop], theirs[:, start + shift : stop + shift], self.hop)
            if late is not None:
                return Copy(first, second, self._seconds(frames), (shift + late) / self.sfreq)
        if is_generated:  # every file may have it: do not read these two for it again
            self._forget(first, frames)
            self._forget(second, frames + round(lag))
        else:
            self.failures.update({first, second})
        return None

    def _stretches(self, frames: Array) -> list[Span]:
        """Time points to check: the middle of the longest run, then its ends."""
        run = _runs(frames)[0]
        if len(run) < HOPS:
            return []
        run = run[1:-1]  # the lag's fraction could reach into a bad span
        size = min(len(run), _CHECKED_FRAMES)
        spare = len(run) - size
        starts = dict.fromkeys(int(run[0]) + skipped for skipped in (spare // 2, 0, spare))
        return [(at * self.hop, (at + size - 1 + HOPS + STEP) * self.hop) for at in starts]

    def _seconds(self, frames: Array) -> float:
        reach = HOPS + STEP
        return float((np.minimum(np.diff(frames), reach).sum() + reach) * self.hop / self.sfreq)

    def _forget(self, row: int, frames: Array) -> None:
        self.changes[row] = self.changes[row].copy()
        self.changes[row][..., frames] = 0


def find_copies(sketches: Sequence[Sketch], read: Callable[[int], Array]) -> list[Copy]:
    """Enough pairs of rows to connect all that share a signal, in order.

    The sketches are of recordings with the same channels and rate. `read(row)` returns the signal
    that a row's sketch was made from.
    """
    twins: dict[bytes, list[int]] = {}
    for row, each in enumerate(sketches):
        if len(each.codes):
            twins.setdefault(blake2b(each.changes.tobytes()).digest(), []).append(row)
    if not twins:
        return []
    judge = _Judge(sketches, read)
    copies = []
    for first, *others in twins.values():
        if others and (seconds := judge.twin(first)):
            copies += [Copy(first, other, seconds, 0.0) for other in others]
    rows = [group[0] for group in twins.values()]
    connected, repeating = DisjointSet(rows), set()
    for first, second, lag in _candidates(sketches, rows):
        is_known = first in repeating if first == second else connected.connected(first, second)
        if not is_known and (copy := judge.copy(first, second, lag)):
            copies.append(copy)
            connected.merge(first, second)
            if first == second:
                repeating.add(first)
    return sorted(copies)
