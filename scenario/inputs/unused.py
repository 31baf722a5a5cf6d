"""This module keeps the headings of a table's unused columns beside a copy that omits them.

A run stores such copies of its input files. With the headings, a resumed run gives the same note.
"""

import json
from collections.abc import Sequence
from pathlib import Path


def beside(copy: Path) -> Path:
    """Returns the path of the JSON file that lists the headings omitted from `copy`."""
    return copy.with_name(f"{copy.name}.unused.json")


def as_bytes(headings: Sequence[str]) -> bytes:
    """Returns the content of the JSON file that lists these unused headings."""
    return json.dumps(list(headings)).encode()


def read_unused_headings(copy: Path) -> list[str]:
    """Returns the headings that were omitted from `copy`, or an empty list if none are recorded.

    They serve only for a note, so a file that cannot be read is not an error.
    """
    try:
        return [str(heading) for heading in json.loads(beside(copy).read_bytes())]
    except (OSError, ValueError, TypeError, RecursionError):
        return []
