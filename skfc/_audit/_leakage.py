"""The copies in a study, in words."""

from collections.abc import Sequence

import numpy as np

from .._checks import listed
from .._types import Array
from ..io import Study
from ._association._permutations import is_numeric
from ._duplicates._search import Copy, find_copies
from ._measurements import UNMATCHED, Measured, read, too_short
from ._table import MOST_PAIRS, Row, message

_SLACK = 0.5  # s, in a copy's lag


def copies_in(study: Study, measured: Sequence[Measured]) -> list[Copy]:
    """Those that cross subjects come first."""
    alike: dict[object, list[int]] = {}
    for row, recording in enumerate(measured):
        alike.setdefault(recording.layout, []).append(row)
    copies = [copy for rows in alike.values() for copy in _among(rows, study, measured)]
    subjects = np.asarray(study.subjects)
    news = [copy for copy in copies if not _is_overlap(copy, study)]
    return sorted(news, key=lambda copy: bool(subjects[copy.first] == subjects[copy.second]))


def _among(rows: list[int], study: Study, measured: Sequence[Measured]) -> list[Copy]:
    sketches = [measured[row].sketch for row in rows]
    found = find_copies(sketches, lambda index: read(study.recordings[rows[index]]).signal)
    return [copy._replace(first=rows[copy.first], second=rows[copy.second]) for copy in found]


def _is_overlap(copy: Copy, study: Study) -> bool:
    """Whether it is one stretch of one file, in two rows of one subject."""
    first, second = (study.table.iloc[row] for row in copy[:2])
    if "tmin" not in first or (first.file, first.subject) != (second.file, second.subject):
        return False
    return bool(abs(first.tmin - second.tmin - copy.lag) < _SLACK)


def described(copy: Copy, study: Study, names: Sequence[str], unit: str) -> str:
    subjects, labels, (first, second) = (
        np.asarray(study.subjects),
        np.asarray(study.labels),
        copy[:2],
    )
    if first == second:
        return f"{names[first]} repeats itself ({copy.seconds:.0f} s)"
    reach = f"across {unit}s" if subjects[first] != subjects[second] else f"within a {unit}"
    if labels[first] != labels[second]:
        reach += ", across targets" if is_numeric(labels) else ", across classes"
    return f"{names[first]} and {names[second]} ({copy.seconds:.0f} s, {reach})"


def copies_row(
    copies: Sequence[Copy],
    pairs: Sequence[str],
    measured: Sequence[Measured],
    subjects: Array,
    unit: str,
) -> Row:
    if not copies:
        if not any(len(recording.sketch.codes) for recording in measured):
            return too_short(2).row("copies", "copies")
        if len({recording.layout for recording in measured}) > 1:
            return UNMATCHED.row("copies", "copies")
        return Row("copies", False, "No signal was found twice.", "copies", 0, "pairs")
    if any(subjects[copy.first] != subjects[copy.second] for copy in copies):
        harm = "A model is then tested on what it was trained on"
    else:
        harm = f"That leaks nothing between {unit}s, but it counts twice and may be mislabelled"
    seen = f"The same signal occurs twice: {listed(pairs, MOST_PAIRS)}"
    detail = message(seen, harm, "Keep one of each duplicate")
    return Row("copies", True, detail, "copies", len(copies), "pairs", involved="; ".join(pairs))
