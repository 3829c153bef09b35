"""Binary formats, in files that are written here from each format's layout.

The files have discontinuities before samples 200 and 301.
"""

import struct
import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from skfc._mne_private import get_file_units
from skfc.io._readers._formats import open_binary
from tests.helpers import make_raw

SITES, DISCONTINUITIES = ["Fz", "Cz", "Pz"], [200, 301]


@pytest.fixture
def counts(rng):
    return rng.integers(-50, 50, (3, 500))


def check(path, microvolts, discontinuities=DISCONTINUITIES):
    raw = open_binary(path)
    assert_allclose(1e6 * raw.get_data()[:3], microvolts, rtol=1e-5, atol=1e-6)
    assert_allclose(1e6 * raw.get_data([2], 150, 320)[0], microvolts[2, 150:320], 1e-5, 1e-6)
    bad = raw.annotations[[text.startswith("BAD") for text in raw.annotations.description]]
    assert_allclose((bad.onset - raw.first_time) * raw.info["sfreq"], discontinuities, atol=1e-3)
    assert not bad.duration.any()
    return raw


def write_brainvision(folder, counts, names=("b.VHDR", "b.Vmrk", "b.DAT")):
    (folder / names[0]).write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=old.dat\nMarkerFile=old.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=4\nDataPoints=500\nSamplingInterval=10000\n[Binary Infos]\n"
        "BinaryFormat=INT_16\n[Channel Infos]\nCh1=Fz,,1,uv\nCh2=Cz,,0.001,MV\nCh3=Pz,,,\n"
        "Ch4=X,,1,µS\n",
        "utf-8",
    )
    (folder / names[1]).write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        "Mk1=New Segment,,201,1,0\nMk2=DC Correction,,302,1,0\nMk3=Comment,fermés,11,1,0\n",
        "latin-1",
    )
    counts[[0, 1, 2, 0]].T.astype("<i2").tofile(folder / names[2])


@pytest.mark.parametrize(
    "names", [("b.VHDR", "b.Vmrk", "b.DAT"), ("b.vhdr", "old.vmrk", "old.dat")]
)
def test_brainvision_by_any_part(tmp_path, counts, names):
    write_brainvision(tmp_path, counts, names)
    for name in names:
        raw = check(tmp_path / name, counts)
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "misc"]
    assert list(get_file_units(raw).values()) == ["uv", "MV", "", "µS"]
    assert raw.annotations.description[0] == "Comment/fermés"


def test_brainvision_with_a_part_doubled_short_or_missing(tmp_path, counts):
    write_brainvision(tmp_path, counts)
    (tmp_path / "old.dat").write_bytes(bytes(4000))
    with pytest.warns(UserWarning, match=r"names old\.dat, but b\.DAT is read"):
        check(tmp_path / "b.VHDR", counts)
    (tmp_path / "old.dat").unlink()
    (tmp_path / "b.DAT").write_bytes(bytes(800))
    with pytest.raises(ValueError, match="truncated: it has 100 of 500"):
        open_binary(tmp_path / "b.VHDR")
    (tmp_path / "b.DAT").unlink()
    with pytest.raises(ValueError, match=r"data file, old\.dat, is missing"):
        open_binary(tmp_path / "b.VHDR")


def structs(names, rows):
    return np.array(rows, [(name, "O") for name in names.split()])


def write_eeglab(path, data, **more):
    sites = structs("labels type", list(zip(SITES, ["EEG", "SEEG", "EKG"], strict=True)))
    events = [("boundary", 0.5, 9.0), ("boundary", 200.5, 150.0), ("boundary", 301.5, np.nan)]
    fields = {"data": data, "nbchan": 3.0, "pnts": 500.0, "trials": 1.0, "srate": 100.0}
    fields |= {"chanlocs": sites, "event": structs("type latency duration", events), "xmin": 0.0}
    savemat(path, {"EEG": fields | more}, appendmat=False)
    return path


def test_eeglab(tmp_path, counts):
    write_eeglab(tmp_path / "b.SET", "old.fdt")
    counts.T.astype("<f4").tofile(tmp_path / "b.FDT")
    assert check(tmp_path / "b.FDT", counts).get_channel_types() == ["eeg", "seeg", "ecg"]
    check((tmp_path / "b.FDT").rename(tmp_path / "old.fdt"), counts)
    with pytest.warns(UserWarning, match="unit.* volts"):
        check(write_eeglab(tmp_path / "c.set", 1e-6 * counts), counts)


