"""Hyperparameter search through Optuna."""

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
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._cache import FeatureStore, divide, n_rows
from .._checks import check_number
from .._inputs import Base, SignalToSignal, is_one_recording
from .._types import Array, Column, Estimator, Rows, Seed
from ..models import KNOWN_WRAPPERS, Adjustment, Fold, Training, inner_folds, is_routing
from ..segmentation import Segmenter
from ._objective import Objective, with_params
from ._space import Params
from ._study import run_study


def _best_has(method: str) -> Callable[[Any], bool]:
    return lambda self: hasattr(getattr(self, "best_estimator_", self.estimator), method)


class OptunaSearch(MetaEstimatorMixin, Base):
    """GridSearchCV's job, with steps that learn nothing computed once for all folds and trials.

    A trial that fails is recorded with its reason, and the search goes on. A `Segmenter`, or any
    pipeline given one recording, has nothing to hold out and is scored on all of X.

    Parameters
    ----------
    estimator : estimator
    param_grid : dict or list of dict
        Lists of values by parameter name; with "tpe", Optuna distributions too.
    sampler : {"grid", "tpe"}
        "tpe" prunes a trial whose first folds are below the median.
    n_trials : int, optional
        The total for the study, resumed trials included. By default all of a grid, or 50.
    cv : int, splitter or list of (train, test), optional
        As in GridSearchCV. When `fit` gets `groups`, folds always keep them whole.
    scoring : str or callable, optional
        A callable gets the steps after those that learn nothing, and their input.
    storage : path or database URL, optional
        A journal file or database in which the study is resumed and shared among processes.
    study_name : str, optional
    n_jobs : int, optional
        Workers for recordings and folds, through joblib.
    random_state : int or None
    refit : bool
        Fit the best candidate on all of X at the end.
    cache_bytes : float
        The most memory for the outputs kept between trials.

    Attributes
    ----------
    best_params_, best_score_, best_index_, best_estimator_, n_splits_
        As in GridSearchCV.
    cv_results_ : dict
        As in GridSearchCV, plus each trial's "number", "state" and "error".
    study_ : optuna.Study

    Examples
    --------
    >>> from skfc import datasets, make_classifier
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
        """Run or resume the search. `groups` holds each row's subject.

        `params`, such as `sample_weight`, go to the estimator and the scorer as in GridSearchCV.
        """
        check_number("cache_bytes", self.cache_bytes, allow_low=True)
        store = FeatureStore(X, self.cache_bytes, self.n_jobs, progress=False)
        routed = self._route(params)
        if self._holds_nothing_out(X):
            groups = None
            self._search(Objective(store, y, None, None, self.scoring, *routed))
        else:
            y, groups = (None if values is None else np.asarray(values) for values in (y, groups))
            rows = np.arange(n_rows(X, labels=y, groups=groups))
            self._search_rows(store, rows, y, groups, routed)
        del store
        if self.refit:
            best = with_params(self.estimator, self.best_params_)
            self.best_estimator_ = Training(best, X, y, groups, routed[0]).fit(None)
        return self

    def _holds_nothing_out(self, X: Rows) -> bool:
        first = last = self.estimator
        while isinstance(first, Pipeline):
            first = first[0]
        while isinstance(last, Pipeline):
            last = last[-1]
        takes_one = isinstance(first, SignalToSignal) and is_one_recording(X)
        return takes_one or isinstance(last, Segmenter) or isinstance(X, mne.io.BaseRaw)

    def _route(self, params: Params) -> tuple[Params, Params]:
        """The parameters for `fit`, and those for the scorer."""
        if params and is_routing():
            routed = process_routing(self, "fit", **params)
            return dict(routed.estimator.fit), dict(routed.scorer.score)
        if params.get("sample_weight") is None:
            return params, {}
        # A scorer passes anything on, so it is the function behind it that must take weights.
        scorer = check_scoring(self.estimator, self.scoring)
        metric = self.estimator.score if self.scoring is None else scorer
        if "sample_weight" in inspect.signature(getattr(metric, "_score_func", metric)).parameters:
            return params, {"sample_weight": params["sample_weight"]}
        warnings.warn(f"scoring={self.scoring!r} takes no sample_weight.", stacklevel=3)
        return params, {}

    def get_metadata_routing(self) -> MetadataRouter:
        """`groups` stay with the search; the rest goes where it is requested."""
        router = MetadataRouter(owner=self).add_self_request(self)
        router.add(
            estimator=self.estimator, method_mapping=MethodMapping().add(caller="fit", callee="fit")
        )
        scoring = (
            MethodMapping().add(caller="fit", callee="score").add(caller="score", callee="score")
        )
        return router.add(
            scorer=check_scoring(self.estimator, self.scoring), method_mapping=scoring
        )

    def _search_rows(
        self,
        store: FeatureStore,
        rows: Array,
        y: Array | None,
        groups: Array | None,
        routed: tuple[Params, Params],
        adjustment: Adjustment | None = None,
    ) -> None:
        """Search within some rows of the store, which an outer loop may share."""
        stratify, own = is_classifier(self.estimator), None if y is None else y[rows]
        if groups is None:
            folds = list(check_cv(self.cv, own, classifier=stratify).split(rows, own))
        else:
            folds = inner_folds(self.cv, own, groups[rows], stratify)
        in_store: list[Fold] = [(rows[train], rows[test]) for train, test in folds]
        self._search(Objective(store, y, groups, in_store, self.scoring, *routed, adjustment))

    def _search(self, objective: Objective) -> None:
        self.study_, results = run_study(self, objective)
        self.n_splits_ = len(objective.folds or [None])
        self._conclude(results)

    def _conclude(self, results: dict[str, Any]) -> None:
        outcomes = zip(results["params"], results["error"], strict=True)
        failures = [f"{params}: {error}" for params, error in outcomes if error]
        summary = f"{len(failures)} of {len(results['params'])} trials failed"
        if "complete" not in results["state"]:
            raise ValueError("\n".join([f"{summary}:", *failures[:5]]))
        if failures:
            message = f"{summary} (see cv_results_['error']). The first: {failures[0]}"
            warnings.warn(message, FitFailedWarning, stacklevel=2)
        self.cv_results_ = results
        self.best_index_ = int(results["rank_test_score"].argmin())
        self.best_params_ = results["params"][self.best_index_]
        self.best_score_ = float(results["mean_test_score"][self.best_index_])

    def _best(self) -> Estimator:
        check_is_fitted(self, "best_estimator_", msg="Call fit, with refit=True, first.")
        return self.best_estimator_

    @property
    def classes_(self) -> Array:
        return self._best().classes_

    @available_if(_best_has("predict"))
    def predict(self, X: Rows) -> Any:
        """Call `predict` of the best estimator."""
        return self._best().predict(X)

    @available_if(_best_has("predict_proba"))
    def predict_proba(self, X: Rows) -> Any:
        """Call `predict_proba` of the best estimator."""
        return self._best().predict_proba(X)

    @available_if(_best_has("decision_function"))
    def decision_function(self, X: Rows) -> Any:
        """Call `decision_function` of the best estimator."""
        return self._best().decision_function(X)

    @available_if(_best_has("transform"))
    def transform(self, X: Rows) -> Any:
        """Call `transform` of the best estimator."""
        return self._best().transform(X)

    def score(self, X: Rows, y: Column = None, **params: Any) -> float:
        """Score the best estimator by `scoring`."""
        if params and is_routing():
            params = process_routing(self, "score", **params).scorer.score
        return check_scoring(self._best(), self.scoring)(self._best(), X, y, **params)

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), deepcopy(get_tags(self.estimator))
        tags.estimator_type, tags.input_tags = inner.estimator_type, inner.input_tags
        tags.classifier_tags, tags.regressor_tags = inner.classifier_tags, inner.regressor_tags
        tags.transformer_tags = inner.transformer_tags
        if fixed := divide(self.estimator)[0]:  # a Pipeline does not pass these on
            tags.input_tags = get_tags(fixed[0]).input_tags
        return tags


def search_within(
    search: OptunaSearch,
    store: FeatureStore,
    rows: Array,
    y: Array,
    groups: Array | None,
    params: Params,
    adjustment: Adjustment | None,
) -> tuple[Estimator, Params]:
    """Search on some rows of a shared store. Returns the best candidate and its fit parameters."""
    routed = search._route(params)
    search._search_rows(store, rows, y, groups, routed, adjustment)
    return with_params(search.estimator, search.best_params_), routed[0]


KNOWN_WRAPPERS.add(OptunaSearch)
