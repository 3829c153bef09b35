"""Options that take a table's other columns."""

import json

import numpy as np
import pandas as pd
import pytest

from skfc import evaluate, make_classifier, make_regressor, read_study
from tests.helpers import make_raw, run_cli, save_study

AGES = np.arange(16) * 2.5 + 20
ALTITUDES = np.arange(16) // 4 * 300


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    signals = np.random.default_rng(0).normal(0, 1e-5, (16, 3, 1000)) * AGES[:, None, None] / 30
    folder = tmp_path_factory.mktemp("columns")
    path = save_study(folder, [*map(make_raw, signals)], ["a", "b"] * 8, np.arange(16) // 2)
    columns = {"Age": [f"{age:g}".replace(".", ",") for age in AGES], "day": [1, 2] * 8}
    columns |= {"site": np.arange(16) // 4, "altitude": ALTITUDES, "score": [*range(15), "high"]}
    pd.read_csv(path).assign(**columns).to_csv(path, index=False)
    return path


def summary(table, *options):
    return json.loads(run_cli("evaluate", table, "--json", "--no-audit", *options).stdout)


def test_regress_reads_decimal_commas(table):
    study = read_study(table)
    expected = evaluate(make_regressor(), study.recordings, AGES, groups=study.subjects)
    assert summary(table, "--regress", "--label", "age")["r2"] == pytest.approx(expected.r2)
    assert expected.r2 > 0.8


def test_covariates_centring_and_sites_equal_python(table, tmp_path):
    study = read_study(table)
    folds = [(np.flatnonzero(study.table.site != k), 4 * k + np.arange(4)) for k in range(4)]
    options = {"cv": folds, "covariates": ALTITUDES, "center_by": study.table.site}
    expected = evaluate(
        make_classifier("fast"), study.recordings, study.labels, groups=study.subjects, **options
    )
    words = [
        "--pipeline",
        "fast",
        "--leave-out",
        "site",
        "--covariates",
        "altitude",
        "--center-by",
        "site",
        "--no-audit",
    ]
    printed = run_cli("evaluate", table, *words, "--out", tmp_path).stdout
    assert "without its subject and its site" in printed
    assert "covariates alone" in printed
    assert "A new group must bring" in printed
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "predictions.csv").score_b, expected.predictions.score_b
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--regress --label score", "'high' on line 17 is no number"),
        ("--covariates sex", "no column 'sex'"),
        ("--leave-out day", "every subject has a recording with day 1"),
        ("--leave-out site --cv 3", "neither --cv"),
        ("--regress --label age --pipeline graph", "one recipe"),
    ],
)
def test_mistakes_are_named(table, options, message):
    result = run_cli("evaluate", table, *options.split())
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_columns_are_read_by_one_rule_when_they_are_used(table):
    columns = {"town": ["Oslo"] * 6 + ["oslo"] * 2 + ["Lund"] * 8}
    columns |= {"ward": np.repeat(["1.1", "1.10", "007", "7"], 4)}
    columns |= {"years": range(4, 20), "padded": [f"{age:02}" for age in range(4, 20)]}
    pd.read_csv(table).assign(**columns).to_csv(untidy := table.with_name("t.csv"), index=False)
    for option in ("--leave-out", "--center-by", "--covariates"):
        result = run_cli("evaluate", untidy, option, "town")
        assert result.exit_code == 2
        assert "'oslo' for r6_raw.fif differs from 'Oslo' for r0_raw.fif" in result.stderr

    def scores(*options):
        return summary(untidy, "--pipeline", "fast", "--jobs", 1, *options)["scores"]

    assert scores("--leave-out", "ward") == scores("--leave-out", "site")
    assert scores("--covariates", "padded") == scores("--covariates", "years")
