"""`skfc predict`."""

import io
import json
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from .._checks import check_fits_memory, naming_file
from .._persistence import load_model
from .._report import records, replace_files, to_csv
from .._types import Estimator, Signals
from .._warnings import quietly
from ..io import recording_files
from ..models import Intake, answers, intake_of, timeline, timeline_annotations
from ._outputs import check_outputs

_PREFIX = re.compile(r"^(The recording|Sample 0|Recording 0( \(.*?\))?): ")
_MOST_WHOLE_BYTES = 1e8  # of a signal that --timeline also takes in one piece
_PREDICTIONS = "predictions.csv"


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
    with naming_file(model_file):
        intake = intake_of(model)
    if out:
        names = [name for stem in _stems(files) for name in _timeline_names(stem) if over_time]
        inputs = recording_files(files) | {model_file: "the model file"}
        check_outputs([out / name for name in (_PREDICTIONS, *names)], inputs)
    rows, tables = zip(
        *(_predict_file(model, intake, file, sfreq, over_time) for file in files), strict=True
    )
    table = pd.DataFrame(rows).drop(columns="warnings")
    if out:
        written: dict[str, str | bytes] = {_PREDICTIONS: to_csv(table)}
        for stem, file, own in zip(_stems(files), files, tables, strict=True):
            written |= _timeline_files(stem, file.name, own) if over_time else {}
        replace_files(out, written)
    if as_json:
        for row, own in zip(rows, tables, strict=True):
            row |= {"timeline": records(own)} if over_time else {}
        click.echo(json.dumps({"predictions": rows, "model": model.about_}))
    else:
        click.echo(_text(table))
        for file, own in zip(files, tables, strict=True) if over_time else ():
            click.echo(f"\n{file}\n{_text(own)}")
    if out:
        click.echo(f"\nResults: {out}", err=as_json)


def _predict_file(
    model: Estimator, intake: Intake, file: Path, sfreq: float | None, over_time: bool
) -> tuple[dict[str, Any], pd.DataFrame]:
    with warnings.catch_warnings(record=True) as caught:
        raw = intake.open(file, sfreq)
        n_bytes = 8 * len(raw.ch_names) * int(raw.n_times)
        with naming_file(file):
            table = timeline(model, raw) if over_time else pd.DataFrame()
            if over_time and n_bytes > _MOST_WHOLE_BYTES:
                answer = _mean_answer(table, intake)
            else:
                check_fits_memory(n_bytes, "its signal", "--timeline reads it in pieces.")
                answer = _answer(model, intake, intake.match(raw, "it"))
    # Each names the one recording in its own way.
    texts = (_PREFIX.sub("", str(own.message)) for own in caught)
    notes = list(dict.fromkeys(text.removeprefix(f"{file}: ") for text in texts))
    for note in notes:
        warnings.warn(f"{file}: {note}", stacklevel=1)
    return {"file": str(file), **answer, "warnings": notes}, table


def _answer(model: Estimator, intake: Intake, raw: Signals) -> dict[str, Any]:
    if intake.classes is None:
        return {"predicted": float(model.predict([raw])[0])}
    predicted, scores = answers(model, lambda: [raw], intake.classes)
    names = [f"score_{name}" for name in intake.classes]
    return {"predicted": predicted.tolist()[0], **dict(zip(names, scores[0].tolist(), strict=True))}


def _mean_answer(table: pd.DataFrame, intake: Intake) -> dict[str, Any]:
    warnings.warn("it is long, so its one answer is the mean of its windows'.", stacklevel=1)
    scores = table.drop(columns=["onset", "duration"])
    means = np.average(scores, axis=0, weights=table["duration"])
    top = {} if intake.classes is None else {"predicted": intake.classes.tolist()[means.argmax()]}
    return top | dict(zip(scores, means.tolist(), strict=True))


def _text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=lambda value: f"{round(value, 3):.10g}")


def _stems(files: tuple[Path, ...]) -> list[str]:
    """Files of one name, from several folders, are numbered."""
    counts = Counter(file.stem.lower() for file in files)
    is_clear = max(counts.values()) == 1
    return [file.stem if is_clear else f"{at}-{file.stem}" for at, file in enumerate(files, 1)]


def _timeline_names(stem: str) -> tuple[str, str, str]:
    return f"{stem}-timeline.csv", f"{stem}-timeline.png", f"{stem}-annot.fif"


def _timeline_files(stem: str, title: str, table: pd.DataFrame) -> dict[str, str | bytes]:
    from matplotlib.figure import Figure  # slow to import

    from .. import plot

    figure, image = Figure((8, 3), layout="constrained"), io.BytesIO()
    plot.timeline(table, ax=figure.subplots()).set_title(plot.plain(title))
    figure.savefig(image, format="png", dpi=150)
    with tempfile.TemporaryDirectory() as folder, quietly():
        timeline_annotations(table).save(notes := Path(folder, "timeline-annot.fif"))
        contents: list[str | bytes] = [to_csv(table), image.getvalue(), notes.read_bytes()]
    return dict(zip(_timeline_names(stem), contents, strict=True))
