"""Find the cleaning, segmentation and prediction steps of a fitted model, inside any wrappers."""

from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from .._cache import Segments, count_rows, describe, take_rows
from .._composition import calibrated_models, fitted_steps, flatten_pipeline, unwrap
from .._inputs import Layout, SignalStep
from .._types import Array, Estimator, Rows, Signals
from ..io import open_recording
from ..segmentation import Segmenter, Windower
from ..signals import Cleaner
from ._matching import match_recording
from ._recording_classifier import RecordingModel


@dataclass(frozen=True)
class PredictionSteps:
    """The steps that a new recording passes in a fitted model.

    The order is `leading`, `splitting`, `transformers`, `final_estimator`.

    Attributes
    ----------
    layout : Layout
        The channels and the sampling rate of the training recordings.
    classes : ndarray of shape (n_classes,) or None
        The classes of a classifier.
    leading : list of estimators
        The fitted steps of an outer pipeline, which come before the recording is split.
    final_estimator : estimator
        Makes the predictions. If the model splits recordings, it takes one row a segment.
    splitting : list of estimators
        The steps that are fitted anew on each recording. The last one splits it. The list is
        empty if the model does not split recordings.
    pools : bool
        Whether the step after the split averages over the segments of a recording.
    transformers : list of estimators
        The fitted stateless transformers from segments to features.
    recording_model : RecordingModel or None
        The RecordingClassifier or RecordingRegressor in the model, if it has one.
    """

    layout: Layout
    classes: Array | None
    leading: list[Estimator]
    final_estimator: Estimator
    splitting: list[Estimator] = field(default_factory=list)
    pools: bool = False
    transformers: list[Estimator] = field(default_factory=list)
    recording_model: RecordingModel | None = None

    def open(self, path: Path, sfreq: float | None = None) -> mne.io.BaseRaw:
        """Open a file with the channels that the model needs, even if they do not look like EEG."""
        return open_recording(path, sfreq, self.layout.ch_names)[0]

    def match(self, recording: Signals, name: str) -> Signals:
        """Give a recording the model's channels and sampling rate. Errors call it `name`."""
        return match_recording(recording, self.layout, name)

    def warn_of_shift(self, recording: Signals, prefix: str) -> None:
        """Warn if a matched recording seems to have another unit or reference than in `fit`."""
        if self.recording_model is not None:
            self.recording_model._warn_of_shift(self._apply_leading(recording), prefix)

    def preprocess(self, recording: Signals) -> Signals:
        """Pass a matched recording through all steps before the one that splits it."""
        recording = self._apply_leading(recording)
        for step in self.splitting[:-1]:
            recording = clone(step).fit(recording, None).transform(recording)
        return recording

    def _apply_leading(self, recording: Signals) -> Signals:
        for step in self.leading:
            (recording,) = step.transform([recording])
        return recording


def find_prediction_steps(model: Estimator, *, scores_only: bool = False) -> PredictionSteps:
    """Find the steps of a fitted model, inside pipelines, searches and frozen estimators.

    With `scores_only`, threshold classifiers and a calibration around a RecordingClassifier are
    opened too. The steps then give the model's scores, but the top score need not be the class
    that the model predicts.

    Raise a ValueError if no step of skfc's takes recordings.
    """
    check_is_fitted(model)
    classes = model.classes_ if is_classifier(model) else None
    *leading, last = fitted_steps(model, thresholds=scores_only)

    if scores_only and type(last) is CalibratedClassifierCV:
        members = [unwrap(member, thresholds=True) for member in calibrated_models(last)]
        if all(isinstance(member, RecordingModel) for member in members):
            _check_same_features(members)
            steps = _arrange_steps(model, leading, members[0], classes)
            return replace(steps, final_estimator=_SegmentCalibration(last, members))
    return _arrange_steps(model, leading, last, classes)


def _arrange_steps(
    model: Estimator, leading: list[Estimator], last: Estimator, classes: Array | None
) -> PredictionSteps:
    """Sort the fitted steps of a model by their role."""
    layouts = (_fitted_layout(step) for step in [*leading, last])
    layout = next((layout for layout in layouts if layout is not None), None)
    if layout is None:
        raise ValueError(f"This {type(model).__name__} has no step of skfc that takes recordings.")

    if isinstance(last, RecordingModel):
        cut, *transformers = last._fixed
        splitter = getattr(cut, "splitter_", cut.splitter)  # older pickles lack `splitter_`
        return PredictionSteps(
            layout,
            classes,
            leading,
            final_estimator=last._learner.estimator,
            splitting=flatten_pipeline(splitter),
            pools=cut.pool,
            transformers=transformers,
            recording_model=last,
        )
    for position, step in enumerate(leading):
        if isinstance(step, Windower | Segmenter):
            rest = make_pipeline(*leading[position + 1 :], last)
            return PredictionSteps(
                layout, classes, leading[:position], rest, splitting=[step], pools=True
            )
    return PredictionSteps(layout, classes, leading, last)


def _fitted_layout(step: Estimator) -> Layout | None:
    """Return the layout of the signals that a step, or a part of it, was fitted on."""
    if isinstance(step, RecordingModel):
        return step._layout()
    params = step.get_params() if hasattr(step, "get_params") else {}
    for part in [step, *params.values()]:
        if isinstance(part, Cleaner) and hasattr(part, "ch_names_"):
            return part._layout
        if isinstance(part, SignalStep) and hasattr(part, "ch_names_"):
            names = tuple(part.ch_names_) if part._named else None
            return Layout(part.n_features_in_, names, part.sfreq_)
    return None


def _check_same_features(members: list[RecordingModel]) -> None:
    """Require that the members of a calibration share their windows and stateless transformers."""
    if len({describe(member._fixed) for member in members}) > 1:
        raise ValueError(
            "The folds of this CalibratedClassifierCV differ in their windows or features, so "
            "they cannot score the same windows. Fit it with ensemble=False."
        )


class _SegmentCalibration:
    """Apply a calibration of RecordingClassifiers to the features of single segments.

    Each segment gets the probabilities that a recording of only that segment would get.
    """

    def __init__(self, calibration: Estimator, members: list[RecordingModel]) -> None:
        self.classes_ = calibration.classes_
        # In a shallow copy, each member is replaced by its last part, which takes features.
        self._calibration = copy(calibration)
        pairs = [copy(pair) for pair in calibration.calibrated_classifiers_]
        for pair, member in zip(pairs, members, strict=True):
            pair.estimator = member._learner
        self._calibration.calibrated_classifiers_ = pairs

    def predict_proba(self, X: Rows) -> Array:
        rows = [take_rows(X, np.array([row])) for row in range(count_rows(X))]
        return self._calibration.predict_proba([Segments(row, np.ones(1)) for row in rows])
