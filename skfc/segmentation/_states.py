"""Dwell times and transitions of the states to which segments were assigned."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._types import Column


class States(NamedTuple):
    """The dwell times and transitions of a sequence of states.

    Attributes
    ----------
    dwell : DataFrame
        One row for each state. The columns are the number of "visits", the "total_time" and the
        "mean_dwell" of a visit in seconds, and the "occupancy", a fraction of all states' time.
    transitions : DataFrame
        The number of transitions from the state of each row to the state of each column.

    See Also
    --------
    summarize_states : The function that returns this result.

    Examples
    --------
    >>> from skfc.segmentation import summarize_states
    >>> dwell, transitions = summarize_states(["a", "b", "a"], [(0, 2), (2, 6), (6, 8)])
    >>> dwell.visits.to_dict()
    {'a': 2, 'b': 1}
    >>> int(transitions.loc["a", "b"])
    1
    """

    dwell: pd.DataFrame
    transitions: pd.DataFrame


def summarize_states(states: Column, segments: ArrayLike) -> States:
    """Compute dwell times and transition counts from the state of each segment.

    Neighbouring segments of the same state form one visit. A gap between segments, such as a bad
    span, ends a visit and does not count as a transition. Where segments overlap, the time that
    they have in common counts for the later one.

    Parameters
    ----------
    states : array-like of shape (n_segments,)
        The state of each segment, such as a cluster label.
    segments : array-like of shape (n_segments, 2)
        The start and the end of each segment in seconds, in order of time. `Segmenter.segments_`
        and `Windower.segment_times` give them.

    Returns
    -------
    States
        The tables `dwell` and `transitions`.

    See Also
    --------
    States : Describes the two tables.
    Segmenter : Cut a recording where its network changes.

    Examples
    --------
    >>> from skfc.segmentation import summarize_states
    >>> summarize_states([0, 0, 1], [(0, 2), (2, 6), (6, 8)]).dwell.mean_dwell.tolist()
    [6.0, 2.0]
    """
    states, segments = np.asarray(states), np.asarray(segments, dtype=float)
    if states.ndim != 1 or segments.shape != (len(states), 2) or not len(states):
        raise ValueError(
            f"Pass one state and one (start, stop) for each segment; got shapes {states.shape} "
            f"and {segments.shape}."
        )
    names, codes = np.unique(states, return_inverse=True)
    starts, stops = segments.T
    # These masks have an entry for each two consecutive segments.
    is_adjacent = starts[1:] <= stops[:-1] + 1e-9
    state_changes = codes[1:] != codes[:-1]

    next_starts = np.append(starts[1:], np.inf)
    durations = np.minimum(stops, next_starts) - starts
    total_time = np.bincount(codes, durations)
    begins_visit = np.append(True, state_changes | ~is_adjacent)
    visits = np.bincount(codes[begins_visit])
    dwell = pd.DataFrame(
        {
            "visits": visits,
            "total_time": total_time,
            "mean_dwell": total_time / visits,
            "occupancy": total_time / total_time.sum(),
        },
        index=pd.Index(names, name="state"),
    )

    counts = np.zeros((len(names), len(names)), int)
    np.add.at(counts, (codes[:-1], codes[1:]), state_changes & is_adjacent)
    transitions = pd.DataFrame(
        counts, index=pd.Index(names, name="from"), columns=pd.Index(names, name="to")
    )
    return States(dwell, transitions)
