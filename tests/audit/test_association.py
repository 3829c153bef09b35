"""The test by subject: against SciPy, where there is no effect, and with many levels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

from skfc._audit._association._verdicts import confounds
from skfc._audit._detectable_effect import power
from skfc._audit._negative_controls._base import Control, category, number


def rows_of(views, labels, subjects):
    controls = [Control(str(k), [view]) for k, view in enumerate(views)]
    return confounds(controls, np.asarray(labels), np.asarray(subjects))[0]


@given(st.integers(0, 1000))
def test_few_subjects_get_the_exact_p_value(seed):
    x = np.random.default_rng(seed).permutation(8)
    labels = np.repeat(["a", "b"], 4)
    (row,) = rows_of([number("x", x)], labels, range(8))
    assert row.p_value == pytest.approx(stats.mannwhitneyu(x[:4], x[4:], method="exact").pvalue)
    assert row.effect == pytest.approx(0.5 + abs(roc_auc_score(labels, x) - 0.5))


def test_pairs_are_compared_within_subjects(rng):
    x = np.repeat(rng.normal(0, 100, 6), 2) + np.tile([0, 1], 6)
    (row,) = rows_of([number("x", x)], np.tile(["a", "b"], 6), np.arange(12) // 2)
    assert row.p_value == 2 / 2**6


def test_a_day_for_every_two_subjects():
    subjects = np.arange(60)
    labels = np.array(["a", "b"])[subjects // 2 % 2]
    days = rows_of(
        [category("day", subjects // 2), category("day", subjects // 4)], labels, subjects
    )
    assert [row.flagged for row in days] == [True, False]


@pytest.mark.parametrize("design", ["between", "paired", "mixed", "numeric", "drifting"])
def test_chance_is_seldom_flagged_though_a_subjects_rows_are_alike(design, rng):
    subjects, step = np.divmod(np.arange(96), 4)
    raised = []
    for _ in range(100):
        own = rng.integers(0, 3, 24)[subjects]
        swapped = (own + step // 2) % 2
        labels = {
            "between": own.astype(str),
            "paired": swapped.astype(str),
            "mixed": np.where(subjects < 12, swapped, own).astype(str),
            "numeric": rng.normal(size=24)[subjects],
            "drifting": rng.normal(size=24)[subjects] * step,
        }[design]
        views = [category("day", rng.integers(0, 8, 24)[subjects])]
        views += [number("x", x) for x in rng.lognormal(size=(3, 24))[:, subjects]]
        views += [number("x", rng.normal(size=24)[subjects] * (step - 1.5))]
        raised.append(any(row.flagged for row in rows_of(views, labels, subjects)))
    assert sum(raised) <= 9


def test_the_smallest_detectable_effects_are_at_five_percent(rng):
    least = power(np.repeat(["a", "b"], [15, 25]), np.arange(40)).effect
    aucs = stats.mannwhitneyu(*np.split(rng.random((40, 5000)), [15])).statistic / (15 * 25)
    assert np.mean(np.abs(aucs - 0.5) > least - 0.5) == pytest.approx(0.05, abs=0.01)
    least = power(np.arange(20.0), np.arange(20)).effect
    assert 2 * stats.beta(9, 9, -1, 2).sf(least) == pytest.approx(0.05)
