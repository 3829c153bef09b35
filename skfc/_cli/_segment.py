"""`skfc segment`: the times at which one recording's network changes."""

import json
import warnings
from pathlib import Path
from typing import Any

import click

from .._checks import prefix_errors_with_path
from ..connectivity import link_name
from ..io import open_recording
from ..segmentation import Segmenter


def run_segment(
    file: Path, sfreq: float | None, channels: list[str] | None, as_json: bool, **options: Any
) -> None:
    raw, left_out = open_recording(file, sfreq, channels)
    with prefix_errors_with_path(file):
        segmenter = Segmenter(**options).fit(raw)
    if left_out:
        click.echo(f"Note: Channels left out: {', '.join(left_out)}.", err=True)
    seconds = raw.n_times / raw.info["sfreq"]
    if seconds < 2 * segmenter.min_duration and not len(segmenter.boundaries_):
        warnings.warn(f"{file} is too short to split: {seconds:.3g} s.", stacklevel=1)
    summary = {
        "boundaries": segmenter.boundaries_.tolist(),
        "segments": segmenter.segments_.tolist(),
        "channels": segmenter.ch_names_,
        "channels_left_out": left_out + raw.info["bads"],
        "sfreq": segmenter.sfreq_,
    }
    if segmenter.method == "scan":
        summary["p_values"] = segmenter.p_values_.tolist()
    if as_json:
        click.echo(json.dumps(summary))
        return
    click.echo(f"{len(segmenter.ch_names_)} channels at {segmenter.sfreq_:g} Hz, {seconds:.1f} s")
    click.echo(f"Boundaries: {len(segmenter.boundaries_) or 'none'}")
    for index, time in enumerate(segmenter.boundaries_):
        click.echo(f"{time:9.2f} s{_format_evidence(segmenter, index)}")


def _format_evidence(segmenter: Segmenter, index: int) -> str:
    """A boundary's p-value and the three links that change most. Only the scan has these."""
    if segmenter.method != "scan":
        return ""
    links = segmenter.changed_links_
    top_links = links[links.boundary == segmenter.boundaries_[index]].head(3).itertuples()
    changes = (
        f"{link_name((link.channel_1, link.channel_2))} {link.change:+.2f}" for link in top_links
    )
    return f"  p = {segmenter.p_values_[index]:.3f}  {', '.join(changes)}"
