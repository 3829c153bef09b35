"""The negative controls: things that are no brain activity, and so should not predict the label."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._inputs import as_numbers, column_numbers, merged_names
from ..io import Origin, Study, origin_of
from ._measure import Measured
from ._setup import MAINS

_LEAST_PEAK = 1.5  # dB; less is the spectrum's own roughness
_NOTCH = -6.0  # dB
_LEAST_OFFSET = 0.5  # of the study's usual amplitude; less may be slow brain activity
_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|index|no|nr|number|code|row|subject|participant|patient)|unnamed.*|#|", re.I
)

_BLIND = "skfc's ready-made models are blind to {}, but "
_APART = "the recordings may have been made in different ways, so "
_ONE_KIND = "check that the score holds among recordings that are alike in this"
_SETUP = f"this points to different set-ups, which change networks too, so {_ONE_KIND}"


class View(NamedTuple):
    """One way to look at a property: a number or a level for each recording."""

    title: str
    values: pd.Series
    is_category: bool
    unit: str = ""
    least_effect: float = 0.0  # for a flag, from 0 to 1


class Control(NamedTuple):
    check: str
    views: list[View]
    advice: str


def _number(title: str, values: Iterable[Any], unit: str = "", least_effect: float = 0.0) -> View:
    numbers = pd.Series(list(values), dtype=float)
    title = f"{title} ({unit})" if unit else title
    return View(title, numbers.where(np.isfinite(numbers)), False, unit, least_effect)


def _category(title: str, values: Iterable[Any]) -> View:
    levels = pd.Series(["unknown" if pd.isna(own) else str(own) for own in values], dtype=object)
    return View(title, levels, True)


def _lettered(keys: Sequence[Any], word: str) -> list[str]:
    """Short names for long things, the commonest first."""
    order = pd.Series(keys).value_counts().index
    names = {key: f"{word} {index + 1}" for index, key in enumerate(order)}
    return [names[key] for key in keys]


def _in_time(days: Sequence[Any]) -> list[View]:
    first = min(filter(None, days), default=None)
    elapsed = [(day - first).days if day else np.nan for day in days]
    return [_category("Day", days), _number("Time since the first day", elapsed, "days")]


def controls(study: Study, measured: Sequence[Measured]) -> list[Control]:
    origins = study._origins
    if origins is None or len(origins) != len(study.recordings):
        origins = [origin_of(raw) for raw in study.recordings]
    return [*_of_files(origins), *_of_signals(measured, origins), *_of_columns(study)]


def _of_files(origins: Sequence[Origin]) -> Iterator[Control]:
    files = pd.DataFrame(origins)
    yield Control("file format", [_category("Format", files.format)], _SETUP)
    yield Control(
        "sampling rate",
        [_category("Rate", (f"{rate:g} Hz" for rate in files.sfreq))],
        f"skfc resamples to one rate, but {_SETUP}",
    )
    yield Control(
        "length",
        [_number("Length", files.seconds.round(1), "s")],
        _BLIND.format("length")
        + "other models may not be, so give those equal lengths (--duration)",
    )
    sets = [tuple(sorted(own)) for own in files.channels]
    named = [
        f"{name} ({len(own)} channels)"
        for name, own in zip(_lettered(sets, "set"), sets, strict=True)
    ]
    yield Control(
        "channel set",
        [_category("Channels in the file", named)],
        f"skfc uses only the channels that all files share, but {_SETUP}",
    )
    common = set(sets[0]).intersection(*sets)
    orders = [tuple(name for name in own if name in common) for own in files.channels]
    yield Control(
        "channel order",
        [_category("Order of the channels", _lettered(orders, "order"))],
        _BLIND.format("the order") + _APART + _ONE_KIND,
    )
    yield Control("unit", [_category("Unit", files.unit)], _SETUP)
    yield Control("filter settings", [_category("Filters", files.filters)], _SETUP)
    yield Control(
        "date",
        _in_time([own.day for own in origins]),
        "equipment and surroundings change with time, so hold out whole days (--leave-out)",
    )


def _of_signals(measured: Sequence[Measured], origins: Sequence[Origin]) -> Iterator[Control]:
    setups = pd.DataFrame([own.setup for own in measured])
    for mains, peaks in zip(MAINS, np.array(setups.mains.tolist()).T, strict=True):
        yield Control(
            f"mains at {mains} Hz",
            [
                _number(f"Peak at {mains} Hz", np.where(peaks < _LEAST_PEAK, 0, peaks), "dB"),
                _category(f"At {mains} Hz", np.where(peaks < _NOTCH, "notched", "not notched")),
            ],
            _BLIND.format("mains")
            + f"the room, the contacts or a notch filter differed, so {_ONE_KIND}",
        )
    yield Control(
        "noise floor",
        [
            _number("Power near the Nyquist frequency", setups.floor, "dB"),
            _number("Power above 45 Hz", setups.fast, "dB"),
        ],
        _BLIND.format("all above 45 Hz")
        + "the noise of amplifiers and muscles reaches lower too, so check that equipment and "
        "muscle tension were alike",
    )
    usual = setups.amplitude.dropna().median() if setups.amplitude.count() else 0
    yield Control(
        "offset",
        [
            _number(
                "Offset from zero",
                setups.offset.mask(setups.offset < _LEAST_OFFSET * usual, 0),
                "µV",
            )
        ],
        _BLIND.format("offsets")
        + f"amplifiers, electrodes or filters may have differed, so {_ONE_KIND}",
    )
    yield Control(
        "reference",
        [
            _category("Reference", setups.reference.ffill().bfill()),
            # Muscles move this a little; another reference moves it far.
            _number("Correlation of the channels' noise", setups.common_noise, least_effect=0.7),
        ],
        "the reference electrode or its contact may have differed, which changes every link, so "
        "check that the score holds with an average reference for all",
    )
    n_bad = [own.n_bad + file.n_marked_bad for own, file in zip(measured, origins, strict=True)]
    yield Control(
        "bad channels",
        [_number("Number of bad channels", n_bad)],
        "a model can learn poor contact in place of the brain, so check that the score holds "
        "without those channels (--channels)",
    )
    yield Control(
        "bad spans",
        [_number("Time marked bad or flat", (100 * own.bad_share for own in measured), "%")],
        "skfc leaves those spans out, but the rest may hold more artefacts too, so check that the "
        "score holds among the cleaner recordings",
    )


def _of_columns(study: Study) -> Iterator[Control]:
    table = study.table.reset_index(drop=True)
    if "tmin" in table:
        yield Control(
            "position in the file",
            # Any fixed protocol puts one condition a little before another.
            [_number("Start in the file", table.tmin, "s", least_effect=0.5)],
            "drowsiness and electrodes drift with time, so alternate the conditions if you can",
        )
    others = table.drop(columns=["file", "label", "subject", "tmin", "tmax"], errors="ignore")
    for name, written in others.items():
        cells = _as_read(written)
        if not _is_label(cells, study) and not _is_identifier(str(name), cells, study):
            views = _views(str(name), cells, len(set(study.subjects)))
            way = "--leave-out or --covariates" if views[0].is_category else "--covariates"
            advice = (
                "a model may learn this in place of the label, so unless it is part of the "
                f"condition, see what the EEG adds to it ({way})"
            )
            yield Control(f"column {name}", views, advice)


def _as_read(cells: pd.Series) -> pd.Series:
    """Ages written 08 and 09 are tested as 8 and 9 are."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    numbers = column_numbers(cells)
    return cells if numbers is None or merged_names(cells, numbers) else numbers


