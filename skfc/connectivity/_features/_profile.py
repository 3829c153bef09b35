"""The power and the coupling of each channel, and their distribution over channels."""

import numpy as np
import pandas as pd

from ..._inputs import combine_feature_names
from ..._types import Array
from .._coherency import floored_power, to_coherency
from .._conversion import edge_names
from ._base import NetworkStep, map_networks

_QUANTILES = (0, 0.25, 0.5, 0.75, 1)
_N_EIGENVALUES = 4
_EIGENVALUE_FLOOR = 1e-9  # keeps the logarithm finite if the channels are linearly dependent


class CovarianceProfile(NetworkStep):
    """Summarise band-wise Hermitian covariances by the distribution of power and coupling.

    The "default" classifier uses these beside the tangent features. For each band, they are the
    quantiles over channels of log power, log relative power, coherence and lagged coherence, and
    the logarithms of the leading eigenvalues of the correlation matrix. None of them depends on
    where on the scalp an effect lies, which differs between patients.

    Parameters
    ----------
    by_channel : bool, default=False
        Whether to add each channel's log power, log relative power and coherence.
    """

    def __init__(self, by_channel: bool = False) -> None:
        self.by_channel = by_channel

    def _prepare(self, networks: Array) -> None:
        pass

    def _transform(self, networks: Array) -> Array:
        return map_networks(self._chunk_features, networks)

    def _chunk_features(self, networks: Array) -> Array:
        power, coherency = floored_power(networks), to_coherency(networks)
        # Each of these four has the shape (n_samples, n_bands, n_channels).
        log_power = np.log(power)
        log_relative_power = np.log(power / power.sum(axis=1, keepdims=True))
        coherence = np.abs(coherency).mean(axis=-1)
        lagged_coherence = np.abs(coherency.imag).mean(axis=-1)

        features = [
            np.quantile(values, _QUANTILES, axis=-1).swapaxes(0, 1)
            for values in (log_power, log_relative_power, coherence, lagged_coherence)
        ]
        leading_eigenvalues = np.linalg.eigvalsh(coherency.real)[..., -_N_EIGENVALUES:]
        features.append(np.log(leading_eigenvalues + _EIGENVALUE_FLOOR))
        if self.by_channel:
            features += [log_power, log_relative_power, coherence]
        return np.hstack([values.reshape(len(networks), -1) for values in features])


def power_and_coherence(covariances: Array, bands: list[str], channels: list[str]) -> pd.DataFrame:
    """Tabulate covariances in readable terms: log10 power, and the modulus of the coherency.

    `covariances` has the shape (n_samples, n_bands, n_channels, n_channels).
    """
    pairs = np.triu_indices(len(channels), 1)
    log_power = np.log10(floored_power(covariances))
    coherence = np.abs(to_coherency(covariances))[..., *pairs]
    values = np.concatenate([log_power, coherence], axis=-1)
    names = [f"log_power_{name}" for name in channels]
    names += edge_names("coherency", channels, pairs, with_imaginary=False)
    return pd.DataFrame(
        values.reshape(len(values), -1), columns=combine_feature_names(bands, names)
    )
