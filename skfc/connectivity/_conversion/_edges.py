"""Networks as a table of links: which entries are columns, and their names."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._checks import TooShortError
from ..._inputs import Batch, Chunk, is_constant, read_checked
from ..._types import Array
from .._methods._method import Method
from ._link_names import link_name


class Columns(NamedTuple):
    """What a table must hold of each matrix so that nothing is lost."""

    both_ways: bool = False
    imaginary: bool = False

    @classmethod
    def needed_for(cls, networks: Array) -> "Columns":
        gap = np.abs(networks - networks.mT.conj()).max(axis=(-2, -1))
        differ = gap > 1e-6 * np.abs(networks).max(axis=(-2, -1))
        return cls(bool(differ.any()), np.iscomplexobj(networks))

    def pairs(self, n_nodes: int, with_diagonal: bool) -> tuple[Array, ...]:
        if self.both_ways:
            return np.nonzero(~np.eye(n_nodes, dtype=bool))
        return np.triu_indices(n_nodes, 0 if with_diagonal else 1)

    def check_hold(self, networks: Array) -> None:
        needed = self.needed_for(networks)
        if needed.both_ways > self.both_ways or needed.imaginary > self.imaginary:
            was = "symmetric" if needed.both_ways > self.both_ways else "real"
            raise ValueError(
                f"The callable method's matrices were {was} in fit, but not all are now, so the "
                'table would lose values. Use output="matrix", or fit on a batch that starts with '
                "such a sample."
            )


def columns_of_callable(method: Method, batch: Batch) -> Columns:
    """Found by running it on the first sample, and on a fixed signal with lagged links."""
    first = batch.recordings()[0]
    start, stop = max(first.spans, key=lambda span: span[1] - span[0])
    sample = read_checked(first, 0, batch.layout.names)[np.newaxis, :, start:stop]
    probe = np.random.default_rng(0).normal(size=sample.shape)
    probe[:, 1:, 1:] += probe[:, :-1, :-1].copy()
    probe *= sample.std() or 1
    found = [Columns()]
    # A callable may refuse made-up signals; its faults on real ones are raised by `transform`.
    for signals, excused in (sample, TooShortError), (probe, Exception):
        with suppress(excused), np.errstate(all="ignore"):
            found.append(Columns.needed_for(method(Chunk(signals, is_constant(signals), [0]))))
    return Columns(*map(any, zip(*found, strict=True)))


def entry_names(
    measure: str,
    channels: list[str],
    pairs: tuple[Array, ...],
    with_imaginary: bool,
    joint: str = "-",
) -> list[str]:
    """The names of the columns of `entries`."""
    links = [
        (i != j, link_name((channels[i], channels[j]), joint)) for i, j in zip(*pairs, strict=True)
    ]
    imaginary = [f"{measure}_imag_{link}" for apart, link in links if apart and with_imaginary]
    return [f"{measure}_{link}" for _, link in links] + imaginary


def entries(matrices: Array, pairs: tuple[Array, ...]) -> Array:
    """The chosen entries as real numbers: imaginary parts off the diagonal come last."""
    links = matrices[..., pairs[0], pairs[1]]
    if np.iscomplexobj(links):
        return np.concatenate([links.real, links.imag[..., pairs[0] != pairs[1]]], axis=-1)
    return links
