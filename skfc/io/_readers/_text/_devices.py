"""Recognize the device or program that wrote a text export.

To add a device, write a function that takes the file's layout and a DataFrame of its first rows,
and returns a `Device` if it recognizes the file and None otherwise. Then list it in `DEVICES`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._channels import eeg_names, looks_like_electrode
from ..._encoding import detect_encoding
from ..._units import MICROVOLT, typical_amplitude
from ._layout import TextLayout, open_text
from ._timing import is_time_of_day, unix_time_unit


@dataclass(frozen=True)
class Device:
    """What is known about a device's exports. Whatever is None or empty will be guessed.

    Attributes
    ----------
    names : list of str or None
        Names for the columns, in place of the file's header.
    eeg, clocks, counters : list of int
        The indices of the columns of EEG, of timestamps, and of sample or packet counters.
    event_columns : list of int
        A row that has no EEG, but has one of these columns filled, is an event and not a sample.
    counter_period : int or None
        The count at which the counter wraps around.
    invalid_flag : tuple of (int, float) or None
        A column, and its value in the rows that the device interpolated or marks as invalid.
    stated_sfreq : float or None
        The sampling rate that this file states.
    nominal_sfreq : float or None
        The sampling rate that the device usually has.
    volts : float or None
        The number of volts in the unit of the EEG.
    n_times : int or None
        The number of time points that this file states.
    note : str or None
        A warning to give when the file is read.
    """

    names: list[str] | None = None
    eeg: list[int] | None = None
    clocks: list[int] = field(default_factory=list)
    counters: list[int] = field(default_factory=list)
    event_columns: list[int] = field(default_factory=list)
    counter_period: int | None = None
    invalid_flag: tuple[int, float] | None = None
    stated_sfreq: float | None = None
    nominal_sfreq: float | None = None
    volts: float | None = None
    n_times: int | None = None
    note: str | None = None


class _BrainFlowBoard(NamedTuple):
    eeg: range
    counter: int
    sfreq: int | None
    counter_period: int | None = None


# BrainFlow's boards, by the column of their timestamp.
_BRAINFLOW_BOARDS = {
    5: _BrainFlowBoard(range(1, 5), 0, None),  # Muse 2016, Enophone
    6: _BrainFlowBoard(range(1, 5), 0, None),  # Muse 2 and S, BrainBit, Explore
    13: _BrainFlowBoard(range(1, 5), 0, 200),  # Ganglion
    17: _BrainFlowBoard(range(8), 15, 250),  # Unicorn
    22: _BrainFlowBoard(range(1, 9), 0, 250, counter_period=256),  # Cyton
    23: _BrainFlowBoard(range(1, 5), 0, 1600),  # Ganglion over Wi-Fi
    30: _BrainFlowBoard(range(1, 17), 0, 125, counter_period=256),  # Cyton with Daisy
    33: _BrainFlowBoard(range(1, 33), 0, 512),  # FreeEEG32
}
_MUSE_SITES = ["tp9", "af7", "af8", "tp10"]
_OPENBCI_SFREQS = {4: 200, 8: 250, 16: 125}  # by the number of channels


def _columns_matching(layout: TextLayout, pattern: str) -> list[int]:
    names = layout.names or []
    return [index for index, name in enumerate(names) if re.fullmatch(pattern, name, re.I)]


def _find_setting(text: str, pattern: str) -> str | None:
    """Return the number that follows a pattern in a header's text, as it is written."""
    match = re.search(rf"(?im){pattern}[ \t:=]*([-+]?\d[\d.]*(?:e[-+]?\d+)?)", text)
    return match[1] if match else None


def _unix_unit_of(column: pd.Series) -> float | None:
    return unix_time_unit(column.to_numpy(float)) if column.dtype.kind in "fiu" else None


def _holds_only_integers(table: pd.DataFrame) -> bool:
    is_numeric = all(dtype.kind in "fiu" for dtype in table.dtypes)
    return is_numeric and not (table.dropna() % 1).to_numpy().any()


