"""`skfc networks`."""

import os
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy.io import savemat
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from .._checks import check_fits_memory, check_number, naming_file
from .._inputs import labelled, labels_of
from .._report import replace_files, to_csv
from .._types import Array, Bands, Signals
from ..connectivity import ConnectivityEstimator, to_long
from ..io import Study
from ..signals import Cleaner
from ._models import build_cleaner
from ._network_windows import Plan, plan_networks, prepared
from ._outputs import check_outputs
from ._study import each_recording, files_of, read

_FORMAT = 1
_PLURALS = {"file": "files", "label": "labels", "subject": "subjects"}


def run_networks(
    table: Path,
    out: Path,
    method: str,
    bands: Bands,
    over: str,
    window: float | None,
    n_windows: int | str | None,
    bandwidth: float | None,
    jobs: int,
    **options: Any,
) -> None:
    if out.suffix.lower() not in (".npz", ".mat", ".csv"):
        raise ValueError(f"{out}: end the name in .npz, .mat or .csv.")
    for option, value in {"--window": window, "--bandwidth": bandwidth}.items():
        if value is not None:
            check_number(option, value)
    cleaner = build_cleaner(options)
    check_outputs([out], files_of(table, options))
    study = read(table, options)
    with naming_file(table):
        estimator = ConnectivityEstimator(method, bands=bands, over=over, bandwidth=bandwidth)
        plan = plan_networks(estimator, study, cleaner, window, n_windows, jobs)
        networks = _networks(plan, cleaner, study, jobs)
    about = study.table.filter([*_PLURALS, "tmin", "tmax"])
    if out.suffix.lower() == ".csv":
        replace_files(out.parent, {out.name: to_csv(to_long(networks, method, about))})
    else:
        settings = {
            "method": method,
            "over": over,
            "sfreq": study.sfreq,
            "clean": options["clean"],
            "reference": ",".join(options["reference"] or ()),
            "recording_reference": options["recording_reference"] or "",
            "window": plan.windower.length if plan.windower else np.nan,
            "n_windows": plan.n_windows,
            "bandwidth": plan.estimator.bandwidth or np.nan,
        }
        _write(out, _contents(networks, plan.estimator.bands, about, settings))
    click.echo(f"Wrote {out}: {' x '.join(map(str, networks.shape))} networks of {method}.")


def _networks(plan: Plan, cleaner: Cleaner | None, study: Study, jobs: int) -> Array:
    """(n_recordings, n_bands, n_channels, n_channels), reading a recording at a time."""
    n_bands = len(plan.estimator.bands or [None])
    check_fits_memory(
        16 * len(study.files) * n_bands * len(study.channels) ** 2,
        f"The networks of {len(study.files):,} recordings",
        "Use fewer bands or channels, or --select.",
    )
    pipeline = make_pipeline(*filter(None, [plan.windower]), plan.estimator)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has fewer than .* segments")  # the plan said it once
        stack = np.concatenate(
            each_recording(partial(_network_of, pipeline, cleaner), study, jobs, "Networks")
        )
    labels = labels_of(stack)._replace(n_axes=3)
    return labelled(stack.reshape(len(stack), n_bands, *stack.shape[-2:]), labels)


def _network_of(pipeline: Pipeline, cleaner: Cleaner | None, recording: Signals) -> Array:
    return clone(pipeline).fit_transform([prepared(cleaner, recording)])


def _contents(
    networks: Array, edges: Any, about: pd.DataFrame, settings: dict[str, Any]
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
