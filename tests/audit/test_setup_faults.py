"""A filter or one electrode that differs between the classes, and brain activity that does."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, sosfiltfilt

from tests.audit.helpers import NAMES, PLACES, SFREQ, audited, scalp, study_of

CHECKS = ["high-pass filter", "electrode gain", "electrode polarity", "electrode place"]
N_SUBJECTS = 24
IS_C3 = (np.array(NAMES) == "C3")[:, None]


def flagged_faults(change, labels=None):
    """Return the flagged checks of the set-up, after every other person's signal is changed."""
    signals = [change(scalp(k), k) if k % 2 else scalp(k) for k in range(N_SUBJECTS)]
    rows = audited(study_of(signals, labels)).loc[CHECKS]
    assert rows.checked.all()
    return rows.query("flagged")


def high_pass(cut_off, order, apply):
    return lambda x, k: apply(butter(order, cut_off, "high", fs=SFREQ, output="sos"), x)


def moved(x, k):
    return scalp(k, places=tuple(map(tuple, PLACES + IS_C3 * [0, -0.03, 0])))


@pytest.mark.parametrize(
    ("change", "check", "electrodes", "words"),
    [
        (high_pass(0.5, 2, sosfiltfilt), CHECKS[0], "", "more in b than in a"),
        (high_pass(2, 4, sosfilt), CHECKS[0], "", "more in b than in a"),
        (lambda x, k: np.where(IS_C3, 2 * x, x), CHECKS[1], "C3", "times as large in b as in a"),
        (lambda x, k: np.where(IS_C3, x / 2, x), CHECKS[1], "C3", "times as large in a as in b"),
        (lambda x, k: np.r_[x[:-2], 2 * x[-2:]], CHECKS[1], "O1; O2", "O1 (and O2) is"),
        (lambda x, k: 3 * x, CHECKS[1], "", "All channels are"),
        (lambda x, k: np.where(IS_C3, -x, x), CHECKS[2], "C3", "in a and -0."),
        (lambda x, k: x[[1, 0, *range(2, len(x))]], CHECKS[3], "Fp1; Fp2", "swapped"),
        (moved, CHECKS[3], "C3", "resembles different channels"),
    ],
)
def test_a_fault_is_named_with_its_electrode(change, check, electrodes, words):
    rows = flagged_faults(change)
    assert rows.involved.to_dict() == {check: electrodes}
    assert words in rows.detail[check]


def test_a_filter_on_top_of_one_that_some_recordings_of_both_classes_have():
    shared, added = high_pass(1, 8, sosfiltfilt), high_pass(3, 2, sosfiltfilt)
    signals = [shared(scalp(k), k) if k // 2 % 2 else scalp(k) for k in range(N_SUBJECTS)]
    signals[1::2] = [added(signal, None) for signal in signals[1::2]]
    assert audited(study_of(signals)).flagged["high-pass filter"]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (np.resize(["a", "b", "c", "b"], N_SUBJECTS), "in b as in the other classes"),
        (np.arange(N_SUBJECTS) % 2 * 40.0 + np.arange(N_SUBJECTS), "in the target's upper half as"),
    ],
)
def test_three_classes_and_a_numeric_target(labels, words):
    assert (
        words
        in flagged_faults(lambda x, k: np.where(IS_C3, 2 * x, x), labels).detail["electrode gain"]
    )


@pytest.mark.parametrize(
    ("band", "size", "reach"),
    [((1, 6), 3, 1.0), ((2.5, 4.5), 6, 0.2), ((8, 12), 3, 0.03), ((15, 45), 3, 0.01)],
    ids=["slowing", "seizure", "focal rhythm", "muscle"],
)
def test_added_activity_is_no_fault_of_the_set_up(band, size, reach):
    sos = butter(2, band, "band", fs=SFREQ, output="sos")
    weights = np.exp(-((np.linalg.norm(PLACES - PLACES[7], axis=1, keepdims=True) / reach) ** 2))

    def change(x, k):
        source = sosfilt(sos, np.random.default_rng(k).normal(size=x.shape[1]))
        return x + size * weights * source / source.std() * sosfilt(sos, x).std()

    assert flagged_faults(change).empty


@pytest.mark.parametrize(("n_rows", "rows_each"), [(8, 1), (12, 2)])
def test_the_smallest_studies_can_still_be_flagged(n_rows, rows_each):
    signals = [scalp(row // rows_each, row % rows_each) for row in range(n_rows)]
    study = study_of(signals, subjects=np.arange(n_rows) // rows_each)
    study.table["device"] = study.labels
    table = audited(study)
    assert table.checked[CHECKS].all()
    assert table.index[table.flagged].tolist() == ["column device"]
