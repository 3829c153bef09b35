"""Classification and regression of whole recordings from their segments.

A fitted model is a chain of three parts: a `Cut`, which splits a recording into segments; the
stateless transformers at the start of the user's estimator; and a `SegmentClassifier` or
`SegmentRegressor` around the rest of that estimator.
"""

from dataclasses import replace
from typing import Any, Self

from sklearn.base import ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._cache import (
    EstimatorParts,
    Segments,
    count_rows,
    list_recordings,
    recording_prefix,
    split_estimator,
    transform_recordings,
)
from .._composition import flatten_pipeline
from .._fitting import as_numeric_targets, check_labels, consumes, has_numeric_target
from .._inputs import Layout, SkfcEstimator, as_batch
from .._types import Array, Column, Estimator, Signals
from ._cut import Cut
from ._distribution_shift import TrainingStatistics, training_statistics, warn_of_shift
from ._matching import find_cleaners, match_batch
from ._segment_models import (
    SegmentClassifier,
    SegmentRegressor,
    has_decision_function,
    has_probabilities,
)


class RecordingModel(SkfcEstimator):
    """Base class of `RecordingClassifier` and `RecordingRegressor`.

    Model files and stored searches hold the names of these private fitted attributes:

    - `_fixed`: the `Cut`, followed by the stateless transformers.
    - `_learner`: the `SegmentClassifier` or `SegmentRegressor`.
    - `_familiar`: the `TrainingStatistics`, or None.
    """

    __metadata_request__fit = {"groups": True, "sample_weight": False}  # noqa: RUF012
    _familiar: TrainingStatistics | None = None  # pickles of the first release lack it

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
        """Fit the estimator on the segments of all recordings.

        Parameters
        ----------
        X : list of recordings, Epochs, or ndarray of shape (n_recordings, n_channels, n_times)
            The training recordings. Those in a list are Raw objects, Epochs objects or arrays
            of shape (n_channels, n_times), and may differ in length.
        y : array-like of shape (n_recordings,)
            The class or numeric target of each recording, which all its segments get.
        groups : array-like of shape (n_recordings,), default=None
            The subject of each recording, for any cross-validation inside `estimator`. If None,
            each recording counts as a subject.
        sample_weight : array-like of shape (n_recordings,), default=None
            The weight of each recording, which each of its segments gets. Weights go to the
            steps that request them through metadata routing, or else to the final estimator.
        **params : dict
            Parameters for the `fit` of `estimator`. Those with one value for each recording are
            repeated for its segments.

        Returns
        -------
        self
            The fitted model.
        """
        recordings = list_recordings(X)
        y = self._check_targets(y)
        count_rows(recordings, labels=y, groups=groups, weights=sample_weight)

        estimator = clone(self.estimator)
        keep_names = bool(params) or sample_weight is not None
        transformers, final = self._build_parts(clone(self.splitter), estimator, keep_names)
        segments = transform_recordings(transformers, recordings, fit=True, n_jobs=self.n_jobs)
        final.fit(segments, y, groups, sample_weight, **params)

        self._fixed = transformers
        self._learner = final
        self.estimator_ = estimator  # fitted, since the parts are its steps and not clones
        if isinstance(final, SegmentClassifier):
            self.classes_ = final.classes_
        self._familiar = training_statistics(recordings, self._layout())
        return self

    def predict(self, X: Signals) -> Array:
        """Predict the class or the numeric target of each recording.

        Parameters
        ----------
        X : list of recordings, Epochs, or ndarray of shape (n_recordings, n_channels, n_times)
            The recordings, which are matched to the channels and sampling rate of `fit`.

        Returns
        -------
        ndarray of shape (n_recordings,)
            One prediction for each recording.
        """
        segments = self._transform(X)
        return self._learner.predict(segments)

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the metadata routing of this model.

        The requests of `estimator` apply, unless this model requests sample weights itself.

        Returns
        -------
        MetadataRouter
            The routing information.
        """
        request = clone(self)._get_metadata_request()  # of a clone, since it is changed below
        is_unset = request.score.requests.get("sample_weight") is None
        if is_unset and consumes(self.estimator, "score", "sample_weight"):
            request.score.add_request(param="sample_weight", alias=True)
        router = MetadataRouter(owner=self).add_self_request(request)
        if request.fit.requests.get("sample_weight"):
            return router
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def _check_targets(self, y: Column) -> Array:
        raise NotImplementedError

    def _build_parts(
        self, splitter: Estimator, estimator: Estimator, keep_names: bool
    ) -> EstimatorParts:
        """Return the `Cut` with the stateless transformers, and the model of segments."""
        is_regression = has_numeric_target(self)
        if hasattr(estimator, "__sklearn_tags__"):
            if is_regression and is_classifier(estimator):
                raise ValueError("The estimator is a classifier. Put it in a RecordingClassifier.")
            if not is_regression and has_numeric_target(estimator):
                raise ValueError("The estimator is a regressor. Put it in a RecordingRegressor.")
        transformers, final = split_estimator(estimator, keep_names)
        segment_model = SegmentRegressor(final) if is_regression else SegmentClassifier(final)
        return [Cut(splitter, self.pool), *transformers], segment_model

    def _as_steps(self) -> list[Estimator]:
        """List the steps that a recording passes, for `prediction_paths`."""
        return [Cut(self.splitter, self.pool), getattr(self, "estimator_", self.estimator)]

    def _layout(self) -> Layout:
        """Return the channels and the sampling rate of the training recordings."""
        cut = self._fixed[0]
        # After a fit on arrays, only the splitter knows the sampling rate.
        stated = [getattr(step, "sfreq", None) for step in flatten_pipeline(cut.splitter)]
        sfreq = next((sfreq for sfreq in [cut.layout_.sfreq, *stated] if sfreq), None)
        return replace(cut.layout_, sfreq=sfreq)

    def _transform(self, X: Signals) -> list[Segments]:
        """Match new recordings to the model, and compute the features of their segments."""
        check_is_fitted(self, "estimator_")
        cut = self._fixed[0]
        recordings = list_recordings(match_batch(X, self._layout()))
        as_batch(recordings, fitted=cut.layout_)  # raises for what could not be matched
        segments = transform_recordings(self._fixed, recordings, fit=False, n_jobs=self.n_jobs)
        for index, recording in enumerate(recordings):
            self._warn_of_shift(recording, recording_prefix(index, recording))
        return segments

    def _warn_of_shift(self, recording: Signals, prefix: str) -> None:
        """Warn if a matched recording seems to have another unit or reference than in `fit`."""
        # A Cleaner that sets a new reference makes the old one irrelevant. The exception is
        # `recording_reference`: the channel of zeros that it adds is right only for that reference.
        check_reference = all(
            cleaner.reference is None or cleaner.recording_reference is not None
            for cleaner in find_cleaners(flatten_pipeline(self._fixed[0].splitter))
        )
        warn_of_shift(self._familiar, recording, self._layout(), check_reference, prefix)

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"_front": "_fixed", "_back": "_learner"}  # since the first release
        super().__setstate__({renamed.get(name, name): value for name, value in state.items()})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class RecordingClassifier(ClassifierMixin, RecordingModel):
    """Classify recordings by fitting on their segments and averaging the segments' scores.

    A recording gets the class with the highest mean score, where each segment is weighted by its
    duration. If `estimator` ends in a `FixedThresholdClassifier` or `TunedThresholdClassifierCV`,
    the threshold is applied to that mean. If it predicts anything but its highest score for
    another reason, the segments vote.

    Parameters
    ----------
    splitter : Windower, Segmenter, or a pipeline that ends in one
        Cuts a recording into segments. It is fitted anew on each recording.
    estimator : classifier
        Takes a batch of segments, each with the label of its recording. It is usually a pipeline
        that starts by computing connectivity.
    pool : bool, default=False
        If True, `estimator` gets one row for each recording instead. Its first step, if it is
        one of skfc's, then returns the mean over that recording's segments.
    n_jobs : int, default=None
        The number of recordings that are read and processed at once, through joblib. None means
        1 outside a `joblib.parallel_config` context, and -1 means all processors.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    estimator_ : classifier
        The fitted clone of `estimator`.

    See Also
    --------
    make_classifier : Ready-made instances of this class.
    RecordingRegressor : The same for a numeric target.
    timeline : The scores of each window of one recording.

    Notes
    -----
    The splitter and skfc's stateless transformers at the start of `estimator` run on one
    recording at a time, so only the features of a study are in memory together.

    A search or other cross-validation inside `estimator` never splits a recording. If `groups`
    is passed to `fit`, it is subject-wise.

    A new recording is matched to the fitted model. Extra channels are dropped, the order and
    spelling of the others are matched, and a higher sampling rate is lowered. A missing channel
    or a lower sampling rate is an error. A recording that seems to have another unit or
    reference than the training recordings gets a warning.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfc import ConnectivityEstimator, RecordingClassifier, Windower, datasets
    >>> study = datasets.simulate_study(n_subjects=4, duration=8)
    >>> links = make_pipeline(ConnectivityEstimator(output="edges"), LogisticRegression())
    >>> model = RecordingClassifier(Windower(2), links).fit(study.recordings, study.labels)
    >>> model.predict_proba(study.recordings).shape
    (4, 2)
    """

    @available_if(has_probabilities)
    def predict_proba(self, X: Signals) -> Array:
        """Average the class probabilities of each recording's segments, weighted by duration.

        If `estimator` has neither probabilities nor a decision function, the result is the
        fraction of the segments' time for which it predicts each class.

        Parameters
        ----------
        X : list of recordings, Epochs, or ndarray of shape (n_recordings, n_channels, n_times)
            The recordings, which are matched to the channels and sampling rate of `fit`.

        Returns
        -------
        ndarray of shape (n_recordings, n_classes)
            The mean probabilities, in the order of `classes_`.
        """
        segments = self._transform(X)
        return self._learner.predict_proba(segments)

    @available_if(has_decision_function)
    def decision_function(self, X: Signals) -> Array:
        """Average the decision function of each recording's segments, weighted by duration.

        Parameters
        ----------
        X : list of recordings, Epochs, or ndarray of shape (n_recordings, n_channels, n_times)
            The recordings, which are matched to the channels and sampling rate of `fit`.

        Returns
        -------
        ndarray of shape (n_recordings,) or (n_recordings, n_classes)
            The mean margins. For two classes, only that of `classes_[1]` is returned.
        """
        segments = self._transform(X)
        return self._learner.decision_function(segments)

    def _check_targets(self, y: Column) -> Array:
        labels = column_or_1d(y)
        check_labels(labels)
        return labels

    def _split_estimator(self, keep_names: bool) -> EstimatorParts:
        """Let `split_estimator` open this class. It does not open subclasses."""
        return self._build_parts(self.splitter, self.estimator, keep_names)


class RecordingRegressor(RegressorMixin, RecordingModel):
    """Predict a number for each recording by averaging the predictions for its segments.

    Each segment is weighted by its duration. Memory use, inner cross-validation and the matching
    of new recordings are as in `RecordingClassifier`.

    Parameters
    ----------
    splitter : Windower, Segmenter, or a pipeline that ends in one
        Cuts a recording into segments. It is fitted anew on each recording.
    estimator : regressor
        Takes a batch of segments, each with the target of its recording.
    pool : bool, default=False
        If True, `estimator` gets one row for each recording instead. Its first step, if it is
        one of skfc's, then returns the mean over that recording's segments.
    n_jobs : int, default=None
        The number of recordings that are read and processed at once, through joblib. None means
        1 outside a `joblib.parallel_config` context, and -1 means all processors.

    Attributes
    ----------
    estimator_ : regressor
        The fitted clone of `estimator`.

    See Also
    --------
    make_regressor : A ready-made instance of this class.
    RecordingClassifier : The same for class labels.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfc import ConnectivityEstimator, RecordingRegressor, Windower, datasets
    >>> recordings = datasets.simulate_study(n_subjects=4, duration=8).recordings
    >>> links = make_pipeline(ConnectivityEstimator(output="edges"), Ridge())
    >>> model = RecordingRegressor(Windower(2), links).fit(recordings, [21, 64, 30, 58])
    >>> model.predict(recordings).shape
    (4,)
    """

    def _check_targets(self, y: Column) -> Array:
        return as_numeric_targets(y)

    def _split_estimator(self, keep_names: bool) -> EstimatorParts:
        """Let `split_estimator` open this class. It does not open subclasses."""
        return self._build_parts(self.splitter, self.estimator, keep_names)
