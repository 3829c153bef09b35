"""Plot the result of a `Segmenter`."""

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from .._checks import TooShortError, check_choice
from .._numeric import safe_divide
from .._types import Array, Measure, Signals
from ..connectivity import ConnectivityEstimator, callable_name
from ..graph import NODAL, GraphFeatureExtractor
from ..segmentation import Segmenter, Windower
from ._networks import scalp_network
from ._style import (
    GUIDE_LINE,
    add_colour_bar,
    add_legend,
    colour,
    colour_scale,
    escape_mathtext,
    get_axes,
    set_category_ticks,
)

_MAX_NETWORKS = 6
_MAX_CHANNELS = 10
_TARGET_POINTS = 4000  # a longer signal is decimated to about this many points
_N_NAMED_NODES = 5
_LEFT, _WIDTH = 0.07, 0.85  # of the three rows of `segmentation`, as fractions of its axes


def segmentation(segmenter: Segmenter, recording: Signals, *, ax: Axes | None = None) -> Axes:
    """Plot a segmented recording: each segment's network, the signals, and the evidence.

    The top row shows the networks of the segments, or of the six longest if there are more. The
    middle row shows up to ten channels. The bottom row shows the p-values of the scan, or the
    distances of the window method. Vertical lines mark the boundaries.

    Parameters
    ----------
    segmenter : Segmenter
        A segmenter that was fitted on this recording.
    recording : mne.io.Raw or array-like of shape (n_channels, n_times)
        The recording.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The outer axes. The three rows are inset axes within them.

    See Also
    --------
    node_importance : Plot a nodal measure over time, with the boundaries.
    skfc.Segmenter : Cut a recording where its network changes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import Segmenter, datasets, plot
    >>> raw = datasets.simulate_network_changes(durations=(8, 8), sizes=(2, 3, 2)).raw
    >>> ax = plot.segmentation(Segmenter().fit(raw), raw)
    >>> plt.close(ax.figure)
    """
    check_is_fitted(segmenter, "segments_", msg="Fit the Segmenter on this recording first.")
    ax = get_axes(ax, (10, 6.5))
    ax.set_axis_off()
    (whole,) = segmenter._batch(recording).recordings()
    signal = whole.read(copy=False)
    sfreq = segmenter.sfreq_ or 1.0
    segments = [
        signal[:, round(start * sfreq) : round(stop * sfreq)] for start, stop in segmenter.segments_
    ]
    signal_ax = ax.inset_axes((_LEFT, 0.29, _WIDTH, 0.38))
    evidence_ax = ax.inset_axes((_LEFT, 0.08, _WIDTH, 0.18))
    _draw_networks(ax, segmenter, segments)
    _draw_signals(signal_ax, segmenter, segments)
    _draw_evidence(evidence_ax, segmenter)
    for time_ax in (signal_ax, evidence_ax):
        time_ax.set_xlim(0, signal.shape[1] / sfreq)
        for boundary in segmenter.boundaries_:
            time_ax.axvline(boundary, color=colour(1), linewidth=1.2, zorder=1.5)
    return ax


def _draw_networks(ax: Axes, segmenter: Segmenter, segments: list[Array]) -> None:
    """Draw the longest segments' networks in a row at the top of `ax`, on one colour scale."""
    method = segmenter._effective_connectivity()
    estimator = ConnectivityEstimator(method, bands=segmenter.band, sfreq=segmenter.sfreq_)
    longest_first = np.argsort([-segment.shape[1] for segment in segments], kind="stable")
    networks = {}
    for index in sorted(longest_first[:_MAX_NETWORKS]):
        try:
            network = estimator.fit_transform([segments[index]])[0]
        except TooShortError:
            continue
        networks[index] = np.abs(np.asarray(network))
    if not networks:
        return

    limits = (0.0, float(np.max(list(networks.values()))))
    width = _WIDTH / len(networks)
    for column, (index, network) in enumerate(networks.items()):
        network_ax = ax.inset_axes((_LEFT + column * width, 0.68, width, 0.28))
        scalp_network(
            network,
            segmenter.ch_names_,
            max_links=2 * len(network),
            label=None,
            limits=limits,
            show_names=False,
            ax=network_ax,
        )
        start, stop = segmenter.segments_[index]
        network_ax.set_title(f"{start:.1f} to {stop:.1f} s", size=9, pad=0)
    # Invisible axes at the right end of the row give the colour bar its place and size.
    anchor_ax = ax.inset_axes((0.6, 0.68, 0.32, 0.28))
    anchor_ax.set_axis_off()
    add_colour_bar(anchor_ax, colour_scale(np.array(limits)), f"|{_measure_name(method)}|")


