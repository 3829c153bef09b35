"""The table of methods gives each length bias correctly, and unequal lengths give a warning."""

import re
import warnings
from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skfc
from skfc import ConnectivityEstimator, Windower
from skfc.connectivity import METHODS, method_names

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
LONG, SHORT = RNG.normal(size=(6, 2400)), RNG.normal(size=(6, 800))
LENGTH = "differ in length.*Windower"


def estimator(method="plv", **settings):
    return ConnectivityEstimator(method, bands=(10, 30), sfreq=100, **settings)


@pytest.mark.parametrize(
    ("method", "over"),
    [(name, over) for over in ("time", "segments") for name in method_names(over)],
)
def test_the_entry_is_what_noise_shows(method, over):
    groups = {"a": [0, 1, 2], "b": [3, 4, 5]} if method in ("mic", "mim") else None
    step = estimator(method, over=over, ch_groups=groups, output="edges")
    X = np.random.default_rng(1).normal(size=(30, 6, 4000))
    long, short = (step.fit_transform(list(X[..., :n_times])) for n_times in (4000, 1000))
    links = [not re.search(r"(ch\d)-\1", name) for name in step.get_feature_names_out()]
    no_lead = 0.5 if method == "dpli" else 0
    long, short = long[:, links] - no_lead, short[:, links] - no_lead
    if METHODS[method].length_bias == "value":
        assert short.min() >= 0 and short.mean() > 1.4 * long.mean()
    else:
        assert abs(short.mean() - long.mean()) < 0.2 * short.std()
        assert np.abs(short).mean() > 1.4 * np.abs(long).mean()


def test_the_manual_gives_each_methods_entry():
    text = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]*) \|.*\| (value|size|none) \|", text, re.MULTILINE)
    stated = {(name, bias) for names, bias in rows for name in re.findall(r"`(\w+)`", names)}
    assert stated == {(name, spec.length_bias) for name, spec in METHODS.items()}


@pytest.mark.parametrize("method", ["wpli", "correlation", np.corrcoef])
def test_unequal_recordings_warn_and_the_remedy_ends_that(method):
    with pytest.warns(UserWarning, match=LENGTH):
        estimator(method).fit_transform([LONG, SHORT])
    make_pipeline(Windower(4, sfreq=100), estimator(method)).fit_transform([LONG, SHORT])
    estimator(method).fit_transform([LONG, LONG[:, 1:]])


def test_rhythm_features_warn_too():
    with pytest.warns(UserWarning, match=LENGTH):
        skfc.connectivity.RhythmFeatures(["alpha"], sfreq=100).fit_transform([LONG, SHORT])


def test_bad_spans_warn_within_one_recording():
    raw = mne.io.RawArray(LONG, mne.create_info(6, 100, "eeg"))
    with pytest.warns(UserWarning, match=LENGTH):
        estimator().fit_transform([raw.set_annotations(mne.Annotations(5, 1, "BAD"))])


def test_a_later_recording_is_compared_with_those_of_fit():
    fitted = estimator().fit([LONG])
    fitted.transform([LONG])
    with pytest.warns(UserWarning, match=LENGTH):
        fitted.transform([SHORT])


def test_evaluate_passes_the_warning_on():
    model = make_pipeline(estimator(output="edges"), LogisticRegression())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        skfc.evaluate(model, [LONG, SHORT] * 4, [0, 1] * 4, groups=range(8), cv=2, n_repeats=1)
    assert any(re.search(LENGTH, str(warning.message)) for warning in caught)


def test_unequal_numbers_of_segments_warn_and_the_remedies_end_that():
    X = [LONG, LONG[:, :1200]]
    with pytest.warns(UserWarning, match="number of segments.*max_windows"):
        estimator(over="segments").fit_transform(X)
    windows = Windower(1, sfreq=100, max_windows=12)
    make_pipeline(windows, estimator(over="segments")).fit_transform(X)
    estimator("ppc", over="segments").fit_transform(X)


def test_a_test_against_surrogates_compares_no_lengths():
    skfc.stats.significant_links(estimator(), [SHORT, SHORT[:, :300]], n_surrogates=50)


def test_max_windows_are_spread_evenly():
    def starts(most):
        return list(Windower(2, sfreq=100, max_windows=most).fit(LONG).segment_times(LONG)[:, 0])

    assert starts(4) == [2, 8, 14, 20]
    assert starts(12) == starts(99) == starts(None) == list(range(0, 24, 2))
    with pytest.raises(ValueError, match="max_windows"):
        starts(0)


def test_smoothing_that_is_wider_than_a_band_warns():
    step = ConnectivityEstimator("ppc", bands=["theta", "beta"], sfreq=100, over="segments")
    with pytest.warns(UserWarning, match="over 8 Hz, which is wider than the band 4-8 Hz"):
        step.fit_transform([LONG])
    step.set_params(bandwidth=4).fit_transform([LONG])
    step.set_params(bandwidth=None, segment_length=2).fit_transform([LONG])


@pytest.mark.parametrize(
    ("method", "over"), [("ppc", "time"), ("ppc", "segments"), ("pdc", "segments")]
)
@pytest.mark.parametrize("gap", [slice(1950, None), slice(1011, 1015)], ids=["padding", "packets"])
def test_flat_stretches_warn(method, over, gap):
    signal = LONG.copy()
    signal[:, gap] = 0
    with pytest.warns(UserWarning) as caught:
        estimator(method, over=over).fit_transform([signal])
    assert any("all channels are constant" in str(warning.message) for warning in caught)
