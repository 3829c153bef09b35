"""Deciding whether a search may resume a stored study.

A study's user attribute "skfc" is its *header*. It holds the "format", the digests of the "data",
the "pipeline", the "folds" and the "settings", those of the "variables" that the user's code
reads, and those of skfc's "recipes". A search compares the header with its fingerprint:

- If the digests are equal, the study is resumed.
- If only variables or recipes have changed, the study is kept and a new one is begun beside it.
- Any other difference is refused.
"""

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
from ._fingerprint import INCOMPLETE, Fingerprinter, data_digest, digest
from ._objective import Objective
from ._recipes import FORMAT_1_RECIPES, changed_recipes, recipe_digests
from ._space import SearchSpace
from ._storage import defer_interrupt, open_storage, quiet_optuna

FORMAT = 2  # of the attributes that skfc keeps in a study and in its trials


def cannot_resume(study: optuna.Study, reason: str) -> ValueError:
    """Return the error that refuses a stored study."""
    return ValueError(
        f"The stored study {study.study_name!r} {reason}, so it cannot be resumed. Pass another "
        "study_name or storage."
    )


class SearchFingerprint:
    """Everything that the scores of a search depend on. Without a storage it is left empty.

    Attributes
    ----------
    digests : dict
        The digests of the "data", the "pipeline", the "folds" and the "settings".
    variables : dict
        The digest of each outside variable that the user's code only reads.
    context : dict
        Library versions and the like. They are stored with each trial, and a change is warned of.
    unverifiable : set of str
        What may have changed without changing any digest.
    missed_by_format_1 : set of str
        What this search depends on that the digests of format 1 did not cover.
    """

    def __init__(self, search: Any, objective: Objective, space: SearchSpace) -> None:
        self._search = search
        self._objective = objective
        self.digests: dict[str, str] = {}
        self.variables: dict[str, str] = {}
        self.context: dict[str, str] = {}
        self.unverifiable: set[str] = set()
        self.missed_by_format_1: set[str] = set()
        if search.storage is not None:
            self._compute(search, objective, space)

    def _compute(self, search: Any, objective: Objective, space: SearchSpace) -> None:
        grids = [
            {name: _hashed_values(grid[name]) for name in sorted(grid)} for grid in space.grids
        ]
        params = [sorted(objective.fit_params.items()), sorted(objective.score_params.items())]
        if objective.centering is not None:
            # These were the fields of `GroupCentering` when such digests were first stored.
            params.append([("covariates", None), ("keys", objective.centering.keys)])
        digest_of_X = data_digest(objective.cache)
        parts = {
            "data": (digest_of_X, objective.y, objective.groups, params),
            "pipeline": clone(search.estimator),
            "folds": objective.folds,
            "settings": (grids, search.sampler, search.scoring),
        }
        fingerprinter = _SearchFingerprinter()
        self.digests = {name: fingerprinter.digest(part) for name, part in parts.items()}
        self.variables, written_variables = fingerprinter.variable_digests()

        for name, version in fingerprinter.versions.items():
            self.context[f"the version of {name}"] = version
        for name, variable_digest in written_variables.items():
            self.context[f"the variable {name}"] = variable_digest
        self.context["transform_output"] = sklearn.get_config()["transform_output"]

        self.unverifiable = fingerprinter.unverifiable
        if digest_of_X.endswith(INCOMPLETE):
            self.unverifiable.add("some objects in X")

        user_code = {f"the code of {name}" for name in fingerprinter.user_code}
        self.missed_by_format_1 = fingerprinter.missed_by_format_1 | user_code
        if isinstance(objective.cache.X, pd.DataFrame):
            self.missed_by_format_1.add("the names of columns")

    @property
    def key(self) -> str:
        """A digest that marks this search's trials, to tell them from those of another."""
        return digest([self.digests, self.variables])[:16] if self.digests else ""

    def open_study(self, pruner: Any) -> tuple[optuna.storages.BaseStorage, optuna.Study]:
        """Open the study whose scores hold for this search, or create it."""
        with defer_interrupt(), quiet_optuna():
            storage = open_storage(self._search.storage)
        study = self._study_for_recipes(storage, self._search.study_name or "skfc", pruner)
        stored_variables = study.user_attrs["skfc"]["variables"]
        if stored_variables == self.variables:
            return storage, study

        # A variable is often a switch that changes no score, so a refusal would be too strict.
        name = study.study_name
        study = self._study_for_recipes(storage, f"{name}@{digest(self.variables)[:8]}", pruner)
        if not study.get_trials(deepcopy=False):
            differing_items = stored_variables.items() ^ self.variables.items()
            changed = sorted({variable for variable, _ in differing_items})
            warnings.warn(
                f"The stored study {name!r} was run with other values of {', '.join(changed)}, "
                f"which your code reads. All is scored anew, as {study.study_name!r}.",
                stacklevel=2,
            )
        return storage, study

    def _study_for_recipes(self, storage: Any, name: str, pruner: Any) -> optuna.Study:
        """Open the study `name` or, after changes of a recipe, "name@recipe2" and so on."""
        header = {"format": FORMAT, **self.digests, "variables": self.variables}
        if self.digests:
            header["recipes"] = recipe_digests()
        study = _load_or_create(storage, name, pruner, header)
        generation = 1
        while changed := self._outdated_recipes(study):
            earlier_name = study.study_name
            generation += 1
            study = _load_or_create(storage, f"{name}@recipe{generation}", pruner, header)
            if not study.get_trials(deepcopy=False):
                warnings.warn(
                    f"The recipe {' or '.join(map(repr, changed))} has changed since the study "
                    f"{earlier_name!r} was stored. That study is kept, and all is scored anew "
                    f"beside it, as {study.study_name!r}.",
                    stacklevel=2,
                )
        if study.user_attrs["skfc"]["format"] == 1:  # upgrade it, and count the trials it brings
            header |= {"inherited": len(study.trials), "recipes": FORMAT_1_RECIPES}
            with defer_interrupt():
                study.set_user_attr("skfc", header)
        return study

    def _outdated_recipes(self, study: optuna.Study) -> list[str]:
        """List the changed recipes that explain why a study's digests differ from this search's.

        The list is empty if they are equal. A difference that no recipe explains is refused.
        """
        search, header = self._search, study.user_attrs["skfc"]
        digests = self.digests
        if header["format"] == 1:
            digests = _format1.fingerprint(search, self._objective)
        may_hold_recipes = {"pipeline": search.estimator, "settings": search.param_grid}
        outdated, unexplained = set(), []
        for part in digests:
            if header[part] != digests[part]:
                recipes = changed_recipes(may_hold_recipes.get(part), header)
                outdated.update(recipes)
                if not recipes:
                    unexplained.append(part)
        if unexplained:
            raise cannot_resume(study, f"was run with other {' and '.join(unexplained)}")
        return sorted(outdated)

    def warn_if_unverifiable(self, name: str, contexts: list[dict[str, str] | None]) -> None:
        """Warn if stored scores were used that may no longer hold.

        `contexts` has the context of each trial that was reused, or None for one of format 1.
        """
        risks = set(self.unverifiable) if contexts else set()
        for context in contexts:
            if context is None:
                for item in self.missed_by_format_1:
                    risks.add(f"{item} (format 1 did not record it)")
            else:
                for item in context.keys() & self.context.keys():
                    if context[item] != self.context[item]:
                        risks.add(f"{item} (it has changed)")
        if risks:
            warnings.warn(
                f"The stored study {name!r} is resumed, but skfc cannot tell whether its scores "
                f"still hold. They may depend on {'; '.join(sorted(risks))}. To score anew, pass "
                "another study_name or storage.",
                stacklevel=2,
            )


