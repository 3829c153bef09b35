"""Signals: bands, filters and cleaning."""

from .._inputs import Labelled
from ._analytic import analytic_in_bands
from ._bands import (
    band_edges,
    check_cycles,
    least_duration,
    resolve_bands,
)
from ._cleaning._bad_channels import Inspection, inspect_signal
from ._cleaning._bursts import ROOM_SECONDS
from ._cleaning._cleaner import Cleaner
from ._cleaning._record import Cleaning, cleaning_of, cleaning_table
from ._cleaning._wavelet import WaveletCleaner
from ._filter import band_pass, in_bands
from ._surrogates import phase_randomised

__all__ = ["Cleaner", "Labelled", "WaveletCleaner", "band_pass"]
