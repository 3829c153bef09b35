"""A significance threshold for rdFC match scores, from phase-randomised surrogates."""

import math
from functools import partial
from itertools import islice, pairwise

import numpy as np

from ..._checks import check_count, check_number
from ..._inputs import Batch, Chunk, map_rows
from ..._memory import check_fits_memory
from ..._numeric import integer_seed
from ..._types import Array, Seed, Signals
from ...signals import phase_randomised_copies
from ._estimator import RdFCPattern
from ._matching import match_score
from ._patterns import triplet_patterns
from ._prefilter import prefilter
from ._triplets import used_channels


def surrogate_threshold(
    estimator: RdFCPattern,
    X: Signals,
    *,
    alpha: float = 0.05,
    n_surrogates: int = 99,
    random_state: Seed = 0,
) -> Array:
    """Compute the match score that a fraction `alpha` of a signal's surrogates exceeds.

    The surrogates have random phases, but the spectra and cross-spectra of the signal, and
    therefore its correlations [1]_. Each counts with its best score over the references. A
    triplet whose best score is above its threshold resembles a reference more than stationary
    Gaussian noise with those spectra would. Artefacts can cause that too.

    This test is an addition to the rdFC method of [2]_, whose threshold is `match_threshold`.

    Parameters
    ----------
    estimator : RdFCPattern
        A fitted transformer with ``output="scores"``. If it has learnt its references, they must
        come from other data than X.
    X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs or list of recordings
        The signals, as for `RdFCPattern.transform`. The segments of a recording must not overlap.
    alpha : float, default=0.05
        The error rate of each triplet, at most 0.5. It is not corrected for their number.
    n_surrogates : int, default=99
        The number of surrogates, at least ``1 / alpha - 1``. Each takes about as long as one call
        of `transform`.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the random phases.

    Returns
    -------
    ndarray of shape (n_samples, n_triplets)
        The thresholds. They are infinite where the pattern is undefined, so that nothing matches
        there.

    See Also
    --------
    match_threshold : The paper's threshold, from uniformly random patterns.
    RdFCPattern : Compute the match scores of signals.

    References
    ----------
    .. [1] Prichard, D. and Theiler, J. (1994). Generating surrogate data for time series with
           several simultaneously measured variables. Physical Review Letters, 73, 951-954.
           doi:10.1103/PhysRevLett.73.951
    .. [2] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    >>> import numpy as np
    >>> from skfc.dynamics import RdFCPattern, surrogate_threshold
    >>> X = np.random.default_rng(0).normal(size=(2, 4, 2000))
    >>> rdfc = RdFCPattern(sfreq=100).fit(X)
    >>> scores = rdfc.transform(X).reshape(len(X), len(rdfc.triplets_), -1)
    >>> is_match = scores.max(axis=-1) > surrogate_threshold(rdfc, X, n_surrogates=19)
    >>> is_match.shape
    (2, 2)
    """
    if not isinstance(estimator, RdFCPattern) or estimator.output != "scores":
        raise ValueError(f"estimator must be an RdFCPattern(output='scores'); got {estimator!r}.")
    check_number("alpha", alpha, high=0.5)
    check_count("n_surrogates", n_surrogates)
    # Under the null hypothesis the signal is one more surrogate, so it exceeds the k-th highest
    # surrogate with probability k / (n_surrogates + 1).
    rank = math.floor(alpha * (n_surrogates + 1) + 1e-9)
    if rank == 0:
        raise ValueError(
            f"alpha={alpha:g} needs n_surrogates of at least {math.ceil(1 / alpha) - 1}; "
            f"got {n_surrogates}."
        )
    batch = estimator._batch(X)
    _check_no_overlap(batch)
    n_triplets = len(estimator.triplets_)
    shape = (len(batch), n_surrogates, n_triplets, len(estimator.reference_names_))
    check_fits_memory(
        8 * math.prod(shape),
        f"{n_surrogates:,} surrogates of {n_triplets:,} triplets of {len(batch):,} samples",
        "Pass fewer samples at a time, or take fewer triplets.",
    )
    compute = partial(_surrogate_scores, estimator, n_surrogates, integer_seed(random_state))
    scores = map_rows(compute, batch, estimator.n_jobs, on_flat=None).reshape(shape)
    best_scores = scores.max(axis=-1)
    return np.sort(best_scores, axis=1)[:, -rank]


def _check_no_overlap(batch: Batch) -> None:
    for row, recording in enumerate(batch.recordings()):
        for (_, stop), (next_start, _) in pairwise(sorted(recording.spans)):
            if next_start < stop:
                raise ValueError(
                    f"The segments of sample {row} overlap. Their surrogates would not, which "
                    "makes the threshold of their mean score too low. Split without overlap."
                )


def _surrogate_scores(estimator: RdFCPattern, n_surrogates: int, seed: int, chunk: Chunk) -> Array:
    """Score the surrogates of each sample in a chunk.

    Returns (n_samples, n_surrogates * n_triplets * n_references), which is infinite for the
    triplets whose observed pattern is undefined.
    """
    sfreq = float(estimator.sfreq_ or 0)
    channels, triplets = used_channels(estimator._triplets)
    n_samples, n_triplets = len(chunk.data), len(triplets)

    observed = estimator._transform_chunk(None, sfreq, tuple(estimator.ch_names_), chunk)
    observed = observed.reshape(n_samples, n_triplets, -1)
    is_defined = np.abs(observed).max(axis=-1) > 0  # undefined patterns have been set to 0

    patterns = np.zeros((n_triplets, estimator.n_orders, 3))
    scores = np.empty((n_samples, n_surrogates, n_triplets, len(estimator.reference_names_)))
    for sample, defined, sample_scores in zip(chunk.data, is_defined, scores, strict=True):
        signals = sample[channels]
        # Filtering comes first, or the jump between the ends of a drift leaks into the surrogates.
        if estimator.prefilter:
            signals = prefilter(signals, sfreq, estimator.line_freq)
        signals -= signals.mean(axis=1, keepdims=True)
        surrogates = phase_randomised_copies(signals, np.random.default_rng(seed))
        for index, surrogate in enumerate(islice(surrogates, n_surrogates)):
            surrogate = np.ascontiguousarray(surrogate)
            patterns[defined] = triplet_patterns(
                surrogate, triplets[defined], estimator._width, estimator.n_orders
            )
            sample_scores[index] = match_score(patterns, estimator.references_)
        sample_scores[:, ~defined] = np.inf
    return scores.reshape(n_samples, -1)
