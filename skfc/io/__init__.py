"""Input: files to recordings."""

from ._channels import electrode_positions, find_channel, standard_name, standard_order
from ._entries import Entry
from ._input_files import recording_files, study_files
from ._recording import Origin, open_recording, origin_of, read_recording
from ._resampling import before_resampling, resampled
from ._study import Study, open_study, read_study

__all__ = ["Study", "read_recording", "read_study", "standard_name"]
