"""Evaluate a segmentation: against true boundaries, without them, and on a stationary control."""

from itertools import pairwise

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._checks import check_number
from .._inputs import (
    Recording,
    as_batch,
    cut_spans,
    is_one_recording,
    read_checked,
    spans_without_dropouts,
)
from .._numeric import integer_seed
from .._types import Array, Band, Measure, Seed, Signals
from ..connectivity import ConnectivityEstimator
from ..signals import phase_randomised_copies


def boundary_metrics(
    found: ArrayLike, truth: ArrayLike, *, tolerance: float = 1.0
) -> dict[str, float]:
    """Measure how well detected boundaries agree with the true ones.

    These are the five measures of Xu et al. [1]_. Each true boundary is matched with at most one
    detected boundary within `tolerance`, and no detected boundary is matched twice.

    Parameters
    ----------
    found : array-like of shape (n_found,)
        The times of the detected boundaries, in seconds.
    truth : array-like of shape (n_true,)
        The times of the true boundaries, in seconds.
    tolerance : float, default=1.0
        The largest distance in seconds at which two boundaries match.

    Returns
    -------
    dict of float
        The measures, under these keys:

        - "success_rate": the number of matched boundaries, divided by that of the true ones.
        - "failure_rate": the number of unmatched detected boundaries, divided by that of the true
          ones. If there is no true boundary, it is not divided.
        - "aggregate_rate": the success rate minus the failure rate.
        - "mean_displacement", "std_displacement": the mean and standard deviation of the distance
          in seconds from each detected boundary, matched or not, to the nearest true one. They
          are NaN if either list is empty.

    See Also
    --------
    difference_ratio : Evaluate a segmentation without true boundaries.
    skfc.datasets.simulate_network_changes : Simulate a recording with known boundaries.

    References
    ----------
    .. [1] Xu, Z., Tang, S., Liu, C., et al. (2023). Temporal segmentation of EEG based on
           functional connectivity network structure. Scientific Reports.
           doi:10.1038/s41598-023-49891-8

    Examples
    --------
    One of the two true boundaries is found, and two detected boundaries are left over.

    >>> from skfc.segmentation import boundary_metrics
    >>> metrics = boundary_metrics([19.5, 20.5, 30], [20, 40])
    >>> metrics["success_rate"], metrics["failure_rate"], metrics["aggregate_rate"]
    (0.5, 1.0, -0.5)
    """
    check_number("tolerance", tolerance, allow_low=True)
    found, truth = _check_times("found", found), _check_times("truth", truth)
    n_matched = _count_matches(found, truth, tolerance)
    success_rate = n_matched / max(len(truth), 1)
    failure_rate = (len(found) - n_matched) / max(len(truth), 1)
    displacements = np.array([np.nan])
    if len(found) and len(truth):
        displacements = np.abs(found[:, np.newaxis] - truth).min(axis=1)
    return {
        "success_rate": success_rate,
        "failure_rate": failure_rate,
        "aggregate_rate": success_rate - failure_rate,
        "mean_displacement": float(displacements.mean()),
        "std_displacement": float(displacements.std()),
    }


def _check_times(name: str, values: ArrayLike) -> Array:
    """Convert the argument called `name` to a sorted array of times."""
    times = np.asarray(values)
    if times.ndim != 1 or times.dtype.kind not in "fiu" or not np.isfinite(times).all():
        raise ValueError(f"{name} must list boundary times in seconds; got {values!r}.")
    return np.sort(times.astype(float))


def _count_matches(found: Array, truth: Array, tolerance: float) -> int:
    """Count the pairs in the largest one-to-one matching of two sorted arrays of times."""
    n_matched = candidate = 0
    # Taking the earliest unused candidate leaves the most for the boundaries that follow.
    for boundary in truth:
        first_in_range = int(np.searchsorted(found, boundary - tolerance - 1e-9))
        candidate = max(candidate, first_in_range)
        if candidate < len(found) and found[candidate] <= boundary + tolerance + 1e-9:
            n_matched += 1
            candidate += 1
    return n_matched


