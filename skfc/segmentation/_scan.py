"""skfc's scan for changes of correlation, which is ``Segmenter(method="scan")``.

This module searches for boundaries and tests them. Their evidence comes from `_scan_statistic`.

A boundary must be significant against two null distributions. Permuting the blocks copes with
artefacts and heavy tails, but assumes that blocks are independent. Phase-randomised surrogates keep
the dependence between blocks, but assume Gaussian signals. Each covers the other's blind spot.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from scipy.special import stdtr

from .._memory import check_fits_memory
from .._numeric import permutation_p_value
from .._types import Array, Band, Span
from ..signals import filter_in_bands, phase_randomised_copies
from ._scan_statistic import (
    CusumStatistic,
    block_correlations,
    candidate_splits,
    locate_change,
    whiten,
)

_BLOCK_SECONDS = 0.5
_MIN_BLOCK_SIZE = 8  # time points
_MIN_PERMUTATIONS = 199
_SURROGATES_FOR_ESTIMATE = (8, 16)  # the second number is drawn only if the first leaves doubt
_MIN_SURROGATES_FOR_RANK = 99
# An estimated p-value is clear, and needs no more surrogates, outside these multiples of alpha.
_CLEARLY_SIGNIFICANT = 1 / 500
_CLEARLY_INSIGNIFICANT = 4

_Boundaries = dict[int, float]  # the p-value of each boundary, by the block at which it lies


class _SurrogateNull:
    """The null distribution of the highest evidence, from phase-randomised surrogates.

    Surrogates are costly, so their values are taken from `supply` only when they are needed.
    """

    def __init__(self, supply: Iterator[float], alpha: float) -> None:
        self.supply = supply
        self.alpha = alpha
        self.drawn: list[float] = []

    def estimated_p_value(self, evidence: float) -> float:
        """Estimate a p-value from a few surrogates, by Student's prediction interval.

        The estimate uses the cube root of the evidence, which is close to normally distributed.
        """
        for count in _SURROGATES_FOR_ESTIMATE:
            roots = np.cbrt(self._draw_at_least(count))
            prediction_std = max(roots.std(ddof=1), 1e-9) * np.sqrt(1 + 1 / len(roots))
            t = (roots.mean() - np.cbrt(evidence)) / prediction_std
            p_value = float(stdtr(len(roots) - 1, t))
            if p_value <= _CLEARLY_SIGNIFICANT * self.alpha:
                break
        return p_value

    def precise_p_value(self, evidence: float) -> float:
        """Return the estimate if it is clear, and otherwise the rank among many surrogates."""
        estimate = self.estimated_p_value(evidence)
        if _CLEARLY_SIGNIFICANT * self.alpha < estimate < _CLEARLY_INSIGNIFICANT * self.alpha:
            count = max(_MIN_SURROGATES_FOR_RANK, math.ceil(1 / self.alpha))
            return float(permutation_p_value(evidence, self._draw_at_least(count)))
        return estimate

    def _draw_at_least(self, count: int) -> Array:
        """Return all values drawn so far, after drawing more if there are fewer than `count`."""
        n_missing = max(0, count - len(self.drawn))
        self.drawn.extend(islice(self.supply, n_missing))
        return np.array(self.drawn)


@dataclass(frozen=True)
class Scan:
    """The search for boundaries, with the parameters of `Segmenter` that it needs."""

    sfreq: float
    band: Band | None
    alpha: float
    min_duration: float
    seed: int

    @property
    def block_size(self) -> int:
        """The number of time points in a block."""
        seconds = min(_BLOCK_SECONDS, self.min_duration / 2)
        return max(_MIN_BLOCK_SIZE, int(seconds * self.sfreq))

    @property
    def min_blocks(self) -> int:
        """The number of blocks in the shortest allowed segment."""
        return math.ceil(self.min_duration * self.sfreq / self.block_size - 1e-9)

    def run(self, signal: Array, spans: Sequence[Span]) -> tuple[list[int], Array]:
        """Search the spans of (n_channels, n_times) as one sequence of blocks.

        Returns the boundaries in time points, and the p-value of each.
        """
        spans, block_starts = self._cut_into_blocks(spans)
        if len(block_starts) < 2 * self.min_blocks:
            return [], np.empty(0)
        check_fits_memory(
            6 * len(block_starts) * len(signal) ** 2,
            f"Scanning {len(block_starts):,} blocks of {len(signal)} channels",
            "Use fewer channels, or scan the recording in parts.",
        )
        whitened = whiten(signal, spans, self.band, self.sfreq)
        if len(whitened) < 2:
            return [], np.empty(0)
        surrogate_null = _SurrogateNull(self._surrogate_evidence(whitened), self.alpha)
        boundaries = self._search(block_correlations(whitened, self.block_size), surrogate_null)
        return [block_starts[block] for block in boundaries], np.array(list(boundaries.values()))

    def segment_correlations(
        self, signal: Array, spans: Sequence[Span], cuts: Sequence[int]
    ) -> Array:
        """Return each segment's mean block correlation without whitening, (n_segments, n_links)."""
        spans, block_starts = self._cut_into_blocks(spans)
        by_span = []
        for start, stop in spans:
            filtered = next(filter_in_bands(signal[:, start:stop], [self.band], self.sfreq))
            by_span.append(block_correlations(filtered, self.block_size))
        by_segment = np.split(np.concatenate(by_span), np.searchsorted(block_starts, cuts))
        return np.array([blocks.mean(axis=0, dtype=float) for blocks in by_segment])

    def _cut_into_blocks(self, spans: Sequence[Span]) -> tuple[list[Span], list[int]]:
        """Return the spans shortened to whole blocks, and the first time point of each block."""
        shortened: list[Span] = []
        block_starts: list[int] = []
        for start, stop in spans:
            stop -= (stop - start) % self.block_size
            if stop > start:
                shortened.append((start, stop))
                block_starts.extend(range(start, stop, self.block_size))
        return shortened, block_starts

    def _search(self, correlations: Array, surrogate_null: _SurrogateNull) -> _Boundaries:
        """Add boundaries in passes, until a pass over all segments finds none."""
        rng = np.random.default_rng(self.seed)
        boundaries: _Boundaries = {}
        while True:
            extended = self._add_boundaries(correlations, boundaries, surrogate_null, rng)
            if len(extended) == len(boundaries):
                return boundaries
            boundaries = self._relocate(correlations, extended)

    def _add_boundaries(
        self,
        correlations: Array,
        boundaries: _Boundaries,
        surrogate_null: _SurrogateNull,
        rng: np.random.Generator,
    ) -> _Boundaries:
        """Return the boundaries, together with the significant splits of their segments.

        The splits of all segments are tested against the same null distributions, those of the
        highest evidence of any split. That corrects for the number of splits.
        """
        edges = [0, *boundaries, len(correlations)]
        splits = np.concatenate(
            [candidate_splits(first, last, self.min_blocks) for first, last in pairwise(edges)]
        )
        if not len(splits):
            return boundaries
        statistic = CusumStatistic(correlations, edges)
        evidence = statistic.evidence(splits)
        # After the first pass some surrogates are at hand, so they are the cheaper test.
        if boundaries and surrogate_null.estimated_p_value(evidence.max()) > self.alpha:
            return boundaries
        permutation_null = self._permutation_null(statistic, edges, splits, evidence.max(), rng)
        if permutation_null is None:
            return boundaries

        extended = dict(boundaries)
        while True:
            highest = evidence.max()
            if extended:
                surrogate_p = surrogate_null.estimated_p_value(highest)
            else:  # alpha is the chance of any boundary, so it rests on the test of the first
                surrogate_p = surrogate_null.precise_p_value(highest)
            p_value = max(surrogate_p, float(permutation_p_value(highest, permutation_null)))
            if p_value > self.alpha:
                return extended
            start, _, stop = splits[evidence.argmax()]
            boundary = start + locate_change(correlations[start:stop], self.min_blocks)
            extended[boundary] = p_value
            # This change explains the evidence of every interval that contains it.
            evidence[(splits[:, 0] < boundary) & (boundary < splits[:, 2])] = 0

    def _permutation_null(
        self,
        statistic: CusumStatistic,
        edges: list[int],
        splits: Array,
        observed: float,
        rng: np.random.Generator,
    ) -> Array | None:
        """Return the highest evidence in each of many permutations of the blocks within segments.

        Stops and returns None as soon as the `observed` evidence can no longer be significant.
        """
        n_permutations = max(_MIN_PERMUTATIONS, math.ceil(2 / self.alpha) - 1)
        segment_of_block = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        null = np.empty(n_permutations)
        n_as_high = 1  # the observed order counts as a permutation
        for index in range(n_permutations):
            order = np.argsort(segment_of_block + rng.random(len(segment_of_block)))
            null[index] = statistic.evidence(splits, order).max()
            n_as_high += null[index] >= observed
            if n_as_high > self.alpha * (n_permutations + 1):
                return None
        return null

    def _surrogate_evidence(self, whitened: Array) -> Iterator[float]:
        """Yield, without end, the highest evidence in phase-randomised surrogates of the signal."""
        n_blocks = whitened.shape[1] // self.block_size
        splits = candidate_splits(0, n_blocks, self.min_blocks)
        rng = np.random.default_rng([self.seed, 1])  # a stream apart from the permutations'
        for surrogate in phase_randomised_copies(whitened, rng):
            yield self._highest_evidence(surrogate, splits)

    def _highest_evidence(self, whitened: Array, splits: Array) -> float:
        correlations = block_correlations(whitened, self.block_size)
        return CusumStatistic(correlations, [0, len(correlations)]).evidence(splits).max()

    def _relocate(self, correlations: Array, boundaries: _Boundaries) -> _Boundaries:
        """Locate each boundary again between its two neighbours, from the first to the last."""
        relocated = {}
        previous = 0
        for boundary, following in pairwise([*sorted(boundaries), len(correlations)]):
            location = previous + locate_change(correlations[previous:following], self.min_blocks)
            relocated[location] = boundaries[boundary]
            previous = location
        return relocated
