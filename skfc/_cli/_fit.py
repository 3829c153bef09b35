"""The command `skfc fit`."""

import json
from pathlib import Path
from typing import Any

import click

from .._cache import FeatureCache
from .._checks import prefix_errors_with_path
from .._persistence import is_model_file, save_model
from .._report import evaluation_summary
from ..search import OptunaSearch
from ._audit import audit_or_warn
from ._cross_validation import plan_validation
from ._evaluate import build_models, effective_settings, print_scores
from ._outputs import check_outputs
from ._study import input_files, preload_if_small, read_study_with_notes


def run_fit(
    table: Path, out: Path, pipeline: str, as_json: bool, jobs: int, **settings: Any
) -> None:
    """Cross-validate a model, fit it on the whole study, and save it with its scores."""
    check_outputs([out], input_files(table, settings), settings["storage"])
    if out.exists() and not is_model_file(out):
        raise ValueError(f"{out}: it exists and is no model file. Give --out another name.")
    settings["pipelines"] = (pipeline,)
    models = build_models(settings)
    ((name, model),) = models.items()
    study = read_study_with_notes(table, settings)
    settings = effective_settings(settings, study)

    with prefix_errors_with_path(table):
        validation = plan_validation(study, settings)
        preload_if_small(study, jobs)
        cache = FeatureCache(study.recordings, max_bytes=0, n_jobs=jobs, progress=True)
        results = validation.evaluate(study, models, cache)
        del cache  # free the cached features before the final fit computes new ones
        audit = None if settings.get("no_audit") else audit_or_warn(study, validation, jobs)
        if not as_json:
            print_scores(study, validation, results, audit)
        with validation.rewording_messages():
            model.set_params(n_jobs=jobs)
            model.fit(study.recordings, study.labels, groups=validation.groups)
    save_model(model.set_params(n_jobs=None), out, evaluation=results[name])

    chosen = model.best_params_ if isinstance(model, OptunaSearch) else {}
    if as_json:
        output = evaluation_summary(study, results, audit) | {"model": str(out), "chosen": chosen}
        click.echo(json.dumps(output))
    else:
        choices = "".join(f", with {parameter}={value!r}" for parameter, value in chosen.items())
        click.echo(f"\nModel, fitted on all {len(study.recordings)} recordings{choices}: {out}")
