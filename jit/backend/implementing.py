"""How a function that `jit` only declares is given its machine code."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# From the types of the arguments to a signature and the function that emits the code; or to None
Typer = Callable[..., Any]


def implements(declared: Callable[..., Any]) -> Callable[[Typer], Typer]:
    """Makes a typer, as for Numba's `intrinsic`, the meaning of a declared function in kernels."""

    def register(typer: Typer) -> Typer:
        class Template(AbstractTemplate):
            key = declared

            def generic(self, given: Any, named: Any) -> Any:
                found = typer(*given)
                return found[0] if found else None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return typer(*signature.args)[1](context, builder, signature, args)

        infer_global(declared)(Template)
        lower_builtin(declared, types.VarArg(types.Any))(emit)
        return typer

    return register


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    """In the checked build, emits code that raises IndexError unless 0 <= index < size."""
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, size)
