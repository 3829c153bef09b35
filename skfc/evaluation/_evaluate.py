"""The function `evaluate`, and the steps of an evaluation in the order in which they run."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from .._cache import FeatureCache, count_rows
from .._checks import check_count
from .._fitting import has_numeric_target, subject_folds
from .._numeric import integer_seed
from .._types import Array, Column, Estimator, Rows, Seed, Table
from ..search import began_in_format_1, study_attributes
from ._classification import Classification
from ._covariates import Controls
from ._fold_fitter import FoldFitter, nested_study_name
from ._regression import Regression
from ._results import Comparison, Evaluation
from ._splits import Plan
from ._task import Task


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
    """Score a model by subject-wise cross-validation, with 95% intervals.

    No subject is in both the training set and the test set of a fold. A search inside
    `estimator` is nested: it sees only the training subjects, and its folds are subject-wise
    too. Stateless transformers at the start of the model are computed once for all folds.
    Progress bars are shown on a terminal.

    Parameters
    ----------
    estimator : classifier, regressor or dict
        The model to evaluate. A dict of models by name compares them on the same folds. They
        must be all classifiers or all regressors.
    X : list of recordings or array-like
        The recordings, or any other input that the estimator takes.
    y : array-like of shape (n_rows,)
        The class of each row, of two or more classes. For a regressor, each row's number.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. If None, every row is a different subject.
    cv : int, "loso", splitter or list of (train, test), default=5
        A number gives so many shuffled folds, which are stratified for a classifier. "loso"
        leaves one subject out at a time. A splitter or a list must test every row once in each
        repeat. Its test sets are taken for sites if their labels differ by more than chance and,
        for a classifier, pairs have to be formed across them. The intervals and the permutation
        test then count sites instead of subjects, and the result's `notes` say so.
    n_repeats : int, default=None
        How many times the folds are drawn. The scores are averaged, and the predictions of all
        repeats are listed. More than one needs `cv` to be a number. If None, the scores of a
        small study are the mean of up to 10 draws, of which only the first is listed, and a
        model that holds a search gets one draw.
    n_permutations : int, default=0
        How many times the evaluation is repeated on permuted labels, for a p-value [1]_.
        Subjects with one class swap labels with each other. A subject with several classes
        swaps them among its rows.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the folds and of the permutations.
    n_jobs : int, default=None
        The number of joblib workers for recordings and folds. If None, a `RecordingClassifier`,
        a `RecordingRegressor` or an `OptunaSearch` is run with its `n_jobs`.
    params : dict, default=None
        Parameters for the estimator's `fit`, as in `cross_val_predict`. Sample weights do not
        weight the scores.
    covariates : DataFrame or array-like, default=None
        Numbers or text for each row, such as age and site. The model is fitted as without them,
        but the scores compare only subjects with similar covariates, and so measure the EEG
        beyond the covariates. Classes that do not overlap in them are refused.
        `Evaluation.covariates` tells what the EEG adds to a model of the covariates.
    center_by : array-like of shape (n_rows,), default=None
        A key for each row, such as its subject or site. The features are centred within each
        key, without using labels, and the scores are controlled for the key as for a covariate.
        A new subject or site must then bring several recordings.

    Returns
    -------
    Evaluation, RegressionEvaluation or Comparison
        The predictions and scores of a classifier, or those of a regressor. For a dict of
        models, a `Comparison` with one result for each.

    See Also
    --------
    skfc.evaluation.Evaluation : The attributes of the result.
    skfc.OptunaSearch : A search that can be nested in the folds.
    sklearn.model_selection.cross_val_predict : Gives the same predictions on the same folds.

    Notes
    -----
    The AUC is a weighted fraction of the pairs of rows, one of each class, that are ranked
    correctly. Two rows count as a pair only if one model held out both and they are of different
    subjects. A pair in a fold weighs 1 / the number of rows in that fold. With more than two
    classes, the AUCs of each class against the rest are averaged. The result therefore differs
    from `roc_auc_score` of the pooled predictions.

    Where the folds hold few such pairs, as with "loso", up to twice as many leave-pair-out fits
    as folds hold out several test sets at once. A `FrozenEstimator` is the same model in every
    fold, so all its predictions are compared.

    An interval is for the mean score on new subjects of models trained on as many subjects as
    the folds have. It starts from each subject's influence on the score, as in DeLong's method
    [2]_, and is widened, by factors set in simulations, because each subject also trains the models
    of the other folds. A classifier gets Jeffreys's interval for a proportion with that variance.

    With covariates, a classifier's pairs get overlap weights [3]_ [4]_, and its permutations
    are conditional on the covariates [5]_. A regressor is scored on what the covariates leave
    unexplained of the target and of the predictions.

    References
    ----------
    .. [1] Ojala and Garriga (2010). Permutation tests for studying classifier performance.
       Journal of Machine Learning Research, 11.
    .. [2] DeLong, DeLong and Clarke-Pearson (1988). Comparing the areas under two or more
       correlated receiver operating characteristic curves: a nonparametric approach.
       Biometrics, 44(3), 837-845. doi:10.2307/2531595
    .. [3] Li, Morgan and Zaslavsky (2018). Balancing covariates via propensity score weighting.
       Journal of the American Statistical Association, 113(521), 390-400.
       doi:10.1080/01621459.2016.1260466
    .. [4] Li and Li (2019). Propensity score weighting for causal inference with multiple
       treatments. The Annals of Applied Statistics, 13(4), 2389-2415. doi:10.1214/19-AOAS1282
    .. [5] Berrett, Wang, Barber and Samworth (2020). The conditional permutation test for
       independence while controlling for confounders. Journal of the Royal Statistical Society,
       Series B, 82(1), 175-197.

    Examples
    --------
    >>> from skfc import datasets, evaluate, make_classifier
    >>> study = datasets.simulate_study(8, duration=8, coupling=[0, 0.9])
    >>> result = evaluate(
    ...     make_classifier(), study.recordings, study.labels, groups=study.subjects, cv=4
    ... )
    >>> result.roc_auc
    1.0
    """
    return evaluate_with_cache(
        estimator,
        X,
        y,
        cache=None,
        groups=groups,
        cv=cv,
        n_repeats=n_repeats,
        n_permutations=n_permutations,
        random_state=random_state,
        n_jobs=n_jobs,
        params=params,
        covariates=covariates,
        center_by=center_by,
    )


def evaluate_with_cache(
    estimator: Estimator,
    X: Rows,
    y: Column,
    *,
    cache: FeatureCache | None,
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
    """Do the work of `evaluate`, and keep the features of X in the caller's `cache`.

    A report or an explanation can then use the features without computing them again. If `cache`
    is None, each model gets a cache that is dropped as soon as the model has been scored.
    """
    # Check the input.
    _check_counts(cv, n_repeats, n_permutations)
    has_groups = groups is not None
    y, groups = _check_labels_and_groups(X, y, groups)
    controls = None
    if covariates is not None or center_by is not None:
        controls = Controls(covariates, center_by, y, groups)
    models = estimator if isinstance(estimator, Mapping) else {"": estimator}
    task_class = _task_class(models.values())

    # Wrap each model for fitting. Without groups, its inner folds stay as the user set them.
    inner_groups = groups if has_groups else None
    fitters = {
        name: FoldFitter(model, X, inner_groups, n_jobs, params, controls, cache)
        for name, model in models.items()
    }

    # Make the splits. All models share them, but frozen models are scored on other pairs of rows.
    has_search = any(fitter.has_search for fitter in fitters.values())
    plan = Plan(
        y=y,
        groups=groups,
        cv=list(cv) if isinstance(cv, Iterator) else cv,
        n_repeats=n_repeats or 1,
        may_add_repeats=n_repeats is None and not has_search,
        seed=integer_seed(random_state),
        n_permutations=n_permutations,
    )
    plan = _adapt_to_stored_searches(plan, fitters.values())
    tasks = {}
    for is_frozen in sorted({fitter.is_frozen for fitter in fitters.values()}):
        tasks[is_frozen] = task_class(plan, controls, is_frozen)

    # Fit, score and test one model at a time.
    results = {}
    for name in models:
        fitter = fitters.pop(name)  # so that its features are freed before the next model's
        task = tasks[fitter.is_frozen]
        results[name] = evaluate_model(fitter, task)
        results[name].notes = _notes(task, n_repeats_given=n_repeats is not None)
    return Comparison(results) if isinstance(estimator, Mapping) else results[""]


def evaluate_model(fitter: FoldFitter, task: Task) -> Evaluation:
    """Fit, score and test one model on the splits of a task."""
    # Fit the model in every fold, and predict the rows that the fold holds out.
    predictions = task.fit_and_predict(fitter)

    # Score the predictions, and give each score its interval.
    result = task.score(predictions)
    result.effective_subjects = task.effective_subjects

    # Fit and score again on permuted labels.
    if task.plan.n_permutations:
        result.scores["p_value"] = task.p_values(fitter, result.scores.score.to_numpy())

    # Score a model of the covariates, without and with the predictions from the EEG.
    result.covariates = task.added_value(predictions)
    return result


def _check_counts(cv: Any, n_repeats: int | None, n_permutations: int) -> None:
    if n_repeats is not None:
        check_count("n_repeats", n_repeats)
    check_count("n_permutations", n_permutations, minimum=0)
    if (n_repeats or 1) > 1 and not isinstance(cv, Integral):
        raise ValueError("n_repeats needs cv to be a number: other folds would only be the same.")


def _check_labels_and_groups(X: Rows, y: Column, groups: Column) -> tuple[Array, Array]:
    """Return `y` and `groups` as arrays. Without groups, every row is a different subject."""
    y = column_or_1d(y)
    groups = np.arange(len(y)) if groups is None else column_or_1d(groups)
    count_rows(X, labels=y, groups=groups)  # raises if the lengths differ
    for name, values in (("label", y), ("subject", groups)):
        is_missing = pd.isna(values)
        if is_missing.any():
            raise ValueError(f"Row {is_missing.argmax()} has no {name}. Leave it out.")
    return y, groups


def _task_class(models: Iterable[Estimator]) -> type[Classification | Regression]:
    are_regressors = {has_numeric_target(model) for model in models}
    if len(are_regressors) != 1:
        raise ValueError("Pass one model or more, all of them classifiers or all regressors.")
    return Regression if are_regressors.pop() else Classification


def _adapt_to_stored_searches(plan: Plan, fitters: Iterable[FoldFitter]) -> Plan:
    """Allow for the studies that earlier releases left in the storage of a nested search.

    A study resumes only with the folds and groups that it began with. In format 1, the folds
    balanced the rows of each class, not its subjects, and a search always got groups. If a
    search resumes such a study, its fitter is given groups and the returned plan has those folds.
    """
    for fitter in fitters:
        if not fitter.is_optuna_search:
            continue
        search = fitter.estimator
        name = nested_study_name(search, "fold", 0, fitter.has_covariates)
        if began_in_format_1(search.storage, name):
            fitter.groups = plan.groups
            plan = plan._replace(draw_folds=partial(subject_folds, by_rows=True))
        if fitter.has_covariates:
            plain_name = nested_study_name(search, "fold", 0, has_covariates=False)
            has_plain_study = study_attributes(search.storage, plain_name)
            if has_plain_study and not study_attributes(search.storage, name):
                warnings.warn(
                    f"The stored study {plain_name!r} was run without covariates, or by an skfc "
                    "that took them out of the features. It is kept, and this search starts anew "
                    f"as {name!r}.",
                    stacklevel=4,
                )
    return plan


def _notes(task: Task, n_repeats_given: bool) -> tuple[str, ...]:
    """List what a reader must know about the scores."""
    notes = []
    if task.controls:
        n_subjects = len(np.unique(task.plan.groups))
        notes += task.controls.notes
        notes.append(
            f"Controlled for {task.controls.description}, the comparison is worth about "
            f"{task.effective_subjects:.0f} of the {n_subjects} subjects."
        )
    if task.sites is not None:
        notes.append(
            f"The {task.sites.max() + 1} held-out test sets differ in their labels, as sites "
            "may. Anything else that sets them apart could pass for an effect, so the "
            "intervals count test sets, not subjects, and permutations allow for them."
        )
    if not n_repeats_given and task.n_repeats_needed > 1:
        if len(task.repeats) > 1:
            notes.append(
                f"The scores are the mean of {len(task.repeats)} draws of the folds. The "
                "predictions are those of the first."
            )
        else:
            notes.append(
                "These scores are of one draw of the folds, as with any search, so they depend on "
                f"the seed. To average over draws, pass n_repeats={task.n_repeats_needed} "
                "(--repeats)."
            )
    return tuple(notes)
