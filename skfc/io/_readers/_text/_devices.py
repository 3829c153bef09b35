"""A description of each known device's export. A new device is one more function in DEVICES."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._channels import eeg_names, looks_like_electrode
from ..._encoding import detect_encoding
from ..._units import typical_size
from ._columns import Description
from ._layout import Layout, open_text
from ._timing import epoch_scale, is_clock_text

_MUSE = ["tp9", "af7", "af8", "tp10"]
# BrainFlow's boards by the column of their timestamp: the EEG, the counter, the rate.
_BOARDS = {
    5: (range(1, 5), 0, None),  # Muse 2016, Enophone
    6: (range(1, 5), 0, None),  # Muse 2 and S, BrainBit, Explore
    13: (range(1, 5), 0, 200),  # Ganglion
    17: (range(8), 15, 250),  # Unicorn
    22: (range(1, 9), 0, 250),  # Cyton
    23: (range(1, 5), 0, 1600),  # Ganglion over Wi-Fi
    30: (range(1, 17), 0, 125),  # Cyton with Daisy
    33: (range(1, 33), 0, 512),  # FreeEEG32
}


def _named(layout: Layout, pattern: str) -> list[int]:
    return [k for k, name in enumerate(layout.names or ()) if re.fullmatch(pattern, name, re.I)]


def _setting(text: str, pattern: str) -> str | None:
    match = re.search(rf"(?im){pattern}[ \t:=]*([-+]?\d[\d.]*(?:e[-+]?\d+)?)", text)
    return match[1] if match else None


def _epoch_unit(column: pd.Series) -> float | None:
    return epoch_scale(column.to_numpy(float)) if column.dtype.kind in "fiu" else None


def _is_whole(table: pd.DataFrame) -> bool:
    is_numeric = all(dtype.kind in "fiu" for dtype in table.dtypes)
    return is_numeric and not (table.dropna() % 1).to_numpy().any()


def _mind_monitor(layout: Layout, head: pd.DataFrame) -> Description | None:
    eeg = _named(layout, f"raw_({'|'.join(_MUSE)})")
    # A row without EEG is an event, even if the column that names it was removed.
    remarks = list(range(layout.width))
    return Description(eeg=eeg, remarks=remarks, nominal_rate=256, volts=1e-6) if eeg else None


def _muse_lsl(layout: Layout, head: pd.DataFrame) -> Description | None:
    """BlueMuse's streams are recorded to the same columns."""
    sites = [name.lower() for name in layout.names or () if looks_like_electrode(name)]
    is_muse = sites == _MUSE and _named(layout, r"time_?stamps?")
    return Description(nominal_rate=256) if is_muse else None


def _openbci(layout: Layout, head: pd.DataFrame) -> Description | None:
    if eeg := _named(layout, r"(exg|eeg) channel \d+"):
        if not ("OpenBCI" in layout.preamble or _named(layout, "sample ?index")):
            return None
        rate = {4: 200, 8: 250, 16: 125}.get(len(eeg))
        period = 256 if len(eeg) > 4 else None
        return Description(eeg=eeg, period=period, nominal_rate=rate, volts=1e-6)
    if "OpenBCI" not in layout.preamble or layout.names:
        return None
    width = layout.width  # before version 5 there is no header row
    fitting = next((n for n in (16, 8, 4) if n + 4 <= width), width - 1)
    count = min(int(float(_setting(layout.preamble, "number of channels") or fitting)), width - 1)
    extras = [
        f"{'timestamp' if is_clock_text(head[k]) or _epoch_unit(head[k]) else 'aux'} {k - count}"
        for k in range(count + 1, width)
    ]
    names = ["sample index", *(f"ch{k + 1}" for k in range(count)), *extras]
    period = 256 if count > 4 else None
    return Description(names, list(range(1, count + 1)), period=period, volts=1e-6)


def _brainflow(layout: Layout, head: pd.DataFrame) -> Description | None:
    """No names, or the numbers that pandas gives; the timestamp, then perhaps a marker, is last."""
    names = layout.names or []
    skip = int(names[:1] == [""])  # pandas' index
    if names and names[skip:] != [str(k) for k in range(layout.width - skip)]:
        return None
    for clock in (layout.width - 2, layout.width - 1):
        if clock - skip not in _BOARDS or _epoch_unit(head[clock]) != 1:
            continue
        eeg, counter, rate = _BOARDS[clock - skip]
        is_small = clock - skip < 22  # a plain table may have this shape too
        if not _is_whole(head[[counter + skip]]) or (is_small and clock == layout.width - 1):
            continue
        first, last = eeg[0] + skip + 1, eeg[-1] + skip + 1
        return Description(
            eeg=[index + skip for index in eeg],
            clocks=[clock],
            counters=[counter + skip],
            period=256 if clock - skip in (22, 30) else None,
            nominal_rate=rate,
            volts=1e-6,
            note=None
            if rate
            else f"it is taken for BrainFlow's, with EEG in columns {first}-{last}",
        )
    return None


def _emotiv(layout: Layout, head: pd.DataFrame) -> Description | None:
    names, filled = layout.names or [], _named(layout, r"(eeg\.)?interpolated")
    eeg = [k for k in _named(layout, r"eeg\..*") if looks_like_electrode(names[k])]
    if not eeg and filled and _named(layout, "counter"):  # TestBench
        eeg = [k for k, name in enumerate(names) if looks_like_electrode(name)]
    filler = (filled[0], 1.0) if filled else None
    return Description(eeg=eeg, filler=filler, volts=1e-6) if eeg else None


