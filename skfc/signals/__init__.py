"""Frequency bands, filters, and the cleaning of raw EEG."""

from .._inputs import Labelled
from ._analytic import analytic_in_bands
from ._bands import band_edges, check_cycles, min_duration_for_band, resolve_bands
from ._cleaning import (
    MIN_GOOD_SECONDS,
    ChannelQuality,
    Cleaner,
    CleaningRecord,
    WaveletCleaner,
    assess_channels,
    cleaning_table,
    read_cleaning_record,
)
from ._filter import band_pass, filter_in_bands
from ._surrogates import phase_randomised_copies

__all__ = ["Cleaner", "Labelled", "WaveletCleaner", "band_pass"]
