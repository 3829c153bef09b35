"""The table of output="edges": which entries of a network become columns, and their names."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._checks import TooShortError
from ..._inputs import Batch, Chunk, is_constant, read_checked
from ..._types import Array
from .._methods import Method
from ._link_names import link_name
from ._symmetry import any_asymmetric


class Columns(NamedTuple):
    """What a table must hold besides the real upper triangle, so that nothing is lost.

    A fitted estimator with a callable method stores this, so the order of the fields must stay.
    """

    both_directions: bool = False
    imaginary: bool = False

    @classmethod
    def needed_for(cls, networks: Array) -> "Columns":
        """Find the columns that these networks need."""
        return cls(any_asymmetric(networks), np.iscomplexobj(networks))

    def pairs(self, n_nodes: int, with_diagonal: bool) -> tuple[Array, ...]:
        """Return the row indices and the column indices of the entries that the table holds."""
        if self.both_directions:
            return np.nonzero(~np.eye(n_nodes, dtype=bool))
        return np.triu_indices(n_nodes, 0 if with_diagonal else 1)

    def check_sufficient(self, networks: Array) -> None:
        """Refuse a callable's networks if they need more columns than were chosen in `fit`."""
        needed = self.needed_for(networks)
        if needed.both_directions and not self.both_directions:
            lost_property = "symmetric"
        elif needed.imaginary and not self.imaginary:
            lost_property = "real"
        else:
            return
        raise ValueError(
            f"The callable method's matrices were {lost_property} in fit, but not all are now, so "
            'the table would lose values. Use output="matrix", or fit on a batch that starts with '
            "such a sample."
        )


def probe_columns(method: Method, batch: Batch) -> Columns:
    """Find the columns that a callable method needs, by running it on two signals.

    One is the first sample. The other is fixed noise in which each channel drives the next.
    """
    recording = batch.recordings()[0]
    start, stop = max(recording.spans, key=lambda span: span[1] - span[0])
    sample = read_checked(recording, 0, batch.layout.names)[np.newaxis, :, start:stop]
    lagged_noise = np.random.default_rng(0).normal(size=sample.shape)
    lagged_noise[:, 1:, 1:] += lagged_noise[:, :-1, :-1].copy()
    lagged_noise *= sample.std() or 1

    needs = []
    # A callable may refuse the made-up signal in any way. `transform` reports a short sample.
    for signals, ignored_error in [(sample, TooShortError), (lagged_noise, Exception)]:
        with suppress(ignored_error), np.errstate(all="ignore"):
            networks = method(Chunk(signals, is_constant(signals), [0]))
            needs.append(Columns.needed_for(networks))
    return Columns(
        both_directions=any(need.both_directions for need in needs),
        imaginary=any(need.imaginary for need in needs),
    )


def edge_values(matrices: Array, pairs: tuple[Array, ...]) -> Array:
    """Pick the entries `pairs` of each matrix, as real numbers along the last axis.

    For complex matrices, the real parts are followed by the imaginary parts off the diagonal.
    """
    rows, columns = pairs
    links = matrices[..., rows, columns]
    if np.iscomplexobj(links):
        return np.concatenate([links.real, links.imag[..., rows != columns]], axis=-1)
    return links


def edge_names(
    measure: str,
    ch_names: list[str],
    pairs: tuple[Array, ...],
    with_imaginary: bool,
    separator: str = "-",
) -> list[str]:
    """Name the values of `edge_values`, as in "plv_Fz-Cz" and "cross_spectrum_imag_Fz-Cz"."""
    real_names, imaginary_names = [], []
    for i, j in zip(*pairs, strict=True):
        link = link_name((ch_names[i], ch_names[j]), separator)
        real_names.append(f"{measure}_{link}")
        if with_imaginary and i != j:
            imaginary_names.append(f"{measure}_imag_{link}")
    return real_names + imaginary_names
