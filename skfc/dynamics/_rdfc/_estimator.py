"""The transformer from signals to rdFC patterns or their match scores."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._checks import TooShortError, check_choice, check_count, check_number
from ..._inputs import Batch, Chunk, SignalStep, combine_feature_names, flat_stretches, map_rows
from ..._memory import check_fits_memory
from ..._types import Array, Column
from ...connectivity import link_name
from ._matching import check_references, match_score
from ._patterns import triplet_patterns
from ._prefilter import prefilter
from ._triplets import resolve_triplets, used_channels


class RdFCPattern(SignalStep):
    """Compute recursive dynamic functional connectivity (rdFC) for triplets of channels.

    The rdFC pattern [1]_ of three channels a, b and c has three coordinates at each order. At the
    first order they are the correlations r(a, b), r(b, c) and r(a, c). Each further order replaces
    the three series by their three rolling correlations, and correlates those in the same way.

    The features are either the patterns themselves, or their match scores with reference patterns.

    Parameters
    ----------
    sfreq : float, default=None
        The sampling rate in Hz. Arrays need it; MNE objects carry theirs.
    window : float, default=1.0
        The length of the rolling window in seconds. It advances by one time point.
    n_orders : int, default=5
        The number of orders. A sample must be about `n_orders` windows long, or longer.
    triplets : {"all", "near", "intermediate", "far"} or list of triplets, default=None
        The triplets of channels.

        - None: every three consecutive channels, which gives ``n_channels - 2`` triplets.
        - "all": every combination of three channels.
        - "near": for each electrode, the triangle with the shortest sides.
        - "intermediate": for each electrode, the one whose sides are closest to the median
          distance between electrodes.
        - "far": for each electrode, the one whose shortest side is longest.
        - A list of triplets, or a single triplet, of channel names or indices.
    references : "learn", dict or array-like of shape (n_references, n_orders, 3), default=None
        The patterns to compare with, if ``output="scores"``.

        - None: the three published references.
        - "learn": each triplet's mean pattern in each class of the `y` given to `fit`. This is
          an addition to the paper. Its pre-ictal and interictal references are the patterns of
          one epoch each, which you can pass as a dict.
        - An array of patterns, or a dict from names to patterns.
    prefilter : bool, default=True
        Whether to apply the paper's filters: a 0.5-70 Hz band-pass, and a notch at `line_freq`.
        At sampling rates up to 180 Hz, the band-pass is only a high-pass.
    line_freq : float, default=None
        The mains frequency in Hz, for the notch of the prefilter. If None, there is no notch.
    output : {"scores", "pattern"}, default="scores"
        The features of each triplet: one match score for each reference, or the ``n_orders * 3``
        coordinates of its pattern, order by order.
    all_orderings : bool, default=False
        Whether to take all six orderings of each triplet's channels. Their patterns follow from
        that of one ordering, at no further cost.
    positions : dict or array-like of shape (n_channels, 3), default=None
        The electrode positions for triplets by distance, by channel name or in channel order. If
        None, the channel names are looked up in the 10-05 system.
    on_flat : {"raise", "warn"}, default="raise"
        What to do if a pattern is undefined, because a channel is flat for a whole window or a
        rolling correlation is constant. "warn" sets the pattern to 0, which matches nothing.
    n_jobs : int, default=None
        The number of joblib workers. None means 1, unless a `joblib.parallel_config` sets it.

    Attributes
    ----------
    triplets_ : list of tuple of str
        The channel names of each triplet.
    references_ : ndarray of shape (n_references, n_orders, 3)
        The reference patterns, if ``output="scores"``. Learnt references have the shape
        (n_triplets, n_classes, n_orders, 3).
    reference_names_ : list of str
        If ``output="scores"``: the keys of the dict, the classes, or "reference1" and so on.
    ch_names_ : list of str
        The channel names seen in `fit`.
    sfreq_ : float
        The sampling rate in Hz seen in `fit`.
    n_features_in_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    skfc.dynamics.match_score : Compare patterns with references.
    skfc.dynamics.surrogate_threshold : Test whether match scores are significant.
    skfc.plot.rdfc_patterns : Plot patterns in three dimensions.

    References
    ----------
    .. [1] Panwar, S., Joshi, S. D., Gupta, A., Kunnatur, S. and Agarwal, P. (2021). Recursive
           dynamic functional connectivity reveals a characteristic correlation structure in human
           scalp EEG. Scientific Reports, 11, 2822. doi:10.1038/s41598-021-81884-3

    Examples
    --------
    Four channels form four triplets, each of which is scored against three references.

    >>> import numpy as np
    >>> from skfc import RdFCPattern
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

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Get the names of the output features.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The channel names. If given, they must agree with those seen in `fit`.

        Returns
        -------
        ndarray of str
            Names such as "F3-C3-T7_reference1" for scores, or "F3-C3-T7_order2_x" for patterns.
        """
        check_is_fitted(self, "ch_names_")
        triplet_names = [link_name(triplet) for triplet in self.triplets_]
        if self.output == "scores":
            return combine_feature_names(triplet_names, self.reference_names_)
        order_names = [f"order{order}" for order in range(1, self.n_orders + 1)]
        return combine_feature_names(triplet_names, order_names, ["x", "y", "z"])

    def _prepare(self, batch: Batch, y: Column) -> None:
        check_choice("output", self.output, ("scores", "pattern"))
        check_choice("on_flat", self.on_flat, ("raise", "warn"))
        check_count("n_orders", self.n_orders)
        check_number("window", self.window)
        sfreq = batch.layout.require_sfreq("RdFCPattern")
        if self.line_freq is not None:
            check_number("line_freq", self.line_freq, high=sfreq / 2 - 1e-6)
        self._width = round(self.window * sfreq)
        if self._width < 3:
            raise ValueError(f"window={self.window:g} s must span 3 time points at {sfreq:g} Hz.")

        ch_names = batch.layout.names
        self._triplets = resolve_triplets(
            self.triplets, ch_names, self.positions, self.all_orderings, len(batch)
        )
        self.triplets_ = [
            (ch_names[a], ch_names[b], ch_names[c]) for a, b, c in self._triplets.tolist()
        ]
        if self.output == "scores":
            self._fit_references(batch, y)
        self._check_output_size(batch, self._output_references())

    def _fit_references(self, batch: Batch, y: Column) -> None:
        if isinstance(self.references, str):
            check_choice("references", self.references, ("learn",))
            self._learn_references(batch, y)
        elif isinstance(self.references, Mapping):
            self.references_ = check_references(list(self.references.values()), self.n_orders)
            self.reference_names_ = [str(name) for name in self.references]
        else:
            self.references_ = check_references(self.references, self.n_orders)
            n_references = self.references_.shape[-3]
            self.reference_names_ = [f"reference{k}" for k in range(1, n_references + 1)]

    def _learn_references(self, batch: Batch, y: Column) -> None:
        """Take each triplet's mean pattern in each class as its references."""
        if np.shape(y) != (len(batch),):
            raise ValueError("references='learn' needs y, with one class for each sample.")
        classes, codes = np.unique(y, return_inverse=True)
        patterns = self._transform_batch(batch, references=None)
        patterns = patterns.reshape(len(batch), -1, self.n_orders, 3)
        class_means = [patterns[codes == code].mean(axis=0) for code in range(len(classes))]
        self.references_ = check_references(np.stack(class_means, axis=1), self.n_orders)
        self.reference_names_ = [str(label) for label in classes]

    def _output_references(self) -> Array | None:
        """Return the references to score against, or None if the output is the patterns."""
        return self.references_ if self.output == "scores" else None

    def _check_output_size(self, batch: Batch, references: Array | None) -> None:
        n_values = 3 * self.n_orders if references is None else references.shape[-3]
        check_fits_memory(
            8 * len(batch) * len(self._triplets) * n_values,
            f"{len(self._triplets):,} triplets of {len(batch):,} samples",
            "Use triplets='near', list the triplets, or pick fewer channels.",
        )

    def _transform(self, batch: Batch) -> Array:
        return self._transform_batch(batch, self._output_references())

    def _transform_batch(self, batch: Batch, references: Array | None) -> Array:
        """Return a row of match scores for each sample, or of patterns if `references` is None."""
        self._check_output_size(batch, references)
        sfreq = batch.layout.require_sfreq("RdFCPattern")
        compute = partial(self._transform_chunk, references, sfreq, batch.layout.names)
        return map_rows(compute, batch, self.n_jobs, on_flat=None)

    def _transform_chunk(
        self, references: Array | None, sfreq: float, ch_names: tuple[str, ...], chunk: Chunk
    ) -> Array:
        """Do the work of `_transform_batch` for some samples of equal length."""
        n_times = chunk.data.shape[-1]
        min_times = self.n_orders * (self._width - 1) + 1
        if n_times < min_times:
            raise TooShortError(
                f"n_orders={self.n_orders} with window={self.window:g} s needs "
                f"{min_times / sfreq:.3g} s, but there are {n_times / sfreq:.3g} s. Use longer "
                "samples, fewer orders or a shorter window."
            )
        patterns = np.array(
            [
                self._sample_patterns(sample, row, sfreq, ch_names)
                for sample, row in zip(chunk.data, chunk.rows, strict=True)
            ]
        )
        features = patterns if references is None else match_score(patterns, references)
        return features.reshape(len(features), -1)

    def _sample_patterns(
        self, sample: Array, row: int, sfreq: float, ch_names: tuple[str, ...]
    ) -> Array:
        """Return one sample's patterns, (n_triplets, n_orders, 3). Undefined ones are 0."""
        channels, triplets = used_channels(self._triplets)
        # A read-only array is copied too, since numba would compile the kernels again for it.
        can_skip_copy = len(channels) == len(sample) and sample.flags.writeable
        signals = sample if can_skip_copy else sample[channels]

        # Flat stretches are sought before filtering, because the filter's ringing hides them.
        is_usable = np.ones(len(triplets), bool)
        for index, signal in enumerate(signals):
            stretches = flat_stretches(signal[np.newaxis], self._width)
            if stretches:
                start, stop = stretches[0]
                is_usable &= (triplets != index).all(axis=1)
                self._report_undefined(
                    f"Sample {row}, channel {ch_names[channels[index]]} is flat from "
                    f"{start / sfreq:.2f} to {stop / sfreq:.2f} s",
                    "Crop the stretch, mark it or the channel as bad, or use "
                    "Windower(skip_flat=True).",
                )

        if self.prefilter:
            signals = prefilter(signals, sfreq, self.line_freq)
        patterns = np.zeros((len(triplets), self.n_orders, 3))
        patterns[is_usable] = triplet_patterns(
            signals, triplets[is_usable], self._width, self.n_orders
        )
        is_undefined = np.isnan(patterns).any(axis=(1, 2))
        if is_undefined.any():
            triplet_name = link_name(self.triplets_[is_undefined.argmax()])
            self._report_undefined(
                f"Sample {row}, triplet {triplet_name} has a constant rolling correlation",
                "Its channels are probably duplicates of each other: leave one out.",
            )
            patterns[is_undefined] = 0
        return patterns

    def _report_undefined(self, cause: str, remedy: str) -> None:
        """Raise an error or warn, as `on_flat` asks."""
        if self.on_flat == "raise":
            raise ValueError(f"{cause}, so the rdFC pattern is undefined. {remedy}")
        warnings.warn(f"{cause}, so its rdFC patterns are set to 0.", stacklevel=2)
