"""The cache of the stateless transformers' outputs, which all folds and trials share."""

import sys
from collections import OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._inputs import Recording, is_one_recording
from .._types import Array, Estimator, Rows, Signals
from ..connectivity import power_and_coherence
from ..signals import CleaningRecord
from ._describe import describe
from ._rows import count_rows, list_recordings
from ._segments import (
    RecordingSplitter,
    Segments,
    has_splitter,
    run_transformers,
    transform_recordings,
)
from ._stateless import Branches, split_estimator, split_for_folds

Key = tuple[Hashable, ...]


class RecordingMeans(NamedTuple):
    """The output of some transformers, averaged over the segments of each recording.

    Attributes
    ----------
    transformer : estimator
        The last transformer, fitted.
    means : ndarray of shape (n_recordings, ...)
        Its duration-weighted mean output.
    durations : list of int
        The number of time points behind each mean.
    cleanings : list of CleaningRecord
        What a `Cleaner` at the start of the splitter did to each recording. The list is empty
        if there is no such Cleaner, or if the recordings are not Raw objects.
    """

    transformer: Estimator
    means: Array
    durations: list[int]
    cleanings: list[CleaningRecord]


class FeatureCache:
    """Run the stateless transformers of estimators on one X, and cache their outputs.

    Each step's output is cached under the settings of that step and of all steps before it.
    Estimators that start with the same steps therefore share that work. The outputs are shared
    too, so pass them through `take_rows` or `copy_rows` before an estimator gets them.

    Parameters
    ----------
    X : recordings, networks or features
        The input of all estimators.
    max_bytes : float
        The size above which the least recently used outputs are dropped. The latest result of
        `prepare` is held in addition, whatever its size.
    n_jobs : int or None
        The number of parallel jobs.
    progress : bool
        Whether `prepare` shows a progress bar over the recordings.
    keep_means : bool, default=False
        Whether `prepare` also stores each recording's mean features, which are never dropped.
        A report can then get them from `recording_means` without reading the signals again.
    """

    def __init__(
        self,
        X: Rows,
        max_bytes: float,
        n_jobs: int | None,
        progress: bool,
        keep_means: bool = False,
    ) -> None:
        self.X = X
        self.max_bytes = max_bytes
        self.n_jobs = n_jobs
        self.progress = progress
        self.keep_means = keep_means
        # A step's outputs are a list with one item a recording, or one item for the whole batch.
        self._outputs: OrderedDict[Key, tuple[list[Rows], int]] = OrderedDict()  # with their bytes
        self._latest: dict[Key, list[Rows]] = {}
        self._means: dict[Key, tuple[Estimator, list[Array], list[int]]] = {}
        self._cleanings: dict[Key, list[CleaningRecord]] = {}  # under the key of the splitter

    def prepare(self, estimator: Estimator, keep_names: bool = False) -> tuple[Estimator, Rows]:
        """Return an unfitted final estimator and its input, which together act as `estimator` on X.

        For a model of recordings, the input is a list with the `Segments` of each recording.
        `keep_names` is as in `split_estimator`.
        """
        steps, final = split_for_folds(clone(estimator), keep_names)
        return final, self.transform(steps)

    def transform(self, steps: list[Estimator]) -> Rows:
        """Return the output of unfitted stateless transformers on X.

        Those steps whose output is not yet cached are fitted in place.
        """
        if not steps:
            return self.X
        keys = _cache_keys(steps)
        if keys[-1] not in self._latest:
            self._latest.clear()
            self._latest[keys[-1]] = self._look_up_or_compute(steps, keys)
        outputs = self._latest[keys[-1]]

        if has_splitter(steps):
            if self.keep_means:
                self._store_cleanings(steps, keys, outputs)
            return outputs
        (features,) = outputs
        if not is_one_recording(self.X) and count_rows(features) != count_rows(self.X):
            raise ValueError(
                f"The first steps make {count_rows(features)} rows of the {count_rows(self.X)} in "
                'X. With over="segments", pass a list with an Epochs or a recording for each label.'
            )
        return features

    def recording_means(self, steps: list[Estimator]) -> RecordingMeans:
        """Average the output of unfitted steps over the segments of each recording.

        One of the steps must be a `RecordingSplitter`. Unless the means are already stored, the
        steps are fitted in place.
        """
        keys = _cache_keys(steps)
        if keys[-1] in self._means:
            transformer, means, durations = self._means[keys[-1]]
        else:
            outputs = transform_recordings(
                steps, list_recordings(self.X), fit=True, n_jobs=self.n_jobs, progress="Features"
            )
            self._store_cleanings(steps, keys, outputs)
            transformer = steps[-1]
            means = [segments.mean() for segments in outputs]
            durations = [segments.durations.sum() for segments in outputs]
        cleanings = self._cleanings.get(_splitter_key(steps, keys), [])
        return RecordingMeans(transformer, np.array(means), durations, cleanings)

    def cached_cleanings(self, steps: list[Estimator]) -> list[CleaningRecord]:
        """Return what the Cleaner in the splitter among these steps did to each recording.

        Nothing is computed. The list is empty unless the means of such steps have been taken.
        """
        if not has_splitter(steps):
            return []
        return self._cleanings.get(_splitter_key(steps, _cache_keys(steps)), [])

    def _store_cleanings(
        self, steps: list[Estimator], keys: list[Key], outputs: list[Segments]
    ) -> None:
        cleanings = [segments.cleaning for segments in outputs if segments.cleaning]
        self._cleanings[_splitter_key(steps, keys)] = cleanings

    def _look_up_or_compute(self, steps: list[Estimator], keys: list[Key]) -> list[Rows]:
        """Return the last step's outputs, going on from the latest step that is cached."""
        n_cached = 0
        for position, key in enumerate(keys):
            if key in self._outputs:
                self._outputs.move_to_end(key)
                n_cached = position + 1
        if n_cached == len(steps):
            return self._outputs[keys[-1]][0]

        recordings = list_recordings(self.X) if has_splitter(steps) else None
        if n_cached:
            inputs = self._outputs[keys[n_cached - 1]][0]
        elif recordings is None:
            inputs = [self.X]
        else:
            inputs = [[recording] for recording in recordings]
        return self._compute(steps[n_cached:], keys[n_cached:], inputs, recordings)

    def _compute(
        self,
        steps: list[Estimator],
        keys: list[Key],
        inputs: list[Rows],
        recordings: list[Signals] | None,
    ) -> list[Rows]:
        """Run the steps, cache as many of their outputs as fit, and return those of the last."""
        if recordings is None:  # there is only one task, so the steps themselves run in parallel
            for step in steps:
                if getattr(step, "n_jobs", 0) is None:
                    step.n_jobs = self.n_jobs

        # The means of a vote are those of the last step that all its members share.
        n_from_end = 2 if type(steps[-1]) is Branches else 1
        stores_means = self.keep_means and recordings is not None and len(steps) >= n_from_end
        if not self.max_bytes:
            keys = keys[-n_from_end:]

        results = run_transformers(
            steps,
            inputs,
            recordings,
            fit=True,
            n_jobs=self.n_jobs,
            n_outputs=len(keys),
            progress="Features" if self.progress and recordings else None,
        )
        rows = self.X if isinstance(self.X, list | tuple) else [self.X]
        input_ids = {id(row) for row in rows}
        outputs: dict[Key, list[Rows]] = {key: [] for key in keys}
        sizes = dict.fromkeys(keys, 0)
        means, durations = [], []
        for result in results:
            if stores_means:
                means.append(result[-n_from_end].mean())
                durations.append(result[-n_from_end].durations.sum())
            for key, output in zip(keys, result, strict=True):
                if key in outputs:
                    outputs[key].append(output)
                    sizes[key] += _count_bytes(output, input_ids)
            # Give up the earliest steps, whose outputs are signals, before anything already cached.
            while len(sizes) > 1 and sum(sizes.values()) > self.max_bytes:
                earliest = next(iter(sizes))
                del sizes[earliest], outputs[earliest]

        if stores_means:
            self._means[keys[-n_from_end]] = steps[-n_from_end], means, durations
        self._store_outputs(outputs, sizes)
        return outputs[keys[-1]]

    def _store_outputs(self, outputs: dict[Key, list[Rows]], sizes: dict[Key, int]) -> None:
        """Cache new outputs if they fit, and drop the least recently used ones to make room."""
        if sum(sizes.values()) <= self.max_bytes:
            for key, size in sizes.items():
                self._outputs[key] = outputs[key], size
        while sum(size for _, size in self._outputs.values()) > self.max_bytes:
            self._outputs.popitem(last=False)


