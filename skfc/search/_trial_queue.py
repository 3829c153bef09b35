"""Handing out the trials of a study that survives a kill and that several processes may share.

A *position* is one piece of work: a point of the grid, or the k-th draw of the sampler. A process
first makes itself the *owner* of a trial, and then gives the trial a free position. If the owner
dies, the trial is not replaced: another process takes it over.

skfc keeps these user attributes in a trial, and ignores the trials that it has not marked so:

- "study": the key of the search, which tells its trials from any copied in from another.
- "owner": the host, the process id, the start time of the process and the id of the run. It is
  an empty list once the owner has given the trial up.
- "position": the trial's position.
- "record": once it is finished, its scores, times, error, labels and context.
"""

import os
import socket
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal, Self

import optuna
import psutil
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial, TrialState

from ._space import Params
from ._storage import defer_interrupt

_POLL_SECONDS = 0.1
_ACTIVE_RUNS: set[str] = set()  # the ids of the searches that are running in this process


def trial_record(trial: FrozenTrial) -> dict[str, Any]:
    """Return a finished trial's record. In format 1, its items were separate user attributes."""
    return trial.user_attrs.get("record", trial.user_attrs)


def trial_labels(trial: FrozenTrial) -> Params:
    """Return a finished trial's parameters, as the labels of a `SearchSpace`."""
    return trial_record(trial).get("labels", trial.params)