class _SearchFingerprinter(Fingerprinter):
    """A fingerprinter that also notes what it meets that the digests of format 1 did not cover."""

    def __init__(self) -> None:
        super().__init__()
        self.missed_by_format_1: set[str] = set()

    def instance(self, value: Any) -> Any:
        if isinstance(value, FrozenEstimator):
            self.missed_by_format_1.add("the state of frozen estimators")
        bands = getattr(value, "__dict__", {}).get("bands")
        if isinstance(bands, Mapping) and len(bands) > 1:
            self.missed_by_format_1.add("the order of bands")
        return super().instance(value)


def _load_or_create(storage: Any, name: str, pruner: Any, header: dict[str, Any]) -> optuna.Study:
    """Load a study that this skfc can read, or create one with the given header."""
    with defer_interrupt(), quiet_optuna():
        study = optuna.create_study(
            storage=storage,
            study_name=name,
            direction="maximize",
            pruner=pruner,
            load_if_exists=True,
        )
        if not study.get_trials(deepcopy=False) and "skfc" not in study.user_attrs:
            study.set_user_attr("skfc", header)
        stored_header = study.user_attrs.get("skfc")
    if not isinstance(stored_header, dict):
        raise cannot_resume(study, "was not made by skfc")
    if stored_header["format"] > FORMAT:
        raise cannot_resume(study, "was made by a newer skfc")
    return study


def _hashed_values(values: Any) -> Any:
    """Return a parameter's values as the trials get them, so without any fitted state."""
    if isinstance(values, BaseDistribution):
        return distribution_to_json(values)
    return [clone(value, safe=False) for value in values]
