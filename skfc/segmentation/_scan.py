"""The scan: boundaries that beat both permuted blocks and phase-randomised signals.

Permutation copes with artefacts and heavy tails, but assumes independent blocks. Phase
randomisation keeps the dependence between blocks, but assumes Gaussian signals. Each covers the
other's blind spot, so a boundary must pass both.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from scipy.special import stdtr

from .._checks import check_fits_memory
from .._numeric import permutation_p
from .._types import Array, Band, Span
from ..signals import in_bands, phase_randomised
from ._scan_statistic import (
    Scores,
    best_split,
    block_correlations,
    candidate_splits,
    whitened,
    whole_blocks,
)

_BLOCK_SECONDS = 0.5
_LEAST_BLOCK = 8  # time points
_FEW_SURROGATES = (8, 16)
_BEYOND_DOUBT = 1 / 500  # an estimated p-value this far under alpha needs no more copies


@dataclass(frozen=True)
class Scan:
    sfreq: float
    band: Band | None
    alpha: float
    min_duration: float
    seed: int

    @property
    def size(self) -> int:
        """Time points in a block."""
        return max(_LEAST_BLOCK, int(min(_BLOCK_SECONDS, self.min_duration / 2) * self.sfreq))

    @property
    def least(self) -> int:
        """Blocks in the shortest segment."""
        return math.ceil(self.min_duration * self.sfreq / self.size - 1e-9)

    def run(self, signal: Array, spans: Sequence[Span]) -> tuple[list[int], Array]:
        """The boundaries, and the p-value of each."""
        spans = whole_blocks(spans, self.size)
        starts = [at for span in spans for at in range(*span, self.size)]
        if len(starts) < 2 * self.least:
            return [], np.empty(0)
        check_fits_memory(
            6 * len(starts) * len(signal) ** 2,
            f"Scanning {len(starts):,} blocks of {len(signal)} channels",
            "Use fewer channels, or scan the recording in parts.",
        )
        white = whitened(signal, spans, self.band, self.sfreq)
        if len(white) < 2:
            return [], np.empty(0)
        surrogates = _Surrogates(self._surrogate_evidence(white), self.alpha)
        found = self._search(block_correlations(white, self.size), surrogates)
        return [starts[block] for block in found], np.array(list(found.values()))

    def correlations(self, signal: Array, spans: Sequence[Span], cuts: Sequence[int]) -> Array:
        """(n_segments, n_links): each segment's mean block correlation, without whitening."""
        spans = whole_blocks(spans, self.size)
        passed = [next(in_bands(signal[:, a:b], [self.band], self.sfreq)) for a, b in spans]
        blocks = np.concatenate([block_correlations(part, self.size) for part in passed])
        starts = [at for span in spans for at in range(*span, self.size)]
        segments = np.split(blocks, np.searchsorted(starts, cuts))
        return np.array([segment.mean(axis=0, dtype=float) for segment in segments])

    def _search(self, features: Array, surrogates: "_Surrogates") -> dict[int, float]:
        """Rounds in which the splits of all present segments face one common null."""
        rng = np.random.default_rng(self.seed)
        found: dict[int, float] = {}
        while True:
            edges = [0, *found, len(features)]
            splits = np.concatenate([candidate_splits(*own, self.least) for own in pairwise(edges)])
            if not len(splits):
                return found
            scores = Scores(features, edges)
            evidence = scores.evidence(splits)
            if found and surrogates.p_value(evidence.max()) > self.alpha:
                return found
            null = self._permuted_evidence(scores, edges, splits, evidence.max(), rng)
            if null is None:
                return found
            accepted = dict(found)
            while True:
                best, (start, _, stop) = evidence.max(), splits[evidence.argmax()]
                p_value = surrogates.p_value(best) if accepted else surrogates.first_p_value(best)
                p_value = max(p_value, float(permutation_p(best, null)))
                if p_value > self.alpha:
                    break
                boundary = start + best_split(features[start:stop], self.least)
                accepted[boundary] = p_value
                evidence[(splits[:, 0] < boundary) & (boundary < splits[:, 2])] = 0
            if len(accepted) == len(found):
                return found
            found = self._refined(features, accepted)

    def _permuted_evidence(
        self, scores: Scores, edges: list[int], splits: Array, best: float, rng: np.random.Generator
    ) -> Array | None:
        """The null of the best evidence; None as soon as `best` cannot be significant."""
        null = np.empty(max(199, math.ceil(2 / self.alpha) - 1))
        segment_of = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        n_reaching = 1
        for index in range(len(null)):
            order = np.argsort(segment_of + rng.random(len(segment_of)))
            null[index] = scores.evidence(splits, order).max()
            n_reaching += null[index] >= best
            if n_reaching > self.alpha * (len(null) + 1):
                return None
        return null

    def _surrogate_evidence(self, white: Array) -> Iterator[float]:
        n_blocks = white.shape[1] // self.size
        splits = candidate_splits(0, n_blocks, self.least)
        for copy in phase_randomised(white, np.random.default_rng([self.seed, 1])):
            yield Scores(block_correlations(copy, self.size), [0, n_blocks]).evidence(splits).max()

    def _refined(self, features: Array, found: dict[int, float]) -> dict[int, float]:
        """Place each boundary anew between its neighbours."""
        refined, previous = {}, 0
        for boundary, following in pairwise([*sorted(found), len(features)]):
            previous += best_split(features[previous:following], self.least)
            refined[previous] = found[boundary]
        return refined


class _Surrogates:
    """The best evidence in phase-randomised copies. They are costly, so drawn only as needed."""

    def __init__(self, supply: Iterator[float], alpha: float) -> None:
        self.supply, self.alpha = supply, alpha
        self.drawn: list[float] = []

    def _draw(self, count: int) -> Array:
        self.drawn += islice(self.supply, max(0, count - len(self.drawn)))
        return np.array(self.drawn)

    def p_value(self, evidence: float) -> float:
        """Student's prediction from a few copies, whose cube roots are close to normal."""
        for count in _FEW_SURROGATES:
            roots = np.cbrt(self._draw(count))
            spread = max(roots.std(ddof=1), 1e-9) * np.sqrt(1 + 1 / len(roots))
            estimate = float(stdtr(len(roots) - 1, (roots.mean() - np.cbrt(evidence)) / spread))
            if estimate <= _BEYOND_DOUBT * self.alpha:
                break
        return estimate

    def first_p_value(self, evidence: float) -> float:
        """For the boundary on which `alpha` rests: by rank among many copies, if in doubt."""
        estimate = self.p_value(evidence)
        if not _BEYOND_DOUBT * self.alpha < estimate < 4 * self.alpha:
            return estimate
        return float(permutation_p(evidence, self._draw(max(99, math.ceil(1 / self.alpha)))))
