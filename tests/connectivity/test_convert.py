"""Networks from other libraries and from tables, and back."""

import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skfc
from skfc.connectivity import as_networks, to_long, to_matrices, to_xarray
from tests.helpers import make_epochs, mixed_noise

mc = pytest.importorskip("mne_connectivity")

NAMES = ["L_Cz", "Fp1-F7", "Cz", "A(1)-B"]
EPOCHS = make_epochs(mixed_noise(0, 9, 4, 200), names=NAMES)
BOTH_WAYS = np.nonzero(~np.eye(4, dtype=bool))
BAND = {"fmin": 8, "fmax": 13, "verbose": "error"}
DIRECTED = np.random.default_rng(0).uniform(0.1, 1, (3, 4, 4)) * (1 - np.eye(4))
SYMMETRIC = DIRECTED + DIRECTED.mT


def spectral(method, epochs=EPOCHS, **options):
    return mc.spectral_connectivity_epochs(epochs, method=method, **BAND | options)


@pytest.mark.parametrize("method", ["coh", "cohy", "imcoh", "dpli", "wpli", "ppc", "psi"])
def test_a_triangle_gives_what_mne_computes_for_both_directions(method):
    def compute(**options):
        if method == "psi":
            return mc.phase_slope_index(EPOCHS, **BAND, **options)
        return spectral(method, faverage=True, **options)

    expected = compute(indices=BOTH_WAYS).get_data()[:, 0]
    for indices in None, np.triu_indices(4, 1), BOTH_WAYS:
        networks = to_matrices(compute(indices=indices))
        assert networks.ch_names == NAMES
        assert_allclose(networks[0, 0][BOTH_WAYS], expected, atol=1e-12)
        assert not np.diagonal(networks[0, 0]).any()


def test_seeds_are_sources():
    signals = np.random.default_rng(0).normal(size=(20, 2, 200))
    signals[:, 0, 2:] += signals[:, 1, :-2]
    epochs = make_epochs(signals)
    result = spectral("gc", epochs, indices=([[0], [1]], [[1], [0]]), gc_n_lags=3, fmax=30)
    network = to_matrices(result)[0].mean(axis=0)
    assert network[1, 0] > 10 * network[0, 1] > 0
    with pytest.warns(UserWarning, match="1 of the 2"):
        one_way = to_matrices(spectral("gc", epochs, indices=([[1]], [[0]]), gc_n_lags=3, fmax=30))
    assert_allclose(one_way[0].mean(axis=0), np.tril(network))


def test_epochs_times_and_lists():
    result = mc.spectral_connectivity_time(
        EPOCHS[:3], np.array([10.0, 20]), "plv", n_cycles=3, verbose="error"
    )
    lower = np.moveaxis(result.get_data("dense"), -1, 1)
    assert_allclose(to_matrices(result), lower + lower.mT)
    assert_allclose(to_matrices([result, result])[1], (lower + lower.mT).mean(axis=0))
    step = skfc.GraphFeatureExtractor("strength").fit(result)
    assert step.get_feature_names_out()[-2] == "20Hz_strength_Cz"
    assert_allclose(step.transform(result), (lower + lower.mT).sum(-1).reshape(3, -1) / 3)
    envelopes = mc.envelope_correlation(EPOCHS.get_data(), verbose="error")
    assert_allclose(to_matrices(envelopes), envelopes.get_data("dense")[..., 0])
    wavelets = spectral("coh", mode="cwt_morlet", cwt_freqs=np.array([9.0, 12]), cwt_n_cycles=3)
    assert_allclose(to_matrices(wavelets)[50, 1, 0, 2], wavelets.get_data("dense")[2, 0, 1, 50])
    with pytest.raises(ValueError, match="200 time points"):
        to_matrices([wavelets])


def test_results_that_cannot_be_interpreted_are_refused():
    unknown = mc.Connectivity(np.tril(DIRECTED[0]).ravel(), 4, method="mine")
    with_bad = EPOCHS.copy()
    with_bad.info["bads"] = ["Cz"]
    for result, message in [
        (unknown, "one direction only"),
        (spectral("mim", indices=([[0, 1]], [[2, 3]])), "groups"),
        (spectral("mim"), "groups"),
        (spectral(["coh", "plv"]), "several methods"),
        (spectral("dpli", with_bad), "channel Cz"),
        (mc.Connectivity(DIRECTED[0].ravel(), 4, method="VAR(1)"), "coefficients"),
    ]:
        with pytest.raises(ValueError, match=message):
            as_networks(result)
    assert to_matrices(unknown, mirror="negative")[0, 0, 1] == -DIRECTED[0, 1, 0]


