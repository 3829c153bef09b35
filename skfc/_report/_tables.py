"""Results as tables."""

import json
import re
from typing import Any

import pandas as pd

from .._audit import Findings
from ..evaluation import Comparison
from ..io import Study

_FORMULA = re.compile(r"(?![+-]?\d+\.?\d*$)(\s*[=+\-@]|[\t\r])")


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula has a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].map(as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def predictions_table(study: Study, results: Comparison, unit: str = "subject") -> pd.DataFrame:
    tables = {name: own.predictions for name, own in results.items()}
    table = pd.concat(tables, names=["pipeline"]).reset_index(level=0).reset_index(drop=True)
    places = study.table.filter(["file", "tmin", "tmax"]).iloc[table.pop("row")]
    for index, name in enumerate(places, 1):
        table.insert(index, name, places[name].to_numpy())
    if unit != "subject":  # the evaluation's "subject" holds the runs of the only one
        if unit not in table:
            table.insert(table.columns.get_loc("subject") + 1, unit, table.subject)
        table["subject"] = study.subjects[0]
    return table


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records", double_precision=15))


def audit_records(audit: Findings | None) -> list[dict[str, Any]]:
    keys = ["check", "flagged", "detail", "checked", "reason", "separates", "involved"]
    return records(audit.table[keys]) if audit else []


def covariate_records(results: Comparison) -> list[dict[str, Any]]:
    """By pipeline and metric: the covariates' score alone and with the EEG, and what that adds."""
    rows = []
    for name, own in results.items():
        if own.covariates is not None:
            alone, both = (part.scores.score for part in own.covariates.values())
            gains = own.covariates.differences.droplevel("pipeline")
            table = gains.assign(pipeline=name, alone=alone, with_eeg=both).reset_index()
            order = ["pipeline", "metric", "alone", "with_eeg", "difference", "low", "high"]
            rows += records(table[order])
    return rows


def summary(study: Study, results: Comparison, audit: Findings | None = None) -> dict[str, Any]:
    """What `--json` prints. The two leading scores are the first pipeline's."""
    first = next(iter(results.values()))
    return {
        **first.scores.score.to_dict(),
        "n_recordings": len(study.recordings),
        "n_subjects": len(set(study.subjects)),
        "channels": study.channels,
        "sfreq": study.sfreq,
        **({"classes": first.classes.tolist()} if len(first.classes) else {}),
        "scores": records(results.scores.reset_index()),
        "differences": records(results.differences.reset_index()),
        "covariates": covariate_records(results),
        "best_params": {name: own.best_params for name, own in results.items() if own.best_params},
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
