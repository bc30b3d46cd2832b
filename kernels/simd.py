"""Sixteen whole numbers at a time, for the few loops that decide the speed.

LLVM won't vectorise a loop over many arrays that might overlap, so these loops spell their vectors
out. Lanes are int16 and take + - & | < > != with each other and with scalars. A comparison gives
all bits or none. LLVM maps them to whatever the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast
from numba.extending import models, overload, register_model

from .jit import IS_COMPILED, inline, uint64

# Untyped, since an intrinsic is called without its first argument.
intrinsic: Any = numba.extending.intrinsic

WIDTH = 16  # arrays that are read in lanes need this much slack at their end
Lanes = Any
VECTOR = ir.VectorType(ir.IntType(16), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = LanesType()


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def repeated(llvm: Any, value: Any, kind: Any) -> Any:
    """An LLVM vector with one value in all its places."""
    first = llvm.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return llvm.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


@lower_cast(types.Integer, LANES)
def _broadcast(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    return repeated(builder, context.cast(builder, value, source, types.int16), VECTOR)


def _lanewise(emit: Callable[..., Any], arity: int = 2, result: Any = LANES) -> Any:
    """An intrinsic whose arguments, lanes or scalars, reach `emit` as LLVM vectors."""

    def typed(*operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(context.cast(builder, v, kind, LANES) for v, kind in pairs))

        return result(*operands), generate

    by_arity = {1: lambda _, a: typed(a), 2: lambda _, a, b: typed(a, b)}
    return intrinsic(by_arity[arity])


def _define_operator(symbol: Any, emit: Callable[..., Any]) -> None:
    implementation = _lanewise(emit)

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda a, b: implementation(a, b)) if LANES in (a, b) else None


_define_operator(operator.add, lambda llvm, a, b: llvm.add(a, b))
_define_operator(operator.sub, lambda llvm, a, b: llvm.sub(a, b))
_define_operator(operator.and_, lambda llvm, a, b: llvm.and_(a, b))
_define_operator(operator.or_, lambda llvm, a, b: llvm.or_(a, b))
_define_operator(operator.lt, lambda llvm, a, b: llvm.sext(llvm.icmp_signed("<", a, b), VECTOR))
_define_operator(operator.gt, lambda llvm, a, b: llvm.sext(llvm.icmp_signed(">", a, b), VECTOR))
_define_operator(operator.ne, lambda llvm, a, b: llvm.sext(llvm.icmp_signed("!=", a, b), VECTOR))

minimum = _lanewise(lambda llvm, a, b: llvm.select(llvm.icmp_signed("<", a, b), a, b))
maximum = _lanewise(lambda llvm, a, b: llvm.select(llvm.icmp_signed(">", a, b), a, b))
# The positions from a first one on: first, first + 1, ...
positions = _lanewise(lambda llvm, first: llvm.add(first, VECTOR(list(range(WIDTH)))), arity=1)


def _lane_bits(llvm: Any, mask: Any) -> Any:
    signs = llvm.bitcast(llvm.icmp_signed("<", mask, VECTOR(None)), ir.IntType(WIDTH))
    return llvm.zext(signs, ir.IntType(64))


def _total(llvm: Any, lanes: Any) -> Any:
    wide = llvm.sext(lanes, ir.VectorType(ir.IntType(32), WIDTH))
    signature = ir.FunctionType(wide.type.element, [wide.type])
    add = cgutils.get_or_insert_function(
        llvm.module, signature, f"llvm.vector.reduce.add.v{WIDTH}i32"
    )
    return llvm.call(add, [wide])


# A comparison's result as one bit a lane.
lane_bits = _lanewise(_lane_bits, arity=1, result=types.int64)
total = _lanewise(_total, arity=1, result=types.int32)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    stored = ir.VectorType(ir.IntType(array_type.dtype.bitwidth), WIDTH)
    return builder.bitcast(builder.gep(data, [index]), stored.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes from a flat index on, in a contiguous array of 8- or 16-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = builder.load(_address(context, builder, array, *values), align=1)
        return (builder.sext if array.dtype.signed else builder.zext)(stored, VECTOR)

    return LANES(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1])
        builder.store(builder.trunc(values[2], address.type.pointee), address, align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, LANES), generate


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


@inline
def first_lane(bits: int) -> int:
    """The lowest that is set in what `lane_bits` gives."""
    return count_bits(uint64(~bits & (bits - 1)))


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, number = _address(context, builder, array, *values), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_close, is_data = number(0), number(3), number(1)
        builder.call(
            function,
            [builder.bitcast(address, cgutils.voidptr_t), for_reading, keep_close, is_data],
        )
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


# Ask for an entry that will be needed soon. Any index is safe.
prefetch: Any = _prefetch if IS_COMPILED else lambda array, index: None
