"""Named tuples that Python hands to compiled code, as one address (`words.py` has the layout).

Numba would pass each of their arrays as seven arguments, through every call. That is slow to
compile and to run. Here an item is read where it is used.
"""

import operator
from collections.abc import Iterator
from itertools import count
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_getattr_generic
from numba.core.types.common import SimpleIterableType, SimpleIteratorType
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import lower_builtin, models, register_model, typeof_impl, unbox
from numba.np.arrayobj import populate_array

from ..words import Rows
from .implementing import check_index

_WORD = ir.IntType(64)


class _Reference(types.Type):
    """The Numba type of a named tuple that is passed as the address of its words."""

    def __init__(self, target: Any) -> None:
        self.target, self.types = target, (target,)
        named = target.instance_class
        super().__init__(f"{named.__module__}.{named.__name__}")

    @property
    def key(self) -> Any:
        return self.target


class _RowIterator(SimpleIteratorType):
    def __init__(self, row: _Reference) -> None:
        super().__init__(f"iter({row})", row)

    @property
    def key(self) -> Any:
        return self.yield_type


class _Rows(SimpleIterableType):
    def __init__(self, row: _Reference) -> None:
        self.row, self.types = row, (row,)
        super().__init__(f"rows({row})", _RowIterator(row))

    @property
    def key(self) -> Any:
        return self.row


@register_model(_Rows)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Rows) -> None:
        fields = [("start", types.int64), ("count", types.int64)]
        super().__init__(manager, kind, fields)  # type: ignore[no-untyped-call]


@register_model(_RowIterator)
class _RowIteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _RowIterator) -> None:
        fields = [("next", types.EphemeralPointer(types.int64)), ("end", types.int64)]
        super().__init__(manager, kind, fields)  # type: ignore[no-untyped-call]


def _referred(kind: Any) -> Any:
    return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def kind_of(value: Any) -> Any:
    """Returns the Numba type that a value has as a kernel's argument."""
    return value if isinstance(value, types.Type) else _referred(numba.typeof(value))


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _WORD)  # type: ignore[no-untyped-call]


def _unbox(kind: Any, address: Any, c: Any) -> Any:
    return c.unbox(types.int64, address)


@infer_getattr
class _Item(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        items = dict(zip(kind.target.fields, kind.target.types, strict=True))
        return _referred(items.get(name))


@infer_global(operator.getitem)
class _Row(AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        return given[0].row(given[0], types.int64) if isinstance(given[0], _Rows) else None


@infer_global(len)
class _Count(AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        return types.int64(given[0]) if isinstance(given[0], _Rows) else None


def _bytes(kind: Any) -> int:
    """Returns the number of bytes that a value of this type takes in a table of words."""
    if isinstance(kind, types.BaseTuple):
        return sum(map(_bytes, getattr(kind, "types", ())))
    if isinstance(kind, _Rows):
        return 16
    return 8 * (1 + 2 * kind.ndim if isinstance(kind, types.Array) else 1)


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows = context.make_helper(builder, signature.args[0], args[0])
    check_index(context, builder, args[1], rows.count)
    return builder.add(
        rows.start, builder.mul(args[1], _WORD(_bytes(signature.return_type.target)))
    )


def _count(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_helper(builder, signature.args[0], args[0]).count


def _iterator(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows = context.make_helper(builder, signature.args[0], args[0])
    iterator = context.make_helper(builder, signature.return_type)
    size = _WORD(_bytes(signature.args[0].row.target))
    iterator.next = cgutils.alloca_once_value(builder, rows.start)
    iterator.end = builder.add(rows.start, builder.mul(rows.count, size))
    return iterator._getvalue()


def _next_row(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], args[0])
    row, size = builder.load(iterator.next), _WORD(_bytes(signature.args[0].yield_type.target))
    result.set_valid(builder.icmp_unsigned("<", row, iterator.end))
    result.yield_(row)
    builder.store(builder.add(row, size), iterator.next)


def _item(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    """Emits code that reads one field of the named tuple at an address."""
    *before, item = kind.target.types[: kind.target.fields.index(name) + 1]
    address = builder.add(address, _WORD(sum(map(_bytes, before))))
    if isinstance(item, types.BaseNamedTuple):
        return address
    start = builder.inttoptr(address, _WORD.as_pointer())

    def word(index: int) -> Any:
        value = builder.load(cgutils.gep_inbounds(builder, start, index))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return _value(context, builder, item, map(word, count()))


def _value(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Emits code that builds a value of this type from the next words."""
    if isinstance(kind, types.BaseTuple):
        items = [_value(context, builder, item, words) for item in getattr(kind, "types", ())]
        return context.make_tuple(builder, kind, items)
    if isinstance(kind, _Rows):
        rows = context.make_helper(builder, kind)
        rows.start, rows.count = next(words), next(words)
        return rows._getvalue()
    if isinstance(kind, types.Record):
        return builder.inttoptr(next(words), context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(words), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape, strides = ([next(words) for _ in range(kind.ndim)] for _ in range(2))
    size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    populate_array(array, data, shape, strides, size, None)
    return array._getvalue()


typeof_impl.register(Rows)(lambda value, context: _Rows(kind_of(value[0])))
unbox(_Reference)(_unbox)
lower_builtin(operator.getitem, _Rows, types.Integer)(_row)
lower_builtin(len, _Rows)(_count)
lower_builtin("getiter", _Rows)(_iterator)
lower_builtin("iternext", _RowIterator)(iternext_impl(RefType.UNTRACKED)(_next_row))
lower_getattr_generic(_Reference)(_item)
