"""Binary formats of amplifiers and of EEG programs."""

from ._companions import companions
from ._detect import at_own_rate, open_binary
from ._edf import RawEdf

__all__ = ["RawEdf", "at_own_rate", "companions", "open_binary"]
