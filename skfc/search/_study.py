"""The loop over the trials of a search, and the table of their results."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from scipy.stats import rankdata
from sklearn.metrics import check_scoring

from .._cache import describe, split_estimator
from .._checks import check_choice, check_count
from .._numeric import integer_seed
from .._types import Estimator
from ._objective import Objective, clone_with_params
from ._resume import SearchFingerprint, cannot_resume
from ._space import FixedSampler, Params, SearchSpace
from ._storage import defer_interrupt, quiet_optuna
from ._trial_queue import TrialQueue, trial_labels, trial_record

_DEFAULT_TPE_TRIALS = 50


def run_study(search: Any, objective: Objective) -> tuple[optuna.Study, dict[str, Any]]:
    """Run or resume the trials of an `OptunaSearch`, and return its `study_` and `cv_results_`."""
    space = _check_search(search)
    seed = integer_seed(search.random_state)
    pruner: optuna.pruners.BasePruner
    if search.sampler == "grid":
        points = space.grid_points()
        n_trials = search.n_trials or len(points)
        positions = _order_for_cache(search.estimator, points)
        pruner, accepts_enqueued = optuna.pruners.NopPruner(), None
    else:
        points = []
        n_trials = search.n_trials or _DEFAULT_TPE_TRIALS
        positions = list(range(n_trials))
        pruner = optuna.pruners.MedianPruner(n_startup_trials=5, n_warmup_steps=2)
        accepts_enqueued = space.contains

    fingerprint = SearchFingerprint(search, objective, space)
    storage, study = fingerprint.open_study(pruner)
    queue = TrialQueue(storage, study, fingerprint.key, positions, n_trials, accepts_enqueued)
    scored_here = set()
    with queue:
        for trial in queue.finished_trials().values():
            if not space.adopt_labels(trial.distributions):
                raise cannot_resume(study, "took different values of the grid for the same")
        sampler = _CandidateSampler(space, points, seed, pruner)
        for trial in queue.claim_trials():
            drawn = sampler.ask(trial, queue)
            if drawn is None:
                queue.discard(trial)
                continue
            queue.set_params(trial, drawn)
            state, value, record = _score_candidate(search.estimator, space, objective, drawn)
            record |= {"labels": drawn.params, "context": fingerprint.context}
            queue.finish(trial, sampler.study.tell(drawn, value, state), record)
            scored_here.add(trial.number)
        trials = list(queue.finished_trials().values())

    reused = [trial for trial in trials if trial.number not in scored_here]
    contexts = [trial_record(trial).get("context") for trial in reused]
    fingerprint.warn_if_unverifiable(study.study_name, contexts)
    study.sampler = optuna.samplers.TPESampler(seed=seed)  # for users who go on by hand
    return study, _results_table(trials, space, objective.n_splits)


def _check_search(search: Any) -> SearchSpace:
    """Check the settings in which a mistake would fail every trial, and return the space."""
    check_choice("sampler", search.sampler, ("grid", "tpe"))
    if search.n_trials is not None:
        check_count("n_trials", search.n_trials)
    if not (search.scoring is None or isinstance(search.scoring, str) or callable(search.scoring)):
        raise ValueError(f"scoring must be one name or one callable; got {search.scoring!r}.")
    check_scoring(search.estimator, search.scoring)
    space = SearchSpace(search.param_grid)
    if search.sampler == "tpe" and len(space.grids) > 1:
        raise ValueError("sampler='tpe' takes one dict as param_grid, not a list of them.")
    for grid in space.grids:
        first_values = {name: grid[name][0] if name in space.choices else None for name in grid}
        clone_with_params(search.estimator, first_values)  # raises for an unknown parameter
    return space


def _order_for_cache(estimator: Estimator, points: list[Params]) -> list[int]:
    """Order the grid's positions so that those with equal stateless transformers are adjacent.

    The cache then needs to hold each output only for a short time.
    """
    step_numbers: dict[Hashable, int] = {}  # each setting of a step, in order of appearance

    def sort_key(position: int) -> list[int]:
        try:
            stateless_steps = split_estimator(clone_with_params(estimator, points[position]))[0]
        except Exception:
            return []  # its trial will fail, and record the reason
        settings = [describe(step) for step in stateless_steps]
        return [step_numbers.setdefault(setting, len(step_numbers)) for setting in settings]

    return sorted(range(len(points)), key=sort_key)


class _CandidateSampler:
    """Draws the parameters of each trial.

    It samples and prunes in a private study in memory, so that the trials which a user has added
    to the stored study have no effect. `points` is empty unless the search is over a grid.
    """

    def __init__(self, space: SearchSpace, points: list[Params], seed: int, pruner: Any) -> None:
        self.space = space
        self.points = points
        self.seed = seed
        with defer_interrupt(), quiet_optuna():
            self.study = optuna.create_study(direction="maximize", pruner=pruner)
        self._known_trials: set[int] = set()  # the stored trials that the private study has

    def ask(self, trial: FrozenTrial, queue: TrialQueue) -> optuna.Trial | None:
        """Return a trial of the private study, with the parameters for a stored trial."""
        return self._ask_grid(trial) if self.points else self._ask_tpe(trial, queue)

    def _ask_grid(self, trial: FrozenTrial) -> optuna.Trial | None:
        """Return None if the trial, begun in format 1, already holds another point of the grid."""
        labels = self.space.to_labels(self.points[trial.user_attrs["position"]])
        if not trial.params.items() <= labels.items():
            return None
        self.study.sampler = FixedSampler(labels)
        return self.study.ask({name: self.space.distributions[name] for name in labels})

    def _ask_tpe(self, trial: FrozenTrial, queue: TrialQueue) -> optuna.Trial:
        finished = queue.finished_trials()
        for other in finished.values():
            if other.number not in self._known_trials:
                self.study.add_trial(other)
                self._known_trials.add(other.number)
        self._known_trials.add(trial.number)

        # Parameters are not drawn again if the user enqueued them, if they failed at this
        # position in an earlier run, or if the trial had them before it was interrupted.
        position = trial.user_attrs["position"]
        enqueued = trial.system_attrs.get("fixed_params", {})
        failed = trial_labels(finished[position]) if position in finished else {}
        fixed = enqueued | failed | trial.params
        if fixed:
            self.study.enqueue_trial(fixed)

        # The seed depends on the position, so that a resumed search draws what it would have.
        seed = (self.seed * 100_003 + position) % 2**32
        self.study.sampler = optuna.samplers.TPESampler(seed=seed)
        return self.study.ask(self.space.distributions)


def _score_candidate(
    estimator: Estimator, space: SearchSpace, objective: Objective, drawn: optuna.Trial
) -> tuple[TrialState, float | None, dict[str, Any]]:
    """Return a trial's state, its mean score if it is complete, and the record to store."""
    record: dict[str, Any] = {"scores": [], "times": []}
    try:
        candidate = clone_with_params(estimator, space.to_values(drawn.params))
        state = objective.run(candidate, drawn, record)
    except Exception as error:
        state = TrialState.FAIL
        record["error"] = f"{type(error).__name__}: {error}"
    value = float(np.mean(record["scores"])) if state == TrialState.COMPLETE else None
    return state, value, record


