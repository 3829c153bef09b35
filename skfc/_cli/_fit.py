"""`skfc fit`."""

import json
from pathlib import Path
from typing import Any

import click

from .._cache import FeatureStore
from .._checks import naming_file
from .._persistence import is_model_file, save_model
from .._report import summary
from ..search import OptunaSearch
from ._audit import audit_or_warn, flags_text
from ._evaluate import prepare
from ._outputs import check_outputs
from ._study import files_of, hold_if_small
from ._validation import plan_validation


def run_fit(
    table: Path, out: Path, pipeline: str, as_json: bool, jobs: int, **settings: Any
) -> None:
    check_outputs([out], files_of(table, settings), settings["storage"])
    if out.exists() and not is_model_file(out):
        raise ValueError(f"{out}: it exists and is no model file. Give --out another name.")
    settings["pipelines"] = (pipeline,)
    study, models = prepare(table, settings)
    ((name, model),) = models.items()
    with naming_file(table):
        validation = plan_validation(study, settings)
        hold_if_small(study, jobs)
        store = FeatureStore(study.recordings, 0, jobs, progress=True)
        results = validation.score(study, models, store)
        del store
        audit = None if settings.get("no_audit") else audit_or_warn(study, validation, jobs)
        if not as_json:
            click.echo(validation.text(study, results))
            if audit:
                click.echo(f"\n{flags_text(audit)}")
        with validation.naming_groups():
            model.set_params(n_jobs=jobs).fit(
                study.recordings, study.labels, groups=validation.groups
            )
    save_model(model.set_params(n_jobs=None), out, evaluation=results[name])
    chosen = model.best_params_ if isinstance(model, OptunaSearch) else {}
    if as_json:
        click.echo(
            json.dumps(summary(study, results, audit) | {"model": str(out), "chosen": chosen})
        )
    else:
        choices = "".join(f", with {name}={value!r}" for name, value in chosen.items())
        click.echo(f"\nModel, fitted on all {len(study.recordings)} recordings{choices}: {out}")
