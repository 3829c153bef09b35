"""A Raw that holds an export's EEG, and parses its other columns only if they are asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from ...._types import Array


@dataclass(frozen=True)
class Signals:
    held: dict[int, Array]  # by column
    parse: Callable[[list[int]], dict[int, Array]]

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # what it holds is never changed


class RawExport(mne.io.BaseRaw):
    holds_signal = True  # although it is not preloaded

    def __init__(self, path: Path, info: mne.Info, n_times: int, signals: Signals) -> None:
        extras = [{"signals": signals, "n_columns": info["nchan"]}]
        super().__init__(info, last_samps=[n_times - 1], filenames=[path], raw_extras=extras)

    def load_data(self, *args: Any, **kwargs: Any) -> Self:
        super().load_data(*args, **kwargs)
        for extras in self._raw_extras:
            extras.pop("signals", None)  # or they would be held twice
        return self

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Array | None
    ) -> None:
        extras = self._raw_extras[fi]
        signals, columns = extras["signals"], np.arange(extras["n_columns"])[idx].tolist()
        if others := [column for column in columns if column not in signals.held]:
            signals.held.update(signals.parse(others))
        rows = [signals.held[column][start:stop] for column in columns]
        if mult is None:
            np.stack(rows, out=data)
            data *= np.reshape(cals, (-1, 1))
        else:
            data[:] = mult @ np.array(rows)
