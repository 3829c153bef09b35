"""Simulated exports with jitter, bursts, drift, stalls and losses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skfc import read_recording

pytestmark = pytest.mark.filterwarnings("ignore:.*marked as bad")


def arrivals(rng, n_rows, sfreq, packet, jitter, drift, stall, in_bursts):
    """When each row is stamped: as its packet arrives, or counted back from there."""
    rows, step = np.arange(n_rows), (1 + drift) / sfreq
    times = (rows // packet + 1) * packet * step
    times = times + rng.exponential(jitter, n_rows)[rows // packet]
    held = rows >= int(0.1 * n_rows) // packet * packet
    times[held] = np.maximum(times[held], times[held][0] + stall)
    if in_bursts:
        return np.maximum.accumulate(times) + 1e-5 * (rows % packet)
    return times - (packet - 1 - rows % packet) / sfreq


def read(path, columns, kept, **options):
    signal = np.random.default_rng(0).normal(0, 20, len(kept)).round(1)
    pd.DataFrame(columns | {"Cz": signal})[kept].to_csv(path, index=False)
    raw = read_recording(path, **options)
    assert raw.n_times - round(raw.annotations.duration.sum() * raw.info["sfreq"]) == kept.sum()
    return raw


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    sfreq=st.sampled_from([128, 173.6, 250, 256, 500]),
    packet=st.sampled_from([1, 4, 12, 32]),
    jitter=st.sampled_from([0, 0.0003, 0.002, 0.008]),
    drift=st.floats(-1e-3, 1e-3),
    stall=st.sampled_from([0, 0.3, 1.5]),
    in_bursts=st.booleans(),
    losses=st.lists(st.floats(0.1, 2), max_size=3),
    as_dates=st.booleans(),
)
def test_the_rate_is_right_and_only_losses_are_marked(
    tmp_path_factory, seed, sfreq, packet, jitter, drift, stall, in_bursts, losses, as_dates
):
    rng, n_rows = np.random.default_rng(seed), round(30 * sfreq)
    times = arrivals(rng, n_rows, sfreq, packet, jitter, drift, stall, in_bursts)
    kept, spans = np.ones(n_rows, bool), []
    for index, seconds in enumerate(losses):
        start = int((8 + 6 * index + rng.uniform(0, 3)) * sfreq) // packet * packet
        length = int(np.ceil(seconds * sfreq / packet)) * packet
        kept[start : start + length] = False
        spans.append((start, length))
    midnight = pd.Timestamp("2021-03-04 23:59:45") + pd.to_timedelta(times.round(3), "s")
    stamps = midnight if as_dates else (1.6e9 + times).round(4)
    raw = read(tmp_path_factory.mktemp("timing") / "a.csv", {"timestamp": stamps}, kept)
    assert raw.info["sfreq"] == pytest.approx(sfreq, rel=0.005)
    assert len(raw.annotations) == len(spans)
    found = np.round(raw.info["sfreq"] * np.c_[raw.annotations.onset, raw.annotations.duration])
    starts, lengths = np.reshape(spans, (-1, 2)).T
    assert_allclose(found[:, 1], lengths, atol=0.025 * sfreq)
    # Each mark stands between the very rows that the loss parted.
    assert_allclose(
        found[:, 0] - np.cumsum(found[:, 1]) + found[:, 1], starts - np.cumsum(lengths) + lengths
    )


ROWS = np.arange(6000)
GANGLION = (ROWS % 201 + 1) // 2


@pytest.mark.parametrize(
    "counter",
    [
        ROWS,
        ROWS % 256,
        ROWS % 129,
        2 * ROWS % 256,
        ROWS // 2 % 256,
        ROWS // 12,
        GANGLION,
        np.where(GANGLION, GANGLION + 100, 0),
    ],
)
def test_each_kind_of_counter(tmp_path, counter):
    kept = ~np.isin(ROWS, range(1416, 1440))
    raw = read(tmp_path / "a.csv", {"counter": counter}, kept, sfreq=200)
    assert_allclose([raw.annotations.onset, raw.annotations.duration], [[7.08], [0.12]])


def test_the_clock_adds_the_rounds_that_the_counter_cannot_show(tmp_path, rng):
    times = 1.6e9 + arrivals(rng, 6000, 250, 120, 0.002, 0, 0, True)
    kept = ~np.isin(ROWS, [700, *range(2400, 3000)])
    raw = read(tmp_path / "a.csv", {"time": times, "counter": ROWS % 256}, kept)
    assert_allclose(raw.annotations.onset, [2.8, 9.6])
    counted, timed = raw.annotations.duration
    assert counted == pytest.approx(1 / 250)
    assert timed == pytest.approx(2.4, abs=0.01)  # the clock has jitter


def test_one_garbled_count_or_stamp_is_no_loss(tmp_path):
    counter, times = ROWS % 256, 1.6e9 + ROWS / 250
    counter[900], times[[0, 2000, 3000]] = 7, [0, 1.6e9 - 50, 1.6e9 + 90]
    raw = read(tmp_path / "a.csv", {"time": times, "counter": counter}, ROWS >= 0)
    assert (raw.info["sfreq"], len(raw.annotations)) == (250, 0)


def test_a_clock_that_is_set_back_is_a_cut(tmp_path):
    raw = read(tmp_path / "a.csv", {"time": ROWS % 2000 / 250}, ROWS >= 0)
    assert_allclose([raw.annotations.onset, raw.annotations.duration], [[8, 16], [0, 0]])


@pytest.mark.parametrize("fraction", [0.002, 0.02, 0.06])
def test_single_packets_lost_all_through_a_recording(tmp_path, rng, fraction):
    times = 1.6e9 + arrivals(rng, 30_000, 256, 12, 0.003, 2e-4, 0, True)
    is_lost = (rng.random(2500) < fraction) & (np.abs(np.arange(2500) - 1250) < 1200)
    raw = read(tmp_path / "a.csv", {"time": times}, np.repeat(~is_lost, 12), sfreq=256)
    n_losses = np.sum(np.diff(is_lost.astype(int)) == 1)
    assert len(raw.annotations) == n_losses
    assert raw.n_times == pytest.approx(30_000, rel=0.005)
