"""Short vectors of floats for Numba, which LLVM maps to whatever registers the processor has.

They know ``+``, ``-``, ``*`` and ``abs``, and a number on the left of the sign stands for a vector.
Indices are offsets into an array's memory, and are not checked: callers pad their buffers.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils, codegen

NARROW = 16  # lanes. In single precision that is one cache line.
WIDEST = 32
_BYTES_OF_A_WIDE_VECTOR = 4 * WIDEST  # With more, a kernel's sums no longer fit in the registers.

# The lanes, in single precision, that the processor permutes in one step. More are far slower.
_FEATURES = config.CPU_FEATURES or codegen.get_host_cpu_features()  # type: ignore[attr-defined]
PERMUTABLE = 16 if "+avx512f" in _FEATURES else 8

intrinsic: Any = extending.intrinsic(prefer_literal=True)  # so that a constant can set the lanes


def spaced_rows(count: int, length: int, dtype: np.dtype) -> np.ndarray:
    """Rows of zeros, of at least this length.

    Each is an odd number of narrow vectors. Rows a power of two apart would collide in the cache.
    """
    return np.zeros((count, -(-length // WIDEST) * WIDEST + NARROW), dtype)


class _Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(scalar, vector.lanes))


@intrinsic
def loops_as_written(_: Any) -> Any:
    """Stop LLVM from unrolling the loops of a kernel that has vectors already. It takes long."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), build


@intrinsic
def wide(_: Any, like: Any) -> Any:
    """The lanes of a wide vector in the precision of an array, as a constant."""
    lanes = 8 * _BYTES_OF_A_WIDE_VECTOR // like.dtype.bitwidth

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, lanes)

    return types.literal(lanes)(like), build


@intrinsic
def zeros(_: Any, like: Any, lanes: Any) -> Any:
    """A vector of zeros in the precision of an array."""
    vector = _Vector(like.dtype, lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), None)

    return vector(like, lanes), build


@intrinsic
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array.flat[index : index + lanes]``"""
    vector = _Vector(array.dtype, lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(vector)
        return builder.load(_address(context, builder, array, args, kind), align=1, typ=kind)

    return vector(array, types.intp, lanes), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """``array.flat[index : index + lanes] = vector``"""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args, args[2].type), align=1)

    return types.void(array, types.intp, _Vector(array.dtype, vector.lanes)), build


@intrinsic
def inner(_: Any, vector: Any, shift: Any) -> Any:
    """Lane i gets ``vector[i + shift]``, but the first and the last get 0. Shift is -1, 0 or 1."""
    a_zero = vector.lanes
    picks = [a_zero, *(i + shift.literal_value for i in range(1, vector.lanes - 1)), a_zero]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], picks)

    return vector(vector, shift), build


@intrinsic
def interpolate(_: Any, array: Any, index: Any, offsets: Any) -> Any:
    """The linear interpolant of ``array.flat`` at ``index + offsets``, from 0 to the lanes.

    It reads two vectors and permutes them, which is several times as quick as a read for each lane.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[2].type
        integers = ir.VectorType(cgutils.int32_t, offsets.lanes)
        last = ir.Constant(integers, [offsets.lanes - 1] * offsets.lanes)
        whole = builder.fptosi(args[2], integers)
        whole = builder.select(builder.icmp_signed("<", whole, last), whole, last)
        fraction = builder.fsub(args[2], builder.sitofp(whole, kind))

        def picked(start: Any) -> Any:
            address = _address(context, builder, array, [args[0], start], kind)
            return _permute(builder, builder.load(address, align=1, typ=kind), whole)

        left, right = picked(args[1]), picked(builder.add(args[1], args[1].type(1)))
        return builder.fadd(left, builder.fmul(fraction, builder.fsub(right, left)))

    return offsets(array, types.intp, offsets), build


def _address(context: Any, builder: Any, array: Any, args: Any, kind: Any) -> Any:
    start = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
    return builder.bitcast(start, kind.as_pointer())


def _shuffle(builder: Any, vector: Any, picks: Sequence[int]) -> Any:
    """Pick lanes from the vector, followed by zeros."""
    mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(picks)), list(picks))
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), mask)


def _permute(builder: Any, vector: Any, picks: Any) -> Any:
    """As `_shuffle`, with picks that are known only when it runs. LLVM makes this one step."""
    result = vector
    for lane in map(cgutils.int32_t, range(vector.type.count)):
        value = builder.extract_element(vector, builder.extract_element(picks, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _define(operations: Sequence[Any], instruction: str) -> None:
    """Let these operators take a vector or a number on the left, and a vector on the right."""

    def result_type(left: Any, right: Any) -> Any:
        is_ours = isinstance(right, _Vector) and (left == right or isinstance(left, types.Float))
        return right if is_ours else None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (left, right), vector = args, signature.return_type
        if signature.args[0] != vector:
            number = context.cast(builder, left, signature.args[0], vector.dtype)
            first = builder.insert_element(right, number, cgutils.int32_t(0))
            left = _shuffle(builder, first, [0] * vector.lanes)
        return getattr(builder, instruction)(left, right)

    for operation in operations:
        extending.type_callable(operation)(lambda context: result_type)
        extending.lower_builtin(operation, _Vector, _Vector)(build)
        extending.lower_builtin(operation, types.Float, _Vector)(build)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub], "fsub")
_define([operator.mul], "fmul")


@extending.type_callable(abs)
def _type_of_abs(context: Any) -> Any:
    return lambda vector: vector if isinstance(vector, _Vector) else None


@extending.lower_builtin(abs, _Vector)
def _abs(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector, kind = signature.return_type, args[0].type
    name = f"llvm.fabs.v{vector.lanes}f{vector.dtype.bitwidth}"
    fabs = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
    return builder.call(fabs, args)
