"""pandas input keeps its index through every step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

import skfc
from tests.helpers import make_raw, mixed_noise

EDGES, NETWORKS = skfc.ConnectivityEstimator(output="edges"), skfc.ConnectivityEstimator()
CHAINS = [
    [EDGES],
    [skfc.RdFCPattern()],
    [skfc.WaveletCleaner(), skfc.Windower(2), EDGES],
    [skfc.Segmenter(), NETWORKS, skfc.GraphFeatureExtractor("strength")],
    [skfc.ConnectivityEstimator("covariance"), skfc.TangentFeatures()],
]
RAWS = [make_raw(signal) for signal in mixed_noise(0, n_times=1000)]


@pytest.fixture
def frame():
    return pd.DataFrame({"age": [1.0, 2, 3], "eeg": np.fromiter(RAWS, object)}, [7, 3, 5])


@pytest.mark.parametrize("column", ["eeg", ["eeg"]])
@pytest.mark.parametrize("steps", CHAINS, ids=lambda steps: type(steps[-1]).__name__)
def test_covariates_join_by_index(frame, steps, column):
    eeg = clone(make_pipeline(*steps))
    both = ColumnTransformer([("eeg", eeg, column), ("age", "passthrough", ["age"])])
    expected = np.column_stack([eeg.fit_transform(RAWS), frame.age])
    assert_allclose(both.fit_transform(frame), expected)
    for table in both.set_output(transform="pandas").fit_transform(frame), both.transform(frame):
        assert list(table.index) == [7, 3, 5]
        assert_allclose(table, expected)


def test_a_cache_keeps_indexes_apart(frame, tmp_path):
    steps = NETWORKS, skfc.GraphFeatureExtractor("strength"), "passthrough"
    pipeline = clone(make_pipeline(*steps, memory=str(tmp_path))).set_output(transform="pandas")
    for index in ([7, 3, 5], [1, 2, 3], [7, 3, 5]):
        assert list(pipeline.fit_transform(frame.eeg.set_axis(index)).index) == index


def test_a_column_of_networks(frame):
    networks = clone(NETWORKS).fit_transform(RAWS)
    step = skfc.GraphFeatureExtractor("strength").set_output(transform="pandas")
    table = step.fit_transform(frame.assign(eeg=np.fromiter(networks, object))[["eeg"]])
    pd.testing.assert_frame_equal(table, step.fit_transform(networks).set_axis(frame.index))


@pytest.mark.parametrize("steps", CHAINS[::2])
def test_polars_output(frame, steps):
    polars = pytest.importorskip("polars")
    pipeline = clone(make_pipeline(*steps))
    expected = pipeline.fit_transform(RAWS)
    table = pipeline.set_output(transform="polars").fit_transform(frame.eeg)
    assert isinstance(table, polars.DataFrame)
    assert_allclose(table.to_numpy(), expected)


def test_several_columns_are_refused(frame):
    with pytest.raises(ValueError, match="the one that holds the recordings"):
        clone(EDGES).fit(frame)