def _results_table(trials: list[FrozenTrial], space: SearchSpace, n_splits: int) -> dict[str, Any]:
    """Build the `cv_results_` of `GridSearchCV`, with each trial's number, state and error."""
    trials = sorted(trials, key=lambda trial: trial.user_attrs["position"])
    records = [trial_record(trial) for trial in trials]
    params = [dict(sorted(space.to_values(trial_labels(trial)).items())) for trial in trials]

    # A trial that failed or was pruned has NaN for the folds that it did not reach.
    scores = np.full((len(trials), n_splits), np.nan)
    mean_times = np.full((len(trials), 2), np.nan)  # of fitting and of scoring
    std_times = np.full((len(trials), 2), np.nan)
    for row, record in enumerate(records):
        if record["scores"]:
            scores[row, : len(record["scores"])] = record["scores"]
            mean_times[row] = np.mean(record["times"], axis=0)
            std_times[row] = np.std(record["times"], axis=0)
    mean_scores = scores.mean(axis=1)
    ranks = rankdata(np.where(np.isnan(mean_scores), np.inf, -mean_scores), "min")

    return {
        "mean_fit_time": mean_times[:, 0],
        "std_fit_time": std_times[:, 0],
        "mean_score_time": mean_times[:, 1],
        "std_score_time": std_times[:, 1],
        **{f"param_{name}": _param_column(params, name) for name in sorted(space.distributions)},
        "params": params,
        **{f"split{fold}_test_score": scores[:, fold] for fold in range(n_splits)},
        "mean_test_score": mean_scores,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": ranks.astype(int),
        "number": np.array([trial.number for trial in trials]),
        "state": [trial.state.name.lower() for trial in trials],
        "error": [record.get("error") for record in records],
    }


def _param_column(params: list[Params], name: str) -> np.ma.MaskedArray:
    """Return one parameter's value in each trial, masked where a trial does not set it."""
    column: Any = np.ma.masked_all(len(params), object)
    for row, trial_params in enumerate(params):
        if name in trial_params:
            column.data[row] = trial_params[name]
            column.mask[row] = False
    return column
