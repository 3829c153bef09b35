"""The controls in the study's table."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._inputs import as_numbers, column_numbers, merged_names
from ..._types import Array
from ...io import Study
from .._table import Obstacle
from ._base import Control, View, category, in_time, number

_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|index|no|nr|number|code|row|subject|participant|patient)|unnamed.*|#|", re.I
)
_DATE = r"^\s*(\d{1,4})[-/.](\d\d?)[-/.](\d{2,4}|\d)(?![\d.])"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(?i)(?<![a-z])({'|'.join(_MONTHS)})[a-z]*")
_DATE_ORDERS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y")
_TIME = r"(?i)(?:^|[\sT])(\d\d?):(\d\d)(?::[\d.]+)?\s*([ap]m)?"
_QUANTITY = r"^\s*[<>~]?\s*([-+]?\d+(?:[.,]\d+)?)\s*([^\d]*)$"  # as in "45 y" or "<5"
_SESSION = ["session", "session_id"]  # two names that BIDS has for one column
_MOST = 0.8  # of a column's cells, which say what it holds; the rest may be remarks

_BLANK = Obstacle("blank", "Too many of its cells are blank", "Fill them in")
_NAMES = Obstacle(
    "identifiers",
    "Its values are names that each occur in one person or run",
    "If they encode a site, a device or an order, give that a column",
    "Names that are never shared cannot be tested",
)


def of_columns(study: Study) -> Iterator[Control]:
    table = study.table.reset_index(drop=True)
    if "tmin" in table:
        yield Control(
            "position in the file",
            # Any fixed protocol puts one condition a little before another.
            [number("Start in the file", table.tmin, "s", least_effect=0.5)],
            "Drowsiness and electrodes drift with time, and a model can learn that",
            "Alternate the conditions if you can",
        )
    # By name: a column that merely has the label's values is the worst of confounds.
    skipped = ["file", "label", "subject", "tmin", "tmax", study._label_column]
    skipped += _SESSION if study._label_column in _SESSION else []
    for name, written in table.items():
        if name not in skipped:
            yield _control(str(name), _as_read(written), np.asarray(study.subjects))


def _control(name: str, cells: pd.Series, subjects: Array) -> Control:
    is_number = pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)
    is_unique = cells.notna().all() and _is_never_shared(cells, subjects)
    if is_number:
        is_name = is_unique and _IDENTIFIER.fullmatch(name)
        views = [] if is_name else _of_numbers(name, cells, len(set(subjects)))
    else:
        views = _of_text(name, cells)
        views = views if is_unique else [category(name, cells), *views]
    way = "--leave-out or --covariates" if views and views[0].is_category else "--covariates"
    return Control(
        f"column {name}",
        views,
        "A model may learn this column in place of the label",
        f"Unless it restates the label or is a symptom, see what the EEG adds to it ({way})",
        _BLANK if cells.isna().any() else _NAMES,
    )


def _as_read(cells: pd.Series) -> pd.Series:
    """Ages written 08 and 09 are tested as 8 and 9 are."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    numbers = column_numbers(cells)
    return cells if numbers is None or merged_names(cells, numbers) else numbers


def _is_never_shared(cells: pd.Series, subjects: Array) -> bool:
    """Whether no two subjects have one value. A lone subject has no one to share with."""
    owners = pd.Series(subjects).groupby(cells.to_numpy()).nunique()
    return bool(len(set(subjects)) > 1 and (owners == 1).all())


def _of_numbers(name: str, cells: pd.Series, n_subjects: int) -> list[View]:
    views = [number(name, cells.astype(float))]
    if cells.nunique() <= n_subjects / 2:  # the numbers may be names, as of sites
        views.insert(int(cells.nunique() > 2), category(name, cells))
    if cells.isna().any() and cells.count():
        views.append(category(name, np.where(cells.isna(), "missing", "given")))
    return views


def _of_text(name: str, cells: pd.Series) -> list[View]:
    """The dates, times of day or quantities that the cells spell. Such text is no identifier."""
    texts = cells.astype(object).map(str)

    def is_most(read: pd.Series) -> bool:
        return bool(read.count() > _MOST * cells.count())

    views = []
    parts = texts.map(_with_month_number).str.extract(_DATE)
    dates = (parts[0] + "-" + parts[1] + "-" + parts[2]).astype(object)
    if is_most(dates):
        readings = [pd.to_datetime(dates, format=order, errors="coerce") for order in _DATE_ORDERS]
        # Where day and month could be either way round, both readings are tested.
        for days in readings:
            if is_most(days) and days.count() == max(other.count() for other in readings):
                views += in_time([None if pd.isna(day) else day.date() for day in days])
    hours, minutes, halves = (part for _, part in texts.str.extract(_TIME).items())
    if is_most(hours):
        hours, is_late = hours.astype(float), halves.map(str).str.lower() == "pm"
        hours = hours.where(halves.isna(), hours % 12 + 12 * is_late)
        views.append(number("Time of day", _unwrapped(hours + minutes.astype(float) / 60), "h"))
    amounts, units = (part for _, part in texts.str.extract(_QUANTITY).items())
    if is_most(amounts) and units.nunique() == 1:
        views.append(number(name, as_numbers(amounts.fillna(""))))
    return views


def _with_month_number(text: str) -> str:
    """ "2 Mar 2020", "02-Mar-20" and "March 2nd, 2020" as 2020-3-2. Other text is unchanged."""
    month, numbers = _NAMED_MONTH.search(text), re.findall(r"\d+", text)
    if not month or len(numbers) < 2:
        return text
    day, year = numbers[1::-1] if len(numbers[0]) == 4 else numbers[:2]
    century = "20" if len(year) == 2 else ""
    return f"{century}{year}-{_MONTHS.index(month[1].lower()) + 1}-{day}"


def _unwrapped(hours: pd.Series) -> pd.Series:
    """The day starts after the longest pause, so that 23:50 and 00:10 (24.2 h) stay together."""
    known = np.sort(hours.dropna())
    start = known[np.diff(known, prepend=known[-1] - 24).argmax()]
    return hours.where(hours >= start, hours + 24)
