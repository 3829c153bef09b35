"""Negative controls for the columns of a study's table."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._inputs import as_numbers, column_numbers, merged_names
from ..._types import Array
from .._measurements import MeasuredStudy
from .._table import Obstacle
from ._base import Control, Variable, categorical_variable, date_variables, numeric_variable

_SESSION_COLUMNS = ["session", "session_id"]  # two names that BIDS has for one column
_IDENTIFIER_NAME = re.compile(
    r"(.*[\W_])?(id|index|no|nr|number|code|row|subject|participant|patient)|unnamed.*|#|", re.I
)

# A column of text holds dates, times or quantities if more than this fraction of its filled cells
# do. The other cells may be remarks.
_MIN_PARSED_FRACTION = 0.8
_DATE_PATTERN = r"^\s*(\d{1,4})[-/.](\d\d?)[-/.](\d{2,4}|\d)(?![\d.])"
_DATE_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = re.compile(rf"(?i)(?<![a-z])({'|'.join(_MONTHS)})[a-z]*")
_TIME_PATTERN = r"(?i)(?:^|[\sT])(\d\d?):(\d\d)(?::[\d.]+)?\s*([ap]m)?"
_QUANTITY_PATTERN = r"^\s*[<>~]?\s*([-+]?\d+(?:[.,]\d+)?)\s*([^\d]*)$"  # as in "45 y" or "<5"

_BLANK = Obstacle("blank", "Too many of its cells are blank", "Fill them in")
_IDENTIFIERS = Obstacle(
    "identifiers",
    "Its values are names that each occur in one person or run",
    "If they encode a site, a device or an order, give that a column",
    "Names that are never shared cannot be tested",
)


def position_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield the control for where each row starts in its file, if the table states that."""
    table = measured.study.table
    if "tmin" in table:
        # Any fixed protocol puts one condition a little before another, so a flag needs more.
        starts = numeric_variable("Start in the file", table.tmin, "s", min_effect=0.5)
        yield Control(
            check="position in the file",
            variables=[starts],
            consequence="Drowsiness and electrodes drift with time, and a model can learn that",
            advice="Alternate the conditions if you can",
        )


