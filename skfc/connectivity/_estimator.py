"""Signals to networks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_fits_memory
from .._inputs import (
    Batch,
    Chunk,
    Labels,
    NoTableOutput,
    SignalStep,
    as_container,
    feature_names,
    labelled,
    map_rows,
)
from .._types import Array, Bands, Column, Signals
from ..signals import resolve_bands
from ._conversion._edges import Columns, columns_of_callable, entries, entry_names
from ._length_bias import WatchesLength
from ._methods._method import Method
from ._methods._table import kind_of
from ._segments import as_rows_of_segments, in_segments


class ConnectivityEstimator(WatchesLength, NoTableOutput, SignalStep):
    """One network of channels for each sample, in one band or several.

    Most methods are biased upwards in short samples. If samples or their good spans differ in
    length, among themselves or from those of `fit`, a warning says so: put a `Windower` first.

    Parameters
    ----------
    method : str or callable
        "correlation", "partial_correlation", "plv", "ciplv", "ppc", "pli", "wpli",
        "wpli2_debiased", "dpli", "imcoh", "coherence", "envelope_correlation",
        "orthogonal_envelope_correlation", "circular_correlation", "mutual_information",
        "covariance", "analytic_covariance" or "cross_spectrum". Directed, with [i, j] from i to j:
        "psi", "granger", "time_reversed_granger", "pdc" or "dtf". A callable maps one band-passed
        sample (n_channels, n_times) to a square matrix.
    bands : None, str, (low, high), list or dict
        None takes the signal as given. That, a name or a pair gives 3-D output; a list or
        dict of them gives (n_samples, n_bands, n_channels, n_channels). "auto" lists those of
        1-4, 4-8, 8-13, 13-30 and 30-45 Hz that the rate and length seen in `fit` can carry;
        "fine" does the same with eleven narrower bands.
    sfreq : float, optional
        The rate in Hz, for arrays.
    output : {"matrix", "edges"}
        "edges" gives a table of the upper triangle, band by band. For the covariances it
        includes the diagonal, and for the Hermitian ones the imaginary parts. Directed methods
        keep both directions, and so does a callable whose matrices `fit` finds not symmetric.
    segment_length : float
        Seconds in a Welch segment, for "coherence" and "cross_spectrum". With over="segments",
        in the segments into which a continuous recording is cut.
    n_bins : int
        Equal-count bins, for "mutual_information".
    n_jobs : int, optional
        Workers, through joblib.
    dtype : {"float64", "float32"}
        The precision of the result. "plv", "ppc", "pli", "dpli", "wpli" and "wpli2_debiased" are
        also computed in it, which is quicker; docs/methods.md gives the error.
    order : int, optional
        Past time points in an autoregressive model. None chooses it by the rate.
    over : {"time", "segments"}
        What the expectation runs over. "segments" takes the multitaper spectra of a row's epochs
        or windows, as `mne_connectivity.spectral_connectivity_epochs` does; one Epochs is then one
        row. It offers the phase, coherence and directed measures, "cross_spectrum", "mic", "mim".
    ch_names : list of str, optional
        The names of an array's channels or regions. Data that carry other names are refused.
    bandwidth : float, optional
        The tapers' full bandwidth in Hz, for over="segments". None is 8 / a segment's seconds.
        If it is wider than a band, a warning says so.
    ch_groups : dict, optional
        For "mic" and "mim": each group's channels, by name or index. The groups are the nodes.

    Attributes
    ----------
    ch_names_ : list of str
    sfreq_ : float or None
    bands_ : dict or None
        Edges in Hz by name.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(10, 4, 400))
    >>> ConnectivityEstimator("plv", bands=["theta", "alpha"], sfreq=100).fit_transform(X).shape
    (10, 2, 4, 4)
    """

    _callables_columns = Columns()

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
        """Check the parameters, and note the channels and the rate."""
        is_one_row = self.over == "segments" and isinstance(X, mne.BaseEpochs)
        if is_one_row and y is not None and len(y) > 1:
            raise ValueError(
                f'With over="segments" one Epochs gives one network, but there are {len(y)} '
                'labels. Pass a list of Epochs with a label each, or use over="time".'
            )
        return super().fit(X, y)

    def _given_names(self) -> Sequence[str] | None:
        return self.ch_names

    def _as_rows(self, X: Signals) -> Signals:
        return as_rows_of_segments(X) if self.over == "segments" else X

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_choice("output", self.output, ("matrix", "edges"))
        batch = self._as_measured(batch)  # "auto" goes by the segments' length
        self._remember_lengths(batch, self.over)
        bands, self._band_axis = resolve_bands(self.bands, batch)
        self.bands_ = None if self.bands is None else bands
        method = self._method(batch)
        if callable(self.method) and self.output == "edges":
            self._callables_columns = columns_of_callable(method, batch)
        self._check_size(batch)

    def _as_measured(self, batch: Batch) -> Batch:
        if self.over != "segments":
            return batch
        return replace(batch, rows=in_segments(batch, self.segment_length))

    def _check_size(self, batch: Batch) -> None:
        n_bands, n_channels = len(self.bands_ or [None]), batch.layout.n_channels
        both_ways, imaginary = self._columns()
        bytes_a_link = (4 if self.output == "edges" and not both_ways else 8) * (1 + imaginary)
        check_fits_memory(
            len(batch) * n_bands * n_channels**2 * bytes_a_link,
            f"{len(batch):,} samples x {n_bands} bands of {n_channels}-channel networks",
            "Use fewer bands or channels, or RecordingClassifier, which takes a recording at a "
            "time.",
        )

    def _method(self, batch: Batch) -> Method:
        edges = list(self.bands_.values()) if self.bands_ else [None]
        return Method(
            self.method,
            batch.layout,
            edges,
            self.segment_length,
            self.n_bins,
            self.dtype,
            self.order,
            self.over,
            self.bandwidth,
            self.ch_groups,
        )

    def _transform(self, batch: Batch) -> Any:
        result = self._links(batch)
        bias, name = kind_of(self.method, self.over).length_bias, self._method_name()
        if bias != "none":
            biased = name if bias == "value" else f"the absolute value of {name}"
            self._warn_if_unequal(self._as_measured(batch), biased, self.over)
        return result

    def _links(self, batch: Batch) -> Any:
        method = self._method(batch)
        self._check_size(batch)
        edges = self.output == "edges"
        if self.over == "segments":
            values = method.over_segments(batch, self.n_jobs)
            values = entries(values, self._pairs()).reshape(len(batch), -1) if edges else values
        else:
            on_flat = "its links are set to 0. Mark it as bad to leave it out."
            compute = partial(_edges, method, self._columns(), self._pairs()) if edges else method
            values = map_rows(compute, batch, self.n_jobs, on_flat)
        values = method.rounded(values)  # last, since means over segments are taken in float64
        if edges:
            return as_container(values, self.get_feature_names_out, self)
        networks = values if self._band_axis else values[:, 0]
        bands = tuple(self.bands_) if self.bands_ else None
        nodes = tuple(self._nodes()) if self.ch_groups else batch.layout.ch_names
        return labelled(networks, Labels(networks.ndim - 1, nodes, bands=bands))

    def _method_name(self) -> str:
        return self.method if isinstance(self.method, str) else callable_name(self.method)

    def _nodes(self) -> list[str]:
        return [*map(str, self.ch_groups)] if self.ch_groups else self.ch_names_

    def _columns(self) -> Columns:
        if callable(self.method):
            return self._callables_columns
        kind = kind_of(self.method, self.over)
        return Columns(kind.directed, kind.is_complex)

    def _pairs(self) -> tuple[Array, ...]:
        n_nodes = len(self._nodes())
        if self.output == "matrix":
            return tuple(np.indices((n_nodes,) * 2).reshape(2, -1))
        return self._columns().pairs(n_nodes, kind_of(self.method, self.over).has_diagonal)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Names such as "alpha_plv_Fz-Cz" or "alpha_granger_Fz>Cz", of a flattened sample."""
        check_is_fitted(self, "ch_names_")
        name = self._method_name()
        both_ways, imaginary = self._columns()
        with_imaginary, joint = imaginary and self.output == "edges", ">" if both_ways else "-"
        links = entry_names(name, self._nodes(), self._pairs(), with_imaginary, joint)
        return feature_names(list(self.bands_ or ()), links)


def callable_name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def _edges(method: Method, columns: Columns, pairs: tuple[Array, ...], chunk: Chunk) -> Array:
    networks = method(chunk)
    if callable(method.method):
        columns.check_hold(networks)
        networks = networks.astype(np.result_type(networks, 1j)) if columns.imaginary else networks
    return entries(networks, pairs).reshape(len(chunk.data), -1)
