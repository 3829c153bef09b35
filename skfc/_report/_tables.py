"""Results as CSV text, and as the dicts that --json prints."""

import json
import re
from typing import Any

import pandas as pd

from .._audit import Findings
from ..evaluation import Comparison
from ..io import Study

# Text that a spreadsheet would run as a formula. A plain signed number is not such text.
_FORMULA = re.compile(r"(?![+-]?\d+\.?\d*$)(\s*[=+\-@]|[\t\r])")


def to_csv(table: pd.DataFrame) -> str:
    """Format a table as CSV. Text that looks like a formula gets a leading apostrophe."""

    def escape(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = table.rename(columns=escape)
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].map(escape)
    return safe.to_csv(index=False, lineterminator="\n")


def predictions_table(study: Study, results: Comparison, unit: str = "subject") -> pd.DataFrame:
    """The held-out predictions of all pipelines, with each row's file in place of its index."""
    tables = {name: result.predictions for name, result in results.items()}
    table = pd.concat(tables, names=["pipeline"]).reset_index(level=0).reset_index(drop=True)
    sources = study.table.filter(["file", "tmin", "tmax"]).iloc[table.pop("row")]
    for position, column in enumerate(sources, 1):
        table.insert(position, column, sources[column].to_numpy())
    if unit != "subject":  # with a single subject, the column "subject" holds the runs
        if unit not in table:
            table.insert(table.columns.get_loc("subject") + 1, unit, table.subject)
        table["subject"] = study.subjects[0]
    return table


def to_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """One dict for each row, of values that JSON can hold: NaN becomes None."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def audit_records(audit: Findings | None) -> list[dict[str, Any]]:
    keys = ["check", "flagged", "detail", "checked", "reason", "separates", "involved"]
    return to_records(audit.table[keys]) if audit else []


def covariate_records(results: Comparison) -> list[dict[str, Any]]:
    """For each pipeline and metric: the covariates' score alone, with the EEG, and the gain."""
    columns = ["pipeline", "metric", "alone", "with_eeg", "difference", "low", "high"]
    rows = []
    for name, result in results.items():
        if result.covariates is None:
            continue
        alone, with_eeg = (evaluation.scores.score for evaluation in result.covariates.values())
        gains = result.covariates.differences.droplevel("pipeline")
        table = gains.assign(pipeline=name, alone=alone, with_eeg=with_eeg).reset_index()
        rows += to_records(table[columns])
    return rows


def evaluation_summary(
    study: Study, results: Comparison, audit: Findings | None = None
) -> dict[str, Any]:
    """What `skfc evaluate --json` prints. The scores at its top level are the first pipeline's."""
    first = next(iter(results.values()))
    classes = {"classes": first.classes.tolist()} if len(first.classes) else {}
    best_params = {
        name: result.best_params for name, result in results.items() if result.best_params
    }
    return {
        **first.scores.score.to_dict(),
        "n_recordings": len(study.recordings),
        "n_subjects": len(set(study.subjects)),
        "channels": study.channels,
        "sfreq": study.sfreq,
        **classes,
        "scores": to_records(results.scores.reset_index()),
        "differences": to_records(results.differences.reset_index()),
        "covariates": covariate_records(results),
        "best_params": best_params,
        "channels_left_out": study.channels_left_out,
        "recordings_left_out": study.recordings_left_out,
        "notes": [*study.notes, *first.notes],
        "audit": audit_records(audit),
    }


def audit_summary(study: Study, audit: Findings) -> dict[str, Any]:
    """What `skfc audit --json` prints."""
    return {
        "n_recordings": len(study.recordings),
        "n_subjects": len(set(study.subjects)),
        "notes": study.notes,
        "audit": audit_records(audit),
    }
