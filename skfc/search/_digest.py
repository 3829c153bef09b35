"""Hashes of estimators and data that are the same in every process."""

from typing import Any
from weakref import WeakKeyDictionary

from .._cache import FeatureStore
from ._fingerprint import Lasting

UNSURE = "?"  # ends a digest that could not cover everything
# Hashing reads every recording, and the searches of all outer folds share one store.
_DATA_DIGESTS: WeakKeyDictionary[FeatureStore, str] = WeakKeyDictionary()


def digest(value: Any) -> str:
    """A hash that is the same in every process."""
    describer = Lasting()
    whole = describer.digest([describer.digest(value), describer.variables()[0]])
    return whole + UNSURE * bool(describer.unseen)


def data_digest(store: FeatureStore) -> str:
    """A hash of the values and names in a store's X, whichever files hold them."""
    if store not in _DATA_DIGESTS:
        _DATA_DIGESTS[store] = digest(list(store.X) if isinstance(store.X, tuple) else store.X)
    return _DATA_DIGESTS[store]
