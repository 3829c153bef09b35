"""What a family of connectivity methods must say and do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ..._inputs import Layout
from ..._types import Array, Band
from ._measures import Measure


@dataclass(frozen=True)
class Settings:
    """All that a method may depend on."""

    layout: Layout
    bands: Sequence[Band | None]
    segment_length: float
    n_bins: int
    dtype: str
    order: int | None
    bandwidth: float | None = None
    ch_groups: Mapping[str, Sequence[str | int]] | None = None


class Family:
    """One way to compute networks. A subclass checks its settings as it is made."""

    takes_unfiltered = True  # it picks its bands from the spectrum, so nobody filters for it
    has_tapers = False  # whether it heeds `bandwidth`

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def networks(self, signals: Array) -> Iterable[Array]:
        """For each band a new (n, n_channels, n_channels), from (n, n_channels, n_times).

        The signals are as the user gave them: never write to them. The caller clears diagonals
        and the links of flat channels.
        """
        raise NotImplementedError

    def of_windows(self, windows: Array) -> Array:
        """The first band's networks, from windows that are filtered unless `takes_unfiltered`."""
        return next(iter(self.networks(windows)))

    def check_length(self, n_times: int) -> None:
        """Raise `TooShortError` if a sample is too short, beyond the cycles that a band needs."""

    def least_duration(self) -> float:
        """Seconds in the shortest sample that `check_length` accepts."""
        return 0.0

    def measure(self) -> Measure | None:
        """The method in the first band as sums that add up, if it has such."""
        return None


@dataclass(frozen=True)
class Kind:
    """A method's entry in the table: who computes it, and what its matrices are like."""

    family: Callable[[Settings], Family]
    # What less data raises: each link; only the size of a link that has a sign; or neither.
    length_bias: Literal["value", "size", "none"] = "value"
    directed: bool = False  # [i, j] is from i to j, and a table of links holds [j, i] too
    antisymmetric: bool = False  # [j, i] is [i, j] mirrored about the value for no lag
    is_complex: bool = False  # Hermitian
    has_diagonal: bool = False  # a covariance, in the signal's unit squared
