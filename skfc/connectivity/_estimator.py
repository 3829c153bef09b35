"""The transformer from signals to networks."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice
from .._inputs import (
    Batch,
    Chunk,
    Labels,
    NonTabularOutputMixin,
    SignalStep,
    combine_feature_names,
    labelled,
    map_rows,
    wrap_table,
)
from .._memory import check_fits_memory
from .._types import Array, Bands, Column, Signals
from ..signals import resolve_bands
from ._conversion import Columns, edge_names, edge_values, probe_columns
from ._length_bias import LengthBiasMixin
from ._methods import Method, method_spec
from ._segments import as_rows_of_segments, split_into_segments


class ConnectivityEstimator(LengthBiasMixin, NonTabularOutputMixin, SignalStep):
    """Estimate a network of channels for each sample, in one frequency band or several.

    `transform` gives an array of shape (n_samples, [n_bands,] n_channels, n_channels), or a table
    of links. Except in the covariances, the diagonal is 0. A flat channel gets links of 0 and a
    warning.

    Most methods are biased upwards in short samples. If the samples or their good spans differ in
    length, from each other or from those seen in `fit`, a warning says so. The remedy is to put a
    `Windower` first.

    Parameters
    ----------
    method : str or callable, default="correlation"
        The measure of connectivity. Below, z is the analytic signal of a band-passed channel, S is
        z_i conj(z_j), and E is the mean over time. With over="segments", S is the cross-spectrum
        of one segment, and E is the mean over segments.

        Correlation, amplitude coupling and general dependence, over time only:

        - "correlation": Pearson's correlation.
        - "partial_correlation": the correlation given all other channels, with OAS shrinkage [1]_.
        - "envelope_correlation": the correlation of the envelopes, abs(z).
        - "orthogonal_envelope_correlation": its absolute value after pairwise orthogonalisation,
          which removes coupling without lag [2]_.
        - "circular_correlation": the circular correlation of the phases [3]_.
        - "mutual_information": mutual information in nats, from `n_bins` bins of equal counts.

        Phase synchrony and coherence:

        - "plv": the phase-locking value, abs(E[S / abs(S)]) [4]_.
        - "ciplv": the corrected imaginary PLV, which ignores coupling without lag [5]_.
        - "ppc": the pairwise phase consistency, the squared PLV without its bias [6]_.
        - "pli": the phase lag index, abs(E[sign(Im S)]) [7]_.
        - "wpli": the weighted phase lag index, abs(E[Im S]) / E[abs(Im S)] [8]_.
        - "wpli2_debiased": the squared wPLI without its bias [8]_.
        - "dpli": the directed phase lag index, the fraction of S with Im S > 0 [9]_.
        - "imcoh": the imaginary part of coherency, which is antisymmetric [10]_.
        - "coherence": magnitude-squared coherence; over time, by Welch's method [11]_.

        Covariances, for `TangentFeatures`:

        - "covariance": the real covariance, over time only.
        - "analytic_covariance": the Hermitian covariance E[S], over time only.
        - "cross_spectrum": the Hermitian cross-spectrum; over time the band's total, and over
          segments its mean density per Hz.

        Directed methods, in which entry [i, j] is from channel i to channel j:

        - "psi": the phase slope index, positive if i leads; not divided by its standard error
          [12]_.
        - "granger": spectral Granger causality in nats, from a model of each pair [13]_.
        - "time_reversed_granger": net Granger causality, minus that of the signals reversed in
          time; positive if i drives j [14]_.
        - "pdc": generalised partial directed coherence, for direct links; not squared [15]_.
        - "dtf": the directed transfer function, for direct and indirect links [16]_, with each
          channel in units of its noise; not squared.

        Between the groups of `ch_groups`, over segments only:

        - "mic": the maximised imaginary coherency, without a sign [17]_.
        - "mim": the multivariate interaction measure [17]_.

        A callable maps one band-passed sample of shape (n_channels, n_times) to a square matrix.
        It works over time only.
    bands : str, (float, float), list or dict, default=None
        The frequency bands. None takes the signal as it is given. A band is a pair of edges in Hz,
        or one of the names "delta" (0.5-4 Hz), "theta" (4-8), "alpha" (8-13), "beta" (13-30) and
        "gamma" (30-45). A list of bands, or a dict of them by name, gives the result a band axis.
        So does "auto", which lists those of 1-4, 4-8, 8-13, 13-30 and 30-45 Hz that the sampling
        rate and the length seen in `fit` allow. "fine" does the same with eleven narrower bands.
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it for bands and spectra, whereas MNE's objects carry
        theirs.
    output : {"matrix", "edges"}, default="matrix"
        "edges" gives a table of the upper triangle, band by band. For the covariances it includes
        the diagonal, and for the Hermitian ones the imaginary parts. Directed methods keep both
        directions, and so does a callable whose matrices `fit` finds to be asymmetric.
    segment_length : float, default=1.0
        Over time, the seconds in a Welch segment of "coherence", "psi" and "cross_spectrum". Over
        segments, the seconds in the segments into which a continuous recording is cut.
    n_bins : int, default=8
        The number of bins of "mutual_information", from 2 to 256.
    n_jobs : int, default=None
        The number of joblib workers.
    dtype : {"float64", "float32"}, default="float64"
        The precision of the result. Over time, "plv", "ppc", "pli", "dpli", "wpli" and
        "wpli2_debiased" are also computed in it, which is quicker. See the Notes for the error.
    order : int, default=None
        The number of past time points in the autoregressive models of "granger",
        "time_reversed_granger", "pdc" and "dtf". None spans 1/16 s with 5 to 64 points, or takes
        10 points if the sampling rate is unknown. A sample needs 6 time points for each.
    over : {"time", "segments"}, default="time"
        What the mean runs over. "time" asks whether coupling is steady within a sample.
        "segments" asks whether it is the same from one epoch or window of a row to the next. It
        uses multitaper spectra, as `mne_connectivity.spectral_connectivity_epochs` does, or one
        autoregressive model for all segments. One `mne.Epochs` is then one row.
    ch_names : list of str, default=None
        The names of an array's channels or regions. Data that carry other names are refused.
    bandwidth : float, default=None
        The full bandwidth of the tapers in Hz, for over="segments". None is 8 divided by the
        seconds in a segment. If it is wider than a band, a warning says so.
    ch_groups : dict, default=None
        For "mic" and "mim", the channels of each group, by name or index. The groups are then the
        nodes of the network.

    Attributes
    ----------
    bands_ : dict or None
        The edges in Hz of each band, by its name. None if `bands` is None.
    ch_names_ : list of str
        The channel names, or "ch0", "ch1" and so on if none were given.
    sfreq_ : float or None
        The sampling rate in Hz, if it is known.
    n_features_in_ : int
        The number of channels.

    See Also
    --------
    GraphFeatureExtractor : Compute graph measures of the networks.
    TangentFeatures : Turn covariances into features.
    Windower : Cut recordings into windows of one length.
    skfc.connectivity.to_matrices : Turn a table of links back into networks.
    skfc.stats.significant_links : Test links against surrogate signals.

    Notes
    -----
    Neighbouring time points are not independent. Over time, "ppc" and "wpli2_debiased" therefore
    do not use the published corrections, which count observations. They remove what independent
    signals with the same autocorrelations would give. Single values can be negative.

    Mixing without lag, such as volume conduction, can give "granger", "pdc" and "dtf" a false
    direction. On scalp EEG, prefer "psi" or "time_reversed_granger".

    On real EEG, float32 changed "plv" and "wpli" by less than 1e-5. It changed "pli" and "dpli" by
    up to 4e-3 in samples of 4 s, where the sign of a lag near 0 flipped. The error grows with the
    ratio of a channel's whole amplitude to its amplitude in the band, so keep float64 for signals
    with huge drifts.

    References
    ----------
    .. [1] Chen, Wiesel, Eldar and Hero (2010). Shrinkage algorithms for MMSE covariance
       estimation. IEEE Transactions on Signal Processing 58(10), 5016-5029.
    .. [2] Hipp, Hawellek, Corbetta, Siegel and Engel (2012). Large-scale cortical correlation
       structure of spontaneous oscillatory activity. Nature Neuroscience 15(6), 884-890.
       doi:10.1038/nn.3101
    .. [3] Abbas, Azemi, Ravanshadi and Omidvarnia (2021). An EEG-based methodology for the
       estimation of functional brain connectivity networks: application to the analysis of newborn
       EEG seizure. Biomedical Signal Processing and Control. doi:10.1016/j.bspc.2020.102229
    .. [4] Lachaux, Rodriguez, Martinerie and Varela (1999). Measuring phase synchrony in brain
       signals. Human Brain Mapping 8(4), 194-208.
    .. [5] Bruña, Maestú and Pereda (2018). Phase locking value revisited: teaching new tricks to
       an old dog. Journal of Neural Engineering 15(5), 056011. doi:10.1088/1741-2552/aacfe4
    .. [6] Vinck, van Wingerden, Womelsdorf, Fries and Pennartz (2010). The pairwise phase
       consistency: a bias-free measure of rhythmic neuronal synchronization. NeuroImage 51(1),
       112-122. doi:10.1016/j.neuroimage.2010.01.073
    .. [7] Stam, Nolte and Daffertshofer (2007). Phase lag index: assessment of functional
       connectivity from multi channel EEG and MEG with diminished bias from common sources. Human
       Brain Mapping 28(11), 1178-1193. doi:10.1002/hbm.20346
    .. [8] Vinck, Oostenveld, van Wingerden, Battaglia and Pennartz (2011). An improved index of
       phase-synchronization for electrophysiological data in the presence of volume-conduction,
       noise and sample-size bias. NeuroImage 55(4), 1548-1565.
       doi:10.1016/j.neuroimage.2011.01.055
    .. [9] Stam and van Straaten (2012). Go with the flow: use of a directed phase lag index (dPLI)
       to characterize patterns of phase relations in a large-scale model of brain dynamics.
       NeuroImage 62(3), 1415-1428. doi:10.1016/j.neuroimage.2012.05.050
    .. [10] Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain
       interaction from EEG data using the imaginary part of coherency. Clinical Neurophysiology
       115(10), 2292-2307. doi:10.1016/j.clinph.2004.04.029
    .. [11] Welch (1967). The use of the fast Fourier transform for the estimation of power
       spectra: a method based on time averaging over short, modified periodograms. IEEE
       Transactions on Audio and Electroacoustics 15, 70-73.
    .. [12] Nolte, Ziehe, Nikulin, Schlögl, Krämer, Brismar and Müller (2008). Robustly estimating
       the flow direction of information in complex physical systems. Physical Review Letters
       100(23). doi:10.1103/PhysRevLett.100.234101
    .. [13] Geweke (1982). Measurement of linear dependence and feedback between multiple time
       series. Journal of the American Statistical Association 77(378), 304-313.
       doi:10.1080/01621459.1982.10477803
    .. [14] Winkler, Panknin, Bartz, Müller and Haufe (2016). Validity of time reversal for testing
       Granger causality. IEEE Transactions on Signal Processing 64(11), 2746-2760.
       doi:10.1109/TSP.2016.2531628
    .. [15] Baccalá, Sameshima and Takahashi (2007). Generalized partial directed coherence. 15th
       International Conference on Digital Signal Processing, 163-166.
    .. [16] Kamiński and Blinowska (1991). A new method of the description of the information flow
       in the brain structures. Biological Cybernetics 65(3), 203-210. doi:10.1007/BF00198091
    .. [17] Ewald, Marzetti, Zappasodi, Meinecke and Nolte (2012). Estimating true brain
       connectivity from EEG/MEG data invariant to linear and static transformations in sensor
       space. NeuroImage 60(1), 476-488. doi:10.1016/j.neuroimage.2011.11.084

    Examples
    --------
    >>> import numpy as np
    >>> from skfc import ConnectivityEstimator
    >>> X = np.random.default_rng(0).normal(size=(10, 3, 400))
    >>> estimator = ConnectivityEstimator("plv", bands=["theta", "alpha"], sfreq=100)
    >>> estimator.fit_transform(X).shape
    (10, 2, 3, 3)
    >>> estimator.set_params(output="edges").fit_transform(X).shape
    (10, 6)
    >>> estimator.get_feature_names_out()[:2].tolist()
    ['theta_plv_ch0-ch1', 'theta_plv_ch0-ch2']
    """

    _callables_columns = Columns()  # `fit` replaces this for a callable with output="edges"

    def __init__(
        self,
        method: str | Callable[[Array], Any] = "correlation",
        *,
        bands: Bands = None,
        sfreq: float | None = None,
        output: str = "matrix",
        segment_length: float = 1.0,
        n_bins: int = 8,
        n_jobs: int | None = None,
        dtype: str = "float64",
        order: int | None = None,
        over: str = "time",
        ch_names: Sequence[str] | None = None,
        bandwidth: float | None = None,
        ch_groups: Mapping[str, Sequence[str | int]] | None = None,
    ) -> None:
        self.method = method
        self.bands = bands
        self.sfreq = sfreq
        self.output = output
        self.segment_length = segment_length
        self.n_bins = n_bins
        self.n_jobs = n_jobs
        self.dtype = dtype
        self.order = order
        self.over = over
        self.ch_names = ch_names
        self.bandwidth = bandwidth
        self.ch_groups = ch_groups

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Check the parameters, and store the channels, the sampling rate and the bands.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), Epochs or list of recordings
            The signals. With over="segments", a row is an `mne.Epochs`, a recording, or an array
            of shape (n_epochs, n_channels, n_times) in a list. A bare 3-D array is then refused,
            since it may hold epochs or recordings.
        y : array-like of shape (n_samples,), default=None
            Nothing is learned from it.

        Returns
        -------
        ConnectivityEstimator
            The fitted estimator.
        """
        is_one_row = self.over == "segments" and isinstance(X, mne.BaseEpochs)
        if is_one_row and y is not None and len(y) > 1:
            raise ValueError(
                f'With over="segments" one Epochs gives one network, but there are {len(y)} '
                'labels. Pass a list of Epochs with a label each, or use over="time".'
            )
        return super().fit(X, y)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the table's columns, or of the entries of a flattened sample.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the channels. They must agree with any names seen in `fit`.

        Returns
        -------
        ndarray of str
            Names such as "alpha_plv_Fz-Cz", or "alpha_granger_Fz>Cz" for a directed method.
        """
        check_is_fitted(self, "ch_names_")
        columns = self._columns()
        links = edge_names(
            self._method_name(),
            self._node_names(),
            self._pairs(),
            with_imaginary=columns.imaginary and self.output == "edges",
            separator=">" if columns.both_directions else "-",
        )
        return combine_feature_names(list(self.bands_ or ()), links)

    # The next four methods are the hooks that `SignalStep.fit` and `SignalStep.transform` call.

    def _given_names(self) -> Sequence[str] | None:
        return self.ch_names

    def _as_rows(self, X: Signals) -> Signals:
        return as_rows_of_segments(X) if self.over == "segments" else X

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_choice("output", self.output, ("matrix", "edges"))
        batch = self._split_if_over_segments(batch)  # bands="auto" goes by the segments' length
        self._store_lengths(batch, self.over)
        bands, self._band_axis = resolve_bands(self.bands, batch)
        self.bands_ = None if self.bands is None else bands
        method = self._make_method(batch)  # this checks the other parameters
        if callable(self.method) and self.output == "edges":
            self._callables_columns = probe_columns(method, batch)
        self._check_memory(batch)

    def _transform(self, batch: Batch) -> Any:
        batch = self._split_if_over_segments(batch)
        result = self._compute(batch)
        length_bias, name = method_spec(self.method, self.over).length_bias, self._method_name()
        if length_bias == "value":
            self._warn_if_lengths_differ(batch, name, self.over)
        elif length_bias == "size":
            self._warn_if_lengths_differ(batch, f"the absolute value of {name}", self.over)
        return result

    def _links(self, batch: Batch) -> Any:
        """Do what `_transform` does, but do not warn of unequal lengths."""
        return self._compute(self._split_if_over_segments(batch))

    def _split_if_over_segments(self, batch: Batch) -> Batch:
        if self.over == "segments":
            return split_into_segments(batch, self.segment_length)
        return batch

    def _compute(self, batch: Batch) -> Any:
        """Compute the labelled networks or the table of links, once any segments are split."""
        method = self._make_method(batch)
        self._check_memory(batch)
        is_table = self.output == "edges"
        if self.over == "segments":
            values = method.over_segments(batch.recordings(), self.n_jobs)
            if is_table:
                values = edge_values(values, self._pairs()).reshape(len(batch), -1)
        else:
            compute: Callable[[Chunk], Array] = method
            if is_table:
                compute = partial(_chunk_edges, method, self._columns(), self._pairs())
            on_flat = "its links are set to 0. Mark it as bad to leave it out."
            values = map_rows(compute, batch, self.n_jobs, on_flat)
        values = method.to_dtype(values)  # last, since means over segments are taken in float64
        if is_table:
            return wrap_table(values, self.get_feature_names_out, self)
        networks = values if self._band_axis else values[:, 0]
        bands = tuple(self.bands_) if self.bands_ else None
        nodes = tuple(self._node_names()) if self.ch_groups else batch.layout.ch_names
        return labelled(networks, Labels(networks.ndim - 1, nodes, bands=bands))

    def _make_method(self, batch: Batch) -> Method:
        return Method(
            self.method,
            batch.layout,
            bands=list(self.bands_.values()) if self.bands_ else [None],
            segment_length=self.segment_length,
            n_bins=self.n_bins,
            dtype=self.dtype,
            order=self.order,
            over=self.over,
            bandwidth=self.bandwidth,
            ch_groups=self.ch_groups,
        )

    def _check_memory(self, batch: Batch) -> None:
        n_bands, n_channels = len(self.bands_ or [None]), batch.layout.n_channels
        columns = self._columns()
        n_bytes = len(batch) * n_bands * n_channels**2 * (16 if columns.imaginary else 8)
        if self.output == "edges" and not columns.both_directions:
            n_bytes //= 2  # only one triangle is kept
        check_fits_memory(
            n_bytes,
            f"{len(batch):,} samples x {n_bands} bands of {n_channels}-channel networks",
            "Use fewer bands or channels, or RecordingClassifier, which takes a recording at a "
            "time.",
        )

    def _method_name(self) -> str:
        return self.method if isinstance(self.method, str) else callable_name(self.method)

    def _node_names(self) -> list[str]:
        return [str(group) for group in self.ch_groups] if self.ch_groups else self.ch_names_

    def _columns(self) -> Columns:
        if callable(self.method):
            return self._callables_columns
        spec = method_spec(self.method, self.over)
        return Columns(both_directions=spec.directed, imaginary=spec.is_complex)

    def _pairs(self) -> tuple[Array, ...]:
        """Return the row indices and the column indices of the entries that the output holds."""
        n_nodes = len(self._node_names())
        if self.output == "matrix":
            return tuple(np.indices((n_nodes, n_nodes)).reshape(2, -1))
        with_diagonal = method_spec(self.method, self.over).is_covariance
        return self._columns().pairs(n_nodes, with_diagonal)


def callable_name(function: Callable[..., Any]) -> str:
    """Name a user's function or callable object, for feature names and labels."""
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def _chunk_edges(method: Method, columns: Columns, pairs: tuple[Array, ...], chunk: Chunk) -> Array:
    """Compute a chunk's rows of the table of links, so that its matrices need not be kept."""
    networks = method(chunk)
    if callable(method.method):
        columns.check_sufficient(networks)
        if columns.imaginary:  # these matrices may happen to be real
            networks = networks.astype(np.result_type(networks, 1j))
    return edge_values(networks, pairs).reshape(len(chunk.data), -1)
