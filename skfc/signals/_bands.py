"""Frequency bands: their names, and the sampling rate and duration that each one needs."""

from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

from .._checks import TooShortError, check_choice
from .._inputs import Batch
from .._types import Band, Bands

NAMED_BANDS: dict[str, Band] = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
_FINE_EDGES = (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 13.0, 17.0, 23.0, 32.0, 45.0)
# Of a set, only the bands that suit the sampling rate and the duration of the signals are used.
_BAND_SETS: dict[str, dict[str, Band]] = {
    # Delta starts at 1 Hz here, because below that a window of a few seconds holds mostly drift.
    "auto": NAMED_BANDS | {"delta": (1.0, 4.0)},
    "fine": {f"{low:g}-{high:g}Hz": (low, high) for low, high in pairwise(_FINE_EDGES)},
}
_MIN_CYCLES = 1.5  # a signal must hold this many cycles of a band's lower edge


def resolve_bands(bands: Bands, batch: Batch) -> tuple[dict[str, Band | None], bool]:
    """Interpret a step's `bands` parameter for a batch.

    Returns
    -------
    edges : dict
        The edges of each band in Hz, by its name. With ``bands=None`` it is ``{"": None}``.
    has_band_axis : bool
        Whether the step's result has an axis of bands. A list of one band gives it one, but a
        single name or pair does not.
    """
    if bands is None:
        return {"": None}, False
    sfreq = batch.layout.require_sfreq(f"bands={bands!r}")
    if isinstance(bands, str) and bands in _BAND_SETS:
        return _usable_bands(_BAND_SETS[bands], sfreq, min(batch.longest_spans())), True
    has_band_axis = not (isinstance(bands, str) or _is_pair(bands))
    if isinstance(bands, Mapping):
        named_edges = [(str(name), band_edges(band, sfreq)) for name, band in bands.items()]
    else:
        items = bands if has_band_axis and hasattr(bands, "__len__") else [bands]
        named_edges = [_name_and_edges(band, sfreq) for band in items]
    if not named_edges or len(dict(named_edges)) < len(named_edges):
        raise ValueError(f"bands must list at least one band, and each once; got {bands!r}.")
    return dict(named_edges), has_band_axis


def band_edges(band: Any, sfreq: float) -> Band:
    """Return the edges in Hz of a named band or a pair, which must not pass the Nyquist limit."""
    if isinstance(band, str):
        check_choice("band", band, NAMED_BANDS)
        low, high = NAMED_BANDS[band]
    elif _is_pair(band) and 0 <= band[0] < band[1]:
        low, high = float(band[0]), float(band[1])
    else:
        raise ValueError(f"A band is a name or (low, high) in Hz, with low < high; got {band!r}.")
    if high > sfreq / 2:
        raise ValueError(
            f"The band {low:g}-{high:g} Hz passes the Nyquist frequency, {sfreq / 2:g} Hz at "
            f"sfreq={sfreq:g}. Use a band that ends at or below {sfreq / 2:g} Hz."
        )
    return low, high


def min_duration_for_band(band: Band | None) -> float:
    """Return the seconds of signal that a band needs. It is 0 without a lower edge."""
    return _MIN_CYCLES / band[0] if band and band[0] else 0.0


def check_cycles(band: Band | None, n_times: int, sfreq: float | None) -> None:
    """Raise `TooShortError` if the signal holds too few cycles of the band's lower edge."""
    if band and sfreq and not _is_long_enough(band, n_times, sfreq):
        raise TooShortError(
            f"The band {band[0]:g}-{band[1]:g} Hz needs {_MIN_CYCLES} cycles of its lower edge, "
            f"{min_duration_for_band(band):.3g} s, but there are {n_times / sfreq:.3g} s. Use "
            f"longer samples, or a lower edge of at least {_MIN_CYCLES * sfreq / n_times:.3g} Hz."
        )


def _is_long_enough(band: Band, n_times: int, sfreq: float) -> bool:
    # Half a time point is allowed for, since durations are rounded to whole time points.
    return n_times + 0.5 >= min_duration_for_band(band) * sfreq


def _usable_bands(
    candidates: dict[str, Band], sfreq: float, n_times: int
) -> dict[str, Band | None]:
    """Keep the bands that lie below the Nyquist frequency and have enough cycles in `n_times`."""
    usable: dict[str, Band | None] = {
        name: band
        for name, band in candidates.items()
        if band[1] <= sfreq / 2 and _is_long_enough(band, n_times, sfreq)
    }
    if not usable:
        raise TooShortError(
            f"No EEG band fits samples of {n_times / sfreq:.3g} s at {sfreq:g} Hz. "
            "Use longer samples, and check sfreq."
        )
    return usable


def _is_pair(band: Any) -> bool:
    is_sequence = hasattr(band, "__len__") and not isinstance(band, Mapping)
    return is_sequence and len(band) == 2 and all(isinstance(edge, Real) for edge in band)


def _name_and_edges(band: object, sfreq: float) -> tuple[str, Band]:
    low, high = band_edges(band, sfreq)
    name = band if isinstance(band, str) else f"{low:g}-{high:g}Hz"
    return name, (low, high)
