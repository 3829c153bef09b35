"""Input: files to recordings."""

from ._channels import electrode_positions, find_channel, standard_name, standard_order
from ._deferred import before_resampling, resampled
from ._input_files import recording_files, study_files
from ._labels_table import Entry
from ._origin import Origin, origin_of
from ._recording import open_recording, read_recording
from ._study import Study, open_study, read_study

__all__ = ["Study", "read_recording", "read_study", "standard_name"]
