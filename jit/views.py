"""Objects for a plug-in to hold, which are the same class in Python and in compiled code.

A view wraps a tuple, and shows it only through its properties and methods. Compiled, it is that
tuple, and costs nothing.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
    type_callable,
)

from .backend.implementing import borrowed_result, new_struct
from .backend.pipeline import LinkOnly
from .compiled import load_compiler

load_compiler()  # a plug-in's code calls our kernels' functions

_LINKED: dict[str, Any] = {"forceinline": True, "pipeline_class": LinkOnly}
_OPTIONS: dict[str, Any] = {"strict": False, "jit_options": _LINKED}
Function = TypeVar("Function", bound=Callable[..., Any])


def helper(function: Function, **options: Any) -> Function:
    """Marks a function that a plug-in's code calls, whether that is compiled or plain Python."""
    register_jitable(**_LINKED, **options)(function)
    return function


class View:
    """The base of a view. `_inside` is the tuple that it wraps."""

    __slots__ = ("_inside",)

    def __init__(self, inside: Any) -> None:
        self._inside = inside


Kind = TypeVar("Kind", bound=type[View])


def compiled_view(cls: Kind) -> Kind:
    """Lets compiled code make the view, and use its properties and methods."""

    class Type(types.Type):
        def __init__(self, inside: Any) -> None:
            self.inside = inside
            super().__init__(cls.__name__)

        @property
        def key(self) -> Any:
            return self.inside

        @property
        def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
            return self.name, (self.inside,)

    @register_model(Type)
    class Model(models.StructModel):
        def __init__(self, manager: Any, kind: Type) -> None:
            super().__init__(manager, kind, [("inside", kind.inside)])  # type: ignore[no-untyped-call]

        # It is returned as it is. Numba's usual form would copy the records that it points to.

        def get_return_type(self) -> Any:
            return self.get_value_type()  # type: ignore[no-untyped-call]

        def as_return(self, builder: Any, value: Any) -> Any:
            return value

        from_return = as_return

    def make(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = new_struct(context, builder, signature.return_type, inside=values[0])
        return borrowed_result(context, builder, signature.return_type, view)

    make_attribute_wrapper(Type, "inside", "_inside")
    type_callable(cls)(lambda context: lambda inside: Type(inside))
    lower_builtin(cls, types.BaseTuple)(make)
    members = {k: v for base in cls.__mro__[-3::-1] for k, v in vars(base).items()}
    for name, member in members.items():
        if isinstance(member, property):
            define = overload_attribute(Type, name, **_OPTIONS)
            define(_always(member.fget))
        elif callable(member):
            overload_method(Type, name, **_OPTIONS)(_always(member))
    return cls


def _always(function: Any) -> Callable[..., Any]:
    """Returns a Numba overload that chooses this function, whatever the arguments' types.

    The overload has the function's signature, because Numba reads the defaults from it.
    """

    def choose(*kinds: Any, **named: Any) -> Any:
        return function

    choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return choose


class Fields(np.void):  # type: ignore[misc]
    """A record for plain Python, which reads its fields as attributes, as compiled code does."""

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__"):
            return super().__getattribute__(name)
        if name not in _names(self):
            raise AttributeError(f"there is no field {name!r}", name=name, obj=self)
        value = self[name]
        return value if isinstance(value, np.ndarray) else value.item()

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self, name)
        self[name] = value

    def __dir__(self) -> list[str]:
        return [name for name in _names(self) if not name.startswith("_")]

    def __repr__(self) -> str:
        return ", ".join(f"{name}={getattr(self, name)}" for name in dir(self))

    __str__ = __repr__


def _names(record: np.void) -> Any:
    return np.void.__getattribute__(record, "dtype").names


def for_python(data: Any) -> Any:
    """Returns a view of the same memory, in which each record is a `Fields`."""
    if isinstance(data, tuple):
        return type(data)(*map(for_python, data))
    if isinstance(data, np.void):
        return for_python(data.base)[0]
    return data.view((Fields, data.dtype)) if data.dtype.names else data


def for_kernel(record: Any) -> Any:
    """Undoes `for_python`, for one record. Compiled, it does nothing."""
    kind = np.void.__getattribute__(record, "dtype")
    return np.frombuffer(bytearray(np.void.tobytes(record)), (np.void, kind))[0]


overload(for_kernel, **_OPTIONS)(_always(lambda record: record))


def borrowed(data: Any) -> Any:
    """Returns an array as it is. Compiled, the result counts no references.

    So the array must outlive every use of the result.
    """
    return data


type_callable(borrowed)(lambda context: lambda data: data)


def _borrow(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.return_type)(context, builder, values[0])
    array.meminfo = array.meminfo.type(None)
    return array._getvalue()


lower_builtin(borrowed, types.Any)(_borrow)
