"""`explain` says "coupling" for lagged effects, and names the alternatives otherwise."""

import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skfc
from skfc import explain
from skfc._explain._spectra import total_lagged_coherence
from skfc.connectivity import channel_dependence
from skfc.signals import band_pass
from tests.helpers import make_raw, mixed_noise
from tests.test_explain import EDGES, Y, linear, networks, planted

LAGGED = planted(("alpha", 1, 3, 3), lag=2)
# Both classes have the same lagged link, as real EEG has, so a confound can change its measures.
BACKGROUND = planted(("alpha", 1, 3, 3), strength=np.ones(30), lag=2)
IMAGINARY = linear(networks("imcoh", output="edges"))
FAST = skfc.make_classifier("fast", sfreq=100)


def in_class_1(change, X=BACKGROUND):
    X = X.copy()
    X[Y == 1] = change(X[Y == 1])
    return X


def with_source(X):
    source = band_pass(np.random.default_rng(1).normal(size=X[:, :1].shape), "alpha", 100)
    return X + 5 * np.array([[0.5], [1], [0], [-1], [-0.5]]) * source


def with_noise(X):
    return X + 4 * np.random.default_rng(1).normal(size=X.shape)


def smoothed(X):
    return (np.eye(5) + 1) @ X


def interpolated(X, channel=3):
    X = X.copy()
    X[:, channel] = np.delete(X, channel, axis=1).mean(axis=1)
    return X


def average_reference(X):
    return X - X.mean(axis=1, keepdims=True)


def spectra(X):
    return np.asarray(networks("cross_spectrum").fit_transform(X))


@pytest.mark.parametrize("model", [IMAGINARY, FAST])
@pytest.mark.parametrize("change", [with_source, with_noise, smoothed])
def test_a_confound_that_moves_imaginary_coherency_is_not_lagged_coupling(change, model):
    found = explain(model, in_class_1(change), Y, cv=2)
    assert found.stable[:, 1, 3].any()
    assert not found.table.lagged.any()
    assert found.relies_on == "cannot tell"
    for alternative in ("louder source", "volume conduction", "reference", "interpolated", "zero-"):
        assert alternative in found.verdict


def test_a_link_without_lag_is_not_called_coupling():
    found = explain(EDGES, planted(("alpha", 1, 3, 3), lag=0), Y, cv=2)
    assert found.stable[1, 1, 3]
    assert found.relies_on == "cannot tell"
    assert "true zero-lag coupling" in found.verdict


def test_a_louder_pair_of_coupled_sources_is_not_called_coupling():
    quiet = planted(("alpha", 1, 3, 0.7), strength=np.ones(30), lag=2)
    found = explain(IMAGINARY, np.where(Y[:, None, None], BACKGROUND, quiet), Y, cv=3)
    assert found.table.lagged[0]
    assert found.relies_on == "cannot tell"
    assert "so does those channels' power" in found.verdict


def test_lag_must_be_where_the_model_looks():
    X = planted(("alpha", 0, 4, 10), lag=0) + planted(("theta", 1, 3, 2.2), lag=4)
    leads_without_lag = explain(EDGES, X, Y, cv=2)
    assert leads_without_lag.table.query("lagged").feature.tolist() == ["theta ch1-ch3"]
    assert leads_without_lag.relies_on == "cannot tell"
    assert "not at the leading ones, such as alpha ch0-ch4" in leads_without_lag.verdict
    blind = explain(linear(networks(bands=["alpha"], output="edges")), X, Y, cv=2)
    assert (blind.relies_on, blind.table.lagged.any()) == ("cannot tell", False)


def test_lag_and_power_elsewhere_are_both():
    X = in_class_1(lambda X: X * np.array([[0.3], [1], [1], [1], [1]]), LAGGED)
    assert explain(FAST, X, Y, cv=2).relies_on == "both"


def test_pairs_three_classes_and_numbers():
    subjects = np.arange(30) // 2
    gains = np.random.default_rng(1).lognormal(0, 1, (15, 5, 1))[subjects]
    assert explain(EDGES, gains * LAGGED, Y, groups=subjects, cv=3).relies_on == "coupling"
    classes, numbers = np.arange(30) % 3, np.linspace(0, 1, 30)
    for model, y, strength in [
        (EDGES, classes, classes == 2),
        (skfc.make_regressor(sfreq=100), numbers, numbers),
    ]:
        for lag, word in [(2, "coupling"), (0, "cannot tell")]:
            X = planted(("alpha", 1, 3, 6), strength=strength, seconds=20, lag=lag)
            assert explain(model, X, y, cv=3).relies_on == word


