"""The model file: a zip archive of a description in JSON, and of the model in skops' format."""

import io
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sklearn
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._atomic import atomic_write
from .._checks import format_list, prefix_errors_with_path
from .._types import Estimator
from .._versions import library_versions
from .._warnings import quietly
from ..evaluation import Evaluation
from ..models import find_cleaners, find_prediction_steps
from ._portable import portable_copy
from ._trusted_types import check_trees, full_name, is_trusted

_FORMAT = 1
_DESCRIPTION_MEMBER, _MODEL_MEMBER = "skfc-model.json", "model.skops"
_LIBRARIES = ("scikit-learn", "imbalanced-learn", "numpy", "scipy", "mne", "skops")


def save_model(
    model: Estimator, path: str | PathLike[str], *, evaluation: Evaluation | None = None
) -> None:
    """Write a fitted model to a file that runs no code when it is loaded.

    The file is written whole or not at all. It holds no recordings, paths or subjects' names.

    Parameters
    ----------
    model : estimator
        A fitted model. A file cannot hold code, so each class and function in the model must be
        importable by name. If any is outside skfc's list of trusted types, a warning tells what
        to pass to `load_model`.
    path : str or path-like
        The file to write, in a folder that exists. A file of that name is replaced.
    evaluation : Evaluation, default=None
        The model's cross-validation. Its scores and notes are kept in the file.

    See Also
    --------
    load_model : Read the file.
    evaluate : Cross-validate a model.

    Examples
    --------
    >>> import tempfile
    >>> import skfc
    >>> model = skfc.SubjectRidge().fit([[0.0], [0.2], [0.8], [1.0]], ["a", "a", "b", "b"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skfc.save_model(model, f"{folder}/model.skfc")
    ...     skfc.load_model(f"{folder}/model.skfc").predict([[0.9]]).tolist()
    ['b']
    """
    import skops.io  # slow to import

    check_is_fitted(model)
    if evaluation is not None and not isinstance(evaluation, Evaluation):
        raise ValueError("evaluation must be what evaluate returns for this one model.")
    about, copy = _describe_model(model, evaluation), portable_copy(model)
    try:  # a file that would not open is worse than none
        content = skops.io.dumps(copy)
        named_types = skops.io.get_untrusted_types(data=content)
        with quietly():
            skops.io.loads(content, named_types)
    except Exception as error:
        raise ValueError(f"The model holds something that cannot be saved: {error}") from error
    if untrusted := [name for name in named_types if not is_trusted(name)]:
        warnings.warn(
            f"The model holds types outside skfc's list. To load it, pass trusted={untrusted}.",
            stacklevel=2,
        )
    _write_zip(
        Path(path),
        {
            _DESCRIPTION_MEMBER: json.dumps(about, indent=1, default=_to_json_value),
            _MODEL_MEMBER: content,
        },
    )


def _describe_model(model: Estimator, evaluation: Evaluation | None) -> dict[str, Any]:
    """The file's description, which becomes the loaded model's `about_`."""
    about: dict[str, Any] = {"format": _FORMAT, "channels": None, "sfreq": None, "cleaning": None}
    try:
        steps = find_prediction_steps(model, scores_only=True)
    except ValueError:  # the model takes features or networks, and so has no channels
        pass
    else:
        about |= {"channels": steps.layout.ch_names, "sfreq": steps.layout.sfreq}
        if cleaners := find_cleaners(steps.leading + steps.splitting):
            about["cleaning"] = cleaners[0].get_params()
    about["classes"] = model.classes_ if is_classifier(model) else None
    about |= {"scores": None, "notes": None}
    if evaluation is not None:
        about["scores"] = json.loads(evaluation.scores.to_json(orient="index", double_precision=15))
        about["notes"] = list(evaluation.notes)
    about["versions"] = library_versions(_LIBRARIES)
    return about


