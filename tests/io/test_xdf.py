import gzip
import struct
import warnings

import numpy as np
import pytest

from skfc import read_recording

from .test_arrays import marks

X = np.random.default_rng(0).normal(0, 20, (3000, 3)).astype("<f4")
TIMES = 500 + np.arange(3000) / 250
CHANNELS = [("C3", "EEG", "microvolts"), ("C4", "EEG", "mV"), ("Fp1", "EOG", "uV")]


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(key, name, kind, rate, times, rows, channels=(), offset=0.0):
    is_text, number = isinstance(rows[0], str), struct.pack("<I", key)
    described = "".join(
        "<channel><label>{}</label><type>{}</type><unit>{}</unit></channel>".format(*channel)
        for channel in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if is_text else len(rows[0])}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    chunks = [chunk(2, number + header.encode())]
    chunks += [chunk(4, number + struct.pack("<dd", at - offset, offset)) for at in (500, 505, 510)]
    samples = [
        struct.pack("<Bd", 8, time - offset)
        + (bytes([1, len(row.encode())]) + row.encode() if is_text else row.tobytes())
        for time, row in zip(times, rows, strict=True)
    ]
    for at in range(0, len(samples), 100):
        part = samples[at : at + 100]
        chunks.append(chunk(3, number + bytes([1, len(part)]) + b"".join(part)))
    return b"".join(chunks)


def xdf(path, *streams):
    path.write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))
    return path


def test_losses_and_markers_from_another_clock(tmp_path, capsys):
    kept = np.r_[:700, 720:1500, 2200:3000]
    stamps = TIMES + np.random.default_rng(1).normal(0, 1e-4, 3000)
    eeg = stream(1, "amp", "EEG", 250, stamps[kept], X[kept], CHANNELS)
    cues = stream(2, "cues", "Markers", 0, TIMES[[10, 900, 2500]], ["a", "é", "c"], offset=77.0)
    motion = stream(3, "imu", "Accelerometer", 250, TIMES, X)
    with pytest.warns(UserWarning, match="gaps are marked as bad: 2"):
        raw = read_recording(xdf(tmp_path / "a.xdf", motion, cues, eeg))
    assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "C4"], 250)
    np.testing.assert_allclose(raw.get_data().T[kept], X[kept, :2] * [1e-6, 1e-3])
    gaps = [(700, 20, "BAD_gap"), (1500, 700, "BAD_gap")]
    assert marks(raw) == sorted([(10, 0, "a"), (900, 0, "é"), (2500, 0, "c"), *gaps])
    assert not capsys.readouterr().out


def test_drift_keeps_the_nominal_rate_and_the_markers_samples(tmp_path):
    times = 500 + np.arange(3000) / 249
    eeg = stream(1, "amp", "EEG", 250, times, X, CHANNELS)
    path = xdf(tmp_path / "a.xdf", eeg, stream(2, "cues", "Markers", 0, times[[2900]], ["a"]))
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(path.read_bytes()))
    with warnings.catch_warnings(action="error"):
        raw = read_recording(tmp_path / "a.xdfz")
    assert (raw.info["sfreq"], marks(raw)) == (250, [(2900, 0, "a")])


@pytest.mark.parametrize(
    ("nominal", "used", "message"),
    [(0, 250, "no nominal rate"), (500, 500, "timestamps give 250 Hz, but the nominal")],
)
def test_a_doubtful_sampling_rate_is_reported(tmp_path, nominal, used, message):
    path = xdf(tmp_path / "a.xdf", stream(1, "amp", "EEG", nominal, TIMES, X, CHANNELS))
    with pytest.warns(UserWarning, match=message):
        assert read_recording(path).info["sfreq"] == used


def test_choice_of_stream(tmp_path):
    small = stream(1, "small", "EEG", 250, TIMES, X[:, :1])
    path = xdf(tmp_path / "a.xdf", small, stream(2, "big", "EEG", 250, TIMES, X, CHANNELS))
    with pytest.warns(UserWarning, match="'big'.* is read, and not 'small'"):
        assert read_recording(path).ch_names == ["C3", "C4"]
    with pytest.raises(ValueError, match=r"no stream of EEG.*'eyes' \(Gaze\)"):
        read_recording(xdf(path, stream(1, "eyes", "Gaze", 250, TIMES, X)))


def test_a_truncated_file_keeps_its_whole_chunks(tmp_path):
    path = xdf(tmp_path / "a.xdf", stream(1, "amp", "EEG", 250, TIMES, X, CHANNELS)[:-5])
    with pytest.warns(UserWarning, match="truncated"):
        raw = read_recording(path)
    np.testing.assert_allclose(raw.get_data()[0], X[:2900, 0].astype(float) * 1e-6)


def test_types_of_the_stream_and_of_unknown_meaning(tmp_path):
    def read(kind, types):
        channels = zip(["Cz", "C3", "C4"], types, ["uV"] * 3, strict=True)
        return read_recording(
            xdf(tmp_path / "a.xdf", stream(1, "amp", kind, 250, TIMES, X, channels))
        )

    assert read("ECoG", [""] * 3).get_channel_types() == ["ecog"] * 3
    assert read("EEG", ["EEG", "dry", "AUX"]).ch_names == ["Cz", "C3"]
