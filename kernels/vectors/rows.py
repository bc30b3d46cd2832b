"""The cells of a block side by side, one in each lane of a vector.

A *mask* is a set of cells, and takes & | ^ and ~. A *row* has a number for each cell, and takes +
and -. Comparing rows gives a mask. A mask times a number is a row that is 0 outside the mask, just
as with NumPy's booleans. A single number, or a single truth value, stands for all cells.

A *table* holds masks or rows. `table[i]` reads or writes one, and `table[i, cell]` one number.

A block is NARROW or WIDE. The width is part of these types, so each has its own machine code. A
mask is always sixteen 16-bit words. A wide one fills them. A narrow one repeats its one word, so
that one vector can also hold the masks of sixteen agents: see `masks_from`. LLVM maps the vectors
to whatever the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..buffers import BufferModel, address_in, marked, read_as, view_of
from ..jit import allocating, inline, intrinsic
from ..memory import LINE_BYTES, bytes_of, empty
from .simd import LANES, VECTOR, WIDTH, Lanes, emit_prefetch, load, repeated, same_in_all

NARROW, WIDE = WIDTH, WIDTH * WIDTH
Mask = Any
Table = Any
_INDEX, _BIT = ir.IntType(32), ir.IntType(1)


class MaskType(types.Type):
    def __init__(self, cells: int) -> None:
        self.cells, self.dtype, self.numbers = cells, types.int16, cells // WIDTH
        super().__init__(f"Mask({cells})")


class RowType(types.Type):
    def __init__(self, cells: int, dtype: Any) -> None:
        self.cells, self.dtype, self.numbers = cells, dtype, cells
        super().__init__(f"Row({cells}, {dtype})")


class TableType(types.Type):
    def __init__(self, item: MaskType | RowType, spacing: int = 1) -> None:
        self.item, self.cells, self.dtype = item, item.cells, item.dtype
        self.stride = spacing * item.numbers
        super().__init__(f"Table({item}, {spacing})")


@register_model(MaskType)
class MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, mask: MaskType) -> None:
        super().__init__(manager, mask, VECTOR)


@register_model(RowType)
class RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: RowType) -> None:
        number = manager.lookup(row.dtype).get_value_type()
        super().__init__(manager, row, ir.VectorType(number, row.cells))


register_model(TableType)(BufferModel)


def _pick(llvm: Any, vector: Any, places: list[int]) -> Any:
    return llvm.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(places))(places))


def _converted(context: Any, llvm: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """Convert a value to a mask or a row of the wanted type."""
    vector = context.get_value_type(wanted)
    if kind in (wanted, LANES):
        return value
    if isinstance(wanted, MaskType):
        is_true = context.cast(llvm, value, kind, types.boolean)
        return repeated(llvm, llvm.sext(is_true, VECTOR.element), VECTOR)
    if isinstance(kind, RowType):
        return llvm.sext(value, vector)
    return repeated(llvm, context.cast(llvm, value, kind, wanted.dtype), vector)


def _conditions(llvm: Any, mask: Any, row: RowType, cells: range) -> Any:
    """Return a mask's bits for those lanes. Testing whole lanes suits CPUs with any vectors."""
    if row.cells == NARROW:
        return llvm.bitcast(llvm.extract_element(mask, _INDEX(0)), ir.VectorType(_BIT, NARROW))
    bits = min(row.dtype.bitwidth, 32)
    words = llvm.bitcast(mask, ir.VectorType(ir.IntType(bits), WIDE // bits))
    spread = _pick(llvm, words, [cell // bits for cell in cells])
    own_bits = llvm.and_(spread, spread.type([1 << cell % bits for cell in cells]))
    return llvm.icmp_unsigned("!=", own_bits, spread.type(None))


def _compare(llvm: Any, sign: str, left: Any, right: Any, row: RowType) -> Any:
    """Compare 32 lanes at a time, since LLVM makes slow code for 256 at once."""
    compare = llvm.fcmp_ordered if isinstance(row.dtype, types.Float) else llvm.icmp_signed
    part = min(row.cells, 32)
    words = ir.VectorType(ir.IntType(part), WIDE // part)(ir.Undefined)
    for first in range(0, row.cells, part):
        cells = list(range(first, first + part))
        bits = compare(sign, _pick(llvm, left, cells), _pick(llvm, right, cells))
        word = llvm.bitcast(bits, words.type.element)
        # An empty instruction hides where the bits came from, or LLVM may handle them one by one.
        word = llvm.asm(ir.FunctionType(word.type, [word.type]), "", "=r,0", [word], False)
        words = llvm.insert_element(words, word, _INDEX(first // part))
    return _pick(llvm, words, [0] * WIDTH) if row.cells == NARROW else llvm.bitcast(words, VECTOR)


def _common_type(*kinds: Any) -> Any:
    """Return the widest row type among them, or else their mask type."""
    rows = [kind for kind in kinds if isinstance(kind, RowType)]
    masks = [kind for kind in kinds if isinstance(kind, MaskType)]
    return max(rows, key=lambda row: row.dtype.bitwidth) if rows else masks[0] if masks else None


def _define(symbols: list[Any], operand: type, emit: Callable[..., Any], compares: bool) -> None:
    """An operator on masks or on rows. One side may be a single value."""

    def result_of(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(kind := _common_type(left, right), operand):
            return MaskType(kind.cells) if compares else kind

    def generate(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
        kind = _common_type(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(llvm, kind, *(_converted(context, llvm, *pair, kind) for pair in pairs))

    for symbol in symbols:
        type_callable(symbol)(lambda _: result_of)
        for kinds in ((operand, operand), (operand, types.Any), (types.Any, operand)):
            lower_builtin(symbol, *kinds)(generate)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda llvm, _, left, right: getattr(llvm, name)(left, right)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda llvm, row, left, right: _compare(llvm, sign, left, right, row)


_define([operator.and_, operator.iand], MaskType, _instruction("and_"), False)
_define([operator.or_, operator.ior], MaskType, _instruction("or_"), False)
_define([operator.xor, operator.ixor], MaskType, _instruction("xor"), False)
_define([operator.add, operator.iadd], RowType, _instruction("add"), False)
_define([operator.sub, operator.isub], RowType, _instruction("sub"), False)
for _sign, _symbol in {"<": "lt", "<=": "le", "==": "eq", ">=": "ge", ">": "gt"}.items():
    _define([getattr(operator, _symbol)], RowType, _comparison(_sign), True)


@type_callable(operator.invert)
def _type_of_invert(_: Any) -> Any:
    return lambda mask: mask if isinstance(mask, MaskType) else None


@lower_builtin(operator.invert, MaskType)
def _invert(_: Any, llvm: Any, __: Any, values: Any) -> Any:
    return llvm.not_(values[0])


def _chosen_type(mask: MaskType, *choices: Any) -> Any:
    """Single numbers make a row of 32 bits, unless they have 16."""
    dtype = types.int16 if choices[0] == types.int16 else types.int32
    return _common_type(*choices) or RowType(mask.cells, dtype)


def _choose(context: Any, llvm: Any, kind: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    if isinstance(kind, MaskType):
        return llvm.or_(llvm.and_(mask, then), llvm.and_(llvm.not_(mask), otherwise))
    return llvm.select(_conditions(llvm, mask, kind, range(kind.cells)), then, otherwise)


@type_callable(operator.mul)
def _type_of_product(_: Any) -> Any:
    return lambda mask, number: _chosen_type(mask, number) if isinstance(mask, MaskType) else None


@lower_builtin(operator.mul, MaskType, types.Any)
def _product(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    row = signature.return_type
    numbers = _converted(context, llvm, values[1], signature.args[1], row)
    return _choose(context, llvm, row, values[0], numbers, numbers.type(None))


@intrinsic
def where(_: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    """Take one mask, row or number in the mask's cells, and another in the rest."""
    kind = _chosen_type(mask, then, otherwise)

    def generate(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
        choices = (_converted(context, llvm, values[i], signature.args[i], kind) for i in (1, 2))
        return _choose(context, llvm, kind, values[0], *choices)

    return kind(mask, then, otherwise), generate


def _reduce(llvm: Any, operation: str, vector: Any) -> Any:
    number = vector.type.element
    name = f"llvm.vector.reduce.{operation}.v{vector.type.count}i{number.width}"
    kind = ir.FunctionType(number, [vector.type])
    return llvm.call(cgutils.get_or_insert_function(llvm.module, kind, name), [vector])


def _has_any_bit(_: Any, llvm: Any, __: Any, values: Any) -> Any:
    bits = _reduce(llvm, "or", llvm.bitcast(values[0], ir.VectorType(ir.IntType(64), 4)))
    return llvm.icmp_unsigned("!=", bits, bits.type(0))


def _has_first_word(_: Any, llvm: Any, __: Any, values: Any) -> Any:
    return llvm.icmp_unsigned("!=", llvm.extract_element(values[0], _INDEX(0)), VECTOR.element(0))


@intrinsic
def any_cell(_: Any, mask: Any) -> Any:
    """Of a narrow mask only one word is read, so LLVM can compute it without any vectors."""
    return types.boolean(mask), _has_first_word if mask.cells == NARROW else _has_any_bit


@intrinsic
def any_agent(_: Any, masks: Any) -> Any:
    """Tell whether any cell is set in a vector of masks, as `masks_from` loads it."""
    return types.boolean(masks), _has_any_bit


@intrinsic
def lowest(_: Any, row: Any) -> Any:
    def generate(_: Any, llvm: Any, __: Any, values: Any) -> Any:
        return llvm.sext(_reduce(llvm, "smin", values[0]), ir.IntType(64))

    return types.int64(row), generate


@intrinsic(prefer_literal=True)
def no_cells(_: Any, width: Any) -> Any:
    """Return the empty mask, for NARROW or WIDE or for the width of another mask, row or table."""
    return MaskType(getattr(width, "literal_value", None) or width.cells)(width), _zeros


def _zeros(*_: Any) -> Any:
    return VECTOR(None)


@intrinsic
def width_of(_: Any, like: Any) -> Any:
    """Return NARROW or WIDE. The compiler sees a constant, so a test of it costs nothing."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.cells)


def _place(context: Any, llvm: Any, signature: Any, values: Any, whole_vector: bool = False) -> Any:
    """Return the address of `table[index]`, or of `table[index, cell]`."""
    (table, index_type), index = signature.args[:2], values[1]
    item = table.item
    kind = context.get_value_type(item.dtype)
    if isinstance(index_type, types.BaseTuple):
        index, cell = (
            context.cast(llvm, llvm.extract_value(index, part), kind, types.intp)
            for part, kind in enumerate(signature.args[1])
        )
    else:
        index = context.cast(llvm, index, index_type, types.intp)
        cell = index.type(0)
        if item.numbers > 1 or whole_vector:
            kind = context.get_value_type(item)
    first = llvm.add(llvm.mul(index, index.type(table.stride)), cell)
    return address_in(context, llvm, values[0], first, kind)


@type_callable(operator.getitem)
def _type_of_item(_: Any) -> Any:
    def item_of(table, index):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(table, TableType):
            return read_as(table.dtype) if isinstance(index, types.BaseTuple) else table.item

    return item_of


@lower_builtin(operator.getitem, TableType, types.Any)
def _read(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    table, index = signature.args
    loaded = marked(llvm.load(_place(context, llvm, signature, values), align=2), table.item)
    if isinstance(index, types.BaseTuple):
        return context.cast(llvm, loaded, table.dtype, signature.return_type)
    is_one_word = signature.return_type == MaskType(NARROW)
    return repeated(llvm, loaded, VECTOR) if is_one_word else loaded


@type_callable(operator.setitem)
def _type_of_writing(_: Any) -> Any:
    return lambda table, index, value: types.none if isinstance(table, TableType) else None


@lower_builtin(operator.setitem, TableType, types.Any, types.Any)
def _write(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
    table, index, kind = signature.args
    if isinstance(index, types.BaseTuple):
        value = context.cast(llvm, values[2], kind, table.item.dtype)
    else:
        value = _converted(context, llvm, values[2], kind, table.item)
        value = llvm.extract_element(value, _INDEX(0)) if table.item.numbers == 1 else value
    marked(llvm.store(value, _place(context, llvm, signature, values), align=2), table.item)
    return context.get_dummy_value()


@intrinsic
def add_to(_: Any, table: Any, index: Any, cells: Any, numbers: Any) -> Any:
    """Do `table[index] += cells * numbers` a vector at a time, which needs fewer registers."""

    def generate(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
        row, first = table.item, llvm.mul(values[1], values[1].type(table.cells))
        added = _converted(context, llvm, values[3], numbers, row)
        for start in range(0, row.cells, WIDTH):
            lanes, kind = range(start, start + WIDTH), ir.VectorType(added.type.element, WIDTH)
            address = address_in(context, llvm, values[0], llvm.add(first, first.type(start)), kind)
            is_in = _conditions(llvm, values[2], row, lanes)
            part = llvm.select(is_in, _pick(llvm, added, list(lanes)), kind(None))
            before = marked(llvm.load(address, align=2), row)
            marked(llvm.store(llvm.add(before, part), address, align=2), row)
        return context.get_dummy_value()

    return types.void(table, types.intp, cells, numbers), generate


@intrinsic
def plus_where(_: Any, row: Any, masks: Any, index: Any, number: Any) -> Any:
    """Return `row + masks[index] * number`. A CPU gets its conditions faster from memory."""

    def generate(context: Any, llvm: Any, _: Any, values: Any) -> Any:
        word, first = VECTOR.element, llvm.mul(values[2], values[2].type(masks.stride))
        conditions = ir.VectorType(_BIT, WIDTH)
        added = repeated(llvm, values[3], ir.VectorType(values[3].type, WIDTH))
        parts = []
        for part in range(row.cells // WIDTH):
            address = address_in(context, llvm, values[1], llvm.add(first, first.type(part)), word)
            is_in = llvm.bitcast(marked(llvm.load(address), masks.item), conditions)
            before = _pick(llvm, values[0], list(range(part * WIDTH, (part + 1) * WIDTH)))
            parts.append(llvm.select(is_in, llvm.add(before, added), before))
        while len(parts) > 1:
            count = 2 * parts[0].type.count
            both = ir.VectorType(_INDEX, count)(list(range(count)))
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [llvm.shuffle_vector(low, high, both) for low, high in pairs]
        return parts[0]

    return row(row, masks, types.intp, row.dtype), generate


@intrinsic
def product_above(_: Any, table: Any, first: Any, second: Any, third: Any, limit: Any) -> Any:
    """Return the cells in which the product of three rows of floats is above a limit."""

    def generate(context: Any, llvm: Any, _: Any, values: Any) -> Any:
        row, kind = table.item, context.get_value_type(table.item)
        starts = (llvm.mul(index, index.type(row.cells)) for index in values[1:4])
        places = (address_in(context, llvm, values[0], start, kind) for start in starts)
        a, b, c = (marked(llvm.load(place, align=2), row) for place in places)
        product = llvm.fmul(llvm.fmul(a, b), c)
        return _compare(llvm, ">", product, repeated(llvm, values[4], kind), row)

    return MaskType(table.cells)(table, *[types.intp] * 3, table.dtype), generate


@intrinsic
def prefetch_row(_: Any, table: Any, index: Any) -> Any:
    """Ask for a row or a mask that will be needed soon. Any index is safe."""

    def generate(context: Any, llvm: Any, _: Any, values: Any) -> Any:
        first = llvm.mul(values[1], values[1].type(table.stride))
        for number in range(0, table.item.numbers, 8 * LINE_BYTES // table.dtype.bitwidth):
            offset = llvm.add(first, first.type(number))
            emit_prefetch(llvm, llvm.gep(llvm.extract_value(values[0], 1), [offset]))
        return context.get_dummy_value()

    return types.void(table, types.intp), generate


@intrinsic
def masks_from(_: Any, table: Any, agent: Any) -> Any:
    """Load a vector of masks: one agent's if they are wide, and sixteen agents' if narrow."""

    def generate(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
        address = _place(context, llvm, signature, values, whole_vector=True)
        return marked(llvm.load(address, align=2), table.item)

    return table.item(table, types.intp), generate


@intrinsic
def store_masks(_: Any, table: Any, agent: Any, masks: Any) -> Any:
    """Store a vector of masks, as `masks_from` loads it."""

    def generate(context: Any, llvm: Any, signature: Any, values: Any) -> Any:
        address = _place(context, llvm, signature, values, whole_vector=True)
        marked(llvm.store(values[2], address, align=2), table.item)
        return context.get_dummy_value()

    return types.void(table, types.intp, table.item), generate


@inline
def agents_per_vector(like: Mask) -> int:
    return WIDE // width_of(like)


@inline
def numbers_from(values: Any, agent: int, like: Mask) -> Lanes:
    """Load a number for each agent of `masks_from`, into the lanes of that agent's mask."""
    return load(values, agent) if width_of(like) == NARROW else same_in_all(values[agent])


@intrinsic
def as_rows(_: Any, memory: Any, dtype: Any, like: Any) -> Any:
    """View a contiguous array as a table of rows."""
    return TableType(RowType(like.cells, dtype.dtype))(memory, dtype, like), view_of


@intrinsic
def as_masks(_: Any, memory: Any, like: Any) -> Any:
    """View a contiguous array as a table of masks."""
    return TableType(MaskType(like.cells))(memory, like), view_of


@intrinsic(prefer_literal=True)
def as_spaced_masks(_: Any, memory: Any, spacing: Any, like: Any) -> Any:
    """View every so manyth mask of an array as a table. Other tables can lie in between."""
    if isinstance(spacing, types.IntegerLiteral):
        table = TableType(MaskType(like.cells), spacing.literal_value)
        return table(memory, spacing, like), view_of
    return None


@allocating
def new_rows(count: int, dtype: Any, like: Mask) -> Table:
    """Allocate rows. They are not set, and take no memory until they are."""
    return as_rows(empty(count * width_of(like) * bytes_of(dtype), np.uint8), dtype, like)
