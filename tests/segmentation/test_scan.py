import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfc import Segmenter, read_study
from skfc.datasets import simulate_network_changes
from skfc.segmentation import boundary_metrics
from skfc.segmentation._scan_statistic import CusumStatistic, block_correlations, candidate_splits
from skfc.signals import band_pass
from tests.segmentation.splices import phase_randomised, splices


def scan(signal, sfreq=100, **options):
    return Segmenter(sfreq=sfreq, **options).fit(signal).boundaries_


def test_kernels_equal_plain_numpy(rng):
    signal = rng.normal(size=(20, 1510)) + 1e3
    correlations = block_correlations(signal, 50)
    blocks = np.split(signal[:, :1500], 30, axis=1)
    assert_allclose(
        correlations, [np.corrcoef(b)[np.triu_indices(20, 1)] for b in blocks], atol=1e-6
    )
    statistic = CusumStatistic(correlations, [0, 30])
    splits, order = candidate_splits(0, 30, 4), rng.permutation(30)
    z, expected = statistic.standardised[order], []
    for a, m, b in splits:
        squares = (z[a:m].mean(axis=0) - z[m:b].mean(axis=0)) ** 2 / (1 / (m - a) + 1 / (b - m))
        expected.append(np.maximum(squares - statistic.floor, 0).sum())
    assert max(expected) > 1
    assert_allclose(statistic.evidence(splits, order), expected, atol=1e-3)


@pytest.mark.parametrize("scenario", ["community", "hub"])
def test_weak_changes_are_found(scenario):
    runs = [simulate_network_changes(scenario, 0.2, random_state=seed) for seed in range(100)]
    metrics = [boundary_metrics(scan(raw), truth) for raw, truth, _ in runs]
    assert np.mean([run["success_rate"] for run in metrics]) >= 0.9
    assert np.mean([run["failure_rate"] for run in metrics]) <= 0.1


@pytest.mark.parametrize("kind", ["white", "narrow band", "heavy tails"])
def test_alpha_bounds_false_alarms(kind, rng):
    signals = rng.standard_t(2 if kind == "heavy tails" else 1000, size=(150, 6, 2000))
    signals = band_pass(signals, (9, 11), 100) if kind == "narrow band" else signals
    assert np.mean([len(scan(signal)) > 0 for signal in signals]) <= 0.1


def test_p_values_and_changed_links():
    raw, _, networks = simulate_network_changes(k_s=1)
    fitted = Segmenter().fit(raw)
    assert fitted.p_values_.shape == (2,)
    assert ((fitted.p_values_ > 0) & (fitted.p_values_ <= 0.05)).all()
    for (_, links), sign in zip(fitted.changed_links_.groupby("boundary"), (1, -1), strict=True):
        top = links.iloc[0]
        i, j = raw.ch_names.index(top.channel_1), raw.ch_names.index(top.channel_2)
        assert 10 <= i < j < 14
        assert top.change == pytest.approx(sign * (networks[1] - networks[0])[i, j], abs=0.1)


def test_band_confines_the_search(rng):
    signal = rng.normal(size=(6, 6000))
    signal[1, 3000:] += band_pass(signal[0] - signal[1], (30, 45), 100)[3000:]
    assert_allclose(scan(signal, band=(30, 45)), [30], atol=1)
    assert not len(scan(signal, band=(4, 13)))


@pytest.mark.parametrize("band", [None, (1, 40)])
def test_stationary_copies_of_real_recordings_stay_whole(data, band, rng):
    split = []
    for name in ("eyes", "arithmetic", "schizophrenia", "neonatal"):
        study = read_study(data / name, duration=30)
        for raw in study.recordings[:30]:
            signal = raw.get_data()
            signal = mne.filter.filter_data(signal, study.sfreq, *band) if band else signal
            split.append(len(scan(phase_randomised(signal, rng), study.sfreq)) > 0)
    assert np.mean(split) <= 0.1


@pytest.mark.parametrize("name", ["eyes", "arithmetic"])
def test_splices_of_real_states_are_found(data, name):
    study = read_study(data / name)
    found = [scan(signal, study.sfreq) for signal in splices(study)]
    assert np.mean([boundary_metrics(times, [20, 40])["success_rate"] for times in found]) >= 0.9
