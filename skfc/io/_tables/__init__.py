"""What lists and describes recordings: labels tables and BIDS."""

from ._bids import bids_entries, bids_files, is_bids_root
from ._select import find_column, select_entries
from ._sidecars import apply_sidecars, sidecars_of
from ._table import Entry, read_table

__all__ = [
    "Entry",
    "apply_sidecars",
    "bids_entries",
    "bids_files",
    "find_column",
    "is_bids_root",
    "read_table",
    "select_entries",
    "sidecars_of",
]
