"""Tools that give a Python function its types and its machine code in compiled code."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils, ir_utils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# A typer takes the arguments' types. It returns a signature and the function that emits the code,
# or None if it does not accept those types.
Typer = Callable[..., Any]

TRUE_BIT = cgutils.true_bit  # the condition that always holds, in emitted code


def define_signature(
    function: Callable[..., Any], resolve: Callable[[Any, Any], Any], literals: bool = False
) -> None:
    """Tells Numba how to find the signature of a call of `function`.

    `resolve` takes Numba's typing context and the arguments' types, and returns a signature or
    None. With `literals`, a constant argument is first offered as a type that holds its value.
    """

    class Template(AbstractTemplate):
        key, prefer_literal = function, literals

        def generic(self, given: Any, named: Any) -> Any:
            return resolve(self.context, given)

    infer_global(function)(Template)


def implements(declared: Callable[..., Any]) -> Callable[[Typer], Typer]:
    """Returns a decorator that implements a declared function with a typer, as `intrinsic` does."""

    def register(typer: Typer) -> Typer:
        def resolve(context: Any, given: Any) -> Any:
            found = typer(*given)
            return found[0] if found else None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return typer(*signature.args)[1](context, builder, signature, args)

        define_signature(declared, resolve)
        lower_builtin(declared, types.VarArg(types.Any))(emit)
        return typer

    return register


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    """In the checked build, emits code that raises IndexError unless 0 <= index < size."""
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, size)


def raise_if(
    context: Any, builder: Any, condition: Any, error: type[Exception], arguments: tuple[Any, ...]
) -> None:
    """Emits code that raises `error(*arguments)` if an unlikely condition holds."""
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, error, arguments)


def borrowed_result(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Returns a value that the caller owns as a function's result, with one more reference."""
    return impl_ret_borrowed(context, builder, kind, value)


def new_struct(context: Any, builder: Any, kind: Any, **fields: Any) -> Any:
    """Emits code that builds a struct of the type `kind` from its fields, and returns the value."""
    struct = cgutils.create_struct_proxy(kind)(context, builder)
    for name, value in fields.items():
        setattr(struct, name, value)
    return struct._getvalue()


def returns_first_argument(function: Callable[..., Any]) -> None:
    """Tells Numba that a function's result is the same array as its first argument.

    Otherwise Numba may remove a store into the result as dead code.
    """
    utilities: Any = ir_utils

    def add_alias(result: str, arguments: Any, aliases: Any, of_arguments: Any) -> None:
        utilities._add_alias(result, arguments[0].name, aliases, of_arguments)

    utilities.alias_func_extensions[function.__name__, function.__module__] = add_alias