def _describe_besa(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize BESA's multiplexed (.mul, and Nihon Kohden's .m00) and vectorized (.avr) text."""
    preamble = layout.preamble
    n_times = _find_setting(preamble, r"^(?:TimePoints|Npts)=")
    interval = _find_setting(preamble, r"(?:SamplingInterval\[ms\]|\bDI)=")
    if not (n_times and interval and float(interval) > 0):
        return None
    is_vectorized = "Npts" in preamble
    if layout.in_rows != is_vectorized:
        raise ValueError("it has fewer time points than channels.")

    # Some labels are flagged with a star, and a label may hold a space, as in "REF 1".
    label_line = preamble.partition("\n")[2].replace("*", "")
    labels = label_line.split()
    if len(labels) != layout.width:
        labels = re.findall(r"\S+(?: \d+(?!\S))?", label_line)
    if labels and len(labels) != layout.width:
        raise ValueError(f"it names {len(labels)} channels, but holds {layout.width}.")
    names = labels or [f"ch{index + 1}" for index in range(layout.width)]
    return Device(
        names=names,
        eeg=[names.index(name) for name in eeg_names(names)],
        stated_sfreq=_sfreq_from_interval(interval),
        volts=MICROVOLT / (float(_find_setting(preamble, r"(?:Bins/uV|\bSB)=") or 1) or 1),
        n_times=int(float(n_times)),
    )


def _sfreq_from_interval(milliseconds: str) -> float:
    """Convert a rounded sampling interval to a sampling rate, such as "3.906" to 256 Hz."""
    interval = float(milliseconds)
    sfreq = 1000 / interval
    n_decimals = len(milliseconds.partition(".")[2])
    power_of_two = 2 ** round(np.log2(sfreq))
    for candidate in (sfreq, power_of_two, max(1, round(sfreq))):
        if n_decimals and candidate % 1 == 0 and round(1000 / candidate, n_decimals) == interval:
            return float(candidate)
    return sfreq


def _describe_brainflow(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize BrainFlow's tables, which have no header or only the numbers that pandas gives.

    The timestamp is in the last column, or before a last column of markers.
    """
    names = layout.names or []
    offset = 1 if names[:1] == [""] else 0  # pandas' index shifts all columns
    if names and names[offset:] != [str(index) for index in range(layout.width - offset)]:
        return None
    for clock in (layout.width - 2, layout.width - 1):
        board = _BRAINFLOW_BOARDS.get(clock - offset)
        if board is None or _unix_unit_of(head[clock]) != 1:
            continue
        counter = board.counter + offset
        # A plain table may also have a few columns and then a timestamp.
        may_be_plain_table = clock - offset < 22 and clock == layout.width - 1
        if may_be_plain_table or not _holds_only_integers(head[[counter]]):
            continue
        eeg = [index + offset for index in board.eeg]
        note = f"it is taken for BrainFlow's, with EEG in columns {eeg[0] + 1}-{eeg[-1] + 1}"
        return Device(
            eeg=eeg,
            clocks=[clock],
            counters=[counter],
            counter_period=board.counter_period,
            nominal_sfreq=board.sfreq,
            volts=MICROVOLT,
            note=None if board.sfreq else note,
        )
    return None


