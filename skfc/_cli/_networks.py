"""`skfc networks`."""

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy.io import savemat
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from .._checks import RECORDING_PREFIX, check_fits_memory, check_number, naming_file
from .._inputs import as_batch, labelled, labels_of
from .._parallel import parallel_map
from .._report import replace_files, to_csv
from .._types import Array, Bands, Signals
from ..connectivity import ConnectivityEstimator, to_long
from ..io import Study
from ..segmentation import Windower
from ..signals import Cleaner, resolve_bands
from ._outputs import check_outputs
from ._study import files_of, read

_FORMAT = 1
_PLURALS = {"file": "files", "label": "labels", "subject": "subjects"}


def run_networks(
    table: Path,
    out: Path,
    method: str,
    bands: Bands,
    over: str,
    window: float | None,
    clean: bool,
    jobs: int,
    **reading: Any,
) -> None:
    if out.suffix.lower() not in (".npz", ".mat", ".csv"):
        raise ValueError(f"{out}: end the name in .npz, .mat or .csv.")
    if window is not None:
        check_number("--window", window)
    estimator = ConnectivityEstimator(method, over=over)
    steps: list[Any] = [Cleaner()] if clean else []
    if over == "segments":
        window = estimator.segment_length = window or estimator.segment_length
    elif window:
        steps.append(Windower(window))
    check_outputs([out], files_of(table, reading))
    study = read(table, reading)
    with naming_file(table):
        edges = _edges(bands, study, window)
        pipeline = make_pipeline(*steps, estimator.set_params(bands=edges))
        networks = _networks(pipeline, study, len(edges or [None]), jobs)
    about = study.table.filter([*_PLURALS, "tmin", "tmax"])
    if out.suffix.lower() == ".csv":
        replace_files(out.parent, {out.name: to_csv(to_long(networks, method, about))})
    else:
        settings = {"method": method, "over": over, "sfreq": study.sfreq, "clean": clean}
        _write(out, _contents(networks, edges, about, settings | {"window": window or np.nan}))
    click.echo(f"Wrote {out}: {' x '.join(map(str, networks.shape))} networks of {method}.")


def _edges(bands: Bands, study: Study, window: float | None) -> dict[str, Any] | None:
    """The same bands for every recording: "auto" goes by the shortest."""
    if bands is None:
        return None
    n_times = min(as_batch(study.recordings, with_bads=True).longest_spans())
    n_times = max(2, round(window * study.sfreq)) if window else n_times
    return resolve_bands(bands, as_batch(np.broadcast_to(0.0, (1, 1, n_times)), study.sfreq))[0]


def _networks(pipeline: Pipeline, study: Study, n_bands: int, jobs: int) -> Array:
    """(n_recordings, n_bands, n_channels, n_channels), reading a recording at a time."""
    check_fits_memory(
        16 * len(study.files) * n_bands * len(study.channels) ** 2,
        f"The networks of {len(study.files):,} recordings",
        "Use fewer bands or channels, or --select.",
    )
    rows = list(zip(study.files, study.recordings, strict=True))
    stack = np.concatenate(
        list(parallel_map(partial(_of_recording, pipeline), rows, jobs, progress="Networks"))
    )
    labels = labels_of(stack)._replace(n_axes=3)
    return labelled(stack.reshape(len(stack), n_bands, *stack.shape[-2:]), labels)


def _of_recording(pipeline: Pipeline, row: tuple[str, Signals]) -> Array:
    file, recording = row
    token = RECORDING_PREFIX.set(f"{file}: ")
    try:
        with naming_file(Path(file)):
            return clone(pipeline).fit_transform([recording])
    finally:
        RECORDING_PREFIX.reset(token)


def _contents(
    networks: Array, edges: dict[str, Any] | None, about: pd.DataFrame, settings: dict[str, Any]
) -> dict[str, Array]:
    """Arrays of numbers or text alone, so that nothing is pickled."""
    columns = {_PLURALS.get(str(name), str(name)): own.tolist() for name, own in about.items()}
    edges = edges or {"": (0, settings["sfreq"] / 2)}
    contents = {
        "format": _FORMAT,
        "networks": networks,
        "ch_names": labels_of(networks).ch_names,
        "bands": list(edges),
        "band_edges": list(edges.values()),
    }
    return {name: np.asarray(own) for name, own in (contents | columns | settings).items()}


def _write(out: Path, contents: dict[str, Any]) -> None:
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".skfc-") as folder:
        staged = Path(folder, out.name)
        with staged.open("wb") as file:
            if out.suffix.lower() == ".npz":
                np.savez(file, allow_pickle=False, **contents)
            elif contents["networks"].nbytes >= 2**31:
                raise ValueError(f"{out}: MATLAB reads under 2 GB from such a file. Use .npz.")
            else:
                savemat(
                    file, {name: _cells(own) for name, own in contents.items()}, oned_as="column"
                )
        os.replace(staged, out)


def _cells(array: Array) -> Array:
    """Lists of text as cell arrays: a character matrix would pad them with spaces."""
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else array
