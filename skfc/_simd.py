"""Explicit vectors for numba kernels, whose own vectoriser keeps nothing in registers across rows.

A vector is 64 bytes of floats; LLVM splits it where the processor's are narrower. Vectors add,
subtract and multiply, by each other or by a number. Positions count values from the start of a
contiguous array, and nothing checks them.

numba's cache does not watch this file: after a change here, delete the `*.nbi` files.
"""

import math
import operator
from collections.abc import Callable, Iterable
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
intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument


def n_lanes(dtype: DTypeLike) -> int:
    return _VECTOR_BYTES // np.dtype(dtype).itemsize


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.empty(size + n_lanes(dtype), dtype)
    start = -room.ctypes.data % _VECTOR_BYTES // room.itemsize
    return room[start : start + size].reshape(shape)


class _Vectors(types.Type):
    """One vector, or several end to end."""

    def __init__(self, dtype: Any, n_vectors: int = 1) -> None:
        self.dtype, self.n_vectors = dtype, n_vectors
        self.width = 8 * _VECTOR_BYTES // dtype.bitwidth
        element = ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType()
        self.llvm = ir.VectorType(element, n_vectors * self.width)
        super().__init__(f"Vectors({dtype}, {n_vectors})")

    def __reduce__(self) -> tuple:
        return _Vectors, (self.dtype, self.n_vectors)


@register_model(_Vectors)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vectors) -> None:
        super().__init__(manager, kind, kind.llvm)


def _shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    mask = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(mask))(mask))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any, n_vectors: int = 1) -> Any:
    assert kind.layout == "C"
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(start, _Vectors(kind.dtype, n_vectors).llvm.as_pointer())


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def result_type(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            fits = right == left or isinstance(right, types.Float)
            return left if isinstance(left, _Vectors) and fits else None

        return typer

    @lower_builtin(function, _Vectors, _Vectors)
    @lower_builtin(function, _Vectors, types.Float)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (left, right), (kind, other) = args, signature.args
        if other != kind:
            number = context.cast(builder, right, other, kind.dtype)
            right = builder.insert_element(kind.llvm(None), number, _INDEX(0))
            right = _shuffle(builder, right, right, [0] * kind.llvm.count)
        return getattr(builder, instruction)(left, right, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _loader(n_vectors: int) -> Any:
    def load(typing: Any, array: Any, at: Any) -> tuple:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            source = _pointer(context, builder, array, args[0], args[1], n_vectors)
            return builder.load(source, align=1)

        return _Vectors(array.dtype, n_vectors)(array, types.intp), build

    return intrinsic(load)


load = _loader(1)
load_complex = _loader(2)  # a vector of real parts, then one of imaginary parts
load_four = _loader(4)


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> tuple:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = _pointer(context, builder, array, args[0], args[1], value.n_vectors)
        builder.store(args[2], target, align=1)

    return types.void(array, types.intp, value), build


@intrinsic
def times_i(typing: Any, value: Any) -> tuple:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = value.width
        picks = [*range(3 * width, 4 * width), *range(width)]
        return _shuffle(builder, args[0], builder.fneg(args[0]), picks)

    return value(value), build


@intrinsic
def lanes(typing: Any, array: Any) -> tuple:
    """`n_lanes` within a kernel, where it is a constant."""
    width = _Vectors(array.dtype).width
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, width)


@intrinsic
def four_times(typing: Any, value: Any) -> tuple:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], [*range(value.width)] * 4)

    return _Vectors(value.dtype, 4)(value), build


@intrinsic
def four_zeros(typing: Any, array: Any) -> tuple:
    kind = _Vectors(array.dtype, 4)
    return kind(array), lambda *_: kind.llvm(None)


@intrinsic
def four_sums(typing: Any, value: Any) -> tuple:
    """The sum of each of four vectors."""
    result = types.UniTuple(value.dtype, 4)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, width = args[0], value.width
        while width > 1:
            width //= 2
            low = [2 * width * vector + lane for vector in range(4) for lane in range(width)]
            high = [lane + width for lane in low]
            total = builder.fadd(*(_shuffle(builder, total, total, own) for own in (low, high)))
        sums = [builder.extract_element(total, _INDEX(vector)) for vector in range(4)]
        return context.make_tuple(builder, result, sums)

    return result(value), build


@intrinsic
def absolute(typing: Any, value: Any) -> tuple:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.fabs.v{value.llvm.count}f{value.dtype.bitwidth}"
        shape = ir.FunctionType(value.llvm, [value.llvm])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)

    return value(value), build


@intrinsic
def sign(typing: Any, value: Any) -> tuple:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = zero = value.llvm(None)
        for side, unit in ((">", 1.0), ("<", -1.0)):
            units = value.llvm([unit] * value.llvm.count)
            result = builder.select(builder.fcmp_ordered(side, args[0], zero), units, result)
        return result

    return value(value), build


@intrinsic
def transpose(
    typing: Any, source: Any, reads: Any, read_shift: Any, target: Any, writes: Any, shift: Any
) -> tuple:
    """Move a square of values: its rows start at `reads + read_shift`, and its columns go to
    `writes + shift`. The first entries of `reads` and `writes` count, one for each lane.
    """
    width = _Vectors(source.dtype).width
    half = width // 2

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointers(kinds: Any, array: Any, starts: Any, shift: Any) -> Iterable[Any]:
            table = context.make_array(kinds[1])(context, builder, starts).data
            for lane in range(width):
                at = builder.add(builder.load(builder.gep(table, [_INDEX(lane)])), shift)
                yield _pointer(context, builder, kinds[0], array, at)

        rows = [builder.load(at, align=1) for at in pointers((source, reads), *args[:3])]
        low = [lane // 2 + width * (lane % 2) for lane in range(width)]
        for _ in range(half.bit_length()):  # log2(width) perfect shuffles make a transpose
            rows = [
                _shuffle(builder, rows[row], rows[row + half], [lane + side for lane in low])
                for row in range(half)
                for side in (0, half)
            ]
        for row, at in zip(rows, pointers((target, writes), *args[3:]), strict=True):
            builder.store(row, at, align=1)

    return types.void(source, reads, types.intp, target, writes, types.intp), build
