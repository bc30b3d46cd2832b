"""Arrays that can only be indexed, which makes them quick to compile and to run.

A buffer has no negative indices and no slices, and its whole numbers are read as int64. LLVM is
also told that a store changes only buffers of the same type, so it can keep other values in
registers. In plain Python a buffer is a NumPy array.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import IS_COMPILED, allocating, intrinsic
from .memory import bytes_of, empty

Buffer = Any


class BufferType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Buffer({dtype})")


@register_model(BufferType)
class BufferModel(models.StructModel):
    def __init__(self, manager: Any, buffer: Any) -> None:
        members = [
            ("owner", types.MemInfoPointer(types.byte)),
            ("numbers", types.CPointer(buffer.dtype)),
            ("size", types.intp),
        ]
        super().__init__(manager, buffer, members)


def marked(access: Any, content: Any) -> Any:
    """Tell LLVM that this load or store never touches memory with another kind of content."""
    module, offset = access.module, ir.IntType(64)(0)
    kind = module.add_metadata([str(content), module.add_metadata(["seirsweep"]), offset])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, offset]))
    return access


def address_in(context: Any, llvm: Any, buffer: Any, first: Any, kind: Any) -> Any:
    """Return the address of a number or a vector. NUMBA_BOUNDSCHECK=1 checks the index."""
    if context.enable_boundscheck:
        last = llvm.add(first, first.type(getattr(kind, "count", 1) - 1))
        for index in (first, last):
            with llvm.if_then(llvm.icmp_unsigned(">=", index, llvm.extract_value(buffer, 2))):
                context.call_conv.return_user_exc(
                    llvm, IndexError, (f"in {llvm.function.name[:80]}",)
                )
    address = llvm.gep(llvm.extract_value(buffer, 1), [first], inbounds=True)
    return llvm.bitcast(address, kind.as_pointer())


def read_as(dtype: Any) -> Any:
    return types.int64 if isinstance(dtype, types.Integer) and dtype != types.uint64 else dtype


def _number_at(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    index = context.cast(llvm, values[1], signature.args[1], types.intp)
    number = context.get_value_type(signature.args[0].dtype)
    return address_in(context, llvm, values[0], index, number)


@type_callable(operator.getitem)
def _type_of_number(_: Any) -> Any:
    return lambda buffer, index: read_as(buffer.dtype) if isinstance(buffer, BufferType) else None


@lower_builtin(operator.getitem, BufferType, types.Integer)
def _read(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    dtype = signature.args[0].dtype
    number = marked(llvm.load(_number_at(context, llvm, signature, values)), dtype)
    return context.cast(llvm, number, dtype, signature.return_type)


@type_callable(operator.setitem)
def _type_of_writing(_: Any) -> Any:
    return lambda buffer, index, value: types.none if isinstance(buffer, BufferType) else None


@lower_builtin(operator.setitem, BufferType, types.Integer, types.Any)
def _write(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    dtype = signature.args[0].dtype
    number = context.cast(llvm, values[2], signature.args[2], dtype)
    marked(llvm.store(number, _number_at(context, llvm, signature, values)), dtype)
    return context.get_dummy_value()


@type_callable(len)
def _type_of_length(_: Any) -> Any:
    return lambda buffer: types.intp if isinstance(buffer, BufferType) else None


@lower_builtin(len, BufferType)
def _length(_: Any, llvm: Any, __: Any, values: Any) -> Any:
    return llvm.extract_value(values[0], 2)


def view_of(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    """Emit the code that views the memory of a flat, contiguous array as a buffer."""
    array = context.make_array(signature.args[0])(context, llvm, values[0])
    context.nrt.incref(llvm, signature.args[0], values[0])
    number = context.get_value_type(signature.return_type.dtype)
    size = llvm.mul(array.nitems, array.itemsize)
    size = llvm.udiv(size, size.type(context.get_abi_sizeof(number)))
    numbers = llvm.bitcast(array.data, number.as_pointer())
    return cgutils.make_anonymous_struct(llvm, [array.meminfo, numbers, size])


@intrinsic
def as_buffer(_: Any, array: Any, dtype: Any) -> Any:
    return BufferType(dtype.dtype)(array, dtype), view_of


@allocating
def new_buffer(size: int, dtype: Any) -> Buffer:
    """Return a buffer whose numbers are not set. They take no memory until they are written."""
    if IS_COMPILED:  # All types share the code for bytes.
        return as_buffer(empty(size * bytes_of(dtype), np.uint8), dtype)
    return empty(size, dtype)


@allocating
def full_buffer(size: int, value: int, dtype: Any) -> Buffer:
    buffer = new_buffer(size, dtype)
    for index in range(size):
        buffer[index] = value
    return buffer
