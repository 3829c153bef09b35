"""A threshold for rdFC scores from stationary copies of the signals."""

import math
from functools import partial
from itertools import islice, pairwise

import numpy as np

from ..._checks import check_count, check_fits_memory, check_number
from ..._inputs import Batch, Chunk, map_rows
from ..._numeric import fixed_seed
from ..._types import Array, Seed, Signals
from ...signals import phase_randomised
from ._estimator import RdFCPattern
from ._matching import match_score
from ._patterns import triplet_patterns
from ._prefilter import prefilter


def surrogate_threshold(
    estimator: RdFCPattern,
    X: Signals,
    *,
    alpha: float = 0.05,
    n_surrogates: int = 99,
    random_state: Seed = 0,
) -> Array:
    """The best match score that a share `alpha` of a signal's stationary copies exceeds.

    The copies have random phases, but the signal's spectra and cross-spectra, and so its
    correlations. A triplet whose best score is above its threshold is more like a reference
    than steady Gaussian noise of that kind would be. Artefacts can cause that too.

    Parameters
    ----------
    estimator : RdFCPattern
        Fitted, with `output="scores"`. Learnt references must come from other data than X.
    X : signals
        As for `transform`. A recording's segments must not overlap.
    alpha : float
        The error rate of each triplet, with no correction for their number.
    n_surrogates : int
        At least 1 / alpha - 1. Each costs about as much as `transform`.
    random_state : int, optional

    Returns
    -------
    array (n_samples, n_triplets)
        Infinite where the pattern is undefined, so that nothing matches there.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(2, 4, 2000))
    >>> rdfc = RdFCPattern(sfreq=100).fit(X)
    >>> best = rdfc.transform(X).reshape(len(X), len(rdfc.triplets_), -1).max(axis=-1)
    >>> (best > surrogate_threshold(rdfc, X)).shape
    (2, 2)
    """
    if not isinstance(estimator, RdFCPattern) or estimator.output != "scores":
        raise ValueError(f"estimator must be an RdFCPattern(output='scores'); got {estimator!r}.")
    check_number("alpha", alpha, high=0.5)
    check_count("n_surrogates", n_surrogates)
    # The signal is one more draw, so it beats the k-th best copy k times in n_surrogates + 1.
    rank = math.floor(alpha * (n_surrogates + 1) + 1e-9)
    if not rank:
        raise ValueError(
            f"alpha={alpha:g} needs n_surrogates of at least {math.ceil(1 / alpha) - 1}; "
            f"got {n_surrogates}."
        )
    batch = estimator._batch(X)
    _check_no_overlap(batch)
    shape = len(batch), n_surrogates, len(estimator.triplets_), len(estimator.reference_names_)
    check_fits_memory(
        8 * math.prod(shape),
        f"{n_surrogates:,} surrogates of {shape[2]:,} triplets of {len(batch):,} samples",
        "Pass fewer samples at a time, or take fewer triplets.",
    )
    compute = partial(_null_scores, estimator, n_surrogates, fixed_seed(random_state))
    scores = map_rows(compute, batch, estimator.n_jobs, on_flat=None).reshape(shape)
    return np.sort(scores.max(axis=-1), axis=1)[:, -rank]


def _check_no_overlap(batch: Batch) -> None:
    for row, recording in enumerate(batch.recordings()):
        if any(start < stop for (_, stop), (start, _) in pairwise(sorted(recording.spans))):
            raise ValueError(
                f"The segments of sample {row} overlap. Their copies would not, which makes the "
                "threshold of their mean score too low. Split without overlap."
            )


def _null_scores(estimator: RdFCPattern, n_surrogates: int, seed: int, chunk: Chunk) -> Array:
    """(n, n_surrogates * n_triplets * n_references)."""
    sfreq = float(estimator.sfreq_ or 0)
    observed = estimator._compute(None, sfreq, tuple(estimator.ch_names_), chunk)
    defined = np.abs(observed).reshape(len(observed), len(estimator.triplets_), -1).max(axis=-1) > 0
    used, triplets = np.unique(estimator._triplets, return_inverse=True)
    triplets = triplets.reshape(-1, 3)
    patterns = np.zeros((len(triplets), estimator.n_orders, 3))
    scores = np.empty((len(observed), n_surrogates, len(triplets), len(estimator.reference_names_)))
    for sample, usable, own in zip(chunk.data, defined, scores, strict=True):
        signals = sample[used]
        if estimator.prefilter:  # first, or the jump between a drift's ends leaks into the copies
            signals = prefilter(signals, sfreq, estimator.line_freq)
        signals -= signals.mean(axis=1, keepdims=True)
        copies = phase_randomised(signals, np.random.default_rng(seed))
        for index, copy in enumerate(islice(copies, n_surrogates)):
            patterns[usable] = triplet_patterns(
                np.ascontiguousarray(copy), triplets[usable], estimator._width, estimator.n_orders
            )
            own[index] = match_score(patterns, estimator.references_)
        own[:, ~usable] = np.inf
    return scores.reshape(len(scores), -1)