def test_rows_of_one_subject_count_once():
    rows = np.repeat(np.arange(6), 10)
    found = explain(EDGES, LAGGED[rows], Y[rows], groups=rows, cv=3)
    assert not found.table.lagged.any()
    assert explain(EDGES, LAGGED[rows], Y[rows], cv=3).table.lagged.any()


def test_signals_without_bands_or_a_sampling_rate():
    model = linear(skfc.ConnectivityEstimator("correlation", output="edges"))
    assert explain(model, planted(("alpha", 1, 3, 3)), Y, cv=2).relies_on == "coupling"


def test_of_given_networks_only_cross_spectra_can_show_lag():
    model = linear(skfc.TangentFeatures(mean="identity"))
    assert explain(model, spectra(LAGGED), Y, cv=2).relies_on == "coupling"
    noisy = spectra(in_class_1(with_noise))
    assert explain(model, noisy, Y, cv=2).relies_on == "cannot tell"
    sizes = np.sqrt(np.diagonal(noisy, axis1=-2, axis2=-1).real)
    coherency = noisy / sizes[..., np.newaxis] / sizes[..., np.newaxis, :]
    for given in (coherency, spectra(in_class_1(with_source)).real):
        found = explain(model, given, Y, cv=2)
        assert found.relies_on == "cannot tell"
        assert "neither signals nor cross-spectra" in found.verdict


@pytest.mark.parametrize(
    "X",
    [
        in_class_1(interpolated),
        in_class_1(lambda X: interpolated(X).round(3)),
        in_class_1(average_reference),
        np.where(Y[:, None, None], interpolated(BACKGROUND), interpolated(BACKGROUND, 0)),
    ],
)
def test_data_that_come_interpolated_in_one_class(X):
    found = explain(FAST, X, Y, cv=2)
    assert found.relies_on == "cannot tell"
    assert "a mix of the other channels, as after interpolation" in found.verdict


@pytest.mark.parametrize("change", [average_reference, lambda X: interpolated(X, 0)])
def test_a_rank_that_all_classes_lack_hides_no_coupling(change):
    assert explain(IMAGINARY, change(LAGGED), Y, cv=2).relies_on == "coupling"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("place", ["pipeline", "splitter", "beforehand"])
def test_a_cleaner_that_interpolates_in_one_class_is_named(place):
    X, cleaner = [make_raw(row) for row in BACKGROUND[:20]], skfc.Cleaner(line_freq=None)
    for raw in X[1::2]:
        raw.apply_function(lambda signal: 0 * signal, picks="Pz")
    model = {
        "pipeline": make_pipeline(cleaner, FAST),
        "splitter": clone(FAST).set_params(splitter=make_pipeline(cleaner, FAST.splitter)),
        "beforehand": FAST,
    }[place]
    found = explain(model, cleaner.fit_transform(X) if model is FAST else X, Y[:20], cv=2)
    assert found.relies_on == "cannot tell"
    assert "Cleaner interpolated" in found.verdict
    assert "Pz" in found.verdict


def test_total_lagged_coherence_is_blind_to_mixing(rng):
    X = mixed_noise(0)
    total = total_lagged_coherence(spectra(X))
    assert (total > 0.1).all()
    mixing = 1e-6 * (np.eye(5) + rng.normal(0, 0.3, (5, 5)))
    assert total_lagged_coherence(spectra(mixing @ X)) == pytest.approx(total)
    assert total_lagged_coherence(spectra(X).real + 0j) == pytest.approx(0 * total)
    # Two references that each lose one dimension hold the same signals.
    to_first = total_lagged_coherence(spectra(X[:, 1:] - X[:, :1]))
    assert total_lagged_coherence(spectra(average_reference(X))) == pytest.approx(to_first)


def test_dependence_is_the_projector_on_the_null_space():
    X = mixed_noise(0) * np.array([[30], [1], [1], [1], [1]])
    assert not channel_dependence(spectra(X)).any()
    assert channel_dependence(spectra(average_reference(mixed_noise(0)))) == pytest.approx(0.2)
    assert channel_dependence(spectra(interpolated(X)))[0] == pytest.approx(
        [0.05, 0.05, 0.05, 0.8, 0.05]
    )


@pytest.mark.parametrize("model", [IMAGINARY, FAST], ids=["whole", "windows"])
def test_less_signal_in_one_class_is_no_evidence_of_lag(model):
    X = list(planted(("alpha", 1, 3, 3), strength=np.ones(30), seconds=30, lag=2))
    for row in np.flatnonzero(Y):
        X[row] = X[row][:, :1000] * np.c_[[1, 1, 1, -1, 1]]
    with warnings.catch_warnings(action="ignore"):
        found = explain(model, X, Y, cv=2)
    assert found.stable[:, 1, 3].any() and not found.table.lagged.any()
    assert found.relies_on == "cannot tell"
    assert "amount of good signal" in found.verdict
