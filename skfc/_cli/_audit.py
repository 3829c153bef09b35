"""`skfc audit`, and the audit that `skfc evaluate` and `skfc fit` run beside their scores."""

import json
import textwrap
import warnings
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import Any

import click
import pandas as pd

from .._audit import MAX_NAMED_PAIRS, Findings, coerce_labels, run_checks
from .._checks import prefix_errors_with_path
from .._report import AUDIT_FILES, audit_summary, write_audit
from ..io import Study
from ._cross_validation import Validation
from ._outputs import check_outputs
from ._study import input_files, read_study_with_notes, report_title


def run_audit(table: Path, out: Path | None, as_json: bool, jobs: int, **settings: Any) -> None:
    if out:
        check_outputs([out / name for name in AUDIT_FILES], input_files(table, settings))
    study = coerce_labels(read_study_with_notes(table, settings))
    with prefix_errors_with_path(table):
        audit = run_checks(study, jobs, progress=True)
    if as_json:
        click.echo(json.dumps(audit_summary(study, audit)))
    else:
        _print_audit(study, audit)
    if out:
        report = write_audit(out, report_title(table), study, audit)
        click.echo(f"\nReport: {report}", err=as_json)


def _print_audit(study: Study, audit: Findings) -> None:
    rows = audit.table
    is_remark = (rows.kind == "power") | ((rows.kind == "quality") & (rows.effect > 0))
    click.echo(f"{study}\n\n{format_flags(audit)}\n\nRemarks:\n{_bullet_list(rows[is_remark])}")
    # A flag's text names only the first few duplicates.
    is_abridged = (rows.kind == "copies") & (rows.effect > MAX_NAMED_PAIRS)
    for row in rows[is_abridged].itertuples():
        click.echo("\n" + _wrap([f"All pairs ({row.check}): {row.involved}."]))


def audit_or_warn(study: Study, validation: Validation, jobs: int) -> Findings | None:
    """Audit the study. An error only gives a warning, so that the user still gets the score."""
    grouped = copy(study)
    # If the groups are runs, a duplicate leaks between them as it would between subjects.
    grouped.subjects = validation.groups
    try:
        return run_checks(grouped, jobs, progress=True, unit=validation.unit)
    except Exception as error:
        warnings.warn(f"The audit failed, so nothing was checked: {error}", stacklevel=2)
        return None


def format_flags(audit: Findings) -> str:
    """The flags, and then what was and was not checked."""
    flags = audit.table[audit.table.flagged]
    if flags.empty:
        opening = "The audit raised no flag, which does not rule out a confound."
    else:
        opening = (
            f"The audit warns that a score may not come from the brain:\n{_bullet_list(flags)}"
        )
    return f"{opening}\n{_wrap(filter(None, [audit.separation_warning, *audit.coverage]))}"


def _bullet_list(rows: pd.DataFrame) -> str:
    return _wrap(f"- {row.check}: {row.detail}" for row in rows.itertuples())


def _wrap(lines: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(
            line, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        for line in lines
    )
