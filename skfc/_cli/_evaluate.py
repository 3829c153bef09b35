"""`skfc evaluate`, `skfc demo` and `skfc features`."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import click
import pandas as pd

from .._cache import FeatureStore, recording_features
from .._checks import naming_file
from .._report import RESULT_FILES, replace_files, summary, to_csv, write_results
from ..datasets import simulate_study
from ..io import Study
from ..models import make_classifier
from ._audit import audit_or_warn, flags_text
from ._models import build_cleaner, build_model, with_searches
from ._outputs import check_outputs
from ._study import files_of, hold_if_small, read, title_of
from ._validation import plan_validation


def run_demo(out: Path | None, as_json: bool) -> None:
    if out is None:
        out = Path("skfc-demo" if os.access(".", os.W_OK) else tempfile.mkdtemp(prefix="skfc-"))
    check_outputs([out / name for name in RESULT_FILES], {})
    title = "A simulated study whose classes differ in frontoparietal alpha coupling alone"
    click.echo(f"{title}.", err=as_json)
    settings = {"cv": 5, "seed": 0}
    _run(title, simulate_study(), {"default": make_classifier()}, settings, out, as_json, -1)


def run_evaluate(table: Path, out: Path | None, as_json: bool, jobs: int, **settings: Any) -> None:
    if out or settings["storage"]:
        outputs = [out / name for name in RESULT_FILES] if out else []
        check_outputs(outputs, files_of(table, settings), settings["storage"])
    study, models = prepare(table, settings)
    with naming_file(table):
        _run(title_of(table), study, models, settings, out, as_json, jobs)


def prepare(table: Path, settings: dict[str, Any]) -> tuple[Study, dict[str, Any]]:
    """The study, and the models by name. `settings` is left with those that are in force."""
    seed, regress = settings["seed"], settings["regress"]
    if regress and set(settings["pipelines"]) - {"default", "fast"}:
        raise ValueError("--regress has one recipe, fast. Leave out --pipeline.")
    if settings["leave_out"] and (settings["cv"] or (settings["repeats"] or 1) > 1):
        raise ValueError("--leave-out sets the folds, so it takes neither --cv nor --repeats.")
    if regress:
        settings["pipelines"] = ("fast",)
    models = {
        name: build_model(name, seed, settings["window"], regress, build_cleaner(settings))
        for name in settings["pipelines"]
    }
    options = {"cv": settings["inner_cv"], "n_trials": settings["trials"], "random_state": seed}
    options["scoring"] = "neg_mean_absolute_error" if regress else "balanced_accuracy"
    # A database URL may hold a password, so it stays out of the report.
    models = with_searches(
        models, settings["search"], options | {"storage": settings.pop("storage")}
    )
    study = read(table, settings)
    if settings["cv"] is None and not settings["leave_out"]:
        settings["cv"] = max(2, min(5, len(set(study.subjects))))
    if not settings["search"]:
        del settings["inner_cv"]
    for name in [
        name for name, value in settings.items() if not value and name not in ("seed", "cv")
    ]:
        del settings[name]
    if settings["cv"] is None:
        del settings["cv"]
    return study, models


def _run(
    title: str,
    study: Study,
    models: dict[str, Any],
    settings: dict[str, Any],
    out: Path | None,
    as_json: bool,
    jobs: int,
) -> None:
    validation = plan_validation(study, settings)
    if out or len(models) > 1 or not settings.get("no_audit"):
        hold_if_small(study, jobs)
    store = FeatureStore(study.recordings, 0, jobs, progress=True, keep_means=out is not None)
    results = validation.score(study, models, store)
    audit = None if settings.get("no_audit") else audit_or_warn(study, validation, jobs)
    if as_json:
        click.echo(json.dumps(summary(study, results, audit)))
    else:
        click.echo(validation.text(study, results))
        if audit:
            click.echo(f"\n{flags_text(audit)}")
    if out:
        if "repeats" not in settings:  # one is listed in the predictions, however many are scored
            settings = settings | {"repeats": 1, "draws": "as needed"}
        report = write_results(
            out, title, study, models, results, settings, store, audit, validation.unit
        )
        click.echo(f"\nReport: {report}", err=as_json)


def run_features(
    table: Path,
    pipeline: str,
    out: Path | None,
    jobs: int,
    window: float | None,
    **settings: Any,
) -> None:
    model = build_model(pipeline, 0, window, cleaner=build_cleaner(settings))
    if out:
        if out.suffix.lower() not in (".csv", ".txt", ""):
            raise ValueError(f"{out}: the features are written as CSV. End the name in .csv.")
        check_outputs([out], files_of(table, settings))
    study = read(table, settings)
    with naming_file(table):
        store = FeatureStore(study.recordings, 0, jobs, progress=True)
        features = recording_features(model, store)
    rows = study.table.filter(["file", "label", "subject", "tmin", "tmax"])
    text = to_csv(pd.concat([rows, features], axis=1))
    if out:
        replace_files(out.parent, {out.name: text})
    else:
        click.echo(text, nl=False)
