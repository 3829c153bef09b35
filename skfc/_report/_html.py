"""The HTML reports, filled in from the Jinja templates in this folder."""

from collections import Counter
from typing import Any

import jinja2
import numpy as np

from .._audit import Findings, is_numeric
from .._cache import FeatureCache
from .._explain import explain_evaluated
from .._versions import library_versions
from ..connectivity import ConnectivityEstimator
from ..evaluation import METRIC_TITLES, Comparison, Evaluation, format_score
from ..io import Study
from . import _figures
from ._audit_figures import flag_figure
from ._cleaning import cleaned_windows, cleaning_section, find_cleaner
from ._tables import covariate_records

LIBRARIES = ("numpy", "scipy", "scikit-learn", "mne", "numba", "imbalanced-learn", "optuna")
_N_TOP_FEATURES = 8  # the rows shown of an explanation's table
_NETWORK_WINDOW_SECONDS = 4.0


def _render(
    template: str, title: str, study: Study, audit: Findings | None, **sections: Any
) -> str:
    """Fill a template with the study and its audit, which every report has, and `sections`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    checks = audit.table.to_dict("records") if audit else []
    for row in checks:
        row["figure"] = (
            flag_figure(audit, row["check"], study) if audit and row["flagged"] else None
        )
    labels = np.asarray(study.labels)
    return environment.get_template(template).render(
        title=title,
        study=study,
        n_subjects=len(set(study.subjects)),
        class_sizes=[] if is_numeric(labels) else sorted(Counter(labels.tolist()).items()),
        checks=checks,
        duplicates=audit.duplicate_descriptions if audit else [],
        matches=audit.subject_matches if audit else [],
        caution=audit.separation_warning if audit else "",
        coverage=audit.coverage if audit else [],
        faults=audit.quality_notes if audit else {},
        versions=library_versions(LIBRARIES),
        **sections,
    )


def render_audit(title: str, study: Study, audit: Findings) -> str:
    """The report of `skfc audit`."""
    return _render("study.html", title, study, audit)


def render_evaluation(
    title: str,
    study: Study,
    models: dict[str, Any],
    results: Comparison,
    settings: dict[str, Any],
    cache: FeatureCache,
    audit: Findings | None = None,
    unit: str = "subject",
) -> str:
    """The report of `skfc evaluate`. `cache` still holds the features that were scored."""
    cleaner = find_cleaner(models.values())
    windows = cleaned_windows(cleaner, _NETWORK_WINDOW_SECONDS)
    steps: list[Any] = [windows, ConnectivityEstimator("plv", bands="auto")]
    fitted, networks, _, cleanings = cache.recording_means(steps)
    is_regression = not len(next(iter(results.values())).classes)
    groups = _figures.median_split(study.labels) if is_regression else study.labels
    image, band = _figures.networks_figure(networks, list(fitted.bands_), study.channels, groups)
    notes = [note for result in results.values() for note in result.notes]
    return _render(
        "page.html",
        title,
        study,
        audit,
        cleaning=cleaner and cleaning_section(cleanings, study.files, groups),
        unit=unit,
        metric_titles=METRIC_TITLES,
        format_score=format_score,
        is_regression=is_regression,
        covariates=covariate_records(results),
        score_notes=list(dict.fromkeys(notes)),
        scores=results.scores.reset_index().to_dict("records"),
        differences=results.differences.reset_index().to_dict("records"),
        pipelines=[
            _pipeline_section(name, models[name], results[name], cache, unit)
            for name in results
            if name in models
        ],
        networks=image,
        band=band,
        settings=settings,
    )


def _pipeline_section(
    name: str, model: Any, result: Evaluation, cache: FeatureCache, unit: str
) -> dict[str, Any]:
    """What the report shows of one pipeline: its predictions, and what it relies on."""
    explanation = explain_evaluated(model, cache, result)
    has_pattern = explanation.relies_on != "nothing"
    return {
        "name": name,
        "steps": model.__repr__(N_CHAR_MAX=5000),
        "choices": Counter(map(str, result.best_params)).most_common(),
        "predictions": _figures.predictions_figure(result),
        "verdict": explanation.verdict.replace("the subjects", f"the {unit}s"),
        "pattern": _figures.explanation_figure(explanation) if has_pattern else None,
        "top_features": explanation.table.head(_N_TOP_FEATURES).to_dict("records"),
    }
