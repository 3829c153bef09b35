"""Filtering by a fast Fourier transform that has one channel in each lane of a SIMD vector.

A *buffer* holds one vector for each time point. Two successive time points are read as one complex
number, so a transform has half the length of the signal. Lanes never mix, so equal channels give
exactly equal results. `_simd` explains vectors, lanes and positions.

The transform is a mixed-radix decimation in frequency. It works in place, and leaves its output in
digit-reversed order, which the tables from `_analytic` allow for.
"""

import numpy as np

from .._jit import kernel
from .._simd import lanes, load, load_complex, store, times_i, transpose
from .._types import Array

_SIN_60 = np.sin(np.pi / 3)
_COS_72, _SIN_72 = np.cos(0.4 * np.pi), np.sin(0.4 * np.pi)
_COS_144, _SIN_144 = np.cos(0.8 * np.pi), np.sin(0.8 * np.pi)


def fft_radices(length: int) -> list[int]:
    """Return the radix of each pass of a transform, or [] if a prime factor is above 5."""
    radices = []
    for radix in (4, 2, 3, 5):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return radices if length == 1 else []


def bin_positions(radices: list[int]) -> Array:
    """Return the index at which a transform leaves each bin: its number with reversed digits."""
    return np.arange(np.prod(radices)).reshape(radices).T.ravel()


