"""The report of a numeric target, with covariates and a figure of each kind."""

import json

import numpy as np
import pytest

from skfc import make_regressor
from skfc._audit import run_checks
from skfc._audit._negative_controls import numeric_variable
from skfc._audit._table import Row
from skfc._cache import FeatureCache
from skfc._report import write_audit, write_results
from skfc.datasets import simulate_study
from skfc.evaluation import evaluate_with_cache


def test_a_regression_with_covariates(tmp_path, rng):
    study = simulate_study(16, duration=12)
    study.labels = np.arange(16.0)
    study.recordings[5] = study.recordings[0]
    study.table["weight"] = study.labels + rng.normal(size=16)
    study.table["<site>"] = np.where(study.labels < 8, "$north", "south$")
    models, cache = {"default": make_regressor()}, FeatureCache(study.recordings, 0, 1, False)
    covariates = study.table[["weight"]]
    results = evaluate_with_cache(
        models,
        study.recordings,
        study.labels,
        cache=cache,
        groups=study.subjects,
        covariates=covariates,
    )
    report = write_results(tmp_path, "t", study, models, results, {}, cache, run_checks(study))
    page = report.read_text("utf-8")
    assert page.index("Audit: 3 warnings") < page.index("<h2>Scores")
    assert page.count('alt="Figure of the check') == 3
    assert "<site>" not in page
    scores = json.loads((tmp_path / "scores.json").read_text("utf-8"))
    assert scores["r2"] == results["default"].r2
    assert scores["covariates"][0]["alone"] > 0.7


@pytest.mark.parametrize("has_figure", [True, False])
def test_a_new_check_reaches_the_report(has_figure, study, tmp_path, monkeypatch):
    def check(measured):
        evidence = numeric_variable("Number", range(len(study.labels))) if has_figure else None
        yield Row("new", True, "It was seen.", "confound", evidence=evidence)

    monkeypatch.setattr("skfc._audit._checklist.CHECKS", [check])
    page = write_audit(tmp_path, "t", study, run_checks(study)).read_text("utf-8")
    assert "It was seen." in page
    assert ("Figure of the check new" in page) == has_figure
