"""Cleaning of raw EEG.

`Cleaner` (in `_cleaner`) checks its input and builds its output. For each recording it runs a
`CleaningRun` (in `_stages`), whose stages come in this order:

1. `_line_noise` finds the mains and subtracts it.
2. `_bad_channels` finds flat, clipped and noisy channels, `_recording_reference` tells a flat
   reference electrode from a dead one, and `_interpolation` replaces the bad channels.
3. `_bursts` finds short, large artefacts, which are marked as bad or damped.
4. `_reference` changes the reference.

The stages share `_frames`, which samples short frames of a signal, and `_positions`, which places
electrodes on the scalp. `_record` holds the record of what was done. `WaveletCleaner` (in
`_wavelet`) is a separate method that uses none of these.
"""

from ._bad_channels import ChannelQuality, assess_channels
from ._bursts import MIN_GOOD_SECONDS
from ._cleaner import Cleaner
from ._record import CleaningRecord, cleaning_table, read_cleaning_record
from ._wavelet import WaveletCleaner
