"""The estimator `OptunaSearch`."""

import inspect
import warnings
from collections.abc import Callable
from copy import deepcopy
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import MetaEstimatorMixin, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._cache import FeatureCache, count_rows, split_estimator
from .._checks import check_number
from .._composition import first_step, last_step
from .._fitting import (
    KNOWN_WRAPPERS,
    Fold,
    GroupCentering,
    TrainingTask,
    inner_folds,
    is_routing_enabled,
)
from .._inputs import SignalPreprocessor, SkfcEstimator, is_one_recording
from .._types import Array, Column, Estimator, Rows, Seed
from ..segmentation import Segmenter
from ._objective import Objective, clone_with_params
from ._space import Params
from ._study import run_study


def _estimator_has(method: str) -> Callable[[Any], bool]:
    """Return a check that the best estimator, or before `fit` the estimator, has a method."""
    return lambda search: hasattr(getattr(search, "best_estimator_", search.estimator), method)


class OptunaSearch(MetaEstimatorMixin, SkfcEstimator):
    """Search for the best hyperparameters, without computing the same features twice.

    The interface is that of `GridSearchCV`, and the trials are run by Optuna [1]_. Each setting
    of the stateless transformers at the start of the estimator is computed once, for all folds
    and trials. A trial that fails is recorded with its reason, and the search goes on.

    A `Segmenter`, or a pipeline that is given a single recording, has nothing to hold out. It is
    fitted and scored on all of X.

    Parameters
    ----------
    estimator : estimator
        The estimator whose parameters are chosen.
    param_grid : dict or list of dict
        A list of values for each parameter name. With ``sampler="tpe"`` it must be one dict,
        whose values may also be Optuna distributions.
    sampler : {"grid", "tpe"}, default="grid"
        "grid" tries every combination. "tpe" draws candidates with Optuna's tree-structured
        Parzen estimator, and stops a trial whose first folds score below the median of earlier
        trials.
    n_trials : int, default=None
        The total number of trials in the study, including those of earlier runs. If None, it is
        the size of the grid, or 50 for "tpe".
    cv : int, splitter or list of (train, test), default=None
        The folds, as in `GridSearchCV`. None gives five, or one for each subject if there are
        fewer. When `fit` gets `groups`, the folds are always subject-wise: any that would split
        a subject are replaced, with a warning.
    scoring : str or callable, default=None
        One scorer, as in `GridSearchCV`. None uses the estimator's `score`. A callable gets the
        steps that follow the stateless transformers, and the input of those steps.
    storage : path-like, str or optuna.storages.BaseStorage, default=None
        A journal file or a database URL in which the trials are kept. The same call then resumes
        the search, and processes that make it at the same time share the work. A stored study
        that was run with other data, folds, estimator or grid is refused.
    study_name : str, default=None
        The name of the study in `storage`. None stands for "skfc".
    n_jobs : int, default=None
        The number of joblib workers for recordings and folds.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the sampler "tpe".
    refit : bool, default=True
        Whether to fit the best candidate on all of X at the end, which `predict` needs.
    cache_bytes : float, default=1e9
        The most memory, in bytes, for the transformers' outputs that are kept between trials.

    Attributes
    ----------
    cv_results_ : dict
        The table of the trials, as in `GridSearchCV`. It also has each trial's Optuna "number",
        its "state" ("complete", "pruned" or "fail") and its "error".
    best_index_ : int
        The position of the best trial in `cv_results_`.
    best_params_ : dict
        The parameters of the best trial.
    best_score_ : float
        The mean score of the best trial over the folds.
    best_estimator_ : estimator
        The best candidate, fitted on all of X. It exists only with ``refit=True``.
    classes_ : ndarray of shape (n_classes,)
        The classes of `best_estimator_`, if that is a classifier.
    n_splits_ : int
        The number of folds, or 1 if nothing is held out.
    study_ : optuna.Study
        The study that holds the trials.

    See Also
    --------
    skfc.evaluate : Score a search on subjects that it has not seen, by nested cross-validation.
    skfc.plot.search_surface : Draw the score over one or two parameters.
    sklearn.model_selection.GridSearchCV : The search of a grid, with every step fitted each time.

    References
    ----------
    .. [1] Akiba, Sano, Yanase, Ohta and Koyama (2019). Optuna: a next-generation hyperparameter
       optimization framework. The 25th ACM SIGKDD International Conference on Knowledge
       Discovery & Data Mining, 2623-2631.

    Examples
    --------
    >>> from skfc import OptunaSearch, datasets, make_classifier
    >>> study = datasets.simulate_study(8, duration=8, coupling=[0, 0.9])
    >>> model = make_classifier("spectral").set_params(estimator__forest__n_estimators=10)
    >>> search = OptunaSearch(model, {"estimator__connectivity__bands": [(30, 45), (8, 13)]}, cv=2)
    >>> search.fit(study.recordings, study.labels, groups=study.subjects).best_params_
    {'estimator__connectivity__bands': (8, 13)}
    """

    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def __init__(
        self,
        estimator: Estimator,
        param_grid: Any,
        *,
        sampler: str = "grid",
        n_trials: int | None = None,
        cv: Any = None,
        scoring: Any = None,
        storage: Any = None,
        study_name: str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        refit: bool = True,
        cache_bytes: float = 1e9,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.sampler = sampler
        self.n_trials = n_trials
        self.cv = cv
        self.scoring = scoring
        self.storage = storage
        self.study_name = study_name
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.refit = refit
        self.cache_bytes = cache_bytes

    def fit(self, X: Rows, y: Column = None, groups: Column = None, **params: Any) -> Self:
        """Run the search, or resume it from `storage`.

        Parameters
        ----------
        X : list of recordings or array-like
            The recordings, or any other input that the estimator takes.
        y : array-like, default=None
            The target of each row. For a `Segmenter`, the true boundaries if they are known.
        groups : array-like of shape (n_rows,), default=None
            The subject of each row. If given, no subject is on both sides of a fold.
        **params : dict
            Parameters such as `sample_weight`. They go to the estimator and to the scorer as in
            `GridSearchCV`.

        Returns
        -------
        OptunaSearch
            The fitted search.
        """
        check_number("cache_bytes", self.cache_bytes, allow_low=True)
        cache = FeatureCache(X, self.cache_bytes, self.n_jobs, progress=False)
        fit_params, score_params = self._route_params(params)
        if self._holds_nothing_out(X):
            groups = folds = None
        else:
            y = None if y is None else np.asarray(y)
            groups = None if groups is None else np.asarray(groups)
            folds = self._make_folds(np.arange(count_rows(X, labels=y, groups=groups)), y, groups)
        self._run(Objective(cache, y, groups, folds, self.scoring, fit_params, score_params))
        del cache  # free the cached features before the refit computes new ones
        if self.refit:
            best = clone_with_params(self.estimator, self.best_params_)
            self.best_estimator_ = TrainingTask(best, X, y, groups, fit_params).fit(None)
        return self

    def _holds_nothing_out(self, X: Rows) -> bool:
        """Tell whether the estimator ends in a `Segmenter`, or X is a single recording."""
        first = first_step(self.estimator, subclasses=True)
        _, last = last_step(self.estimator, subclasses=True)
        gets_one_recording = isinstance(first, SignalPreprocessor) and is_one_recording(X)
        return gets_one_recording or isinstance(last, Segmenter) or isinstance(X, mne.io.BaseRaw)

    def _route_params(self, params: Params) -> tuple[Params, Params]:
        """Return the parameters for the estimator's `fit`, and those for the scorer."""
        if params and is_routing_enabled():
            routed = process_routing(self, "fit", **params)
            return dict(routed.estimator.fit), dict(routed.scorer.score)
        if params.get("sample_weight") is None:
            return params, {}
        # A scorer passes anything on, so it is the function behind it that must take weights.
        scorer = check_scoring(self.estimator, self.scoring)
        metric = self.estimator.score if self.scoring is None else scorer
        score_function = getattr(metric, "_score_func", metric)
        if "sample_weight" in inspect.signature(score_function).parameters:
            return params, {"sample_weight": params["sample_weight"]}
        warnings.warn(f"scoring={self.scoring!r} takes no sample_weight.", stacklevel=3)
        return params, {}

    def _make_folds(self, rows: Array, y: Array | None, groups: Array | None) -> list[Fold]:
        """Split some rows of X into folds. `y`, `groups` and the folds refer to all of X."""
        stratify = is_classifier(self.estimator)
        y = None if y is None else y[rows]
        if groups is None:
            folds = list(check_cv(self.cv, y, classifier=stratify).split(rows, y))
        else:
            folds = inner_folds(self.cv, y, groups[rows], stratify)
        return [(rows[train], rows[test]) for train, test in folds]

    def _run(self, objective: Objective) -> None:
        """Run the trials, and set all fitted attributes except `best_estimator_`."""
        self.study_, results = run_study(self, objective)
        self.n_splits_ = objective.n_splits
        _report_failures(results)
        self.cv_results_ = results
        self.best_index_ = int(results["rank_test_score"].argmin())
        self.best_params_ = results["params"][self.best_index_]
        self.best_score_ = float(results["mean_test_score"][self.best_index_])

    def _fitted_estimator(self) -> Estimator:
        check_is_fitted(self, "best_estimator_", msg="Call fit, with refit=True, first.")
        return self.best_estimator_

    @property
    def classes_(self) -> Array:
        """The classes of the best estimator, if that is a classifier."""
        return self._fitted_estimator().classes_

    @available_if(_estimator_has("predict"))
    def predict(self, X: Rows) -> Any:
        """Call `predict` of the best estimator.

        Parameters
        ----------
        X : list of recordings or array-like
            Input of the same kind as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
            The predicted class or number of each row.
        """
        return self._fitted_estimator().predict(X)

    @available_if(_estimator_has("predict_proba"))
    def predict_proba(self, X: Rows) -> Any:
        """Call `predict_proba` of the best estimator.

        Parameters
        ----------
        X : list of recordings or array-like
            Input of the same kind as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
            The probability of each class, in the order of `classes_`.
        """
        return self._fitted_estimator().predict_proba(X)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Rows) -> Any:
        """Call `decision_function` of the best estimator.

        Parameters
        ----------
        X : list of recordings or array-like
            Input of the same kind as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_classes)
            The decision values of each row.
        """
        return self._fitted_estimator().decision_function(X)

    @available_if(_estimator_has("transform"))
    def transform(self, X: Rows) -> Any:
        """Call `transform` of the best estimator.

        Parameters
        ----------
        X : list of recordings or array-like
            Input of the same kind as in `fit`.

        Returns
        -------
        array-like
            The output of the best estimator.
        """
        return self._fitted_estimator().transform(X)

    def score(self, X: Rows, y: Column = None, **params: Any) -> float:
        """Score the best estimator by `scoring`.

        Parameters
        ----------
        X : list of recordings or array-like
            Input of the same kind as in `fit`.
        y : array-like, default=None
            The target of each row.
        **params : dict
            Parameters for the scorer, such as `sample_weight`.

        Returns
        -------
        float
            The score. Higher is better.
        """
        if params and is_routing_enabled():
            params = process_routing(self, "score", **params).scorer.score
        best = self._fitted_estimator()
        return check_scoring(best, self.scoring)(best, X, y, **params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Describe how metadata is routed.

        The search uses `groups` itself. Other metadata goes to the estimator and to the scorer,
        if they request it.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter
            The routing of `fit` and `score`.
        """
        to_estimator = MethodMapping().add(caller="fit", callee="fit")
        to_scorer = MethodMapping().add(caller="fit", callee="score")
        to_scorer.add(caller="score", callee="score")
        router = MetadataRouter(owner=self).add_self_request(self)
        router.add(estimator=self.estimator, method_mapping=to_estimator)
        router.add(scorer=check_scoring(self.estimator, self.scoring), method_mapping=to_scorer)
        return router

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        estimator_tags = deepcopy(get_tags(self.estimator))
        tags.estimator_type = estimator_tags.estimator_type
        tags.input_tags = estimator_tags.input_tags
        tags.classifier_tags = estimator_tags.classifier_tags
        tags.regressor_tags = estimator_tags.regressor_tags
        tags.transformer_tags = estimator_tags.transformer_tags
        stateless_steps = split_estimator(self.estimator)[0]
        if stateless_steps:  # a Pipeline does not pass on the input tags of its first step
            tags.input_tags = get_tags(stateless_steps[0]).input_tags
        return tags


def _report_failures(results: dict[str, Any]) -> None:
    """Warn if some trials failed, and raise if none is complete."""
    outcomes = zip(results["params"], results["error"], strict=True)
    failures = [f"{params}: {error}" for params, error in outcomes if error]
    summary = f"{len(failures)} of {len(results['params'])} trials failed"
    if "complete" not in results["state"]:
        raise ValueError("\n".join([f"{summary}:", *failures[:5]]))
    if failures:
        message = f"{summary} (see cv_results_['error']). The first: {failures[0]}"
        warnings.warn(message, FitFailedWarning, stacklevel=2)


def search_within(
    search: OptunaSearch,
    cache: FeatureCache,
    rows: Array,
    y: Array,
    groups: Array | None,
    params: Params,
    centering: GroupCentering | None,
) -> tuple[Estimator, Params]:
    """Run a search on some rows of a cache, which the folds of an outer loop share.

    Return the best candidate, unfitted, and the parameters for its `fit`.
    """
    fit_params, score_params = search._route_params(params)
    folds = search._make_folds(rows, y, groups)
    search._run(
        Objective(cache, y, groups, folds, search.scoring, fit_params, score_params, centering)
    )
    return clone_with_params(search.estimator, search.best_params_), fit_params


KNOWN_WRAPPERS.add(OptunaSearch)
