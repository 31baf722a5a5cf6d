"""The headings of a table's unused columns, kept beside a copy that has left them out."""

import json
from collections.abc import Sequence
from pathlib import Path


def beside(copy: Path) -> Path:
    return copy.with_name(f"{copy.name}.unused.json")


def as_bytes(headings: Sequence[str]) -> bytes:
    return json.dumps(list(headings)).encode()


def read_unused_headings(copy: Path) -> list[str]:
    """They serve only for a note, so a file that cannot be read stops nothing."""
    try:
        return [str(heading) for heading in json.loads(beside(copy).read_bytes())]
    except (OSError, ValueError, TypeError, RecursionError):
        return []
