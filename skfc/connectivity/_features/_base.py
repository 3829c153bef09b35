"""The input layer of estimators that take networks."""

from collections.abc import Callable
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._checks import listed
from ..._inputs import Labels, Step, chunk_size, default_names, labels_of, with_index
from ..._parallel import parallel_map
from ..._types import Array, Column, Networks
from .._conversion._containers import unpacked


def as_networks(X: Networks) -> tuple[Array, Labels]:
    """X as a finite (n_samples, n_bands, n_channels, n_channels), and its labels."""
    X = unpacked(X)
    labels, networks = labels_of(X), np.asarray(X) if hasattr(X, "__array__") else None
    if (
        networks is None
        or networks.dtype.kind not in "biufc"
        or networks.ndim not in (3, 4)
        or not networks.shape[-1] == networks.shape[-2] > 1
        or not networks.size
    ):
        raise ValueError(
            "Expected networks of shape (n_samples, n_channels, n_channels) or (n_samples, "
            f"n_bands, n_channels, n_channels); got {getattr(networks, 'shape', type(X).__name__)}."
            " Put a ConnectivityEstimator before this step; for one network, pass [X]."
        )
    if networks.ndim == 3:
        networks = networks[:, np.newaxis]
        labels = labels if len(labels.bands or ()) < 2 else labels._replace(bands=None)
    elif len(labels.bands or ()) != networks.shape[1]:
        labels = labels._replace(bands=tuple(f"band{k}" for k in range(networks.shape[1])))
    broken = ~np.isfinite(networks.sum(axis=(1, 3)))
    if broken.any():
        sample, channel = np.argwhere(broken)[0]
        name = (labels.ch_names or default_names(networks.shape[-1]))[channel]
        raise ValueError(
            f"Sample {sample}, channel {name} (index {channel}) has links that are NaN or "
            "infinity. Set them to 0 or drop the channel."
        )
    return networks, labels


def check_symmetric(networks: Array) -> None:
    """Refuse directed (..., n_channels, n_channels)."""
    gap = np.abs(networks - networks.mT.conj()).max(axis=(-2, -1))
    if (gap > 1e-6 * np.abs(networks).max(axis=(-2, -1))).any():
        raise ValueError(
            "This step needs symmetric networks. Use an undirected method, such as pli for dpli, "
            "or pass W + W.mT."
        )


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
