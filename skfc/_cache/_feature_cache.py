"""The outputs of fixed steps, kept for all folds and trials."""

import sys
from collections import OrderedDict
from itertools import accumulate
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._inputs import Recording, is_one_recording
from .._types import Array, Estimator, Rows, Signals
from ..connectivity import power_and_coherence
from ..signals import Cleaning
from ._describe import describe
from ._rows import n_rows, recordings_of
from ._segments import RecordingSplitter, Segments, by_recording, run_fixed
from ._stateless import Branches, divide, divide_for_folds

Key = tuple[Any, ...]


class FeatureStore:
    """Runs the fixed steps of estimators over one X, and keeps their outputs within a bound.

    What it returns is shared: hand it to a learner through `take`.
    """

    def __init__(
        self,
        X: Rows,
        max_bytes: float,
        n_jobs: int | None,
        progress: bool,
        keep_means: bool = False,
    ) -> None:
        """With `keep_means`, each recording's mean features outlast the outputs, for a report."""
        self.keep_means = keep_means
        self._means: dict[Key, tuple[Estimator, list[Array], list[int]]] = {}
        self.durations: list[int] = []  # the time points in each recording's last mean from `means`
        self.cleanings: list[Cleaning] = []  # of the last steps that `means` ran with a Cleaner
        self.X, self.max_bytes, self.n_jobs, self.progress = X, max_bytes, n_jobs, progress
        self._kept: OrderedDict[Key, tuple[list[Rows], int]] = OrderedDict()
        self._in_use: dict[Key, list[Rows]] = {}  # the last result, whatever its size

    def prepare(self, estimator: Estimator, keep_names: bool = False) -> tuple[Estimator, Rows]:
        """An unfitted learner and its input, which together act as `estimator` on X."""
        steps, learner = divide_for_folds(clone(estimator), keep_names)
        if not steps:
            return learner, self.X
        is_cut, keys = any(isinstance(step, RecordingSplitter) for step in steps), _keys(steps)
        if keys[-1] not in self._in_use:
            self._in_use.clear()
            self._in_use[keys[-1]] = self._outputs(steps, keys, is_cut)
        outputs = self._in_use[keys[-1]]
        if not (is_cut or is_one_recording(self.X)) and n_rows(outputs[0]) != n_rows(self.X):
            raise ValueError(
                f"The first steps make {n_rows(outputs[0])} rows of the {n_rows(self.X)} in X. "
                'With over="segments", pass a list with an Epochs or a recording for each label.'
            )
        return learner, outputs if is_cut else outputs[0]

    def means(self, steps: list[Estimator]) -> tuple[Estimator, Array]:
        """For steps that begin with a `Cut`: the last, fitted, and its mean for each recording."""
        if (key := _keys(steps)[-1]) in self._means:
            step, means, self.durations = self._means[key]
            return step, np.array(means)
        recordings = recordings_of(self.X)
        results = by_recording(steps, recordings, fit=True, n_jobs=self.n_jobs, progress="Features")
        self.cleanings = [own.cleaning for own in results if own.cleaning] or self.cleanings
        self.durations = [segments.durations.sum() for segments in results]
        return steps[-1], np.array([segments.mean() for segments in results])

    def _outputs(self, steps: list[Estimator], keys: list[Key], is_cut: bool) -> list[Rows]:
        known = [n for n, key in enumerate(keys, 1) if key in self._kept]
        for n in known:
            self._kept.move_to_end(keys[n - 1])
        n_done = max(known, default=0)
        if n_done == len(steps):
            return self._kept[keys[-1]][0]
        recordings = recordings_of(self.X) if is_cut else None
        if n_done:
            inputs, _ = self._kept[keys[n_done - 1]]
        else:
            inputs = [self.X] if recordings is None else [[row] for row in recordings]
        return self._compute(steps[n_done:], keys[n_done:], inputs, recordings)

    def _compute(
        self,
        steps: list[Estimator],
        keys: list[Key],
        inputs: list[Rows],
        recordings: list[Signals] | None,
    ) -> list[Rows]:
        for step in steps:
            if recordings is None and getattr(step, "n_jobs", 0) is None:
                step.n_jobs = self.n_jobs
        shown = -2 if type(steps[-1]) is Branches else -1  # the last that all of a vote share
        has_means = self.keep_means and recordings is not None and len(steps) >= -shown
        keys = keys if self.max_bytes else keys[shown:]
        outputs: dict[Key, list[Rows]] = {key: [] for key in keys}
        sizes, means, durations = dict.fromkeys(keys, 0), [], []
        users_own = set(map(id, self.X if isinstance(self.X, list | tuple) else [self.X]))
        results = run_fixed(
            steps,
            inputs,
            recordings,
            fit=True,
            n_jobs=self.n_jobs,
            n_kept=len(keys),
            progress="Features" if self.progress and recordings else None,
        )
        for result in results:
            if has_means:
                means.append(result[shown].mean())
                durations.append(result[shown].durations.sum())
            for key, output in zip(keys, result, strict=True):
                if key in outputs:
                    outputs[key].append(output)
                    sizes[key] += _n_bytes(output, users_own)
            # Give up the earliest, which are the signals, before anything already kept.
            while len(sizes) > 1 and sum(sizes.values()) > self.max_bytes:
                earliest = next(iter(sizes))
                del sizes[earliest], outputs[earliest]
        if has_means:
            self._means[keys[shown]] = steps[shown], means, durations
        if sum(sizes.values()) <= self.max_bytes:
            self._kept.update({key: (outputs[key], size) for key, size in sizes.items()})
        while sum(size for _, size in self._kept.values()) > self.max_bytes:
            self._kept.popitem(last=False)
        return outputs[keys[-1]]


def _keys(steps: list[Estimator]) -> list[Key]:
    """For each step, what its output depends on."""
    is_cut = any(isinstance(step, RecordingSplitter) for step in steps)
    settings = [(describe(step),) for step in steps]
    return list(accumulate(settings, initial=(is_cut,)))[1:]


def _n_bytes(output: Rows, users_own: set[int]) -> int:
    """The memory that keeping an output holds, beyond the objects that the user holds anyway."""
    if id(output) in users_own:
        return 0
    if isinstance(output, Segments):
        return _n_bytes(output.values, users_own)
    if isinstance(output, Recording):
        return _n_bytes(output.source.holder, users_own)
    if isinstance(output, list):
        return sum(_n_bytes(row, users_own) for row in output)
    if isinstance(output, mne.io.BaseRaw | mne.BaseEpochs):
        n_epochs = len(output.events) if isinstance(output, mne.BaseEpochs) else 1
        return 8 * n_epochs * len(output.ch_names) * len(output.times) * output.preload
    if isinstance(output, np.ndarray):
        return 0 if id(output.base) in users_own else output.nbytes
    if isinstance(output, pd.DataFrame):
        return 8 * output.size
    return output.estimated_size() if hasattr(output, "vstack") else sys.getsizeof(output)


def recording_features(classifier: Estimator, store: FeatureStore) -> pd.DataFrame:
    """What a ready-made classifier learns from. Covariances come as power and coherence."""
    last, means = store.means(divide(clone(classifier))[0])
    if means.ndim == 2:
        return pd.DataFrame(means, columns=last.get_feature_names_out())
    means = means if means.ndim == 4 else means[:, np.newaxis]
    return power_and_coherence(means, list(last.bands_ or ()), last.ch_names_)
