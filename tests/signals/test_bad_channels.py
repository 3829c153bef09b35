import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks.discharges import SHAPES, discharge
from benchmarks.quality import faults
from skfc.signals import assess_channels

SFREQ = 128
TIMES = np.arange(30 * SFREQ) / SFREQ


def scalp(n_channels=16, seed=0):
    """Brown sources of unit size, each seen by a few neighbours, and a little sensor noise."""
    rng = np.random.default_rng(seed)
    sources = lfilter([0.4], [1, -0.9], rng.normal(size=(n_channels, len(TIMES))))
    mixing = np.exp(-((np.arange(n_channels)[:, None] - np.arange(n_channels)) ** 2) / 2)
    return mixing @ sources + 0.05 * rng.normal(size=sources.shape)


def found(signal, spans=None, names=None):
    """Return the channels that have each fault, for the faults that occur."""
    signal.flags.writeable = False
    quality = assess_channels(signal, spans or ((0, signal.shape[1]),), SFREQ, names)
    kinds = {
        kind: getattr(quality, kind).nonzero()[0].tolist() for kind in ("flat", "clipped", "noisy")
    }
    return {kind: items for kind, items in (kinds | {"bridged": quality.bridged}).items() if items}


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.integers(8, 40), st.integers(0, 7), st.sampled_from([1e-30, 1e-6, 1e9]), st.integers(0, 99)
)
def test_each_fault_is_named_whatever_the_unit_offset_and_drift(n_channels, channel, unit, seed):
    signal = scalp(n_channels, seed)
    assert found(unit * (signal + 4000 + 30 * TIMES)) == {}
    for fault, spoiled in faults(signal[channel].copy(), SFREQ, np.random.default_rng(0)).items():
        signal[channel] = spoiled
        kind = "flat" if "dead" in fault else "clipped" if fault == "clipped" else "noisy"
        drift = 30 * TIMES * (kind != "clipped")
        assert found(unit * (signal + 4000 + drift)) == {kind: [channel]}, fault


def test_a_third_of_the_channels_may_be_bad():
    signal = scalp(18)
    signal[[0, 5]] = 7
    signal[[2, 8, 11, 15]] += 5 * np.random.default_rng(1).normal(size=(4, len(TIMES)))
    assert found(signal) == {"flat": [0, 5], "noisy": [2, 8, 11, 15]}


@pytest.mark.parametrize(
    ("channels", "activity"),
    [
        ([0, 1], 20 * np.exp(-(((TIMES % 2 - 0.6) / 0.07) ** 2))),
        ([14, 15], 6 * np.sin(2 * np.pi * 10.2 * TIMES)),
        ([4, 5, 6], 30 * np.sin(np.pi * 3.1 * TIMES) ** 16 * (TIMES > 10)),
        (slice(None), 20 * np.sin(2 * np.pi * 50 * TIMES)),
    ],
    ids=["blinks", "alpha", "seizure", "mains on all"],
)
def test_large_activity_is_not_a_bad_channel(channels, activity):
    signal = scalp()
    signal[channels] += activity
    assert found(signal) == {}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seconds", [8, 30])
def test_a_discharge_that_a_neighbour_shares_is_not_a_bad_channel(shape, seconds):
    wave = 15 * discharge(shape, TIMES, np.random.default_rng(0)) * (seconds > TIMES)
    for field in ([1, 0.3], [0.3, 1, 0.3], [1, -0.5]):
        signal = scalp()
        signal[: len(field)] += np.outer(field, wave)
        assert found(signal) == {}


def test_a_discharge_in_most_channels_makes_no_channel_bad():
    names = ["T7", "F7", "F3", "C3", "P7", "P3", "O1", "Cz", "Fp1"]
    names += ["F4", "F8", "C4", "T8", "P4", "P8", "O2"]
    signal = scalp()
    wave = np.random.default_rng(1).normal(size=len(TIMES))  # sharp, so it is in every band
    signal[:9] += np.outer([1, *[0.6] * 8], 10 * signal.std() * wave)
    assert found(signal, names=names) == {}


@pytest.mark.parametrize("seconds", [8, 30])
def test_a_discharge_under_muscle_is_not_a_bad_channel(seconds):
    signal, during = scalp(), seconds > TIMES
    signal[:2] += np.outer([10, 4], np.sin(2 * np.pi * 4 * TIMES) * during)
    signal[0] += 3 * np.diff(np.random.default_rng(1).normal(size=len(TIMES) + 1)) * during
    assert found(signal) == {}


def test_distant_channels_with_the_same_noise_are_bad():
    names = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]
    signal = scalp(14)
    signal[[0, 13]] += 5 * np.random.default_rng(1).normal(size=len(TIMES))
    assert found(signal, names=names) == {"noisy": [0, 13]}


@pytest.mark.parametrize("fault", ["white 3x, added", "gain 10x", "pops 20x"])
def test_a_noisy_reference_hides_no_bad_channel(fault):
    signal, rng = scalp(), np.random.default_rng(1)
    common = 10 * rng.normal(size=len(TIMES))
    assert found(signal + common) == {}
    signal[4] = faults(signal[4], SFREQ, rng)[fault]
    assert found(signal + common) == {"noisy": [4]}


def test_small_independent_or_coarse_channels_are_good():
    signal = scalp()
    signal[3] = 0.15 * scalp(seed=1)[3]
    assert found(signal) == {}
    assert found(np.random.default_rng(0).normal(size=(256, SFREQ))) == {}
    assert found(np.round(scalp() / 2).astype(np.int16)) == {}


def test_only_good_spans_count_and_padding_does_not():
    signal = scalp()
    signal[:, 2000:] = 0
    signal[2, 500:900] = np.nan
    assert found(signal, ((0, 500), (900, len(TIMES)))) == {}
    with pytest.raises(ValueError, match="NaN"):
        found(signal)


@pytest.mark.parametrize("n_times", [5, SFREQ, len(TIMES)])
def test_two_channels(n_times):
    signal = scalp(2)[:, :n_times]
    assert found(signal) == {}
    assert found(signal * [[1], [0]]) == {"flat": [1]}
    assert found(signal * 0) == {"flat": [0, 1]}


def test_bridges_are_those_of_mne():
    signal = 2e-5 * scalp()
    signal[5] = signal[4] + 1e-6 * np.random.default_rng(1).normal(size=len(TIMES)) + 1e-3
    raw = mne.io.RawArray(signal, mne.create_info(16, SFREQ, "eeg"), verbose="error")
    pairs, _ = mne.preprocessing.compute_bridged_electrodes(raw, verbose="error")
    assert found(signal) == {"bridged": tuple(pairs)} == {"bridged": ((4, 5),)}
    assert found(signal[[0, 0]]) == {"bridged": ((0, 1),)}
