"""One reader for each file format. Start at `_formats`, which lists them all.

Besides the modules that are named for a format, there are helpers that several readers share:

- `_arrays` makes a Raw from bare arrays, and `_variables` finds them among a file's variables;
- `_calibration` converts a lazily read file to volts;
- `_clock` estimates the sampling rate and the lost samples from timestamps;
- `_mne_utils` wraps calls to MNE's readers;
- `_multifile` finds the parts of a recording that consists of several files.
"""

from ._brainvision import find_brainvision_header, find_brainvision_parts
from ._edf import RawEdf, choose_edf_sfreq
from ._formats import open_file
from ._multifile import FOLDER_SUFFIXES
from ._persyst import find_persyst_data, find_persyst_layout

__all__ = [
    "FOLDER_SUFFIXES",
    "RawEdf",
    "choose_edf_sfreq",
    "find_brainvision_header",
    "find_brainvision_parts",
    "find_persyst_data",
    "find_persyst_layout",
    "open_file",
]
