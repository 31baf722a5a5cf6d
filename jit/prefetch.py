"""A pass over many tiles reads a few lines of each, which the processor does not foresee."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import CACHE_LINE, Records
from .compiled import inline

AHEAD = 6  # tiles
_CACHED_TILES = 1024


@inline
def too_many(tiles: Records) -> bool:
    """For the caches to hold."""
    return len(tiles) > _CACHED_TILES


def _prefetch(typing: Any, fields: Any) -> Any:
    """Takes a tuple of a tile's fields. The tile may lie past the last, as nothing is read."""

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


prefetch: Any = intrinsic(_prefetch)
