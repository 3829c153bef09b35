"""Parse the header and the annotations of an EDF, EDF+, BDF or BDF+ file.

EDF is described by Kemp et al. (1992), and EDF+ by Kemp and Olivan (2003). A file has a header of
256 bytes, a further 256 bytes for each signal, and then data records of equal duration. A record
holds the samples of one signal after another. EDF+ stores annotations as text in extra signals.
"""

import re
from collections import Counter
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._encoding import decode_header_text
from .._numbers import parse_decimal

_VERSION = re.compile(rb"0[ \x00]{7}|\xffBIOSEMI")
# The fields of the first 256 bytes.
_PATIENT = slice(8, 88)
_RECORDING = slice(88, 168)
_START_OFFSETS = (168, 171, 174, 176, 179, 182)  # of the parts of dd.mm.yyhh.mm.ss
_CONTINUITY = slice(195, 197)  # the end of "EDF+C" or "EDF+D"
_N_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_N_SIGNALS = slice(252, 256)
# The widths of a signal's fields. Each field is given for all signals before the next one starts.
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "n_samples": 8,
    "reserved": 32,
}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# A time-stamped annotation list has an onset, perhaps a duration, and texts that end in byte 20.
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\x00]*)")
# The first list of a record has an empty text, and gives the time at which the record starts.
_RECORD_TIMESTAMP = re.compile(rb"([+-]\d+\.?\d*)\x14\x14")


class EdfSignal(NamedTuple):
    """The header of one signal. A physical value is `gain * digital + offset`."""

    label: str
    unit: str
    gain: float  # 0 if the header gives no range
    offset: float
    filters: str
    n_samples: int  # in one record
    first: int  # the index of its first sample within a record


class EdfHeader(NamedTuple):
    """The header of a file."""

    n_bytes: int  # of the header itself
    n_records: int
    record_seconds: float
    record_bytes: int
    sample_bytes: int  # 2 in EDF, and 3 in BDF
    may_pause: bool  # whether the file is EDF+D, which is discontinuous
    start: datetime | None
    patient: str
    signals: list[EdfSignal]
    annotation_signals: list[EdfSignal]


class EdfAnnotation(NamedTuple):
    """An annotation, with its times in seconds."""

    onset: float
    duration: float
    text: str
    channels: tuple[str, ...] = ()


# The header


def is_edf(head: bytes) -> bool:
    """Return whether the first 256 bytes of a file are those of EDF or BDF."""
    return bool(_VERSION.match(head) and re.fullmatch(rb" *\d+[ \x00]*", head[_N_SIGNALS]))


