"""What a stored study was run with, and whether this search may resume it."""

import warnings
from collections.abc import Mapping
from typing import Any

import optuna
import pandas as pd
import sklearn
from optuna.distributions import BaseDistribution, distribution_to_json
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from . import _format1
from ._fingerprint import UNSURE, Lasting, data_digest, digest
from ._objective import Objective
from ._recipes import changed_recipes, recipe_digests, stored_digests
from ._space import Space
from ._storage import open_storage, quiet, study_attributes, uninterrupted

FORMAT = 2  # of the attributes that skfc keeps in a study and its trials


def stored_by_release(storage: Any, study_name: str | None) -> bool:
    """Whether this study exists, and was begun in format 1."""
    stamp = study_attributes(storage, study_name or "skfc").get("skfc", {})
    return stamp.get("format") == 1 or "inherited" in stamp


def refusal(study: optuna.Study, fault: str) -> ValueError:
    return ValueError(
        f"The stored study {study.study_name!r} {fault}, so it cannot be resumed. Pass another "
        "study_name or storage."
    )


class _Survey(Lasting):
    """Also notes what the fingerprint of format 1 overlooked."""

    def __init__(self) -> None:
        super().__init__()
        self.overlooked: set[str] = set()

    def thing(self, value: Any) -> Any:
        if isinstance(value, FrozenEstimator):
            self.overlooked.add("the state of frozen estimators")
        bands = getattr(value, "__dict__", {}).get("bands")
        if isinstance(bands, Mapping) and len(bands) > 1:
            self.overlooked.add("the order of bands")
        return super().thing(value)


