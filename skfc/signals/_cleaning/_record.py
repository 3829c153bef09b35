"""The record of what was done to a recording."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import mne
import pandas as pd

from ..._types import Signals

_HEADING = "skfc.Cleaner, format 1: "


@dataclass
class Cleaning:
    """What was done to one recording. Shares are of the time that was good before."""

    mains: float | None = None
    bad_channels: list[str] = field(default_factory=list)
    share_marked: float = 0.0
    share_damped: float = 0.0
    not_done: list[str] = field(default_factory=list)
    second_mains: float | None = None
    recording_reference: str = ""

    def write_to(self, raw: mne.io.BaseRaw) -> None:
        lines = [raw.info["description"], _HEADING + json.dumps(asdict(self))]
        raw.info["description"] = "\n".join(filter(None, lines))


def cleaning_of(recording: Signals) -> Cleaning | None:
    """The record on a Raw that a `Cleaner` has just returned."""
    text = recording.info["description"] if isinstance(recording, mne.io.BaseRaw) else None
    _, heading, record = (text or "").rpartition(_HEADING)
    return Cleaning(**json.loads(record.partition("\n")[0])) if heading else None


def cleaning_table(records: Sequence[Cleaning]) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, records)).astype({"mains": float, "second_mains": float})
    table.insert(2, "n_bad_channels", table["bad_channels"].map(len))
    return table.assign(not_done=table["not_done"].map(" ".join))
