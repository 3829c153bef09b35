"""The permutation test of the controls: against SciPy, without an effect, and on categories."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

from skfc._audit._association import judge_controls
from skfc._audit._detectable_effect import detectable_auc, detectable_correlation
from skfc._audit._negative_controls._base import Control, categorical_variable, numeric_variable
from tests.audit.helpers import audited, scalp, study_of


def judge(variables, labels, subjects):
    controls = [Control(str(k), [variable]) for k, variable in enumerate(variables)]
    return judge_controls(controls, np.asarray(labels), np.asarray(subjects))


@given(st.integers(0, 1000))
def test_few_subjects_get_the_exact_p_value(seed):
    x = np.random.default_rng(seed).permutation(8)
    labels = np.repeat(["a", "b"], 4)
    (row,) = judge([numeric_variable("x", x)], labels, range(8))
    assert row.p_value == pytest.approx(stats.mannwhitneyu(x[:4], x[4:], method="exact").pvalue)
    assert row.effect == pytest.approx(0.5 + abs(roc_auc_score(labels, x) - 0.5))


def test_pairs_are_compared_within_subjects(rng):
    x = np.repeat(rng.normal(0, 100, 6), 2) + np.tile([0, 1], 6)
    (row,) = judge([numeric_variable("x", x)], np.tile(["a", "b"], 6), np.arange(12) // 2)
    assert row.p_value == 2 / 2**6


def test_a_day_for_every_two_subjects():
    subjects = np.arange(60)
    labels = np.array(["a", "b"])[subjects // 2 % 2]
    days = judge(
        [categorical_variable("day", subjects // 2), categorical_variable("day", subjects // 4)],
        labels,
        subjects,
    )
    assert [row.flagged for row in days] == [True, False]


@pytest.mark.parametrize("design", ["between", "paired", "mixed", "numeric", "drifting"])
def test_chance_is_seldom_flagged_though_a_subjects_rows_are_alike(design, rng):
    subjects, step = np.divmod(np.arange(96), 4)
    raised = []
    for _ in range(100):
        subject_class = rng.integers(0, 3, 24)[subjects]
        swapped = (subject_class + step // 2) % 2
        labels = {
            "between": subject_class.astype(str),
            "paired": swapped.astype(str),
            "mixed": np.where(subjects < 12, swapped, subject_class).astype(str),
            "numeric": rng.normal(size=24)[subjects],
            "drifting": rng.normal(size=24)[subjects] * step,
        }[design]
        variables = [categorical_variable("day", rng.integers(0, 8, 24)[subjects])]
        variables += [numeric_variable("x", x) for x in rng.lognormal(size=(3, 24))[:, subjects]]
        variables += [numeric_variable("x", rng.normal(size=24)[subjects] * (step - 1.5))]
        raised.append(any(row.flagged for row in judge(variables, labels, subjects)))
    assert sum(raised) <= 9


def test_the_smallest_detectable_effects_are_at_five_percent(rng):
    auc = detectable_auc(np.repeat(["a", "b"], [15, 25]), np.arange(40))
    aucs = stats.mannwhitneyu(*np.split(rng.random((40, 5000)), [15])).statistic / (15 * 25)
    assert np.mean(np.abs(aucs - 0.5) > auc - 0.5) == pytest.approx(0.05, abs=0.01)
    correlation = detectable_correlation(20)
    assert 2 * stats.beta(9, 9, -1, 2).sf(correlation) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("labels", "measure", "effect"),
    [
        (np.resize(["a", "b"], 10), "AUC", 0.5 + 1.96 * np.sqrt(11 / 300)),
        (np.arange(10.0), "correlation", 0.632),
    ],
)
def test_the_table_gives_the_detectable_effect_that_suits_the_label(labels, measure, effect):
    study = study_of([scalp(k)[:2, :100] for k in range(10)], labels)
    row = audited(study).loc["smallest detectable effect"]
    assert (row.measure, row.effect) == (measure, pytest.approx(effect, abs=0.001))
