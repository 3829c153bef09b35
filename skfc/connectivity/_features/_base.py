"""The input layer of estimators that take networks."""

from collections.abc import Callable
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._checks import listed
from ..._inputs import Step, chunk_size, default_names, labels_of, with_index
from ..._parallel import parallel_map
from ..._types import Array, Column, Networks
from .._conversion._containers import as_networks, unpacked


class NetworkStep(Step):
    """A step from networks to a table. Subclasses supply `_prepare` and `_transform`."""

    def _prepare(self, networks: Array) -> None:
        raise NotImplementedError

    def _transform(self, networks: Array) -> Array:
        raise NotImplementedError

    def fit(self, X: Networks, y: Column = None) -> Self:
        """Check the parameters, and note the channels and bands."""
        X = unpacked(X)
        networks, labels = as_networks(X)
        self._prepare(networks)
        self._n_bands, self.n_features_in_ = networks.shape[1:3]
        self._named = labels.ch_names is not None
        self.ch_names_ = list(labels.ch_names or default_names(self.n_features_in_))
        self.band_names_ = list(labels.bands or ())
        self._named_bands = labels_of(X).bands
        return self

    def transform(self, X: Networks) -> Array:
        """Compute the features of each sample: (n_samples, n_features)."""
        return with_index(self._transform(self._networks(X)), X, self)

    def _networks(self, X: Networks) -> Array:
        check_is_fitted(self, "ch_names_")
        X = unpacked(X)
        networks, labels = as_networks(X)
        if networks.shape[1:3] != (self._n_bands, self.n_features_in_):
            raise ValueError(
                f"X has {networks.shape[1]} bands of {networks.shape[2]} channels, but fit saw "
                f"{self._n_bands} of {self.n_features_in_}. Pass the same bands and channels."
            )
        bands = labels_of(X).bands
        if bands and self._named_bands and bands != self._named_bands:
            raise ValueError(
                f"X has the bands {listed(bands)}, but fit saw {listed(self._named_bands)}. "
                "Pass the same bands in the same order."
            )
        if self._named and labels.ch_names and list(labels.ch_names) != self.ch_names_:
            if missing := [name for name in self.ch_names_ if name not in labels.ch_names]:
                raise ValueError(
                    f"X lacks channel {listed(missing)}, seen in fit. Pass the same channels."
                )
            order = np.array([labels.ch_names.index(name) for name in self.ch_names_])
            networks = networks[..., order[:, np.newaxis], order]
        return networks


def map_networks(
    compute: Callable[[Array], Array], networks: Array, n_jobs: int | None = None
) -> Array:
    """A table from `compute`, which maps (n, n_bands, n_channels, n_channels) to n rows."""
    n_samples, n_bands, n_channels, _ = networks.shape
    step = max(1, 2 * chunk_size(n_channels, n_channels) // n_bands)
    chunks = [networks[start : start + step] for start in range(0, n_samples, step)]
    table = np.empty(0)
    for index, rows in enumerate(parallel_map(compute, chunks, n_jobs)):
        if not index:
            table = np.empty((n_samples, rows[0].size))
        table[index * step : (index + 1) * step] = rows.reshape(len(rows), -1)
    return table
