"""Spectral graph features: measures of a network's eigenvalues and of its entropy."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice
from .._inputs import combine_feature_names
from .._numeric import safe_divide
from .._types import Array, Measures
from ..connectivity import NetworkStep, map_networks
from ._extractor import named_features
from ._graphs import Graphs
from ._weights import NEGATIVE_CHOICES, undirected_weights, warn_if_direction_is_lost

_N_LEVELS = 256  # of the weights' histogram, as in MATLAB's `entropy`


def _largest_eigenvalue(graphs: Graphs, networks: Array) -> Array:
    return graphs.spectrum[:, -1]


def _energy(graphs: Graphs, networks: Array) -> Array:
    return np.abs(graphs.spectrum).sum(axis=-1)


def _algebraic_connectivity(graphs: Graphs, networks: Array) -> Array:
    return graphs.laplacian_spectrum[:, 1]


def _eigenratio(graphs: Graphs, networks: Array) -> Array:
    return safe_divide(graphs.laplacian_spectrum[:, 1], graphs.laplacian_spectrum[:, -1])


def _entropy(graphs: Graphs, networks: Array) -> Array:
    """Compute the entropy, in bits, of the histogram of each matrix's entries."""
    n_graphs = len(graphs.weights)
    # As in MATLAB, halves round up, and weights above 1 fall in the top level.
    levels = ((_N_LEVELS - 1) * np.minimum(graphs.weights, 1) + 0.5).astype(int)
    levels = levels.reshape(n_graphs, -1)
    # Each graph gets a separate range of bins, so that one call counts them all.
    bins = levels + _N_LEVELS * np.arange(n_graphs)[:, np.newaxis]
    counts = np.bincount(bins.ravel(), minlength=_N_LEVELS * n_graphs)
    probabilities = counts.reshape(n_graphs, _N_LEVELS) / levels.shape[1]
    return entr(probabilities).sum(axis=-1) / np.log(2)


def _omega_complexity(graphs: Graphs, networks: Array) -> Array:
    """Compute 1 minus the normalised entropy of the eigenvalues of each signed matrix."""
    matrices = networks.astype(np.result_type(networks, float))
    nodes = np.arange(graphs.n_nodes)
    matrices[:, nodes, nodes] = 0
    if not np.iscomplexobj(matrices):
        # An antisymmetric measure, such as imcoh, is the imaginary part of a Hermitian one.
        antisymmetric = (matrices - matrices.mT) / 2
        if antisymmetric.any():
            matrices = matrices - antisymmetric + 1j * antisymmetric
    # Adding 1 gives the eigenvalues of the matrix with a unit diagonal.
    eigenvalues = np.maximum(np.linalg.eigvalsh(matrices) + 1, 0)
    fractions = eigenvalues / eigenvalues.sum(axis=-1, keepdims=True)
    return np.clip(1 - entr(fractions).sum(axis=-1) / np.log(graphs.n_nodes), 0, 1)


# Each takes the graphs, and the same networks with their signs. It returns (n_graphs,).
SPECTRAL_FEATURES: dict[str, Callable[[Graphs, Array], Array]] = {
    "largest_eigenvalue": _largest_eigenvalue,
    "energy": _energy,
    "algebraic_connectivity": _algebraic_connectivity,
    "entropy": _entropy,
    "eigenratio": _eigenratio,
    "omega_complexity": _omega_complexity,
}


