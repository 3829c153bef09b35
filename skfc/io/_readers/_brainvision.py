"""BrainVision: a header (.vhdr), markers (.vmrk) and data (.eeg, .dat or .seg)."""

import re
import warnings
from pathlib import Path

import mne

from .._channel_types import retype
from .._channels import looks_like_electrode
from .._encoding import decoded
from .._units import volts_in
from ._mne_utils import reading
from ._multifile import aliased, beside, missing, neighbours, warn_of_rival

_HEADERS = (".vhdr", ".ahdr")
_CHANNEL_SECTION = re.compile(r"^\[Channel Infos\].*?(?=^\[|\Z)", re.M | re.S)
_CHANNEL = re.compile(r"^(Ch\d+=)([^,\n]*),([^,\n]*),([^,\n]*),([^,\n]*)", re.M)


def brainvision_header(part: Path) -> Path | None:
    """The header whose data or markers this file is; that of the same name is asked first."""
    headers = sorted(neighbours(part, *_HEADERS), key=lambda header: header.stem != part.stem)
    owners = (
        own for own in headers for file in _parts(own, _text(own)) if file and file.samefile(part)
    )
    return next(owners, None)


def brainvision_parts(header: Path) -> tuple[Path | None, Path | None]:
    """The data and the markers that are read with this header."""
    return _parts(header, _text(header))


def read_brainvision(header: Path) -> mne.io.BaseRaw:
    text = _text(header)
    data, markers = _parts(header, text)
    if not data:
        if not _entry(text, "DataFile"):
            raise ValueError("it names no DataFile: it is truncated, or no BrainVision header.")
        raise missing("data file", _entry(text, "DataFile"))
    warn_of_rival(header, data, _entry(text, "DataFile"))
    if not markers and _entry(text, "MarkerFile"):
        warnings.warn(
            f"{header}: its marker file, {_entry(text, 'MarkerFile')}, is missing, so its events "
            "and pauses are unknown.",
            stacklevel=2,
        )
    units: dict[str, str] = {}
    text = _CHANNEL_SECTION.sub(lambda section: _in_microvolts(section[0], units), text)
    # MNE gets copies in UTF-8, with the suffixes and the units that it knows.
    with aliased({}) as folder, reading("BrainVision"):
        copy, marker_copy = folder / f"a{header.suffix.lower()}", folder / "a.vmrk"
        copy.write_text(text, "utf-8")
        if markers:
            # MNE drops the first New Segment, wherever it is.
            spare = "[Marker Infos]\nMk0=New Segment,,1,1,0"
            marker_copy.write_text(_text(markers).replace("[Marker Infos]", spare), "utf-8")
        names = {
            "data_fname": str(data.absolute()),
            "marker_fname": bool(markers) and str(marker_copy),
        }
        raw = mne.io.read_raw_brainvision(copy, overrides=names)
    if (points := _entry(text, "DataPoints")).isdigit() and raw.n_times < int(points):
        raise ValueError(
            f"{data.name} is truncated: it has {raw.n_times:,} of {int(points):,} samples. "
            "Copy it again."
        )
    raw._orig_units |= {name: unit for name, unit in units.items() if name in raw.ch_names}
    # MNE takes a channel without coordinates for no electrode.
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    unplaced = [name for name, kind in kinds if kind == "misc" and looks_like_electrode(name)]
    retype(raw, {name: "eeg" for name in unplaced if volts_in(raw._orig_units[name] or "uV")})
    return raw


def _text(file: Path) -> str:
    content = file.read_bytes()
    is_ansi = re.search(rb"(?im)^Codepage=ANSI", content)
    text = content.decode("cp1252", "replace") if is_ansi else decoded(content)
    return re.sub(r"(?im)^Codepage=.*", "Codepage=UTF-8", text.replace("\r\n", "\n"))


def _entry(text: str, key: str) -> str:
    found = re.search(rf"(?im)^{key} *=(.*)", text)
    return found[1].strip() if found else ""


def _parts(header: Path, text: str) -> tuple[Path | None, Path | None]:
    """The data and the markers.

    Those named like the header come first: a renamed copy still names the original's parts.
    """
    data, markers = (
        _entry(text, key).replace("$b", header.stem) for key in ("DataFile", "MarkerFile")
    )
    stem, marks = header.stem, header.suffix[:2] + "mrk"
    return (
        beside(header, stem + Path(data).suffix, data, stem + ".eeg", stem + ".dat"),
        beside(header, stem + marks, markers),
    )


def _in_microvolts(section: str, units: dict[str, str]) -> str:
    """Restate each voltage's resolution, and note in `units` what the file said."""

    def restated(line: re.Match[str]) -> str:
        key, name, reference, resolution, unit = line.groups()
        units[name.replace("\\1", ",")] = unit.strip()
        volts = volts_in(unit.strip() or "uV")  # the format's default
        if volts is None:
            return line[0]
        return f"{key}{name},{reference},{float(resolution.strip() or 1) * (volts / 1e-6)!r},µV"

    return _CHANNEL.sub(restated, section)
