"""Writing results so that an interruption leaves the earlier ones whole."""

import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._audit import Findings
from .._cache import FeatureStore
from ..evaluation import Comparison
from ..io import Study
from ._tables import predictions_table, records, summary, to_csv

_FORMAT = 1
# Known beforehand, so that a command can check them against its inputs.
RESULT_FILES = ("predictions.csv", "predictions.json", "scores.csv", "scores.json", "report.html")
AUDIT_FILES = ("audit.csv", "audit.html")


def check_writable(folder: Path) -> None:
    """Fail now rather than after the long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"{folder}: results cannot be written there ({error.strerror})."
        ) from error


def replace_files(folder: Path, texts: Mapping[str, str | bytes]) -> None:
    """Write all files beside the old ones, then swap them in; on any error, swap back."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".skfc-") as name:
        staging = Path(name)
        for file, text in texts.items():
            # Excel reads CSV as UTF-8 only with the mark; plain ASCII needs none.
            needs_mark = file.endswith(".csv") and not text.isascii()
            encoding = "utf-8-sig" if needs_mark else "utf-8"
            (staging / file).write_bytes(text.encode(encoding) if isinstance(text, str) else text)
            if (folder / file).exists():
                shutil.copy2(folder / file, staging / f"{file}.old")
        try:
            for file in texts:
                os.replace(staging / file, folder / file)
        except BaseException:
            for file in (file for file in texts if not (staging / file).exists()):
                if (staging / f"{file}.old").exists():
                    os.replace(staging / f"{file}.old", folder / file)
                else:
                    (folder / file).unlink()
            raise


def write_results(
    folder: Path,
    title: str,
    study: Study,
    models: dict[str, Any],
    results: Comparison,
    settings: dict[str, Any],
    store: FeatureStore,
    audit: Findings | None = None,
    unit: str = "subject",
) -> Path:
    """`unit` is what the evaluation's groups were: subjects, or one subject's runs."""
    from ._html import render, versions  # matplotlib is slow to import

    predictions = predictions_table(study, results, unit)
    about = {"format": _FORMAT, "settings": settings, "versions": versions()}
    texts = {
        "predictions.csv": to_csv(predictions),
        "predictions.json": json.dumps(records(predictions), indent=1),
        "scores.csv": to_csv(results.scores.reset_index()),
        "scores.json": json.dumps(summary(study, results, audit) | about, indent=1),
        "report.html": render(title, study, models, results, settings, store, audit, unit),
    }
    replace_files(folder, texts)
    return folder / "report.html"


def write_audit(folder: Path, title: str, study: Study, audit: Findings) -> Path:
    from ._html import render_audit

    texts = {"audit.csv": to_csv(audit.table), "audit.html": render_audit(title, study, audit)}
    replace_files(folder, texts)
    return folder / "audit.html"
