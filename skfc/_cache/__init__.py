"""Compute features once, and reuse them in every fold and trial.

`split_estimator` separates an estimator's leading stateless transformers from the final
estimator. `FeatureCache` runs those transformers and keeps their output, so that only the final
estimator is fitted in each fold.
"""

from ._describe import Describer, describe, package_of
from ._feature_cache import FeatureCache, RecordingMeans, recording_features
from ._rows import (
    concatenate_rows,
    copy_rows,
    count_rows,
    label_like,
    list_recordings,
    take_params,
    take_rows,
)
from ._segments import (
    RecordingSplitter,
    Segments,
    is_segmented,
    recording_indices,
    recording_prefix,
    stack_segments,
    transform_recordings,
)
from ._stateless import EstimatorParts, is_stateless, split_estimator, splits_itself
