"""Where the threads of a compiled loop wait for each other."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Array
from .compiled import callee

_THREADS, _BROKEN, _ARRIVED, _PASSED = 0, 1, 16, 32  # the last two in cache lines of their own
_SPINS = 300  # after these, a core may be wanted by the thread that is late


def barrier_for(threads: int) -> Array:
    barrier = np.zeros(48, np.int64)
    barrier[_THREADS] = threads
    return barrier


def break_barrier(barrier: Array) -> None:
    """For a thread that will never arrive."""
    barrier[_BROKEN] = 1


def _cell(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]]
    )


def _add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            "add", _cell(context, builder, signature, args), args[2], "acq_rel"
        )

    return types.int64(array, types.int64, types.int64), emit


def _read(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_cell(context, builder, signature, args), "acquire", 8)

    return types.int64(array, types.int64), emit


def _give_way(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.int32(), emit


add: Any = intrinsic(_add)
read: Any = intrinsic(_read)
give_way: Any = intrinsic(_give_way)


@callee
def meet(barrier: Array) -> bool:
    """Returns whether to go on."""
    passed, spins = read(barrier, _PASSED), 0
    if add(barrier, _ARRIVED, 1) + 1 == barrier[_THREADS]:
        add(barrier, _ARRIVED, -barrier[_THREADS])
        add(barrier, _PASSED, 1)
    while read(barrier, _PASSED) == passed:
        if read(barrier, _BROKEN):
            return False
        spins += 1
        if spins > _SPINS:
            give_way()
    return True
