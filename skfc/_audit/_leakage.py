"""The checks for data that a model can be both trained and tested on.

That happens if a signal occurs twice, or if one person has two subject names. The methods are in
`_duplicates` and `_subject_identity`. This module applies them to a study and words the results.
"""

from collections.abc import Iterator, Sequence

from .._checks import format_list
from .._types import Array
from ..io import Study
from ._association import is_numeric
from ._duplicates import Duplicate, find_duplicates
from ._measurements import (
    UNMATCHED,
    MeasuredStudy,
    Measurements,
    have_one_layout,
    load_signal,
    spectra_obstacle,
    too_short,
)
from ._subject_identity import MIN_CHANNELS, MIN_SUBJECTS, match_subjects
from ._table import Obstacle, Row, format_detail

DUPLICATES_CHECK = "copies"
SAME_PERSON_CHECK = "same person"
MAX_NAMED_PAIRS = 2  # in a row's "detail"; its "involved" names all of them

_LAG_TOLERANCE = 0.5  # s


def check_leakage(measured: MeasuredStudy) -> Iterator[Row]:
    """Yield the rows "copies" and "same person"."""
    duplicates = _duplicates_in_study(measured)
    yield _duplicates_row(duplicates, measured)
    if measured.unit == "subject":  # runs are known to come from one person
        yield same_person_row(measured.recordings, measured.subjects, duplicates)


def describe_duplicate(duplicate: Duplicate, measured: MeasuredStudy) -> str:
    """Name the two recordings, and say whether they cross subjects or labels."""
    first, second = duplicate.first, duplicate.second
    names, labels, unit = measured.names, measured.labels, measured.unit
    if first == second:
        return f"{names[first]} repeats itself ({duplicate.seconds:.0f} s)"
    crosses_subjects = _crosses_subjects(duplicate, measured.subjects)
    scope = f"across {unit}s" if crosses_subjects else f"within a {unit}"
    if labels[first] != labels[second]:
        scope += ", across targets" if is_numeric(labels) else ", across classes"
    return f"{names[first]} and {names[second]} ({duplicate.seconds:.0f} s, {scope})"


def _duplicates_in_study(measured: MeasuredStudy) -> list[Duplicate]:
    """Find the duplicates that are worth reporting. Those that cross subjects come first."""
    rows_by_layout: dict[object, list[int]] = {}
    for row, recording in enumerate(measured.recordings):
        rows_by_layout.setdefault(recording.layout, []).append(row)
    duplicates = []
    for rows in rows_by_layout.values():
        duplicates += _duplicates_among(rows, measured)
    duplicates = [pair for pair in duplicates if not _is_overlap(pair, measured.study)]
    return sorted(duplicates, key=lambda pair: not _crosses_subjects(pair, measured.subjects))


def _duplicates_among(rows: list[int], measured: MeasuredStudy) -> list[Duplicate]:
    """Find the duplicates among rows that have the same channels and sampling rate."""

    def read_signal(index: int) -> Array:
        return load_signal(measured.study.recordings[rows[index]]).signal

    sketches = [measured.recordings[row].sketch for row in rows]
    return [
        duplicate._replace(first=rows[duplicate.first], second=rows[duplicate.second])
        for duplicate in find_duplicates(sketches, read_signal)
    ]


def _crosses_subjects(duplicate: Duplicate, subjects: Array) -> bool:
    return bool(subjects[duplicate.first] != subjects[duplicate.second])


def _is_overlap(duplicate: Duplicate, study: Study) -> bool:
    """Return whether the two rows are overlapping excerpts of one file, and of one subject."""
    first, second = study.table.iloc[duplicate.first], study.table.iloc[duplicate.second]
    if "tmin" not in first or (first.file, first.subject) != (second.file, second.subject):
        return False
    return bool(abs(first.tmin - second.tmin - duplicate.lag) < _LAG_TOLERANCE)


def _duplicates_row(duplicates: list[Duplicate], measured: MeasuredStudy) -> Row:
    if not duplicates:
        if not any(len(recording.sketch.codes) for recording in measured.recordings):
            return too_short(2).to_row(DUPLICATES_CHECK, "copies")
        if not have_one_layout(measured.recordings):
            return UNMATCHED.to_row(DUPLICATES_CHECK, "copies")
        return _pairs_row(DUPLICATES_CHECK, "No signal was found twice.", [])

    if any(_crosses_subjects(duplicate, measured.subjects) for duplicate in duplicates):
        consequence = "A model is then tested on what it was trained on"
    else:
        consequence = (
            f"That leaks nothing between {measured.unit}s, "
            "but it counts twice and may be mislabelled"
        )
    pairs = [describe_duplicate(duplicate, measured) for duplicate in duplicates]
    detail = format_detail(
        f"The same signal occurs twice: {format_list(pairs, MAX_NAMED_PAIRS)}",
        consequence,
        "Keep one of each duplicate",
    )
    return _pairs_row(DUPLICATES_CHECK, detail, pairs)._replace(evidence=duplicates)


def same_person_row(
    recordings: Sequence[Measurements], subjects: Array, duplicates: Sequence[Duplicate]
) -> Row:
    """Look for one person under two subject names.

    Two subjects who share one of `duplicates` are left out, since they are reported as that. If
    the row is flagged, its evidence is a list of `SubjectMatch`, with the likeliest pair first.
    """
    if obstacle := spectra_obstacle(recordings, MIN_CHANNELS):
        return obstacle.to_row(SAME_PERSON_CHECK, "copies")
    covariances: dict[str, Array] = {}
    for subject, recording in zip(map(str, subjects), recordings, strict=True):
        if recording.spectra.covariances.any():
            covariances[subject] = covariances.get(subject, 0) + recording.spectra.covariances
    if len(covariances) < MIN_SUBJECTS:
        observation = f"It needs {MIN_SUBJECTS} subjects or more to tell how alike strangers are"
        return Obstacle("too few subjects", observation).to_row(SAME_PERSON_CHECK, "copies")

    reported = {
        frozenset((str(subjects[duplicate.first]), str(subjects[duplicate.second])))
        for duplicate in duplicates
    }
    matches = [
        match
        for match in match_subjects(covariances)
        if frozenset((match.first, match.second)) not in reported
    ]
    if not matches:
        detail = "No two subjects were found to be unusually alike."
        return _pairs_row(SAME_PERSON_CHECK, detail, [])
    pairs = [f"{match.first} with {match.second}" for match in matches]
    detail = format_detail(
        f"Some subjects' EEG is as alike as one person's: {format_list(pairs, MAX_NAMED_PAIRS)}",
        "A model that is trained and tested on one person can score by recognising them",
        "Check your records, since a shared set-up can look alike, and give each person one name",
    )
    return _pairs_row(SAME_PERSON_CHECK, detail, pairs)._replace(evidence=matches)


def _pairs_row(check: str, detail: str, pairs: Sequence[str]) -> Row:
    """Return a row that counts and names the pairs, and is flagged if there are any."""
    return Row(check, bool(pairs), detail, "copies", len(pairs), "pairs", involved="; ".join(pairs))
