"""Explicit SIMD vectors for numba kernels.

numba's automatic vectoriser keeps nothing in registers from one row to the next, so the fastest
kernels use the vectors of this module instead. Apart from `n_lanes` and `aligned_empty`, its
functions can only be called from within a kernel.

A vector is 64 bytes of floats, and each of its values is a *lane*: 8 lanes of float64, or 16 of
float32. LLVM splits it on processors with narrower registers. Vectors can be added, subtracted and
multiplied, by each other or by a float. A *position* counts values from the start of a C-contiguous
array. Positions are not checked against the array's bounds.

Each function marked `@intrinsic` runs at compile time. It receives numba's typing context and the
*types* of its arguments, and returns a signature and a function that emits the LLVM instructions.

Any edit of this file recompiles all of skfc's kernels (see `_kernel_cache`).
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from ._types import Array

_VECTOR_BYTES = 64
_INDEX = ir.IntType(32)
# Untyped for mypy, since numba's annotations count the typing context as an argument of each call.
intrinsic: Any = extending.intrinsic


def n_lanes(dtype: DTypeLike) -> int:
    """Return the number of values of this dtype in one vector."""
    return _VECTOR_BYTES // np.dtype(dtype).itemsize


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Allocate an array that starts on a cache line, so that no vector straddles two lines."""
    size = math.prod(shape)
    padded = np.empty(size + n_lanes(dtype), dtype)
    bytes_to_boundary = -padded.ctypes.data % _VECTOR_BYTES
    start = bytes_to_boundary // padded.itemsize
    return padded[start : start + size].reshape(shape)


class _Vectors(types.Type):
    """The numba type of one vector, or of several vectors that lie end to end."""

    def __init__(self, dtype: Any, n_vectors: int = 1) -> None:
        self.dtype = dtype
        self.n_vectors = n_vectors
        self.width = 8 * _VECTOR_BYTES // dtype.bitwidth  # the lanes of one vector
        element = ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType()
        self.llvm = ir.VectorType(element, n_vectors * self.width)
        super().__init__(f"Vectors({dtype}, {n_vectors})")

    def __reduce__(self) -> tuple:
        return _Vectors, (self.dtype, self.n_vectors)


@register_model(_Vectors)
class _VectorsModel(models.PrimitiveModel):
    """Tell numba to represent the type as a plain LLVM vector."""

    def __init__(self, manager: Any, vector_type: _Vectors) -> None:
        super().__init__(manager, vector_type, vector_type.llvm)


def _shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    """Emit a vector of the lanes `picks`, counted through `first` and then through `second`."""
    mask = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(mask))(mask))


def _pointer(
    context: Any, builder: Any, array_type: Any, array: Any, position: Any, n_vectors: int = 1
) -> Any:
    """Emit a pointer to the vectors that start at a position in the array."""
    assert array_type.layout == "C"
    data = context.make_array(array_type)(context, builder, array).data
    start = builder.gep(data, [position])
    return builder.bitcast(start, _Vectors(array_type.dtype, n_vectors).llvm.as_pointer())


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Define a binary operator with vectors on the left, and vectors or a float on the right."""

    @type_callable(function)
    def result_type(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            is_compatible = right == left or isinstance(right, types.Float)
            return left if isinstance(left, _Vectors) and is_compatible else None

        return typer

    @lower_builtin(function, _Vectors, _Vectors)
    @lower_builtin(function, _Vectors, types.Float)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = args
        left_type, right_type = signature.args
        if right_type != left_type:  # broadcast the float to all lanes
            number = context.cast(builder, right, right_type, left_type.dtype)
            right = builder.insert_element(left_type.llvm(None), number, _INDEX(0))
            right = _shuffle(builder, right, right, [0] * left_type.llvm.count)
        return getattr(builder, instruction)(left, right, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _make_loader(n_vectors: int) -> Any:
    """Make an intrinsic `load(array, position)` that reads so many consecutive vectors."""

    def load(typing: Any, array: Any, position: Any) -> tuple:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            source = _pointer(context, builder, array, args[0], args[1], n_vectors)
            return builder.load(source, align=1)

        return _Vectors(array.dtype, n_vectors)(array, types.intp), build

    return intrinsic(load)


load = _make_loader(1)
load_complex = _make_loader(2)  # a vector of real parts, followed by one of imaginary parts
load_four = _make_loader(4)


@intrinsic
def store(typing: Any, array: Any, position: Any, value: Any) -> tuple:
    """Write one or more vectors into the array, starting at the position."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = _pointer(context, builder, array, args[0], args[1], value.n_vectors)
        builder.store(args[2], target, align=1)

    return types.void(array, types.intp, value), build


