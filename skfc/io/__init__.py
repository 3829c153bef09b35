"""Read recordings and studies from files.

`read_recording` reads one file. `read_study` opens all the files that a labels table or a BIDS
data set lists, and brings them to common channels and a common sampling rate.

To add a file format, write a function from a path to an `mne.io.Raw` in a new module of
`skfc.io._readers`, and enter it in one of the tables of `skfc.io._readers._formats`. That module
says what a reader must return, and which reader to copy.
"""

from ._channel_types import ELECTRODE_TYPES, SCALP_TYPES
from ._channels import (
    channels_named,
    electrode_positions,
    find_channel,
    standard_name,
    standard_order,
)
from ._entries import Entry
from ._input_files import recording_files, study_files
from ._recording import Origin, open_recording, origin_of, read_recording
from ._resampling import before_resampling, resampled
from ._study import Study, open_study, read_study

__all__ = ["Study", "read_recording", "read_study", "standard_name"]