def test_epochs_are_named_by_their_events(tmp_path, counts, monkeypatch):
    signals, pairs = counts.reshape(3, 2, 250), (["cue", "left"], ["right", "press"])
    delays = ([-100.0, 0.0], [0.0, 300.0])
    rows = [(np.array(a, object), np.array(b, object)) for a, b in zip(pairs, delays, strict=True)]
    events = list(zip([*pairs[0], *pairs[1]], [41.0, 51.0, 301.0, 331.0], strict=True))
    more = {"epoch": structs("eventtype eventlatency", rows), "xmin": -0.5, "xmax": 1.99}
    more |= {"event": structs("type latency", events), "pnts": 250.0, "trials": 2.0}
    write_eeglab(tmp_path / "a.set", signals.transpose(0, 2, 1), **more)
    mne.EpochsArray(
        1e-6 * signals.transpose(1, 0, 2),
        mne.create_info(SITES, 100, "eeg"),
        np.array([[0, 0, 5], [900, 0, 2]]),
        event_id={"right": 2, "left": 5},
    ).save(tmp_path / "a-epo.fif")
    for name in ("a.set", "a-epo.fif"):
        notes = check(tmp_path / name, counts, [250]).annotations
        named = [(note["onset"], note["description"]) for note in notes if note["duration"] == 2.5]
        assert named == [(0, "left"), (2.5, "right")]
    monkeypatch.setattr("skfc._memory._installed", lambda: (20_000, "the memory"))
    for name in ("a.set", "a-epo.fif"):
        with pytest.raises(ValueError, match=r"^its signal.*over the limit"):
            open_binary(tmp_path / name)


def test_fif(tmp_path, counts):
    raw = make_raw(1e-6 * np.hstack([counts, counts])).crop(5)
    raw.set_annotations(mne.Annotations([2, 3.005], 0, ["EDGE boundary", "BAD boundary"]))
    raw.save(tmp_path / "a_raw.fif.gz")
    check(tmp_path / "a_raw.fif.gz", counts)
    mne.EvokedArray(counts, raw.info).save(tmp_path / "a-ave.fif")
    with pytest.raises(ValueError, match="neither a continuous recording nor epochs"):
        open_binary(tmp_path / "a-ave.fif")


def test_persyst(tmp_path, counts, capsys):
    (tmp_path / "a.LAY").write_text(
        "[FileInfo]\nFile=C:\\eeg\\old.dat\nFileType=Interleaved\nSamplingRate=100\n"
        "HeaderLength=0\nCalibration=0.5\nWaveformCount=3\nDataType=0\n[Patient]\nBirthDate=//\n"
        "Sex=\nHand=\nID=0\nTestDate=01/02/2020\nTestTime=10:00:00\n[ChannelMap]\nFz=1\nCz=2\nPz=3\n"
        "[SampleTimes]\n0=36000\n100=36001.002\n200=36010\n301=36020\n[Comments]\n1,0.5,0,1,a, b\n"
    )
    counts.T.astype("<i2").tofile(tmp_path / "old.dat")
    raw = check(tmp_path / "old.dat", counts / 2)
    assert (raw.ch_names, raw.annotations.description[0]) == (SITES, "a, b")
    assert not capsys.readouterr().out
    text = (tmp_path / "a.LAY").read_text().replace("C:\\eeg\\", "")
    (tmp_path / "peer.lay").write_text(text)
    peer = mne.io.read_raw_persyst(tmp_path / "peer.lay")
    assert_allclose(raw.get_data(), peer.get_data())
    assert raw.info["meas_date"] == peer.info["meas_date"]


@pytest.mark.parametrize("stated", [500, 0, 77])
@pytest.mark.parametrize("width", [2, 4])
def test_neuroscan(tmp_path, counts, width, stated):
    start = 900 + 75 * 3
    head = bytearray(b"Version 3.0".ljust(start, b"\x00"))
    struct.pack_into("<H4xH", head, 370, 3, 100)
    struct.pack_into("<i", head, 864, stated)
    struct.pack_into("<i", head, 886, start + counts.size * width)
    for k, site in enumerate(SITES):
        struct.pack_into("<10s9xff", head, 900 + 75 * k, site.encode(), k + 1.0, k * k + 1.0)
        struct.pack_into("<f8xf", head, 900 + 75 * k + 59, 204.8, 1.0)
    marks = [(5, 0, 50), (0, 0xE0, 200), (0, 0xB0, 301)]
    events = b"".join(struct.pack("<HxBi11x", *mark, start + 3 * width * at) for *mark, at in marks)
    table = struct.pack("<Bii", 2, len(events), 0) + events
    (tmp_path / "a.CNT").write_bytes(head + counts.T.astype(f"<i{width}").tobytes() + table)
    check(tmp_path / "a.CNT", counts)


@pytest.mark.parametrize(("version", "bits", "span"), [(2, 12, 4096), (4, 0, 0)])
def test_egi(tmp_path, counts, version, bits, span):
    head = struct.pack(">i6hi5hih", version, 2020, 1, 2, 3, 4, 5, 0, 100, 3, 1, bits, span, 500, 2)
    events = np.zeros((2, 500))
    events[0, [0, *DISCONTINUITIES]] = events[1, 40] = 1
    samples = np.vstack([counts, events]).T.astype(">i2" if version == 2 else ">f4")
    (tmp_path / "a.raw").write_bytes(head + b"epocDIN1" + samples.tobytes())
    assert check(tmp_path / "a.raw", counts).get_channel_types()[3:] == ["stim", "stim"]


