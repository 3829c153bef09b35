"""`skfc networks` gives recordings of unequal length links that can be compared."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skfc
from tests.helpers import run_cli, save_study

SFREQ = 128
INFO = mne.create_info(
    ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "T7", "T8"], SFREQ, "eeg"
)
PAIRS = np.triu_indices(12, 1)


def noise(seconds, seed):
    return 1e-5 * np.random.default_rng(seed).normal(size=(12, round(seconds * SFREQ)))


def as_raw(signal):
    return mne.io.RawArray(signal, INFO)


def with_bursts(seed):
    signal = noise(60, seed)
    for second in (7, 15, 24, 33, 42, 49, 55):
        signal[:, second * SFREQ : second * SFREQ + SFREQ // 2] *= 30
    return as_raw(signal)


def with_marks(seed):
    return as_raw(noise(60, seed)).set_annotations(mne.Annotations([9, 14, 30, 41], 1, "BAD"))


def with_lost_packets(seed):
    signal = noise(60, seed) + 3e-4
    for second in range(5, 60, 9):
        signal[:, second * SFREQ : second * SFREQ + 6] = 0
    return as_raw(signal)


SECOND_CLASS = {
    "lost packets": with_lost_packets,
    "shorter": lambda seed: as_raw(noise(20, seed)),
    "padded": lambda seed: as_raw(np.pad(noise(20, seed), [(0, 0), (0, 40 * SFREQ)])),
    "marked": with_marks,
    "bursts": with_bursts,
}


def table_of(folder, raws):
    subjects = range(len(raws))
    return save_study(folder, raws, ["ab"[2 * k // len(raws)] for k in subjects], subjects)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    first = [as_raw(noise(60, seed)) for seed in range(4)]
    return {
        name: table_of(tmp_path_factory.mktemp(name), [*first, *map(make, range(4, 8))])
        for name, make in SECOND_CLASS.items()
    }


def run(table, *options):
    out = table.with_name("n.npz")
    result = run_cli("networks", table, "--out", out, "--jobs", 1, *options)
    assert result.exit_code == 0, result.stderr
    with np.load(out) as file:
        return dict(file), result.stderr


@pytest.mark.parametrize("difference", SECOND_CLASS)
@pytest.mark.parametrize("options", ["wpli", "imcoh", "plv --over segments"])
def test_noise_has_the_same_links_in_both_classes(tables, difference, options):
    cleaning = ["--clean"] * (difference == "bursts")
    found, said = run(
        tables[difference], "--bands", "alpha,beta", "--method", *options.split(), *cleaning
    )
    first, second = np.abs(found["networks"][..., *PAIRS]).reshape(2, -1).mean(axis=1)
    assert second / first == pytest.approx(1, abs=0.1)
    assert f"indows of {found['window']:g} s" in said
    assert "Warning" not in said


def test_no_window_holds_a_damped_burst(tmp_path):
    raw = with_bursts(0)
    notes = skfc.Cleaner().fit_transform(raw).annotations
    assert set(notes.description) == {"BAD_burst", "damped_burst"}
    good = np.r_[notes.onset, 60] - np.r_[0, notes.onset + notes.duration]
    table = table_of(tmp_path, [as_raw(noise(60, 1)), raw])
    found, _ = run(table, "--clean", "--window", 2, "--bands", "beta")
    assert list(found["n_windows"]) == [30, (good // 2).sum()]


def test_the_file_says_how_to_get_the_same_in_python(tables):
    recordings = skfc.read_study(tables["shorter"]).recordings
    found, _ = run(tables["shorter"])
    assert (found["window"], list(found["n_windows"])) == (10, [2] * 8)
    steps = skfc.Windower(10, max_windows=2), skfc.ConnectivityEstimator("plv", bands="auto")
    assert_allclose(found["networks"], make_pipeline(*steps).fit_transform(recordings))


def test_nearly_equal_recordings_are_one_window_each(tmp_path):
    found, _ = run(table_of(tmp_path, [as_raw(noise(seconds, 0)) for seconds in (30, 31)]))
    assert (found["window"], list(found["n_windows"])) == (30, [1, 1])


def test_the_user_chooses_the_count(tables):
    table = tables["shorter"]
    found, said = run(table, "--window", 4)
    assert list(found["n_windows"]) == [15] * 4 + [5] * 4 and "5 (r4_raw.fif) to 15 windows" in said
    found, said = run(table, "--window", 4, "--n-windows", "equal")
    assert set(found["n_windows"]) == {5} and "r4_raw.fif" in said and "50% of" in said
    assert set(run(table, "--window", 4, "--n-windows", 2)[0]["n_windows"]) == {2}
    assert set(run(table, "--n-windows", 4)[0]["n_windows"]) == {4}
    for options in "--over segments --n-windows all", "--method correlation --window 4":
        assert "biased upwards with fewer" in run(table, *options.split())[1]
    assert run(table, "--over", "segments", "--window", 4)[1].count("biased upwards") == 1


def test_a_short_clip_shortens_the_windows_and_drops_no_recording(tmp_path):
    table = table_of(tmp_path, [as_raw(noise(seconds, 0)) for seconds in (30, 2.5)])
    found, said = run(table)
    assert (found["window"], list(found["n_windows"])) == (2.5, [12, 1])
    assert "Warning: The recordings give from 1 (r1_raw.fif) to 12" in said
    found, _ = run(table, "--over", "segments")
    assert (found["window"], found["bandwidth"], found["bands"][0]) == (1, 2, "theta")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--window 4 --n-windows 6", "r4_raw.fif is too short"),
        ("--n-windows 0", "number of windows"),
        ("--over segments --n-windows 1", "at least 2"),
        ("--bandwidth 2", "segments"),
        ("--over segments --method granger --bandwidth 2", "no tapers"),
        ("--over segments --bandwidth -1", "--bandwidth"),
    ],
)
def test_mistakes(tables, tmp_path, options, message):
    result = run_cli("networks", tables["shorter"], "--out", tmp_path / "n.npz", *options.split())
    assert result.exit_code == 2
    assert message in result.stderr


def test_an_alpha_link_stays_out_of_theta(tmp_path):
    raws = []
    for seed in range(6):
        signal = noise(60, seed)
        rhythm = skfc.signals.band_pass(noise(60, 10 + seed)[:1], (9, 11), SFREQ)[0]
        signal[:2] += 1e-5 / rhythm.std() * np.stack([rhythm, np.roll(rhythm, 3)])
        raws.append(as_raw(signal))
    options = table_of(tmp_path, raws), "--method", "wpli", "--over", "segments"
    found, said = run(*options)
    theta, alpha = found["networks"].mean(axis=0)[1:3]
    assert theta[0, 1] < theta[2:, 2:].sum() / 90 + 0.06 and alpha[0, 1] > 0.55
    assert (found["window"], found["bandwidth"]) == (2, 1) and "Warning" not in said
    found, said = run(*options, "--bandwidth", 8)
    assert found["networks"].mean(axis=0)[1, 0, 1] > 0.5
    assert said.count("wider than the band") == 1
