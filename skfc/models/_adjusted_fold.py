"""One fold's data with its features adjusted, for a learner that then needs no other care."""

import numpy as np
from sklearn.base import clone

from .._cache import PIPELINES, Segments, concatenate, n_rows, take, take_params
from .._fitting import Adjustment, Fold, Training, fit_by_subject, is_table
from ._segment_models import SegmentModel, owners, values_of


def adjusted(
    training: Training, fold: Fold, adjustment: Adjustment | None
) -> tuple[Training, Fold]:
    """The fold's rows alone, adjusted where they first are a table, and the fold within them."""
    if adjustment is None:
        return training, fold
    is_segmented, rows = isinstance(training.learner, SegmentModel), np.concatenate(fold)
    learner = training.learner.estimator if is_segmented else training.learner
    inputs = sides = [training.inputs(side, fold[0]) for side in fold]
    origins = list(fold)
    if is_segmented:
        sides, origins = (
            [*map(values_of, inputs)],
            [s[owners(own)] for s, own in zip(fold, inputs, strict=True)],
        )
    while not is_table(sides[0]):
        if (
            type(learner) not in PIPELINES
            or len(learner) < 2
            or hasattr(learner[0], "fit_resample")
        ):
            raise ValueError(
                "center_by centres a table of features, but skfc cannot get at one "
                f"inside {type(learner).__name__}. Use a Pipeline whose first steps make the table."
            )
        step, learner = learner[0], learner[1:]
        if step not in (None, "passthrough"):
            y, groups = (
                None if own is None else own[origins[0]] for own in (training.y, training.groups)
            )
            step = fit_by_subject(
                clone(step), take(sides[0], np.arange(len(origins[0]))), y, groups, {}
            )
            sides = [step.transform(side) for side in sides]
    X = adjustment.apply(concatenate(sides), np.concatenate(origins), len(origins[0]))
    if is_segmented:
        durations = [segments.durations for side in inputs for segments in side]
        places = np.split(np.arange(len(X)), np.cumsum([*map(len, durations)])[:-1])
        X = [Segments(take(X, at), own) for at, own in zip(places, durations, strict=True)]
        learner = type(training.learner)(learner)
    y, groups = (None if own is None else own[rows] for own in (training.y, training.groups))
    params = take_params(training.params, rows, n_rows(training.X))
    within = np.arange(len(fold[0])), np.arange(len(fold[0]), len(rows))
    return Training(learner, X, y, groups, params), within