def column_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield a control for each column that has no special meaning to `read_study`."""
    study = measured.study
    # The label's column is skipped by its name, not by its values. Any other column that has the
    # values of the label is the worst of confounds.
    skipped = ["file", "label", "subject", "tmin", "tmax", study._label_column]
    if study._label_column in _SESSION_COLUMNS:
        skipped += _SESSION_COLUMNS
    for name, cells in study.table.reset_index(drop=True).items():
        if name not in skipped:
            yield _column_control(str(name), _parse_numbers(cells), measured.subjects)


def _column_control(name: str, cells: pd.Series, subjects: Array) -> Control:
    """Build the control for one column. A column of identifiers gets no variables."""
    is_number = pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)
    is_unique = cells.notna().all() and _is_never_shared(cells, subjects)
    if not is_number:
        variables = _text_variables(name, cells)
        if not is_unique:
            variables.insert(0, categorical_variable(name, cells))
    elif is_unique and _IDENTIFIER_NAME.fullmatch(name):
        variables = []
    else:
        variables = _number_variables(name, cells, n_subjects=len(set(subjects)))

    is_categorical = bool(variables) and variables[0].is_categorical
    options = "--leave-out or --covariates" if is_categorical else "--covariates"
    return Control(
        f"column {name}",
        variables,
        "A model may learn this column in place of the label",
        f"Unless it restates the label or is a symptom, see what the EEG adds to it ({options})",
        _BLANK if cells.isna().any() else _IDENTIFIERS,
    )


def _parse_numbers(cells: pd.Series) -> pd.Series:
    """Convert a column of text to numbers if it holds only those, such as the ages 08 and 09.

    It stays text if two different names would become one number, as 1.1 and 1.10 would.
    """
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    numbers = column_numbers(cells)
    return cells if numbers is None or merged_names(cells, numbers) else numbers


def _is_never_shared(cells: pd.Series, subjects: Array) -> bool:
    """Return whether there are several subjects, and no two of them have a value in common."""
    subjects_per_value = pd.Series(subjects).groupby(cells.to_numpy()).nunique()
    return bool(len(set(subjects)) > 1 and (subjects_per_value == 1).all())


def _number_variables(name: str, cells: pd.Series, n_subjects: int) -> list[Variable]:
    """Read a numeric column as numbers, as categories if it has few, and as given or missing."""
    variables = [numeric_variable(name, cells.astype(float))]
    n_values = cells.nunique()
    if n_values <= n_subjects / 2:
        # The numbers may be names, as of sites. If variables tie, the first one is reported.
        position = 0 if n_values <= 2 else 1
        variables.insert(position, categorical_variable(name, cells))
    if cells.isna().any() and cells.count():
        variables.append(categorical_variable(name, np.where(cells.isna(), "missing", "given")))
    return variables


def _text_variables(name: str, cells: pd.Series) -> list[Variable]:
    """Read a column of text as dates, times of day and quantities, as far as it spells those.

    Such text is not an identifier, even if no two subjects share a value.
    """
    texts = cells.astype(object).map(str)
    min_count = _MIN_PARSED_FRACTION * cells.count()
    return [
        *_parse_dates(texts, min_count),
        *_parse_times(texts, min_count),
        *_parse_quantities(name, texts, min_count),
    ]


def _parse_dates(texts: pd.Series, min_count: float) -> list[Variable]:
    """Return the variables of the dates in `texts`, if there are more than `min_count`."""
    fields = texts.map(_replace_month_name).str.extract(_DATE_PATTERN)
    dates = (fields[0] + "-" + fields[1] + "-" + fields[2]).astype(object)
    if dates.count() <= min_count:
        return []
    readings = [pd.to_datetime(dates, format=form, errors="coerce") for form in _DATE_FORMATS]
    best_count = max(days.count() for days in readings)
    variables = []
    # If day and month could be either way round, both readings are tested.
    for days in readings:
        if days.count() == best_count and best_count > min_count:
            variables += date_variables([None if pd.isna(day) else day.date() for day in days])
    return variables


def _replace_month_name(text: str) -> str:
    """Rewrite "2 Mar 2020", "02-Mar-20" or "March 2nd, 2020" as year-month-day in numbers.

    Text without the name of a month is returned as it is.
    """
    month, numbers = _MONTH_NAME.search(text), re.findall(r"\d+", text)
    if not month or len(numbers) < 2:
        return text
    if len(numbers[0]) == 4:
        year, day = numbers[:2]
    else:
        day, year = numbers[:2]
    century = "20" if len(year) == 2 else ""
    return f"{century}{year}-{_MONTHS.index(month[1].lower()) + 1}-{day}"


def _parse_times(texts: pd.Series, min_count: float) -> list[Variable]:
    """Return the variable of the times of day in `texts`, if there are more than `min_count`."""
    fields = texts.str.extract(_TIME_PATTERN)
    if fields[0].count() <= min_count:
        return []
    hours, minutes, am_or_pm = fields[0].astype(float), fields[1].astype(float), fields[2]
    is_pm = am_or_pm.map(str).str.lower() == "pm"
    hours = hours.where(am_or_pm.isna(), hours % 12 + 12 * is_pm)
    return [numeric_variable("Time of day", _unwrap_midnight(hours + minutes / 60), "h")]


def _unwrap_midnight(hours: pd.Series) -> pd.Series:
    """Start the day after the longest pause, so that 23:50 and 00:10 (24.2 h) stay together."""
    known = np.sort(hours.dropna())
    pauses = np.diff(known, prepend=known[-1] - 24)
    day_start = known[pauses.argmax()]
    return hours.where(hours >= day_start, hours + 24)


def _parse_quantities(name: str, texts: pd.Series, min_count: float) -> list[Variable]:
    """Return the variable of quantities such as "70 kg", if over `min_count` have one unit."""
    fields = texts.str.extract(_QUANTITY_PATTERN)
    amounts, units = fields[0], fields[1]
    if amounts.count() <= min_count or units.nunique() != 1:
        return []
    return [numeric_variable(name, as_numbers(amounts.fillna("")))]
