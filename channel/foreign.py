"""Calls from kernels into compiled plug-ins, by address, so that the kernels stay cached."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_REAL, _INT, _STATE = types.float64, types.int64, types.CPointer(types.float32)
METRIC = _REAL(_REAL, _REAL, _REAL, _REAL)  # power_mw, rate_bps, queue, v
PLACE = _INT(_REAL, _STATE, _REAL, _INT)  # metric_mw, state, noise, res
UPDATE = types.none(_STATE, _INT, _INT, _INT, _INT)  # state, single, collided, senders, res


def _caller(signature: Any) -> Callable[..., Any]:
    def call(typing: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            passed = []
            for i, (given, wanted) in enumerate(zip(arguments, signature.args, strict=True)):
                value = builder.extract_value(values[1], i)
                if wanted == _STATE:
                    passed.append(context.make_array(given)(context, builder, value).data)
                else:
                    passed.append(context.cast(builder, value, given, wanted))
            result = context.get_value_type(signature.return_type)
            kind = ir.FunctionType(result, [value.type for value in passed])
            return builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)

        return signature.return_type(address, arguments), emit

    return intrinsic(call)


call_metric, call_place, call_update = _caller(METRIC), _caller(PLACE), _caller(UPDATE)
