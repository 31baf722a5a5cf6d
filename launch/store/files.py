"""Writing that either completes or leaves what was there."""

import contextlib
import errno
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...scenario.errors import RunError


def is_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write into a clear error."""
    try:
        yield
    except OSError as error:
        cause = "the disk is full; free some space" if is_full(error) else error.strerror or error
        raise RunError(f"could not write {path}: {cause}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft's path. Once that is written and on disk, it takes the place of `path`."""
    draft = path.with_name(f".{path.name}.draft")
    with writing(path):
        try:
            path.parent.mkdir(exist_ok=True)
            yield draft
            _sync(draft)
            draft.replace(path)
            with contextlib.suppress(OSError):  # not every file system can
                _sync(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def to_json(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
