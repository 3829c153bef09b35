"""Learning from segments, answering once a recording."""

from dataclasses import replace
from typing import Any, Self

from sklearn.base import ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._cache import (
    DIVIDERS,
    Division,
    Segments,
    by_recording,
    divide,
    n_rows,
    recording_prefix,
    recordings_of,
)
from .._fitting import as_targets, check_labels, consumes, predicts_numbers
from .._inputs import Base, Layout, as_batch
from .._types import Array, Column, Estimator, Signals
from ._cut import Cut
from ._distribution_shift import Familiar, familiar, warn_if_unfamiliar
from ._matching import cleaners, matched_rows, steps_of
from ._segment_models import SegmentClassifier, SegmentRegressor, has_margins, has_shares


class RecordingModel(Base):
    __metadata_request__fit = {"groups": True, "sample_weight": False}  # noqa: RUF012
    _familiar: Familiar | None = None  # as in pickles of the first release

    def __init__(
        self,
        splitter: Estimator,
        estimator: Estimator,
        *,
        pool: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.splitter = splitter
        self.estimator = estimator
        self.pool = pool
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Signals,
        y: Column,
        groups: Column = None,
        sample_weight: Column = None,
        **params: Any,
    ) -> Self:
        """Fit on a batch of recordings with one label (and subject, and weight) each.

        Each segment has its recording's weight. Weights go to the steps that request them through
        metadata routing, or else to the final model. `params` go to the `fit` of `estimator`.
        """
        recordings, y = recordings_of(X), self._targets(y)
        n_rows(recordings, labels=y, groups=groups, weights=sample_weight)
        estimator = clone(self.estimator)
        fixed, learner = self._parts(
            clone(self.splitter), estimator, bool(params) or sample_weight is not None
        )
        segments = by_recording(fixed, recordings, fit=True, n_jobs=self.n_jobs)
        learner.fit(segments, y, groups, sample_weight, **params)
        self._fixed, self._learner, self.estimator_ = fixed, learner, estimator
        if isinstance(learner, SegmentClassifier):
            self.classes_ = learner.classes_
        self._familiar = familiar(recordings, self._layout())
        return self

    def _targets(self, y: Column) -> Array:
        raise NotImplementedError

    def _parts(self, splitter: Estimator, estimator: Estimator, keep_names: bool) -> Division:
        if hasattr(estimator, "__sklearn_tags__"):
            if is_classifier(estimator) and predicts_numbers(self):
                raise ValueError("The estimator is a classifier. Put it in a RecordingClassifier.")
            if predicts_numbers(estimator) and not predicts_numbers(self):
                raise ValueError("The estimator is a regressor. Put it in a RecordingRegressor.")
        fixed, learner = divide(estimator, keep_names)
        kind = SegmentRegressor if predicts_numbers(self) else SegmentClassifier
        return [Cut(splitter, self.pool), *fixed], kind(learner)

    def _layout(self) -> Layout:
        """That of `fit`. After a fit on arrays, only the splitter knows the rate."""
        cut = self._fixed[0]
        rates = [cut.layout_.sfreq, *(getattr(own, "sfreq", 0) for own in steps_of(cut.splitter))]
        return replace(cut.layout_, sfreq=next(filter(None, rates), None))

    def _segments(self, X: Signals) -> list[Segments]:
        check_is_fitted(self, "estimator_")
        cut = self._fixed[0]
        recordings = recordings_of(matched_rows(X, self._layout()))
        as_batch(recordings, fitted=cut.layout_)
        segments = by_recording(self._fixed, recordings, fit=False, n_jobs=self.n_jobs)
        for index, recording in enumerate(recordings):
            self._warn_if_unfamiliar(recording, recording_prefix(index, recording))
        return segments

    def _warn_if_unfamiliar(self, recording: Signals, prefix: str) -> None:
        cut = self._fixed[0]
        # A channel of zeros that is added as the reference is right only under that reference.
        keeps_reference = all(
            step.reference is None or step.recording_reference is not None
            for step in cleaners(steps_of(cut.splitter))
        )
        warn_if_unfamiliar(self._familiar, recording, self._layout(), keeps_reference, prefix)

    def predict(self, X: Signals) -> Array:
        """One class, or number, for each recording."""
        segments = self._segments(X)
        return self._learner.predict(segments)

    def get_metadata_routing(self) -> MetadataRouter:
        """The requests of `estimator` count, unless this model requests weights itself."""
        own = clone(self)._get_metadata_request()
        if own.score.requests.get("sample_weight") is None and consumes(
            self.estimator, "score", "sample_weight"
        ):
            own.score.add_request(param="sample_weight", alias=True)
        router = MetadataRouter(owner=self).add_self_request(own)
        if own.fit.requests.get("sample_weight"):
            return router
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def __setstate__(self, state: dict[str, Any]) -> None:
        released = {"_front": "_fixed", "_back": "_learner"}
        super().__setstate__({released.get(name, name): own for name, own in state.items()})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class RecordingClassifier(ClassifierMixin, RecordingModel):
    """Learn from the segments of recordings, and answer once for each recording.

    Steps that learn nothing run on one recording at a time, so only the features of a study
    are in memory together. A search inside `estimator` gets folds of whole recordings, or of
    whole subjects if `groups` is passed to `fit`.

    A recording gets the class with the top mean score. A threshold that `estimator` ends in
    applies to that mean; under any other rule of its own, the segments vote.

    A new recording is matched to the fitted model: other channels are dropped, order and spelling
    matched, and a higher rate lowered. One in another unit or reference gets a warning.

    Parameters
    ----------
    splitter : Windower, Segmenter, or a pipeline that ends in one
        Fitted anew on each recording.
    estimator : classifier
        Takes a batch of segments, each with its recording's label.
    pool : bool
        Give `estimator` one row for each recording instead. Its first step, if it is one of
        skfc's, then returns the mean over that recording's segments.
    n_jobs : int, optional
        Recordings read and processed at once, through joblib.

    Attributes
    ----------
    classes_ : array
    estimator_ : classifier
        The fitted copy of `estimator`.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfc import ConnectivityEstimator, Windower, datasets
    >>> study = datasets.simulate_study(n_subjects=4, duration=8)
    >>> links = make_pipeline(ConnectivityEstimator(output="edges"), LogisticRegression())
    >>> model = RecordingClassifier(Windower(2), links).fit(study.recordings, study.labels)
    >>> model.predict_proba(study.recordings).shape
    (4, 2)
    """

    def _targets(self, y: Column) -> Array:
        check_labels(labels := column_or_1d(y))
        return labels

    @available_if(has_shares)
    def predict_proba(self, X: Signals) -> Array:
        """The duration-weighted mean of the segments' probabilities (or votes)."""
        segments = self._segments(X)
        return self._learner.predict_proba(segments)

    @available_if(has_margins)
    def decision_function(self, X: Signals) -> Array:
        """The duration-weighted mean of the segments' margins."""
        segments = self._segments(X)
        return self._learner.decision_function(segments)


class RecordingRegressor(RegressorMixin, RecordingModel):
    """Learn a number from the segments of recordings, and predict their duration-weighted mean.

    Parameters
    ----------
    splitter, pool, n_jobs
        As in `RecordingClassifier`.
    estimator : regressor
        Takes a batch of segments, each with its recording's target.

    Attributes
    ----------
    estimator_ : regressor
        The fitted copy of `estimator`.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfc import ConnectivityEstimator, Windower, datasets
    >>> recordings = datasets.simulate_study(n_subjects=4, duration=8).recordings
    >>> links = make_pipeline(ConnectivityEstimator(output="edges"), Ridge())
    >>> model = RecordingRegressor(Windower(2), links).fit(recordings, [21, 64, 30, 58])
    >>> model.predict(recordings).shape
    (4,)
    """

    def _targets(self, y: Column) -> Array:
        return as_targets(y)


def _divide(model: RecordingModel, keep_names: bool) -> Division:
    return model._parts(model.splitter, model.estimator, keep_names)


DIVIDERS.update(dict.fromkeys([RecordingClassifier, RecordingRegressor], _divide))
