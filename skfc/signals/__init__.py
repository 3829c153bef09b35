"""Signals: bands, filters and cleaning."""

from .._inputs import Labelled
from ._analytic import analytic_in_bands
from ._bands import (
    band_edges,
    check_cycles,
    least_duration,
    resolve_bands,
)
from ._bursts import ROOM_SECONDS
from ._cleaner import Cleaner
from ._cleaning import Cleaning, cleaning_of, cleaning_table
from ._filter import band_pass, in_bands
from ._quality import Inspection, inspect_signal
from ._surrogates import phase_randomised
from ._wavelet import WaveletCleaner

__all__ = ["Cleaner", "Labelled", "WaveletCleaner", "band_pass"]
