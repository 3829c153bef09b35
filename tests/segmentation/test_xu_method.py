import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import hilbert

from skfc import ConnectivityEstimator, Segmenter
from skfc._inputs import Layout
from skfc.connectivity import Method, RunningNetworks, method_names
from skfc.datasets import simulate_network_changes
from tests.helpers import mixed_noise
from tests.segmentation import reference

SIGNAL = simulate_network_changes(durations=[12] * 3, sizes=(3, 3, 4)).raw.get_data()


def boundaries(signal=SIGNAL, **options):
    return np.round(100 * Segmenter("window", sfreq=100, **options).fit(signal).boundaries_)


@pytest.mark.parametrize("distance", reference.DISTANCES)
def test_same_boundaries_as_the_reference_implementation(distance):
    expected = reference.segment(SIGNAL, distance, w_d=15, p_kde=0.93)
    options = {"min_comparisons": 15, "kde_comparisons": 10, "threshold": 0.93}
    assert expected
    assert_array_equal(boundaries(distance=distance, **options), expected)


def test_other_windows_and_plv():
    def plv(z):
        return (z / np.abs(z)) @ (z / np.abs(z)).conj().T / z.shape[1]

    z = hilbert(SIGNAL - SIGNAL.mean(axis=1, keepdims=True))
    expected = reference.segment(z, "strength", plv, w_r=310, w_s=150, w_v=40, w_p=7)
    options = {"reference_window": 3.1, "sliding_window": 1.5, "overlap": 0.4, "step": 0.07}
    assert expected
    assert_array_equal(boundaries(connectivity="plv", **options), expected)


@pytest.mark.parametrize("method", method_names())
def test_a_grown_window_equals_one_computed_at_once(method):
    signal, lengths = mixed_noise(0, 1, 4, 900)[0], range(200, 901, 7)
    running = RunningNetworks(Method(method, Layout(4, None, 100), [(8, 30)]), signal)
    grown = np.concatenate(list(running.growing(0, lengths, 4)))
    assert_allclose(grown, [running.windows(np.array([0]), n)[0] for n in lengths], atol=1e-10)
    whole = ConnectivityEstimator(method, bands=(8, 30), sfreq=100).fit_transform([signal])
    assert_allclose(grown[-1], whole[0], atol=1e-10)
    segmenter = Segmenter("window", sfreq=100, connectivity=method)
    if running.method.spec.directed:
        with pytest.raises(ValueError, match="is directed"):
            segmenter.fit(signal)
    else:
        assert len(segmenter.fit(signal).trace_)


def test_growing_reads_each_time_point_once(monkeypatch):
    running = RunningNetworks(Method("plv", Layout(10, None, 100)), SIGNAL)
    stack, read = running._stack, []
    monkeypatch.setattr(running, "_stack", lambda at, n: read.append(len(at) * n) or stack(at, n))
    list(running.growing(0, range(200, 3001, 10), 24))
    assert sum(read) == 3000


def test_callables():
    def strength(graph):
        return {node: weight / 9 for node, weight in nx.degree(graph, weight="weight")}

    expected = boundaries()
    assert len(expected) > 0
    assert_array_equal(boundaries(connectivity=np.corrcoef, distance=strength), expected)


def test_the_trace_holds_each_comparison():
    fitted = Segmenter("window", sfreq=100).fit(SIGNAL)
    first = fitted.trace_.query("reference_start == 0")
    networks = np.abs(np.corrcoef(SIGNAL[:, :200])), np.abs(np.corrcoef(SIGNAL[:, 100:300]))
    assert first.distance[0] == pytest.approx(reference.distance(*networks, "strength"))
    assert first.time[first.distance.idxmax()] == fitted.boundaries_[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": 2}, "overlap=2 s must be shorter than reference_window=2"),
        ({"reference_window": 5, "overlap": 3}, "shorter than sliding_window"),
        ({"step": 0.001}, "step=0.001"),
        ({"band": "delta"}, "reference_window=2 s is too short.*1.5 cycles"),
        ({"threshold": 98.5}, "threshold must be a number above 0 and at most 1"),
        ({"distance": "modularity"}, "Choose from: strength"),
    ],
)
def test_impossible_windows_name_the_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        boundaries(**options)
