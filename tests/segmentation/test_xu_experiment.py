"""Xu et al.'s experiment, its steady sources and its controls."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from skfc import Segmenter, plot
from skfc.datasets import simulate_network_changes
from skfc.segmentation import stationary_copy
from tests.segmentation.experiment import accuracy, runs, window_method

CHOSEN = {"reference_window": 10, "threshold": 0.9, "step": 0.5}  # by the benchmark's search


def test_closeness_finds_changes_in_steady_sources_and_few_by_chance():
    found, by_chance = (
        accuracy(window_method(**CHOSEN), runs(range(40), k_s=k_s, steady=True, noise=0.02))
        for k_s in (0.6, None)
    )
    assert found.success_rate >= 0.75
    assert by_chance.success_rate <= 0.25


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(0, 100), st.sampled_from([None, (1, 45), (5, 36)]))
def test_any_second_of_steady_sources_has_the_target_network(seed, start, band):
    raw, _, networks = simulate_network_changes(
        durations=(2.37, 2), steady=True, band=band, random_state=seed
    )
    for first, network in zip((start, 237 + start), networks, strict=True):
        assert_allclose(np.corrcoef(raw.get_data()[:, first : first + 100]), network, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"), [({"band": "alpha"}, "32 channels.*holds 6"), ({"sfreq": 99.5}, "99.5")]
)
def test_steady_sources_that_cannot_be(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_network_changes(steady=True, **options)


def test_a_seed_gives_the_signals_of_earlier_releases():
    signal = 1e5 * simulate_network_changes(exact=True, noise=0.1).raw.get_data()
    assert_allclose(signal[3, [0, 4321]], [-0.515614, 0.353308], atol=1e-5)


@pytest.mark.parametrize("distance", ["strength", "closeness", "eigenvector", "grassmann"])
def test_rounding_errors_are_no_change(distance):
    raw = simulate_network_changes(durations=[30], steady=True).raw
    distances = window_method(distance, step=1).fit(raw).trace_.distance
    assert len(distances) > 15
    assert not distances.any()


def test_a_stationary_copy_keeps_the_network_and_loses_its_change(rng):
    signal = rng.normal(size=(3, 6000)) + np.array([[5], [0], [0]])
    signal[1, 3000:] += 2 * (signal[0, 3000:] - 5)
    signal[2] = 0.1
    copy = stationary_copy(signal, sfreq=100)
    assert_allclose(np.cov(copy), np.cov(signal), atol=1e-3)
    assert_allclose(copy.mean(axis=1), signal.mean(axis=1), atol=1e-9)
    assert_array_equal(copy[2], signal[2])
    assert np.ptp([np.corrcoef(half)[0, 1] for half in np.hsplit(copy[:2], 2)]) < 0.1
    with pytest.raises(ValueError, match="one recording"):
        stationary_copy([signal, signal], sfreq=100)


def test_a_stationary_copy_keeps_out_of_bad_spans_and_other_channels(rng):
    signal = 1e-5 * rng.normal(size=(4, 2000))
    signal[:, 500:600] *= 1000
    info = mne.create_info(4, 100, ["misc", "eeg", "eeg", "eeg"])
    raw = mne.io.RawArray(signal.copy(), info, verbose=False)
    copy = stationary_copy(raw.set_annotations(mne.Annotations(5, 1, "BAD_move")))
    assert_array_equal(raw.get_data(), signal)
    assert_array_equal(copy.get_data()[0], signal[0])
    assert_array_equal(copy.get_data()[:, 500:600], signal[:, 500:600])
    assert_allclose(copy.get_data()[1:, 600:].std(), 1e-5, rtol=0.1)
    assert not np.any(copy.get_data()[1:, 700:] == signal[1:, 700:])


def test_node_importance_over_time():
    raw = simulate_network_changes("hub", 1, durations=(15, 15), sizes=(3, 3, 4)).raw
    fitted = Segmenter("window").fit(raw.set_annotations(mne.Annotations(10, 2, "BAD_move")))
    ax = plot.node_importance(fitted, raw, ax=Figure().add_subplot())
    times, values = ax.lines[2].get_data()
    assert_allclose(times, [*range(1, 10), np.nan, *range(13, 30)])
    links = np.abs(np.corrcoef(raw.get_data()[:, 2800:]))[2]
    assert values[-1] == pytest.approx((links.sum() - 1) / 7)
    assert len(fitted.boundaries_) > 0
    assert_allclose([line.get_xdata()[0] for line in ax.lines[8:]], fitted.boundaries_)
    with pytest.raises(ValueError, match=r"modularity.*Choose from: strength"):
        plot.node_importance(fitted, raw, measure="modularity")