def _is_label(cells: pd.Series, study: Study) -> bool:
    texts = pd.Series(study.labels).astype(str)
    is_same_number = (cells == as_numbers(texts)).fillna(False)
    return bool((cells.astype(str) == texts).all() or is_same_number.all())


def _is_identifier(name: str, cells: pd.Series, study: Study) -> bool:
    """No two subjects share a value, and it is text or is called like an identifier."""
    owners = pd.Series(study.subjects).groupby(cells.to_numpy()).nunique()
    is_name = _IDENTIFIER.fullmatch(name) or (
        not pd.api.types.is_numeric_dtype(cells) and _days(cells) is None
    )
    return bool(is_name and cells.notna().all() and (owners == 1).all())


def _days(cells: pd.Series) -> list[Any] | None:
    """The dates, if that is what the cells are, year first."""
    texts = cells.astype(str).str[:10].where(cells.notna())
    days = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    if not 0 < days.count() == cells.count():
        return None
    return [None if pd.isna(day) else day.date() for day in days]


def _views(name: str, cells: pd.Series, n_subjects: int) -> list[View]:
    if not pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_bool_dtype(cells):
        days = _days(cells)
        return _in_time(days) if days else [_category(name, cells)]
    views = [_number(name, cells.astype(float))]
    if cells.nunique() <= n_subjects / 2:  # the numbers may be names, as of sites
        views.insert(int(cells.nunique() > 2), _category(name, cells))
    if cells.isna().any():
        views.append(_category(name, np.where(cells.isna(), "missing", "given")))
    return views
