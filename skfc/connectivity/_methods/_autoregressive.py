"""Vector autoregressive models, from autocovariances.

Entry [..., k, i, j] of `covariances` is the mean of x_i(t) x_j(t - k).
"""

from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from ..._numeric import ratio
from ..._types import Array
from ...signals import in_bands

# Untapered, the step at a sample's ends outweighs all that a smooth or drifting signal has new.
_TAPERED_SHARE = 0.2


class Model(NamedTuple):
    """x(t) is the sum over k of weights[k] x(t - 1 - k), plus noise."""

    weights: Array  # (..., n_channels, order * n_channels): the lags side by side
    noise: Array  # (..., n_channels, n_channels), its covariance

    def whitening(self, frequencies: Array) -> Array:
        """(..., n_channels, n_channels, n_frequencies): from x to noise, by cycles a time point."""
        *stack, size, width = self.weights.shape
        by_lag = self.weights.reshape(-1, width // size, size).mT.reshape(-1, width // size)
        delays = np.exp(-2j * np.pi * np.outer(np.arange(1, width // size + 1), frequencies))
        predicted = (by_lag @ delays.view(float)).view(complex).reshape(*stack, size, size, -1)
        return np.eye(size)[..., np.newaxis] - predicted


def lagged_products(signals: Array, order: int) -> Array:
    """(n, order + 1, n_channels, n_channels): sums over the demeaned and tapered signals."""
    n_times = signals.shape[-1]
    x = next(in_bands(signals, [None], None)) * tukey(n_times + 2, _TAPERED_SHARE)[1:-1]
    return np.stack([x[..., k:] @ x[..., : n_times - k].mT for k in range(order + 1)], axis=1)


def rescaled(covariances: Array, variances: Array) -> Array:
    """Of one sample, with each channel divided by the root of `variances`; 0 where that is 0."""
    scales = ratio(1, np.sqrt(variances))
    return covariances * scales[:, np.newaxis] * scales


def fit(covariances: Array, ridge: float) -> tuple[Model, Model]:
    """Solve the Yule-Walker equations by Whittle's recursion, with `ridge` added to each variance.

    The second model is that of the signal reversed in time.
    """
    *stack, n_lags, size, _ = covariances.shape
    width = (n_lags - 1) * size
    last_first = covariances[..., :0:-1, :, :].reshape(*stack, width, size)
    forward, backward = np.zeros((2, *stack, size, width))  # backward: the longest lag first
    noise = backward_noise = covariances[..., 0, :, :] + ridge * np.eye(size)
    for lag in range(1, n_lags):
        done = (lag - 1) * size
        ahead, behind = forward[..., :done], backward[..., width - done :]
        missed = covariances[..., lag, :, :] - ahead @ last_first[..., width - done :, :]
        gain = np.linalg.solve(backward_noise, missed.mT).mT
        backward_gain = np.linalg.solve(noise, missed).mT
        ahead[:], behind[:] = ahead - gain @ behind, behind - backward_gain @ ahead
        forward[..., done : done + size] = gain
        backward[..., width - done - size : width - done] = backward_gain
        noise, backward_noise = noise - gain @ missed.mT, backward_noise - backward_gain @ missed
    backward = backward.reshape(*stack, size, -1, size)[..., ::-1, :].reshape(forward.shape)
    return Model(forward, noise), Model(backward, backward_noise)
