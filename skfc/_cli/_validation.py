"""How `evaluate` and `fit` cross-validate a study: its groups, folds and covariates."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._cache import FeatureStore
from .._checks import listed
from .._inputs import read_covariates, read_keys
from .._types import Array
from ..evaluation import Comparison, evaluate
from ..io import Study

_NOT_RUNS = ("label", "subject", "tmin", "tmax")


@dataclass(frozen=True)
class Validation:
    """The checked arguments of `evaluate`, and the words that describe its scores."""

    groups: Array  # each row's subject or, in a study of one subject, its run
    leave_out: str | None = None
    unit: str = "subject"  # what a group is
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_within_subject(self) -> bool:
        return self.unit != "subject"

    def score(self, study: Study, models: dict[str, Any], store: FeatureStore) -> Comparison:
        with self.naming_groups():
            results = evaluate(
                models, store, study.labels, groups=self.groups, n_jobs=store.n_jobs, **self.options
            )
        if self.is_within_subject:
            caveat = (
                f"These scores are within one person, and say nothing of new people. Each "
                f"{self.unit} is left out in turn, and intervals and tests count the "
                f"{len(set(self.groups))} {self.unit}s."
            )
            for result in results.values():
                result.notes = (caveat, *map(self._reworded, result.notes))
        return results

    def text(self, study: Study, results: Comparison) -> str:
        held_out = [self.unit, None if self.is_within_subject else self.leave_out]
        without = " and its ".join(dict.fromkeys(filter(None, held_out)))
        return f"{study}\nEach recording is predicted without its {without}.\n\n{results}"

    @contextmanager
    def naming_groups(self) -> Iterator[None]:
        """The library calls any group a subject. Call a run a run, in errors and warnings."""
        if not self.is_within_subject:
            yield
            return
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                yield
        except ValueError as error:
            # --leave-out has set the outer folds, so only a search's can be too many.
            message = re.sub(r"cv=\d+ \(--cv (\d+)\)", r"--inner-cv \1", str(error))
            raise ValueError(self._reworded(message)) from error
        finally:
            for warning in caught:
                warnings.warn(self._reworded(str(warning.message)), warning.category, stacklevel=3)

    def _reworded(self, text: str) -> str:
        # Not within the name of a file or a column.
        word = r"(?<![\w/\\'-])[Ss]ubject(?=s?(?![\w/\\-]|\.\w))"
        return re.sub(word, lambda m: self.unit.title() if m[0].istitle() else self.unit, text)


def plan_validation(study: Study, settings: dict[str, Any]) -> Validation:
    """Check the columns that the options name, before any long work."""

    def place(row: int) -> str:
        return f"for {study.files[row]}"

    def keys(name: str, option: str) -> pd.Series:
        cells = _column(study, name, option)
        return read_keys(cells, f"{option}: {cells.name}", place).rename(cells.name)

    options = {
        "cv": settings.get("cv"),
        "n_repeats": settings.get("repeats"),
        "n_permutations": settings.get("permutations", 0),
        "random_state": settings["seed"],
    }
    if name := settings.get("center_by"):
        options["center_by"] = keys(name, "--center-by")
    if names := settings.get("covariates"):
        table = pd.concat([_column(study, name, "--covariates") for name in names], axis=1)
        if "subject" in table:  # subjects are names, even 01 and 02
            table = table.astype({"subject": "category"})
        options["covariates"] = read_covariates(table, len(table), place)

    groups, unit = study.subjects, "subject"
    left_out = keys(name, "--leave-out") if (name := settings.get("leave_out")) else None
    if len(set(study.subjects)) == 1:
        if left_out is None or left_out.nunique() == 1:
            raise ValueError(_one_subject(study))
        groups, unit = left_out.astype(str).to_numpy(str), str(left_out.name)
        _check_apart(study, left_out)
    if left_out is not None:
        options["cv"] = _folds(study, left_out, groups)
    return Validation(groups, settings.get("leave_out"), unit, options)


def _column(study: Study, name: str, option: str) -> pd.Series:
    """A column without blanks, named in any case."""
    table = study.table
    found = [name] if name in table else [head for head in table if head.lower() == name.lower()]
    if len(found) != 1:
        raise ValueError(
            f"{option}: there is no column {name!r}. Choose from: {listed(table, 30)}."
        )
    if (blank := table[found[0]].isna()).any():
        raise ValueError(
            f"{option}: {found[0]} is blank for {listed(table.file[blank], 3)}. Fill it in, or "
            "leave the row out."
        )
    return table[found[0]]


def _one_subject(study: Study) -> str:
    table = study.table.drop(columns=list(_NOT_RUNS), errors="ignore")
    varying = [name for name, cells in table.items() if cells.nunique() > 1]
    choice = f"These columns vary: {listed(varying)}." if varying else "Add one to the table."
    return (
        "the study has one subject, so no score on new subjects is possible. To score within "
        f"this subject, give --leave-out a column of two or more runs or sessions. {choice}"
    )


def _check_apart(study: Study, runs: pd.Series) -> None:
    """One subject's parts of a file may overlap, but not if one is trained on and one tested."""
    if "tmin" not in study.table:
        return
    parts = study.table[["file", "tmin", "tmax"]].fillna({"tmax": np.inf}).assign(run=runs)
    for file, rows in parts.sort_values("tmin").groupby("file"):
        ends: dict[Any, float] = {}
        for _, start, stop, run in rows.itertuples(index=False):
            for other, end in ends.items():
                if other != run and end - start > 0.5 / study.sfreq:
                    raise ValueError(
                        f"--leave-out: {runs.name} {other} and {runs.name} {run} overlap in {file} "
                        f"at {start:g} s, so that signal would be both trained and tested on."
                    )
            ends[run] = max(stop, ends.get(run, stop))


def _folds(study: Study, values: pd.Series, groups: Array) -> list[tuple[Array, Array]]:
    """A fold for each value. The other rows of a held-out group are not trained on."""
    folds = []
    for value in values.unique():
        tested = (values == value).to_numpy()
        train = np.flatnonzero(~np.isin(groups, groups[tested]))
        if not len(train):
            column = "file" if study.subjects[0] == study.files[0] else "subject"
            within = (
                f" To score within one subject, add --select {column}={study.subjects[0]}."
                if values.nunique() > 1
                else ""
            )
            raise ValueError(
                f"--leave-out: every subject has a recording with {values.name} {value}, so none "
                f"is left to train on. Choose a column that divides the subjects.{within}"
            )
        if study.labels.dtype.kind != "f" and (
            lost := set(study.labels) - set(study.labels[train])
        ):
            raise ValueError(
                f"--leave-out: without {values.name} {value}, no '{min(lost)}' is left to train "
                f"on. This study cannot tell that class from its {values.name}."
            )
        folds.append((train, np.flatnonzero(tested)))
    return folds
