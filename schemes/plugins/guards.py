"""This module defines the guards, which make a mistake in a plug-in name its line.

Without them, compiled code would truncate a fraction that is stored in an integer, carry a NaN
through every comparison, wrap a large number, and not say where an index went wrong. `rewriting`
inserts the calls. Each guard has a version in plain Python, and an `_emit` function that generates
its machine code. Its last argument, `line`, is the constant "LINE:FILE".
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin

from ...jit.backend.implementing import (
    TRUE_BIT,
    borrowed_result,
    define_signature,
    raise_if,
    returns_first_argument,
)
from ...jit.mistake import Mistake

_NAN = "a number is NaN"
_UNSET = "a variable is read that has not been set on this path"
_NEGATIVE_POWER = "a whole number has a negative power; write it as a real one, as in 2.0 ** -n"
_OVERFLOW = "a whole number is beyond 64 bits; take a remainder earlier"
_RANGE = "an index is out of range"
_FRACTION = "a whole number or a flag cannot hold this value; for a real number, start it as 0.0"


def _place(line: str) -> tuple[int, str]:
    """Returns the line number and the file name in a guard's `line` argument."""
    number, _, file = line.partition(":")
    return int(number), file


def _number(value: Any, line: str) -> Any:
    """Returns the value, or raises Mistake if it is NaN."""
    if isinstance(value, float | np.floating) and value != value:
        raise Mistake(_NAN, *_place(line))
    return value


def _holding(items: Any, index: Any, line: str) -> Any:
    """Returns `items`. Compiled, it raises Mistake if `index` is out of their range."""
    return items  # plain Python makes this check itself


def _fitting(old: Any, new: Any, line: str) -> Any:
    """Returns `new`, or raises Mistake if the field that holds `old` cannot store it."""
    return _element(new, np.asarray(old), line)


def _element(new: Any, items: Any, line: str) -> Any:
    """Returns `new`, or raises Mistake if it is NaN or an element of `items` cannot store it."""
    if isinstance(items, np.ndarray) and items.dtype.kind in "biu":
        reals = np.ndim(new) and np.asarray(new).dtype.kind == "f"
        if reals or (not np.ndim(new) and items.dtype.type(_number(new, line)) != new):
            raise Mistake(_FRACTION, *_place(line))
    return _number(new, line)


def _set(value: Any, is_set: bool, line: str) -> Any:
    """Returns the value. Compiled, it raises Mistake if its variable has not been set."""
    return value  # plain Python makes this check itself


def _flag(value: Any, line: str) -> Any:
    """Returns a bool as NumPy's bool, so that `~` negates it as it does in compiled code."""
    return np.bool_(value) if isinstance(value, bool) else value


def _whole(*values: Any) -> bool:
    return all(isinstance(value, int | np.integer) for value in values)


def _power(base: Any, exponent: Any, line: str) -> Any:
    """Returns base ** exponent. For integers, a negative exponent or an overflow raises Mistake."""
    if _whole(base, exponent) and exponent < 0:
        raise Mistake(_NEGATIVE_POWER, *_place(line))
    return (
        _product(int(base) ** int(exponent), 1, line) if _whole(base, exponent) else base**exponent
    )


def _product(one: Any, other: Any, line: str) -> Any:
    """Returns the product, or raises Mistake if a product of integers overflows 64 bits."""
    if _whole(one, other) and abs(int(one) * int(other)) >= 2**63:
        raise Mistake(_OVERFLOW, *_place(line))
    return one * other


GUARDS = {
    guard.__name__: guard
    for guard in (_number, _holding, _fitting, _element, _set, _flag, _power, _product)
}

returns_first_argument(_holding)


def _fail(context: Any, builder: Any, condition: Any, what: str, line: Any) -> None:
    """Emits code that raises Mistake, with the message `what`, if the condition holds."""
    raise_if(context, builder, condition, Mistake, (what, *_place(line.literal_value)))


def _typer(
    function: Any, *kinds: Any, result_of: Any = None
) -> Callable[[Callable[..., Any]], None]:
    """Returns a decorator that registers a function as the code generator of a guard.

    The guard's result has the type of its first argument, or that of the operation `result_of`.
    `kinds` are the types of its arguments before `line`.
    """

    def resolve(context: Any, given: Any) -> Any:
        if result_of is None:
            return given[0](*given)
        plain = tuple(map(types.unliteral, given[:-1]))
        found = context.resolve_function_type(result_of, plain, {})
        return found and found.return_type(*given)

    def define(emit: Callable[..., Any]) -> None:
        define_signature(function, resolve, literals=True)
        lower_builtin(function, *kinds, types.StringLiteral)(emit)

    return define


