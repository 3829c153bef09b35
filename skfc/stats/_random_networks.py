"""Random networks whose independent weights match given networks in mean and standard deviation.

Here `cv` is the coefficient of variation: the standard deviation divided by the mean.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx, ndtr, ndtri

from .._checks import check_choice, check_count
from .._inputs import labelled, labels_of
from .._numeric import integer_seed
from .._types import Array, Networks, Seed
from ..connectivity import as_networks, unpack_networks
from ..graph import undirected_weights

# As its coefficient of variation nears 1, a truncated normal turns into the exponential.
_MAX_NORMAL_CV = 0.95


def random_networks(
    networks: Networks,
    distribution: str = "normal",
    *,
    n_networks: int | None = None,
    random_state: Seed = 0,
) -> Array:
    """Draw random networks whose weights match the given ones in mean and standard deviation.

    Ghaderi et al. [1]_ compare brain networks with such networks. In each band, the absolute values
    of the links of all given networks are pooled, and every new link is drawn independently. No
    drawn weight is negative, so graph measures see the matched weights. Some may exceed 1.

    In sparse networks the standard deviation can be too large for the distribution: above the mean
    for "exponential", and above 0.95 of it for "normal". A fraction of the links is then 0, and the
    others are exponential or half-normal.

    Parameters
    ----------
    networks : array-like of shape (n_samples, [n_bands,] n_channels, n_channels)
        The undirected networks to match.
    distribution : {"normal", "exponential"}, default="normal"
        The distribution of the weights. "normal" is truncated at 0, and fitted so that what
        remains has the right mean and standard deviation. "exponential" is shifted to start at the
        mean minus the standard deviation.
    n_networks : int, default=None
        The number of networks to draw. With None, as many as are given.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the weights.

    Returns
    -------
    ndarray of shape (n_networks, [n_bands,] n_channels, n_channels)
        Symmetric networks with zero diagonals, and with the labels of `networks`.

    See Also
    --------
    skfc.GraphFeatureExtractor : With `relative`, compares measures with graphs of equal degrees.
    significant_links : Test links against surrogate signals.

    References
    ----------
    .. [1] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.

    Examples
    --------
    >>> from skfc.stats import random_networks
    >>> triangle = [[0, 0.9, 0.1], [0.9, 0, 0.5], [0.1, 0.5, 0]]
    >>> drawn = random_networks([triangle], "exponential", n_networks=1000)
    >>> drawn.shape
    (1000, 3, 3)
    >>> round(float(drawn[:, 0, 1].mean()), 1)
    0.5
    """
    check_choice("distribution", distribution, tuple(_DISTRIBUTIONS))
    networks = unpack_networks(networks)
    stack, _ = as_networks(networks)
    if n_networks is None:
        n_networks = len(stack)
    check_count("n_networks", n_networks)

    rows, columns = np.triu_indices(stack.shape[-1], 1)
    links = undirected_weights(stack).reshape(stack.shape)[..., rows, columns]
    _, n_bands, n_links = links.shape
    rng = np.random.default_rng(integer_seed(random_state))
    draw_standard = getattr(rng, distribution)
    weights = draw_standard(size=(n_networks, n_bands, n_links))
    for band in range(n_bands):
        weights[:, band] = _match_moments(links[:, band], weights[:, band], distribution, rng)

    result = np.zeros((n_networks, *stack.shape[1:]))
    result[..., rows, columns] = result[..., columns, rows] = weights
    return labelled(result if np.ndim(networks) == 4 else result[:, 0], labels_of(networks))


def _match_moments(
    links: Array, noise: Array, distribution: str, rng: np.random.Generator
) -> Array:
    """Turn standard `noise` into weights with the mean and the standard deviation of `links`."""
    mean, deviation = links.mean(), links.std()
    if deviation == 0:
        return np.full(noise.shape, mean)
    target_cv = deviation / mean
    weights, reached_cv = _DISTRIBUTIONS[distribution](noise, target_cv)
    # Links of 0 supply the variance that positive weights of this distribution cannot.
    density = (1 + reached_cv**2) / (1 + target_cv**2)
    return np.where(rng.random(noise.shape) < density, weights * mean / density, 0)


def _truncated_normal(noise: Array, target_cv: float) -> tuple[Array, float]:
    def cv_error(cutoff: float) -> float:
        mean, deviation = _truncated_moments(cutoff)
        return deviation / mean - target_cv

    # A cutoff of 0 gives the half-normal distribution.
    cutoff = brentq(cv_error, -2 / target_cv, 5) if target_cv <= _MAX_NORMAL_CV else 0.0
    mean, deviation = _truncated_moments(cutoff)
    # Each value moves to the same quantile of the part of the normal above the cutoff.
    truncated = -ndtri(ndtr(-noise) * ndtr(-cutoff))
    return (truncated - cutoff) / mean, deviation / mean


def _truncated_moments(cutoff: float) -> tuple[float, float]:
    """Return the mean and standard deviation of z - cutoff, for a standard normal z > cutoff."""
    hazard = np.sqrt(2 / np.pi) / erfcx(cutoff / np.sqrt(2))
    return hazard - cutoff, np.sqrt(1 + cutoff * hazard - hazard**2)


def _shifted_exponential(noise: Array, target_cv: float) -> tuple[Array, float]:
    reached_cv = min(target_cv, 1)
    return 1 - reached_cv + reached_cv * noise, reached_cv


# The keys are methods of NumPy's Generator. Each function turns that method's standard draws into
# positive weights of mean 1, and returns them with the coefficient of variation that they reach.
_DISTRIBUTIONS: dict[str, Callable[[Array, float], tuple[Array, float]]] = {
    "normal": _truncated_normal,
    "exponential": _shifted_exponential,
}
