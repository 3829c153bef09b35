"""Connectivity: signals to networks."""

from ._conversion._containers import as_networks, unpacked
from ._conversion._convert import to_matrices, to_xarray
from ._conversion._link_names import link_name
from ._conversion._link_tables import to_long
from ._conversion._mne_connectivity import is_mne_result
from ._conversion._symmetry import check_symmetric
from ._estimator import (
    ConnectivityEstimator,
    callable_name,
)
from ._features._base import (
    NetworkStep,
    map_networks,
)
from ._features._profile import (
    CovarianceProfile,
    power_and_coherence,
)
from ._features._rhythms import RhythmFeatures
from ._features._tangent import TangentFeatures
from ._length_bias import FEW_SEGMENTS
from ._methods._method import Method
from ._methods._multitaper import default_bandwidth
from ._methods._running import RunningNetworks
from ._methods._table import COVARIANCES, KINDS
from ._methods._welch import Welch

__all__ = ["ConnectivityEstimator", "RhythmFeatures", "TangentFeatures", "to_matrices", "to_xarray"]
