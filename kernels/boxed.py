"""Named tuples that travel between kernels as one pointer.

Numba passes a tuple field by field, and an array as seven numbers. So a function that takes a town
has over a hundred arguments, and the time to compile it grows faster than that number. A boxed
tuple lies on the heap, and its fields are read in the usual way. In plain Python, and if Numba
lacks what this needs, `boxed` returns the tuple itself.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .buffers import marked

Fields = TypeVar("Fields")
ALIGNMENT = 8  # The heap promises no more, even to a vector.


def boxed(fields: Fields) -> Fields:
    """Put a named tuple on the heap. Its arrays live as long as the box does."""
    return fields


class BoxType(types.Type):
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"Box({content.instance_class.__name__})")

    def __hash__(self) -> int:
        """Numba would hash all the fields of all inner boxes, for every use of a variable."""
        return hash(self.name)

    @property
    def key(self) -> Any:
        return self.content


@register_model(BoxType)
class BoxModel(models.StructModel):
    def __init__(self, manager: Any, box: BoxType) -> None:
        members = [("owner", types.MemInfoPointer(types.byte)), ("address", types.voidptr)]
        super().__init__(manager, box, members)


def _content_at(context: Any, llvm: Any, content: Any, address: Any) -> Any:
    return llvm.bitcast(address, context.get_value_type(content).as_pointer())


def _destructor(context: Any, module: Any, content: Any) -> Any:
    """Emit the function that releases the arrays in a box."""
    address = context.get_value_type(types.voidptr)
    kind = ir.FunctionType(ir.VoidType(), [address, context.get_value_type(types.uintp), address])
    function = ir.Function(module, kind, module.get_unique_name("release_box"))
    function.linkage = "internal"
    llvm = ir.IRBuilder(function.append_basic_block())
    fields = llvm.load(_content_at(context, llvm, content, function.args[0]), align=ALIGNMENT)
    context.nrt.decref(llvm, content, fields)
    llvm.ret_void()
    return function


def _new_box(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    content, fields = signature.args[0], values[0]
    context.nrt.incref(llvm, content, fields)
    if not HAS_BOXES:
        return fields
    size = context.get_constant(types.uintp, context.get_abi_sizeof(fields.type))
    owner = context.nrt.meminfo_alloc_dtor(llvm, size, _destructor(context, llvm.module, content))
    address = context.nrt.meminfo_data(llvm, owner)
    llvm.store(fields, _content_at(context, llvm, content, address), align=ALIGNMENT)
    # An empty instruction hands on the address, so that no field is read before it is written.
    kind = ir.FunctionType(address.type, [address.type])
    address = llvm.asm(kind, "", "=r,0,~{memory}", [address], True)
    return cgutils.make_anonymous_struct(llvm, [owner, address])


def _define_fields() -> bool:
    """Teach Numba to read a box's fields, and return whether this version of Numba allows it."""
    try:
        from numba.core.runtime.context import NRTContext
        from numba.core.typing.templates import AttributeTemplate
        from numba.extending import infer_getattr, lower_getattr_generic
    except ImportError:
        return False

    @infer_getattr
    class BoxFields(AttributeTemplate):
        key = BoxType

        def generic_resolve(self, box: BoxType, name: str) -> Any:  # type: ignore[override]
            fields = box.content.fields
            return box.content[fields.index(name)] if name in fields else None

    @lower_getattr_generic(BoxType)
    def read_field(context: Any, llvm: Any, box: BoxType, value: Any, name: str) -> Any:
        place, index = box.content.fields.index(name), ir.IntType(32)
        fields = _content_at(context, llvm, box.content, llvm.extract_value(value, 1))
        address = llvm.gep(fields, [index(0), index(place)], inbounds=True)
        field = marked(llvm.load(address, align=ALIGNMENT), "box")
        if context.enable_nrt:
            context.nrt.incref(llvm, box.content[place], field)
        else:  # A field never changes, so LLVM needn't read it again after a call or a store.
            field.set_metadata("invariant.load", llvm.module.add_metadata([]))
        return field

    return all(hasattr(NRTContext, name) for name in ("meminfo_alloc_dtor", "meminfo_data"))


HAS_BOXES = _define_fields()
type_callable(boxed)(lambda _: lambda content: BoxType(content) if HAS_BOXES else content)
lower_builtin(boxed, types.BaseNamedTuple)(_new_box)
