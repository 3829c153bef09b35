"""Random compositions of estimators, well behaved or not, for signals of 64 Hz."""

import numpy as np
from hypothesis import strategies as st
from imblearn.pipeline import Pipeline as SamplingPipeline
from imblearn.under_sampling import RandomUnderSampler
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import Binarizer, FunctionTransformer, StandardScaler

from skfc import (
    ConnectivityEstimator,
    GraphFeatureExtractor,
    OptunaSearch,
    RecordingClassifier,
    TangentFeatures,
    Windower,
)
from tests.helpers import mixed_noise


def signals(seed, n_rows=27):
    y = np.arange(n_rows) % 3 == 0
    X = mixed_noise(seed, n_rows, 4, 128)
    X[y, 0] += 0.4 * X[y, 1]
    return X, np.where(y, "rare", "common")


class CentredLinks(ConnectivityEstimator):
    """It inherits `fit`, yet mixes rows."""

    def transform(self, X):
        links = super().transform(X)
        return links - links.mean(axis=0)


class LearntLinks(ConnectivityEstimator):
    def fit_transform(self, X, y=None):
        links = super().fit_transform(X, y)
        self.scale_ = links.std(axis=0)
        return links / self.scale_

    def transform(self, X):
        return super().transform(X) / getattr(self, "scale_", 1)


class Contrarian(Pipeline):
    def predict(self, X):
        return self.classes_[super().predict_proba(X).argmin(axis=1)]


class RelabellingRecordings(RecordingClassifier):
    def fit(self, X, y):
        return super().fit(X, y[::-1])


class SquaresInPlace(TransformerMixin, BaseEstimator):
    """It claims to need no fit, as scikit-learn's stateless steps do."""

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        for row in X:
            row *= np.abs(row)
        return X

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def links(kind=ConnectivityEstimator, method="correlation"):
    return kind(method, output="edges")


def piped(*steps, kind=Pipeline):
    return kind([(f"step{index}", clone(step, safe=False)) for index, step in enumerate(steps)])


table_steps = st.sampled_from(
    [
        StandardScaler(copy=False),
        Binarizer(threshold=0.2, copy=False),
        SquaresInPlace(),
        FunctionTransformer(lambda X: X - X.mean(axis=0)),
    ]
)
features = st.recursive(
    st.sampled_from(
        [
            links(),
            links(method="plv"),
            links(CentredLinks),
            links(LearntLinks),
            FrozenEstimator(piped(links(), SelectKBest(k=2)).fit(*signals(99))),
            piped(SquaresInPlace(), links()),
            piped(ConnectivityEstimator("plv"), "passthrough", GraphFeatureExtractor("strength")),
            piped(ConnectivityEstimator("covariance"), TangentFeatures(mean="logeuclid")),
        ]
    ),
    lambda inner: st.one_of(
        st.builds(lambda a, b: FeatureUnion([("a", clone(a)), ("b", clone(b))]), inner, inner),
        st.builds(piped, inner, table_steps),
    ),
    max_leaves=2,
)


def wrappers(inner):
    return st.one_of(
        st.builds(CalibratedClassifierCV, inner, cv=st.just(2)),
        st.builds(FixedThresholdClassifier, inner, threshold=st.sampled_from([0.2, 0.8])),
        st.builds(lambda a, b: VotingClassifier([("a", a), ("b", b)], voting="soft"), inner, inner),
        # Unfitted, it has `predict_proba` only if its final estimator is given.
        st.builds(lambda a: StackingClassifier([("a", a)], LogisticRegression(), cv=2), inner),
        st.builds(lambda a: GridSearchCV(a, {}, cv=2), inner),
    )


table_models = st.recursive(
    st.sampled_from([LogisticRegression(), GaussianNB(var_smoothing=0.1)]), wrappers, max_leaves=2
)
sampler = RandomUnderSampler(random_state=0)
pipelines = st.one_of(
    st.builds(piped, features, table_models),
    st.builds(piped, features, table_steps, table_models),
    st.builds(piped, features, st.just(RidgeClassifier())),
    st.builds(lambda a, b: piped(a, b, kind=Contrarian), features, table_models),
    st.builds(lambda b: piped(links(), sampler, b, kind=SamplingPipeline), table_models),
)
windows = st.sampled_from(
    [Windower(1, sfreq=64), make_pipeline(SquaresInPlace(), Windower(1, sfreq=64))]
)
on_signals = st.one_of(
    pipelines,
    st.builds(RecordingClassifier, windows, pipelines),
    st.builds(RelabellingRecordings, windows, pipelines),
)
models = st.one_of(
    on_signals,
    st.builds(lambda model: FrozenEstimator(clone(model).fit(*signals(98))), on_signals),
    st.builds(lambda model: CalibratedClassifierCV(model, cv=2), on_signals),
    st.builds(lambda model: OptunaSearch(piped(model), {"memory": [None]}, cv=2), on_signals),
)