def _draw_signals(ax: Axes, segmenter: Segmenter, segments: list[Array]) -> None:
    """Draw some evenly spaced channels, one above the other, each scaled to its usual range."""
    ch_names, sfreq = segmenter.ch_names_, segmenter.sfreq_ or 1.0
    channels = np.unique(np.linspace(0, len(ch_names) - 1, _MAX_CHANNELS).round().astype(int))
    concatenated = np.hstack([segment[channels] for segment in segments])
    low, median, high = np.percentile(concatenated, [2, 50, 98], axis=1)
    gain = safe_divide(0.7, high - low)
    step = max(1, concatenated.shape[1] // _TARGET_POINTS)
    for (start, _), segment in zip(segmenter.segments_, segments, strict=True):
        times = start + np.arange(0, segment.shape[1], step) / sfreq
        traces = np.clip((segment[channels, ::step].T - median) * gain, -1, 1)
        # The vertical axis runs downwards, so the traces are subtracted to keep positive up.
        ax.plot(times, np.arange(len(channels)) - traces, color="0.25", linewidth=0.35)
    set_category_ticks(ax.yaxis, [ch_names[channel] for channel in channels], size=8)
    ax.set(ylim=(len(channels), -1), ylabel="Signal (scaled)", xticklabels=[])


def _draw_evidence(ax: Axes, segmenter: Segmenter) -> None:
    """Draw the distances of the window method, or the p-values of the scan."""
    ax.set_xlabel("Time (s)")
    if segmenter.method == "window":
        for _, comparisons in segmenter.trace_.groupby("reference_start"):
            ax.plot(comparisons.time, comparisons.distance, color=colour(0), linewidth=0.9)
        ax.set_ylabel("p-value" if segmenter.distance == "ks" else "Distance")
    else:
        ax.plot(segmenter.boundaries_, segmenter.p_values_, "o", color=colour(0))
        ax.axhline(segmenter.alpha, **GUIDE_LINE)
        ax.set(yscale="log", ylim=(1, segmenter.alpha / 50), ylabel="p-value")


def node_importance(
    segmenter: Segmenter,
    recording: Signals,
    *,
    measure: Measure | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each node's importance over time, with the boundaries of a segmentation.

    This is the plot in Figures 10 and 11 of Xu et al. [1]_. The networks are computed with the
    segmenter's connectivity method and band, in windows of its `sliding_window` and `overlap`. The
    five nodes that vary most are coloured and named.

    Parameters
    ----------
    segmenter : Segmenter
        A segmenter that was fitted on this recording.
    recording : mne.io.Raw or array-like of shape (n_channels, n_times)
        The recording.
    measure : str or callable, default=None
        A nodal measure of `GraphFeatureExtractor`. If None, the segmenter's `distance`, or
        "strength" if that is "grassmann" or "ks".
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    segmentation : Plot the segments, their networks and the evidence.
    skfc.Segmenter : Cut a recording where its network changes.

    References
    ----------
    .. [1] Xu, Z., Tang, S., Liu, C., et al. (2023). Temporal segmentation of EEG based on
           functional connectivity network structure. Scientific Reports.
           doi:10.1038/s41598-023-49891-8

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skfc import Segmenter, datasets, plot
    >>> raw = datasets.simulate_network_changes(durations=(8, 8), sizes=(2, 3, 2)).raw
    >>> ax = plot.node_importance(Segmenter("window").fit(raw), raw)
    >>> plt.close(ax.figure)
    """
    check_is_fitted(segmenter, "segments_", msg="Fit the Segmenter on this recording first.")
    if measure is None:
        is_nodal = callable(segmenter.distance) or segmenter.distance in NODAL
        measure = segmenter.distance if is_nodal else "strength"
    if not callable(measure):
        check_choice("measure", measure, NODAL)
    times, importance = _importance_over_time(segmenter, recording, measure)

    ax = get_axes(ax, (10, 3.2))
    lines = ax.plot(times, importance, color="0.7", linewidth=0.6)
    most_variable = np.argsort(-np.nanstd(importance, axis=0), kind="stable")[:_N_NAMED_NODES]
    for rank, node in enumerate(most_variable):
        lines[node].set(color=colour(rank), linewidth=1.3, zorder=3)
    for boundary in segmenter.boundaries_:
        ax.axvline(boundary, color="0.15", linestyle="--", linewidth=1)
    handles = [lines[node] for node in most_variable]
    names = [segmenter.ch_names_[node] for node in most_variable]
    add_legend(ax, handles, names, loc="upper left", bbox_to_anchor=(1, 1))
    end = segmenter.segments_[-1, 1]
    ax.set(xlabel="Time (s)", ylabel=escape_mathtext(_measure_name(measure)), xlim=(0, end))
    return ax


def _importance_over_time(
    segmenter: Segmenter, recording: Signals, measure: Measure
) -> tuple[Array, Array]:
    """Return the centres of the sliding windows, and the measure as (n_windows, n_nodes).

    Both have an additional row of NaN in each gap between windows, which interrupts the lines.
    """
    (whole,) = segmenter._batch(recording).recordings()
    sfreq = segmenter.sfreq_ or 1.0
    windower = Windower(
        segmenter.sliding_window, overlap=segmenter.overlap, sfreq=sfreq, skip_flat=True
    )
    (windows,) = windower.fit_transform([whole])
    method = segmenter._effective_connectivity()
    estimator = ConnectivityEstimator(method, bands=segmenter.band, sfreq=sfreq)
    networks = estimator.fit_transform(np.stack(list(windows)))
    extractor = GraphFeatureExtractor(measure, clustering="zhang")
    importance = np.asarray(extractor.fit_transform(networks))
    if importance.shape[1] != len(segmenter.ch_names_):
        raise ValueError("measure must give one value for each node.")
    spans = np.array(windows.spans) / sfreq
    after_gap = 1 + np.flatnonzero(spans[1:, 0] > spans[:-1, 1])
    times = np.insert(spans.mean(axis=1), after_gap, np.nan)
    return times, np.insert(importance, after_gap, np.nan, axis=0)


def _measure_name(measure: Measure) -> str:
    return measure if isinstance(measure, str) else callable_name(measure)