def read_header(path: Path) -> EdfHeader:
    """Read the header, and check it against the size of the file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(256)
        try:
            n_signals = int(_parse_text(head[_N_SIGNALS]))
            stated_n_records = int(_parse_text(head[_N_RECORDS]))
            record_seconds = _parse_number(head[_RECORD_SECONDS])
            all_signals = _parse_signals(file.read(256 * max(n_signals, 0)), n_signals)
        except ValueError:
            raise ValueError("its EDF header is truncated or damaged. Copy it again.") from None
    annotation_signals = [signal for signal in all_signals if signal.label in _ANNOTATION_LABELS]
    signals = [
        signal
        for signal in all_signals
        if signal.n_samples and signal.label not in _ANNOTATION_LABELS
    ]
    if not signals:
        raise ValueError("it holds annotations only, and no signal.")
    if not 0 < record_seconds < float("inf"):
        raise ValueError(
            f"its header gives no sampling rate: a record is said to last {record_seconds:g} s."
        )

    header_bytes = 256 * (n_signals + 1)
    sample_bytes = 3 if head[0] == 255 else 2
    record_bytes = sample_bytes * sum(signal.n_samples for signal in all_signals)
    expected_size = header_bytes + max(stated_n_records, 1) * record_bytes
    if size < expected_size:
        raise ValueError(
            f"it is truncated: its header announces {expected_size:,} bytes, but there are "
            f"{size:,}. Copy it again."
        )
    return EdfHeader(
        n_bytes=header_bytes,
        # A recorder that is not stopped properly leaves the stated count at -1, or too low.
        n_records=(size - header_bytes) // record_bytes,
        record_seconds=record_seconds,
        record_bytes=record_bytes,
        sample_bytes=sample_bytes,
        may_pause=head[_CONTINUITY] == b"+D",
        start=_parse_start_time(head),
        patient=_parse_text(head[_PATIENT]).partition(" ")[0],
        signals=_number_duplicates(signals),
        annotation_signals=annotation_signals,
    )


def parse_passband(signals: list[EdfSignal], sfreq: float) -> tuple[float, float]:
    """Return the band in Hz that passes the filters of all signals, such as "HP:0.1Hz LP:75Hz"."""
    text = " ".join({signal.filters for signal in signals})
    highpasses, lowpasses = [0.0], [sfreq / 2]
    for side, number, kilo, seconds in re.findall(r"([HL])P: *(\d*[.,]?\d+) *(k?)(s?)", text, re.I):
        if seconds:  # a time constant, and not a frequency
            continue
        frequency = parse_decimal(number) * (1000 if kilo else 1)
        if side.upper() == "H":
            highpasses.append(frequency)
        elif frequency:
            lowpasses.append(frequency)
    highpass, lowpass = max(highpasses), min(lowpasses)
    return (highpass, lowpass) if highpass < lowpass else (0.0, sfreq / 2)


def _parse_signals(block: bytes, n_signals: int) -> list[EdfSignal]:
    if n_signals < 1 or len(block) < 256 * n_signals:
        raise ValueError
    fields_by_signal: list[dict[str, bytes]] = [{} for _ in range(n_signals)]
    position = 0
    for name, width in _SIGNAL_FIELDS.items():
        for fields in fields_by_signal:
            fields[name] = block[position : position + width]
            position += width

    signals, first = [], 0
    for fields in fields_by_signal:
        gain, offset = _parse_calibration(fields)
        n_samples = int(_parse_number(fields["n_samples"]))
        if n_samples < 0:
            raise ValueError
        label, unit, filters = (_parse_text(fields[name]) for name in ("label", "unit", "filters"))
        signals.append(EdfSignal(label, unit, gain, offset, filters, n_samples, first))
        first += n_samples
    return signals


def _parse_calibration(fields: dict[str, bytes]) -> tuple[float, float]:
    """Return the gain and the offset of a signal. Both are 0 if one of its ranges is empty."""
    physical_min = _parse_number(fields["physical_min"])
    physical_max = _parse_number(fields["physical_max"])
    digital_min = _parse_number(fields["digital_min"])
    digital_max = _parse_number(fields["digital_max"])
    if digital_max == digital_min:
        return 0.0, 0.0
    gain = (physical_max - physical_min) / (digital_max - digital_min)
    offset = physical_min - gain * digital_min if gain else 0.0
    return gain, offset


def _number_duplicates(signals: list[EdfSignal]) -> list[EdfSignal]:
    """Append "-0", "-1" and so on to labels that several signals share, as MNE does."""
    counts = Counter(signal.label for signal in signals)
    numbered = []
    for signal in signals:
        label = signal.label
        if counts[label] > 1:
            candidates = (f"{signal.label}-{number}" for number in range(2 * len(signals)))
            label = next(candidate for candidate in candidates if not counts[candidate])
            counts[label] = 1
        numbered.append(signal._replace(label=label))
    return numbered


def _parse_start_time(head: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (int(head[k : k + 2]) for k in _START_OFFSETS)
        if full_date := re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[_RECORDING]):
            year = int(full_date[1])
        else:
            year += 2000 if year < 85 else 1900
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None


def _parse_text(field: bytes) -> str:
    field = field.partition(b"\x00")[0].strip()
    return field.decode() if field.isascii() else decode_header_text(field)


def _parse_number(field: bytes) -> float:
    return parse_decimal(field.partition(b"\x00")[0].decode("ascii"))


# The annotations


def read_signal_bytes(path: Path, header: EdfHeader, signal: EdfSignal) -> list[bytes]:
    """Read the bytes of one signal in each record."""
    start = header.n_bytes + signal.first * header.sample_bytes
    parts = []
    with path.open("rb", buffering=0) as file:
        for record in range(header.n_records):
            file.seek(start + record * header.record_bytes)
            parts.append(file.read(signal.n_samples * header.sample_bytes))
    return parts


def read_annotations(path: Path, header: EdfHeader) -> tuple[list[EdfAnnotation], list[int]]:
    """Return the annotations, and the index of each record that follows a pause.

    The signal is read without its pauses, so the annotations' times do not count them either.
    """
    if not header.annotation_signals:
        return [], []
    parts = []
    for signal in header.annotation_signals:
        parts += read_signal_bytes(path, header, signal)
    record_times = np.empty(header.n_records)
    for record in range(header.n_records):
        record_times[record], parts[record] = _split_timestamp(parts[record])
    first_records, start_times = _find_stretches(record_times, header)
    after_pause = first_records[1:].tolist()

    annotations = _parse_lists(b"\x00".join(parts), {signal.label for signal in header.signals})
    if annotations:
        signal_times = first_records * header.record_seconds
        annotations = _remove_pauses(annotations, start_times, signal_times)
    return annotations, after_pause


def _split_timestamp(content: bytes) -> tuple[float, bytes]:
    """Return the time at which a record starts, or NaN, and the annotation lists that follow."""
    timestamp = _RECORD_TIMESTAMP.match(content)
    if not timestamp:
        return np.nan, content
    rest = content[timestamp.end() :]
    # Texts may follow in the same list. Nihon Kohden instead starts a new list without a zero byte.
    if rest[:1] != b"\x00" and not _ANNOTATION_LIST.match(rest):
        rest = timestamp[1] + b"\x14" + rest
    return float(timestamp[1]), rest


def _find_stretches(record_times: Array, header: EdfHeader) -> tuple[Array, Array]:
    """Return the first record of each stretch between pauses, and its time on the file's clock."""
    timed_records = np.flatnonzero(np.isfinite(record_times))
    if not timed_records.size:
        return np.zeros(1, int), np.zeros(1)
    clock_offsets = record_times[timed_records] - timed_records * header.record_seconds
    half_sample = 0.5 * header.record_seconds / max(signal.n_samples for signal in header.signals)
    is_pause = header.may_pause & (np.abs(np.diff(clock_offsets)) > max(half_sample, 1e-3))
    after_pause = timed_records[1:][is_pause]
    return np.append(0, after_pause), np.append(clock_offsets[0], record_times[after_pause])