def difference_ratio(
    recording: Signals,
    boundaries: ArrayLike,
    *,
    sfreq: float | None = None,
    connectivity: Measure = "correlation",
    band: str | Band | None = None,
    piece: float = 1.0,
) -> float:
    """Measure whether networks differ more across boundaries than within segments.

    This is the difference ratio p_diff of Xu et al. [1]_. The two segments at a boundary are cut
    into short pieces. The boundary's ratio is the fraction of neighbouring pieces whose networks
    differ less than those of the two segments do, by Wilcoxon's signed-rank test over the links.

    A high ratio is no evidence of a change. Compare it with the ratio of a `stationary_copy` that
    was segmented in the same way.

    Parameters
    ----------
    recording : mne.io.Raw or array-like of shape (n_channels, n_times)
        The recording. Its bad spans are left out.
    boundaries : array-like of shape (n_boundaries,)
        The times of the boundaries, in seconds from the first time point.
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it; MNE objects carry theirs.
    connectivity : str or callable, default="correlation"
        A method of `ConnectivityEstimator`. Its absolute values are compared.
    band : str or (float, float), default=None
        A frequency band, by name or by its edges in Hz. If None, the signal is not filtered.
    piece : float, default=1.0
        The length of a piece in seconds. A boundary next to a shorter segment has a ratio of 0.

    Returns
    -------
    float
        The mean ratio over the boundaries, from 0 to 1. It is 0 if there are none.

    See Also
    --------
    stationary_copy : The control to compare the ratio with.
    boundary_metrics : Evaluate a segmentation against true boundaries.

    References
    ----------
    .. [1] Xu, Z., Tang, S., Liu, C., et al. (2023). Temporal segmentation of EEG based on
           functional connectivity network structure. Scientific Reports.
           doi:10.1038/s41598-023-49891-8

    Examples
    --------
    >>> from skfc.datasets import simulate_network_changes
    >>> from skfc.segmentation import difference_ratio
    >>> raw, boundaries, _ = simulate_network_changes("hub", 1.0, durations=(10, 10))
    >>> round(difference_ratio(raw, boundaries), 2)
    0.33
    >>> difference_ratio(raw, [])
    0.0
    """
    check_number("piece", piece)
    batch = as_batch([recording], sfreq)
    sfreq = batch.layout.require_sfreq("difference_ratio")
    (whole,) = batch.recordings()
    cuts = [round(time * sfreq) for time in _check_times("boundaries", boundaries)]
    if not cuts:
        return 0.0
    width = round(piece * sfreq)
    spans = [(start, stop) for start, stop in cut_spans(whole.spans, cuts) if stop - start >= width]
    signal = whole.read(copy=False)
    estimator = ConnectivityEstimator(connectivity, bands=band, sfreq=sfreq, output="edges")

    # For each segment: its links, and the differences between its neighbouring pieces.
    segment_links: list[Array | None] = []
    piece_differences = []
    end = whole.spans[-1][1]
    for first, last in pairwise([0, *cuts, end]):
        segment_spans = [(start, stop) for start, stop in spans if first <= start and stop <= last]
        if not segment_spans:
            segment_links.append(None)
            piece_differences.append(np.empty(0))
            continue
        segment = Recording(whole.source, tuple(segment_spans))
        segment_links.append(np.abs(estimator.fit_transform([segment])[0]))
        pieces = [
            signal[:, onset : onset + width]
            for start, stop in segment_spans
            for onset in range(start, stop - width + 1, width)
        ]
        piece_links = np.abs(estimator.fit_transform(np.stack(pieces)))
        piece_differences.append(_consecutive_differences(piece_links))

    ratios = np.zeros(len(cuts))
    for index, (before, after) in enumerate(pairwise(segment_links)):
        within = np.concatenate(piece_differences[index : index + 2])
        if before is not None and after is not None and len(within):
            across = _consecutive_differences(np.array([before, after]))
            ratios[index] = np.mean(within < across)
    return float(ratios.mean())


def _consecutive_differences(links: Array) -> Array:
    """Return the absolute Wilcoxon z between each two consecutive rows of (n_networks, n_links).

    It ranks differences as the paper's p-value does, but cannot underflow. Equal rows give 0.
    """
    changes = np.diff(np.asarray(links), axis=0)
    differences = np.zeros(len(changes))
    has_changed = changes.any(axis=1)
    if has_changed.any():
        test = stats.wilcoxon(changes[has_changed], axis=1, method="asymptotic")
        differences[has_changed] = np.abs(test.zstatistic)
    return differences


def stationary_copy(
    recording: Signals, *, sfreq: float | None = None, random_state: Seed = 0
) -> mne.io.BaseRaw | Array:
    """Make a surrogate of a recording that has its spectra and overall network, but no changes.

    Each frequency is shifted by one random phase, the same in all channels [1]_. Whatever a
    segmenter finds or scores on the surrogate is due to chance.

    Bad spans, flat stretches and the channels that skfc does not read stay as they are, and do not
    leak into the rest.

    Parameters
    ----------
    recording : mne.io.Raw or array-like of shape (n_channels, n_times)
        The recording, which is not modified.
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it; MNE objects carry theirs.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the random phases.

    Returns
    -------
    mne.io.Raw or ndarray of shape (n_channels, n_times)
        The surrogate: a Raw if `recording` is one, and otherwise an array.

    See Also
    --------
    Segmenter : Cut a recording where its network changes.
    difference_ratio : A score that needs this control.

    References
    ----------
    .. [1] Prichard, D. and Theiler, J. (1994). Generating surrogate data for time series with
           several simultaneously measured variables. Physical Review Letters, 73, 951-954.
           doi:10.1103/PhysRevLett.73.951

    Examples
    --------
    >>> from skfc.datasets import simulate_network_changes
    >>> from skfc.segmentation import Segmenter, stationary_copy
    >>> raw = simulate_network_changes("hub", 1.0, durations=(20, 20)).raw
    >>> len(Segmenter().fit(raw).boundaries_)
    1
    >>> len(Segmenter().fit(stationary_copy(raw)).boundaries_)
    0
    """
    if not is_one_recording(recording):
        raise ValueError("stationary_copy takes one recording: a Raw or (n_channels, n_times).")
    batch = as_batch([recording], sfreq)
    sfreq = batch.layout.require_sfreq("stationary_copy")
    (whole,) = batch.recordings()
    signal = np.array(read_checked(whole, 0, batch.layout.names), dtype=float)

    is_usable_time = np.zeros(signal.shape[1], bool)
    for start, stop in spans_without_dropouts(signal, whole.spans, sfreq):
        is_usable_time[start:stop] = True
    if not is_usable_time.any():
        raise ValueError("The recording is flat on all channels.")
    is_usable_channel = np.ptp(signal[:, is_usable_time], axis=1) > 0
    usable = np.ix_(is_usable_channel, is_usable_time)

    means = signal[usable].mean(axis=1, keepdims=True)
    rng = np.random.default_rng(integer_seed(random_state))
    signal[usable] = means + next(phase_randomised_copies(signal[usable] - means, rng))
    if not isinstance(recording, mne.io.BaseRaw):
        return signal
    surrogate = recording.copy().load_data(verbose="error")
    surrogate[list(whole.source.picks), :] = signal
    return surrogate
