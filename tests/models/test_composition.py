"""Looking inside composite estimators, and splitting them for the cache."""

import numpy as np
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from imblearn.under_sampling import RandomUnderSampler
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skfc import Cleaner, ConnectivityEstimator, RecordingClassifier, Windower
from skfc._cache import FeatureCache, split_estimator
from skfc._composition import (
    final_estimator,
    first_step,
    fitted_steps,
    flatten_pipeline,
    last_step,
    prediction_paths,
)
from skfc.models import Cut, SegmentClassifier


def types(steps):
    return [type(step) for step in steps]


def test_a_subclass_of_a_pipeline_is_opened_only_on_request():
    class Subclass(Pipeline):
        pass

    scaler, classifier = StandardScaler(), LogisticRegression()
    inner = Subclass([("scale", scaler), ("skip", "passthrough"), ("classify", classifier)])
    model = Pipeline([("inner", inner)])
    assert flatten_pipeline(model) == [inner]
    assert flatten_pipeline(model, subclasses=True) == [scaler, classifier]
    assert first_step(model) is inner
    assert first_step(model, subclasses=True) is scaler
    assert last_step(model) == ("inner__", inner)
    assert last_step(model, subclasses=True) == ("inner__classify__", classifier)


def test_searches_and_frozen_models_are_unwrapped_and_thresholds_on_request(rng):
    pipeline = make_pipeline(StandardScaler(), FixedThresholdClassifier(LogisticRegression()))
    search = GridSearchCV(pipeline, {"memory": [None]}, cv=2)
    model = FrozenEstimator(search.fit(rng.normal(size=(8, 2)), np.arange(8) % 2))
    scaler, threshold = search.best_estimator_
    assert final_estimator(model) is threshold
    assert fitted_steps(model) == [scaler, threshold]
    assert fitted_steps(model, thresholds=True) == [scaler, threshold.estimator_]


def test_each_branch_has_a_path_without_samplers_or_dropped_members():
    vote = VotingClassifier([("kept", LogisticRegression()), ("dropped", "drop")])
    union = make_union(StandardScaler(), MinMaxScaler())
    pipeline = make_sampling_pipeline(union, RandomUnderSampler(), vote)
    paths = prediction_paths(RecordingClassifier(Windower(), pipeline))
    assert [types(path) for path in paths] == [
        [Cut, StandardScaler, LogisticRegression],
        [Cut, MinMaxScaler, LogisticRegression],
    ]


def test_a_subclass_of_a_recording_classifier_is_not_split():
    class Subclass(RecordingClassifier):
        pass

    pipeline = make_pipeline(ConnectivityEstimator(output="edges"), LogisticRegression())
    transformers, final = split_estimator(RecordingClassifier(Windower(), pipeline))
    assert types([*transformers, final]) == [Cut, ConnectivityEstimator, SegmentClassifier]
    subclass = Subclass(Windower(), pipeline)
    assert split_estimator(subclass) == ([], subclass)


def test_cached_means_come_with_their_durations_and_cleanings(study):
    recordings = [raw.copy() for raw in study.recordings[:3]]
    recordings[1].info["bads"] = [study.channels[2]]
    steps = [Cut(make_pipeline(Cleaner(), Windower(4))), ConnectivityEstimator()]
    computed = FeatureCache(recordings, 0, None, False).recording_means(clone(steps))
    assert computed.cleanings[1].bad_channels == [study.channels[2]]

    cache = FeatureCache(recordings, 0, None, False, keep_means=True)
    assert cache.cached_cleanings(steps) == []
    cache.transform(clone(steps))
    cache.X = None  # so that nothing can be computed again
    cached = cache.recording_means(clone(steps))
    assert_array_equal(cached.means, computed.means)
    assert cached.durations == computed.durations
    assert cached.cleanings == cache.cached_cleanings(steps[:1]) == computed.cleanings
    assert cache.cached_cleanings([Cut(Windower(4))]) == []
