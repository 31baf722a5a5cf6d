"""This module lets a plug-in import the modules beside it, and notes which files it reads.

Python reports each file that is opened through it to an audit hook. That covers `open`, `np.load`,
`np.loadtxt`, `pickle`, `joblib` and pandas. It misses a library that opens files in C, whose
effect only `values` can see.
"""

import ast
import codecs
import contextlib
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, FrameType, ModuleType
from typing import Any

_SYSTEM_FOLDERS = ("/dev", "/proc", "/sys", "/usr/share/zoneinfo")
# The mark of UTF-32 comes first, because in little-endian order it begins with that of UTF-16.
_WIDE_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_this_thread = threading.local()  # its `reads` is set while the thread loads a plug-in


def as_utf8(source: bytes) -> bytes:
    """Returns source code in UTF-8 if it was saved in UTF-16 or UTF-32, and else unchanged."""
    for encoding, marks in _WIDE_ENCODINGS.items():
        if source.startswith(marks):
            return source.decode(encoding, errors="replace").encode()
    return source


def without_numbas_cache(tree: ast.Module) -> ast.Module:
    """Takes `cache=True` out of Numba's decorators, as that cache would keep the old data."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("jit", "vectorize")):
            node.keywords = [each for each in node.keywords if each.arg != "cache"]
    return tree


@cache
def _library_folders() -> tuple[str, ...]:
    """Returns the folders of Python and of its installed packages, each with a final slash."""
    folders = [*map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))]
    folders += [*site.getsitepackages(), site.getusersitepackages(), *_SYSTEM_FOLDERS]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


def _is_installed(path: str) -> bool:
    """Returns whether a file belongs to Python, to an installed package or to the system."""
    return os.path.realpath(path).startswith(_library_folders())


def is_beside(module: object, folder: str) -> bool:
    """Returns whether a module is a file of this folder, or belongs to a package that is in it."""
    spec = getattr(module, "__spec__", None)
    if not (folder and isinstance(spec, ModuleSpec)):
        return False
    stem = os.path.join(folder, spec.name.partition(".")[0])
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    return any(
        os.path.abspath(place).startswith((f"{stem}.", f"{stem}/")) or place == stem
        for place in places
        if not _is_installed(place)
    )


class _FreshLoader(SourceFileLoader):
    """This loader always compiles the source. A .pyc file can miss an edit within one second."""

    def get_code(self, fullname: str) -> CodeType:
        tree = without_numbas_cache(ast.parse(as_utf8(self.get_data(self.path)), self.path))
        return compile(tree, self.path, "exec", dont_inherit=True)


class Reads:
    """This is the record of one load of a plug-in, and the finder of the modules in its folder."""

    def __init__(self, folder: str, plugin_globals: dict[str, Any]) -> None:
        self.modules: dict[str, ModuleType] = {}  # those beside it, once it has loaded
        self._folder, self._globals = folder, plugin_globals
        self._found: set[str] = set()  # the names of the modules beside it
        self._opened: dict[str, bool] = {}  # whether each file's first use was to read it

    @property
    def paths(self) -> list[str]:
        """Returns the absolute paths of the files that it read, and of the modules beside it."""
        paths = [path for path, read in self._opened.items() if read]
        paths += [getattr(module, "__file__", None) or "" for module in self.modules.values()]
        return sorted({path for path in paths if os.path.isfile(path) and not _is_installed(path)})

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Returns the spec of a module beside the plug-in, unless a library has the same name."""
        if getattr(_this_thread, "reads", None) is not self:
            return None
        if path is not None and name.partition(".")[0] not in self._found:
            return None
        if (spec := PathFinder.find_spec(name, path or [self._folder])) is None:
            return None
        others = (each.find_spec(name, None) for each in sys.meta_path if each is not self)
        if path is None and (other := next(filter(None, others), None)):
            is_library = not other.has_location or _is_installed(str(other.origin))
            # A folder without __init__.py has no origin, and yields to any module of its name.
            if other.origin and (is_library or not spec.origin):
                return None
            if any(map(_is_installed, other.submodule_search_locations or ())):
                return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FreshLoader(name, spec.loader.path)
        self._found.add(name)
        return spec

    def note_open(self, path: str, flags: int, frame: FrameType | None) -> None:
        """Records a file that `frame` opens, unless an import or a library's own set-up does so."""
        while frame and frame.f_code.co_name != "<module>":
            if frame.f_code.co_filename.startswith("<frozen importlib"):
                return
            frame = frame.f_back
        if frame and (
            frame.f_globals is self._globals or frame.f_globals.get("__name__") in self._found
        ):
            reads = flags & os.O_ACCMODE != os.O_WRONLY and not flags & (os.O_TRUNC | os.O_EXCL)
            self._opened.setdefault(os.path.abspath(path), reads)

    def withdraw_modules(self) -> None:
        """Moves the modules beside it out of `sys.modules`, so that no other load shares them."""
        self.modules = {name: sys.modules.pop(name) for name in self._found & sys.modules.keys()}


@contextlib.contextmanager
def recording(reads: Reads) -> Iterator[None]:
    """Fills `reads` in from this thread, and lets it import the modules beside the plug-in.

    A module that this process had imported before stays as it is, and is shared with the plug-in.
    """
    _install_hook()
    _this_thread.reads = reads
    PathFinder.invalidate_caches()
    sys.meta_path.insert(0, reads)
    try:
        yield
    finally:
        _this_thread.reads = None
        sys.meta_path.remove(reads)
        reads.withdraw_modules()


@cache
def _install_hook() -> None:
    """Installs the audit hook, once. Python cannot remove one, so it idles between the loads."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (reads := getattr(_this_thread, "reads", None)):
            path, _, flags = arguments
            if not isinstance(path, int):
                reads.note_open(os.fsdecode(path), flags, sys._getframe(1))

    sys.addaudithook(hook)
