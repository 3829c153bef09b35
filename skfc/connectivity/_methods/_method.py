"""From a method's name and settings to networks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._checks import TooShortError, check_choice, check_count, check_number, listed
from ..._inputs import Batch, Chunk, Layout, Recording, read_spans
from ..._types import Array, Band
from ...signals import check_cycles, least_duration
from .._length_bias import warn_if_few_segments, warn_if_gaps
from .._rank import warn_if_rank_deficient
from .._segments import in_segments
from ._algorithm import Measure, Settings
from ._autoregressive import Pooled
from ._multitaper import OverSegments
from ._table import (
    _OF_GROUPS,
    kind_of,
)


class Method:
    """A checked connectivity method, ready to run on chunks of signals."""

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
        self.kind = kind_of(method, over)
        if ch_groups is not None and method not in _OF_GROUPS:
            raise ValueError(f"ch_groups is for {listed(_OF_GROUPS)}; {method!r} links channels.")
        if bandwidth is not None and over != "segments":
            raise ValueError('bandwidth is that of the tapers of over="segments". Leave it out.')
        if layout.n_channels < 2:
            raise ValueError("A network needs at least 2 channels; there is 1.")
        check_number("segment_length", segment_length)
        check_count("n_bins", n_bins, least=2)
        check_number("n_bins", n_bins, high=256)
        if order is not None:
            check_count("order", order, least=1)
        self.method, self.bands, self.sfreq = method, bands, layout.sfreq
        self.dtype = _dtype_name(dtype)
        settings = Settings(
            layout, bands, segment_length, n_bins, self.dtype, order, bandwidth, ch_groups
        )
        self.settings, self.over, self.family = settings, over, self.kind.family(settings)

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that a model file names no function."""
        return vars(self.settings) | {"method": self.method, "over": self.over}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "layout" not in state:  # as the first release pickled it
            welch, layout = state.pop("welch"), Layout(2, None, state.pop("sfreq"))
            state |= {"layout": layout, "segment_length": welch.frame / welch.sfreq if welch else 1}
        Method.__init__(self, **state)

    def check_length(self, n_times: int) -> None:
        if n_times < 2:
            raise TooShortError("A network needs at least 2 time points.")
        for band in self.bands:
            check_cycles(band, n_times, self.sfreq)
        self.family.check_length(n_times)

    def least_duration(self) -> float:
        """Seconds in the shortest sample that `check_length` accepts."""
        return max(self.family.least_duration(), *map(least_duration, self.bands))

    def measure(self) -> Measure | None:
        """The method as sums that add up (coherence: of its first band); None if it has none."""
        return self.family.measure()

    def __call__(self, chunk: Chunk) -> Array:
        """(n, n_bands, n_channels, n_channels)."""
        self.check_length(chunk.data.shape[-1])
        warn_if_gaps(chunk.data, self.sfreq)
        if self.kind.directed:
            warn_if_rank_deficient(chunk.data, str(self.method))
        in_bands = self.family.networks(chunk.data)
        networks = [self.rounded(self.tidy(own, chunk.flat)) for own in in_bands]
        return np.stack(networks, axis=1) if len(networks) > 1 else networks[0][:, np.newaxis]

    def over_segments(self, batch: Batch, n_jobs: int | None) -> Array:
        """(n_rows, n_bands, n_nodes, n_nodes)."""
        assert isinstance(self.family, OverSegments | Pooled)
        rows = in_segments(batch, self.settings.segment_length)
        networks, flat = self.family.of_rows(rows, self._checked_segments, n_jobs)
        if self.kind.length_bias == "value" and self.family.has_tapers:
            warn_if_few_segments(rows)
        for in_band in networks.swapaxes(0, 1):
            self.tidy(in_band, flat)
        return networks

    def _checked_segments(self, recording: Recording, row: int) -> Iterator[Array]:
        """A row's segments in chunks, with the warnings that `__call__` gives over time."""
        for index, segments in enumerate(read_spans(recording, row, self.settings.layout.names)):
            warn_if_gaps(segments, self.sfreq)
            if self.kind.directed and index == 0:
                warn_if_rank_deficient(np.hstack(list(segments))[np.newaxis], str(self.method))
            yield segments

    def rounded(self, networks: Array) -> Array:
        """In the precision that was asked for."""
        if self.dtype in ("float64", networks.real.dtype.name):
            return networks
        if callable(self.method) or self.kind.has_diagonal:  # the others have no unit
            sizes, limits = np.abs(networks).max(axis=-1), np.finfo(np.float32)
            if (sizes > limits.max).any() or sizes[sizes < limits.tiny].any():
                raise ValueError(
                    f"The values of {self.method!r} lie beyond the range of float32. "
                    'Use dtype="float64", or give the signals in another unit.'
                )
        return networks.astype(np.complex64 if np.iscomplexobj(networks) else np.float32)

    def tidy(self, networks: Array, flat: Array) -> Array:
        """Clear the diagonals and the links of flat channels, in place."""
        if flat.any():
            networks[flat[:, :, np.newaxis] | flat[:, np.newaxis, :]] = 0
        if not self.kind.has_diagonal:
            nodes = np.arange(networks.shape[-1])
            networks[:, nodes, nodes] = 0
        if not np.isfinite(networks).all():
            raise ValueError(f"The connectivity method {self.method!r} gave NaN or infinity.")
        return networks


def _dtype_name(dtype: DTypeLike) -> str:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    check_choice("dtype", name, ("float64", "float32"))
    return str(name)
