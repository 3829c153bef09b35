"""Computing once: the steps whose output is the same in every fold, and that output."""

from ._describe import Describer, describe, package_of
from ._feature_cache import FeatureStore
from ._features import recording_features
from ._rows import n_rows, own_copy, recordings_of, take, take_params
from ._run import by_recording, recording_prefix
from ._segments import Cut, Segments, concatenate
from ._stateless import DIVIDERS, PIPELINES, Division, divide, is_fixed
