"""Input: files to recordings."""

from ._channels import standard_name
from ._recording import read_recording
from ._study import Study, read_study

__all__ = ["Study", "read_recording", "read_study", "standard_name"]
