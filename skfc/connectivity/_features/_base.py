"""The base class of transformers that take networks."""

from collections.abc import Callable
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._checks import format_list
from ..._inputs import RowwiseTransformer, attach_index, chunk_size, default_names, labels_of
from ..._parallel import parallel_map
from ..._types import Array, Column, Networks
from .._conversion import as_networks, unpack_networks


class NetworkStep(RowwiseTransformer):
    """Base class of transformers from networks to a table of features.

    A subclass implements `_prepare` and `_transform`. Both are given checked networks of shape
    (n_samples, n_bands, n_channels, n_channels).
    """

    def _prepare(self, networks: Array) -> None:
        """Check the parameters, and set the subclass's fitted attributes."""
        raise NotImplementedError

    def _transform(self, networks: Array) -> Array:
        """Compute the features, of shape (n_samples, n_features)."""
        raise NotImplementedError

    def fit(self, X: Networks, y: Column = None) -> Self:
        """Check the parameters, and fit the transformer to the networks.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_channels)
            The networks. They may also be a DataArray, a result of mne-connectivity, or a list
            with the networks of one sample in each item.
        y : None, default=None
            Ignored.

        Returns
        -------
        object
            The fitted transformer.
        """
        X = unpack_networks(X)
        networks, labels = as_networks(X)
        self._prepare(networks)
        self._n_bands, self.n_features_in_ = networks.shape[1:3]
        self.ch_names_ = list(labels.ch_names or default_names(self.n_features_in_))
        self.band_names_ = list(labels.bands or ())
        # `transform` compares only the names that X carried, and not the default ones.
        self._named = labels.ch_names is not None
        self._named_bands = labels_of(X).bands
        return self

    def transform(self, X: Networks) -> Array:
        """Compute the features of each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_channels)
            Networks with the bands and channels seen in `fit`. Named channels may come in another
            order.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The features.
        """
        return attach_index(self._transform(self._networks(X)), X, self)

    def _networks(self, X: Networks) -> Array:
        """Check X against what `fit` saw, and return it with its channels in the same order."""
        check_is_fitted(self, "ch_names_")
        X = unpack_networks(X)
        networks, labels = as_networks(X)
        if networks.shape[1:3] != (self._n_bands, self.n_features_in_):
            raise ValueError(
                f"X has {networks.shape[1]} bands of {networks.shape[2]} channels, but fit saw "
                f"{self._n_bands} of {self.n_features_in_}. Pass the same bands and channels."
            )
        bands = labels_of(X).bands
        if bands and self._named_bands and bands != self._named_bands:
            raise ValueError(
                f"X has the bands {format_list(bands)}, but fit saw "
                f"{format_list(self._named_bands)}. Pass the same bands in the same order."
            )
        if self._named and labels.ch_names and list(labels.ch_names) != self.ch_names_:
            missing = [name for name in self.ch_names_ if name not in labels.ch_names]
            if missing:
                raise ValueError(
                    f"X lacks channel {format_list(missing)}, seen in fit. Pass the same channels."
                )
            order = np.array([labels.ch_names.index(name) for name in self.ch_names_])
            networks = networks[..., order[:, np.newaxis], order]
        return networks


def map_networks(
    compute: Callable[[Array], Array], networks: Array, n_jobs: int | None = None
) -> Array:
    """Apply `compute` to chunks of samples, and collect the results in a table.

    `compute` maps networks of shape (n, n_bands, n_channels, n_channels) to an array of length n.
    Each sample's result is flattened into one row of the table.
    """
    n_samples, n_bands, n_channels, _ = networks.shape
    step = max(1, 2 * chunk_size(n_channels, n_channels) // n_bands)
    chunks = [networks[start : start + step] for start in range(0, n_samples, step)]
    table = np.empty(0)
    for index, rows in enumerate(parallel_map(compute, chunks, n_jobs)):
        if index == 0:  # only now is the number of features known
            table = np.empty((n_samples, rows[0].size))
        table[index * step : (index + 1) * step] = rows.reshape(len(rows), -1)
    return table
