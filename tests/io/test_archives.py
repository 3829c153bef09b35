import gzip
import pickle
import tempfile
import zipfile

import edfio
import mne
import numpy as np
import pytest

from skfc import read_recording

from .test_arrays import SITES, X, marks


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


@pytest.fixture
def raw():
    raw = mne.io.RawArray(X * 1e-6, mne.create_info(SITES, 100, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations([2], [1], ["go"]))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_edf_in_gzip_and_zip(tmp_path, raw):
    raw.export(tmp_path / "a.edf", verbose="error")
    content = (tmp_path / "a.edf").read_bytes()
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(content))
    junk = {"__MACOSX/s/._a.edf": "x", "s/.DS_Store": "x", "README.txt": "x"}
    zipped(tmp_path / "a.zip", junk | {"s\\a.edf": content})
    for name in ("a.edf.gz", "a.zip"):
        read = read_recording(tmp_path / name)
        np.testing.assert_array_equal(
            read.get_data(), read_recording(tmp_path / "a.edf").get_data()
        )
        assert marks(read) == [(200, 100, "go")]
        assert b"scratch" not in pickle.dumps(read)


def test_a_cropped_fif_keeps_its_annotations_in_place(tmp_path, raw):
    raw.crop(1).save(tmp_path / "a_raw.fif.gz", verbose="error")
    zipped(tmp_path / "a.zip", {"a_raw.fif.gz": (tmp_path / "a_raw.fif.gz").read_bytes()})
    for name in ("a_raw.fif.gz", "a.zip"):
        read = read_recording(tmp_path / name)
        assert read.annotations.onset - read.first_time == pytest.approx([1])


def test_a_recording_of_several_parts(tmp_path):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
    ) + "".join(f"Ch{k}={site},,1,uV\n" for k, site in enumerate(SITES, 1))
    markers = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    parts = {"a.vhdr": header, "a.vmrk": markers, "a.eeg": X.T.astype("<f4").tobytes()}
    read = read_recording(zipped(tmp_path / "a.zip", parts))
    np.testing.assert_allclose(read.get_data(), X * 1e-6, rtol=1e-6)


def test_messages_name_the_archive(tmp_path):
    np.save(tmp_path / "a.npy", X)
    path = zipped(tmp_path / "b.zip", {"a.npy": (tmp_path / "a.npy").read_bytes()})
    with pytest.warns(UserWarning, match="unit") as caught:
        read_recording(path, sfreq=100)
    assert all(str(warning.message).startswith(f"{path}: ") for warning in caught)
    with pytest.raises(ValueError, match=r"b\.zip") as error:
        read_recording(zipped(path, {"a.vhdr": "nothing"}))
    assert "scratch" not in str(error.value)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (["a.edf", "b/c.mff/info.xml"], "several recordings: a.edf, b/c.mff"),
        (["../a.edf"], "points outside"),
        (["a.pdf"], "no recording of a known format: a.pdf"),
    ],
)
def test_refusals(tmp_path, members, message):
    with pytest.raises(ValueError, match=message):
        read_recording(zipped(tmp_path / "a.zip", dict.fromkeys(members, "x")))


def test_a_cut_gzip_is_called_truncated_whatever_its_last_bytes_declare(tmp_path):
    (tmp_path / "a.npy.gz").write_bytes(gzip.compress(X.tobytes())[:5000] + b"\xff" * 4)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(tmp_path / "a.npy.gz")


def test_a_packed_edf_keeps_the_sampling_rate_of_its_eeg(tmp_path):
    signals = [
        edfio.EdfSignal(X[0, :300], 100, label="C3", physical_dimension="uV"),
        edfio.EdfSignal(X[1], 200, label="ECG", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    path = zipped(tmp_path / "a.zip", {"a.edf": (tmp_path / "a.edf").read_bytes()})
    assert read_recording(path).info["sfreq"] == 100
