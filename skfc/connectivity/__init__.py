"""Connectivity: signals to networks."""

from ._coherence import Welch
from ._convert import to_matrices, to_xarray
from ._estimator import (
    ConnectivityEstimator,
    callable_name,
)
from ._foreign import unpacked
from ._from_mne import is_mne_result
from ._length_bias import FEW_SEGMENTS
from ._link_tables import to_long
from ._links import link_name
from ._method import COVARIANCES, KINDS, Method
from ._multitaper import default_bandwidth
from ._networks import (
    NetworkStep,
    as_networks,
    check_symmetric,
    map_networks,
)
from ._profile import (
    CovarianceProfile,
    power_and_coherence,
)
from ._rhythms import RhythmFeatures
from ._running import RunningNetworks
from ._tangent import TangentFeatures

__all__ = ["ConnectivityEstimator", "RhythmFeatures", "TangentFeatures", "to_matrices", "to_xarray"]
