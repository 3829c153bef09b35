"""Power and coupling of each channel, and their spread over the head."""

import numpy as np
import pandas as pd

from ..._inputs import feature_names
from ..._numeric import ratio
from ..._types import Array
from .._conversion._edges import entry_names
from ._base import NetworkStep, map_networks

_QUANTILES = (0, 0.25, 0.5, 0.75, 1)
_N_EIGENVALUES = 4
_FLOOR = 1e-9  # relative; keeps the logarithm of a flat channel or a missing rank finite


class CovarianceProfile(NetworkStep):
    """The default classifier's second view of band-wise Hermitian covariances.

    For each band: the quantiles over channels of log power, relative power, coherence and lagged
    coherence, and the leading eigenvalues of the correlations. These do not depend on where an
    effect lies, which differs between patients. `by_channel` adds the first three channel-wise.
    """

    def __init__(self, by_channel: bool = False) -> None:
        self.by_channel = by_channel

    def _prepare(self, networks: Array) -> None:
        pass

    def _compute(self, networks: Array) -> Array:
        power, coherency = _power_and_coherency(networks)
        nodal = [
            np.log(power),
            np.log(power / power.sum(axis=1, keepdims=True)),
            np.abs(coherency).mean(axis=-1),
            np.abs(coherency.imag).mean(axis=-1),
        ]
        parts = [np.quantile(values, _QUANTILES, axis=-1).swapaxes(0, 1) for values in nodal]
        leading = np.linalg.eigvalsh(coherency.real)[..., -_N_EIGENVALUES:]
        parts += [np.log(leading + _FLOOR), *(nodal[:3] if self.by_channel else ())]
        return np.hstack([part.reshape(len(networks), -1) for part in parts])

    def _transform(self, networks: Array) -> Array:
        return map_networks(self._compute, networks)


def _power_and_coherency(covariances: Array) -> tuple[Array, Array]:
    power = np.diagonal(covariances, axis1=-2, axis2=-1).real
    scale = ratio(1, np.sqrt(power))
    coherency = covariances * scale[..., np.newaxis] * scale[..., np.newaxis, :]
    return power + _FLOOR * power.mean(axis=-1, keepdims=True), coherency


def power_and_coherence(covariances: Array, bands: list[str], channels: list[str]) -> pd.DataFrame:
    """Covariances in terms that people read: log10 power, and the size of the coherency."""
    power, coherency = _power_and_coherency(covariances)
    pairs = np.triu_indices(len(channels), 1)
    values = np.concatenate([np.log10(power), np.abs(coherency)[..., *pairs]], axis=-1)
    names = [f"log_power_{name}" for name in channels]
    names += entry_names("coherency", channels, pairs, with_imaginary=False)
    return pd.DataFrame(values.reshape(len(values), -1), columns=feature_names(bands, names))
