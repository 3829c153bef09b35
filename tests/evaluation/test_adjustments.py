"""Covariates and centring, against doing them by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import BaggingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline

from skfc import (
    ConnectivityEstimator,
    OptunaSearch,
    RecordingClassifier,
    SubjectRidge,
    TangentFeatures,
    Windower,
    evaluate,
    make_classifier,
)
from skfc.evaluation._covariates import Controls
from skfc.evaluation._fold_fitter import FoldFitter

Y, SUBJECTS = np.arange(48) % 2, np.arange(48) // 2
FOLDS = list(GroupKFold(3).split(Y, Y, SUBJECTS))


def scores(X, **options):
    model = options.pop("model", LogisticRegression(tol=1e-10))
    return evaluate(model, X, Y, groups=SUBJECTS, cv=FOLDS, **options).predictions.score_1


def test_covariates_leave_the_model_alone(rng):
    table = pd.DataFrame({"age": Y + rng.normal(size=48), "site": rng.choice([*"abc"], 48)})
    X = rng.normal(size=(48, 3)) + table[["age"]].to_numpy()
    assert_allclose(scores(X, covariates=table), scores(X))
    search = OptunaSearch(LogisticRegression(tol=1e-10), {"C": [1.0]}, cv=2)
    assert_allclose(scores(X, covariates=table, model=search), scores(X))


def test_centring_within_subjects_and_sites(rng):
    X = rng.normal(size=(48, 3)) + 9 * rng.normal(size=(24, 3))[SUBJECTS] + Y[:, None]
    by_hand = X - pd.DataFrame(X).groupby(SUBJECTS).transform("mean").to_numpy()
    assert_allclose(scores(X, center_by=SUBJECTS), scores(by_hand), atol=1e-5)
    result = evaluate(LogisticRegression(), X, Y, groups=SUBJECTS, center_by=SUBJECTS)
    assert (
        result.roc_auc > 0.85 > 0.65 > evaluate(LogisticRegression(), X, Y, groups=SUBJECTS).roc_auc
    )
    assert "A new subject must bring" in repr(result)
    # A site that training knows is centred by training alone, so test rows cannot sway each other.
    changed, row = X.copy(), FOLDS[0][1][0]
    changed[row] += 50
    before, after = (scores(table, center_by=SUBJECTS // 12) for table in (X, changed))
    other_test_rows = FOLDS[0][1][1:]
    assert_allclose(before[other_test_rows], after[other_test_rows])
    assert abs(before[row] - after[row]) > 0.01


def test_permutations_at_once_are_adjusted_too(rng):
    X, controls = rng.normal(size=(48, 5)), Controls(None, SUBJECTS, Y, SUBJECTS)
    fitter = FoldFitter(SubjectRidge(), X, SUBJECTS, 1, controls=controls)
    labels = rng.permuted(Y.reshape(24, 2), axis=1).ravel()
    pairs = zip(
        fitter.predict_many(labels[None], FOLDS), fitter.predict(labels, FOLDS, None), strict=True
    )
    for (_, at_once), one in pairs:
        assert_allclose(at_once[0], one.scores, atol=1e-9)


def tangent_model():
    steps = ConnectivityEstimator("covariance"), TangentFeatures(), LogisticRegression()
    return RecordingClassifier(Windower(5, sfreq=64), make_pipeline(*steps))


@pytest.mark.parametrize("name", ["fast", "default", "tangent"])
@pytest.mark.parametrize("brain", [0, 1])
def test_a_label_planted_through_a_covariate_is_lost_and_a_brain_effect_kept(name, brain, rng):
    y = np.arange(80) % 2
    age = 2 * y + rng.normal(size=80)
    X = rng.normal(size=(80, 4, 640)) * np.exp(0.2 * age)[:, None, None]
    X[:, 0] += 0.7 * brain * y[:, None] * X[:, 1]
    model = tangent_model() if name == "tangent" else make_classifier(name, sfreq=64)
    result = evaluate(model, X, y, covariates=pd.DataFrame({"age": age}), cv=3, n_repeats=1)
    gain = result.covariates.differences.iloc[0].difference
    assert result.covariates["covariates"].roc_auc > 0.85
    if brain:
        assert result.roc_auc > 0.75
        assert gain > 0.03
    else:
        assert evaluate(model, X, y, cv=3, n_repeats=1).roc_auc > 0.85
        assert result.roc_auc == pytest.approx(0.5, abs=0.17)
        assert gain < 0.03
    assert "beyond the covariates (age)" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"covariates": pd.DataFrame({"age": [np.nan, *range(47)]})},
            "'age' has no value in row 0",
        ),
        ({"covariates": pd.DataFrame({"age": ["?", *map(str, range(47))]})}, "holds numbers, but"),
        ({"covariates": [f"s{k}" for k in range(48)]}, "do not overlap enough"),
        ({"covariates": [1, 2]}, "a row for each of the 48"),
        ({"center_by": Y}, "one label only"),
        ({"center_by": Y[:9]}, "one key for each"),
    ],
)
def test_mistakes_are_named(options, message, rng):
    with pytest.raises(ValueError, match=message):
        scores(rng.normal(size=(48, 2)), **options)


def test_a_model_without_a_table_in_reach_is_refused(rng):
    model = BaggingClassifier(
        make_pipeline(ConnectivityEstimator(output="edges"), LogisticRegression())
    )
    with pytest.raises(ValueError, match="cannot get at one inside BaggingClassifier"):
        scores(rng.normal(size=(48, 2, 50)), model=model, center_by=SUBJECTS)
