"""The audit as a whole."""

from collections import Counter
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._inputs import as_numbers
from .._parallel import parallel_map
from ..io import Study
from ._association._permutations import is_numeric
from ._association._verdicts import confounds
from ._detectable_effect import power
from ._duplicates._search import Copy
from ._leakage import copies_in, copies_row, described
from ._measurements import measure
from ._negative_controls._acquisition import controls
from ._negative_controls._base import View
from ._signal_quality import faults, remarks
from ._subject_identity import Match, same_person
from ._table import caution, coverage


@dataclass(frozen=True)
class Findings:
    """The table that `audit` returns, and what a figure of each flag needs."""

    table: pd.DataFrame
    evidence: dict[str, View]
    copies: list[Copy]
    pairs: list[str]  # each copy in words
    faults: dict[str, str]  # by recording
    matches: list[Match]  # subjects who may be one person
    caution: str  # on controls that match the label in a study too small to flag them
    coverage: list[str]  # what was checked, and what was not


def audit(study: Study, *, n_jobs: int | None = None) -> pd.DataFrame:
    """Look for reasons why a score on a study may be too good to be true.

    It finds duplicate recordings and one person under two subject names, tests by subject whether
    the files' properties, the set-up or the table's other columns predict the label, and remarks
    on the signals' quality and the study's size. A flag is a warning, not a verdict, and no flag
    is no all-clear: the column "checked" says what could be tested. See docs/audit.md.

    Parameters
    ----------
    study : Study
        Float labels are a target for regression. So are integers, or text that spells numbers, with
        over six different values and over one for every five subjects. Others are classes.
    n_jobs : int, optional
        Workers that read the recordings.

    Returns
    -------
    DataFrame
        One row a check: "check", "flagged", "detail" (in words), "kind" ("copies", "confound",
        "quality" or "power"), "effect" and its "measure", "p_value", "p_corrected" for the number
        of checks, "checked" and the "reason" if it was not, "separates" (the classes, wholly),
        and the electrodes, recordings or pairs "involved".

    Examples
    --------
    >>> from skfc.datasets import simulate_study
    >>> audit(simulate_study(12, duration=8)).query("flagged").check.tolist()
    []
    """
    _check(study)
    return findings(with_numbers_read(study), n_jobs).table


def with_numbers_read(study: Study) -> Study:
    """Many different numbers are a target, also as text, and a few integers are classes.

    Ages as classes would show nothing, and classes as a target would hide the middle one.
    """
    labels = np.asarray(study.labels)
    numbers = as_numbers(pd.Series(labels))
    is_few = numbers.nunique() <= max(6, len(set(study.subjects)) / 5)
    if numbers.isna().any() or (is_few and labels.dtype.kind not in "iu"):
        return study
    changed = copy(study)
    changed.labels = labels.astype(str) if is_few else numbers.to_numpy()
    return changed


def findings(
    study: Study, n_jobs: int | None = None, *, progress: bool = False, unit: str = "subject"
) -> Findings:
    """`unit` is the word for what `study.subjects` holds, which may be one subject's runs."""
    _check(study)
    labels, subjects, names = np.asarray(study.labels), np.asarray(study.subjects), _names(study)
    title = "Auditing" if progress else None
    measured = list(parallel_map(measure, study.recordings, n_jobs, progress=title))
    copies = copies_in(study, measured)
    tested, evidence = confounds(controls(study, measured), labels, subjects, unit)
    pairs = [described(duplicate, study, names, unit) for duplicate in copies]
    short = [name.rpartition("/")[2] for name in names]
    short = short if len(set(short)) == len(short) else names
    rows = [copies_row(copies, pairs, measured, subjects, unit)]
    matches: list[Match] = []
    if unit == "subject":  # runs are known to be of one person
        row, matches = same_person(measured, subjects, copies)
        rows.append(row)
    rows += [*tested, *remarks(measured, short)]
    table = pd.DataFrame([*rows, power(labels, subjects, unit)])
    words = caution(table, is_numeric(labels), unit), coverage(table)
    return Findings(table, evidence, copies, pairs, faults(measured, names), matches, *words)


def _check(study: Study) -> None:
    if not isinstance(study, Study):
        raise TypeError(f"audit takes a Study, as read_study returns; got {type(study).__name__}.")
    parts = ("recordings", "labels", "subjects", "files", "table")
    for part in parts:
        if (count := len(getattr(study, part))) != len(study.recordings) or not count:
            raise ValueError(
                f"The study has {len(study.recordings)} recordings and {count} entries in its "
                f"{part}. It needs at least one recording, and an entry for each."
            )
    labels = np.asarray(study.labels)
    if (~np.isfinite(labels) if is_numeric(labels) else pd.isna(labels)).any():
        raise ValueError("Some of the study's labels are missing. Leave those recordings out.")


def _names(study: Study) -> list[str]:
    """Each row's file, and its place if the file has several rows."""
    counts = Counter(study.files)
    if "tmin" in study.table:
        places = [f"at {start:g} s" for start in study.table.tmin]
    else:
        places = [f"in row {row}" for row in range(len(study.files))]
    pairs = zip(study.files, places, strict=True)
    return [f"{file} {place}" if counts[file] > 1 else str(file) for file, place in pairs]
