"""One person under two subject names."""

import numpy as np
import pytest

from skfc import read_study
from skfc._audit import run_checks
from skfc._audit._subject_identity import _matching_pairs
from skfc._report import write_audit
from tests.audit.helpers import audited, scalp, study_of


def test_one_pair_among_many_is_named_unless_it_has_one_name(tmp_path):
    signals = [*map(scalp, range(20)), 3 * scalp(4, session=1), scalp(9)]
    study = study_of(signals)
    findings = run_checks(study)
    assert findings.table.involved[1] == "r4 with r20"  # and r9 with r21 only as a duplicate
    assert "r4 with r20" in write_audit(tmp_path, "t", study, findings).read_text("utf-8")
    study.subjects[20] = "r4"
    row = audited(study).loc["same person"]
    assert (row.checked, row.flagged) == (True, False)


def test_everyone_twice():
    study = study_of([scalp(person, session) for person in range(6) for session in (0, 1)])
    pairs = audited(study).involved["same person"].split("; ")
    assert set(pairs) == {f"r{row} with r{row + 1}" for row in range(0, 12, 2)}


def test_a_shared_device_or_dead_channel_makes_no_match(rng):
    gains = rng.lognormal(0, 0.3, (len(scalp(0)), 1))
    signals = [gains * np.diff(scalp(k)) if k % 2 else scalp(k).copy() for k in range(24)]
    signals[0][3] = signals[2][3] = 0
    row = audited(study_of(signals)).loc["same person"]
    assert (row.checked, row.flagged) == (True, False)


@pytest.mark.parametrize("n_subjects", [10, 800])
def test_chance_makes_no_match_however_many_pairs_there_are(n_subjects, rng):
    fingerprints = rng.normal(size=(n_subjects, 450))
    fingerprints[1] = fingerprints[0] + 0.5 * fingerprints[1]
    assert [pair[:2] for pair in _matching_pairs(fingerprints)] == [(0, 1)]


def test_a_real_table_without_its_subject_column(data):
    study = read_study(data / "stress", select={"trial": 1})
    people, study.subjects = dict(zip(study.files, study.subjects, strict=True)), study.files
    matches = run_checks(study).subject_matches
    assert len(matches) >= 15
    assert all(people[match.first] == people[match.second] for match in matches)
