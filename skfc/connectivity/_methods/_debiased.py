"""The squared PLV and wPLI over time, less what two independent signals would give.

Neighbouring time points are not independent, so their number says little about the bias.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import fft

from ..._numeric import ratio
from ..._types import Array
from ...signals import analytic_in_bands
from ._algorithm import Family, Settings
from ._measures import MEASURES

_MEMORY = 10  # cycles; a phase that is kept for longer counts as locked, not as chance
_MOST_CHANCE = 0.85  # for two pure tones it would be 1, and the result 0 / 0
# Between these, one correction gives way to the other.
_FEW_CYCLES, _BURSTY = (6, 8), (1.1, 1.4)


class Debiased(Family):
    """(v - chance) / (1 - chance), where v is the square of the measure `of`.

    `chance` gives v's mean without coupling, from 1 / the effective number of points.
    """

    takes_unfiltered = False

    def __init__(self, settings: Settings, of: str, chance: Callable[[Array], Array]) -> None:
        super().__init__(settings)
        self.plain, self.chance = MEASURES[of], chance

    def networks(self, signals: Array) -> Iterable[Array]:
        own = self.settings
        return map(self._debias, self.plain.series(signals, own.bands, own.layout.sfreq, own.dtype))

    def of_windows(self, windows: Array) -> Array:
        return self._debias(self.plain.prepare(next(analytic_in_bands(windows, [None], None))))

    def _debias(self, parts: Array) -> Array:
        squares = self.plain.of_series(parts) ** 2
        shares, cycles = _dependence(parts)
        chance = np.minimum(self.chance(shares), _MOST_CHANCE)
        result = (squares - chance) / (1 - chance)
        # A few cycles do not show their own autocorrelation, and bursts are not Gaussian.
        weights = np.maximum(
            np.interp(_of_pairs(cycles), _FEW_CYCLES, (1, 0)),
            np.interp(_of_pairs(_burstiness(parts)), _BURSTY, (0, 1)),
        )
        if (odd := weights.any(axis=(1, 2))).any():
            contrast = self._against_reversed(parts[odd], squares[odd])
            result[odd] += weights[odd] * (contrast - result[odd])
        return np.where(squares > 0, result, 0)  # copies have no wPLI to correct

    def _against_reversed(self, parts: Array, squares: Array) -> Array:
        """Without coupling, reversing one signal in time flips the sign of this: its mean is 0."""
        real, imag = np.split(parts, 2, axis=1)
        both = np.concatenate([real, real[..., ::-1], imag, -imag[..., ::-1]], axis=1)
        crossed = self.plain.of_series(both)[:, : real.shape[1], real.shape[1] :] ** 2
        crossed = (crossed + crossed.mT) / 2
        room = 1 - np.minimum(squares, crossed)
        return ratio(squares - crossed, room, room > 1e-6)


def chance_of_plv(shares: Array) -> Array:
    return shares


def chance_of_wpli(shares: Array) -> Array:
    """The lags of Gaussian signals are Laplacian, and n of those give 2 / (n + 1)."""
    return 2 * shares / (1 + np.abs(shares))


def _of_pairs(values: Array) -> Array:
    return np.sqrt(values[:, :, np.newaxis] * values[:, np.newaxis])


def _burstiness(parts: Array) -> Array:
    """The envelope's mean square over its squared mean, scaled to 1 for a Gaussian signal."""
    real, imag = np.split(parts.astype(float, copy=False), 2, axis=1)
    power = real**2 + imag**2
    return ratio(np.pi / 4 * power.mean(axis=-1), np.sqrt(power).mean(axis=-1) ** 2)


def _dependence(parts: Array) -> tuple[Array, Array]:
    """1 / each pair's effective number of points (Bartlett's), and each channel's cycles."""
    n_times = parts.shape[-1]
    real, imag = np.split(parts.astype(float, copy=False), 2, axis=1)
    spectra = fft.fft(real + 1j * imag, 2 * n_times, overwrite_x=True)
    power = spectra.real**2 + spectra.imag**2
    power = ratio(power, power.sum(axis=-1, keepdims=True))
    periods = np.maximum(power @ (1 / np.maximum(np.abs(fft.fftfreq(2 * n_times)), 1 / n_times)), 1)
    lags = np.arange(min(n_times, int(_MEMORY * periods.max()) + 1))
    correlations = fft.rfft(power)[..., : len(lags)]
    correlations *= np.sqrt(np.where(lags, 2, 1) / (n_times - lags))
    correlations *= np.clip(_MEMORY * periods[..., np.newaxis] - lags, 0, 1)
    side_by_side = np.ascontiguousarray(correlations).view(float)
    return side_by_side @ side_by_side.mT, n_times / periods