@intrinsic
def times_i(typing: Any, value: Any) -> tuple:
    """Multiply a complex vector by the imaginary unit: (real, imag) becomes (-imag, real)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = value.width
        negated_imag, real = range(3 * width, 4 * width), range(width)
        return _shuffle(builder, args[0], builder.fneg(args[0]), [*negated_imag, *real])

    return value(value), build


@intrinsic
def lanes(typing: Any, array: Any) -> tuple:
    """Return `n_lanes` of the array's dtype within a kernel, as a compile-time constant."""
    width = _Vectors(array.dtype).width
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, width)


@intrinsic
def four_times(typing: Any, value: Any) -> tuple:
    """Repeat one vector four times, to match the result of `load_four`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], [*range(value.width)] * 4)

    return _Vectors(value.dtype, 4)(value), build


@intrinsic
def four_zeros(typing: Any, array: Any) -> tuple:
    """Return four vectors of zeros, in the array's dtype."""
    vector_type = _Vectors(array.dtype, 4)
    return vector_type(array), lambda *_: vector_type.llvm(None)


@intrinsic
def four_sums(typing: Any, value: Any) -> tuple:
    """Sum the lanes of each of four vectors, and return a tuple of four floats."""
    result_type = types.UniTuple(value.dtype, 4)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, width = args[0], value.width
        while width > 1:  # add the upper half of each vector to its lower half
            width //= 2
            low_lanes = [2 * width * vector + lane for vector in range(4) for lane in range(width)]
            high_lanes = [lane + width for lane in low_lanes]
            low = _shuffle(builder, total, total, low_lanes)
            high = _shuffle(builder, total, total, high_lanes)
            total = builder.fadd(low, high)
        sums = [builder.extract_element(total, _INDEX(vector)) for vector in range(4)]
        return context.make_tuple(builder, result_type, sums)

    return result_type(value), build


@intrinsic
def absolute(typing: Any, value: Any) -> tuple:
    """Take the absolute value of each lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.fabs.v{value.llvm.count}f{value.dtype.bitwidth}"
        function_type = ir.FunctionType(value.llvm, [value.llvm])
        fabs = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(fabs, args)

    return value(value), build


@intrinsic
def sign(typing: Any, value: Any) -> tuple:
    """Give 1 in each positive lane, -1 in each negative lane, and 0 for zero or NaN."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = zero = value.llvm(None)
        for comparison, unit in ((">", 1.0), ("<", -1.0)):
            units = value.llvm([unit] * value.llvm.count)
            result = builder.select(builder.fcmp_ordered(comparison, args[0], zero), units, result)
        return result

    return value(value), build


@intrinsic
def transpose(
    typing: Any,
    source: Any,
    reads: Any,
    read_shift: Any,
    target: Any,
    writes: Any,
    write_shift: Any,
) -> tuple:
    """Copy a square block of (lanes, lanes) values from `source` to `target`, transposed.

    Row i of the block is read at the position ``reads[i] + read_shift``, and column i is written at
    ``writes[i] + write_shift``. Later entries of `reads` and `writes` are ignored.
    """
    width = _Vectors(source.dtype).width
    half = width // 2

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointers(
            array_type: Any, starts_type: Any, array: Any, starts: Any, shift: Any
        ) -> Iterator[Any]:
            table = context.make_array(starts_type)(context, builder, starts).data
            for lane in range(width):
                start = builder.load(builder.gep(table, [_INDEX(lane)]))
                yield _pointer(context, builder, array_type, array, builder.add(start, shift))

        rows = [builder.load(pointer, align=1) for pointer in pointers(source, reads, *args[:3])]
        # A perfect shuffle interleaves two rows. Doing that log2(width) times is a transpose.
        low_lanes = [lane // 2 + width * (lane % 2) for lane in range(width)]
        high_lanes = [lane + half for lane in low_lanes]
        for _ in range(half.bit_length()):
            rows = [
                _shuffle(builder, rows[row], rows[row + half], picks)
                for row in range(half)
                for picks in (low_lanes, high_lanes)
            ]
        for row, pointer in zip(rows, pointers(target, writes, *args[3:]), strict=True):
            builder.store(row, pointer, align=1)

    return types.void(source, reads, types.intp, target, writes, types.intp), build
