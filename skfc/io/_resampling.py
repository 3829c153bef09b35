"""Resample a recording without filtering across discontinuities, bad spans or flat padding."""

from functools import partial
from itertools import pairwise

import mne
import numpy as np

from .._inputs import bad_intervals, find_dropouts, is_constant
from .._types import Array
from .._warnings import quietly
from ._deferred import DeferredRaw, get_loader, make_deferred

_MIN_FILTERED_LENGTH = 8  # time points; a shorter stretch gets its nearest samples, unfiltered
_SHORT_LENGTH = 1024  # time points; an offset would ring through a stretch shorter than this


def resampled(raw: mne.io.BaseRaw, sfreq: float) -> DeferredRaw:
    """Return a Raw that resamples `raw` to `sfreq` whenever it is read."""
    return make_deferred(raw, partial(resample_spans, raw, sfreq), raw.filenames[0], sfreq)


def before_resampling(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return the Raw from which `resampled` made this one.

    If `raw` was not resampled, or has been cropped or has lost channels since, it is returned.
    """
    load = get_loader(raw)
    if not (isinstance(load, partial) and load.func is resample_spans):
        return raw
    original, sfreq = load.args
    n_times = round(original.n_times * sfreq / original.info["sfreq"])
    is_whole = raw.ch_names == original.ch_names and raw.n_times == n_times
    return original if is_whole else raw


def resample_spans(raw: mne.io.BaseRaw, sfreq: float) -> Array:
    """Return the whole signal at `sfreq`, of shape (n_channels, n_times).

    The signal is cut at both ends of each bad or flat span, and each stretch is resampled
    separately.
    """
    with quietly():
        signal = raw.get_data()
    old_sfreq = raw.info["sfreq"]

    # The edges are in seconds, so that they agree with the annotations at both sampling rates.
    bad_edges = np.ravel(bad_intervals(raw, raw.ch_names))
    flat_edges = np.ravel(find_dropouts(signal, old_sfreq)) / old_sfreq
    edges = np.unique(np.clip([0, *bad_edges, *flat_edges, np.inf], 0, raw.n_times / old_sfreq))

    n_times = round(raw.n_times * sfreq / old_sfreq)
    new_edges = [round(edge * sfreq) for edge in edges[:-1]] + [n_times]
    result = np.empty((len(signal), n_times))
    for (tmin, tmax), (start, stop) in zip(pairwise(edges), pairwise(new_edges), strict=True):
        if start < stop:
            old_start = min(round(tmin * old_sfreq), raw.n_times - 1)
            old_stop = max(old_start + 1, round(tmax * old_sfreq))
            stretch = signal[:, old_start:old_stop]
            result[:, start:stop] = _resample_stretch(stretch, old_sfreq, sfreq, stop - start)
    return result


def _resample_stretch(stretch: Array, sfreq: float, new_sfreq: float, n_times: int) -> Array:
    """Resample one continuous stretch to exactly `n_times` time points."""
    if min(n_times, stretch.shape[1]) >= _MIN_FILTERED_LENGTH:
        # An offset would ring in a short stretch, and a constant channel must stay constant.
        needs_centring = is_constant(stretch)[:, np.newaxis] | (stretch.shape[1] < _SHORT_LENGTH)
        offset = stretch[:, :1] * needs_centring
        with quietly():
            stretch = offset + mne.filter.resample(stretch - offset, new_sfreq, sfreq, npad="auto")
        sfreq = new_sfreq
    nearest = np.round(np.arange(n_times) * sfreq / new_sfreq).astype(int)
    return stretch[:, np.minimum(nearest, stretch.shape[1] - 1)]
