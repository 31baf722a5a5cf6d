"""This module carries the files that a plug-in read, and lays them out wherever it loads again.

On a node that has the same files at the same paths, the plug-in reads those. On any other it gets
a temporary tree of copies, in which its own folder and the working folder lie as they did.
"""

import ast
import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

_MAX_CARRIED_BYTES = 64 << 20  # of all files together, as they go with every task and actor


class ReadFile(NamedTuple):
    """This is a file that a plug-in read as it loaded, or a module beside it."""

    path: str  # absolute
    sha256: str
    content: bytes | None  # None if it is too large to travel

    @property
    def is_in_place(self) -> bool:
        """Returns whether this machine has the file, unchanged, where the plug-in read it."""
        try:
            return _sha256(self.path) == self.sha256
        except OSError:
            return False


@dataclass(frozen=True)
class Luggage:
    """This holds what a plug-in needs, besides its source, to load again on any node."""

    folder: str  # these two are absolute: the folder that holds its file,
    working_folder: str  # and the one in which it was loaded
    files: tuple[ReadFile, ...] = field(default=(), repr=False)

    def hashes(self) -> dict[str, str]:
        """Returns each file's SHA-256, by its path relative to the plug-in's folder."""
        return {os.path.relpath(file.path, self.folder): file.sha256 for file in self.files}

    @contextlib.contextmanager
    def unpacked(self) -> Iterator[str]:
        """Makes the files readable inside the block, and yields the prefix of their paths there.

        The prefix is empty if they are in place. A large file that is not raises OSError.
        """
        missing = [file for file in self.files if not file.is_in_place]
        if not missing and os.path.isdir(self.working_folder):
            with _working_in(self.working_folder):
                yield ""
            return
        with tempfile.TemporaryDirectory(prefix="d2demu-plugin-") as temporary:
            root = os.path.realpath(temporary)
            for folder in (self.folder, self.working_folder):
                os.makedirs(root + folder, exist_ok=True)
            for file in self.files:
                copy = Path(root + file.path)
                copy.parent.mkdir(parents=True, exist_ok=True)
                if file.content is not None:
                    copy.write_bytes(file.content)
                elif file in missing:
                    raise OSError(
                        f"{file.path} is missing here or has changed, and only "
                        f"{_MAX_CARRIED_BYTES >> 20} MiB of files travel with a plug-in; put it at "
                        "that path on every node"
                    )
                else:
                    copy.symlink_to(file.path)
            with _working_in(root + self.working_folder):
                yield root

    def redirect(self, tree: ast.Module, root: str) -> None:
        """Puts `root` before each absolute path in the source that leads to one of the files."""
        places = {str(p) for f in self.files for p in (Path(f.path), *Path(f.path).parents[:-1])}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                node.value = root * (node.value.rstrip("/") in places) + node.value


def packed(paths: Iterable[str]) -> tuple[ReadFile, ...]:
    """Reads these files, and keeps the content of as many as may travel, from the smallest up."""
    files, total_bytes = [], 0
    for path in sorted(paths, key=os.path.getsize):
        total_bytes += os.path.getsize(path)
        content = Path(path).read_bytes() if total_bytes <= _MAX_CARRIED_BYTES else None
        sha256 = _sha256(path) if content is None else hashlib.sha256(content).hexdigest()
        files.append(ReadFile(path, sha256, content))
    return tuple(sorted(files))


def _sha256(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _working_in(folder: str) -> contextlib.AbstractContextManager[object]:
    """Returns a context in which `folder` is the working folder."""
    try:
        os.getcwd()
    except FileNotFoundError:  # it has been deleted, so there is none to go back to
        os.chdir(folder)
    return contextlib.chdir(folder)