def _cache_keys(steps: list[Estimator]) -> list[Key]:
    """Return a key for each step's output: the settings of that step and of those before it."""
    # The outputs of steps that run on one recording at a time have another form.
    key: Key = (has_splitter(steps),)
    keys = []
    for step in steps:
        key = (*key, describe(step))
        keys.append(key)
    return keys


def _splitter_key(steps: list[Estimator], keys: list[Key]) -> Key:
    pairs = zip(steps, keys, strict=True)
    return next(key for step, key in pairs if isinstance(step, RecordingSplitter))


def _count_bytes(output: Rows, input_ids: set[int]) -> int:
    """Estimate the memory that caching an output takes.

    The objects in `input_ids`, and views of them, cost nothing, since the user holds them anyway.
    """
    if id(output) in input_ids:
        return 0
    if isinstance(output, Segments):
        return _count_bytes(output.values, input_ids)
    if isinstance(output, Recording):
        return _count_bytes(output.source.holder, input_ids)
    if isinstance(output, list):
        return sum(_count_bytes(row, input_ids) for row in output)
    if isinstance(output, mne.io.BaseRaw | mne.BaseEpochs):
        if not output.preload:
            return 0
        n_epochs = len(output.events) if isinstance(output, mne.BaseEpochs) else 1
        return 8 * n_epochs * len(output.ch_names) * len(output.times)
    if isinstance(output, np.ndarray):
        return 0 if id(output.base) in input_ids else output.nbytes
    if isinstance(output, pd.DataFrame):
        return 8 * output.size
    if hasattr(output, "vstack"):  # a polars DataFrame
        return output.estimated_size()
    return sys.getsizeof(output)


def recording_features(classifier: Estimator, cache: FeatureCache) -> pd.DataFrame:
    """Tabulate the features that a ready-made classifier learns from, with one row a recording.

    Covariance matrices are given as power and coherence.
    """
    steps, _ = split_estimator(clone(classifier))
    transformer, means, _, _ = cache.recording_means(steps)
    if means.ndim == 2:
        return pd.DataFrame(means, columns=transformer.get_feature_names_out())
    if means.ndim != 4:
        means = means[:, np.newaxis]  # the axis of bands
    return power_and_coherence(means, list(transformer.bands_ or ()), transformer.ch_names_)