def _unicorn(layout: Layout, head: pd.DataFrame) -> Description | None:
    if valid := _named(layout, "validation ?indicator"):
        eeg = _named(layout, r"eeg ?\d") or None
        return Description(eeg=eeg, filler=(valid[0], 0.0), nominal_rate=250, volts=1e-6)
    return Description(nominal_rate=250, volts=1e-6) if "UnicornPy" in layout.preamble else None


def _openvibe(layout: Layout, head: pd.DataFrame) -> Description | None:
    if _named(layout, r"time:\d+hz") == [0] and _named(layout, "epoch") == [1]:
        names = (layout.names or [])[: min(_named(layout, "event id"), default=layout.width)]
        eeg = [names.index(name) for name in eeg_names(names[2:])]
        return Description(eeg=eeg, clocks=[0])
    for column in _named(layout, "sampling rate"):  # the older writer, in its first row only
        if head[column].dtype.kind in "fiu" and head[column].nunique() == 1:
            return Description(stated_rate=float(head[column].max()))
    return None


def _neuroelectrics(layout: Layout, head: pd.DataFrame) -> Description | None:
    """EEG in nV, perhaps three axes of acceleration, a marker, and milliseconds since 1970."""
    width, is_easy = layout.width, layout.path.suffix.lower() == ".easy"
    if layout.names or _epoch_unit(head[width - 1]) != 1e-3 or not (is_easy or _is_whole(head)):
        return None
    info, beside = "", layout.path.with_suffix(".info")
    if beside.is_file():
        with open_text(beside, detect_encoding(beside)) as file:
            info = file.read()
    fitting = next((n for n in (8, 20, 32) if width - n in (2, 3, 5, 6)), 0)
    count = int(float(_setting(info, "number of eeg channels") or fitting))
    if count > width - 2:
        raise ValueError(f"{beside.name} states {count} channels, but it has {width} columns.")
    if not count or not (is_easy or typical_size(head.to_numpy(float).T[:count]) > 1000):
        return None
    sites = dict(re.findall(r"(?m)^\s*Channel (\d+): *(\S+)", info))
    names = [sites.get(str(k), f"ch{k}") for k in range(1, count + 1)]
    names += [f"aux {k + 1}" for k in range(width - count - 2)] + ["marker", "timestamp"]
    rate = _setting(info, "eeg sampling rate")
    stated = float(rate) if rate else None
    return Description(names, list(range(count)), stated_rate=stated, nominal_rate=500, volts=1e-9)


def _besa(layout: Layout, head: pd.DataFrame) -> Description | None:
    """BESA's multiplexed (.mul, and Nihon Kohden's .m00) and vectorised (.avr) text."""
    text = layout.preamble
    n_times = _setting(text, r"^(?:TimePoints|Npts)=")
    interval = _setting(text, r"(?:SamplingInterval\[ms\]|\bDI)=")
    if not (n_times and interval and float(interval) > 0):
        return None
    if layout.in_rows != ("Npts" in text):
        raise ValueError("it has fewer time points than channels.")
    # A label may hold a space ("REF 1"), and stars flag some.
    line = text.partition("\n")[2].replace("*", "")
    labels = line.split()
    if len(labels) != layout.width:
        labels = re.findall(r"\S+(?: \d+(?!\S))?", line)
    if labels and len(labels) != layout.width:
        raise ValueError(f"it names {len(labels)} channels, but holds {layout.width}.")
    names = labels or [f"ch{k + 1}" for k in range(layout.width)]
    return Description(
        names,
        [names.index(name) for name in eeg_names(names)],
        stated_rate=_rate_of_interval(interval),
        volts=1e-6 / (float(_setting(text, r"(?:Bins/uV|\bSB)=") or 1) or 1),
        n_times=int(float(n_times)),
    )


def _rate_of_interval(milliseconds: str) -> float:
    """The interval is rounded, so 256 Hz is written as 3.906."""
    rate, digits = 1000 / float(milliseconds), len(milliseconds.partition(".")[2])
    for whole in (rate, 2 ** round(np.log2(rate)), max(1, round(rate))):
        if digits and whole % 1 == 0 and round(1000 / whole, digits) == float(milliseconds):
            return float(whole)
    return rate


def _natus(layout: Layout, head: pd.DataFrame) -> Description | None:
    """A time and an event byte, the headbox's inputs by number, and the state of the trigger."""
    stated = _setting(layout.preamble, r"^%\s*Channels")
    if "Headbox SN" not in layout.preamble or not stated:
        return None
    count, stop = int(float(stated)), layout.width
    stop -= head[stop - 1].astype(str).str.strip().isin(["ON", "OFF"]).any()
    if count >= stop:
        raise ValueError(f"its header states {count} channels, but it has {layout.width} columns.")
    names = [
        f"{'timestamp' if is_clock_text(head[k]) else 'event'} {k + 1}" for k in range(stop - count)
    ]
    names += [f"C{k + 1:03}" for k in range(count)] + ["trigger"] * (layout.width - stop)
    note = "Natus numbers its inputs, so all are taken for EEG. Choose among them with channels=..."
    return Description(names, list(range(stop - count, stop)), note=note)


DEVICES: list[Callable[[Layout, pd.DataFrame], Description | None]] = [
    _besa,
    _natus,
    _mind_monitor,
    _muse_lsl,
    _openbci,
    _brainflow,
    _emotiv,
    _unicorn,
    _openvibe,
    _neuroelectrics,
]


def describe(layout: Layout, head: pd.DataFrame) -> Description:
    """The description of the device that wrote the file; an empty one for an unknown table."""
    return next(filter(None, (device(layout, head) for device in DEVICES)), Description())