class Stamp:
    """The fingerprint of a search.

    Attributes
    ----------
    parts, variables : dict
        Digests that must match for a stored score to be used.
    context : dict
        Library versions and the like, kept with each trial. A difference is warned of.
    """

    def __init__(self, search: Any, objective: Objective, space: Space) -> None:
        self._search, self._objective = search, objective
        self.parts: dict[str, str] = {}
        self.variables: dict[str, str] = {}
        self.context: dict[str, str] = {}
        self.unseen: set[str] = set()
        self.overlooked: set[str] = set()
        if search.storage is not None:
            self._measure(search, objective, space)

    def _measure(self, search: Any, objective: Objective, space: Space) -> None:
        survey = _Survey()
        grids = [{name: _as_tried(own[name]) for name in sorted(own)} for own in space.grids]
        params = [sorted(own.items()) for own in (objective.params, objective.score_params)]
        if (adjustment := objective.adjustment) is not None:  # in the form that was released
            params.append([("covariates", None), ("keys", adjustment.keys)])
        parts = {
            "data": (data_digest(objective.store), objective.y, objective.groups, params),
            "pipeline": clone(search.estimator),
            "folds": objective.folds,
            "settings": (grids, search.sampler, search.scoring),
        }
        self.parts = {name: survey.digest(part) for name, part in parts.items()}
        self.variables, written = survey.variables()
        self.context = {f"the version of {name}": own for name, own in survey.versions.items()}
        self.context |= {f"the variable {name}": own for name, own in written.items()}
        self.context["transform_output"] = sklearn.get_config()["transform_output"]
        self.unseen = survey.unseen
        if data_digest(objective.store).endswith(UNSURE):
            self.unseen.add("some objects in X")
        self.overlooked = survey.overlooked | {f"the code of {own}" for own in survey.own_code}
        if isinstance(objective.store.X, pd.DataFrame):
            self.overlooked.add("the names of columns")

    def open(self, pruner: Any) -> tuple[optuna.storages.BaseStorage, optuna.Study]:
        """The study whose scores are those of this search, made if need be."""
        with uninterrupted(), quiet():
            storage = open_storage(self._search.storage)
        study = self._study(storage, self._search.study_name or "skfc", pruner)
        name = study.study_name
        stored = study.user_attrs["skfc"]["variables"]
        if stored != self.variables:
            # Often a switch that changes no score, so a refusal would be too much.
            changed = sorted({key for key, _ in stored.items() ^ self.variables.items()})
            study = self._study(storage, f"{name}@{digest(self.variables)[:8]}", pruner)
            if not study.get_trials(deepcopy=False):
                warnings.warn(
                    f"The stored study {name!r} was run with other values of {', '.join(changed)}, "
                    f"which your code reads. All is scored anew, as {study.study_name!r}.",
                    stacklevel=2,
                )
        return storage, study

    def _study(self, storage: Any, name: str, pruner: Any) -> optuna.Study:
        """The study of this name or, if a recipe has changed since, one beside it."""
        stamp = {"format": FORMAT, **self.parts, "variables": self.variables}
        if self.parts:
            stamp["recipes"] = recipe_digests()
        study, generation = _load_or_create(storage, name, pruner, stamp), 1
        while changed := self._outdated_recipes(study):
            earlier, generation = study.study_name, generation + 1
            study = _load_or_create(storage, f"{name}@recipe{generation}", pruner, stamp)
            if not study.get_trials(deepcopy=False):
                warnings.warn(
                    f"The recipe {' or '.join(map(repr, changed))} has changed since the study "
                    f"{earlier!r} was stored. That study is kept, and all is scored anew beside "
                    f"it, as {study.study_name!r}.",
                    stacklevel=2,
                )
        if study.user_attrs["skfc"]["format"] == 1:
            stamp |= {"inherited": len(study.trials), "recipes": stored_digests({"format": 1})}
            with uninterrupted():
                study.set_user_attr("skfc", stamp)
        return study

    def _outdated_recipes(self, study: optuna.Study) -> list[str]:
        """The changed recipes that explain why the study differs. Any other difference raises."""
        search, stored = self._search, study.user_attrs["skfc"]
        is_old = stored["format"] == 1
        parts = _format1.fingerprint(search, self._objective) if is_old else self.parts
        holders = {"pipeline": search.estimator, "settings": search.param_grid}
        changed = {
            part: changed_recipes(holders.get(part), stored)
            for part in parts
            if stored[part] != parts[part]
        }
        if unexplained := [part for part, recipes in changed.items() if not recipes]:
            raise refusal(study, f"was run with other {' and '.join(unexplained)}")
        return sorted(set().union(*changed.values()))

    @property
    def key(self) -> str:
        """Marks this search's trials, to tell them from any copied in from another."""
        return digest([self.parts, self.variables])[:16] if self.parts else ""

    def warn_of_doubts(self, name: str, contexts: list[dict[str, str] | None]) -> None:
        """Say what cannot be vouched for in stored scores. Those of format 1 have no context."""
        doubts = set(self.unseen) if contexts else set()
        for context in contexts:
            if context is None:
                doubts |= {f"{own} (format 1 did not record it)" for own in self.overlooked}
            else:
                shared = context.keys() & self.context.keys()
                doubts |= {f"{k} (it has changed)" for k in shared if context[k] != self.context[k]}
        if doubts:
            warnings.warn(
                f"The stored study {name!r} is resumed, but skfc cannot tell whether its scores "
                f"still hold. They may depend on {'; '.join(sorted(doubts))}. To score anew, pass "
                "another study_name or storage.",
                stacklevel=2,
            )


def _load_or_create(storage: Any, name: str, pruner: Any, stamp: dict[str, Any]) -> optuna.Study:
    with uninterrupted(), quiet():
        study = optuna.create_study(
            storage=storage,
            study_name=name,
            direction="maximize",
            pruner=pruner,
            load_if_exists=True,
        )
        if not study.get_trials(deepcopy=False) and "skfc" not in study.user_attrs:
            study.set_user_attr("skfc", stamp)
        stored = study.user_attrs.get("skfc")
    if not isinstance(stored, dict):
        raise refusal(study, "was not made by skfc")
    if stored["format"] > FORMAT:
        raise refusal(study, "was made by a newer skfc")
    return study


def _as_tried(values: Any) -> Any:
    if isinstance(values, BaseDistribution):
        return distribution_to_json(values)
    return [clone(value, safe=False) for value in values]
