import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfc import read_recording, read_study
from skfc.io._channels import eeg_names
from tests.helpers import make_raw, save_study


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("Fc5.,Fcz.,Cz..,Fp1.", "FC5,FCz,Cz,Fp1"),
        ("EEG T3-REF,EEG T6-LE,EEG A2-A1,EEG A1-Ref,ECG EKG,Resp Effort,POL X1", "T7,P8"),
        ("FP1-F7,F7-T3,T8-P8-0,T8-P8-1,--0,ECG", "Fp1-F7,F7-T7,T8-P8"),
        ("A1,A2,A3,T3,EXG1,Status", "A1,A2,A3,T3"),
        ("1,2,E3,EEG 004,EMGleft", "1,2,E3,EEG 004"),
        ("AF3,P,O1,class,eyeDetection", "AF3,P,O1"),
        ("C3,C4,M1,M2,L Leg,Kanal,SUM,NASAL PRES,Light,X1,X2,X3,X4", "C3,C4"),
        ("Fz,Cz,G1,G2,G3,G4,G5,Sensor", "Fz,Cz,G1,G2,G3,G4,G5"),
        ("T2,T3,M1,M2,M3", "T2,T3,M1,M2,M3"),
        ("C3-A2,C4-A1,T3,T7", "C3,C4,T3,T7"),
    ],
)
def test_standard_names(labels, expected):
    assert list(eeg_names(labels.split(",")).values()) == expected.split(",")


def test_read_recording_lists_what_it_leaves_out(tmp_path, rng):
    signal = rng.normal(size=(4, 200))
    path = tmp_path / "one_raw.fif"
    make_raw(signal, names=["EEG T3", "ECG", "cz", "O1"]).save(path, fmt="double")
    raw = read_recording(path)
    assert raw.ch_names == ["T7", "Cz", "O1"]
    assert "left out: ECG" in raw.info["description"]
    assert_array_equal(read_recording(path, channels=["O1", "t3"]).get_data(), signal[[3, 0]])
    with pytest.raises(ValueError, match=r"one_raw\.fif.*100 Hz"):
        read_recording(path, sfreq=250)
    with pytest.raises(ValueError, match="'Pz' is not among"):
        read_recording(path, channels=["Pz"])


def test_a_messy_study_equals_a_clean_one(tmp_path, study):
    clean = [raw.copy().filter(None, 40) for raw in study.recordings[:4]]
    messy = [raw.copy() for raw in clean]
    messy[0].reorder_channels(messy[0].ch_names[::-1])
    messy[1].rename_channels(lambda name: f"EEG {name.upper().replace('T7', 'T3')}-REF")
    messy[2].drop_channels("Fp1").info["bads"] = ["O2"]
    messy[3].resample(256).set_annotations(mne.Annotations(1, 2, "BAD"))
    for raw in clean:
        raw.drop_channels(["Fp1", "O2"])
    rows = study.labels[:4], study.subjects[:4]
    expected = read_study(save_study(tmp_path / "clean", clean, *rows))
    with (
        pytest.warns(UserWarning, match="Channel (Fp1|O2) is left out"),
        pytest.warns(UserWarning, match="Resampled"),
    ):
        result = read_study(save_study(tmp_path / "messy", messy, *rows))
    assert result.channels == expected.channels
    assert not any(raw.preload for raw in result.recordings)
    for ours, theirs in zip(result.recordings, expected.recordings, strict=True):
        # The signal is about 1e-5, and resampling rings a little at the ends of each span.
        assert_allclose(*(raw.get_data(start=420, stop=1500) for raw in (ours, theirs)), atol=5e-8)
    assert result.recordings[3].annotations.onset.tolist() == [1]
    said = " ".join(result.notes)
    assert all(word in said for word in ("Fp1", "O2", "r3_raw.fif (256 Hz)", "channel orders"))


@pytest.mark.parametrize(
    ("name", "n_recordings", "n_subjects", "n_channels", "sfreq"),
    [
        ("eyes", 12, 6, 64, 160),
        ("arithmetic", 36, 18, 19, 500),
        ("schizophrenia", 84, 84, 16, 128),
        ("neonatal", 48, 48, 19, 256),
    ],
)
def test_shared_studies(data, name, n_recordings, n_subjects, n_channels, sfreq):
    study = read_study(data / name / "labels.csv")
    assert (len(study.recordings), len(set(study.subjects))) == (n_recordings, n_subjects)
    assert (len(study.channels), study.sfreq) == (n_channels, sfreq)


def test_neonatal_channels_are_matched_across_orders(data):
    study = read_study(data / "neonatal")
    for file, raw in zip(study.files, study.recordings, strict=True):
        original = mne.io.read_raw(data / "neonatal" / file)
        index = [label.upper() for label in original.ch_names].index("EEG T5-REF")
        assert np.array_equal(raw.get_data("P7"), original.get_data(index))