def test_nihon_kohden(tmp_path, counts):
    content = bytearray(6143)
    content[:16] = content[129:145] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", content, 145, 1, 1024)
    content[1024 + 17], content[6142] = 2, 1
    for k, block in enumerate(np.split(counts, [200], axis=1)):
        struct.pack_into("<I", content, 1024 + 18 + 20 * k, len(content))
        content += struct.pack("<26xHI6xB", 100, block.shape[1] // 10, 3)
        content += b"".join(struct.pack("<B9x", site) for site in range(3))
        content += (block[[0, 1, 2, 0]].T + 32768).astype("<u2").tobytes()
    (tmp_path / "a.eeg").write_bytes(content)
    (tmp_path / "a.21e").write_text("[ELECTRODE]\n")
    check(tmp_path / "a.21e", (counts + 32768) * 6399.902 / 65535 - 3200, [200])


def test_gdf(tmp_path, counts):
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2020010203040500"
    head += struct.pack("<q44xqIII", 1024, 5, 1, 1, 3)
    head += b"".join(site.encode().ljust(16) for site in SITES) + b" " * 240
    head += b"".join(unit.ljust(8) for unit in (b"uV", b"mV", b"nV"))
    head += struct.pack("<6d6q", -1e3, -1, -1e6, 1e3, 1, 1e6, *[-1000] * 3, *[1000] * 3)
    head += b" " * 240 + struct.pack("<6i96x", 100, 100, 100, 3, 3, 3)
    records = counts.reshape(3, 5, 100).transpose(1, 0, 2).astype("<i2").tobytes()
    events = struct.pack("<BHxI2I2H", 1, 100, 2, 201, 302, 0x7FFE, 0x7FFE)
    (tmp_path / "a.GDF").write_bytes(head + records + events)
    check(tmp_path / "a.GDF", counts)


def test_nicolet(tmp_path, counts):
    (tmp_path / "a.HEAD").write_text(
        "elec_names=[Fz,Cz,Pz]\nstart_ts=2020-01-02 03:04:05.000\nnum_samples=500\n"
        "sample_freq=100\nconversion_factor=1.0\nnum_channels=3\n"
    )
    counts.T.astype("<i2").tofile(tmp_path / "a.data")
    check(tmp_path / "a.HEAD", counts, [])


@pytest.mark.parametrize("name", ["a.xyz", "a.dat", "a.eeg", "a.cnt", "a.raw", "a.edf"])
def test_an_unknown_format_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(b"SR_RESEARCH" * 100)
    with pytest.raises(ValueError, match=r"format is unknown.*reads EDF") as caught:
        open_binary(tmp_path / name)
    assert "damaged" not in str(caught.value)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(300))
    with pytest.raises(ValueError, match=r"pip install -U antio$"):
        open_binary(tmp_path / "a.cnt")


@pytest.mark.parametrize(("unit", "form"), [("uV", "FLOAT"), ("mV", "ASCII")])
def test_curry(tmp_path, counts, unit, form):
    pytest.importorskip("curryreader")

    def listing(name, lines):
        return f"\n{name} START\n{name} END\n{name} START_LIST\n{lines}\n{name} END_LIST\n"

    start = ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")
    (tmp_path / "a.CDT.DPA").write_text(
        "NumSamples = 500\nNumChannels = 3\nNumTrials = 1\nSampleFreqHz = 100\n"
        f"SampleTimeUsec = 10000\nDataFormat = {form}\nDataByteOrder = INTEL\nAmplifierInfo = x\n"
        + "".join(f"Start{part} = 1\n" for part in start)
        + f"DEVICE_PARAMETERS START\nDataUnit = {unit}\nNumChanThisGroup = 3\n"
        + "DEVICE_PARAMETERS END\n"
        + listing("LABELS", "\n".join(SITES))
        + listing("SENSORS", "0 -60 60\n0 0 90\n0 60 60")
        + listing("IMPEDANCE_VALUES", "1 1 1")
    )
    if form == "ASCII":
        np.savetxt(tmp_path / "a.CDT", counts.T / 1000)
    else:
        counts.T.astype("<f4").tofile(tmp_path / "a.CDT")
    check(tmp_path / "a.CDT.DPA", counts, [])


def test_mff(tmp_path, counts):
    mffpy = pytest.importorskip("mffpy")
    from mffpy.bin_writer import BinWriter

    signal, writer = BinWriter(100), mffpy.Writer(str(tmp_path / "a.mff"))
    rows = np.resize(counts, (257, 500)).astype("f4")
    signal.add_block(rows[:, :201].copy())
    signal.add_block(rows[:, 201:].copy(), offset_us=1_000_000)
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 2, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 256 1.0")
    writer.addbin(signal)
    writer.write()
    raw = open_binary(tmp_path / "a.mff/signal1.bin")
    kept = raw.get_data([0, 1, 2], reject_by_annotation="omit")
    assert_allclose(1e6 * kept, counts, atol=1e-4)
    assert raw.n_times == 600
