"""Sixteen numbers at a time: a vector type for Numba kernels.

Kernels treat pairs in tiles of sixteen. A value of this type holds one number for each pair of a
tile and takes the usual operators; a plain number beside it is repeated in every lane. LLVM maps
it to the processor's vector registers, whatever their width, with the same IEEE results.

Numba's own vectoriser is no substitute: at 50 pairs its alias checks and remainder loops cost more
than the work, and a Python literal silently turns float32 into float64.

Integer lanes are 32 bits wide. They wrap, compare as signed, and `>>` shifts in zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .arrays import WIDTH
from .fma import fused_in_doubles, lacks_fma

Lanes = Any  # in annotations
_INDEX = ir.IntType(32)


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
FLOAT_LANES = _FLOATS  # as the example of an argument


def _convert(context: Any, builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    """Lanes of another type, or one number, as `target`."""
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
    """The one vector type among some operands."""
    vectors = {kind for kind in kinds if isinstance(kind, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(symbol: Any, for_floats: str, for_ints: str) -> None:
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


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(typer)


def _conversion(target: _Vector) -> Callable[..., Any]:
    def convert(typing: Any, x: Any) -> Any:
        return target(x), lambda c, b, _, args: _convert(c, b, args[0], x, target)

    return _primitive(convert)


def _unary(source: _Vector, target: Any, emit: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def unary(typing: Any, x: Any) -> Any:
        return (target(x), lambda c, b, _, args: emit(b, args[0])) if x == source else None

    return _primitive(unary)


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _highest(builder: Any, x: Any) -> Any:
    for step in (8, 4, 2, 1):
        swap = ir.VectorType(_INDEX, WIDTH)([i ^ step for i in range(WIDTH)])
        other = builder.shuffle_vector(x, x, swap)
        x = builder.select(builder.fcmp_ordered(">", x, other), x, other)
    return builder.extract_element(x, _INDEX(0))


floats, doubles, ints = _conversion(_FLOATS), _conversion(_DOUBLES), _conversion(_INTS)
sqrt = _unary(_FLOATS, _FLOATS, lambda b, x: _llvm(b, "llvm.sqrt.v16f32", x.type, x))
floor = _unary(_FLOATS, _FLOATS, lambda b, x: _llvm(b, "llvm.floor.v16f32", x.type, x))
highest = _unary(_FLOATS, types.float32, _highest)
to_bits = _unary(_FLOATS, _INTS, lambda b, x: b.bitcast(x, ir.VectorType(_INDEX, WIDTH)))
from_bits = _unary(_INTS, _FLOATS, lambda b, x: b.bitcast(x, ir.VectorType(ir.FloatType(), WIDTH)))
negate = _unary(_MASK, _MASK, lambda b, x: b.xor(x, x.type([True] * WIDTH)))
# A mask as an integer, with bit i set for lane i.
flags = _unary(
    _MASK, types.int64, lambda b, x: b.zext(b.bitcast(x, ir.IntType(WIDTH)), ir.IntType(64))
)


@_primitive
def first_flag(typing: Any, x: Any) -> Any:
    """The lowest lane among some flags. `x &= x - 1` then clears it."""
    return types.int64(types.int64), lambda c, b, _, args: b.cttz(args[0], cgutils.true_bit)


@_primitive
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c in float32 lanes, rounded once. IEEE defines it, so every machine agrees."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        x = [
            _convert(context, builder, *pair, _FLOATS) for pair in zip(args, (a, b, c), strict=True)
        ]
        if lacks_fma(context.codegen()):
            return fused_in_doubles(builder, *x)
        return _llvm(builder, "llvm.fma.v16f32", x[0].type, *x)

    return _FLOATS(a, b, c), emit


@_primitive
def numbered(typing: Any) -> Any:
    """0, 1, ..., 15."""
    return _INTS(), lambda *_: ir.VectorType(_INDEX, WIDTH)(list(range(WIDTH)))


@_primitive
def lane(typing: Any, x: Any, index: Any) -> Any:
    """The number in one lane."""
    return x.dtype(x, types.int64), lambda c, b, _, args: b.extract_element(*args)


@_primitive
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of the mask, and `no` in the others."""
    kind = _common(yes, no)

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        assert kind is not None
        return b.select(
            args[0], _convert(c, b, args[1], yes, kind), _convert(c, b, args[2], no, kind)
        )

    return (kind(mask, yes, no), emit) if kind else None


@_primitive
def spoilt(typing: Any, mask: Any, x: Any) -> Any:
    """NaN in the lanes of the mask, which `least` passes over. It is cheaper than `where`."""

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        words = c.get_value_type(_INTS)
        return b.bitcast(b.or_(b.bitcast(args[1], words), b.sext(args[0], words)), args[1].type)

    return _FLOATS(mask, _FLOATS), emit


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@_primitive
def load(typing: Any, array: Any) -> Any:
    """The first sixteen elements of a contiguous array. Nothing checks that it has them."""
    kind = _Vector(array.dtype)

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        pointer = b.bitcast(_data(c, b, array, args[0]), c.get_value_type(kind).as_pointer())
        return b.load(pointer, align=4)

    return kind(array), emit


@_primitive
def store(typing: Any, array: Any, x: Any) -> Any:
    """Writes lanes, or one number sixteen times, to the start of a contiguous array."""

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        value = _convert(c, b, args[1], x, _Vector(array.dtype))
        b.store(value, b.bitcast(_data(c, b, array, args[0]), value.type.as_pointer()), align=4)
        return c.get_dummy_value()

    return types.none(array, x), emit


@_primitive
def gather(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` for each lane."""
    kind = _Vector(array.dtype)

    def emit(c: Any, b: Any, _: Any, args: Any) -> Any:
        data, result = _data(c, b, array, args[0]), c.get_value_type(kind)(ir.Undefined)
        for i in map(_INDEX, range(WIDTH)):
            offset = b.zext(b.extract_element(args[1], i), ir.IntType(64))
            result = b.insert_element(result, b.load(b.gep(data, [offset])), i)
        return result

    return kind(array, index), emit