class TrialQueue:
    """One run's view of the trials in a stored study. Use it in a `with` block.

    Parameters
    ----------
    storage : optuna.storages.BaseStorage
        The storage of the study.
    study : optuna.Study
        The study, with its user attribute "skfc".
    key : str
        Marks the trials of this search.
    positions : sequence of int
        All positions, in the order in which they are to be run.
    n_trials : int
        How many positions to run, over all processes and runs.
    accepts_enqueued : callable or None
        Tells whether to try the parameters of a trial that the user has enqueued. If None, as
        for a grid, such trials are left waiting.
    """

    def __init__(
        self,
        storage: optuna.storages.BaseStorage,
        study: optuna.Study,
        key: str,
        positions: Sequence[int],
        n_trials: int,
        accepts_enqueued: Callable[[Params], bool] | None,
    ) -> None:
        self.storage = storage
        self.study = study
        self.key = key
        self.positions = positions
        self.n_trials = n_trials
        self.accepts_enqueued = accepts_enqueued
        self._run_id = uuid.uuid4().hex
        pid = os.getpid()
        self._owner = [socket.gethostname(), pid, psutil.Process(pid).create_time(), self._run_id]
        self._study_id = storage.get_study_id_from_name(study.study_name)
        self._n_format_1_trials = study.user_attrs["skfc"].get("inherited", 0)
        self._finished_before_run = {trial.number for trial in _finished(self._trials())}

    def __enter__(self) -> Self:
        _ACTIVE_RUNS.add(self._run_id)
        return self

    def __exit__(self, error_type: Any, *_: Any) -> None:
        _ACTIVE_RUNS.discard(self._run_id)
        if error_type is None:
            return
        # Give up the running trial, since this process may live on, as in a notebook.
        with defer_interrupt(), suppress(Exception):
            for trial in _unfinished(self._trials()):
                if trial.user_attrs["owner"] == self._owner:
                    self._set_attribute(trial, "owner", [])

    def finished_trials(self) -> dict[int, FrozenTrial]:
        """Return the trial that counts at each position: the last, unless that is a failure.

        A failure counts only if all trials at its position failed.
        """
        trials = _finished(self._trials())
        failures_first = sorted(trials, key=lambda trial: trial.state != TrialState.FAIL)
        return {trial.user_attrs["position"]: trial for trial in failures_first}

    def claim_trials(self) -> Iterator[FrozenTrial]:
        """Yield trials for this process to run, until `n_trials` have finished in any process."""
        while True:
            trials = self._trials()
            running = _unfinished(trials)
            has_free_position = len(self._free_positions(trials)) > len(_unplaced(running))
            # A process on another machine may be alive or dead. Its trial is taken over only if
            # there is nothing else to do, so racing it costs only idle time.
            abandoned_states = ("dead",) if has_free_position else ("dead", "unknown")
            abandoned = [trial for trial in running if _owner_state(trial) in abandoned_states]
            if not abandoned and not has_free_position:
                if not running:
                    return
                time.sleep(_POLL_SECONDS)
                continue

            claimed = None
            with defer_interrupt(), suppress(UpdateFinishedTrialError):
                waiting = abandoned or self._enqueued_trials(trials)
                number = self._take_over(waiting[0]) if waiting else self._start_trial()
                claimed = self._assign_position(number)
            if claimed is not None:
                yield claimed

    def set_params(self, trial: FrozenTrial, drawn: optuna.Trial) -> None:
        """Store the parameters that were drawn for a claimed trial."""
        with defer_interrupt(), suppress(UpdateFinishedTrialError):
            for name, distribution in drawn.distributions.items():
                if name in trial.params:
                    continue
                value = distribution.to_internal_repr(drawn.params[name])
                # Optuna refuses a name that has another distribution in a trial added by hand.
                with suppress(ValueError):
                    self.storage.set_trial_param(self._trial_id(trial), name, value, distribution)

    def finish(self, trial: FrozenTrial, result: FrozenTrial, record: dict[str, Any]) -> None:
        """Store the result of a claimed trial, unless another machine has finished it first."""
        with defer_interrupt(), suppress(UpdateFinishedTrialError):
            for step, value in result.intermediate_values.items():
                self.storage.set_trial_intermediate_value(self._trial_id(trial), step, value)
            self._set_attribute(trial, "record", record | {"number": trial.number})
            self.storage.set_trial_state_values(self._trial_id(trial), result.state, result.values)

    def discard(self, trial: FrozenTrial) -> None:
        """End a claimed trial with an empty record, so that it does not count."""
        with defer_interrupt(), suppress(UpdateFinishedTrialError):
            self._set_attribute(trial, "record", {})
            self.storage.set_trial_state_values(self._trial_id(trial), TrialState.FAIL)

    def _trials(self) -> list[FrozenTrial]:
        """Read the trials of this search from the storage, whichever process ran them."""
        with defer_interrupt():
            trials = self.study.get_trials(deepcopy=False)
            return [trial for trial in trials if self._belongs_to_search(trial)]

    def _belongs_to_search(self, trial: FrozenTrial) -> bool:
        if "study" in trial.user_attrs:
            is_marked = trial.user_attrs["study"] == self.key
        else:
            # Format 1 had no key. It also let an enqueued trial take the place of a grid point.
            is_displaced = self.accepts_enqueued is None and "fixed_params" in trial.system_attrs
            is_marked = trial.number < self._n_format_1_trials and not is_displaced
        if not is_marked or "owner" not in trial.user_attrs:
            return False
        if not trial.state.is_finished():
            return True
        # A trial that was told its value by hand has no scores, and a copy has another number.
        record = trial_record(trial)
        return "scores" in record and record.get("number", trial.number) == trial.number

    def _free_positions(self, trials: list[FrozenTrial]) -> list[int]:
        """List the positions still to run: those that failed in an earlier run, then new ones."""
        begun, settled = set(), set()
        for trial in trials:
            if "position" in trial.user_attrs:
                begun.add(trial.user_attrs["position"])
                has_failed = trial.state == TrialState.FAIL
                if not (has_failed and trial.number in self._finished_before_run):
                    settled.add(trial.user_attrs["position"])
        new = [position for position in self.positions if position not in begun]
        return sorted(begun - settled) + new[: max(0, self.n_trials - len(begun))]

    def _enqueued_trials(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        """List the trials that the user has enqueued, and that may take the next position."""
        if self.accepts_enqueued is None:
            return []
        begun = {trial.user_attrs.get("position") for trial in trials}
        if self._free_positions(trials)[0] in begun:
            return []  # a failure is tried again first
        return [
            trial
            for trial in self.study.get_trials(deepcopy=False, states=[TrialState.WAITING])
            if self.accepts_enqueued(trial.system_attrs.get("fixed_params", {}))
        ]

    def _start_trial(self) -> int:
        """Create a trial, and return its number.

        One write both creates and marks it, so that no trial is ever left without an owner.
        """
        attributes = {"study": self.key, "owner": self._owner}
        template = optuna.trial.create_trial(state=TrialState.RUNNING, user_attrs=attributes)
        template.datetime_start = datetime.now()
        trial_id = self.storage.create_new_trial(self._study_id, template)
        return self.storage.get_trial(trial_id).number

    def _take_over(self, trial: FrozenTrial) -> int:
        """Become the owner of an abandoned or enqueued trial, and return its number."""
        self._set_attribute(trial, "owner", self._owner)
        self._set_attribute(trial, "study", self.key)
        if trial.state == TrialState.WAITING:
            self.storage.set_trial_state_values(self._trial_id(trial), TrialState.RUNNING)
        time.sleep(_POLL_SECONDS)  # if two processes take it at once, the later one keeps it
        return trial.number

    def _assign_position(self, number: int) -> FrozenTrial | None:
        """Return the trial with a position, or None if it has another owner or none is free.

        Trials that start together divide the free positions in the order of their numbers.
        """
        trials = self._trials()
        running = _unfinished(trials)
        trial = next((trial for trial in running if trial.number == number), None)
        if trial is None or trial.user_attrs["owner"] != self._owner:
            return None
        if "position" not in trial.user_attrs:
            n_ahead = sum(other.number < number for other in _unplaced(running))
            free_positions = self._free_positions(trials)
            if n_ahead >= len(free_positions):
                self.discard(trial)
                return None
            self._set_attribute(trial, "position", free_positions[n_ahead])
        return self.storage.get_trial(self._trial_id(trial))

    def _trial_id(self, trial: FrozenTrial) -> int:
        return self.storage.get_trial_id_from_study_id_trial_number(self._study_id, trial.number)

    def _set_attribute(self, trial: FrozenTrial, name: str, value: Any) -> None:
        self.storage.set_trial_user_attr(self._trial_id(trial), name, value)


def _finished(trials: list[FrozenTrial]) -> list[FrozenTrial]:
    return [trial for trial in trials if trial.state.is_finished()]


def _unfinished(trials: list[FrozenTrial]) -> list[FrozenTrial]:
    return [trial for trial in trials if not trial.state.is_finished()]


def _unplaced(trials: list[FrozenTrial]) -> list[FrozenTrial]:
    return [trial for trial in trials if "position" not in trial.user_attrs]


def _owner_state(trial: FrozenTrial) -> Literal["alive", "dead", "unknown"]:
    """Tell whether the run that owns a trial is still going. On another host that is unknown."""
    owner = trial.user_attrs["owner"]
    if not owner:
        return "dead"
    host, pid, start_time = owner[:3]
    if host != socket.gethostname():
        return "unknown"
    if pid == os.getpid():
        return "alive" if owner[-1] in _ACTIVE_RUNS else "dead"
    try:
        process = psutil.Process(pid)
        is_same_process = abs(process.create_time() - start_time) < 2  # ids are used again
        return "alive" if is_same_process and process.status() != "zombie" else "dead"
    except psutil.Error:
        return "dead"