def _to_json_value(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _write_zip(path: Path, members: dict[str, Any]) -> None:
    try:
        with (
            atomic_write(path) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for name, content in members.items():
                archive.writestr(name, content)
    except OSError as error:
        raise type(error)(f"{path}: the model cannot be written ({error.strerror}).") from error


def load_model(path: str | PathLike[str], *, trusted: Iterable[str | type] = ()) -> Estimator:
    """Read a model that `save_model` wrote. No code from the file is run.

    Files of all earlier releases of skfc can be read. A warning is given if the file was written
    with another version of scikit-learn.

    Parameters
    ----------
    path : str or path-like
        The model file.
    trusted : list of type or str, default=()
        Classes and functions outside skfc's list that the file may name, as objects or by their
        dotted paths. Their modules are imported and they may be called, so trust only what you
        know.

    Returns
    -------
    estimator
        The fitted model. Its added attribute `about_` is a dict with the keys "format",
        "channels", "sfreq", "cleaning", "classes", "scores", "notes" and "versions".

    Raises
    ------
    ValueError
        If the file is damaged, is no model file, or names a type that is not trusted.

    See Also
    --------
    save_model : Write the file.
    timeline : Apply a model to each window of a recording.

    Examples
    --------
    >>> import tempfile
    >>> import skfc
    >>> model = skfc.SubjectRidge().fit([[0.0], [0.2], [0.8], [1.0]], ["a", "a", "b", "b"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skfc.save_model(model, f"{folder}/model.skfc")
    ...     loaded = skfc.load_model(f"{folder}/model.skfc")
    >>> loaded.about_["classes"]
    ['a', 'b']
    """
    if isinstance(trusted, bool):
        raise ValueError("trusted takes a list of types, or of their full names.")
    trusted_types = [trusted] if isinstance(trusted, str | type) else trusted or ()
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file.")
    with prefix_errors_with_path(path):
        about, content = _read_zip(path.read_bytes())
        model = _rebuild_model(content, {*map(full_name, trusted_types)}, about["versions"])
    if (saved_version := about["versions"].get("scikit-learn")) != sklearn.__version__:
        warnings.warn(
            f"{path} was written with scikit-learn {saved_version}, and this is "
            f"{sklearn.__version__}. Its predictions may differ: check them on a known recording, "
            "or fit it again.",
            stacklevel=2,
        )
    model.about_ = about
    return model


def is_model_file(path: Path) -> bool:
    """Whether a file is empty or starts like a model file. The rest of it may be damaged."""
    with open(path, "rb") as file:
        start = file.read(64)
    return not start or (start.startswith(b"PK") and _DESCRIPTION_MEMBER.encode() in start)


def _read_zip(data: bytes) -> tuple[dict[str, Any], bytes]:
    """The description and the skops content of a model file. An error says what else it is."""
    if not data.startswith(b"PK"):
        if data.startswith(b"\x80"):
            raise ValueError(
                "it is a pickle, not a model file of skfc, and could run any code. If you trust "
                "it, open it with pickle or joblib and write it with save_model."
            )
        raise ValueError(f"it is {'not a model file of skfc' if data else 'empty'}.")
    with _reporting_damage():
        archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if _DESCRIPTION_MEMBER not in names:
        kind = "a plain skops file" if "schema.json" in names else "a zip archive"
        raise ValueError(f"it is {kind}, not a model file of skfc. Write one with save_model.")
    with _reporting_damage():
        about = dict(json.loads(archive.read(_DESCRIPTION_MEMBER)))
        is_newer = about["format"] > _FORMAT
    if is_newer:
        raise ValueError(
            f"it is of format {about['format']}, from a newer skfc; this one reads format "
            f"{_FORMAT}. Upgrade skfc."
        )
    with _reporting_damage():
        return about | {"versions": dict(about["versions"])}, archive.read(_MODEL_MEMBER)


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib and json raise many kinds of error
        raise ValueError(f"it is truncated or damaged ({error}). Copy it again.") from error


def _rebuild_model(content: bytes, trusted: set[str], versions: dict[str, str]) -> Estimator:
    """Load skops content, if all the types that it names are trusted by skfc or by the user."""
    import skops.io

    try:
        named_types = skops.io.get_untrusted_types(data=content)
        refused = [
            name for name in named_types if full_name(name) not in trusted and not is_trusted(name)
        ]
        if not refused:
            with quietly():  # scikit-learn would warn of its version once for each tree
                model = skops.io.loads(content, named_types)
            check_trees(model)
            check_is_fitted(model)
            return model
    except Exception as error:
        made_with = format_list(f"{name} {version}" for name, version in versions.items())
        raise ValueError(
            f"its model cannot be rebuilt ({error}). It is damaged, or needs the versions that "
            f"wrote it: {made_with}."
        ) from error
    raise ValueError(
        f"it names types outside skfc's own list, which are not trusted: {', '.join(refused)}. "
        "If you know them, pass them to load_model in trusted=[...] (--trust)."
    )