class SpectralFeatures(NetworkStep):
    """Compute spectral graph features of each network.

    "Spectral" refers to the eigenvalues of a network, not to frequencies. The default features are
    those with which Ghaderi et al. [1]_ describe the synchrony and complexity of EEG networks.

    The input has shape (n_samples, [n_bands,] n_channels, n_channels), and must be undirected.
    The output has a row for each sample. Its columns go band by band, and within a band in the
    order of `features`.

    Parameters
    ----------
    features : str or sequence of str, \
default=("largest_eigenvalue", "energy", "algebraic_connectivity", "entropy")
        The features to compute. Notes explains each of them.
    negative : {"abs", "zero", "raise"}, default="abs"
        Whether negative links count by their absolute value, are removed, or raise an error.
        Unless they raise an error, "omega_complexity" keeps their sign.

    Attributes
    ----------
    ch_names_ : list of str
        The channel names seen in `fit`, or "ch0", "ch1" and so on if the networks had none.
    band_names_ : list of str
        The band names seen in `fit`. It is empty if the networks had no bands.
    n_features_in_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    GraphFeatureExtractor : Compute topological measures, such as clustering and path length.
    skfc.stats.random_networks : Draw random networks to compare these features with.

    Notes
    -----
    The diagonal of each matrix is set to 0. With ones there, the energy can collapse to the number
    of channels.

    - "largest_eigenvalue": the largest eigenvalue of the weights.
    - "energy": the sum of the absolute values of their eigenvalues [2]_.
    - "algebraic_connectivity": the second smallest eigenvalue of the Laplacian [3]_. It is 0 if the
      graph is disconnected.
    - "eigenratio": the algebraic connectivity divided by the Laplacian's largest eigenvalue.
    - "entropy": the Shannon entropy, in bits, of the levels ``round(255 * w)`` of the whole matrix,
      as in MATLAB's ``entropy``. Weights above 1 count as 1.
    - "omega_complexity": ``1 + sum(l * log(l)) / log(n_channels)``, where l are the eigenvalues of
      the signed matrix with a unit diagonal, scaled to sum to 1. Negative eigenvalues count as 0.
      It is 0 for independent channels and 1 for identical ones, so it falls as the eigenvalue
      entropy behind Wackermann's omega [4]_ rises.

    References
    ----------
    .. [1] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.
    .. [2] Gutman. The energy of a graph: old and new results. In Algebraic Combinatorics and
       Applications, 196-211. doi:10.1007/978-3-642-59448-9_13
    .. [3] Fiedler (1973). Algebraic connectivity of graphs. Czechoslovak Mathematical Journal 23,
       298-305.
    .. [4] Wackermann (1999). Towards a quantitative characterization of functional states of the
       brain: from the non-linear methodology to the global linear descriptor. International Journal
       of Psychophysiology 34, 65-80.

    Examples
    --------
    >>> from skfc import SpectralFeatures
    >>> network = [[0, 0.5], [0.5, 0]]
    >>> SpectralFeatures(["largest_eigenvalue", "energy"]).fit_transform([network])
    array([[0.5, 1. ]])
    """

    def __init__(
        self,
        features: Measures = ("largest_eigenvalue", "energy", "algebraic_connectivity", "entropy"),
        *,
        negative: str = "abs",
    ) -> None:
        self.features = features
        self.negative = negative

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Get the names of the output columns, such as "alpha_energy".

        Parameters
        ----------
        input_features : array-like of str, default=None
            The channel names, which are checked against those seen in `fit`. They do not appear
            in the output names.

        Returns
        -------
        ndarray of str objects
            One name for each column of the output of `transform`.
        """
        check_is_fitted(self, "ch_names_")
        return combine_feature_names(self.band_names_, list(self._features))

    def _prepare(self, networks: Array) -> None:
        check_choice("negative", self.negative, NEGATIVE_CHOICES)
        self._features = named_features(self.features, SPECTRAL_FEATURES, allow_callables=False)

    def _transform(self, networks: Array) -> Array:
        return map_networks(self._transform_chunk, networks)

    def _transform_chunk(self, networks: Array) -> Array:
        """Map (n_samples, n_bands, n_channels, n_channels) to (n_samples, n_columns)."""
        warn_if_direction_is_lost(networks, self.negative)
        graphs = Graphs(undirected_weights(networks, self.negative))
        signed = networks.reshape(graphs.weights.shape)
        columns = [SPECTRAL_FEATURES[name](graphs, signed) for name in self._features.values()]
        return np.column_stack(columns).reshape(len(networks), -1)
