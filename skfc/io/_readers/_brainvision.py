"""Read BrainVision recordings: a header (.vhdr), markers (.vmrk) and data (.eeg, .dat or .seg)."""

import re
import warnings
from pathlib import Path

import mne

from ..._mne_private import get_file_units, set_file_units
from .._channel_types import set_types
from .._channels import looks_like_electrode
from .._encoding import decode_header_text
from .._units import MICROVOLT, volts_in
from ._mne_utils import mne_reading
from ._multifile import (
    alias_folder,
    find_beside,
    list_neighbours,
    missing_part_error,
    warn_if_header_names_other,
)

_HEADER_SUFFIXES = (".vhdr", ".ahdr")
_DEFAULT_UNIT = "uV"
_CHANNEL_SECTION = re.compile(r"^\[Channel Infos\].*?(?=^\[|\Z)", re.M | re.S)
# Ch<number>=<name>,<reference>,<resolution>,<unit>
_CHANNEL_LINE = re.compile(r"^(Ch\d+=)([^,\n]*),([^,\n]*),([^,\n]*),([^,\n]*)", re.M)


def read_brainvision(header: Path) -> mne.io.BaseRaw:
    """Read a BrainVision recording lazily, given its header."""
    text = _read_as_utf8(header)
    data_file, marker_file = _find_parts(header, text)
    data_name, marker_name = _get_setting(text, "DataFile"), _get_setting(text, "MarkerFile")
    if not data_file:
        if not data_name:
            raise ValueError("it names no DataFile: it is truncated, or no BrainVision header.")
        raise missing_part_error("data file", data_name)
    warn_if_header_names_other(header, data_file, data_name)
    if marker_name and not marker_file:
        warnings.warn(
            f"{header}: its marker file, {marker_name}, is missing, so its events "
            "and pauses are unknown.",
            stacklevel=2,
        )

    text, units = _restate_in_microvolts(text)
    raw = _open_with_mne(text, header.suffix.lower(), data_file, marker_file)
    n_times = _get_setting(text, "DataPoints")
    if n_times.isdigit() and raw.n_times < int(n_times):
        raise ValueError(
            f"{data_file.name} is truncated: it has {raw.n_times:,} of {int(n_times):,} samples. "
            "Copy it again."
        )
    units = {name: unit for name, unit in units.items() if name in raw.ch_names}
    set_file_units(raw, get_file_units(raw) | units)
    _restore_eeg_types(raw)
    return raw


def find_brainvision_header(part: Path) -> Path | None:
    """Find the header to which a data or marker file belongs, trying that of its name first."""
    headers = list_neighbours(part, *_HEADER_SUFFIXES)
    for header in sorted(headers, key=lambda header: header.stem != part.stem):
        if any(file and file.samefile(part) for file in find_brainvision_parts(header)):
            return header
    return None


def find_brainvision_parts(header: Path) -> tuple[Path | None, Path | None]:
    """Find the data file and the marker file that are read with a header."""
    return _find_parts(header, _read_as_utf8(header))


def _find_parts(header: Path, text: str) -> tuple[Path | None, Path | None]:
    # Files named like the header come first, because a renamed copy of a header still names the
    # parts of the original. In a name, "$b" stands for the header's stem.
    stem = header.stem
    data_name = _get_setting(text, "DataFile").replace("$b", stem)
    marker_name = _get_setting(text, "MarkerFile").replace("$b", stem)
    marker_suffix = header.suffix[:2] + "mrk"  # .vmrk or .amrk
    return (
        find_beside(header, stem + Path(data_name).suffix, data_name, stem + ".eeg", stem + ".dat"),
        find_beside(header, stem + marker_suffix, marker_name),
    )


def _read_as_utf8(file: Path) -> str:
    """Decode a header or marker file, and make it declare UTF-8."""
    content = file.read_bytes()
    is_ansi = re.search(rb"(?im)^Codepage=ANSI", content)
    text = content.decode("cp1252", "replace") if is_ansi else decode_header_text(content)
    return re.sub(r"(?im)^Codepage=.*", "Codepage=UTF-8", text.replace("\r\n", "\n"))


def _get_setting(text: str, key: str) -> str:
    match = re.search(rf"(?im)^{key} *=(.*)", text)
    return match[1].strip() if match else ""


def _restate_in_microvolts(text: str) -> tuple[str, dict[str, str]]:
    """Rewrite a header with each voltage's resolution in µV, since MNE knows few spellings.

    Returns the new header, and the unit that the original stated for each channel.
    """
    units = {}

    def restate_line(line: re.Match[str]) -> str:
        key, name, reference, resolution, unit = line.groups()
        units[name.replace("\\1", ",")] = unit.strip()  # the format writes a comma as \1
        volts = volts_in(unit.strip() or _DEFAULT_UNIT)
        if volts is None:
            return line[0]
        microvolts = float(resolution.strip() or 1) * (volts / MICROVOLT)
        return f"{key}{name},{reference},{microvolts!r},µV"

    text = _CHANNEL_SECTION.sub(lambda section: _CHANNEL_LINE.sub(restate_line, section[0]), text)
    return text, units


def _open_with_mne(
    header_text: str, header_suffix: str, data_file: Path, marker_file: Path | None
) -> mne.io.BaseRaw:
    """Give MNE copies of the header and the markers, in UTF-8 and with suffixes that it knows."""
    with alias_folder({}) as folder, mne_reading("BrainVision"):
        header_copy, marker_copy = folder / f"a{header_suffix}", folder / "a.vmrk"
        header_copy.write_text(header_text, "utf-8")
        if marker_file:
            # MNE drops the first New Segment wherever it is, so it gets a spare one to drop.
            with_spare = "[Marker Infos]\nMk0=New Segment,,1,1,0"
            markers = _read_as_utf8(marker_file).replace("[Marker Infos]", with_spare)
            marker_copy.write_text(markers, "utf-8")
        overrides = {
            "data_fname": str(data_file.absolute()),
            "marker_fname": str(marker_copy) if marker_file else False,
        }
        return mne.io.read_raw_brainvision(header_copy, overrides=overrides)


def _restore_eeg_types(raw: mne.io.BaseRaw) -> None:
    """Retype the electrodes that MNE called "misc" because they have no coordinates."""
    units = get_file_units(raw)
    types = {}
    for name, ch_type in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if (
            ch_type == "misc"
            and looks_like_electrode(name)
            and volts_in(units[name] or _DEFAULT_UNIT)
        ):
            types[name] = "eeg"
    set_types(raw, types)
