"""Links that are stronger than those of independent signals with the same spectra."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from scipy import fft
from scipy.stats import false_discovery_control
from sklearn.base import clone

from .._checks import check_count, check_fits_memory, check_number
from .._inputs import Recording, as_source, is_one_recording
from .._numeric import fixed_seed, ratio
from .._types import Array, Seed, Signals, Span
from ..connectivity import ConnectivityEstimator

# Methods whose links may lie on either side of chance. A weak link of the others is no finding.
_SIGNED = {"correlation", "partial_correlation", "covariance", "envelope_correlation", "imcoh"}
_SIGNED |= {"circular_correlation", "dpli", "psi", "time_reversed_granger"}
_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True)
class SignificantLinks:
    """Three arrays, each shaped and labelled like the estimator's matrices."""

    networks: Array  # 0 where q is above the level
    p: Array
    q: Array


def significant_links(
    estimator: ConnectivityEstimator,
    X: Signals,
    *,
    level: float = 0.05,
    n_surrogates: int = 200,
    random_state: Seed = 0,
) -> SignificantLinks:
    """Keep the links of each sample that independent signals with its spectra would not give.

    A surrogate gives each channel random phases of its own. Each link is standardised by its
    surrogates and ranked among those of all links in its band, so "p" can be far smaller than
    1 / `n_surrogates`. Any dependence is a true link to this test, volume conduction included.

    Parameters
    ----------
    estimator : ConnectivityEstimator
        It is copied, and its `output` is ignored.
    X : a recording, or a batch
    level : float
        The false discovery rate among all links and bands of one sample.
    n_surrogates : int
        For each sample; at least 50.
    random_state : int, optional

    Returns
    -------
    An object with `p`, `q` (Benjamini-Hochberg) and `networks`, which are 0 where q is above
    `level`. Each has the shape of the estimator's matrices; on diagonals p and q are 1.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=(4, 500))
    >>> x[1] += x[0]
    >>> np.argwhere(significant_links(ConnectivityEstimator(), x).networks[0]).tolist()
    [[0, 1], [1, 0]]
    """
    if not isinstance(estimator, ConnectivityEstimator):
        raise ValueError(f"estimator must be a ConnectivityEstimator; got {estimator!r}.")
    check_number("level", level, high=1)
    check_count("n_surrogates", n_surrogates, least=50)
    X = [X] if is_one_recording(X) else X
    fitted = clone(estimator).set_params(output="matrix").fit(X)
    # Each row meets only surrogates of its length, so unequal lengths need no warning.
    networks, seed = fitted._links(fitted._batch(X)), fixed_seed(random_state)
    check_fits_memory(
        5 * 8 * n_surrogates * networks[0].size,
        f"{n_surrogates:,} surrogates of {networks[0].size:,} links",
        "Use fewer surrogates, bands or channels.",
    )
    p, q = np.ones_like(networks, dtype=float), np.ones_like(networks, dtype=float)
    for row, recording in enumerate(fitted._batch(X).recordings()):
        # Each row starts from the same seed, so that it does not depend on the others.
        null = _null(fitted, recording, n_surrogates, np.random.default_rng(seed))
        signed = np.any(null.real < 0) if callable(fitted.method) else fitted.method in _SIGNED
        p[row], q[row] = _test(np.asarray(networks[row]), null, bool(signed))
    kept = networks.copy()
    kept[np.asarray(q) > level] = 0
    return SignificantLinks(kept, p, q)


def _null(
    fitted: ConnectivityEstimator, recording: Recording, count: int, rng: np.random.Generator
) -> Array:
    """The networks of `count` surrogates.

    The phases are those of the signal mirrored at its ends, so each is a sign. Fourier phases
    would spread the step between a drifting signal's two ends over every band.
    """
    signal = recording.read(copy=False)
    stretches = [slice(*span) for span in _without_overlap(recording.spans)]
    # Less the first point, a flat channel stays exactly flat.
    cosines = [fft.dct(signal[:, own] - signal[:, own][:, :1]) for own in stretches]

    is_split = recording.is_split or isinstance(recording.source.holder, mne.BaseEpochs)

    def surrogate() -> Recording:
        result = signal.copy()
        for own, weights in zip(stretches, cosines, strict=True):
            signs = rng.choice([-1.0, 1.0], weights.shape)
            signs[:, 0] = 1
            result[:, own] = fft.idct(signs * weights) + signal[:, own][:, :1]
        return replace(recording, source=as_source(recording.label(result)), is_split=is_split)

    step = max(1, _VALUES_AT_ONCE // signal.size)
    batches = ([surrogate() for _ in range(min(step, count - at))] for at in range(0, count, step))
    return np.concatenate([np.asarray(fitted._links(fitted._batch(rows))) for rows in batches])


def _without_overlap(spans: tuple[Span, ...]) -> list[Span]:
    """Windows that overlap are joined, so that their surrogates overlap too."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined


def _test(observed: Array, null: Array, signed: bool) -> tuple[Array, Array]:
    """p and q of one sample's networks, given those of its surrogates."""
    shape, size = observed.shape, observed.shape[-1]
    values = np.concatenate([observed[np.newaxis], null]).reshape(1 + len(null), -1, size, size)
    if np.iscomplexobj(values):
        values, signed = np.abs(values), False
    scores, varies = _scores(values.astype(float))
    scores = np.abs(scores) if signed else scores
    mirrored = np.allclose(scores, scores.mT, atol=1e-3)  # then a pair of channels is one test
    tested = varies & (np.tri(size, k=-1, dtype=bool) if mirrored else ~np.eye(size, dtype=bool))
    p, q = np.ones((2, *tested.shape))
    for band, links in enumerate(tested):
        pool = np.sort(scores[1:, band, links], axis=None)
        reached = len(pool) - np.searchsorted(pool, scores[0, band, links] - 1e-9)
        p[band, links] = (1 + reached) / (1 + len(pool))
    if tested.any():
        q[tested] = false_discovery_control(p[tested])
    if mirrored:
        p, q = np.minimum(p, p.mT), np.minimum(q, q.mT)
    return p.reshape(shape), q.reshape(shape)


def _scores(values: Array) -> tuple[Array, Array]:
    """z of the observed links (first) and of each surrogate's, and which links vary at all.

    Like the observed one, a surrogate has no part in the mean and spread that it is measured by.
    """
    count = len(values) - 1
    apart = values - values[1:].mean(axis=0)
    squares = (apart[1:] ** 2).sum(axis=0)
    stretch = count / (count - 1)
    others = np.maximum(squares - stretch * apart[1:] ** 2, 1e-12 * squares) / (count - 2)
    first = ratio(apart[:1], np.sqrt(squares / (count - 1)))
    scores = np.concatenate([first, ratio(stretch * apart[1:], np.sqrt(others))])
    return scores, np.ptp(values[1:], axis=0) > 0
