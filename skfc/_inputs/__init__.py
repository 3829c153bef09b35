"""The input layer: whatever users pass as X, checked, and the base classes that take it."""

from ._axis_labels import Labels, default_names
from ._base import (
    Base,
    NoTableOutput,
    SignalStep,
    SignalToSignal,
    Step,
)
from ._batch import (
    Batch,
    Layout,
    as_batch,
    check_values,
    is_constant,
    is_one_recording,
)
from ._chunks import (
    Chunk,
    chunk_size,
    flat_in_spans,
    map_rows,
    read_checked,
    read_spans,
    warn_flat,
)
from ._columns import (
    MOST_NUMBERED_GROUPS,
    THOUSANDS,
    as_numbers,
    check_names,
    column_numbers,
    folded,
    merged_names,
    read_keys,
)
from ._covariates import as_design, read_covariates
from ._dataframes import (
    Axis,
    axes_of,
    check_samples_first,
    has_axes,
    only_column,
    signals_from,
    values_of,
)
from ._labelled import Labelled, labelled, labels_of
from ._output import as_container, feature_names, output_container, with_index
from ._recording import (
    SOURCE_TYPES,
    USUAL_SIZES,
    Recording,
    Source,
    as_raw_like,
    as_recording,
    as_source,
    channel_types,
    projected,
)
from ._spans import (
    annotations_about,
    bad_times,
    cut_spans,
    dead_stretches,
    flat_stretches,
    gaps,
    good_spans,
    has_gap,
    live_spans,
    portable_annotations,
    without,
)
from ._columns import has_decimal_commas
