"""Signals in DataFrames and DataArrays are read as the same signals in MNE's objects are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skfc
from skfc._inputs import signals_from_container
from tests.helpers import make_epochs, make_raw, mixed_noise

xr = pytest.importorskip("xarray")

NAMES = ["insula-lh", "insula-rh", "pre_cuneus", "Cz", "V1"]
SIGNALS, TIMES = mixed_noise(0), np.arange(400) / 100
STEP = skfc.ConnectivityEstimator("imcoh", bands="alpha")
CUBE = xr.DataArray(SIGNALS, {"roi": NAMES, "time": TIMES}, ("epoch", "roi", "time"))


def frames(index):
    return [pd.DataFrame(signal.T, index, NAMES) for signal in SIGNALS]


FORMS = {
    "seconds": frames(TIMES),
    "timedeltas": frames(pd.to_timedelta(TIMES, "s")),
    "dates": frames(pd.date_range("2020", periods=400, freq="10ms")),
    "milliseconds": frames(pd.Index(10 * np.arange(400), name="Time (ms)")),
    "channels in rows": [frame.T for frame in frames(TIMES)],
    "MNE's": [make_raw(signal, names=NAMES).to_data_frame() for signal in SIGNALS],
    "cube": CUBE,
    "time before channels": CUBE.transpose("epoch", "time", "roi"),
    "slices": [CUBE[0], CUBE[1].T, CUBE[2, ::-1]],
    "units": CUBE.assign_coords(time=("time", 1000 * TIMES, {"units": "ms"})),
}


@pytest.mark.parametrize("form", FORMS)
def test_names_and_sampling_rate_are_read(form):
    step = clone(STEP)
    networks = step.fit_transform(FORMS[form])
    assert (networks.ch_names, step.sfreq_) == (NAMES, 100)
    expected = clone(STEP).fit_transform(make_epochs(SIGNALS, names=NAMES))
    assert_allclose(networks, expected, atol=1e-9)


def test_counted_time_points_give_no_sampling_rate():
    for index in None, np.arange(400.0):
        signal = signals_from_container(frames(index)[0])
        assert (signal.ch_names, signal.sfreq) == (NAMES, None)
        assert_array_equal(signal, SIGNALS[0])


@pytest.mark.parametrize("sfreq", [128, 256, 512, 173.61])
def test_rounded_times_give_the_sampling_rate(sfreq):
    times = np.arange(400) / sfreq
    found = signals_from_container(frames(times.round(4) if sfreq % 1 == 0 else times)[0]).sfreq
    assert found == pytest.approx(sfreq, rel=1e-9)


def test_one_frame_is_one_recording():
    windows = skfc.Windower(2).fit_transform(frames(TIMES)[0])
    assert (windows.ch_names, windows.sfreq) == (NAMES, 100)
    assert_array_equal(windows[1], SIGNALS[0, :, 200:])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([pd.DataFrame(SIGNALS[0].T)], "Cannot tell"),
        ([pd.DataFrame(SIGNALS[0]).add_prefix("t")], "Cannot tell"),
        ([frames(TIMES)[0].drop(TIMES[200])], "evenly"),
        ([frames(TIMES)[0][::-1]], "evenly"),
        ([frames(TIMES)[0].assign(condition="rest")], "condition"),
        ([frames(TIMES)[0].set_axis(list("aabcd"), axis=1)], "twice"),
        (CUBE.transpose("roi", "epoch", "time"), "transpose"),
        (CUBE.transpose("time", "roi", "epoch"), "transpose"),
        (CUBE.rename(roi="a", epoch="b").transpose("a", "b", "time"), "Cannot tell"),
        (xr.DataArray(SIGNALS.mT), "Cannot tell"),
    ],
)
def test_ambiguous_or_malformed_axes_are_refused(X, message):
    with pytest.raises(ValueError, match=message):
        skfc.ConnectivityEstimator().fit(X)


def test_a_classifier_takes_frames(study):
    recordings = [raw.to_data_frame(scalings={"eeg": 1}) for raw in study.recordings]
    scores = [
        skfc.make_classifier("fast").fit(X, study.labels).predict_proba(X)
        for X in (recordings, study.recordings)
    ]
    assert_allclose(*scores, atol=1e-6)