@_typer(_number, types.Any)
def _emit_number(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, line = signature.args
    if isinstance(kind, types.Float):
        _fail(context, builder, builder.fcmp_unordered("!=", args[0], args[0]), _NAN, line)
    return borrowed_result(context, builder, kind, args[0])


@_typer(_holding, types.Any, types.Any)
def _emit_holding(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    items, index, line = signature.args
    if isinstance(items, types.Array | types.UniTuple) and isinstance(index, types.Integer):
        size = context.get_function(len, types.intp(items))(builder, args[:1])
        at = context.cast(builder, args[1], index, types.intp)
        low, high = (
            builder.icmp_signed("<", at, builder.neg(size)),
            builder.icmp_signed(">=", at, size),
        )
        _fail(context, builder, builder.or_(low, high), _RANGE, line)
    return borrowed_result(context, builder, items, args[0])


def _fill(old: Any, new: Any) -> None:
    old[:] = new


@_typer(_fitting, types.Any, types.Any)
def _emit_fitting(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    old, new, line = signature.args
    _check_fit(context, builder, getattr(old, "dtype", old), new, args[1], line)
    if isinstance(old, types.Array):  # a plain store would copy whatever size it was given
        context.compile_internal(builder, _fill, types.none(old, new), args[:2])
        return borrowed_result(context, builder, old, args[0])
    return context.cast(builder, args[1], new, old)


def _check_fit(context: Any, builder: Any, old: Any, new: Any, value: Any, line: Any) -> None:
    """Emits the checks that a value of type `new` is not NaN, and fits the type `old` exactly."""
    whole = isinstance(old, types.Integer | types.Boolean)
    if whole and isinstance(getattr(new, "dtype", None), types.Float):
        _fail(context, builder, TRUE_BIT, _FRACTION, line)
    if not isinstance(new, types.Integer | types.Float):
        return
    wanted = context.cast(builder, value, new, types.float64)
    _fail(context, builder, builder.fcmp_unordered("!=", wanted, wanted), _NAN, line)
    if isinstance(old, types.Boolean):
        misses = [builder.fcmp_ordered("!=", wanted, wanted.type(flag)) for flag in (0, 1)]
        _fail(context, builder, builder.and_(*misses), _FRACTION, line)
    elif whole and isinstance(new, types.Float):
        rest = builder.frem(wanted, wanted.type(1))
        _fail(context, builder, builder.fcmp_unordered("!=", rest, rest.type(0)), _FRACTION, line)


@_typer(_element, types.Any, types.Any)
def _emit_element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    new, items, line = signature.args
    if isinstance(items, types.Array | types.List):
        _check_fit(context, builder, items.dtype, new, args[0], line)
    return borrowed_result(context, builder, new, args[0])


@_typer(_set, types.Any, types.Any)
def _emit_set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, flag, line = signature.args
    _fail(context, builder, builder.not_(context.is_true(builder, flag, args[1])), _UNSET, line)
    return borrowed_result(context, builder, kind, args[0])


@_typer(_flag, types.Any)
def _emit_flag(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return borrowed_result(context, builder, signature.args[0], args[0])


def _arithmetic(guard: Any, operation: Any) -> None:
    """Registers the compiled version of a guard on a power or a product.

    It detects an overflow of integers by doing the operation in floating point too.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *kinds, line = signature.args
        if all(isinstance(kind, types.Integer) for kind in kinds):
            reals = [
                context.cast(builder, *each, types.float64)
                for each in zip(args, kinds, strict=False)
            ]
            roughly = context.get_function(operation, types.float64(types.float64, types.float64))
            rough = roughly(builder, reals)
            if operation is operator.pow:
                negative = builder.fcmp_ordered("<", reals[1], rough.type(0))
                _fail(context, builder, negative, _NEGATIVE_POWER, line)
            large = builder.fcmp_ordered(">=", builder.fmul(rough, rough), rough.type(2.0**126))
            _fail(context, builder, large, _OVERFLOW, line)
        plain = context.typing_context.resolve_function_type(
            operation, tuple(map(types.unliteral, kinds)), {}
        )
        cast = [context.cast(builder, *each) for each in zip(args, kinds, plain.args, strict=False)]
        function = context.typing_context.resolve_value_type(operation)
        return context.get_function(function, plain)(builder, cast)

    _typer(guard, types.Any, types.Any, result_of=operation)(emit)


_arithmetic(_power, operator.pow)
_arithmetic(_product, operator.mul)
