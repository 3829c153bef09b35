"""The way of one new recording through a fitted model, whatever wraps that."""

from dataclasses import dataclass
from pathlib import Path

import mne
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from .._cache import PIPELINES
from .._inputs import Layout, SignalStep
from .._types import Array, Estimator, Signals
from ..io import open_recording
from ..segmentation import Segmenter, Windower
from ..signals import Cleaner
from ._matching import matched, steps_of
from ._recording_classifier import RecordingModel


@dataclass(frozen=True)
class Intake:
    layout: Layout  # of the recordings that it was fitted on
    leading: list[Estimator]  # fitted steps, from recordings to recordings
    core: RecordingModel | None
    splitting: list[Estimator]  # fitted anew on each recording; the last one splits
    pools: bool
    features: list[Estimator]
    learner: Estimator
    classes: Array | None

    def open(self, path: Path, sfreq: float | None = None) -> mne.io.BaseRaw:
        """The file's channels that the model needs, even if they do not look like EEG."""
        return open_recording(path, sfreq, self.layout.ch_names)[0]

    def match(self, recording: Signals, who: str) -> Signals:
        return matched(recording, self.layout, who)

    def warn_if_unfamiliar(self, recording: Signals, prefix: str) -> None:
        if self.core:
            self.core._warn_if_unfamiliar(self._led(recording), prefix)

    def prepare(self, recording: Signals) -> Signals:
        """A matched recording, as the step that splits it gets it."""
        recording = self._led(recording)
        for step in self.splitting[:-1]:
            recording = clone(step).fit(recording, None).transform(recording)
        return recording

    def _led(self, recording: Signals) -> Signals:
        for step in self.leading:
            (recording,) = step.transform([recording])
        return recording


def intake_of(model: Estimator) -> Intake:
    check_is_fitted(model)
    *leading, last = steps = _fitted_steps(model)
    classes = model.classes_ if is_classifier(model) else None
    layouts = [own for step in steps if (own := _layout(step))]
    if not layouts:
        raise ValueError(f"This {type(model).__name__} has no step of skfc that takes recordings.")
    if isinstance(last, RecordingModel):
        cut, *features = last._fixed
        splitting = steps_of(getattr(cut, "splitter_", cut.splitter))
        learner = last._learner.estimator
        return Intake(layouts[0], leading, last, splitting, cut.pool, features, learner, classes)
    for at, step in enumerate(leading):
        if isinstance(step, Windower | Segmenter):
            rest = make_pipeline(*steps[at + 1 :])
            return Intake(layouts[0], leading[:at], None, [step], True, [], rest, classes)
    return Intake(layouts[0], leading, None, [], False, [], last, classes)


def _fitted_steps(model: Estimator) -> list[Estimator]:
    if type(model) is FrozenEstimator:
        return _fitted_steps(model.estimator)
    if type(model) in PIPELINES:
        return [inner for step in steps_of(model) for inner in _fitted_steps(step)]
    return _fitted_steps(model.best_estimator_) if "best_estimator_" in vars(model) else [model]


def _layout(step: Estimator) -> Layout | None:
    if isinstance(step, RecordingModel):
        return step._layout()
    parts = [step, *(step.get_params().values() if hasattr(step, "get_params") else ())]
    for part in parts:
        if isinstance(part, Cleaner) and hasattr(part, "ch_names_"):
            return part._layout
        if isinstance(part, SignalStep) and hasattr(part, "ch_names_"):
            names = tuple(part.ch_names_) if part._named else None
            return Layout(part.n_features_in_, names, part.sfreq_)
    return None
