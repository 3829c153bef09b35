"""The features of a classifier, one row a recording."""

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._types import Estimator
from ..connectivity import power_and_coherence
from ._feature_cache import FeatureStore
from ._stateless import divide


def recording_features(classifier: Estimator, store: FeatureStore) -> pd.DataFrame:
    """What a ready-made classifier learns from. Covariances come as power and coherence."""
    last, means = store.means(divide(clone(classifier))[0])
    if means.ndim == 2:
        return pd.DataFrame(means, columns=last.get_feature_names_out())
    means = means if means.ndim == 4 else means[:, np.newaxis]
    return power_and_coherence(means, list(last.bands_ or ()), last.ch_names_)
