"""Another rate, with nothing smeared across a join, a bad span or flat padding."""

from functools import partial
from itertools import pairwise

import mne
import numpy as np

from .._inputs import bad_times, dead_stretches, is_constant
from .._types import Array
from .._warnings import quietly
from ._deferred import DeferredRaw, deferred

_LEAST_FILTERED, _SHORT = 8, 1024  # time points


def resample_spans(raw: mne.io.BaseRaw, sfreq: float) -> Array:
    """The whole signal at `sfreq`, each stretch between marks on its own."""
    with quietly():
        signal, old = raw.get_data(), raw.info["sfreq"]
    # In seconds, so that the ends fall where the annotations put them at either rate.
    marks = [*np.ravel(bad_times(raw, raw.ch_names)), *np.ravel(dead_stretches(signal, old)) / old]
    edges = np.unique(np.clip([0, *marks, np.inf], 0, raw.n_times / old))
    result = np.empty((len(signal), round(raw.n_times * sfreq / old)))
    ends = [round(edge * sfreq) for edge in edges[:-1]] + [result.shape[1]]
    for (start, stop), (first, last) in zip(pairwise(edges), pairwise(ends), strict=True):
        if first < last:
            at = min(round(start * old), raw.n_times - 1)
            stretch = signal[:, at : max(at + 1, round(stop * old))]
            result[:, first:last] = _resampled(stretch, old, sfreq, last - first)
    return result


def _resampled(stretch: Array, old: float, new: float, n_times: int) -> Array:
    if min(n_times, stretch.shape[1]) >= _LEAST_FILTERED:
        # An offset would ring in a short stretch, and a constant channel must stay constant.
        level = stretch[:, :1] * (is_constant(stretch)[:, np.newaxis] | (stretch.shape[1] < _SHORT))
        with quietly():
            stretch = level + mne.filter.resample(stretch - level, new, old, npad="auto")
        old = new
    nearest = np.round(np.arange(n_times) * old / new).astype(int)
    return stretch[:, np.minimum(nearest, stretch.shape[1] - 1)]


def resampled(raw: mne.io.BaseRaw, sfreq: float) -> DeferredRaw:
    return deferred(raw, partial(resample_spans, raw, sfreq), raw.filenames[0], sfreq)


def before_resampling(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """The Raw at its file's rate that `resampled` made this one from, unless it was cut since."""
    load = raw._raw_extras[0]["load"] if isinstance(raw, DeferredRaw) else None
    if isinstance(load, partial) and load.func is resample_spans:
        own, sfreq = load.args
        if (own.ch_names, round(own.n_times * sfreq / own.info["sfreq"])) == (
            raw.ch_names,
            raw.n_times,
        ):
            return own
    return raw
