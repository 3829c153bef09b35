"""Surrogate signals: stationary copies of a signal, made by randomising its phases."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._types import Array


def phase_randomised_copies(signal: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yield stationary copies of a signal of shape (n_channels, n_times), without end.

    Each frequency is rotated by one random phase in all channels, which keeps the spectra and the
    cross-spectra. The caller subtracts each channel's mean first.
    """
    n_times = signal.shape[1]
    n_fft = fft.next_fast_len(n_times, real=True)
    spectrum = fft.rfft(signal, n_fft)
    while True:
        rotations = np.exp(2j * np.pi * rng.random(spectrum.shape[1])).astype(spectrum.dtype)
        yield fft.irfft(spectrum * rotations, n_fft, overwrite_x=True)[:, :n_times]
