"""Channel names given for arrays."""

import mne
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from skfc import ConnectivityEstimator, GraphFeatureExtractor, RdFCPattern, Windower

NAMES = ["insula-lh", "V1_rh", "Cz"]
X = np.random.default_rng(0).normal(size=(2, 3, 200))


def strengths(**options):
    steps = Windower(1, sfreq=100), ConnectivityEstimator("plv", **options)
    return make_pipeline(*steps, GraphFeatureExtractor(["strength"])).fit(X)


def test_names_reach_graph_features():
    expected = [f"strength_{name}" for name in NAMES]
    assert list(strengths(ch_names=NAMES).get_feature_names_out()) == expected
    assert list(strengths().get_feature_names_out(NAMES)) == expected
    assert list(strengths()[-1].get_feature_names_out(NAMES)) == expected


def test_named_data_are_matched_to_the_given_names():
    step = ConnectivityEstimator(ch_names=NAMES).fit(X)
    epochs = mne.EpochsArray(X[:, ::-1], mne.create_info(NAMES[::-1], 100, "eeg"), verbose="error")
    np.testing.assert_allclose(step.transform(epochs), step.transform(X))
    with pytest.raises(ValueError, match="their own name, Cz"):
        step.fit(epochs)


@pytest.mark.parametrize(
    ("names", "message"),
    [(["a", "b"], "2 names"), ([*"aab"], "more than once"), ("abc", "list of strings")],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(ValueError, match=message):
        ConnectivityEstimator(ch_names=names).fit(X)
    with pytest.raises(ValueError, match=message):
        ConnectivityEstimator().fit(X).get_feature_names_out(names)


def test_names_that_cannot_be_used_are_refused():
    with pytest.raises(ValueError, match="their own name"):
        ConnectivityEstimator(ch_names=NAMES).fit(X).get_feature_names_out([*"abc"])
    with pytest.raises(ValueError, match="names its output in fit"):
        RdFCPattern(sfreq=100).fit(np.tile(X, 10)).get_feature_names_out(NAMES)
