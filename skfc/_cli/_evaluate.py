"""The commands `skfc evaluate`, `skfc demo` and `skfc features`."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import click
import pandas as pd

from .._atomic import replace_files
from .._audit import Findings
from .._cache import FeatureCache, recording_features
from .._checks import prefix_errors_with_path
from .._report import RESULT_FILES, evaluation_summary, to_csv, write_results
from ..datasets import simulate_study
from ..evaluation import Comparison
from ..io import Study
from ..models import make_classifier
from ._audit import audit_or_warn, format_flags
from ._cross_validation import Validation, plan_validation
from ._models import build_cleaner, build_model, wrap_in_searches
from ._outputs import check_outputs
from ._study import input_files, preload_if_small, read_study_with_notes, report_title


def run_evaluate(table: Path, out: Path | None, as_json: bool, jobs: int, **settings: Any) -> None:
    """Cross-validate one model or several on the study in `table`."""
    if out or settings["storage"]:
        outputs = [out / name for name in RESULT_FILES] if out else []
        check_outputs(outputs, input_files(table, settings), settings["storage"])
    models = build_models(settings)
    study = read_study_with_notes(table, settings)
    settings = effective_settings(settings, study)
    with prefix_errors_with_path(table):
        _evaluate_and_report(report_title(table), study, models, settings, out, as_json, jobs)


def run_demo(out: Path | None, as_json: bool) -> None:
    """Evaluate the default classifier on a simulated study, and write its report."""
    if out is None:
        out = Path("skfc-demo" if os.access(".", os.W_OK) else tempfile.mkdtemp(prefix="skfc-"))
    check_outputs([out / name for name in RESULT_FILES], {})
    title = "A simulated study whose classes differ in frontoparietal alpha coupling alone"
    click.echo(f"{title}.", err=as_json)
    models, settings = {"default": make_classifier()}, {"cv": 5, "seed": 0}
    _evaluate_and_report(title, simulate_study(), models, settings, out, as_json, jobs=-1)


def run_features(
    table: Path,
    pipeline: str,
    out: Path | None,
    jobs: int,
    window: float | None,
    **settings: Any,
) -> None:
    """Write a recipe's features of each recording as CSV, to `out` or to standard output."""
    model = build_model(pipeline, 0, window, cleaner=build_cleaner(settings))
    if out:
        if out.suffix.lower() not in (".csv", ".txt", ""):
            raise ValueError(f"{out}: the features are written as CSV. End the name in .csv.")
        check_outputs([out], input_files(table, settings))
    study = read_study_with_notes(table, settings)
    with prefix_errors_with_path(table):
        cache = FeatureCache(study.recordings, max_bytes=0, n_jobs=jobs, progress=True)
        features = recording_features(model, cache)
    rows = study.table.filter(["file", "label", "subject", "tmin", "tmax"])
    text = to_csv(pd.concat([rows, features], axis=1))
    if out:
        replace_files(out.parent, {out.name: text})
    else:
        click.echo(text, nl=False)


def build_models(settings: dict[str, Any]) -> dict[str, Any]:
    """Check the options, and return the models by name, each within any search of `--search`."""
    seed, regress = settings["seed"], settings["regress"]
    if regress and set(settings["pipelines"]) - {"default", "fast"}:
        raise ValueError("--regress has one recipe, fast. Leave out --pipeline.")
    if settings["leave_out"] and (settings["cv"] or (settings["repeats"] or 1) > 1):
        raise ValueError("--leave-out sets the folds, so it takes neither --cv nor --repeats.")
    models = {
        name: build_model(name, seed, settings["window"], regress, build_cleaner(settings))
        for name in _recipe_names(settings)
    }
    search_options = {
        "cv": settings["inner_cv"],
        "n_trials": settings["trials"],
        "random_state": seed,
        "scoring": "neg_mean_absolute_error" if regress else "balanced_accuracy",
        "storage": settings["storage"],
    }
    return wrap_in_searches(models, settings["search"], search_options)


def _recipe_names(settings: dict[str, Any]) -> tuple[str, ...]:
    return ("fast",) if settings["regress"] else settings["pipelines"]


def effective_settings(settings: dict[str, Any], study: Study) -> dict[str, Any]:
    """Return the settings that are in force, which the report lists. Unused ones are left out."""
    settings = settings | {"pipelines": _recipe_names(settings)}
    del settings["storage"]  # a database URL may hold a password
    if not settings["search"]:
        del settings["inner_cv"]
    if settings["cv"] is None:
        if settings["leave_out"]:
            del settings["cv"]
        else:
            settings["cv"] = max(2, min(5, len(set(study.subjects))))
    # For the seed and for cv, 0 is a value and does not mean that the option is unused.
    return {name: value for name, value in settings.items() if value or name in ("seed", "cv")}


def print_scores(
    study: Study, validation: Validation, results: Comparison, audit: Findings | None
) -> None:
    """Print the scores as text, followed by the flags of the audit."""
    click.echo(validation.format_results(study, results))
    if audit:
        click.echo(f"\n{format_flags(audit)}")


def _evaluate_and_report(
    title: str,
    study: Study,
    models: dict[str, Any],
    settings: dict[str, Any],
    out: Path | None,
    as_json: bool,
    jobs: int,
) -> None:
    """Score the models, audit the study, print the results, and write the report into `out`."""
    validation = plan_validation(study, settings)
    wants_audit = not settings.get("no_audit")
    if out or len(models) > 1 or wants_audit:  # the recordings will be read more than once
        preload_if_small(study, jobs)
    # The report takes each recording's mean features from this cache.
    cache = FeatureCache(
        study.recordings, max_bytes=0, n_jobs=jobs, progress=True, keep_means=out is not None
    )
    results = validation.evaluate(study, models, cache)
    audit = audit_or_warn(study, validation, jobs) if wants_audit else None

    if as_json:
        click.echo(json.dumps(evaluation_summary(study, results, audit)))
    else:
        print_scores(study, validation, results, audit)
    if out:
        if "repeats" not in settings:  # the predictions list one repeat, however many are scored
            settings = settings | {"repeats": 1, "draws": "as needed"}
        report = write_results(
            out, title, study, models, results, settings, cache, audit, validation.unit
        )
        click.echo(f"\nReport: {report}", err=as_json)
