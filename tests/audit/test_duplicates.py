"""The search for duplicates, on signals with planted duplicates and with generated waves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as sp

from skfc import read_study
from skfc._audit._duplicates import find_duplicates, make_sketch
from skfc._audit._duplicates._sketch import BAND_CYCLES, HOPS_PER_WINDOW, short_time_spectra

SFREQ = 128
TIMES = np.arange(30 * SFREQ) / SFREQ


def noise(seed, seconds=30, n_channels=8, sfreq=SFREQ):
    """Simulate a recording of one subject: every seed has the same spectrum and mixing."""
    mixing = np.eye(n_channels) + 0.3 * np.random.default_rng(0).normal(size=(n_channels,) * 2)
    white = np.random.default_rng(seed).normal(size=(n_channels, int(seconds * sfreq)))
    return 1e-5 * mixing @ sp.lfilter([1], [1, -0.9], white)


def search(signals, sfreq=SFREQ, spans=None, reads=None):
    """Find the duplicates. Each row that the search reads is appended to `reads`."""

    def read(row):
        if reads is not None:
            reads.append(row)
        return signals[row]

    for x in signals:
        x.flags.writeable = False
    spans = spans or {}
    sketches = [
        make_sketch(x, spans.get(i, ((0, x.shape[1]),)), sfreq) for i, x in enumerate(signals)
    ]
    return find_duplicates(sketches, read)


def pairs(signals, **options):
    return [duplicate[:2] for duplicate in search(signals, **options)]


def band(low, high):
    return sp.butter(4, (low, high), "bandpass", fs=SFREQ, output="sos")


CHANGES = {
    "same": lambda x: x,
    "gains": lambda x: x * np.array([1, -2, 30, 4, -0.1, 6, 7, 1e3])[:, None] + 0.004,
    "unit": lambda x: x * 1e-20,
    "half a sample": lambda x: x[:, 1:] + x[:, :-1],
    "zero-phase": lambda x: sp.sosfiltfilt(band(4, 20), x),
    "causal": lambda x: sp.sosfilt(band(4, 20), x),
    "resampled": lambda x: sp.resample(sp.resample(x, x.shape[1] // 2, axis=1), x.shape[1], axis=1),
    "quantised": lambda x: np.round(x, 6).astype(np.float32),
    "reference": lambda x: x - x[0],
    "order": lambda x: x[::-1],
}


def test_spectra_are_those_of_tapered_windows():
    x, hop = noise(0, 3), 8
    parts = short_time_spectra(x, [(0, x.shape[1])], hop)
    actual = parts[3, 0, ..., 2] + 1j * parts[3, 1, ..., 2]
    start, scale = (2 * HOPS_PER_WINDOW + 3) * hop, np.abs(x - x[:, :1]).max()
    window = x[:, start : start + HOPS_PER_WINDOW * hop] / scale
    slopes = window - np.roll(window, -1, axis=1)
    expected = np.fft.rfft(2 * sp.get_window("hann", HOPS_PER_WINDOW * hop) * slopes)[
        :, BAND_CYCLES
    ].T
    np.testing.assert_allclose(actual, expected, atol=1e-4)


@pytest.mark.parametrize("seconds", [2, 4, 30])
@pytest.mark.parametrize("change", CHANGES)
def test_changed_duplicates_are_found(change, seconds):
    signals = [noise(seed, seconds) for seed in range(6)]
    assert pairs([*signals, CHANGES[change](signals[2])]) == [(2, 6)]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([64, 100, 128, 250, 500.5]), st.floats(0, 20))
def test_a_stretch_has_its_lag_and_length(seed, sfreq, onset):
    source, host = noise(seed, sfreq=sfreq), noise(seed + 1, sfreq=sfreq)
    start, size, at = int(onset * sfreq), int(10 * sfreq), int(7 * sfreq)
    host[:, at : at + size] = source[:, start : start + size]
    (duplicate,) = search([source, host], sfreq)
    assert duplicate[:2] == (0, 1)
    assert duplicate.lag == pytest.approx((at - start) / sfreq, abs=0.5 / sfreq)
    assert duplicate.seconds == pytest.approx(10, abs=1.5)


def test_bad_spans_are_left_out():
    holed = noise(0)
    holed[:, 1000:1500] = np.nan
    (duplicate,) = search([noise(0), holed], spans={1: ((0, 1000), (1500, len(TIMES)))})
    assert duplicate.seconds == pytest.approx(30 - 500 / SFREQ, abs=0.5)


def test_a_stretch_repeated_within_a_recording():
    (duplicate,) = search([np.hstack([noise(0, 12), noise(1, 5), noise(0, 12)])])
    assert duplicate[:2] == (0, 0)
    assert duplicate.lag == pytest.approx(17, abs=0.01)


@pytest.mark.parametrize(("jitter", "most_reads"), [(0, 5), (1e-6, 60)])
def test_a_study_ten_times_over(jitter, most_reads, rng):
    signals = [noise(row % 5) + jitter * rng.normal(size=(8, len(TIMES))) for row in range(50)]
    reads = []
    found = pairs(signals, reads=reads)
    assert len(set(found)) == 45
    assert all(first % 5 == second % 5 for first, second in found)
    assert len(reads) <= most_reads


GAINS = np.linspace(1, 2, 8)[:, None]
PHASES = np.arange(8)[:, None]
GENERATED = {
    "flat": np.zeros((8, len(TIMES))),
    "mains": np.sin(2 * np.pi * 50.02 * TIMES + PHASES),
    "rhythms": sum(np.sin(2 * np.pi * f * TIMES + f * PHASES) for f in (8.3, 10, 13.7, 19.1)),
    "calibration": GAINS * sp.square(2 * np.pi * 1.1 * TIMES),
    "staggered pulses": sp.square(2 * np.pi * TIMES + PHASES, 0.1),
    "sweep": GAINS * sp.chirp(TIMES % 3, 5, 3, 30) * (1 + TIMES),
}


@pytest.mark.parametrize("seconds", [3, 30])
@pytest.mark.parametrize("eeg", [0, 0.01, 1])
@pytest.mark.parametrize("kind", GENERATED)
def test_what_a_generator_makes_is_no_duplicate(kind, eeg, seconds):
    shared = 2e-4 * GENERATED[kind][:, : seconds * SFREQ]
    assert pairs([shared + eeg * noise(seed, seconds) for seed in range(4)]) == []


@pytest.mark.parametrize("kind", GENERATED)
def test_a_shared_preamble_neither_makes_nor_hides_a_duplicate(kind):
    preamble, reads = 1e-4 * GENERATED[kind][:, : 15 * SFREQ], []
    signals = [np.hstack([preamble, noise(seed, 15)]) for seed in range(20)]
    signals.append(2 * signals[3][:, 77:])
    assert pairs(signals, reads=reads) == [(3, 20)]
    assert len(reads) <= 3 * len(signals)


def test_like_power_without_like_waves_is_no_duplicate():
    mixed = np.linalg.qr(np.random.default_rng(1).normal(size=(32, 32)))[0]
    white, reads = np.random.default_rng(2).normal(size=(32, len(TIMES))), []
    assert pairs([white, mixed @ white], reads=reads) == []
    assert reads


def test_too_little_signal():
    assert find_duplicates([], None) == []
    assert pairs([noise(0, 0.5), noise(0, 0.5), noise(0, 1), noise(0)], spans={3: ()}) == []


def test_one_channel():
    assert pairs([noise(seed, n_channels=1) for seed in (0, 1, 0)]) == [(0, 2)]


def test_two_real_recordings_of_a_subject_differ(data):
    study = read_study(data / "eyes")
    signals = [raw.get_data() for raw in study.recordings[:4]]
    assert pairs([*signals, -signals[1][:, 999:3000]], sfreq=study.sfreq) == [(1, 4)]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.integers(1, 8), st.sampled_from([4, 30]), st.floats(-5, -3))
def test_steady_rhythms_of_any_strength_are_no_duplicate(seed, n_rhythms, seconds, log_size):
    rng, times = np.random.default_rng(seed), TIMES[: seconds * SFREQ]
    shared = 10**log_size * sum(
        np.sin(2 * np.pi * f * times + rng.uniform(0, 7, (8, 1)))
        for f in rng.uniform(6, 22, n_rhythms)
    )
    assert pairs([shared + noise(seed + row, seconds) for row in range(3)]) == []
