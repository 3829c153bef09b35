"""`skfc predict`: a saved model's prediction for each file, and its scores over time."""

import io
import json
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from .._atomic import replace_files
from .._checks import prefix_errors_with_path
from .._composition import THRESHOLD_CLASSIFIERS, nested_estimators
from .._fitting import predict_with_scores
from .._memory import check_fits_memory
from .._persistence import load_model
from .._report import to_csv, to_records
from .._types import Estimator, Signals
from .._warnings import quietly
from ..io import recording_files
from ..models import PredictionSteps, find_prediction_steps, timeline, timeline_annotations
from ._outputs import check_outputs

# The ways in which the library's warnings name the one recording that a model was given.
_RECORDING_PREFIX = re.compile(r"^(The recording|Sample 0|Recording 0( \(.*?\))?): ")
_MAX_WHOLE_BYTES = 1e8  # of a signal that --timeline also takes in one piece
_PREDICTIONS_FILE = "predictions.csv"


def run_predict(
    model_file: Path,
    files: tuple[Path, ...],
    over_time: bool,
    out: Path | None,
    sfreq: float | None,
    trust: tuple[str, ...],
    as_json: bool,
) -> None:
    model = load_model(model_file, trusted=trust)
    with prefix_errors_with_path(model_file):
        steps = find_prediction_steps(model, scores_only=True)
    stems = _unique_stems(files)
    if out:
        names = [_PREDICTIONS_FILE]
        if over_time:
            names += [name for stem in stems for name in _timeline_names(stem)]
        inputs = recording_files(files) | {model_file: "the model file"}
        check_outputs([out / name for name in names], inputs)

    results = [_predict_file(model, steps, file, sfreq, over_time) for file in files]
    rows, timelines = zip(*results, strict=True)
    predictions = pd.DataFrame(rows).drop(columns="warnings")

    if out:
        contents: dict[str, str | bytes] = {_PREDICTIONS_FILE: to_csv(predictions)}
        if over_time:
            for stem, file, table in zip(stems, files, timelines, strict=True):
                contents |= _timeline_files(stem, file.name, table)
        replace_files(out, contents)
    if as_json:
        if over_time:
            for row, table in zip(rows, timelines, strict=True):
                row["timeline"] = to_records(table)
        click.echo(json.dumps({"predictions": rows, "model": model.about_}))
    else:
        click.echo(_format_table(predictions))
        if over_time:
            for file, table in zip(files, timelines, strict=True):
                click.echo(f"\n{file}\n{_format_table(table)}")
    if out:
        click.echo(f"\nResults: {out}", err=as_json)


def _predict_file(
    model: Estimator, steps: PredictionSteps, file: Path, sfreq: float | None, over_time: bool
) -> tuple[dict[str, Any], pd.DataFrame]:
    """One file's row of the predictions, and its timeline, which is empty unless asked for."""
    with warnings.catch_warnings(record=True) as caught:
        raw = steps.open(file, sfreq)
        n_bytes = 8 * len(raw.ch_names) * int(raw.n_times)
        with prefix_errors_with_path(file):
            table = timeline(model, raw) if over_time else pd.DataFrame()
            if over_time and n_bytes > _MAX_WHOLE_BYTES and not _has_threshold(model):
                prediction = _mean_prediction(table, steps)
            else:
                advice = "Crop it." if _has_threshold(model) else "--timeline reads it in pieces."
                check_fits_memory(n_bytes, "its signal", advice)
                prediction = _whole_prediction(model, steps, steps.match(raw, "it"))
    texts = (_RECORDING_PREFIX.sub("", str(warning.message)) for warning in caught)
    notes = list(dict.fromkeys(text.removeprefix(f"{file}: ") for text in texts))
    for note in notes:
        warnings.warn(f"{file}: {note}", stacklevel=1)
    return {"file": str(file), **prediction, "warnings": notes}, table


def _has_threshold(model: Estimator) -> bool:
    """Whether the model may decide by a threshold, so that its top score is not its prediction."""
    return any(isinstance(part, THRESHOLD_CLASSIFIERS) for part in nested_estimators(model))


def _whole_prediction(model: Estimator, steps: PredictionSteps, raw: Signals) -> dict[str, Any]:
    if steps.classes is None:
        return {"predicted": float(model.predict([raw])[0])}
    predicted, scores = predict_with_scores(model, lambda: [raw], steps.classes)
    names = [f"score_{name}" for name in steps.classes]
    return {"predicted": predicted.tolist()[0], **dict(zip(names, scores[0].tolist(), strict=True))}


def _mean_prediction(table: pd.DataFrame, steps: PredictionSteps) -> dict[str, Any]:
    warnings.warn("it is long, so its prediction is the mean over its windows.", stacklevel=1)
    scores = table.drop(columns=["onset", "duration"])
    means = np.average(scores, axis=0, weights=table["duration"])
    mean_scores = dict(zip(scores, means.tolist(), strict=True))
    if steps.classes is None:  # a regressor's one column is "predicted"
        return mean_scores
    return {"predicted": steps.classes.tolist()[means.argmax()], **mean_scores}


def _format_table(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=lambda value: f"{round(value, 3):.10g}")


def _unique_stems(files: tuple[Path, ...]) -> list[str]:
    """The files' names without suffix. All are numbered if two from different folders are equal."""
    stems = [file.stem for file in files]
    if len({stem.lower() for stem in stems}) == len(stems):
        return stems
    return [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]


def _timeline_names(stem: str) -> tuple[str, str, str]:
    return f"{stem}-timeline.csv", f"{stem}-timeline.png", f"{stem}-annot.fif"


def _timeline_files(stem: str, title: str, table: pd.DataFrame) -> dict[str, str | bytes]:
    from matplotlib.figure import Figure  # slow to import

    from .. import plot

    figure, image = Figure((8, 3), layout="constrained"), io.BytesIO()
    plot.timeline(table, ax=figure.subplots()).set_title(plot.escape_mathtext(title))
    figure.savefig(image, format="png", dpi=150)
    with tempfile.TemporaryDirectory() as folder, quietly():
        annotations = Path(folder, "timeline-annot.fif")  # MNE writes them only to a path
        timeline_annotations(table).save(annotations)
        contents: list[str | bytes] = [to_csv(table), image.getvalue(), annotations.read_bytes()]
    return dict(zip(_timeline_names(stem), contents, strict=True))
