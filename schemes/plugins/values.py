"""This module hashes the values that a loaded plug-in's functions can reach.

Those are its globals, default arguments and closures, and the same in the modules beside it.
Compiled code holds them as constants, so they are part of what a plug-in is, wherever they came
from: a file, the environment, the clock or a random draw.
"""

import enum
import functools
import hashlib
import inspect
import numbers
import os
import random
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .reads import is_beside

# Machine code may be cached only if the plug-in uses nothing outside these packages.
_STABLE = ("math", "cmath", "numpy", "numba", "d2demu", "builtins", "typing", "collections")
_MAX_DEPTH = 50


class Values:
    """This holds the hashes of some of a plug-in's globals, and of all that they lead to.

    `exact` covers every bit, and so serves one machine. `rounded` has a hash for each name that
    holds data, and is the same on any machine: it leaves out code and paths, and rounds real
    numbers to 32 bits, as their last digits depend on the processor.
    """

    def __init__(self, defined: dict[str, Any], folder: str, roots: Iterable[str]) -> None:
        """`defined` holds the globals, `folder` the plug-in's file, and `roots` names the first."""
        self.rounded: dict[str, str] = {}
        self.functions: list[FunctionType] = []  # those of the plug-in, and of modules beside it
        self.modules: list[ModuleType] = []  # those beside it that its functions use
        self.complete = True  # whether `exact` changes with all that the functions may do
        self._defined, self._folder = defined, folder
        self._exact, self._data = hashlib.sha256(), list[bytes]()
        self._open: list[int] = []  # the ids of the values that are being walked
        self._attributes: list[str] = []  # the names that the function being walked mentions
        self._wanted = {name: defined[name] for name in roots if name in defined}
        self._walk_names()
        self.exact = self._exact.hexdigest()

    def _walk_names(self) -> None:
        """Hashes the value of each wanted name. A function adds the globals that it mentions."""
        done: set[str] = set()
        while names := sorted(self._wanted.keys() - done):
            for name in names:
                self._data, self._attributes = [], []
                self._add(name)
                self._walk(self._wanted[name])
                if self._data:
                    self.rounded[name] = hashlib.sha256(b"".join(self._data)).hexdigest()[:16]
            done.update(names)

    def _is_own(self, value: Any) -> bool:
        """Returns whether a value is a function of the plug-in, or of a module beside it."""
        if not isinstance(value, FunctionType):
            return False
        home = SimpleNamespace(__spec__=value.__globals__.get("__spec__"))
        return value.__globals__ is self._defined or is_beside(home, self._folder)

    def _add(self, exact: object, rounded: bytes | None = None) -> None:
        self._exact.update(ascii(exact).encode() + b";")
        if rounded is not None:
            self._data.append(hashlib.sha256(rounded).digest())

    def _walk(self, value: Any) -> None:
        if id(value) in self._open:
            return
        if len(self._open) == _MAX_DEPTH:
            self.complete = False
            return
        self._open.append(id(value))
        self._add(type(value).__name__)
        for part in self._parts(value):
            self._walk(part)
        self._add("end")
        self._open.pop()

    def _parts(self, value: Any) -> Iterator[Any]:
        """Hashes what a value holds itself, and yields the values that it is made of."""
        if isinstance(value, enum.Enum):
            yield value.value
        elif value is None or isinstance(value, str | bytes | numbers.Integral | range | np.dtype):
            text = ascii(value.item() if isinstance(value, np.generic) else value)
            self._add(text, None if isinstance(value, str) and "/" in value else text.encode())
        elif isinstance(value, float | complex | np.ndarray | np.generic):
            yield from self._parts_of_array(np.asarray(value))
        elif isinstance(value, tuple | list):
            self._add(getattr(value, "_fields", ()))
            yield from value
        elif isinstance(value, dict):  # its order may come from that of a set
            yield from sorted(value.items(), key=lambda item: ascii(item[0]))
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=ascii)
        elif isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            yield _state_of(value)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif self._is_own(function := inspect.getattr_static(value, "py_func", value)):
            yield from self._parts_of_function(function)
        elif isinstance(value, ModuleType) and is_beside(value, self._folder):
            self.modules.append(value)
            yield from (vars(value)[name] for name in self._attributes if name in vars(value))
        else:
            yield from self._parts_of_object(value)

    def _parts_of_array(self, array: Any) -> Iterator[Any]:
        if array.dtype.names:
            self._add(array.dtype.names)
            yield from (array[name] for name in array.dtype.names)
        elif array.dtype.hasobject:
            yield array.tolist()
        else:
            short = {"f": np.float32, "c": np.complex64}.get(array.dtype.kind, array.dtype)
            with np.errstate(all="ignore"):
                rounded = ascii(array.shape).encode() + array.astype(short).tobytes()
            exact = hashlib.sha256(array.tobytes()).digest()
            self._add((array.dtype.str, array.shape, exact), rounded)

    def _parts_of_function(self, function: FunctionType) -> Iterator[Any]:
        if function not in self.functions:
            self.functions.append(function)
        codes, home = list(_nested(function.__code__)), function.__globals__
        names = sorted({name for code in codes for name in code.co_names})
        for code in codes:
            constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
            texts = [sorted(map(ascii, c)) if isinstance(c, frozenset) else c for c in constants]
            self._add((code.co_code, code.co_names, texts))
        outer, self._attributes = self._attributes, names
        prefix = "" if home is self._defined else f"{home['__name__']}."
        for name in (name for name in names if name in home and not name.startswith("__")):
            if isinstance(home[name], ModuleType):  # only this function's names say what it uses
                yield home[name]
            else:
                self._wanted.setdefault(prefix + name, home[name])
        yield from function.__defaults__ or ()
        yield from (function.__kwdefaults__ or {}).values()
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # its variable was never set
                continue
        self._attributes = outer

    def _parts_of_object(self, value: Any) -> Iterator[Any]:
        """Names a library's module, function or class, and yields a plain object's attributes."""
        is_module = isinstance(value, ModuleType)
        home = str(getattr(value, "__name__" if is_module else "__module__", ""))
        is_named = is_module or (callable(value) and hasattr(value, "__name__"))
        is_bound = not isinstance(getattr(value, "__self__", None), ModuleType | None)
        if is_named and home.partition(".")[0] in _STABLE and not is_bound:
            self._add((home, getattr(value, "__name__", "")))
        elif isinstance(value, np.ufunc) and vars(np).get(name := value.__name__) == value:
            self._add(name)
        elif isinstance(value, enum.EnumMeta):
            yield {name: member.value for name, member in value.__members__.items()}  # type: ignore
        elif isinstance(value, type) and issubclass(value, tuple):
            yield getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
        else:
            self.complete = False
            is_ours = home == self._defined["__name__"] or isinstance(value, SimpleNamespace)
            attributes = getattr(value, "__dict__", {}) if is_ours else {}
            yield from (each for name, each in sorted(attributes.items()) if name[0] != "_")


def _state_of(generator: Any) -> Any:
    """Returns the state of a generator of random numbers, which only a seed makes repeatable."""
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return os.urandom(8) if isinstance(generator, random.SystemRandom) else generator.getstate()


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yields a function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
