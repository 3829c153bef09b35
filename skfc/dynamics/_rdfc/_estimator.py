"""Recursive dynamic functional connectivity (Panwar et al. 2021)."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import TooShortError, check_choice, check_count, check_fits_memory, check_number
from ..._inputs import Batch, Chunk, SignalStep, feature_names, flat_stretches, map_rows
from ..._types import Array, Column
from ...connectivity import link_name
from ._matching import as_references, match_score
from ._patterns import triplet_patterns
from ._prefilter import prefilter
from ._triplets import resolve_triplets


class RdFCPattern(SignalStep):
    """The rdFC pattern of triplets of channels, or its match with references.

    Order 1 is r(a, b), r(b, c), r(a, c). Each further order is the same of the three rolling
    correlations of the order before.

    Parameters
    ----------
    sfreq : float, optional
        The rate in Hz, for arrays.
    window : float
        Seconds in the rolling window, which advances by one time point.
    n_orders : int
    triplets : None, str, or a list of three channels each (names or indices)
        None takes each three neighbours in channel order, n_channels - 2 triplets. "all" takes
        every combination. "near", "intermediate" and "far" take for each electrode the triplet
        with the shortest sides, sides closest to the median distance, or the longest ones.
    references : None, "learn", array (n_references, n_orders, 3) or dict of patterns
        None takes the three published ones. "learn" takes each triplet's mean pattern in each
        class of the `y` given to `fit`. That is skfc's own: the paper's pre-ictal and interictal
        references are the patterns of one epoch each, which you can pass as a dict.
    prefilter : bool
        Apply the paper's 0.5-70 Hz band-pass (a high-pass alone up to 180 Hz) and notch.
    line_freq : float, optional
        The notch's frequency. None applies no notch.
    output : {"scores", "pattern"}
        For each triplet, one score a reference, or n_orders * 3 values, order by order.
    all_orderings : bool
        Take all six orderings of each triplet, at no further cost.
    positions : array (n_channels, 3) or dict, optional
        For triplets by distance, where channels have no 10-05 names.
    on_flat : {"raise", "warn"}
        A pattern is undefined if a channel is flat for a whole window. "warn" sets it to 0,
        which matches nothing.
    n_jobs : int, optional
        Workers, through joblib.

    Attributes
    ----------
    triplets_ : list of tuple of str
    references_ : array
        (n_references, n_orders, 3); if learnt, (n_triplets, n_classes, n_orders, 3).
    reference_names_ : list of str

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(2, 4, 2000))
    >>> RdFCPattern(sfreq=100, triplets="all").fit_transform(X).shape
    (2, 12)
    """

    def __init__(
        self,
        *,
        sfreq: float | None = None,
        window: float = 1.0,
        n_orders: int = 5,
        triplets: Any = None,
        references: Any = None,
        prefilter: bool = True,
        line_freq: float | None = None,
        output: str = "scores",
        all_orderings: bool = False,
        positions: Any = None,
        on_flat: str = "raise",
        n_jobs: int | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.window = window
        self.n_orders = n_orders
        self.triplets = triplets
        self.references = references
        self.prefilter = prefilter
        self.line_freq = line_freq
        self.output = output
        self.all_orderings = all_orderings
        self.positions = positions
        self.on_flat = on_flat
        self.n_jobs = n_jobs

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_choice("output", self.output, ("scores", "pattern"))
        check_choice("on_flat", self.on_flat, ("raise", "warn"))
        check_count("n_orders", self.n_orders)
        check_number("window", self.window)
        sfreq, names = batch.layout.require_sfreq("RdFCPattern"), batch.layout.names
        if self.line_freq is not None:
            check_number("line_freq", self.line_freq, high=sfreq / 2 - 1e-6)
        self._width = round(self.window * sfreq)
        if self._width < 3:
            raise ValueError(f"window={self.window:g} s must span 3 time points at {sfreq:g} Hz.")
        self._triplets = resolve_triplets(
            self.triplets, names, self.positions, self.all_orderings, len(batch)
        )
        self.triplets_ = [tuple(names[index] for index in own) for own in self._triplets.tolist()]
        if isinstance(self.references, str) and self.output == "scores":
            self._learn_references(batch, y)
        elif self.output == "scores":
            named = isinstance(self.references, Mapping)
            patterns = list(self.references.values()) if named else self.references
            self.references_ = as_references(patterns, self.n_orders)
            numbered = (f"reference{k + 1}" for k in range(self.references_.shape[-3]))
            self.reference_names_ = [*map(str, self.references if named else numbered)]
        self._check_size(batch, self._output_references())

    def _learn_references(self, batch: Batch, y: Column) -> None:
        check_choice("references", self.references, ("learn",))
        if np.shape(y) != (len(batch),):
            raise ValueError("references='learn' needs y, with one class for each sample.")
        classes, codes = np.unique(y, return_inverse=True)
        patterns = self._run(batch, None).reshape(len(batch), -1, self.n_orders, 3)
        means = [patterns[codes == code].mean(axis=0) for code in range(len(classes))]
        self.references_ = as_references(np.stack(means, axis=1), self.n_orders)
        self.reference_names_ = [str(label) for label in classes]

    def _transform(self, batch: Batch) -> Array:
        return self._run(batch, self._output_references())

    def _output_references(self) -> Array | None:
        return self.references_ if self.output == "scores" else None

    def _check_size(self, batch: Batch, references: Array | None) -> None:
        n_values = 3 * self.n_orders if references is None else references.shape[-3]
        check_fits_memory(
            8 * len(batch) * len(self._triplets) * n_values,
            f"{len(self._triplets):,} triplets of {len(batch):,} samples",
            "Use triplets='near', list the triplets, or pick fewer channels.",
        )

    def _run(self, batch: Batch, references: Array | None) -> Array:
        self._check_size(batch, references)
        sfreq = batch.layout.require_sfreq("RdFCPattern")
        compute = partial(self._compute, references, sfreq, batch.layout.names)
        return map_rows(compute, batch, self.n_jobs, on_flat=None)

    def _compute(
        self, references: Array | None, sfreq: float, names: tuple[str, ...], chunk: Chunk
    ) -> Array:
        n_times, least = chunk.data.shape[-1], self.n_orders * (self._width - 1) + 1
        if n_times < least:
            raise TooShortError(
                f"n_orders={self.n_orders} with window={self.window:g} s needs "
                f"{least / sfreq:.3g} s, but there are {n_times / sfreq:.3g} s. Use longer "
                "samples, fewer orders or a shorter window."
            )
        samples = zip(chunk.data, chunk.rows, strict=True)
        patterns = np.array([self._patterns(own, row, sfreq, names) for own, row in samples])
        values = patterns if references is None else match_score(patterns, references)
        return values.reshape(len(values), -1)

    def _patterns(self, sample: Array, row: int, sfreq: float, names: tuple[str, ...]) -> Array:
        used, triplets = np.unique(self._triplets, return_inverse=True)
        signals = sample if len(used) == len(sample) and sample.flags.writeable else sample[used]
        triplets = triplets.reshape(-1, 3)
        usable = np.ones(len(triplets), bool)
        for index, channel in enumerate(signals):  # before filtering, whose ringing would hide it
            for start, stop in flat_stretches(channel[np.newaxis], self._width)[:1]:
                usable &= (triplets != index).all(axis=1)
                self._undefined(
                    f"Sample {row}, channel {names[used[index]]} is flat from {start / sfreq:.2f} "
                    f"to {stop / sfreq:.2f} s",
                    "Crop the stretch, mark it or the channel as bad, or use "
                    "Windower(skip_flat=True).",
                )
        if self.prefilter:
            signals = prefilter(signals, sfreq, self.line_freq)
        patterns = np.zeros((len(triplets), self.n_orders, 3))
        patterns[usable] = triplet_patterns(signals, triplets[usable], self._width, self.n_orders)
        broken = np.isnan(patterns).any(axis=(1, 2))
        if broken.any():
            self._undefined(
                f"Sample {row}, triplet {link_name(self.triplets_[broken.argmax()])} has a "
                "constant rolling correlation",
                "Its channels are probably copies of each other: leave one out.",
            )
            patterns[broken] = 0
        return patterns

    def _undefined(self, cause: str, remedy: str) -> None:
        if self.on_flat == "raise":
            raise ValueError(f"{cause}, so the rdFC pattern is undefined. {remedy}")
        warnings.warn(f"{cause}, so its rdFC patterns are set to 0.", stacklevel=2)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Names such as "F3-C3-T7_reference1" or "F3-C3-T7_order2_x"."""
        check_is_fitted(self, "ch_names_")
        triplets = [link_name(triplet) for triplet in self.triplets_]
        if self.output == "scores":
            return feature_names(triplets, self.reference_names_)
        return feature_names(triplets, [f"order{k + 1}" for k in range(self.n_orders)], [*"xyz"])
