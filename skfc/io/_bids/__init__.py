"""BIDS data sets: list their recordings, and apply each recording's sidecar files."""

from ._dataset import bids_entries, bids_files, is_bids_root
from ._sidecars import apply_sidecars, find_sidecars

__all__ = ["apply_sidecars", "bids_entries", "bids_files", "find_sidecars", "is_bids_root"]
