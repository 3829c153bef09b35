import warnings
from contextlib import nullcontext

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

import skfc
from skfc import Cleaner, make_classifier
from skfc.signals import read_cleaning_record
from skfc.signals._cleaning._positions import scalp_positions
from tests.helpers import make_epochs, make_raw

SITES = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]
CZ = SITES.index("Cz")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def potentials(seed=0, seconds=12):
    """A source under each electrode, which spreads to its neighbours."""
    positions, rng = scalp_positions(SITES), np.random.default_rng(seed)
    sources = lfilter([1], [1, -0.95], rng.normal(size=(len(SITES), 128 * seconds)))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    return np.exp(-((distances / 0.08) ** 2)) @ sources


def raw_of(signal, names=SITES, **options):
    return make_raw(signal, 128, names, **options)


def against_cz(seed=0):
    return raw_of(potentials(seed) - potentials(seed)[CZ], first_samp=77)


def warns_of_a_guess(expected=True):
    return pytest.warns(UserWarning, match="seems to be") if expected else nullcontext()


def with_dead(signal, row):
    return raw_of(signal * (np.arange(len(signal)) != row)[:, None])


@pytest.mark.parametrize("reference", ["average", "laplacian", "bipolar", "Cz", "O1", ["Cz", "Pz"]])
@pytest.mark.parametrize("state", ["found", "named", "marked bad", "omitted"])
def test_a_new_reference_is_as_from_the_true_potentials(reference, state):
    truth, raw = (r.set_montage("colin27_1005") for r in (raw_of(potentials()), against_cz()))
    if state == "marked bad":
        raw.info["bads"] = ["Cz"]
    if state == "omitted":
        raw.drop_channels("Cz")
    cleaner = Cleaner(reference=reference, recording_reference=None if state == "found" else "Cz")
    with warns_of_a_guess(state == "found" and "Cz" not in reference):
        cleaned = cleaner.fit_transform(raw)
    expected = Cleaner(reference=reference).fit_transform(truth)
    assert cleaned.ch_names == cleaner.get_feature_names_out().tolist()
    assert sorted(cleaned.ch_names) == sorted(expected.ch_names)
    assert_allclose(cleaned.get_data(expected.ch_names), expected.get_data(), atol=1e-2, rtol=1e-5)
    record = read_cleaning_record(cleaned)
    assert (record.recording_reference, record.bad_channels) == ("Cz", [])


def test_an_omitted_reference_comes_back_in_its_place():
    raw = against_cz().set_montage("colin27_1005")
    raw.annotations.append(raw.first_time + 1, 1, "note")
    cleaned = Cleaner(recording_reference="Cz").fit_transform(raw.copy().drop_channels("Cz"))
    assert cleaned.ch_names[-1] == "Cz" and not cleaned.get_data("Cz").any()
    assert_allclose(cleaned.info["chs"][-1]["loc"][:3], raw.info["chs"][CZ]["loc"][:3], atol=1e-6)
    assert_allclose(cleaned.annotations.onset, raw.annotations.onset)


def test_epochs_get_the_omitted_reference_too():
    signal = np.stack(np.split(potentials(), 3, axis=1))
    epochs = make_epochs(signal - signal[:, [CZ]], 128, SITES).drop_channels("Cz")
    cleaned = Cleaner(reference="average", recording_reference="Cz").fit_transform(epochs)
    assert_allclose(cleaned[:, -1], signal[:, CZ] - signal.mean(axis=1), atol=1e-9)


def test_a_found_reference_that_stays_flat_is_warned_of():
    with pytest.warns(UserWarning, match="Cz is the recording's reference and stays flat"):
        cleaned = Cleaner().fit_transform(against_cz())
    assert_array_equal(cleaned.get_data(), against_cz().get_data())


@pytest.mark.parametrize("row", [0, CZ, 13])
def test_a_dead_electrode_under_the_average_reference_is_interpolated(row):
    signal = potentials() - potentials().mean(axis=0)
    cleaned = Cleaner().fit_transform(with_dead(signal, row))
    assert read_cleaning_record(cleaned).bad_channels == [SITES[row]]
    assert np.corrcoef(cleaned.get_data(row), signal[row])[0, 1] > 0.7


@pytest.mark.parametrize("named", [None, "Cz"])
def test_a_dead_electrode_beside_a_flat_reference_is_interpolated(named):
    cleaner = Cleaner(reference="average", recording_reference=named)
    with warns_of_a_guess(not named):
        record = read_cleaning_record(cleaner.fit_transform(with_dead(against_cz().get_data(), 17)))
    assert (record.recording_reference, record.bad_channels) == ("Cz", ["O1"])


