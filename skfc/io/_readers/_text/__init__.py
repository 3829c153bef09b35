"""Read text exports: those of known devices, and plain tables of numbers.

`_reader.read_export` takes these steps, each of which has a module:

1. `_layout` finds the encoding, the separator, the header and the first row of numbers.
2. `_devices` recognizes the device that wrote the file. For an unknown one, `_columns` guesses
   which columns hold EEG, timestamps and a sample counter.
3. `_parser` parses those columns.
4. `_timing` finds the sampling rate and the lost samples.
"""

from ._reader import read_export

__all__ = ["read_export"]
