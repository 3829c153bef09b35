"""The record of what `Cleaner` did to a recording, as JSON in a Raw and as a row of a table."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import mne
import pandas as pd

from ..._types import Signals

_HEADING = "skfc.Cleaner, format 1: "


@dataclass
class CleaningRecord:
    """What was done to one recording.

    The fields are the columns of `Cleaner.report`, which describes them. Their names are also the
    keys of the JSON in users' files.
    """

    mains: float | None = None
    bad_channels: list[str] = field(default_factory=list)
    share_marked: float = 0.0
    share_damped: float = 0.0
    not_done: list[str] = field(default_factory=list)
    second_mains: float | None = None
    recording_reference: str = ""

    def write_to(self, raw: mne.io.BaseRaw) -> None:
        """Append the record to ``raw.info["description"]``, as one line."""
        lines = [raw.info["description"], _HEADING + json.dumps(asdict(self))]
        raw.info["description"] = "\n".join(filter(None, lines))


def read_cleaning_record(recording: Signals) -> CleaningRecord | None:
    """Read the latest record from a Raw that a `Cleaner` returned. Anything else gives None."""
    if not isinstance(recording, mne.io.BaseRaw):
        return None
    description = recording.info["description"] or ""
    _, heading, after_heading = description.rpartition(_HEADING)
    if not heading:
        return None
    line, _, _ = after_heading.partition("\n")
    return CleaningRecord(**json.loads(line))


def cleaning_table(records: Sequence[CleaningRecord]) -> pd.DataFrame:
    """Build the table that `Cleaner.report` returns, with one row per record."""
    table = pd.DataFrame(map(asdict, records)).astype({"mains": float, "second_mains": float})
    table.insert(2, "n_bad_channels", table["bad_channels"].map(len))
    return table.assign(not_done=table["not_done"].map(" ".join))
