"""Machine code on disk: one checksummed file for each function, signature and kind of processor.

Numba's own cache numbers its files in an index. Two processes that write at once can take the same
number, and are then handed each other's code. It also raises on a damaged file or a full disk, and
does not read a folder that it cannot write. Here, whatever goes wrong costs only a compilation.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.compiler import CompileResult

from ..source import cache_root, checked_build, fingerprint

log = logging.getLogger("d2demu")
_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """Returns the cache's folder for this very source, and these versions of the tools.

    It depends on all the kernels' source, because a kernel holds the code of all that it calls.
    """
    tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    return cache_root() / _digest(fingerprint(kernels_only=True), tools)[:16]


class Cache:
    """One function's cache. Its Numba dispatcher loads from it, or compiles and saves to it."""

    def __init__(self, function: Any) -> None:
        self._function, self._folder = function, cache_folder()
        self.cache_path = str(self._folder)
        self.object_file = b""  # of the last overload

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._name(signature, context.codegen())
        for folder in self._folders(make=False):
            if (payload := _read(folder / name)) is not None:
                return CompileResult._rebuild(
                    context, *self._keep_object_file(pickle.loads(payload))
                )
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or compiled.lifted:  # it holds addresses
            return
        name = self._name(signature, compiled.codegen)
        payload = serialize.dumps(self._keep_object_file(compiled._reduce()))
        cause, kept_in = None, None
        for folder in self._folders(make=True):
            try:
                _write(folder / name, payload)
            except OSError as error:
                cause = cause or error.strerror
            else:
                kept_in = folder.parent
                break
        if cause:
            _warn_once(self._folder.parent, cause, kept_in)

    def _keep_object_file(self, stored: tuple[Any, ...]) -> tuple[Any, ...]:
        """Keeps the object file of a serialised compilation, and returns that unchanged."""
        _, kind, data = stored[0]
        self.object_file = data[0] if kind == "object" else b""
        return stored

    def _folders(self, make: bool) -> Iterator[Path]:
        yield self._folder
        if spare := _spare_root(make):
            yield spare / self._folder.name

    def _name(self, signature: Any, codegen: Any) -> str:
        """Returns the file name for the function with one signature, on one kind of processor."""
        function, config = self._function, vars(numba.config)
        key = _digest(
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            function.__code__.co_code,
            serialize.dumps(tuple(cell.cell_contents for cell in function.__closure__ or ())),
            [_describe_type(kind) for kind in sigutils.normalize_signature(signature)[0]],
            codegen.magic_tuple(),  # the processor, and its features
            (int(config["OPT"]), config["BOUNDSCHECK"], checked_build()),
        )
        return f"{function.__name__}-{key[:32]}"


def _digest(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _describe_type(kind: Any) -> Any:
    """Returns a type's name, with the fields of its named tuples, which Numba leaves out."""
    if items := getattr(kind, "types", ()):
        return str(kind), getattr(kind, "fields", ()), [_describe_type(item) for item in items]
    return str(kind)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(path.name) + payload).digest()


def _read(path: Path) -> bytes | None:
    """Returns a file's payload, or None if the file is missing or damaged."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        payload = content[_CHECKSUM_BYTES:]
        if content[:_CHECKSUM_BYTES] == _checksum(path, payload):
            return payload
    return None


def _write(path: Path, payload: bytes) -> None:
    """Writes a payload with its checksum, so that no reader sees a part of the file."""
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(path, payload) + payload)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _spare_root(make: bool) -> Path | None:
    """Returns the fallback cache for a home that is read-only or full, or None if it is unsafe.

    The code in it gets run, so it must belong to this user, and nobody else may write to it.
    """
    with contextlib.suppress(OSError):
        root = Path(tempfile.gettempdir(), f"d2demu-cache-{os.getuid()}")
        if make:
            root.mkdir(mode=0o700, exist_ok=True)
        facts = root.lstat()
        if stat.S_ISDIR(facts.st_mode) and facts.st_uid == os.getuid() and not facts.st_mode & 0o22:
            return root
    return None


@cache
def _warn_once(root: Path, cause: str, kept_in: Path | None) -> None:
    log.warning(
        "could not write compiled code to %s (%s), so %s. Set D2DEMU_CACHE_DIR to a folder that "
        "you can write and that has room.",
        *(root, cause, f"it is kept in {kept_in}" if kept_in else "each run compiles it again"),
    )
