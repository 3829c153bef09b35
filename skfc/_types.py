"""Type aliases used across the package."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Band: TypeAlias = tuple[float, float]  # the lower and the upper edge, in Hz
Bands: TypeAlias = str | Band | Sequence[str | Band] | Mapping[str, str | Band] | None
Measure: TypeAlias = str | Callable[..., Any]  # a name that skfc knows, or the user's function
Measures: TypeAlias = Measure | Sequence[Measure]
Span: TypeAlias = tuple[int, int]  # the index of the first time point, and one past the last
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None

# MNE, pandas and scikit-learn ship no type stubs, so these aliases only document the role of an
# argument. Its type is checked at run time.
Signals: TypeAlias = Any  # a recording or a batch: Raw, Epochs, an array, or a list of them
Networks: TypeAlias = Any  # (n_samples, [n_bands,] n_channels, n_channels)
Rows: TypeAlias = Any  # any X that an estimator takes: signals, networks or a table
Table: TypeAlias = Any  # (n_rows, n_features): a DataFrame, an array or nested lists
Column: TypeAlias = Any  # one value per row: labels, subjects or weights
Estimator: TypeAlias = Any  # anything that follows scikit-learn's estimator API
