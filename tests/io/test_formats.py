import json

import edfio
import mne
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfc import Windower, read_recording, read_study
from tests.helpers import make_epochs, make_raw, run_cli

FORMATS = {
    "MB0400FU.EDF": (19, 200),
    "OpenBCI-RAW-EyesOpen.txt": (8, 250),
    "bv_dig_raw.fif": (64, 5000),
    "chtypes_edf.edf": (25, 200),
    "eeg-eye-state.csv": (14, 128),
    "eeglab_data.set": (30, 128),
    "eeglab_data.fdt": (30, 128),
    "muse_lsl.csv": (4, 256),
    "test.bdf": (16, 256),
    "test_NO.vhdr": (63, 5000),
    "test_NO.eeg": (63, 5000),
    "test_NO.vmrk": (63, 5000),
}


@pytest.mark.parametrize("file", FORMATS)
def test_shared_formats(data, file):
    options = ["--sfreq", 128] if file == "eeg-eye-state.csv" else []
    result = run_cli("segment", data / "formats" / file, "--json", *options)
    summary = json.loads(result.stdout)
    assert (len(summary["channels"]), summary["sfreq"]) == FORMATS[file]
    assert ("too short to split" in result.stderr) == (summary["sfreq"] == 5000)
    assert ("A1" in summary["channels"]) == (file == "test.bdf")


def test_real_text_exports_keep_their_values(data):
    muse = read_recording(data / "formats/muse_lsl.csv")
    assert not muse.annotations
    assert_allclose(1e6 * muse.get_data("AF7")[0], pd.read_csv(data / "formats/muse_lsl.csv").AF7)
    with pytest.warns(UserWarning, match="marked as bad: 4"):
        openbci = read_recording(data / "formats/OpenBCI-RAW-EyesOpen.txt")
    assert openbci.annotations.duration.max() == pytest.approx(9, abs=0.2)
    expected = pd.read_csv(data / "formats/OpenBCI-RAW-EyesOpen.txt", comment="%", header=None)
    kept = 1e6 * openbci.get_data(reject_by_annotation="omit")
    assert_allclose(kept.T, expected.iloc[:, 1:9])


@pytest.mark.parametrize("file", ["a_raw.fif", "a.edf"])
@pytest.mark.parametrize("fraction", [0, 0.01, 0.6, 0.98])
def test_a_truncated_file_is_named(tmp_path, rng, file, fraction):
    raw, path = make_raw(1e-5 * rng.normal(size=(3, 3000))), tmp_path / file
    raw.save(path) if file.endswith("fif") else raw.export(path)
    path.write_bytes(path.read_bytes()[: int(fraction * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"{file}: .*truncated"):
        read_recording(path)


def test_an_edf_keeps_the_sampling_rate_of_its_eeg_and_its_pauses(tmp_path, rng):
    rates = {"FP1-F7": 100, "F7-T3": 100, "ECG": 400}
    signals = [
        edfio.EdfSignal(rng.normal(size=4 * n), n, label=name, physical_dimension="uV")
        for name, n in rates.items()
    ]
    content = edfio.Edf(signals, annotations=[]).to_bytes()
    (tmp_path / "a.edf").write_bytes(
        content.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+9\x14\x14")
    )
    with pytest.warns(UserWarning, match="pauses"):
        raw = read_recording(tmp_path / "a.edf")
    assert (raw.ch_names, raw.info["sfreq"]) == (["Fp1-F7", "F7-T7"], 100)
    assert list(raw.annotations.onset) == [3]


@pytest.mark.parametrize("file", ["a-epo.fif", "a.set"])
def test_no_window_crosses_two_epochs(tmp_path, rng, file):
    signals = 1e-5 * rng.normal(size=(4, 3, 250))
    epochs = make_epochs(signals)
    epochs.save(tmp_path / file) if file.endswith("fif") else epochs.export(tmp_path / file)
    assert_allclose(
        Windower(2).fit_transform(read_recording(tmp_path / file)), signals[..., :200], rtol=1e-5
    )


@pytest.mark.parametrize("kind", ["epochs", "text"])
def test_a_study_of_short_epochs_or_of_text(tmp_path, study, kind):
    files = [f"{index}-epo.fif" if kind == "epochs" else f"{index}.csv" for index in range(12)]
    for file, raw in zip(files, study.recordings, strict=True):
        if kind == "epochs":
            mne.make_fixed_length_epochs(raw, 1.0).save(tmp_path / file)
        else:
            raw.to_data_frame().to_csv(tmp_path / file, index=False)
    pd.DataFrame({"file": files, "label": study.labels}).to_csv(tmp_path / "labels.csv")
    opened = read_study(tmp_path, channels=study.channels)
    assert not opened.recordings[0].preload
    assert_allclose(opened.recordings[5].get_data(), study.recordings[5].get_data(), rtol=1e-5)
    assert json.loads(run_cli("evaluate", tmp_path, "--json", "--cv", 3).stdout)["roc_auc"] > 0.8
