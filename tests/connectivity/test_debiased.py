"""The debiased squares of PLV and wPLI over time."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skfc.signals import band_pass
from tests.helpers import mixed_noise

from .test_measures import SFREQ, connect

pytestmark = pytest.mark.parametrize("method", ["ppc", "wpli2_debiased"])


def reference_implementation(method, a, b):
    """The link of two analytic signals, computed lag by lag."""
    n = len(a)
    if method == "ppc":
        a, b = a / abs(a), b / abs(b)

    def square(cross):
        return (
            abs(cross.mean()) ** 2
            if method == "ppc"
            else (cross.imag.sum() / abs(cross.imag).sum()) ** 2
        )

    def period(z):
        frequencies = np.maximum(abs(np.fft.fftfreq(2 * n)), 1 / n)
        return np.average(1 / frequencies, weights=abs(np.fft.fft(z, 2 * n)) ** 2)

    lags = abs(np.arange(1 - n, n))
    first, second = (
        np.correlate(z, z, "full") / np.vdot(z, z) * np.clip(10 * period(z) - lags, 0, 1)
        for z in (a, b)
    )
    inverse_n = (first * second.conj() / (n - lags)).sum().real
    chance = min(inverse_n if method == "ppc" else 2 * inverse_n / (1 + abs(inverse_n)), 0.85)
    value, crossed = square(a * b.conj()), square(a * b[::-1])
    weight = np.clip((8 - n / np.sqrt(period(a) * period(b))) / 2, 0, 1)
    bursts = np.prod([np.pi / 4 * np.mean(abs(z) ** 2) / np.mean(abs(z)) ** 2 for z in (a, b)])
    weight = max(weight, np.clip((np.sqrt(bursts) - 1.1) / 0.3, 0, 1))
    contrast = (value - crossed) / (1 - min(value, crossed))
    return weight * contrast + (1 - weight) * (value - chance) / (1 - chance)


@pytest.mark.parametrize("band", [None, (1, 4), (8, 13)])
def test_against_a_reference_implementation(method, band):
    x = mixed_noise(0, 1, 4, 331)[0]
    x[:2] = x[:2].cumsum(axis=1)
    x[3, 100:130] *= 6
    z = signal.hilbert(band_pass(x, band, SFREQ) if band else x - x.mean(axis=1, keepdims=True))
    expected = np.zeros((4, 4))
    for i, j in permutations(range(4), 2):
        expected[i, j] = reference_implementation(method, z[i], z[j])
    assert_allclose(connect(method, [x], band)[0], expected, atol=1e-9)


@pytest.mark.parametrize(("seconds", "count"), [(1, 400), (4, 200)])
@pytest.mark.parametrize(
    ("poles", "band"), [([1], "alpha"), ([1, -1.79, 0.94], "alpha"), ([1, -1], None)]
)
def test_independent_noise_gives_zero(method, seconds, count, poles, band, rng):
    X = signal.lfilter([1], poles, rng.normal(size=(count, 8, (seconds + 1) * SFREQ)))
    assert abs(connect(method, X[..., SFREQ:], band, output="edges").mean()) < 0.02


@pytest.mark.parametrize("seconds", [1, 4])
def test_perfect_locking_gives_one(method, seconds, rng):
    tone = np.exp(2j * np.pi * 10 * np.arange(seconds * SFREQ) / SFREQ)
    noise = rng.normal(size=seconds * SFREQ)
    spectrum = np.fft.fft(noise) * (abs(np.fft.fftfreq(len(noise)) - 0.1) < 0.05)
    X = np.array([[z.real, z.imag] for z in (tone, np.fft.ifft(spectrum))])
    assert_allclose(connect(method, X)[:, 0, 1], 1, atol=1e-9)


@pytest.mark.parametrize(("source", "n_parts"), [("noise", 30), ("tone", 8)])
def test_they_estimate_the_square(method, source, n_parts, rng):
    time = np.arange(240 * SFREQ)
    shared = rng.normal(size=len(time)) if source == "noise" else 0.4 * np.sin(0.4 * time)
    x = np.array([shared, np.roll(shared, 4)]) + rng.normal(size=(2, len(time)))
    square = connect("plv" if method == "ppc" else "wpli", [x], "alpha")[0, 0, 1] ** 2
    short = connect(method, np.stack(np.split(x, n_parts, axis=1)), "alpha")[:, 0, 1]
    assert square > 0.1
    assert short.mean() == pytest.approx(square, abs=0.04)
