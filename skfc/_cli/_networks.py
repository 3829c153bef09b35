"""`skfc networks`: the networks of each recording, as a NumPy, MATLAB or CSV file."""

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

from .._atomic import atomic_write, replace_files
from .._checks import check_number, prefix_errors_with_path
from .._inputs import labelled, labels_of
from .._memory import check_fits_memory
from .._report import to_csv
from .._types import Array, Bands, Signals
from ..connectivity import ConnectivityEstimator, to_long
from ..io import Study
from ..signals import Cleaner
from ._models import build_cleaner
from ._network_windows import NetworkPlan, clean_and_annotate, plan_networks
from ._outputs import check_outputs
from ._study import input_files, map_recordings, read_study_with_notes

_FORMAT = 1  # of the .npz and .mat files
# The names that those files give to the columns of the study's table.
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
    check_outputs([out], input_files(table, options))
    study = read_study_with_notes(table, options)
    with prefix_errors_with_path(table):
        estimator = ConnectivityEstimator(method, bands=bands, over=over, bandwidth=bandwidth)
        plan = plan_networks(estimator, study, cleaner, window, n_windows, jobs)
        networks = _compute_networks(plan, cleaner, study, jobs)
    row_info = study.table.filter([*_PLURALS, "tmin", "tmax"])
    if out.suffix.lower() == ".csv":
        replace_files(out.parent, {out.name: to_csv(to_long(networks, method, row_info))})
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
        _write_arrays(out, _file_contents(networks, plan.estimator.bands, row_info, settings))
    click.echo(f"Wrote {out}: {' x '.join(map(str, networks.shape))} networks of {method}.")


def _compute_networks(plan: NetworkPlan, cleaner: Cleaner | None, study: Study, jobs: int) -> Array:
    """Compute (n_recordings, n_bands, n_channels, n_channels), one recording at a time."""
    n_bands = len(plan.estimator.bands or [None])
    check_fits_memory(
        16 * len(study.files) * n_bands * len(study.channels) ** 2,
        f"The networks of {len(study.files):,} recordings",
        "Use fewer bands or channels, or --select.",
    )
    steps = [plan.windower, plan.estimator] if plan.windower else [plan.estimator]
    compute = partial(_recording_networks, make_pipeline(*steps), cleaner)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has fewer than .* segments")  # the plan said it once
        stack = np.concatenate(map_recordings(compute, study, jobs, "Networks"))
    labels = labels_of(stack)._replace(n_axes=3)
    return labelled(stack.reshape(len(stack), n_bands, *stack.shape[-2:]), labels)


def _recording_networks(pipeline: Pipeline, cleaner: Cleaner | None, recording: Signals) -> Array:
    return clone(pipeline).fit_transform([clean_and_annotate(cleaner, recording)])


def _file_contents(
    networks: Array, band_edges: Any, row_info: pd.DataFrame, settings: dict[str, Any]
) -> dict[str, Array]:
    """The variables of a .npz or .mat file. All are numbers or text, so nothing is pickled."""
    columns = {
        _PLURALS.get(str(name), str(name)): column.tolist() for name, column in row_info.items()
    }
    band_edges = band_edges or {"": (0, settings["sfreq"] / 2)}
    contents = {
        "format": _FORMAT,
        "networks": networks,
        "ch_names": labels_of(networks).ch_names,
        "bands": list(band_edges),
        "band_edges": list(band_edges.values()),
    }
    return {name: np.asarray(value) for name, value in (contents | columns | settings).items()}


def _write_arrays(out: Path, contents: dict[str, Any]) -> None:
    with atomic_write(out) as file:
        if out.suffix.lower() == ".npz":
            np.savez(file, allow_pickle=False, **contents)
        elif contents["networks"].nbytes >= 2**31:
            raise ValueError(f"{out}: MATLAB reads under 2 GB from such a file. Use .npz.")
        else:
            variables = {name: _text_as_cells(array) for name, array in contents.items()}
            savemat(file, variables, oned_as="column")


def _text_as_cells(array: Array) -> Array:
    """Make a list of text a MATLAB cell array: a character matrix would pad it with spaces."""
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else array
