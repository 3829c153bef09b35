"""The trials of a study that survives a kill and that several processes share.

A position is one piece of work: a point of the grid, or the k-th draw. A trial is signed by its
owner and then takes a position. One whose owner is gone is not replaced but taken over. Trials
that skfc did not sign are passed over.
"""

import os
import socket
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Self

import optuna
import psutil
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial, TrialState

from ._space import Params
from ._storage import uninterrupted

_POLL_SECONDS = 0.1
_AT_WORK: set[str] = set()  # the searches that are running in this process


def record_of(trial: FrozenTrial) -> dict[str, Any]:
    """A finished trial's scores, times and error. Format 1 kept them as attributes of their own."""
    return trial.user_attrs.get("record", trial.user_attrs)


def labels_of(trial: FrozenTrial) -> Params:
    return record_of(trial).get("labels", trial.params)


class Ledger:
    """Use it in a `with` block. `admits` tells which enqueued parameters to try, if any."""

    def __init__(
        self,
        storage: optuna.storages.BaseStorage,
        study: optuna.Study,
        key: str,
        admits: Callable[[Params], bool] | None,
    ) -> None:
        self.storage, self.study, self.key, self.admits = storage, study, key, admits
        self.owner = [*_identity(os.getpid()), uuid.uuid4().hex]
        self._study_id = storage.get_study_id_from_name(study.study_name)
        self._n_inherited = study.user_attrs["skfc"].get("inherited", 0)
        self.finished_before = {trial.number for trial in self._own() if trial.state.is_finished()}

    def __enter__(self) -> Self:
        _AT_WORK.add(self.owner[-1])
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        _AT_WORK.discard(self.owner[-1])
        if kind is not None:  # tell other processes, since this one may live on in a notebook
            with uninterrupted(), suppress(Exception):
                for trial in self._own():
                    if not trial.state.is_finished() and trial.user_attrs["owner"] == self.owner:
                        self._set(trial, "owner", [])

    def _own(self) -> list[FrozenTrial]:
        with uninterrupted():
            return list(filter(self._is_own, self.study.get_trials(deepcopy=False)))

    def _is_own(self, trial: FrozenTrial) -> bool:
        notes, record = trial.user_attrs, record_of(trial)
        if "study" in notes:
            is_signed = notes["study"] == self.key
        else:  # in format 1, an enqueued trial took the place of a grid's point
            displaced = self.admits is None and "fixed_params" in trial.system_attrs
            is_signed = trial.number < self._n_inherited and not displaced
        if not (is_signed and "owner" in notes):
            return False
        # Neither one that was told a value by hand, nor a copy.
        is_scored = "scores" in record and record.get("number", trial.number) == trial.number
        return is_scored or not trial.state.is_finished()

    def outcomes(self) -> dict[int, FrozenTrial]:
        """By position, the finished trial that counts: the last, but no failure over a score."""
        finished = [trial for trial in self._own() if trial.state.is_finished()]
        finished.sort(key=lambda trial: trial.state != TrialState.FAIL)
        return {trial.user_attrs["position"]: trial for trial in finished}

    def claims(self, order: Sequence[int], n_trials: int) -> Iterator[FrozenTrial]:
        """Trials for this process to run, until `n_trials` positions have finished somewhere."""
        while True:
            trials = self._own()
            running = [trial for trial in trials if not trial.state.is_finished()]
            n_unplaced = sum("position" not in trial.user_attrs for trial in running)
            has_room = len(self._free(trials, order, n_trials)) > n_unplaced
            # Another machine's process cannot be seen. Racing it costs only idle time.
            wanted = ("dead",) if has_room else ("dead", "unknown")
            orphans = [trial for trial in running if _owner_state(trial) in wanted]
            if not orphans and not has_room:
                if not running:
                    return
                time.sleep(_POLL_SECONDS)
                continue
            claimed = None
            with uninterrupted(), suppress(UpdateFinishedTrialError):
                waiting = orphans or self._enqueued(trials, order, n_trials)
                number = self._take_over(waiting[0]) if waiting else self._start()
                claimed = self._place(number, order, n_trials)
            if claimed is not None:
                yield claimed

    def _free(self, trials: list[FrozenTrial], order: Sequence[int], n_trials: int) -> list[int]:
        """The positions still to run: those that failed in an earlier run, then new ones."""
        placed = [trial for trial in trials if "position" in trial.user_attrs]
        begun = {trial.user_attrs["position"] for trial in placed}
        settled = {
            trial.user_attrs["position"]
            for trial in placed
            if trial.state != TrialState.FAIL or trial.number not in self.finished_before
        }
        new = [position for position in order if position not in begun]
        return sorted(begun - settled) + new[: max(0, n_trials - len(begun))]

    def _enqueued(
        self, trials: list[FrozenTrial], order: Sequence[int], n_trials: int
    ) -> list[FrozenTrial]:
        if self.admits is None:
            return []
        if self._free(trials, order, n_trials)[0] in {t.user_attrs.get("position") for t in trials}:
            return []  # a failure is tried again first
        waiting = self.study.get_trials(deepcopy=False, states=[TrialState.WAITING])
        return [own for own in waiting if self.admits(own.system_attrs.get("fixed_params", {}))]

    def _start(self) -> int:
        """One write makes and signs the trial, so that none is ever left without an owner."""
        notes = {"study": self.key, "owner": self.owner}
        blank = optuna.trial.create_trial(state=TrialState.RUNNING, user_attrs=notes)
        blank.datetime_start = datetime.now()
        return self.storage.get_trial(self.storage.create_new_trial(self._study_id, blank)).number

    def _take_over(self, trial: FrozenTrial) -> int:
        self._set(trial, "owner", self.owner)
        self._set(trial, "study", self.key)
        if trial.state == TrialState.WAITING:
            self.storage.set_trial_state_values(self._id(trial), TrialState.RUNNING)
        time.sleep(_POLL_SECONDS)  # of two that sign at once, the later keeps it
        return trial.number

    def _place(self, number: int, order: Sequence[int], n_trials: int) -> FrozenTrial | None:
        """Trials that start together share out the free positions in the order of their numbers."""
        trials = self._own()
        running = {trial.number: trial for trial in trials if not trial.state.is_finished()}
        if (trial := running.get(number)) is None or trial.user_attrs["owner"] != self.owner:
            return None
        if "position" not in trial.user_attrs:
            rank = sum(n < number and "position" not in t.user_attrs for n, t in running.items())
            if rank >= len(free := self._free(trials, order, n_trials)):
                self.discard(trial)
                return None
            self._set(trial, "position", free[rank])
        return self.storage.get_trial(self._id(trial))

    def set_params(self, trial: FrozenTrial, drawn: optuna.Trial) -> None:
        with uninterrupted(), suppress(UpdateFinishedTrialError):
            for name, kind in drawn.distributions.items():
                if name not in trial.params:
                    value = kind.to_internal_repr(drawn.params[name])
                    # Optuna refuses a name that a trial added by hand gave another distribution.
                    with suppress(ValueError):
                        self.storage.set_trial_param(self._id(trial), name, value, kind)

    def finish(self, trial: FrozenTrial, result: FrozenTrial, record: dict[str, Any]) -> None:
        with uninterrupted(), suppress(UpdateFinishedTrialError):  # another machine may be first
            for step, value in result.intermediate_values.items():
                self.storage.set_trial_intermediate_value(self._id(trial), step, value)
            self._set(trial, "record", record | {"number": trial.number})
            self.storage.set_trial_state_values(self._id(trial), result.state, result.values)

    def discard(self, trial: FrozenTrial) -> None:
        with uninterrupted(), suppress(UpdateFinishedTrialError):
            self._set(trial, "record", {})
            self.storage.set_trial_state_values(self._id(trial), TrialState.FAIL)

    def _id(self, trial: FrozenTrial) -> int:
        return self.storage.get_trial_id_from_study_id_trial_number(self._study_id, trial.number)

    def _set(self, trial: FrozenTrial, name: str, value: Any) -> None:
        self.storage.set_trial_user_attr(self._id(trial), name, value)


def _identity(pid: int) -> list[Any]:
    return [socket.gethostname(), pid, psutil.Process(pid).create_time()]


def _owner_state(trial: FrozenTrial) -> str:
    if not (owner := trial.user_attrs["owner"]):
        return "dead"
    host, pid, started = owner[:3]
    if host != socket.gethostname():
        return "unknown"
    if pid == os.getpid():
        return "alive" if owner[-1] in _AT_WORK else "dead"
    try:
        is_same = abs(_identity(pid)[2] - started) < 2  # process numbers are used again
        return "alive" if is_same and psutil.Process(pid).status() != "zombie" else "dead"
    except psutil.Error:
        return "dead"
