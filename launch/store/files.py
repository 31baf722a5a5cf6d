"""This module writes files atomically: a write either completes, or leaves what was there."""

import contextlib
import errno
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...scenario.errors import RunError


def is_full(error: OSError) -> bool:
    """Returns whether an error means that the disk is full or the user's quota is used up."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns an OSError inside the block into a RunError that names `path` and the cause."""
    try:
        yield
    except OSError as error:
        cause = "the disk is full; free some space" if is_full(error) else error.strerror or error
        raise RunError(f"could not write {path}: {cause}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields the path of a draft, which replaces `path` once it is written and flushed to disk.

    If the block fails, the draft is removed and `path` stays as it was.
    """
    draft = path.with_name(f".{path.name}.draft")
    with writing(path):
        try:
            path.parent.mkdir(exist_ok=True)
            yield draft
            _sync(draft)
            draft.replace(path)
            with contextlib.suppress(OSError):  # not every file system can flush a folder
                _sync(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    """Flushes a file or folder to disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_bytes(path: Path, data: bytes) -> None:
    """Writes a file atomically."""
    with replacing(path) as draft:
        draft.write_bytes(data)


def to_json(content: Any) -> str:
    """Returns indented JSON with a final newline. NaN and infinity raise ValueError."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
