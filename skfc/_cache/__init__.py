"""Computing once: the steps whose output is the same in every fold, and that output."""

from ._describe import Describer, describe, package_of
from ._feature_cache import FeatureStore, recording_features
from ._rows import _relabel, concatenate, n_rows, own_copy, recordings_of, take, take_params
from ._segments import (
    RecordingSplitter,
    Segments,
    by_recording,
    owners,
    recording_prefix,
    values_of,
)
from ._stateless import DIVIDERS, PIPELINES, Division, divide, is_fixed


def __getattr__(name: str) -> type:  # TEMP: import Cut from ..models
    if name != "Cut":
        raise AttributeError(name)
    return __import__("skfc.models").models.Cut
