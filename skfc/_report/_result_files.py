"""The files that `skfc evaluate` and `skfc audit` write."""

import json
from pathlib import Path
from typing import Any

from .._atomic import replace_files
from .._audit import Findings
from .._cache import FeatureCache
from .._versions import library_versions
from ..evaluation import Comparison
from ..io import Study
from ._tables import evaluation_summary, predictions_table, to_csv, to_records

_FORMAT = 1  # of scores.json
# The names are fixed, so that a command can check them against its inputs before it starts.
RESULT_FILES = ("predictions.csv", "predictions.json", "scores.csv", "scores.json", "report.html")
AUDIT_FILES = ("audit.csv", "audit.html")


def write_results(
    folder: Path,
    title: str,
    study: Study,
    models: dict[str, Any],
    results: Comparison,
    settings: dict[str, Any],
    cache: FeatureCache,
    audit: Findings | None = None,
    unit: str = "subject",
) -> Path:
    """Write the `RESULT_FILES` of an evaluation, and return the path of the report.

    `unit` names what the evaluation's groups were: subjects, or the runs of a single subject.
    """
    from ._html import LIBRARIES, render_evaluation  # matplotlib is slow to import

    predictions = predictions_table(study, results, unit)
    provenance = {"format": _FORMAT, "settings": settings, "versions": library_versions(LIBRARIES)}
    contents = {
        "predictions.csv": to_csv(predictions),
        "predictions.json": json.dumps(to_records(predictions), indent=1),
        "scores.csv": to_csv(results.scores.reset_index()),
        "scores.json": json.dumps(evaluation_summary(study, results, audit) | provenance, indent=1),
        "report.html": render_evaluation(
            title, study, models, results, settings, cache, audit, unit
        ),
    }
    replace_files(folder, contents)
    return folder / "report.html"


def write_audit(folder: Path, title: str, study: Study, audit: Findings) -> Path:
    """Write the `AUDIT_FILES`, and return the path of the report."""
    from ._html import render_audit

    contents = {"audit.csv": to_csv(audit.table), "audit.html": render_audit(title, study, audit)}
    replace_files(folder, contents)
    return folder / "audit.html"
