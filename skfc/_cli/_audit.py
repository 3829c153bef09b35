"""The audit, as a command and as a part of others."""

import json
import textwrap
import warnings
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import Any

import click
import pandas as pd

from .._audit import MOST_PAIRS, Findings, findings, with_numbers_read
from .._checks import naming_file
from .._report import AUDIT_FILES, audit_summary, write_audit
from ..io import Study
from ._outputs import check_outputs
from ._study import files_of, read, title_of
from ._validation import Validation


def run_audit(table: Path, out: Path | None, as_json: bool, jobs: int, **reading: Any) -> None:
    if out:
        check_outputs([out / name for name in AUDIT_FILES], files_of(table, reading))
    study = with_numbers_read(read(table, reading))
    with naming_file(table):
        audit = findings(study, jobs, progress=True)
    if as_json:
        click.echo(json.dumps(audit_summary(study, audit)))
    else:
        rows = audit.table
        remarks = rows[(rows.kind == "power") | (rows.kind == "quality") & (rows.effect > 0)]
        click.echo(f"{study}\n\n{flags_text(audit)}\n\nRemarks:\n{_listing(remarks)}")
        for row in rows[(rows.kind == "copies") & (rows.effect > MOST_PAIRS)].itertuples():
            click.echo("\n" + _wrapped([f"All pairs ({row.check}): {row.involved}."]))
    if out:
        report = write_audit(out, title_of(table), study, audit)
        click.echo(f"\nReport: {report}", err=as_json)


def audit_or_warn(study: Study, validation: Validation, jobs: int) -> Findings | None:
    """No fault of the audit may cost the user a score."""
    grouped = copy(study)
    grouped.subjects = validation.groups  # a duplicate in two runs leaks as one in two subjects
    try:
        return findings(grouped, jobs, progress=True, unit=validation.unit)
    except Exception as error:
        warnings.warn(f"The audit failed, so nothing was checked: {error}", stacklevel=2)
        return None


def flags_text(audit: Findings) -> str:
    """The flags, and then what was and was not checked."""
    flags = audit.table[audit.table.flagged]
    if flags.empty:
        head = "The audit raised no flag, which does not rule out a confound."
    else:
        head = f"The audit warns that a score may not come from the brain:\n{_listing(flags)}"
    return f"{head}\n{_wrapped(filter(None, [audit.caution, *audit.coverage]))}"


def _listing(rows: pd.DataFrame) -> str:
    return _wrapped(f"- {row.check}: {row.detail}" for row in rows.itertuples())


def _wrapped(lines: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(
            line, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        for line in lines
    )
