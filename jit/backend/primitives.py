"""The machine code of the functions that `jit/primitives.py` declares."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload

from .. import primitives
from ..arrays import CACHE_LINE
from ..primitives import call_for_int
from .implementing import Typer, implements


def _caller(result: Any) -> Typer:
    def typer(address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            kinds = tuple(arguments)
            kind = context.call_conv.get_function_type(result, kinds)
            function = builder.inttoptr(values[0], kind.as_pointer())
            passed = cgutils.unpack_tuple(builder, values[1])
            status, value = context.call_conv.call_function(
                builder, function, result, kinds, passed
            )
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return value

        return result(address, arguments), emit

    return typer


implements(primitives.call)(_caller(types.none))
implements(primitives.call_for_int)(_caller(types.int64))
implements(primitives.call_for_real)(_caller(types.float64))


@overload(primitives.take_step, strict=False, inline="always")
def _take_step(steps: Any, index: Any, slot: Any) -> Any:
    return lambda steps, index, slot: call_for_int(steps[index].address, (steps[index].data, slot))


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


@implements(primitives.atomic_add)
def _atomic_add(array: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = _element(context, builder, signature, args)
        return builder.atomic_rmw("add", element, args[2], "acq_rel")

    return types.int64(array, types.int64, types.int64), emit


@implements(primitives.atomic_read)
def _atomic_read(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_element(context, builder, signature, args), "acquire", 8)

    return types.int64(array, types.int64), emit


@implements(primitives.yield_core)
def _yield_core() -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.int32(), emit


@implements(primitives.prefetch)
def _prefetch(fields: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for field, value in zip(fields, cgutils.unpack_tuple(builder, args[0]), strict=True):
            start = context.make_array(field)(context, builder, value).data
            for offset in range(0, field.nitems * field.size, CACHE_LINE):
                line = cgutils.pointer_add(builder, start, offset, cgutils.voidptr_t)
                builder.call(hint, [line, *map(cgutils.int32_t, (0, 3, 1))])  # to read, and keep
        return context.get_dummy_value()

    return types.none(fields), emit
