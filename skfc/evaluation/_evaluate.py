"""Cross-validation that counts subjects."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from .._cache import FeatureStore, n_rows
from .._checks import check_count
from .._numeric import fixed_seed
from .._types import Column, Estimator, Rows, Seed, Table
from ..models import predicts_numbers
from ._added_value import Stack
from ._classification import Classes
from ._covariates import Controls
from ._fitting import Runner
from ._regression import Numbers
from ._results import Comparison, Evaluation
from ._splits import Plan


def evaluate(
    estimator: Estimator,
    X: Rows,
    y: Column,
    *,
    groups: Column = None,
    cv: Any = 5,
    n_repeats: int | None = None,
    n_permutations: int = 0,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    params: dict[str, Any] | None = None,
    covariates: Table | None = None,
    center_by: Column = None,
) -> Any:
    """Cross-validate a model with subjects kept whole, and score its predictions.

    Steps that learn nothing are computed once. A search inside `estimator` is nested: it sees
    the training subjects only, and keeps them whole too. Progress shows on a terminal.

    The AUC compares only rows that one model held out together. Where the folds give few such
    pairs, as with "loso", up to twice as many additional fits hold out several test sets at once.
    A `FrozenEstimator` is the same in every fold, so all its predictions are compared.

    Parameters
    ----------
    estimator : classifier or regressor, or a dict of them by name
        Several are compared on the same folds.
    X : recordings, or whatever the estimator takes
    y : array
        Two or more classes, or for a regressor numbers.
    groups : array, optional
        Each row's subject. Without it, each row is its own.
    cv : int, "loso", splitter or list of (train, test)
        A number gives shuffled, stratified folds; "loso" leaves one subject out. If your test
        sets are sites of one class each, intervals and tests count sites, not subjects.
    n_repeats : int, optional
        Draw a number of folds this many times, average the scores, and list all predictions.
        By default the scores of a small study are the mean of up to 10 draws, of which
        `predictions` lists the first, and a search is nested in one draw.
    n_permutations : int
        Repeat everything on permuted labels, for a p-value. Subjects of one class swap labels
        with each other, and a subject with several classes swaps its own.
    random_state : int or None
    n_jobs : int, optional
        Workers for recordings and folds, through joblib.
    params : dict, optional
        For the estimator's `fit`, as in `cross_val_predict`. Scores are not weighted.
    covariates : DataFrame, optional
        Numbers or text, such as age and site. The model is fitted as without them, but the
        scores compare only subjects with similar covariates, so they are of the EEG beyond them.
        Classes that do not overlap are refused. `Evaluation.covariates` has what the EEG adds.
    center_by : array, optional
        A key for each row, such as its subject or site. Features are centred within each key,
        without labels, and the scores are controlled for it as for a covariate. A new subject
        or site must then bring several recordings.

    Returns
    -------
    Evaluation, or for a dict a Comparison

    Examples
    --------
    >>> from skfc import datasets, make_classifier
    >>> study = datasets.simulate_study(8, duration=8, coupling=[0, 0.9])
    >>> evaluate(make_classifier(), study.recordings, study.labels, cv=4).roc_auc
    1.0
    """
    if n_repeats is not None:
        check_count("n_repeats", n_repeats)
    check_count("n_permutations", n_permutations, least=0)
    if (n_repeats or 1) > 1 and not isinstance(cv, Integral):
        raise ValueError("n_repeats needs cv to be a number: other folds would only be the same.")
    y, has_groups = column_or_1d(y), groups is not None
    groups = np.arange(len(y)) if groups is None else column_or_1d(groups)
    n_rows(X.X if isinstance(X, FeatureStore) else X, labels=y, groups=groups)
    for name, values in (("label", y), ("subject", groups)):
        if pd.isna(values).any():
            raise ValueError(f"Row {pd.isna(values).argmax()} has no {name}. Leave it out.")
    cv = list(cv) if isinstance(cv, Iterator) else cv
    models = estimator if isinstance(estimator, Mapping) else {"": estimator}
    subjects = groups if has_groups else None  # without, inner folds stay as the user set them
    controls = None
    if covariates is not None or center_by is not None:
        controls = Controls(covariates, center_by, y, groups)
    runners = {
        name: Runner(model, X, subjects, n_jobs, params, controls) for name, model in models.items()
    }
    if len(kinds := {predicts_numbers(model) for model in models.values()}) != 1:
        raise ValueError("Pass one model or more, all of them classifiers or all regressors.")
    has_search = any(runner.has_search for runner in runners.values())
    plan = Plan(
        y=y,
        groups=groups,
        cv=cv,
        n_repeats=n_repeats or 1,
        may_add_draws=n_repeats is None and not has_search,
        seed=fixed_seed(random_state),
        n_permutations=n_permutations,
        by_rows=any(runner.resumes_release for runner in runners.values()),
    )
    draw: Callable[..., Classes | Numbers] = Numbers if kinds.pop() else Classes
    tasks = {
        is_frozen: draw(plan, controls, is_frozen)
        for is_frozen in {runner.is_frozen for runner in runners.values()}
    }
    results = {}
    for name in models:
        runner = runners.pop(name)  # dropped once used, and with it the features that it keeps
        task = tasks[runner.is_frozen]
        results[name] = assess(runner, task, controls)
        results[name].notes = _notes(task, controls, len(np.unique(groups)), n_repeats is None)
    return Comparison(results) if isinstance(estimator, Mapping) else results[""]


def assess(runner: Runner, task: Any, controls: Controls | None = None) -> Evaluation:
    """Fit and score one model. `task` is a `Classes` or a `Numbers`."""
    answers = task.fit_all(runner)
    result = task.scored(answers)
    if task.n_permutations:
        result.scores["p_value"] = task.p_values(runner, result.scores.score.to_numpy())
    result.effective_subjects = task.effective_subjects
    if controls and controls.covariates:
        alone, both = task.stacked(answers, controls, Stack(controls.covariates))
        both._is_stacked = True
        result.covariates = Comparison({"covariates": alone, "covariates and EEG": both})
    return result


def _notes(
    task: Classes | Numbers, controls: Controls | None, n_subjects: int, is_default: bool
) -> tuple[str, ...]:
    """What a reader of the scores must be told. `is_default` is of the number of repeats."""
    notes = []
    if controls:
        notes += controls.notes
        notes.append(
            f"Controlled for {controls.description}, the comparison is worth about "
            f"{task.effective_subjects:.0f} of the {n_subjects} subjects."
        )
    if task.sites is not None:
        notes.append(
            f"The {task.sites.max() + 1} held-out test sets differ in their labels, as sites "
            "may. Anything else that sets them apart could pass for an effect, so the "
            "intervals count test sets, not subjects, and permutations allow for them."
        )
    if is_default and task.n_draws > 1 and task.n_draws_needed > 1:
        notes.append(
            f"The scores are the mean of {task.n_draws} draws of the folds. The predictions are "
            "those of the first."
        )
    elif is_default and task.n_draws_needed > 1:
        notes.append(
            "These scores are of one draw of the folds, as with any search, so they depend on the "
            f"seed. To average over draws, pass n_repeats={task.n_draws_needed} (--repeats)."
        )
    return tuple(notes)
