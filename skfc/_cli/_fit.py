"""The command `skfc fit`."""

import json
from pathlib import Path
from typing import Any

import click

from .._cache import FeatureStore
from .._checks import naming_file
from .._persistence import is_model_file, save_model
from .._report import summary
from ..search import OptunaSearch
from ._audit import audit_or_warn
from ._evaluate import build_models, effective_settings, print_scores
from ._outputs import check_outputs
from ._study import files_of, hold_if_small, read
from ._validation import plan_validation


def run_fit(
    table: Path, out: Path, pipeline: str, as_json: bool, jobs: int, **settings: Any
) -> None:
    """Cross-validate a model, fit it on the whole study, and save it with its scores."""
    check_outputs([out], files_of(table, settings), settings["storage"])
    if out.exists() and not is_model_file(out):
        raise ValueError(f"{out}: it exists and is no model file. Give --out another name.")
    settings["pipelines"] = (pipeline,)
    models = build_models(settings)
    ((name, model),) = models.items()
    study = read(table, settings)
    settings = effective_settings(settings, study)

    with naming_file(table):
        validation = plan_validation(study, settings)
        hold_if_small(study, jobs)
        store = FeatureStore(study.recordings, 0, jobs, progress=True)
        results = validation.evaluate(study, models, store)
        del store  # free the cached features before the final fit computes new ones
        audit = None if settings.get("no_audit") else audit_or_warn(study, validation, jobs)
        if not as_json:
            print_scores(study, validation, results, audit)
        with validation.rewording_messages():
            model.set_params(n_jobs=jobs)
            model.fit(study.recordings, study.labels, groups=validation.groups)
    save_model(model.set_params(n_jobs=None), out, evaluation=results[name])

    chosen = model.best_params_ if isinstance(model, OptunaSearch) else {}
    if as_json:
        output = summary(study, results, audit) | {"model": str(out), "chosen": chosen}
        click.echo(json.dumps(output))
    else:
        choices = "".join(f", with {parameter}={value!r}" for parameter, value in chosen.items())
        click.echo(f"\nModel, fitted on all {len(study.recordings)} recordings{choices}: {out}")