@pytest.mark.parametrize("fault", ["at a rail", "flat half the time"])
def test_only_a_channel_of_zeros_can_be_the_reference(fault):
    signal = against_cz().get_data()
    if fault == "at a rail":
        signal[CZ] = 1e4
    else:
        signal[CZ, :768] = signal[CZ - 1, :768] / 2
    assert Cleaner().report(raw_of(signal))["bad_channels"][0] == ["Cz"]


@pytest.mark.parametrize("bad_channels", ["interpolate", None])
def test_a_dead_electrode_as_the_new_reference_is_warned_of(bad_channels):
    raw = with_dead(potentials() - potentials().mean(axis=0), CZ)
    with pytest.warns(UserWarning, match="new reference holds a bad channel, Cz"):
        Cleaner(reference="Cz", bad_channels=bad_channels).fit_transform(raw)


def test_without_positions_it_says_that_it_cannot_tell():
    signal = against_cz().get_data()
    with pytest.warns(UserWarning, match="ch9.*taken for the reference.*recording_reference"):
        cleaned = Cleaner(reference="ch9", sfreq=128).fit_transform(signal)
    assert_allclose(cleaned, np.delete(signal, CZ, axis=0))
    with warnings.catch_warnings(action="ignore"):
        row = Cleaner(sfreq=128).report(signal).iloc[0]
    assert row["bad_channels"] == ["ch9"] and "recording_reference" in row["not_done"]


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("C3", "Sample 0.*not flat"),
        ("FCz", "sum to zero"),
        ("average", "name of one electrode"),
        ("A1,A2", "name of one electrode"),
        (["A1"], "name of one electrode"),
    ],
)
def test_a_wrong_recording_reference_is_refused(name, fault):
    with pytest.raises(ValueError, match=fault):
        Cleaner(recording_reference=name).fit_transform(raw_of(potentials() - potentials().mean(0)))


def test_an_unknown_name_is_warned_of():
    with pytest.warns(UserWarning, match="'Czz' is neither a channel nor a 10-05 site"):
        Cleaner(recording_reference="Czz").fit(against_cz())


def test_a_saved_model_adds_the_reference_to_new_recordings(tmp_path):
    whole, y = [against_cz(seed) for seed in range(6)], np.arange(6) % 2
    X, model = [raw.copy().drop_channels("Cz") for raw in whole], make_classifier("fast")
    cleaner = Cleaner(reference="average", recording_reference="Cz")
    model.set_params(splitter=make_pipeline(cleaner, model.splitter)).fit(X, y)
    skfc.save_model(model, tmp_path / "model.skfc")
    loaded = skfc.load_model(tmp_path / "model.skfc")
    assert_allclose(loaded.decision_function(whole), model.decision_function(X))
    assert skfc.timeline(loaded, whole[0]).equals(skfc.timeline(model, X[0]))
    with pytest.warns(UserWarning, match="reference"):
        loaded.predict([raw_of(potentials() - potentials()[0] * 3)])


@pytest.mark.parametrize(("clip", "reference"), [("eeg22.edf", "Cz"), ("eeg37.edf", "Fz")])
def test_a_recorded_reference_is_found(data, clip, reference):
    raw = skfc.read_recording(data / "neonatal" / clip)
    with warns_of_a_guess():
        row = Cleaner(reference="average").report(raw).iloc[0]
    assert (row["recording_reference"], row["bad_channels"]) == (reference, [])


def test_a_current_source_density_stays_one():
    raw = raw_of(potentials()).set_montage("colin27_1005")
    density = mne.preprocessing.compute_current_source_density(raw)
    cleaned = Cleaner(reference="laplacian").fit_transform(density)
    assert_array_equal(cleaned.get_data(), density.get_data())
    assert cleaned.get_channel_types(unique=True) == ["csd"]
    for setting in ("reference", "recording_reference"):
        with pytest.raises(ValueError, match="current source density already"):
            Cleaner(**{setting: "Cz"}).fit(density)
    density.info["bads"] = ["C3"]
    assert not read_cleaning_record(Cleaner().fit_transform(density)).not_done
    with pytest.raises(ValueError, match=r"for scalp EEG.*ecog"):
        Cleaner(reference="laplacian").fit(raw.set_channel_types(dict.fromkeys(SITES, "ecog")))
