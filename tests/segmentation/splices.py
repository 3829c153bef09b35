"""Recordings with a known answer, made from real ones."""

import numpy as np


def phase_randomised(signal, rng):
    spectrum = np.fft.rfft(signal)
    turns = np.exp(2j * np.pi * rng.random(spectrum.shape[1]))
    turns[[0, -1]] = 1
    return np.fft.irfft(spectrum * turns, signal.shape[1])


def splices(study, seconds=20):
    """Yield for each subject a stretch of the first state, the second, and the first again."""
    n = round(seconds * study.sfreq)
    for first, second in zip(study.recordings[::2], study.recordings[1::2], strict=True):
        outer, inner = first.get_data(stop=2 * n), second.get_data(stop=n)
        yield np.hstack([outer[:, :n], inner, outer[:, n:]])
