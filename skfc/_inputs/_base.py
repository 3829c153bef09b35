"""The base classes of skfc's estimators. The package's docstring says which one to take."""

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
from ._batch import Batch, Layout, as_batch, is_one_recording, name_channels
from ._chunks import check_finite_batch
from ._dataframes import unwrap_object_column
from ._output import attach_index, support_input_features


class SkfcEstimator(BaseEstimator):
    """Base class of all of skfc's estimators."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. A parameter that was added since it was written gets its default."""
        defaults = {
            name: parameter.default
            for name, parameter in inspect.signature(type(self)).parameters.items()
            if parameter.default is not parameter.empty
        }
        super().__setstate__(defaults | state)


class RowwiseTransformer(TransformerMixin, SkfcEstimator):
    """Base class of transformers that take signals or networks, and transform each row alone.

    Within skfc, a subclass's `get_feature_names_out` builds its names from `ch_names_` and ignores
    its argument. It is wrapped here so that channel names given as `input_features` are used.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        method = vars(cls).get("get_feature_names_out")
        if method and cls.__module__.startswith("skfc."):
            cls.get_feature_names_out = support_input_features(method)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class NonTabularOutputMixin:
    """Mixin for transformers whose result is not always a table.

    scikit-learn would try to wrap any result in a DataFrame. This mixin turns that off, but keeps
    `set_output`, which a pipeline calls on all of its steps. A subclass that does return a table
    passes it through `wrap_table`.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options | {"auto_wrap_output_keys": None})

    def set_output(self, *, transform: str | None = None) -> Self:
        """Set the container in which tables of features are returned.

        Signals, segments and networks are not tables, and do not become DataFrames. If X is a
        pandas column of recordings, "pandas" makes such results carry its index to the next step,
        and a list of recordings is then returned as a Series.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            The container for the output of `transform` and `fit_transform`: a NumPy array, a pandas
            DataFrame or a polars DataFrame. With None, the setting is left unchanged.

        Returns
        -------
        self
            The estimator itself.
        """
        if transform is not None:
            check_choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": transform}  # `clone` copies this attribute
        return self


class SignalStep(RowwiseTransformer):
    """Base class of transformers that take a batch of signals.

    A subclass has a parameter `sfreq`, and implements `_prepare` and `_transform`. It may override
    `_as_rows` and `_given_names`. `fit` sets `n_features_in_`, `ch_names_` and `sfreq_`.
    """

    sfreq: float | None

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Check the parameters and the signals, and store the channels and the sampling rate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs or list
            The training signals. A list holds one recording per sample: an `mne.io.Raw`, an
            `mne.Epochs`, or an array or DataFrame of channels and time points. Recordings may
            differ in length. Splitters and cleaners also take one recording without a list.
        y : array-like of shape (n_samples,), default=None
            The class of each sample. Only ``RdFCPattern(references="learn")`` uses it. Other steps
            accept it for compatibility with pipelines.

        Returns
        -------
        self
            The fitted estimator.
        """
        batch = as_batch(self._as_rows(X), self.sfreq)
        given_names = self._given_names()
        if given_names is not None:
            batch = replace(batch, layout=name_channels(batch.layout, given_names))
        # The parameters are checked first, since that needs no pass over the data.
        self._prepare(batch, y)
        check_finite_batch(batch)
        self.n_features_in_ = batch.layout.n_channels
        self.ch_names_ = list(batch.layout.names)
        self.sfreq_ = batch.layout.sfreq
        self._named = batch.layout.ch_names is not None  # False if `ch_names_` is "ch0", "ch1", ...
        return self

    def transform(self, X: Signals) -> Any:
        """Compute the result for each sample of X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), mne.Epochs or list
            The signals, in any form that `fit` takes. They must have the channels and the sampling
            rate seen in `fit`. Named channels are matched by name, so their order may differ.

        Returns
        -------
        ndarray of shape (n_samples, ...) or DataFrame
            One result per sample, as the class describes. A table of features has the columns of
            `get_feature_names_out`, and is a DataFrame if `set_output` asks for one.
        """
        return attach_index(self._transform(self._batch(X)), X, self)

    def _prepare(self, batch: Batch, y: Column) -> None:
        """Check the parameters against the batch, and set the subclass's fitted attributes."""
        raise NotImplementedError

    def _transform(self, batch: Batch) -> Any:
        """Compute one result for each row of the batch."""
        raise NotImplementedError

    def _given_names(self) -> Any:
        """Return the channel names that the user passed as a parameter, or None."""
        return None

    def _as_rows(self, X: Signals) -> Signals:
        """Rearrange X before it is read as a batch, for a step that takes further forms of it."""
        return X

    def _batch(self, X: Signals) -> Batch:
        """Read X as a batch with the channels and the sampling rate that `fit` saw."""
        check_is_fitted(self, "ch_names_")
        names = tuple(self.ch_names_) if self._named else None
        layout = Layout(self.n_features_in_, names, self.sfreq_)
        return as_batch(self._as_rows(X), fitted=layout)


class SignalPreprocessor(NonTabularOutputMixin, SignalStep):
    """Base class of transformers that return signals: cleaners and splitters.

    They take a single recording as well as a batch.
    """

    def _as_rows(self, X: Signals) -> Signals:
        return [X] if is_one_recording(X) else unwrap_object_column(X)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Get the names of the channels of the output.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the channels, if the data in `fit` had none. If those data had names, these
            must be the same. With None, `ch_names_` is used.

        Returns
        -------
        ndarray of str of shape (n_channels,)
            The channel names.
        """
        check_is_fitted(self, "ch_names_")
        return np.array(self.ch_names_, dtype=object)
