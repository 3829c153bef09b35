"""What the audit checked and what it could not, in words for the command line and the report."""

import pandas as pd

from .._checks import listed
from ._table import message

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