@kernel
def _fft_pass(x: Array, radix: int, length: int, cos: Array, sin: Array) -> None:
    """Split each transform of `length` points in the buffer into `radix` shorter ones, in place.

    Each butterfly reads the inputs a, b, c, ... and writes the outputs first, second, third, ...
    The branches are nested so that all radices share the code that rotates and stores an output.
    """
    point_size = 2 * lanes(x)
    stride = length // radix * point_size  # between the inputs of one butterfly
    twiddle_step = len(cos) // length
    for block in range(0, len(x), length * point_size):
        for index in range(length // radix):
            at = block + index * point_size
            k = index * twiddle_step  # the twiddle factors are all 1 if this is 0
            a, b = load_complex(x, at), load_complex(x, at + stride)
            if radix == 2:
                first, second = a + b, a - b
            else:
                c = load_complex(x, at + 2 * stride)
                if radix == 3:
                    cos_part = a - (b + c) * 0.5
                    sin_part = times_i(b - c) * _SIN_60
                    first = a + (b + c)
                    second, third = cos_part - sin_part, cos_part + sin_part
                else:
                    d = load_complex(x, at + 3 * stride)
                    if radix == 4:
                        even, odd = a + c, b + d
                        cos_part, sin_part = a - c, times_i(b - d)
                        first, third = even + odd, even - odd
                        second, fourth = cos_part - sin_part, cos_part + sin_part
                    else:
                        e = load_complex(x, at + 4 * stride)
                        outer_sum, inner_sum = b + e, c + d
                        outer_diff, inner_diff = times_i(b - e), times_i(c - d)
                        first = a + outer_sum + inner_sum
                        cos_part = a + outer_sum * _COS_144 + inner_sum * _COS_72
                        sin_part = outer_diff * _SIN_144 - inner_diff * _SIN_72
                        third, fourth = cos_part - sin_part, cos_part + sin_part
                        cos_part = a + outer_sum * _COS_72 + inner_sum * _COS_144
                        sin_part = outer_diff * _SIN_72 + inner_diff * _SIN_144
                        second, fifth = cos_part - sin_part, cos_part + sin_part
                        if k:
                            fifth = fifth * cos[4 * k] - times_i(fifth) * sin[4 * k]
                        store(x, at + 4 * stride, fifth)
                    if k:
                        fourth = fourth * cos[3 * k] - times_i(fourth) * sin[3 * k]
                    store(x, at + 3 * stride, fourth)
                if k:
                    third = third * cos[2 * k] - times_i(third) * sin[2 * k]
                store(x, at + 2 * stride, third)
            if k:
                second = second * cos[k] - times_i(second) * sin[k]
            store(x, at + stride, second)
            store(x, at, first)


@kernel
def _filter_buffer(
    x: Array, y: Array, mixing: Array, bins: Array, radices: Array, cos: Array, sin: Array
) -> None:
    """Filter the buffer `x` into the buffer `y`, overwriting both.

    `x` is transformed, each of its bins is mixed with its mirror image into `y`, and `y` is
    transformed. The mixing matrices make that second forward transform act as the inverse.
    """
    width, length = lanes(x), len(cos)
    for is_first in (True, False):
        buffer = x if is_first else y
        _fft_pass(buffer, radices[0], length, cos, sin)
        # The first pass leaves independent pieces. Each is finished while it is in the L1 cache.
        piece_size = len(x) // radices[0]
        for start in range(0, len(x), piece_size):
            remaining = length // radices[0]
            for radix in radices[1:]:
                _fft_pass(buffer[start : start + piece_size], radix, remaining, cos, sin)
                remaining //= radix
        if not is_first:
            break
        for k in range(len(mixing)):
            mirror = length - k if k else 0
            real, imag = load(x, bins[k]), load(x, bins[k] + width)
            mirror_real, mirror_imag = load(x, bins[mirror]), load(x, bins[mirror] + width)
            for row in range(4):
                mixed = real * mixing[k, row, 0] + imag * mixing[k, row, 1]
                mixed = mixed + mirror_real * mixing[k, row, 2] + mirror_imag * mixing[k, row, 3]
                target_bin = k if row < 2 else mirror
                store(y, (2 * target_bin + row % 2) * width, mixed)


@kernel
def fill_analytic(
    signals: Array,
    parts: Array,
    starts: Array,
    buffers: Array,
    time_positions: Array,
    band_pass: Array,
    hilbert: Array,
    bins: Array,
    radices: Array,
    cos: Array,
    sin: Array,
) -> None:
    """Band-pass the signals, and write them and their Hilbert transform to `parts`.

    Parameters
    ----------
    signals : ndarray of shape (n, n_channels, n_times)
        The demeaned signals.
    parts : ndarray of shape (n, 2 * n_channels, n_times)
        The output.
    starts : ndarray of int of shape (3, a multiple of the lanes)
        The position of each channel in `signals`, and of its real and its imaginary part in
        `parts`.
    buffers : ndarray of shape (2, n_times * lanes)
        Working memory.
    time_positions : ndarray of int of shape (4, n_times)
        The position of each time point in a buffer: before and after the band-pass, and before
        and after the Hilbert transform.
    band_pass, hilbert : ndarray of shape (n_bins, 4, 4)
        The mixing matrices of the two filters. An empty `band_pass` is skipped.
    bins : ndarray of int of shape (n_times // 2,)
        The position of each frequency bin in a transformed buffer.
    radices : ndarray of int
        The radix of each pass.
    cos, sin : ndarray of shape (n_times // 2,)
        The twiddle factors.
    """
    width, n_times = lanes(signals), time_positions.shape[1]
    x, y = buffers[0], buffers[1]
    input_positions = time_positions[0 if len(band_pass) else 2]
    for first_channel in range(0, starts.shape[1], width):
        reads = starts[0, first_channel:]
        for time in range(0, n_times, width):
            at = min(time, n_times - width)  # the last block may overlap the one before
            transpose(signals, reads, at, x, input_positions[at:], 0)
        for part in range(1, 3):  # 1 is the real part, and 2 is the imaginary part
            mixing = band_pass if part == 1 else hilbert
            if len(mixing):
                _filter_buffer(x, y, mixing, bins, radices, cos, sin)
            if part == 1 and len(mixing):  # the Hilbert transform needs the time points in order
                for time in range(n_times):
                    store(x, time * width, load(y, time_positions[1, time]))
            # The real part is now in x, and the imaginary part will be in y.
            source, output_positions = buffers[part - 1], time_positions[part + 1]
            writes = starts[part, first_channel:]
            for time in range(0, n_times, width):
                at = min(time, n_times - width)
                transpose(source, output_positions[at:], 0, parts, writes, at)
