"""One subject's runs are left out in turn."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from skfc import evaluate, make_classifier, read_study
from skfc.search import OptunaSearch
from tests.helpers import make_raw, run_cli, save_study

OPTIONS = "--select", "subject=s1", "--leave-out", "run", "--pipeline", "fast", "--jobs", 1
RUNS = ["01", "01", "02", "02", "03", "03", "04", "04"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    signals = np.random.default_rng(0).normal(0, 1e-5, (16, 3, 1000))
    signals[2] = signals[0]
    subjects = ["s1"] * 8 + ["s2"] * 8
    path = save_study(
        tmp_path_factory.mktemp("runs"), [*map(make_raw, signals)], "ab" * 8, subjects
    )
    pd.read_csv(path).assign(run=RUNS * 2).to_csv(path, index=False)
    return path


def test_the_score_is_that_of_runs_as_groups_and_says_so(table, tmp_path):
    study = read_study(table, select={"subject": "s1"})
    model = make_classifier("fast")
    expected = evaluate(model, study.recordings, study.labels, groups=RUNS, cv="loso")
    printed = run_cli("evaluate", table, *OPTIONS, "--out", tmp_path).stdout
    summary = json.loads((tmp_path / "scores.json").read_text("utf-8"))
    page = (tmp_path / "report.html").read_text("utf-8")
    scores = pd.DataFrame(summary["scores"])[["score", "low", "high"]]
    np.testing.assert_allclose(scores, expected.scores[list(scores)])
    assert summary["n_subjects"] == 1
    for text in printed, " ".join(summary["notes"]), page:
        assert "within one person, and say nothing of new people" in text
        assert "count the 4 runs" in text
        assert not re.search(r"(?<!of 1 )\bsubject(?!=)", text.partition("<h2>Settings")[0])
    assert "predicted without its run." in printed
    assert "across runs" in summary["audit"][0]["detail"]
    predictions = pd.read_csv(tmp_path / "predictions.csv", dtype=str)
    assert (predictions.subject.tolist(), predictions.run.tolist()) == (["s1"] * 8, RUNS)


def test_centring_speaks_of_runs(table):
    printed = run_cli("evaluate", table, *OPTIONS, "--center-by", "run", "--no-audit").stdout
    assert "within each run" in printed


def test_fit_keeps_runs_together(table, tmp_path, monkeypatch):
    seen, fit = [], OptunaSearch.fit

    def spy(self, X, y, groups):
        seen.append(list(groups))
        return fit(self, X, y, groups)

    monkeypatch.setattr(OptunaSearch, "fit", spy)
    command = (
        "fit",
        table,
        *OPTIONS,
        "--search",
        "length=2,4",
        "--no-audit",
        "--out",
        tmp_path / "m",
    )
    assert "within one person" in run_cli(*command, "--inner-cv", 2).stdout
    assert seen == [RUNS]
    refusal = run_cli(*command, "--inner-cv", 4).stderr
    assert re.search(r"runs are too few for 4 folds. Use --inner-cv \d", refusal)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--leave-out run", "within one subject, add --select subject=s1"),
        ("--select subject=s1", "within this subject, give --leave-out .* vary: file, run"),
        ("--select subject=s1 --select run=1 --leave-out run", "two or more runs"),
    ],
)
def test_refusals_say_how_to_score_within_a_subject(table, options, message):
    result = run_cli("evaluate", table, *options.split())
    assert result.exit_code == 2
    assert re.search(message, result.stderr), result.stderr


@pytest.mark.parametrize(("start", "exit_code"), [(4, 2), (5, 0)])
def test_runs_must_not_overlap(table, start, exit_code):
    rows = ["a,0,3,1", "b,2,5,1", f"a,{start},8,2", "b,7,,2"]
    text = "file,label,tmin,tmax,block\n" + "".join(f"r0_raw.fif,{row}\n" for row in rows)
    (parts := table.with_name("parts.csv")).write_text(text)
    options = "--leave-out block --pipeline fast --window 2 --no-audit --jobs 1"
    result = run_cli("evaluate", parts, *options.split())
    assert result.exit_code == exit_code, result.stderr
    assert ("block 1 and block 2 overlap" in result.stderr) == bool(exit_code)
