"""How `skfc evaluate` and `skfc fit` cross-validate a study: its groups, folds and covariates."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._cache import FeatureCache
from .._checks import format_list
from .._inputs import read_covariates, read_keys
from .._types import Array
from ..evaluation import Comparison, evaluate_with_cache
from ..io import Study

# These columns vary within a subject, but cannot name its runs.
_NOT_RUN_COLUMNS = ("label", "subject", "tmin", "tmax")
# The word "subject" or "subjects", unless it is part of the name of a file or a column.
_WORD_SUBJECT = re.compile(r"(?<![\w/\\'-])[Ss]ubject(?=s?(?![\w/\\-]|\.\w))")


@dataclass(frozen=True)
class Validation:
    """The checked arguments of `evaluate`, and the words that describe its scores.

    Attributes
    ----------
    groups : ndarray of shape (n_rows,)
        Each row's subject or, in a study of one subject, its run.
    leave_out : str or None
        The column that `--leave-out` names.
    unit : str
        What a group is called: "subject", or the name of the column of runs.
    options : dict
        The other keyword arguments of `evaluate`.
    """

    groups: Array
    leave_out: str | None = None
    unit: str = "subject"
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_within_subject(self) -> bool:
        return self.unit != "subject"

    def evaluate(self, study: Study, models: dict[str, Any], cache: FeatureCache) -> Comparison:
        """Cross-validate the models, and leave the features of the recordings in `cache`."""
        with self.rewording_messages():
            results = evaluate_with_cache(
                models,
                study.recordings,
                study.labels,
                cache=cache,
                groups=self.groups,
                n_jobs=cache.n_jobs,
                **self.options,
            )
        if self.is_within_subject:
            caveat = (
                f"These scores are within one person, and say nothing of new people. Each "
                f"{self.unit} is left out in turn, and intervals and tests count the "
                f"{len(set(self.groups))} {self.unit}s."
            )
            for result in results.values():
                result.notes = (caveat, *map(self._reword, result.notes))
        return results

    def format_results(self, study: Study, results: Comparison) -> str:
        """Describe the study, what each fold holds out, and the scores."""
        held_out = self.unit
        if not self.is_within_subject and self.leave_out and self.leave_out != self.unit:
            held_out += f" and its {self.leave_out}"
        return f"{study}\nEach recording is predicted without its {held_out}.\n\n{results}"

    @contextmanager
    def rewording_messages(self) -> Iterator[None]:
        """Call the groups by their unit in errors and warnings. The library calls them subjects."""
        if not self.is_within_subject:
            yield
            return
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                yield
        except ValueError as error:
            # --leave-out has set the outer folds, so only a search can have too many folds.
            message = re.sub(r"cv=\d+ \(--cv (\d+)\)", r"--inner-cv \1", str(error))
            raise ValueError(self._reword(message)) from error
        finally:
            for warning in caught:
                warnings.warn(self._reword(str(warning.message)), warning.category, stacklevel=3)

    def _reword(self, text: str) -> str:
        def unit_in_same_case(match: re.Match) -> str:
            return self.unit.title() if match[0].istitle() else self.unit

        return _WORD_SUBJECT.sub(unit_in_same_case, text)


def plan_validation(study: Study, settings: dict[str, Any]) -> Validation:
    """Turn the options into arguments of `evaluate`, and check them before any long work."""
    options = {
        "cv": settings.get("cv"),
        "n_repeats": settings.get("repeats"),
        "n_permutations": settings.get("permutations", 0),
        "random_state": settings["seed"],
    }
    if settings.get("center_by"):
        options["center_by"] = _read_key_column(study, settings["center_by"], "--center-by")
    if settings.get("covariates"):
        options["covariates"] = _read_covariate_columns(study, settings["covariates"])

    leave_out = settings.get("leave_out")
    fold_keys = _read_key_column(study, leave_out, "--leave-out") if leave_out else None
    groups, unit = study.subjects, "subject"
    if len(set(study.subjects)) == 1:  # its runs take the place of subjects
        if fold_keys is None or fold_keys.nunique() == 1:
            raise ValueError(_one_subject_message(study))
        groups, unit = fold_keys.astype(str).to_numpy(str), str(fold_keys.name)
        _check_runs_do_not_overlap(study, fold_keys)
    if fold_keys is not None:
        options["cv"] = _leave_out_folds(study, fold_keys, groups)
    return Validation(groups, leave_out, unit, options)


def _find_column(study: Study, name: str, option: str) -> pd.Series:
    """Return the column that an option names, in upper or lower case. It must have no blanks."""
    table = study.table
    matches = [name]
    if name not in table:
        matches = [heading for heading in table if heading.lower() == name.lower()]
    if len(matches) != 1:
        raise ValueError(
            f"{option}: there is no column {name!r}. Choose from: {format_list(table, 30)}."
        )
    column = table[matches[0]]
    is_blank = column.isna()
    if is_blank.any():
        raise ValueError(
            f"{option}: {column.name} is blank for {format_list(table.file[is_blank], 3)}. Fill it "
            "in, or leave the row out."
        )
    return column


def _read_key_column(study: Study, name: str, option: str) -> pd.Series:
    """Read a column that divides the rows into sets, such as sites or runs."""
    column = _find_column(study, name, option)
    keys = read_keys(column, f"{option}: {column.name}", partial(_name_row, study))
    return keys.rename(column.name)


def _read_covariate_columns(study: Study, names: list[str]) -> pd.DataFrame:
    table = pd.concat([_find_column(study, name, "--covariates") for name in names], axis=1)
    if "subject" in table:  # subjects are names, even if they are 01 and 02
        table = table.astype({"subject": "category"})
    return read_covariates(table, len(table), partial(_name_row, study))


def _name_row(study: Study, row: int) -> str:
    """Name a row by its file, for an error message."""
    return f"for {study.files[row]}"


def _one_subject_message(study: Study) -> str:
    table = study.table.drop(columns=list(_NOT_RUN_COLUMNS), errors="ignore")
    varying = [name for name, column in table.items() if column.nunique() > 1]
    choice = f"These columns vary: {format_list(varying)}." if varying else "Add one to the table."
    return (
        "the study has one subject, so no score on new subjects is possible. To score within "
        f"this subject, give --leave-out a column of two or more runs or sessions. {choice}"
    )


def _check_runs_do_not_overlap(study: Study, runs: pd.Series) -> None:
    """Refuse parts of a file that overlap in time and belong to different runs."""
    if "tmin" not in study.table:
        return
    parts = study.table[["file", "tmin", "tmax"]].fillna({"tmax": np.inf}).assign(run=runs)
    half_a_sample = 0.5 / study.sfreq
    for file, file_parts in parts.sort_values("tmin").groupby("file"):
        run_ends: dict[Any, float] = {}  # the latest end so far of each run
        for _, start, stop, run in file_parts.itertuples(index=False):
            for other, end in run_ends.items():
                if other != run and end - start > half_a_sample:
                    raise ValueError(
                        f"--leave-out: {runs.name} {other} and {runs.name} {run} overlap in {file} "
                        f"at {start:g} s, so that signal would be both trained and tested on."
                    )
            run_ends[run] = max(stop, run_ends.get(run, stop))


def _leave_out_folds(study: Study, keys: pd.Series, groups: Array) -> list[tuple[Array, Array]]:
    """Make a fold that tests each key's rows. No other row of a tested group is trained on."""
    has_classes = study.labels.dtype.kind != "f"
    folds = []
    for key in keys.unique():
        is_tested = (keys == key).to_numpy()
        train = np.flatnonzero(~np.isin(groups, groups[is_tested]))
        if not len(train):
            raise ValueError(_no_training_rows_message(study, keys, key))
        absent_classes = set(study.labels) - set(study.labels[train])
        if has_classes and absent_classes:
            raise ValueError(
                f"--leave-out: without {keys.name} {key}, no '{min(absent_classes)}' is left to "
                f"train on. This study cannot tell that class from its {keys.name}."
            )
        folds.append((train, np.flatnonzero(is_tested)))
    return folds


def _no_training_rows_message(study: Study, keys: pd.Series, key: Any) -> str:
    message = (
        f"--leave-out: every subject has a recording with {keys.name} {key}, so none is left to "
        "train on. Choose a column that divides the subjects."
    )
    if keys.nunique() > 1:
        column = "file" if study.subjects[0] == study.files[0] else "subject"
        message += f" To score within one subject, add --select {column}={study.subjects[0]}."
    return message
