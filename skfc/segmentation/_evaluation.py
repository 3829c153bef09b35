"""How good a segmentation is, with true boundaries and without (Xu et al.)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._checks import check_number
from .._inputs import Recording, as_batch, cut_spans, is_one_recording, live_spans, read_checked
from .._numeric import fixed_seed
from .._types import Array, Band, Measure, Seed, Signals
from ..connectivity import ConnectivityEstimator
from ..signals import phase_randomised


def boundary_metrics(
    found: ArrayLike, truth: ArrayLike, *, tolerance: float = 1.0
) -> dict[str, float]:
    """The paper's five measures of accuracy. Times are in seconds.

    A true boundary is matched once, by a found one within `tolerance`. "success_rate" and
    "failure_rate" count the matched and unmatched found boundaries for each true one (with no
    true one, the failure rate is their number), and "aggregate_rate" is the difference.
    "mean_displacement" and "std_displacement" are over the distances from all found boundaries
    to the nearest true one, and NaN if there are none.

    Examples
    --------
    >>> boundary_metrics([19.5, 20.5, 30], [20, 40])["aggregate_rate"]
    -0.5
    """
    check_number("tolerance", tolerance, allow_low=True)
    found, truth = _times("found", found), _times("truth", truth)
    hits = position = 0
    for boundary in truth:  # the earliest free match leaves the most for those that follow
        position = max(position, int(np.searchsorted(found, boundary - tolerance - 1e-9)))
        if position < len(found) and found[position] <= boundary + tolerance + 1e-9:
            hits, position = hits + 1, position + 1
    gaps = np.array([np.nan])
    if len(found) and len(truth):
        gaps = np.abs(found[:, np.newaxis] - truth).min(axis=1)
    success, failure = hits / max(len(truth), 1), (len(found) - hits) / max(len(truth), 1)
    return {
        "success_rate": success,
        "failure_rate": failure,
        "aggregate_rate": success - failure,
        "mean_displacement": float(gaps.mean()),
        "std_displacement": float(gaps.std()),
    }


def _times(name: str, values: ArrayLike) -> Array:
    times = np.asarray(values)
    if times.ndim != 1 or times.dtype.kind not in "fiu" or not np.isfinite(times).all():
        raise ValueError(f"{name} must list boundary times in seconds; got {values!r}.")
    return np.sort(times.astype(float))


def difference_ratio(
    recording: Signals,
    boundaries: ArrayLike,
    *,
    sfreq: float | None = None,
    connectivity: Measure = "correlation",
    band: str | Band | None = None,
    piece: float = 1.0,
) -> float:
    """The paper's p_diff, from 0 to 1: do networks differ more across boundaries than within?

    For each boundary, it is the share of neighbouring pieces (of `piece` seconds) within its two
    segments that differ less, by Wilcoxon's test over links, than the segments do. The result is
    the mean over boundaries, and 0 without any.

    A high ratio is no evidence of change: compare it with that of a `stationary_copy`, segmented
    in the same way.
    """
    check_number("piece", piece)
    batch = as_batch([recording], sfreq)
    sfreq, (row,) = batch.layout.require_sfreq("difference_ratio"), batch.recordings()
    cuts = [round(time * sfreq) for time in _times("boundaries", boundaries)]
    size, end = round(piece * sfreq), row.spans[-1][1]
    spans, signal = cut_spans(row.spans, cuts), row.read(copy=False)
    estimator = ConnectivityEstimator(connectivity, bands=band, sfreq=sfreq, output="edges")
    wholes: list[Array | None] = []
    within = []
    for first, last in pairwise([0, *cuts, end]) if cuts else ():
        own = [(a, b) for a, b in spans if first <= a and b <= last and b - a >= size]
        pieces = [signal[:, at : at + size] for a, b in own for at in range(a, b - size + 1, size)]
        if not pieces:
            wholes.append(None)
            within.append(np.empty(0))
            continue
        wholes.append(np.abs(estimator.fit_transform([Recording(row.source, tuple(own))])[0]))
        within.append(_differences(np.abs(estimator.fit_transform(np.stack(pieces)))))
    ratios = []
    for (before, after), sides in zip(pairwise(wholes), pairwise(within), strict=True):
        inside = np.concatenate(sides)
        defined = before is not None and after is not None and len(inside)
        ratios.append(float(np.mean(inside < _differences([before, after]))) if defined else 0.0)
    return float(np.mean(ratios)) if ratios else 0.0


def _differences(links: Sequence[Any] | Array) -> Array:
    """Wilcoxon's |z| between neighbouring rows. It orders as p does, but cannot underflow."""
    steps = np.diff(np.asarray(links), axis=0)
    sizes, moves = np.zeros(len(steps)), steps.any(axis=1)
    if moves.any():
        sizes[moves] = np.abs(stats.wilcoxon(steps[moves], axis=1, method="asymptotic").zstatistic)
    return sizes


def stationary_copy(
    recording: Signals, *, sfreq: float | None = None, random_state: Seed = 0
) -> mne.io.BaseRaw | Array:
    """A copy with the recording's spectra and overall network, in which nothing changes.

    Each frequency gets one random phase for all channels. What a segmenter finds or scores on
    the copy is due to chance. Bad spans, flat stretches and the channels that skfc does not read
    stay as they are, and do not leak into the rest. A Raw gives a Raw, anything else an array.

    Examples
    --------
    >>> from skfc import Segmenter
    >>> from skfc.datasets import simulate_network_changes
    >>> raw = simulate_network_changes("hub", 1.0).raw
    >>> [len(Segmenter().fit(own).boundaries_) for own in (raw, stationary_copy(raw))]
    [2, 0]
    """
    if not is_one_recording(recording):
        raise ValueError("stationary_copy takes one recording: a Raw or (n_channels, n_times).")
    batch = as_batch([recording], sfreq)
    sfreq, (row,) = batch.layout.require_sfreq("stationary_copy"), batch.recordings()
    signal = np.array(read_checked(row, 0, batch.layout.names), dtype=float)
    usable = np.zeros(signal.shape[1], bool)
    for start, stop in live_spans(signal, row.spans, sfreq):
        usable[start:stop] = True
    if not usable.any():
        raise ValueError("The recording is flat on all channels.")
    part = np.ix_(np.ptp(signal[:, usable], axis=1) > 0, usable)
    means = signal[part].mean(axis=1, keepdims=True)
    rng = np.random.default_rng(fixed_seed(random_state))
    signal[part] = means + next(phase_randomised(signal[part] - means, rng))
    if not isinstance(recording, mne.io.BaseRaw):
        return signal
    copy = recording.copy().load_data(verbose="error")
    copy[list(row.source.picks), :] = signal
    return copy
