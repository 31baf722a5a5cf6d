"""This module checks where pages and plots may be written. Only d2demu's own are ever replaced."""

import os
import re
from pathlib import Path

from ...analysis.figures.style import MAKER
from ...scenario.errors import InputError

REPLAY = "replay.html"
# This matches the field in which an HTML page, a PNG or a PDF names d2demu as its maker. A file
# that merely quotes the maker's name does not match.
_MAKER_MARK = re.compile(rb'(name="generator" content="|Software\0|/Creator \()' + MAKER.encode())
_SEARCHED_BYTES = 2**28


def check_page(page: Path, command: str) -> None:
    """Raises InputError unless `page` is new or d2demu's own, in a folder that can be written."""
    refuse_foreign(page, command)
    if not page.parent.is_dir() or not os.access(page.parent, os.W_OK):
        raise InputError(f"{page.parent} is not a folder that you can write; give another --out")


def refuse_foreign(path: Path, command: str) -> None:
    """Raises InputError if something exists at `path` that is not a page or plot of d2demu's."""
    try:
        if path.is_dir():
            raise InputError(
                f"{path} is a folder; give --out a file's name, such as {command}.html"
            )
        if not path.exists():
            return
        if path.is_file():
            with path.open("rb") as file:
                if _MAKER_MARK.search(file.read(_SEARCHED_BYTES)):
                    return
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give another --out") from None
    raise InputError(f"{path} exists, and no {command} wrote it; move it, or give another --out")
