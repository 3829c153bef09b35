import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from skfc import read_recording
from skfc.io._readers._variables import find_recording

SITES = ["Fp1", "Fp2", "C3", "C4"]
X = np.random.default_rng(0).normal(0, 20, (4, 600))
pytestmark = pytest.mark.filterwarnings("ignore:.*states no unit")


def cell(items):
    result = np.empty(len(items), object)
    for index, item in enumerate(items):
        result[index] = item
    return result


def save_hdf5(path, variables):
    """MATLAB 7.3: HDF5 after a block of 512 bytes, with reversed axes and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(item, key, inner)
        else:
            if isinstance(value, str):
                data, kind = np.array([ord(letter) for letter in value], "u2"), "char"
            elif np.asarray(value).dtype == object:
                store = group.file.require_group("#refs#")
                data = [put(store, str(len(store)), inner).ref for inner in value]
                data, kind = np.array(data, h5py.ref_dtype), "cell"
            else:
                data, kind = np.asarray(value, float), "double"
            item = group.create_dataset(name, data=np.atleast_2d(data).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_packed(path, variables):
    savemat(path, variables, do_compression=True)


any_version = pytest.mark.parametrize("save", [savemat, save_packed, save_hdf5])


def marks(raw):
    sfreq = raw.info["sfreq"]
    return sorted(
        (round(mark["onset"] * sfreq), round(mark["duration"] * sfreq), mark["description"])
        for mark in raw.annotations
    )


@any_version
@pytest.mark.parametrize("signal", [X, X.T])
def test_plain_matlab(tmp_path, save, signal):
    fields = {"sig": signal, "Fs": 200, "channels": cell(SITES), "events": np.ones((40, 3))}
    save(tmp_path / "a.mat", {"rec": fields})
    with pytest.warns(UserWarning, match="a.mat: .*unit.*microvolts"):
        raw = read_recording(tmp_path / "a.mat")
    assert (raw.ch_names, raw.info["sfreq"]) == (SITES, 200)
    np.testing.assert_allclose(raw.get_data(), X * 1e-6)
    with pytest.warns(UserWarning, match="Fs gives 200 Hz.*sfreq=100"):
        assert read_recording(tmp_path / "a.mat", sfreq=100).info["sfreq"] == 100


@any_version
def test_fieldtrip(tmp_path, save):
    trials = np.split(X, [100, 350], axis=1)
    header = {"label": cell(["EOG", *SITES]), "chanunit": cell(["V", *["mV"] * 4]), "Fs": 1000}
    header["chantype"] = cell(["eog", "eeg", "eeg", "eeg", "emg"])
    data = {"label": cell(SITES), "trial": cell(trials), "hdr": header}
    data["time"] = cell([np.arange(trial.shape[1]) / 250 - 0.2 for trial in trials])
    save(tmp_path / "a.mat", {"d": data | {"trialinfo": [[7.0, 1], [8, 1], [7, 0]]}})
    raw = read_recording(tmp_path / "a.mat")
    assert raw.info["sfreq"] == 250
    np.testing.assert_allclose(raw.get_data(), X[:3] * 1e-3)
    edges = [(100, 0, "BAD_epoch_edge"), (350, 0, "BAD_epoch_edge")]
    assert marks(raw) == sorted([(0, 100, "7"), (100, 250, "8"), (350, 250, "7"), *edges])

    save(
        tmp_path / "b.mat", {"d": data | {"trial": cell([X]), "time": cell([np.arange(600) / 50])}}
    )
    raw = read_recording(tmp_path / "b.mat")
    assert (raw.n_times, raw.info["sfreq"], marks(raw)) == (600, 50, [])


def test_eeglab(tmp_path):
    def eeg(data, events, **more):
        fields = {"data": data, "srate": 100.0, "nbchan": 4, "pnts": data.shape[1], **more}
        fields["chanlocs"] = np.array(
            [(site, "") for site in SITES], [("labels", "O"), ("type", "O")]
        )
        fields["event"] = np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")])
        savemat(tmp_path / "a.mat", {"EEG": fields})
        raw = read_recording(tmp_path / "a.mat")
        assert raw.ch_names == SITES
        np.testing.assert_allclose(raw.get_data(), X * 1e-6)
        return marks(raw)

    seen = eeg(X, [("go", 11, 5), ("boundary", 200.5, 900)])
    assert seen == [(10, 5, "go"), (200, 0, "BAD_boundary")]
    with pytest.warns(UserWarning, match="unit.*in volts"):
        seen = eeg(X * 1e-6, [(-99, 0.5, 4), (-99, 200.5, 900)])
    assert seen == [(200, 0, "BAD_boundary")]
    seen = eeg(np.dstack(np.hsplit(X, 2)), [(1, 51, 0), (2, 351, 0)], trials=2, xmin=-0.5)
    assert seen == [(0, 300, "1"), (300, 0, "BAD_epoch_edge"), (300, 300, "2")]


@any_version
def test_matlab_refusals(tmp_path, save):
    path = tmp_path / "a.mat"
    save(path, {"open": X, "closed": X[:, :300], "fs": 100})
    with pytest.raises(ValueError, match=r"several variables.*closed \(4 x 300\)"):
        read_recording(path)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(ValueError, match="truncated"):
        read_recording(path)
    path.write_text("1 2 3\n" * 100)
    with pytest.raises(ValueError, match="no binary MATLAB"):
        read_recording(path)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.permutations([0, 1, 2]), st.sampled_from([2, 9, 70]), st.booleans())
def test_names_and_times_settle_any_order_of_axes(order, n_trials, is_matlab):
    trials = np.random.default_rng(0).normal(size=(n_trials, 4, 50))
    variables = {"x": trials.transpose(order), "ch_names": SITES, "times": np.arange(50) / 128}
    recording = find_recording(variables | {"y": np.arange(n_trials)}, None, is_matlab=is_matlab)
    np.testing.assert_array_equal(recording.trials, trials)
    assert recording.sfreq == 128
    assert list(recording.trial_names) == [str(k) for k in range(n_trials)]


def test_npy(tmp_path):
    path, signal = tmp_path / "a.npy", np.vstack([np.arange(600), X * 1e-6])
    signal[2, 100:110] = np.nan
    np.save(path, signal.T)
    with pytest.raises(ValueError, match="no sampling rate"):
        read_recording(path)
    with (
        pytest.warns(UserWarning, match="ch1 only rises, like a clock"),
        pytest.warns(UserWarning, match="gaps are marked as bad: 1"),
        pytest.warns(UserWarning, match="taken to be in volts"),
    ):
        raw = read_recording(path, sfreq=100)
    assert (raw.ch_names, marks(raw)) == (["ch2", "ch3", "ch4", "ch5"], [(100, 10, "BAD_gap")])
    np.testing.assert_allclose(raw.get_data()[0], X[0] * 1e-6)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match="truncated"):
        read_recording(path, sfreq=100)


def test_guessed_axes_are_told(tmp_path):
    np.save(tmp_path / "a.npy", np.stack(np.hsplit(X, 3)))
    with pytest.warns(UserWarning, match="3 trials of 4 channels and 200 time points"):
        raw = read_recording(tmp_path / "a.npy", sfreq=100)
    np.testing.assert_allclose(raw.get_data(), X * 1e-6)


def test_npz(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", data=X, sfreq=128, ch_names=SITES, unit="nV")
    np.savez(tmp_path / "b.npz", fs=128, units="nV", **dict(zip(SITES, X, strict=True)))
    for name in ("a.npz", "b.npz"):
        with warnings.catch_warnings(action="error"):
            raw = read_recording(tmp_path / name)
        assert (raw.ch_names, raw.info["sfreq"]) == (SITES, 128)
        np.testing.assert_allclose(raw.get_data(), X * 1e-9)


def test_objects_are_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "a.npy", cell([Trap()]))
    np.savez(tmp_path / "a.npz", data=cell([Trap()]))
    np.savez(tmp_path / "b.npz", data=X, notes=cell([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match="never unpickled"):
            read_recording(tmp_path / name, sfreq=100)
    with pytest.warns(UserWarning, match="notes is left out"):
        read_recording(tmp_path / "b.npz", sfreq=100)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.filterwarnings("ignore:.*gaps")
def test_the_unit_is_guessed_past_a_missing_start(tmp_path):
    signal = X * 1e-6
    signal[:, :5] = np.nan
    np.save(tmp_path / "a.npy", signal)
    raw = read_recording(tmp_path / "a.npy", sfreq=100)
    np.testing.assert_allclose(raw.get_data()[:, 5:], signal[:, 5:])
