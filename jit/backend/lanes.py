"""The vector type, and the machine code of the functions that `jit/lanes.py` declares."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable, typeof_impl

from .. import lanes
from ..arrays import WIDTH
from .fma import fused_in_doubles, lacks_fma
from .implementing import Typer, check_index, implements

_INDEX, _WORD = ir.IntType(32), ir.IntType(64)
_LAST_LANE = _WORD(WIDTH - 1)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        vector = ir.VectorType(element, WIDTH)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


_FLOATS, _DOUBLES = _Vector(types.float32), _Vector(types.float64)
_INTS, _MASK = _Vector(types.int32), _Vector(types.boolean)
typeof_impl.register(lanes.FloatLanes)(lambda value, context: _FLOATS)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    """Emits code that converts lanes of another type, or one number, to the type `target`."""
    kind = context.get_value_type(target)
    if source == target:
        return value
    if not isinstance(source, _Vector):
        number = context.cast(builder, value, source, target.dtype)
        first = builder.insert_element(kind(ir.Undefined), number, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))
    if target == _INTS:
        return builder.zext(value, kind) if source == _MASK else builder.fptosi(value, kind)
    if source == _INTS:
        return builder.sitofp(value, kind)
    return builder.fpext(value, kind) if target == _DOUBLES else builder.fptrunc(value, kind)


def _common(*kinds: Any) -> _Vector | None:
    """Returns the one vector type among some operands' types, or None if there is not just one."""
    vectors = {kind for kind in kinds if isinstance(kind, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(symbol: Any, for_floats: str, for_ints: str) -> None:
    """Defines an operator on lanes, given LLVM's instruction or comparison for each type."""
    compares = not for_ints.rstrip("_").isalpha()

    def typer(left: Any, right: Any) -> _Vector | None:
        kind = _common(left, right)
        return _MASK if kind and compares else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        assert kind is not None
        left, right = (
            _convert(context, builder, value, source, kind)
            for value, source in zip(values, signature.args, strict=True)
        )
        real = kind in (_FLOATS, _DOUBLES)
        if compares:
            return (builder.fcmp_ordered if real else builder.icmp_signed)(for_ints, left, right)
        return getattr(builder, for_floats if real else for_ints)(left, right)

    type_callable(symbol)(lambda context: typer)
    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *operands)(lower)


for _name, _for_floats, _for_ints in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", "sdiv"),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
]:
    _define(getattr(operator, f"__{_name}__"), _for_floats, _for_ints)
    _define(getattr(operator, f"__i{_name}__"), _for_floats, _for_ints)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), "", _sign)


def _conversion(target: _Vector) -> Typer:
    def convert(x: Any) -> Any:
        return target(x), lambda c, b, _, args: _convert(c, b, args[0], x, target)

    return convert


def _unary(source: _Vector, target: Any, emit: Callable[[Any, Any], Any]) -> Typer:
    def unary(x: Any) -> Any:
        return (target(x), lambda c, b, _, args: emit(b, args[0])) if x == source else None

    return unary


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _highest(builder: Any, x: Any) -> Any:
    for step in (8, 4, 2, 1):
        swap = ir.VectorType(_INDEX, WIDTH)([i ^ step for i in range(WIDTH)])
        other = builder.shuffle_vector(x, x, swap)
        x = builder.select(builder.fcmp_ordered(">", x, other), x, other)
    return builder.extract_element(x, _INDEX(0))


