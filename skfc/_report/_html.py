"""The HTML page."""

import platform
from collections import Counter
from importlib import metadata
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from .._audit import Findings, is_numeric
from .._cache import FeatureStore
from .._explain import explain_evaluated
from ..connectivity import ConnectivityEstimator
from ..evaluation import TITLES, Comparison, Evaluation, shown
from ..io import Study
from . import _figures
from ._audit_figures import flag_figure
from ._cleaning import cleaner_in, cleaning_section, windows_after
from ._tables import covariate_records

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "mne", "numba", "imbalanced-learn", "optuna")
_N_LEADING = 8


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"skfc": __version__, "Python": platform.python_version()} | libraries


def _page(template: str, title: str, study: Study, audit: Findings | None, **parts: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    checks = []
    if audit:
        checks = [
            row | {"figure": flag_figure(audit, row["check"], study) if row["flagged"] else None}
            for row in audit.table.to_dict("records")
        ]
    labels = np.asarray(study.labels)
    return environment.get_template(template).render(
        title=title,
        study=study,
        n_subjects=len(set(study.subjects)),
        class_sizes=[] if is_numeric(labels) else sorted(Counter(labels.tolist()).items()),
        checks=checks,
        copies=audit.pairs if audit else [],
        matches=audit.matches if audit else [],
        caution=audit.caution if audit else "",
        coverage=audit.coverage if audit else [],
        faults=audit.faults if audit else {},
        versions=versions(),
        **parts,
    )


def render_audit(title: str, study: Study, audit: Findings) -> str:
    return _page("study.html", title, study, audit)


def render(
    title: str,
    study: Study,
    models: dict[str, Any],
    results: Comparison,
    settings: dict[str, Any],
    store: FeatureStore,
    audit: Findings | None = None,
    unit: str = "subject",
) -> str:
    cleaner = cleaner_in(models.values())
    steps: list[Any] = [windows_after(cleaner, 4.0), ConnectivityEstimator("plv", bands="auto")]
    fitted, networks = store.means(steps)
    is_regression = not len(next(iter(results.values())).classes)
    groups = _figures.halves(study.labels) if is_regression else study.labels
    image, band = _figures.networks_figure(networks, list(fitted.bands_), study.channels, groups)
    return _page(
        "page.html",
        title,
        study,
        audit,
        cleaning=cleaner and cleaning_section(store.cleanings, study.files, groups),
        unit=unit,
        titles=TITLES,
        shown=shown,
        is_regression=is_regression,
        covariates=covariate_records(results),
        score_notes=list(dict.fromkeys(note for own in results.values() for note in own.notes)),
        scores=results.scores.reset_index().to_dict("records"),
        differences=results.differences.reset_index().to_dict("records"),
        pipelines=[
            _section(name, models[name], results[name], store, unit)
            for name in results
            if name in models
        ],
        networks=image,
        band=band,
        settings=settings,
    )


def _section(
    name: str, model: Any, result: Evaluation, store: FeatureStore, unit: str
) -> dict[str, Any]:
    found = explain_evaluated(model, store, result)
    return {
        "name": name,
        "steps": model.__repr__(N_CHAR_MAX=5000),
        "choices": Counter(map(str, result.best_params)).most_common(),
        "predictions": _figures.predictions_figure(result),
        "verdict": found.verdict.replace("the subjects", f"the {unit}s"),
        "pattern": None if found.relies_on == "nothing" else _figures.explanation_figure(found),
        "leading": found.table.head(_N_LEADING).to_dict("records"),
    }
