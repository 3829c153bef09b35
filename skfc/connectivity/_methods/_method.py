"""Running a connectivity method: the checks before its algorithm, and the clean-up after it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._checks import TooShortError, check_choice, check_count, check_number, format_list
from ..._inputs import Chunk, Layout, Recording, read_spans, warn_flat
from ..._parallel import parallel_map
from ..._types import Array, Band
from ...signals import check_cycles, min_duration_for_band
from .._length_bias import warn_if_few_segments, warn_if_gaps
from .._rank import warn_if_rank_deficient
from ._algorithm import Settings
from ._multitaper import warn_if_bandwidth_exceeds_band
from ._table import GROUP_METHODS, method_spec


class Method:
    """A connectivity method with checked settings, ready to run on signals.

    Call it on a chunk for over="time", and use `over_segments` for over="segments". `layout` holds
    the channels and the sampling rate, and `bands` the edges of each band in Hz, or None for no
    filter. The other parameters are those of `ConnectivityEstimator`.

    Attributes
    ----------
    method : str or callable
        The method's name, or the user's function.
    spec : MethodSpec
        The method's row in the table of methods.
    algorithm : Algorithm
        The algorithm that the row gives for `over`.
    settings : Settings
        What the algorithm is told.
    """

    def __init__(
        self,
        method: str | Callable[[Array], Any],
        layout: Layout,
        bands: Sequence[Band | None] = (None,),
        segment_length: float = 1.0,
        n_bins: int = 8,
        dtype: DTypeLike = "float64",
        order: int | None = None,
        over: str = "time",
        bandwidth: float | None = None,
        ch_groups: Mapping[str, Sequence[str | int]] | None = None,
    ) -> None:
        spec = method_spec(method, over)
        algorithm = spec.algorithm(over)
        assert algorithm is not None  # `method_spec` has refused such a method
        if ch_groups is not None and not algorithm.links_groups:
            raise ValueError(
                f"ch_groups is for {format_list(GROUP_METHODS)}; {method!r} links channels."
            )
        if bandwidth is not None and over != "segments":
            raise ValueError('bandwidth is that of the tapers of over="segments". Leave it out.')
        if layout.n_channels < 2:
            raise ValueError("A network needs at least 2 channels; there is 1.")
        check_number("segment_length", segment_length)
        check_count("n_bins", n_bins, minimum=2)
        check_number("n_bins", n_bins, high=256)
        if order is not None:
            check_count("order", order, minimum=1)
        settings = Settings(
            layout, bands, segment_length, n_bins, _dtype_name(dtype), order, bandwidth, ch_groups
        )
        algorithm.check_settings(settings)

        self.method = method
        self.over = over
        self.bands = bands
        self.sfreq = layout.sfreq
        self.spec = spec
        self.algorithm = algorithm
        self.settings = settings

    def __getstate__(self) -> dict[str, Any]:
        """Store only the constructor's arguments, so that a model file names no function."""
        return vars(self.settings) | {"method": self.method, "over": self.over}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "layout" not in state:  # the first release stored a sampling rate and a `Welch` instead
            welch = state.pop("welch")
            state["layout"] = Layout(2, None, state.pop("sfreq"))
            state["segment_length"] = welch.frame / welch.sfreq if welch else 1
        Method.__init__(self, **state)

    def check_length(self, n_times: int) -> None:
        """Raise TooShortError if a sample is too short for a band or for the algorithm."""
        if n_times < 2:
            raise TooShortError("A network needs at least 2 time points.")
        for band in self.bands:
            check_cycles(band, n_times, self.sfreq)
        self.algorithm.check_length(n_times, self.settings)

    def min_duration(self) -> float:
        """Return the seconds in the shortest sample that `check_length` accepts."""
        for_bands = [min_duration_for_band(band) for band in self.bands]
        return max(self.algorithm.min_duration(self.settings), *for_bands)

    def __call__(self, chunk: Chunk) -> Array:
        """Compute networks over time, of shape (n_samples, n_bands, n_channels, n_channels)."""
        self.check_length(chunk.data.shape[-1])
        warn_if_gaps(chunk.data, self.sfreq)
        if self.spec.directed:
            warn_if_rank_deficient(chunk.data, str(self.method))
        by_band = []
        for networks in self.algorithm.over_time(chunk.data, self.settings):
            self.clear_undefined_links(networks, chunk.flat)
            by_band.append(self.to_dtype(networks))
        if len(by_band) == 1:
            return by_band[0][:, np.newaxis]  # saves the copy that stacking would make
        return np.stack(by_band, axis=1)

    def over_segments(self, recordings: list[Recording], n_jobs: int | None) -> Array:
        """Compute networks over segments, of shape (n_recordings, n_bands, n_nodes, n_nodes).

        The spans of each recording are its segments, and must have one length.
        """
        results = parallel_map(self._recording_networks, list(enumerate(recordings)), n_jobs)
        by_recording, flat_counts = zip(*results, strict=True)
        networks, n_flat = np.stack(by_recording), np.stack(flat_counts)

        advice = "it adds nothing where it is flat. Mark it as bad to leave it out."
        warn_flat(n_flat > 0, self.settings.layout.names, advice)
        if self.algorithm.has_tapers:
            warn_if_bandwidth_exceeds_band(recordings, self.settings)
            if self.spec.length_bias == "value":
                warn_if_few_segments(recordings)

        if self.algorithm.links_groups:
            always_flat = np.zeros((len(recordings), networks.shape[-1]), bool)
        else:
            n_segments = np.array([len(recording) for recording in recordings])
            always_flat = n_flat == n_segments[:, np.newaxis]
        for band_networks in networks.swapaxes(0, 1):
            self.clear_undefined_links(band_networks, always_flat)
        return networks

    def _recording_networks(self, task: tuple[int, Recording]) -> tuple[Array, Array]:
        """Run the algorithm on one recording, which comes with its row number."""
        row, recording = task
        start, stop = recording.spans[0]
        chunks = self._read_segments(recording, row)
        try:
            return self.algorithm.over_segments(chunks, len(recording), stop - start, self.settings)
        except TooShortError as error:
            raise TooShortError(f"The segments of sample {row} are too short. {error}") from None

    def _read_segments(self, recording: Recording, row: int) -> Iterator[Array]:
        """Yield a recording's segments in chunks, with the warnings that `__call__` gives."""
        for index, segments in enumerate(read_spans(recording, row, self.settings.layout.names)):
            warn_if_gaps(segments, self.sfreq)
            if self.spec.directed and index == 0:
                end_to_end = np.hstack(list(segments))
                warn_if_rank_deficient(end_to_end[np.newaxis], str(self.method))
            yield segments

    def clear_undefined_links(self, networks: Array, is_flat: Array) -> None:
        """Set the links of flat nodes to 0 in place, and the diagonal too unless it holds power.

        The shapes are (n_samples, n_nodes, n_nodes) and (n_samples, n_nodes). A link that is still
        not finite afterwards raises ValueError.
        """
        if is_flat.any():
            networks[is_flat[:, :, np.newaxis] | is_flat[:, np.newaxis, :]] = 0
        if not self.spec.is_covariance:
            nodes = np.arange(networks.shape[-1])
            networks[:, nodes, nodes] = 0
        if not np.isfinite(networks).all():
            raise ValueError(f"The connectivity method {self.method!r} gave NaN or infinity.")

    def to_dtype(self, networks: Array) -> Array:
        """Round the networks to single precision, if that was asked for."""
        if self.settings.dtype == "float64" or networks.real.dtype == np.float32:
            return networks
        if callable(self.method) or self.spec.is_covariance:  # the other methods have no unit
            largest = np.abs(networks).max(axis=-1)
            limits = np.finfo(np.float32)
            overflows = largest > limits.max
            underflows = (largest > 0) & (largest < limits.tiny)
            if overflows.any() or underflows.any():
                raise ValueError(
                    f"The values of {self.method!r} lie beyond the range of float32. "
                    'Use dtype="float64", or give the signals in another unit.'
                )
        return networks.astype(np.complex64 if np.iscomplexobj(networks) else np.float32)


def _dtype_name(dtype: DTypeLike) -> str:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    check_choice("dtype", name, ("float64", "float32"))
    return str(name)
