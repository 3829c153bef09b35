"""Filters by Fourier transform, with a channel in each lane of a vector.

A buffer holds one vector a time point. Two neighbouring points are read as one complex number, so
a transform has half the signal's length. Lanes never mix: equal channels give equal results.
"""

import numpy as np

from .._jit import kernel
from .._simd import lanes, load, load_complex, store, times_i, transpose
from .._types import Array

_SIN_60 = np.sin(np.pi / 3)
_COS_72, _SIN_72 = np.cos(0.4 * np.pi), np.sin(0.4 * np.pi)
_COS_144, _SIN_144 = np.cos(0.8 * np.pi), np.sin(0.8 * np.pi)


def radices(length: int) -> list[int]:
    """The passes of a transform; none if the length has a prime factor above 5."""
    found = []
    for radix in (4, 2, 3, 5):
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else []


def bin_places(passes: list[int]) -> Array:
    """Where a transform leaves each bin: at its number with the digits reversed."""
    return np.arange(np.prod(passes)).reshape(passes).T.ravel()


@kernel
def _pass(x: Array, radix: int, span: int, cos: Array, sin: Array) -> None:
    """In place, split each transform of `span` points into `radix` shorter ones."""
    point = 2 * lanes(x)
    apart, turns = span // radix * point, len(cos) // span
    for block in range(0, len(x), span * point):
        for index in range(span // radix):
            at, k = block + index * point, index * turns
            a, b = load_complex(x, at), load_complex(x, at + apart)
            if radix == 2:
                first, second = a + b, a - b
            else:
                c = load_complex(x, at + 2 * apart)
                if radix == 3:
                    middle, turn = a - (b + c) * 0.5, times_i(b - c) * _SIN_60
                    first, second, third = a + (b + c), middle - turn, middle + turn
                else:
                    d = load_complex(x, at + 3 * apart)
                    if radix == 4:
                        even, odd, middle, turn = a + c, b + d, a - c, times_i(b - d)
                        first, third = even + odd, even - odd
                        second, fourth = middle - turn, middle + turn
                    else:
                        e = load_complex(x, at + 4 * apart)
                        outer, inner, far, near = b + e, c + d, times_i(b - e), times_i(c - d)
                        first = a + outer + inner
                        middle = a + outer * _COS_144 + inner * _COS_72
                        turn = far * _SIN_144 - near * _SIN_72
                        third, fourth = middle - turn, middle + turn
                        middle = a + outer * _COS_72 + inner * _COS_144
                        turn = far * _SIN_72 + near * _SIN_144
                        second, fifth = middle - turn, middle + turn
                        if k:
                            fifth = fifth * cos[4 * k] - times_i(fifth) * sin[4 * k]
                        store(x, at + 4 * apart, fifth)
                    if k:
                        fourth = fourth * cos[3 * k] - times_i(fourth) * sin[3 * k]
                    store(x, at + 3 * apart, fourth)
                if k:
                    third = third * cos[2 * k] - times_i(third) * sin[2 * k]
                store(x, at + 2 * apart, third)
            if k:
                second = second * cos[k] - times_i(second) * sin[k]
            store(x, at + apart, second)
            store(x, at, first)


@kernel
def _filter(
    x: Array, y: Array, mixing: Array, bins: Array, passes: Array, cos: Array, sin: Array
) -> None:
    """From x to y: transform, mix each bin with its mirror image, and transform again."""
    width, length = lanes(x), len(cos)
    for is_first in (True, False):
        buffer, size = x if is_first else y, len(x) // passes[0]
        _pass(buffer, passes[0], length, cos, sin)
        for start in range(0, len(x), size):  # a piece at a time, while it is in the nearest cache
            span = length // passes[0]
            for radix in passes[1:]:
                _pass(buffer[start : start + size], radix, span, cos, sin)
                span //= radix
        for k in range(len(mixing) if is_first else 0):
            mirror = length - k if k else 0
            a, b = load(x, bins[k]), load(x, bins[k] + width)
            c, d = load(x, bins[mirror]), load(x, bins[mirror] + width)
            for row in range(4):
                mixed = a * mixing[k, row, 0] + b * mixing[k, row, 1]
                mixed = mixed + c * mixing[k, row, 2] + d * mixing[k, row, 3]
                store(y, (2 * (k if row < 2 else mirror) + row % 2) * width, mixed)


@kernel
def fill_analytic(
    signals: Array,
    parts: Array,
    starts: Array,
    buffers: Array,
    places: Array,
    band_pass: Array,
    hilbert: Array,
    bins: Array,
    passes: Array,
    cos: Array,
    sin: Array,
) -> None:
    """Write the analytic signal to `parts`; an empty `band_pass` is skipped.

    `starts` (3, a multiple of the lanes) says where each channel, its real part and its imaginary
    part start. `places` (4, n_times) says where a time point lies in a buffer: before and after
    the band-pass, and before and after the Hilbert transform.
    """
    width, n_times = lanes(signals), places.shape[1]
    x, y = buffers[0], buffers[1]
    entries = places[0 if len(band_pass) else 2]
    for first in range(0, starts.shape[1], width):
        reads = starts[0, first:]
        for time in range(0, n_times, width):
            at = min(time, n_times - width)  # the last square may overlap the one before
            transpose(signals, reads, at, x, entries[at:], 0)
        for part in range(1, 3):
            mixing = band_pass if part == 1 else hilbert
            if len(mixing):
                _filter(x, y, mixing, bins, passes, cos, sin)
            if part == 1 and len(mixing):
                for time in range(n_times):
                    store(x, time * width, load(y, places[1, time]))
            source, exits, writes = buffers[part - 1], places[part + 1], starts[part, first:]
            for time in range(0, n_times, width):
                at = min(time, n_times - width)
                transpose(source, exits[at:], 0, parts, writes, at)