def _remove_pauses(
    annotations: list[EdfAnnotation], clock_starts: Array, signal_starts: Array
) -> list[EdfAnnotation]:
    """Convert times from the file's clock to the signal, given where each stretch starts on both.

    A time within a pause moves to the discontinuity.
    """
    times = np.array([(onset, onset + duration) for onset, duration, _, _ in annotations])
    stretches = np.searchsorted(np.maximum.accumulate(clock_starts), times, "right") - 1
    stretches = np.maximum(stretches, 0)
    edges = np.append(signal_starts, np.inf)
    times = np.minimum(times - clock_starts[stretches] + edges[stretches], edges[stretches + 1])
    moved = []
    for annotation, (start, stop) in zip(annotations, times.tolist(), strict=True):
        duration = max(stop - start, 0) if annotation.duration else 0
        moved.append(annotation._replace(onset=start, duration=duration))
    return moved


def _parse_lists(content: bytes, labels: Collection[str]) -> list[EdfAnnotation]:
    """Parse annotation lists. Those that differ only in their channel are merged.

    In EDFbrowser and MNE, "text@@label" ties an annotation to the channel with that label.
    """
    annotations: list[EdfAnnotation] = []
    tied_indices: dict[tuple[float, float, str], int] = {}
    for onset_field, duration_field, texts in _ANNOTATION_LIST.findall(content):
        onset, duration = float(onset_field), float(duration_field.rstrip(b".") or 0)
        for text in map(decode_header_text, filter(None, texts.split(b"\x14"))):
            description, separator, label = text.rpartition("@@")
            if not separator or label not in labels:
                annotations.append(EdfAnnotation(onset, duration, text))
                continue
            key = (onset, duration, description)
            if key not in tied_indices:
                tied_indices[key] = len(annotations)
                annotations.append(EdfAnnotation(*key))
            tied = annotations[tied_indices[key]]
            annotations[tied_indices[key]] = tied._replace(channels=(*tied.channels, label))
    return annotations
