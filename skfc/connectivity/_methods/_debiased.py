"""The squared PLV and wPLI over time, corrected for what two independent signals would give.

The usual corrections count the terms of the mean. That does not work over time, because
neighbouring time points are not independent.

`parts` is an analytic signal of shape (n_samples, 2 n_channels, n_times): first the real parts,
then the imaginary ones.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..._numeric import safe_divide
from ..._types import Array
from ...signals import analytic_in_bands
from ._algorithm import Algorithm, Settings, SumsOverTime

_MAX_LAG_CYCLES = 10  # a phase that is kept for more cycles counts as locked, not as chance
_MAX_CHANCE = 0.85  # for two pure tones the chance level would be 1, and the result 0 / 0
# Over these two ranges, the correction by chance level blends into that by time reversal.
_FEW_CYCLES = (6, 8)
_HIGH_BURSTINESS = (1.1, 1.4)


@dataclass(frozen=True)
class Debiased(Algorithm):
    """The square v of a biased measure, corrected to (v - chance) / (1 - chance).

    Attributes
    ----------
    biased : SumsOverTime
        The measure whose square is estimated.
    chance_level : callable
        Maps 1 / the effective number of time points to the mean of v without coupling.
    """

    biased: SumsOverTime
    chance_level: Callable[[Array], Array]

    takes_unfiltered = False

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        return map(self._debiased_square, self.biased.series(signals, settings))

    def window_networks(self, windows: Array, settings: Settings) -> Array:
        parts = next(analytic_in_bands(windows, [None], None))
        return self._debiased_square(self.biased.prepare(parts))

    def _debiased_square(self, parts: Array) -> Array:
        squares = self.biased.networks(parts) ** 2
        inverse_n_points, n_cycles = _effective_length(parts)
        chance = np.minimum(self.chance_level(inverse_n_points), _MAX_CHANCE)
        networks = (squares - chance) / (1 - chance)

        # That chance level is wrong for a few cycles, whose autocorrelation cannot be estimated,
        # and for bursts, which are not Gaussian. Such pairs are corrected by time reversal.
        reversal_weights = np.maximum(
            np.interp(_geometric_means(n_cycles), _FEW_CYCLES, (1, 0)),
            np.interp(_geometric_means(_burstiness(parts)), _HIGH_BURSTINESS, (0, 1)),
        )
        affected = reversal_weights.any(axis=(1, 2))
        if affected.any():
            contrast = self._time_reversal_contrast(parts[affected], squares[affected])
            networks[affected] += reversal_weights[affected] * (contrast - networks[affected])
        return np.where(squares > 0, networks, 0)  # duplicate channels have no wPLI to correct

    def _time_reversal_contrast(self, parts: Array, squares: Array) -> Array:
        """Compare each pair's square with what it is when one signal is reversed in time.

        Without coupling, that reversal flips the sign of the contrast, so its mean is 0.
        """
        real, imag = np.split(parts, 2, axis=1)
        n_channels = real.shape[1]
        # The reversed signals become further channels. Reversal conjugates an analytic signal.
        with_reversed = np.concatenate([real, real[..., ::-1], imag, -imag[..., ::-1]], axis=1)
        reversed_squares = self.biased.networks(with_reversed)[:, :n_channels, n_channels:] ** 2
        reversed_squares = (reversed_squares + reversed_squares.mT) / 2
        largest_possible = 1 - np.minimum(squares, reversed_squares)
        return safe_divide(squares - reversed_squares, largest_possible, largest_possible > 1e-6)


def chance_plv(inverse_n_points: Array) -> Array:
    """Return the mean squared PLV of n independent points, which is 1 / n."""
    return inverse_n_points


def chance_wpli(inverse_n_points: Array) -> Array:
    """Return the mean squared wPLI of n independent points.

    The lags of Gaussian signals follow a Laplace distribution, for which this is 2 / (n + 1).
    """
    return 2 * inverse_n_points / (1 + np.abs(inverse_n_points))


def _geometric_means(values: Array) -> Array:
    """Turn a value for each channel into one for each pair of channels."""
    return np.sqrt(values[:, :, np.newaxis] * values[:, np.newaxis])


def _burstiness(parts: Array) -> Array:
    """Return each envelope's mean square over its squared mean, scaled to 1 for Gaussian noise."""
    real, imag = np.split(parts.astype(float, copy=False), 2, axis=1)
    power = real**2 + imag**2
    return safe_divide(np.pi / 4 * power.mean(axis=-1), np.sqrt(power).mean(axis=-1) ** 2)


def _effective_length(parts: Array) -> tuple[Array, Array]:
    """Estimate how much independent data the signals hold.

    Returns 1 / the effective number of time points of each pair, by Bartlett's formula, of shape
    (n_samples, n_channels, n_channels), and each channel's number of cycles, (n_samples,
    n_channels).
    """
    n_times = parts.shape[-1]
    real, imag = np.split(parts.astype(float, copy=False), 2, axis=1)
    spectra = fft.fft(real + 1j * imag, 2 * n_times, overwrite_x=True)
    power = spectra.real**2 + spectra.imag**2
    power = safe_divide(power, power.sum(axis=-1, keepdims=True))
    bin_periods = 1 / np.maximum(np.abs(fft.fftfreq(2 * n_times)), 1 / n_times)
    mean_periods = np.maximum(power @ bin_periods, 1)  # in time points

    lags = np.arange(min(n_times, int(_MAX_LAG_CYCLES * mean_periods.max()) + 1))
    autocorrelations = fft.rfft(power)[..., : len(lags)]
    # Each lag but 0 also stands for its negative. The root gives each channel half of the weight.
    autocorrelations *= np.sqrt(np.where(lags, 2, 1) / (n_times - lags))
    autocorrelations *= np.clip(_MAX_LAG_CYCLES * mean_periods[..., np.newaxis] - lags, 0, 1)
    # With real and imaginary parts interleaved, a real product gives Re sum(a conj(b)).
    interleaved = np.ascontiguousarray(autocorrelations).view(float)
    return interleaved @ interleaved.mT, n_times / mean_periods