for _declared, _typer in {
    lanes.floats: _conversion(_FLOATS),
    lanes.doubles: _conversion(_DOUBLES),
    lanes.ints: _conversion(_INTS),
    lanes.sqrt: _unary(_FLOATS, _FLOATS, lambda b, x: _llvm(b, "llvm.sqrt.v16f32", x.type, x)),
    lanes.floor: _unary(_FLOATS, _FLOATS, lambda b, x: _llvm(b, "llvm.floor.v16f32", x.type, x)),
    lanes.highest: _unary(_FLOATS, types.float32, _highest),
    lanes.to_bits: _unary(_FLOATS, _INTS, lambda b, x: b.bitcast(x, ir.VectorType(_INDEX, WIDTH))),
    lanes.from_bits: _unary(
        _INTS, _FLOATS, lambda b, x: b.bitcast(x, ir.VectorType(ir.FloatType(), WIDTH))
    ),
    lanes.negate: _unary(_MASK, _MASK, lambda b, x: b.xor(x, x.type([True] * WIDTH))),
    lanes.flags: _unary(
        _MASK, types.int64, lambda b, x: b.zext(b.bitcast(x, ir.IntType(WIDTH)), _WORD)
    ),
}.items():
    implements(_declared)(_typer)


@implements(lanes.first_flag)
def _first_flag(x: Any) -> Any:
    return types.int64(types.int64), lambda c, b, _, args: b.cttz(args[0], cgutils.true_bit)


@implements(lanes.fused)
def _fused(a: Any, b: Any, c: Any) -> Any:

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        x = [
            _convert(context, builder, *pair, _FLOATS) for pair in zip(args, (a, b, c), strict=True)
        ]
        if lacks_fma(context.codegen()):
            return fused_in_doubles(builder, *x)
        return _llvm(builder, "llvm.fma.v16f32", x[0].type, *x)

    return _FLOATS(a, b, c), emit


@implements(lanes.numbered)
def _numbered() -> Any:
    return _INTS(), lambda *_: ir.VectorType(_INDEX, WIDTH)(list(range(WIDTH)))


@implements(lanes.lane)
def _lane(x: Any, index: Any) -> Any:
    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        check_index(c, b, args[1], _WORD(WIDTH))
        return b.extract_element(*args)

    return x.dtype(x, types.int64), emit


@implements(lanes.where)
def _where(mask: Any, yes: Any, no: Any) -> Any:
    kind = _common(yes, no)

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        assert kind is not None
        return b.select(
            args[0], _convert(c, b, args[1], yes, kind), _convert(c, b, args[2], no, kind)
        )

    return (kind(mask, yes, no), emit) if kind else None


@implements(lanes.nan_where)
def _nan_where(mask: Any, x: Any) -> Any:

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        words = c.get_value_type(_INTS)
        return b.bitcast(b.or_(b.bitcast(args[1], words), b.sext(args[0], words)), args[1].type)

    return _FLOATS(mask, _FLOATS), emit


def _data(context: Any, builder: Any, kind: Any, value: Any, last: Any = _LAST_LANE) -> Any:
    """Returns the address of an array. The checked build makes sure that it has element `last`."""
    array = context.make_array(kind)(context, builder, value)
    check_index(context, builder, last, array.nitems)
    return array.data


@implements(lanes.load)
def _load(array: Any) -> Any:
    kind = _Vector(array.dtype)

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        pointer = b.bitcast(_data(c, b, array, args[0]), c.get_value_type(kind).as_pointer())
        return b.load(pointer, align=4)

    return kind(array), emit


@implements(lanes.store)
def _store(array: Any, x: Any) -> Any:

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        value = _convert(c, b, args[1], x, _Vector(array.dtype))
        b.store(value, b.bitcast(_data(c, b, array, args[0]), value.type.as_pointer()), align=4)
        return c.get_dummy_value()

    return types.none(array, x), emit


@implements(lanes.gather)
def _gather(array: Any, index: Any) -> Any:
    kind = _Vector(array.dtype)

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        result = c.get_value_type(kind)(ir.Undefined)
        for i in map(_INDEX, range(WIDTH)):
            offset = b.zext(b.extract_element(args[1], i), _WORD)
            data = _data(c, b, array, args[0], offset)
            result = b.insert_element(result, b.load(b.gep(data, [offset])), i)
        return result

    return kind(array, index), emit