def test_half_filled_arrays_are_mirrored_and_directed_ones_are_not():
    lower = np.tril(SYMMETRIC)
    gaps = np.where(lower, lower, np.nan)
    for half in lower, lower.mT, gaps, [lower[0], lower[1].T, SYMMETRIC[2]]:
        assert_array_equal(as_networks(half)[0][:, 0], SYMMETRIC)
    assert_array_equal(lower, np.tril(SYMMETRIC))
    one_way = to_matrices(lower, mirror="none")
    for kept in one_way, list(one_way), to_xarray(one_way):
        assert_array_equal(as_networks(kept)[0][:, 0], lower)
    assert_array_equal(as_networks([lower[0], DIRECTED[1]])[0][0, 0], lower[0])
    gaps[0, 2, 1] = np.nan
    with pytest.raises(ValueError, match="links that are NaN"):
        as_networks(gaps)


def test_frames_and_data_arrays_are_read_by_name():
    frames = [pd.DataFrame(matrix, NAMES, NAMES).iloc[:, ::-1] for matrix in DIRECTED]
    array = to_xarray(DIRECTED, NAMES)
    assert array.dims == ("sample", "source", "target")
    for X in frames, array, array.transpose("sample", "target", "source"):
        networks, labels = as_networks(X)
        assert labels.ch_names == tuple(NAMES)
        assert_array_equal(networks[:, 0], DIRECTED)
    banded = array.expand_dims(band=["a", "b", "c"], axis=1)
    assert as_networks(banded)[1].bands == ("a", "b", "c")
    for order in ("band", "sample", ...), (..., "band"):
        with pytest.raises(ValueError, match="transpose"):
            as_networks(banded.transpose(*order))


def test_a_missing_xarray_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        to_xarray(DIRECTED)


def plv_of_mine(signals):
    return signals[:, 1:] @ signals[:, :-1].T


METHODS = ["wpli2_debiased", "partial_correlation", "imcoh", "dpli", "cross_spectrum"]


@pytest.mark.parametrize("bands", [None, "alpha", {"low_beta": (13, 20), "8-13Hz": (8, 13)}])
@pytest.mark.parametrize("method", [*METHODS, plv_of_mine])
def test_edges_go_back_to_matrices(method, bands):
    step = skfc.ConnectivityEstimator(method, bands=bands)
    expected = step.fit_transform(EPOCHS)
    table = step.set_params(output="edges").set_output(transform="pandas").fit_transform(EPOCHS)
    found = to_matrices(table)
    assert found.ch_names == NAMES
    if isinstance(method, str) or bands != "alpha":  # else it may be part of the callable's name
        assert found.labels == expected.labels
    assert_allclose(found, expected, atol=1e-12)
    if isinstance(method, str):
        whole = expected if expected.ndim == 4 else expected[:, np.newaxis]
        long = to_long(whole, method, pd.DataFrame(index=range(len(whole))))
        assert_allclose(to_matrices(long), expected, atol=1e-12)


WORDS = st.from_regex(r"[ABC1 .]{1,2}(\([AB]\))?([-_][ABC]{1,2}){0,2}", fullmatch=True)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(WORDS, min_size=4, max_size=4, unique=True))
def test_any_channel_names_come_back(names):
    step = skfc.ConnectivityEstimator(output="edges").set_output(transform="pandas")
    table = step.fit_transform(make_epochs(mixed_noise(0, 1, 4, 20), names=names))
    assert to_matrices(table).ch_names == names


def test_a_series_of_statistics():
    p = pd.Series({"alpha_dpli_Cz-Pz": 0.01, "alpha_dpli_Fz-Cz": 0.2})
    with pytest.raises(ValueError, match="p-values"):
        to_matrices(p)
    found = to_matrices(p, ["Fz", "Cz", "Pz"], mirror="same", fill=1)
    assert found.tolist() == [[1, 0.2, 1], [0.2, 1, 0.01], [1, 0.01, 1]]
    assert to_matrices(pd.Series({"mine_Fz>Cz": 2.0})).tolist() == [[0, 2], [0, 0]]
    for names, message in [
        (["age", "plv_Fz-Cz"], "age is no name"),
        (["pli_Fz-Cz", "plv_Fz-Cz"], "several methods"),
        (["plv_Fz-Cz", "plv_Fz-Cz"], "twice"),
    ]:
        with pytest.raises(ValueError, match=message):
            to_matrices(pd.Series(1.0, names))
