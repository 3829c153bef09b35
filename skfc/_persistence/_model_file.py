"""A model file: a zip of a description in JSON, and the model as skops writes it."""

import io
import json
import os
import platform
import tempfile
import warnings
import zipfile
from collections.abc import Iterable
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sklearn
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .. import __version__
from .._checks import listed, naming_file
from .._types import Estimator
from .._warnings import quietly
from ..evaluation import Evaluation
from ..models import cleaners, intake_of
from ._portable import portable
from ._trusted_types import check_trees, is_listed, name_of

_FORMAT = 1
_ABOUT, _MODEL = "skfc-model.json", "model.skops"
_LIBRARIES = ("scikit-learn", "imbalanced-learn", "numpy", "scipy", "mne", "skops")


def save_model(
    model: Estimator, path: str | PathLike[str], *, evaluation: Evaluation | None = None
) -> None:
    """Write a fitted model to a file that runs no code when it is loaded.

    The file is written whole or not at all. It holds no recordings, paths or subjects' names.

    Parameters
    ----------
    model : fitted estimator
    path : path
    evaluation : Evaluation, optional
        The model's cross-validation, whose scores are kept with it.
    """
    import skops.io  # slow to import

    check_is_fitted(model)
    if evaluation is not None and not isinstance(evaluation, Evaluation):
        raise ValueError("evaluation must be what evaluate returns for this one model.")
    about, copy = _about(model, evaluation), portable(model)
    try:  # a file that would not open is worse than none
        content = skops.io.dumps(copy)
        named = skops.io.get_untrusted_types(data=content)
        with quietly():
            skops.io.loads(content, named)
    except Exception as error:
        raise ValueError(f"The model holds something that cannot be saved: {error}") from error
    if foreign := [name for name in named if not is_listed(name)]:
        warnings.warn(
            f"The model holds types outside skfc's list. To load it, pass trusted={foreign}.",
            stacklevel=2,
        )
    _write(Path(path), {_ABOUT: json.dumps(about, indent=1, default=_plain), _MODEL: content})


def _about(model: Estimator, evaluation: Evaluation | None) -> dict[str, Any]:
    about: dict[str, Any] = {"format": _FORMAT, "channels": None, "sfreq": None, "cleaning": None}
    try:
        intake = intake_of(model)
    except ValueError:  # it takes features or networks
        pass
    else:
        about |= {"channels": intake.layout.ch_names, "sfreq": intake.layout.sfreq}
        for cleaner in cleaners(intake.leading + intake.splitting)[:1]:
            about["cleaning"] = cleaner.get_params()
    about["classes"] = model.classes_ if is_classifier(model) else None
    about["scores"] = evaluation and json.loads(
        evaluation.scores.to_json(orient="index", double_precision=15)
    )
    about["notes"] = evaluation and list(evaluation.notes)
    versions = {"skfc": __version__, "Python": platform.python_version()}
    return about | {"versions": versions | {name: metadata.version(name) for name in _LIBRARIES}}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _write(path: Path, members: dict[str, Any]) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".skfc-") as staging:
            with open(staged := Path(staging, "model"), "wb") as file:
                with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                    for name, content in members.items():
                        archive.writestr(name, content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(staged, path)
    except OSError as error:
        raise type(error)(f"{path}: the model cannot be written ({error.strerror}).") from error


def load_model(path: str | PathLike[str], *, trusted: Iterable[str | type] = ()) -> Estimator:
    """Read a file of `save_model`. No code from it is run.

    Parameters
    ----------
    path : path
    trusted : list of types, or of their full names
        Classes and functions outside skfc's own list that the file may name. Their modules are
        imported and they may be called, so trust only what you know.

    Returns
    -------
    estimator
        Its `about_` is a dict of the file's "format", "channels", "sfreq", "cleaning", "classes",
        "scores" and "versions".
    """
    if isinstance(trusted, bool):
        raise ValueError("trusted takes a list of types, or of their full names.")
    kinds = [trusted] if isinstance(trusted, str | type) else trusted or ()
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file.")
    with naming_file(path):
        about, content = _read(path.read_bytes())
        model = _construct(content, {*map(name_of, kinds)}, about["versions"])
    if (written := about["versions"].get("scikit-learn")) != sklearn.__version__:
        warnings.warn(
            f"{path} was written with scikit-learn {written}, and this is {sklearn.__version__}. "
            "Its predictions may differ: check them on a known recording, or fit it again.",
            stacklevel=2,
        )
    model.about_ = about
    return model


def is_model_file(path: Path) -> bool:
    """Whether it is empty, or starts as one does, whatever has become of the rest."""
    with open(path, "rb") as file:
        start = file.read(64)
    return not start or (start.startswith(b"PK") and _ABOUT.encode() in start)


def _read(data: bytes) -> tuple[dict[str, Any], bytes]:
    if not data.startswith(b"PK"):
        if data.startswith(b"\x80"):
            raise ValueError(
                "it is a pickle, not a model file of skfc, and could run any code. If you trust "
                "it, open it with pickle or joblib and write it with save_model."
            )
        raise ValueError(f"it is {'not a model file of skfc' if data else 'empty'}.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            about = dict(json.loads(archive.read(_ABOUT))) if _ABOUT in names else None
            if about is not None and not (is_newer := about["format"] > _FORMAT):
                return about | {"versions": dict(about["versions"])}, archive.read(_MODEL)
    except Exception as error:  # zipfile, zlib and json have many kinds
        raise ValueError(f"it is truncated or damaged ({error}). Copy it again.") from error
    if about is not None and is_newer:
        raise ValueError(
            f"it is of format {about['format']}, from a newer skfc; this one reads format "
            f"{_FORMAT}. Upgrade skfc."
        )
    kind = "a plain skops file" if "schema.json" in names else "a zip archive"
    raise ValueError(f"it is {kind}, not a model file of skfc. Write one with save_model.")


def _construct(content: bytes, trusted: set[str], versions: dict[str, str]) -> Estimator:
    import skops.io

    try:
        named = skops.io.get_untrusted_types(data=content)
        refused = [name for name in named if name_of(name) not in trusted and not is_listed(name)]
        if not refused:
            with quietly():  # scikit-learn would warn of its version once for each tree
                model = skops.io.loads(content, named)
            check_trees(model)
            check_is_fitted(model)
            return model
    except Exception as error:
        made_with = listed(f"{name} {version}" for name, version in versions.items())
        raise ValueError(
            f"its model cannot be rebuilt ({error}). It is damaged, or needs the versions that "
            f"wrote it: {made_with}."
        ) from error
    raise ValueError(
        f"it names types outside skfc's own list, which are not trusted: {', '.join(refused)}. "
        "If you know them, pass them to load_model in trusted=[...] (--trust)."
    )
