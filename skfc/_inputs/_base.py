"""What all estimators that take signals share."""

import inspect
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice
from .._types import Array, Column, Signals
from ._batch import Batch, Layout, as_batch, is_one_recording, with_names
from ._chunks import check_finite
from ._dataframes import only_column
from ._output import heeding_input_features, with_index


class Base(BaseEstimator):
    """The base of skfc's estimators."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A parameter that is newer than the pickle gets its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {own.name: own.default for own in parameters if own.default is not own.empty}
        super().__setstate__(defaults | state)


class Step(TransformerMixin, Base):
    """A transformer of 3-D input whose rows are independent of each other."""

    def __init_subclass__(cls, **options: Any) -> None:
        """skfc's steps name their output from `ch_names_`; here they all heed given names."""
        super().__init_subclass__(**options)
        own = vars(cls).get("get_feature_names_out")
        if own and cls.__module__.startswith("skfc."):
            cls.get_feature_names_out = heeding_input_features(own)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class NoTableOutput:
    """For steps whose result is no table. They opt out of wrapping, yet accept the call."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options | {"auto_wrap_output_keys": None})

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a pipeline's output setting. Results that are not 2-D stay arrays."""
        if transform is not None:
            check_choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": transform}  # `clone` copies this
        return self


class SignalStep(Step):
    """A step that takes a batch of signals. Subclasses supply `_prepare` and `_transform`."""

    sfreq: float | None

    def _prepare(self, batch: Batch, y: Column) -> None:
        """Check the parameters against the batch and set the fitted attributes."""
        raise NotImplementedError

    def _transform(self, batch: Batch) -> Any:
        raise NotImplementedError

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Check the parameters, and note the channels and the rate."""
        batch = as_batch(self._as_rows(X), self.sfreq)
        if (names := self._given_names()) is not None:
            batch = replace(batch, layout=with_names(batch.layout, names))
        self._prepare(batch, y)
        check_finite(batch)  # after the parameters, whose faults need no pass over the data
        self.n_features_in_ = batch.layout.n_channels
        self.ch_names_ = list(batch.layout.names)
        self.sfreq_ = batch.layout.sfreq
        self._named = batch.layout.ch_names is not None
        return self

    def _given_names(self) -> Any:
        return None

    def _as_rows(self, X: Signals) -> Signals:
        return X

    def _batch(self, X: Signals) -> Batch:
        check_is_fitted(self, "ch_names_")
        names = tuple(self.ch_names_) if self._named else None
        layout = Layout(self.n_features_in_, names, self.sfreq_)
        return as_batch(self._as_rows(X), fitted=layout)

    def transform(self, X: Signals) -> Any:
        """Compute the result for each sample of X."""
        return with_index(self._transform(self._batch(X)), X, self)


class SignalToSignal(NoTableOutput, SignalStep):
    """A step that returns signals, and takes one recording as well as a batch."""

    def _as_rows(self, X: Signals) -> Signals:
        return [X] if is_one_recording(X) else only_column(X)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The channel names."""
        check_is_fitted(self, "ch_names_")
        return np.array(self.ch_names_, dtype=object)
