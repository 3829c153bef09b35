"""A surrogate data test of each link, against independent signals with the same spectra."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from scipy import fft
from scipy.stats import false_discovery_control
from sklearn.base import clone

from .._checks import check_count, check_number
from .._inputs import Recording, as_source, is_one_recording
from .._memory import check_fits_memory
from .._numeric import integer_seed, safe_divide
from .._types import Array, Seed, Signals, Span
from ..connectivity import METHODS, ConnectivityEstimator

_VALUES_PER_BATCH = 2**21  # of the surrogate signals that are held at one time
_BYTES_PER_SURROGATE_LINK = 5 * 8  # the test holds about five float64 arrays of them


@dataclass(frozen=True)
class SignificantLinks:
    """The result of `significant_links`.

    Each array has the shape and the labels of the estimator's matrices.

    Attributes
    ----------
    networks : ndarray of shape (n_samples, [n_bands,] n_channels, n_channels)
        The connectivity, with 0 wherever q is above the level.
    p : ndarray of the same shape
        The p-value of each link. It is 1 on the diagonals, and for links that do not vary among
        the surrogates, such as those of a flat channel.
    q : ndarray of the same shape
        The p-values adjusted for the false discovery rate over all links and bands of a sample.

    See Also
    --------
    significant_links : Run the test that returns this result.

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import ConnectivityEstimator
    >>> from skfc.stats import significant_links
    >>> signals = np.random.default_rng(0).normal(size=(3, 500))
    >>> signals[1] += signals[0]
    >>> result = significant_links(ConnectivityEstimator(), signals, n_surrogates=50)
    >>> result.p.shape
    (1, 3, 3)
    >>> bool(result.q[0, 0, 1] < 0.05)
    True
    """

    networks: Array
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
    """Test each link of each sample against surrogate signals, and keep the significant links.

    A surrogate [1]_ randomises the phases of each channel separately, so its channels keep their
    spectra but are independent. Each link is standardised by its surrogates, and is then ranked
    among the standardised surrogates of all links in its band. A p-value can therefore be far
    smaller than ``1 / n_surrogates``.

    Signed methods, such as correlation, are tested on both sides of 0, and "dpli" on both sides of
    0.5. The others are tested for strong links only, and complex links by their absolute value.

    Any dependence between two channels is a true link to this test, including volume conduction and
    a shared reference.

    Parameters
    ----------
    estimator : ConnectivityEstimator
        The connectivity to test. The estimator is cloned, and its `output` is ignored.
    X : Raw, Epochs, array-like or list of these
        One recording, or any batch of signals that the estimator takes.
    level : float, default=0.05
        The false discovery rate [2]_ among all links and bands of one sample.
    n_surrogates : int, default=200
        The number of surrogates of each sample. It must be at least 50.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the surrogates. Every sample starts from the same seed, so its result does not
        depend on the other samples.

    Returns
    -------
    SignificantLinks
        The arrays `p`, `q` and `networks`, each in the shape of the estimator's matrices. The
        networks are 0 wherever q is above `level`.

    See Also
    --------
    network_based_statistic : Test which links differ between two classes.
    skfc.graph.threshold_networks : Keep the strongest links, without a test.

    References
    ----------
    .. [1] Theiler, Eubank, Longtin, Galdrikian and Farmer (1992). Testing for nonlinearity in time
       series: the method of surrogate data. Physica D 58, 77-94.
    .. [2] Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and
       powerful approach to multiple testing. Journal of the Royal Statistical Society B 57,
       289-300.

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import ConnectivityEstimator
    >>> from skfc.stats import significant_links
    >>> signals = np.random.default_rng(0).normal(size=(4, 500))
    >>> signals[1] += signals[0]
    >>> result = significant_links(ConnectivityEstimator(), signals)
    >>> np.argwhere(result.networks[0]).tolist()
    [[0, 1], [1, 0]]
    """
    if not isinstance(estimator, ConnectivityEstimator):
        raise ValueError(f"estimator must be a ConnectivityEstimator; got {estimator!r}.")
    check_number("level", level, high=1)
    check_count("n_surrogates", n_surrogates, minimum=50)
    if is_one_recording(X):
        X = [X]
    fitted = clone(estimator).set_params(output="matrix").fit(X)
    networks = _connectivity(fitted, X)
    seed = integer_seed(random_state)
    check_fits_memory(
        _BYTES_PER_SURROGATE_LINK * n_surrogates * networks[0].size,
        f"{n_surrogates:,} surrogates of {networks[0].size:,} links",
        "Use fewer surrogates, bands or channels.",
    )

    p = np.ones_like(networks, dtype=float)
    q = np.ones_like(networks, dtype=float)
    for row, recording in enumerate(fitted._batch(X).recordings()):
        null = _surrogate_networks(fitted, recording, n_surrogates, np.random.default_rng(seed))
        signed = np.any(null.real < 0) if callable(fitted.method) else METHODS[fitted.method].signed
        p[row], q[row] = _test_links(np.asarray(networks[row]), null, two_sided=bool(signed))

    significant = networks.copy()
    significant[np.asarray(q) > level] = 0
    return SignificantLinks(significant, p, q)


def _connectivity(fitted: ConnectivityEstimator, X: Signals) -> Array:
    """Compute networks without the warning that `transform` gives of rows of unequal length.

    Each row is compared only with surrogates of the same length, so the lengths do not matter.
    """
    return fitted._links(fitted._batch(X))


def _surrogate_networks(
    fitted: ConnectivityEstimator, recording: Recording, n_surrogates: int, rng: np.random.Generator
) -> Array:
    """Compute the networks of a recording's surrogates, stacked along the first axis.

    A surrogate flips the signs of each channel's cosine coefficients at random, in each good span.
    That randomises the phases of the signal mirrored at its ends. Random Fourier phases would
    instead spread the step between the two ends of a drifting signal over every band.
    """
    signal = recording.read(copy=False)
    spans = [slice(start, stop) for start, stop in _merge_overlapping(recording.spans)]
    # With its first value subtracted, a flat channel stays exactly flat.
    offsets = [signal[:, span][:, :1] for span in spans]
    coefficients = [
        fft.dct(signal[:, span] - offset) for span, offset in zip(spans, offsets, strict=True)
    ]
    is_split = recording.is_split or isinstance(recording.source.holder, mne.BaseEpochs)

    def draw_surrogate() -> Recording:
        surrogate = signal.copy()
        for span, offset, cosines in zip(spans, offsets, coefficients, strict=True):
            signs = rng.choice([-1.0, 1.0], cosines.shape)
            signs[:, 0] = 1  # keep the mean
            surrogate[:, span] = fft.idct(signs * cosines) + offset
        return replace(recording, source=as_source(recording.label(surrogate)), is_split=is_split)

    batch_size = max(1, _VALUES_PER_BATCH // signal.size)
    networks = []
    for start in range(0, n_surrogates, batch_size):
        batch = [draw_surrogate() for _ in range(min(batch_size, n_surrogates - start))]
        networks.append(np.asarray(_connectivity(fitted, batch)))
    return np.concatenate(networks)


def _merge_overlapping(spans: tuple[Span, ...]) -> list[Span]:
    """Merge windows that overlap, so that their surrogates share those time points too."""
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start < merged[-1][1]:
            previous_start, previous_stop = merged[-1]
            merged[-1] = previous_start, max(stop, previous_stop)
        else:
            merged.append((start, stop))
    return merged


def _test_links(observed: Array, null: Array, two_sided: bool) -> tuple[Array, Array]:
    """Compute p and q for one sample's networks, given the networks of its surrogates."""
    n_channels = observed.shape[-1]
    values = np.concatenate([observed[np.newaxis], null])
    values = values.reshape(len(values), -1, n_channels, n_channels)
    if np.iscomplexobj(values):
        values, two_sided = np.abs(values), False
    values = values.astype(float)
    z = _leave_one_out_z(values)
    if two_sided:
        z = np.abs(z)

    # If the two triangles say the same, each pair of channels is one test and not two.
    is_symmetric = np.allclose(z, z.mT, atol=1e-3)
    if is_symmetric:
        is_link = np.tri(n_channels, k=-1, dtype=bool)
    else:
        is_link = ~np.eye(n_channels, dtype=bool)
    varies = np.ptp(values[1:], axis=0) > 0
    is_tested = is_link & varies  # (n_bands, n_channels, n_channels)

    p, q = np.ones((2, *is_tested.shape))
    for band, links in enumerate(is_tested):
        pooled_null = np.sort(z[1:, band, links], axis=None)
        n_below = np.searchsorted(pooled_null, z[0, band, links] - 1e-9)
        p[band, links] = (1 + len(pooled_null) - n_below) / (1 + len(pooled_null))
    if is_tested.any():
        q[is_tested] = false_discovery_control(p[is_tested])
    if is_symmetric:
        p, q = np.minimum(p, p.mT), np.minimum(q, q.mT)
    return p.reshape(observed.shape), q.reshape(observed.shape)


def _leave_one_out_z(values: Array) -> Array:
    """Standardise the observed links, which come first in `values`, and those of each surrogate.

    The observed links are standardised by all surrogates. To be comparable with them, a surrogate
    is standardised by all the other surrogates.
    """
    n_surrogates = len(values) - 1
    deviations = values - values[1:].mean(axis=0)
    sum_of_squares = (deviations[1:] ** 2).sum(axis=0)
    observed_z = safe_divide(deviations[:1], np.sqrt(sum_of_squares / (n_surrogates - 1)))

    # A surrogate lies this many times farther from the mean of the others than from that of all.
    inflation = n_surrogates / (n_surrogates - 1)
    squares_of_others = sum_of_squares - inflation * deviations[1:] ** 2
    variance_of_others = np.maximum(squares_of_others, 1e-12 * sum_of_squares) / (n_surrogates - 2)
    surrogate_z = safe_divide(inflation * deviations[1:], np.sqrt(variance_of_others))
    return np.concatenate([observed_z, surrogate_z])
