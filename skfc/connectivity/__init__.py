"""Functional connectivity: from signals to networks, and from covariances to features.

Beside `ConnectivityEstimator` there are three subpackages:

- `_methods` computes the networks.
- `_conversion` converts networks to and from tables, xarray and mne-connectivity.
- `_features` holds the transformers that turn covariances and spectra into features.

Every connectivity method is one row of `METHODS` in `_methods/_table.py`. To add a method, start
there: that module's docstring lists the steps and names a row to copy.
"""

from ._coherency import floored_power, to_coherency
from ._conversion import (
    any_asymmetric,
    as_networks,
    check_symmetric,
    is_mne_result,
    link_name,
    to_long,
    to_matrices,
    to_xarray,
    unpack_networks,
)
from ._estimator import ConnectivityEstimator, callable_name
from ._features import (
    CovarianceProfile,
    NetworkStep,
    RhythmFeatures,
    TangentFeatures,
    map_networks,
    power_and_coherence,
)
from ._length_bias import FEW_SEGMENTS
from ._methods import (
    COVARIANCES,
    METHODS,
    Method,
    RunningNetworks,
    Welch,
    default_bandwidth,
    method_names,
)
from ._rank import channel_dependence, whitening_weights

__all__ = ["ConnectivityEstimator", "RhythmFeatures", "TangentFeatures", "to_matrices", "to_xarray"]
