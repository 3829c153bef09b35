"""A row of the audit's table."""

from math import nan
from typing import Literal, NamedTuple

import pandas as pd

from .._checks import listed

MOST_PAIRS = 2  # that a message names

Kind = Literal["copies", "confound", "quality", "power"]


class Row(NamedTuple):
    check: str
    flagged: bool
    detail: str
    kind: Kind
    effect: float = nan
    measure: str = ""
    p_value: float = nan
    p_corrected: float = nan
    checked: bool = True
    reason: str = ""  # why it was not checked
    separates: bool = False  # the classes, wholly
    involved: str = (
        ""  # all the electrodes, recordings or pairs, of which `detail` may name only some
    )


class Obstacle(NamedTuple):
    """Why a check could not be made."""

    reason: str  # a few words, under which such checks are listed together
    seen: str
    advice: str = "Check this from your records of the study"
    why: str = "A fault of this kind would go unnoticed"

    @property
    def detail(self) -> str:
        return message(self.seen, self.why, self.advice)

    def row(self, check: str, kind: Kind) -> Row:
        row = Row(check, False, self.detail, kind, checked=False, reason=self.reason)
        return row._replace(p_value=1.0, p_corrected=1.0) if kind == "confound" else row


def message(seen: str, why: str, advice: str) -> str:
    """Three short sentences: what was seen, why it matters, and what to do."""
    return f"{seen}. {why}. {advice}."


_MOST_NAMED = 30


def coverage(table: pd.DataFrame) -> list[str]:
    """A line for the checks that were made, and one for each reason why others were not."""
    made = table.check[table.checked & table.kind.isin(["copies", "confound"])]
    lines = [f"Checked: {listed(made, _MOST_NAMED) or 'nothing'}."]
    for reason, checks in table.check[~table.checked].groupby(table.reason, sort=False):
        lines.append(f"Not checked ({reason}): {listed(checks, _MOST_NAMED)}.")
    return lines


def caution(table: pd.DataFrame, is_numeric: bool, unit: str) -> str:
    """Names the controls that match the label wholly and yet have no flag; "" if there are none."""
    checks = table.check[table.separates & ~table.flagged]
    if checks.empty:
        return ""
    link = "The target is ordered exactly" if is_numeric else "The classes are separated wholly"
    return message(
        f"{link} by: {listed(checks, _MOST_NAMED)}",
        f"The {unit}s are too few to rule out chance, but a model can score on this alone",
        "Treat it as a confound unless you know otherwise",
    )
