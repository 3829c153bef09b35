"""The loop over the trials of a search."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from scipy.stats import rankdata
from sklearn.metrics import check_scoring

from .._cache import describe, divide
from .._checks import check_choice, check_count
from .._numeric import fixed_seed
from ._objective import Objective, with_params
from ._resume import Stamp, refusal
from ._space import FixedSampler, Params, Space
from ._storage import quiet, uninterrupted
from ._trial_queue import Ledger, labels_of, record_of


def run_study(search: Any, objective: Objective) -> tuple[optuna.Study, dict[str, Any]]:
    """Run or resume the trials of an OptunaSearch. Returns its `study_` and `cv_results_`."""
    space, seed = _space(search), fixed_seed(search.random_state)
    points = space.points() if search.sampler == "grid" else []
    n_trials = search.n_trials or len(points) or 50
    order = _order(search.estimator, points) if points else range(n_trials)
    pruner = optuna.pruners.NopPruner() if points else optuna.pruners.MedianPruner(5, 2)
    stamp = Stamp(search, objective, space)
    storage, study = stamp.open(pruner)
    with Ledger(storage, study, stamp.key, None if points else space.admits) as ledger:
        if not all(space.adopt(trial.distributions) for trial in ledger.outcomes().values()):
            raise refusal(study, "took different values of the grid for the same")
        draws, scored_here = _Draws(space, points, seed, pruner), set()
        for trial in ledger.claims(order, n_trials):
            if (drawn := draws.ask(trial, ledger)) is None:
                ledger.discard(trial)
                continue
            ledger.set_params(trial, drawn)
            record: dict[str, Any] = {"scores": [], "times": []}
            try:
                candidate = with_params(search.estimator, space.values(drawn.params))
                state = objective.run(candidate, drawn, record)
            except Exception as error:
                state, record["error"] = TrialState.FAIL, f"{type(error).__name__}: {error}"
            value = float(np.mean(record["scores"])) if state == TrialState.COMPLETE else None
            record |= {"labels": drawn.params, "context": stamp.context}
            ledger.finish(trial, draws.study.tell(drawn, value, state), record)
            scored_here.add(trial.number)
        trials = list(ledger.outcomes().values())
    stored = [record_of(own).get("context") for own in trials if own.number not in scored_here]
    stamp.warn_of_doubts(study.study_name, stored)
    study.sampler = optuna.samplers.TPESampler(seed=seed)  # for users who go on by hand
    return study, results_table(trials, space, len(objective.folds or [None]))


class _Draws:
    """Samples and prunes in a study of its own, so that no value added by hand has a say."""

    def __init__(self, space: Space, points: list[Params], seed: int, pruner: Any) -> None:
        self.space, self.points, self.seed = space, points, seed
        with uninterrupted(), quiet():
            self.study = optuna.create_study(direction="maximize", pruner=pruner)
        self.known: set[int] = set()

    def ask(self, trial: FrozenTrial, ledger: Ledger) -> optuna.Trial | None:
        """None if the trial, begun in format 1, already holds another point of the grid."""
        position = trial.user_attrs["position"]
        if self.points:
            labels = self.space.labels(self.points[position])
            if not trial.params.items() <= labels.items():
                return None
            self.study.sampler = FixedSampler(labels)
            return self.study.ask({name: self.space.distributions[name] for name in labels})
        outcomes = ledger.outcomes()
        for other in outcomes.values():
            if other.number not in self.known:
                self.study.add_trial(other)
        self.known |= {trial.number, *(other.number for other in outcomes.values())}
        failed = labels_of(outcomes[position]) if position in outcomes else {}
        if fixed := trial.system_attrs.get("fixed_params", {}) | failed | trial.params:
            self.study.enqueue_trial(fixed)
        # Seeded by position, so that a resumed search draws what it would have drawn.
        seed = (self.seed * 100_003 + position) % 2**32
        self.study.sampler = optuna.samplers.TPESampler(seed=seed)
        return self.study.ask(self.space.distributions)


def _space(search: Any) -> Space:
    """The space, once every setting is checked: a mistake here would fail all trials."""
    check_choice("sampler", search.sampler, ("grid", "tpe"))
    if search.n_trials is not None:
        check_count("n_trials", search.n_trials)
    if not (search.scoring is None or isinstance(search.scoring, str) or callable(search.scoring)):
        raise ValueError(f"scoring must be one name or one callable; got {search.scoring!r}.")
    check_scoring(search.estimator, search.scoring)
    space = Space(search.param_grid)
    if search.sampler == "tpe" and len(space.grids) > 1:
        raise ValueError("sampler='tpe' takes one dict as param_grid, not a list of them.")
    for grid in space.grids:
        first = {name: own[0] if name in space.choices else None for name, own in grid.items()}
        with_params(search.estimator, first)
    return space


def _order(estimator: Any, points: list[Params]) -> list[int]:
    """The positions in the grid, ordered so that equal fixed steps follow each other."""
    ranks: dict[Hashable, int] = {}

    def fixed_steps(position: int) -> list[int]:
        try:
            steps = divide(with_params(estimator, points[position]))[0]
        except Exception:
            return []  # its trial will fail with the reason
        return [ranks.setdefault(describe(step), len(ranks)) for step in steps]

    return sorted(range(len(points)), key=fixed_steps)


def results_table(trials: list[FrozenTrial], space: Space, n_folds: int) -> dict[str, Any]:
    """GridSearchCV's `cv_results_`, plus each trial's "number", "state" and "error"."""
    trials = sorted(trials, key=lambda trial: trial.user_attrs["position"])
    params = [dict(sorted(space.values(labels_of(trial)).items())) for trial in trials]
    scores, times = np.full((len(trials), n_folds), np.nan), np.full((len(trials), 2, 2), np.nan)
    for row, trial in enumerate(trials):
        if own := record_of(trial)["scores"]:
            scores[row, : len(own)] = own
            times[row] = [
                measure(record_of(trial)["times"], axis=0) for measure in (np.mean, np.std)
            ]
    table: dict[str, Any] = {
        f"{measure}_{kind}_time": times[:, i, j]
        for j, kind in enumerate(("fit", "score"))
        for i, measure in enumerate(("mean", "std"))
    }
    for name in sorted(space.distributions):
        column = table[f"param_{name}"] = np.ma.masked_all(len(trials), object)
        for row, own in enumerate(params):
            if name in own:
                column.data[row], column.mask[row] = own[name], False
    means = scores.mean(axis=1)
    return table | {
        "params": params,
        **{f"split{fold}_test_score": scores[:, fold] for fold in range(n_folds)},
        "mean_test_score": means,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": rankdata(np.where(np.isnan(means), np.inf, -means), "min").astype(int),
        "number": np.array([trial.number for trial in trials]),
        "state": [trial.state.name.lower() for trial in trials],
        "error": [record_of(trial).get("error") for trial in trials],
    }
