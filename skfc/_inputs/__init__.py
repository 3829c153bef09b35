"""The input layer: it checks whatever users pass as X, and holds the base classes of all steps.

Users pass arrays, `mne.io.Raw`, `mne.Epochs`, DataFrames, DataArrays, or lists of these. `as_batch`
turns each of them into one checked form, so that no step has to tell them apart.

Words for data
--------------
recording
    One continuous signal of shape (n_channels, n_times), with its channel names and sampling rate.
    A `Recording` holds a `Source`, which reads the signal on demand, and the spans that count.
span
    A good stretch of a recording, as a pair (start, stop) of time points. Bad annotations and
    discontinuities end a span, and nothing is computed across its ends.
segment
    A span, or a part of one, that a splitter such as `Windower` chose. A splitter returns the same
    recording with the segments as its spans. The next step averages its result over the segments.
batch
    The X of a step: rows that have the same channels and sampling rate (their `Layout`). A row,
    which messages call a *sample*, is a recording, an epoch or a window. The result of a row never
    depends on the other rows.
chunk
    As many rows or segments of equal length as fit in the processor's cache, as one array of shape
    (n, n_channels, n_times). `map_rows` calls a measure on one `Chunk` at a time.

Which base class a new step takes
---------------------------------
From signals to a table of features: `SignalStep`
    Write `_prepare`, which checks the parameters, `_transform`, which usually calls `map_rows`, and
    `get_feature_names_out`. If the result is not always 2-D, put `NonTabularOutputMixin` first
    among the bases.
From signals to signals or segments: `SignalPreprocessor`
    Write `_prepare` and `transform`. It takes a single recording as well as a batch.
From networks to a table of features
    Take `NetworkStep` from `skfc.connectivity`, which is a `RowwiseTransformer`.
Any other estimator: `SkfcEstimator`
    Its pickles from earlier releases then get the defaults of newer parameters.

Modules
-------
`_base` has the base classes, and `_output` the names and containers of their results. `_batch`
checks X. It builds on `_recording` (arrays and MNE's objects), `_spans` and `_dataframes` (pandas
and xarray). `_chunks` runs a measure over a batch. `_labelled` has the array that carries channel
names from one step to the next, under the rules in `_axis_labels`. `_columns` and `_covariates`
read what comes with X: labels, subjects and covariates.
"""

from ._axis_labels import Labels, default_names
from ._base import (
    NonTabularOutputMixin,
    RowwiseTransformer,
    SignalPreprocessor,
    SignalStep,
    SkfcEstimator,
)
from ._batch import (
    Batch,
    Layout,
    as_batch,
    check_finite_values,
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
    MAX_NUMBERED_GROUPS,
    THOUSANDS_PATTERN,
    as_numbers,
    check_names,
    column_numbers,
    fold_text,
    has_decimal_commas,
    merged_names,
    read_keys,
)
from ._covariates import encode_covariates, read_covariates
from ._dataframes import (
    Axis,
    axes_of,
    check_samples_first,
    has_axes,
    signals_from_container,
    unwrap_object_column,
    values_of,
)
from ._discontinuities import DISCONTINUITY_PATTERN, DISCONTINUITY_WORDS
from ._labelled import Labelled, labelled, labels_of
from ._output import attach_index, combine_feature_names, output_container, wrap_table
from ._recording import (
    SOURCE_SPACE_TYPES,
    TYPICAL_AMPLITUDES,
    Recording,
    Source,
    apply_projections,
    as_raw_like,
    as_recording,
    as_source,
    channel_types,
)
from ._spans import (
    annotations_for_channels,
    bad_intervals,
    cut_spans,
    find_dropouts,
    find_gaps,
    flat_stretches,
    good_spans,
    has_gap,
    relative_annotations,
    spans_without_dropouts,
    subtract_spans,
)