def _describe_emotiv(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize the exports of EmotivPRO, and those of the older TestBench."""
    names = layout.names or []
    interpolated = _columns_matching(layout, r"(eeg\.)?interpolated")
    electrodes = [index for index, name in enumerate(names) if looks_like_electrode(name)]
    eeg = [index for index in _columns_matching(layout, r"eeg\..*") if index in electrodes]
    if not eeg and interpolated and _columns_matching(layout, "counter"):  # TestBench
        eeg = electrodes
    if not eeg:
        return None
    invalid_flag = (interpolated[0], 1.0) if interpolated else None
    return Device(eeg=eeg, invalid_flag=invalid_flag, volts=MICROVOLT)


def _describe_mind_monitor(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize the exports of Mind Monitor, an app for Muse headbands."""
    eeg = _columns_matching(layout, f"raw_({'|'.join(_MUSE_SITES)})")
    if not eeg:
        return None
    # Every row without EEG is an event, even if the column that names the event was removed.
    all_columns = list(range(layout.width))
    return Device(eeg=eeg, event_columns=all_columns, nominal_sfreq=256, volts=MICROVOLT)


def _describe_muse_lsl(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize the recordings of muse-lsl. BlueMuse's streams give the same columns."""
    sites = [name.lower() for name in layout.names or () if looks_like_electrode(name)]
    is_muse = sites == _MUSE_SITES and _columns_matching(layout, r"time_?stamps?")
    return Device(nominal_sfreq=256) if is_muse else None


def _describe_natus(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize Natus: a time, an event byte, the headbox's inputs, and the trigger's state."""
    stated_n_channels = _find_setting(layout.preamble, r"^%\s*Channels")
    if "Headbox SN" not in layout.preamble or not stated_n_channels:
        return None
    n_channels = int(float(stated_n_channels))
    has_trigger = head[layout.width - 1].astype(str).str.strip().isin(["ON", "OFF"]).any()
    eeg_stop = layout.width - 1 if has_trigger else layout.width
    eeg_start = eeg_stop - n_channels
    if eeg_start <= 0:
        raise ValueError(
            f"its header states {n_channels} channels, but it has {layout.width} columns."
        )
    names = []
    for index in range(eeg_start):
        role = "timestamp" if is_time_of_day(head[index]) else "event"
        names.append(f"{role} {index + 1}")
    names += [f"C{number:03}" for number in range(1, n_channels + 1)]
    if has_trigger:
        names.append("trigger")
    note = "Natus numbers its inputs, so all are taken for EEG. Choose among them with channels=..."
    return Device(names=names, eeg=list(range(eeg_start, eeg_stop)), note=note)


def _describe_neuroelectrics(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize Neuroelectrics' .easy files, whose names and settings may be in an .info file.

    The columns are EEG in nV, perhaps three axes of acceleration, a marker, and Unix time in ms.
    """
    width = layout.width
    is_easy = layout.path.suffix.lower() == ".easy"
    if layout.names or _unix_unit_of(head[width - 1]) != 1e-3:
        return None
    if not is_easy and not _holds_only_integers(head):
        return None
    info, info_file = "", layout.path.with_suffix(".info")
    if info_file.is_file():
        with open_text(info_file, detect_encoding(info_file)) as file:
            info = file.read()

    likely_n_channels = next((n for n in (8, 20, 32) if width - n in (2, 3, 5, 6)), 0)
    n_channels = int(float(_find_setting(info, "number of eeg channels") or likely_n_channels))
    if n_channels > width - 2:
        raise ValueError(
            f"{info_file.name} states {n_channels} channels, but it has {width} columns."
        )
    if not n_channels:
        return None
    # Under another suffix, the values must be as large as nanovolts are.
    if not is_easy and typical_amplitude(head.to_numpy(float).T[:n_channels]) <= 1000:
        return None

    sites = dict(re.findall(r"(?m)^\s*Channel (\d+): *(\S+)", info))
    names = [sites.get(str(number), f"ch{number}") for number in range(1, n_channels + 1)]
    names += [f"aux {index + 1}" for index in range(width - n_channels - 2)]
    sfreq = _find_setting(info, "eeg sampling rate")
    return Device(
        names=[*names, "marker", "timestamp"],
        eeg=list(range(n_channels)),
        stated_sfreq=float(sfreq) if sfreq else None,
        nominal_sfreq=500,
        volts=1e-9,
    )


def _describe_openbci(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize the files of the OpenBCI GUI, which have a header row from version 5 onwards."""
    mentions_openbci = "OpenBCI" in layout.preamble
    eeg = _columns_matching(layout, r"(exg|eeg) channel \d+")
    if eeg and (mentions_openbci or _columns_matching(layout, "sample ?index")):
        return Device(
            eeg=eeg,
            counter_period=256 if len(eeg) > 4 else None,
            nominal_sfreq=_OPENBCI_SFREQS.get(len(eeg)),
            volts=MICROVOLT,
        )
    if not mentions_openbci or layout.names:
        return None

    # Without a header row: a counter, the EEG, and then auxiliary inputs and timestamps.
    width = layout.width
    likely_n_channels = next((n for n in (16, 8, 4) if n + 4 <= width), width - 1)
    stated_n_channels = _find_setting(layout.preamble, "number of channels")
    n_channels = min(int(float(stated_n_channels or likely_n_channels)), width - 1)
    eeg = list(range(1, n_channels + 1))
    names = ["sample index", *(f"ch{index}" for index in eeg)]
    for index in range(n_channels + 1, width):
        role = "timestamp" if is_time_of_day(head[index]) or _unix_unit_of(head[index]) else "aux"
        names.append(f"{role} {index - n_channels}")
    counter_period = 256 if n_channels > 4 else None
    return Device(names=names, eeg=eeg, counter_period=counter_period, volts=MICROVOLT)


def _describe_openvibe(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize the files of OpenViBE's current and older CSV writers."""
    starts_with_time = _columns_matching(layout, r"time:\d+hz") == [0]
    if starts_with_time and _columns_matching(layout, "epoch") == [1]:
        first_event_column = min(_columns_matching(layout, "event id"), default=layout.width)
        names = (layout.names or [])[:first_event_column]
        return Device(eeg=[names.index(name) for name in eeg_names(names[2:])], clocks=[0])
    # The older writer has a column for the sampling rate, which it fills in the first row only.
    for index in _columns_matching(layout, "sampling rate"):
        if head[index].dtype.kind in "fiu" and head[index].nunique() == 1:
            return Device(stated_sfreq=float(head[index].max()))
    return None


def _describe_unicorn(layout: TextLayout, head: pd.DataFrame) -> Device | None:
    """Recognize the exports of the Unicorn headset, and those made with UnicornPy."""
    validation = _columns_matching(layout, "validation ?indicator")
    if validation:
        return Device(
            eeg=_columns_matching(layout, r"eeg ?\d") or None,
            invalid_flag=(validation[0], 0.0),
            nominal_sfreq=250,
            volts=MICROVOLT,
        )
    return Device(nominal_sfreq=250, volts=MICROVOLT) if "UnicornPy" in layout.preamble else None


# They are tried in this order.
DEVICES: list[Callable[[TextLayout, pd.DataFrame], Device | None]] = [
    _describe_besa,
    _describe_natus,
    _describe_mind_monitor,
    _describe_muse_lsl,
    _describe_openbci,
    _describe_brainflow,
    _describe_emotiv,
    _describe_unicorn,
    _describe_openvibe,
    _describe_neuroelectrics,
]


def identify_device(layout: TextLayout, head: pd.DataFrame) -> Device:
    """Describe the device that wrote a file. An unknown one gets an empty description."""
    for describe in DEVICES:
        if device := describe(layout, head):
            return device
    return Device()
