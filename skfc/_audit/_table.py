"""The audit's table: its rows, and the summaries that the commands and the report print."""

from collections.abc import Sequence
from math import nan
from typing import Any, Literal, NamedTuple

import pandas as pd

from .._checks import format_list

Kind = Literal["copies", "confound", "quality", "power"]

_MAX_NAMED_CHECKS = 30


class Row(NamedTuple):
    """The result of one check. The docstring of `audit` explains the fields that are columns.

    `evidence` is not a column. It holds what the report draws if the row is flagged: the variable
    that a negative control was judged by, or the pairs of recordings or subjects that were found.
    """

    check: str
    flagged: bool
    detail: str
    kind: Kind
    effect: float = nan
    measure: str = ""
    p_value: float = nan
    p_corrected: float = nan
    checked: bool = True
    reason: str = ""
    separates: bool = False
    involved: str = ""
    evidence: Any = None


class Obstacle(NamedTuple):
    """The reason why a check could not be made."""

    reason: str  # a few words, under which all checks with this obstacle are listed
    observation: str
    advice: str = "Check this from your records of the study"
    consequence: str = "A fault of this kind would go unnoticed"

    @property
    def detail(self) -> str:
        return format_detail(self.observation, self.consequence, self.advice)

    def to_row(self, check: str, kind: Kind) -> Row:
        """Return the row of a check that this obstacle prevented."""
        row = Row(check, False, self.detail, kind, checked=False, reason=self.reason)
        return row._replace(p_value=1.0, p_corrected=1.0) if kind == "confound" else row


def format_detail(observation: str, consequence: str, advice: str) -> str:
    """Join three short sentences: what was seen, why it matters, and what to do."""
    return f"{observation}. {consequence}. {advice}."


def to_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Return the table that `audit` gives its caller."""
    return pd.DataFrame(rows).drop(columns="evidence")


def describe_coverage(table: pd.DataFrame) -> list[str]:
    """Return a line for the checks that were made, and one for each reason why others were not."""
    checked = table.check[table.checked & table.kind.isin(["copies", "confound"])]
    lines = [f"Checked: {format_list(checked, _MAX_NAMED_CHECKS) or 'nothing'}."]
    for reason, checks in table.check[~table.checked].groupby(table.reason, sort=False):
        lines.append(f"Not checked ({reason}): {format_list(checks, _MAX_NAMED_CHECKS)}.")
    return lines


def describe_separation(table: pd.DataFrame, is_regression: bool, unit: str) -> str:
    """Name the controls that match the label exactly but have no flag, or return "" if none do."""
    checks = table.check[table.separates & ~table.flagged]
    if checks.empty:
        return ""
    link = "The target is ordered exactly" if is_regression else "The classes are separated wholly"
    return format_detail(
        f"{link} by: {format_list(checks, _MAX_NAMED_CHECKS)}",
        f"The {unit}s are too few to rule out chance, but a model can score on this alone",
        "Treat it as a confound unless you know otherwise",
    )
