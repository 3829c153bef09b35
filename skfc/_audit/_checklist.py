"""The list of the audit's checks, and the functions that run them."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._inputs import MAX_NUMBERED_GROUPS, as_numbers
from .._parallel import parallel_map
from ..io import Study
from ._association import is_numeric, judge_controls
from ._detectable_effect import check_detectable_effect
from ._leakage import DUPLICATES_CHECK, SAME_PERSON_CHECK, check_leakage, describe_duplicate
from ._measurements import MeasuredStudy, measure_recording
from ._negative_controls import (
    Control,
    column_controls,
    electrode_controls,
    header_controls,
    high_pass_controls,
    noise_controls,
    position_controls,
    quality_controls,
)
from ._signal_quality import check_signal_quality, quality_notes
from ._subject_identity import SubjectMatch
from ._table import Row, describe_coverage, describe_separation, to_table

# A check yields finished rows, or negative controls that are yet to be tested against the label.
Check = Callable[[MeasuredStudy], Iterable[Row | Control]]

# All checks, in the order of the table.
CHECKS: tuple[Check, ...] = (
    check_leakage,  # duplicates, and one person under two names
    header_controls,  # format, sampling rate, length, channels, unit, filter settings, date
    noise_controls,  # mains, noise floor, offset, reference
    quality_controls,  # the number of bad channels, and the time in bad spans
    high_pass_controls,
    electrode_controls,  # gain, polarity, place
    position_controls,  # the position of an excerpt in its file
    column_controls,  # the other columns of the study's table
    check_signal_quality,
    check_detectable_effect,
)


@dataclass(frozen=True)
class Findings:
    """The table that `audit` returns, with the details that the report and the commands show.

    Attributes
    ----------
    table : DataFrame
        One row for each check.
    evidence : dict
        The `Row.evidence` of each check that has any, by the name of the check.
    duplicate_descriptions : list of str
        A description of each pair of duplicates.
    quality_notes : dict of str
        The remarks on signal quality, by the name of the recording.
    subject_matches : list of SubjectMatch
        The pairs of subjects who may be one person.
    separation_warning : str
        A message on the controls that match the label exactly but have no flag. It may be empty.
    coverage : list of str
        Lines that say what was checked, and what could not be.
    """

    table: pd.DataFrame
    evidence: dict[str, Any]
    duplicate_descriptions: list[str]
    quality_notes: dict[str, str]
    subject_matches: list[SubjectMatch]
    separation_warning: str
    coverage: list[str]


def audit(study: Study, *, n_jobs: int | None = None) -> pd.DataFrame:
    """Look for reasons why a score on a study may be too good to be true.

    The audit searches for duplicate recordings, and for one person under two subject names. It
    tests whether the label can be predicted from negative controls, which are things other than
    brain activity: the properties of the files, the recording set-up, and the other columns of the
    study's table. It also remarks on the quality of the signals and on the size of the study.

    A flag is a warning, not a verdict: a patient may really move more, and a column may be a
    symptom. Nor is a table without flags an all-clear. The audit can miss a confound, above all in
    a small study, and the column "checked" says which checks could be made.

    Parameters
    ----------
    study : Study
        The recordings with their labels and subjects, as `read_study` returns them. Float labels
        are a regression target. So are integers, and text that spells numbers, if they have more
        than six different values and more than one for every five subjects. All other labels are
        classes.
    n_jobs : int, default=None
        The number of workers that read the recordings. None means 1, unless in a
        `joblib.parallel_config` context, and -1 means all processors.

    Returns
    -------
    DataFrame
        One row for each of the checks under Notes, with these columns:

        check : str
            The name of the check.
        flagged : bool
            Whether the check warns.
        detail : str
            What was seen, why it matters and what to do; or one sentence if nothing was found.
        kind : {"copies", "confound", "quality", "power"}
            The group of the check. The last two are never flagged.
        effect : float
            For a numeric control, the AUC of the class that stands out most, or the rank
            correlation with a regression target. For a categorical control, Cramér's V or the
            correlation ratio, less what so many categories give by chance. For the other kinds,
            a count or the smallest detectable score.
        measure : str
            What "effect" holds, such as "AUC" or "pairs".
        p_value, p_corrected : float
            The p-value of a control, alone and corrected for the number of controls. They are
            NaN for the other kinds. A control that is constant or could not be checked has 1.
        checked : bool
            Whether the check could be made.
        reason : str
            Why it could not, such as "too few subjects" or "not in the headers".
        separates : bool
            Whether the control alone tells one class from the rest without error, or orders a
            regression target exactly.
        involved : str
            All the electrodes, recordings or pairs concerned, separated by semicolons. "detail"
            may name only the first few.

    See Also
    --------
    read_study : Read the recordings that a table of labels lists.
    evaluate : Score a model by subject-wise cross-validation, optionally beyond covariates.

    Notes
    -----
    The checks of the kind "copies" look for data that can leak into a test set. They use no labels.

    - "copies": duplicate recordings, or stretches of about 10 s or more that occur twice. They are
      compared at 8 to 20 Hz, and are found in spite of gains, filters or a new reference.
    - "same person": two subjects whose channels correlate as alike as in one head. It needs eight
      subjects and eight channels.

    The checks of the kind "confound" are the negative controls.

    - "file format", "sampling rate", "length", "channel set", "channel order", "unit",
      "filter settings" and "date": each file as it was before `read_study` matched it to the rest.
    - "mains at 50 Hz", "mains at 60 Hz", "noise floor", "offset" and "reference": the traces
      that the equipment leaves in the signal.
    - "bad channels" and "bad spans": their number, and their fraction of the time.
    - "high-pass filter", "electrode gain", "electrode polarity" and "electrode place": faults of
      the set-up. The brain changes spectra and correlations too, so these are flagged only if the
      difference between the classes also has the shape of the fault.
    - "position in the file": the column "tmin", if the table has it.
    - "column NAME": each other column of the table but the label's, read as numbers, categories,
      dates or times of day.

    The controls are tested with 1,999 permutations that respect the subjects, which serves
    independent, paired and mixed designs. The p-values are corrected by the largest statistic of
    all controls [1]_. A flag needs a corrected p-value of at most 0.035, which six paired subjects
    can reach, or four subjects in each of two classes.

    The checks of the kind "quality" are "flat channels", "clipped channels", "noisy channels",
    "bridged channels" and "unusual recordings". The one of the kind "power" is "smallest
    detectable effect": the lowest AUC or correlation that a two-sided test at 5% tells from chance.

    References
    ----------
    .. [1] Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing: Examples
       and Methods for p-Value Adjustment. John Wiley & Sons.

    Examples
    --------
    >>> from skfc import audit
    >>> from skfc.datasets import simulate_study
    >>> study = simulate_study(12, duration=8)
    >>> audit(study).query("flagged").check.tolist()
    []

    If each class was recorded with another device, that column is flagged:

    >>> study.table["device"] = ["old" if label == "weak" else "new" for label in study.labels]
    >>> audit(study).query("flagged").check.tolist()
    ['column device']
    """
    _validate_study(study)
    return run_checks(coerce_labels(study), n_jobs).table


def coerce_labels(study: Study) -> Study:
    """Return the study with many different numbers as a target, and a few integers as classes.

    The numbers may be written as text. Ages would show nothing if they were taken as classes, and
    three classes taken as a target would hide the middle one.
    """
    labels = np.asarray(study.labels)
    numbers = as_numbers(pd.Series(labels))
    has_few_values = numbers.nunique() <= max(MAX_NUMBERED_GROUPS, len(set(study.subjects)) / 5)
    if numbers.isna().any() or (has_few_values and labels.dtype.kind not in "iu"):
        return study
    coerced = copy(study)
    coerced.labels = labels.astype(str) if has_few_values else numbers.to_numpy()
    return coerced


def run_checks(
    study: Study, n_jobs: int | None = None, *, progress: bool = False, unit: str = "subject"
) -> Findings:
    """Measure each recording of a study, and run all of `CHECKS`.

    `unit` is the word for what `study.subjects` holds, which may be the runs of one subject.
    """
    _validate_study(study)
    title = "Auditing" if progress else None
    measurements = list(parallel_map(measure_recording, study.recordings, n_jobs, progress=title))
    measured = MeasuredStudy(study, measurements, unit)
    rows = _collect_rows(measured)

    table = to_table(rows)
    evidence = {row.check: row.evidence for row in rows if row.evidence is not None}
    duplicates = evidence.get(DUPLICATES_CHECK, [])
    return Findings(
        table=table,
        evidence=evidence,
        duplicate_descriptions=[
            describe_duplicate(duplicate, measured) for duplicate in duplicates
        ],
        quality_notes=quality_notes(measured),
        subject_matches=evidence.get(SAME_PERSON_CHECK, []),
        separation_warning=describe_separation(table, is_numeric(measured.labels), unit),
        coverage=describe_coverage(table),
    )


def _collect_rows(measured: MeasuredStudy) -> list[Row]:
    """Run the checks, and replace each negative control by the row with its verdict."""
    results = [result for check in CHECKS for result in check(measured)]
    # The controls are tested together, so that their p-values can be corrected for their number.
    controls = [result for result in results if isinstance(result, Control)]
    verdicts = iter(judge_controls(controls, measured.labels, measured.subjects, measured.unit))
    return [next(verdicts) if isinstance(result, Control) else result for result in results]


def _validate_study(study: Study) -> None:
    if not isinstance(study, Study):
        raise TypeError(f"audit takes a Study, as read_study returns; got {type(study).__name__}.")
    for attribute in ("recordings", "labels", "subjects", "files", "table"):
        n_entries = len(getattr(study, attribute))
        if n_entries == 0 or n_entries != len(study.recordings):
            raise ValueError(
                f"The study has {len(study.recordings)} recordings and {n_entries} entries in its "
                f"{attribute}. It needs at least one recording, and an entry for each."
            )
    labels = np.asarray(study.labels)
    is_missing = ~np.isfinite(labels) if is_numeric(labels) else pd.isna(labels)
    if is_missing.any():
        raise ValueError("Some of the study's labels are missing. Leave those recordings out.")
