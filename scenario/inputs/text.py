"""This module is the one place where a user's file is read whole, and where its text is decoded."""

import codecs
import re
import stat
from pathlib import Path

from ..errors import InputError

MIB = 1 << 20
UNREADABLE = "\ufffd"  # stands for a character whose encoding is in doubt

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# The first bytes of files that are not plain text, with what to call each kind.
_SIGNATURES = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office file (.xls, .doc)",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"{\\rtf": "a rich-text document",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f]")
_LINE_END = re.compile(r"\r{0,2}\n|\r")  # CR CR LF is what translating CR LF twice leaves
# Western words have an accent or two in a row. Other scripts give runs, or bytes that 1252 lacks.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xa1-\xbf][\xa1-\xff]")
_SAVE_AS_TEXT = "Save it as plain UTF-8 text (in a spreadsheet, as CSV UTF-8)."


def read_text(path: Path, max_bytes: int) -> str:
    """Returns a text file's content, without byte-order marks. Line ends are left as they are."""
    return decoded(path, read_bytes(path, max_bytes))


def decoded(path: Path, data: bytes) -> str:
    """Returns a file's bytes as text, in the encoding that they show. Binary data is refused."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}, not plain text. {_SAVE_AS_TEXT}")
    text = _decode(path, data).lstrip("\ufeff").removesuffix("\x1a")  # DOS's end-of-file mark
    if control := _CONTROL.search(text):
        raise fault(
            path,
            _last_line_number(text[: control.start()]),
            f"the control character {control[0]!r} shows that this is not text. {_SAVE_AS_TEXT}",
        )
    return text


def with_newlines(text: str) -> str:
    """Returns the text with every kind of line end replaced by LF."""
    return _LINE_END.sub("\n", text)


def fault(path: Path, line: int, problem: str) -> InputError:
    """Returns the error for a problem on one line of a file."""
    return InputError(f"{path}, line {line}: {problem}")


def unreadable(path: Path, line: int, text: str) -> InputError:
    """Returns the error for text that is needed, but has characters that could not be decoded."""
    return fault(path, line, f"{quoted(text)} is in an unknown encoding. {_SAVE_AS_TEXT}")


def quoted(text: str) -> str:
    """Returns a user's text quoted for a message: short, with nothing that a terminal acts on."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Returns the content of a regular file of up to `max_bytes`, or raises InputError saying why
    not.
    """
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= max_bytes:
            with path.open("rb") as file:
                return file.read(status.st_size)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and its folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    except ValueError:
        raise InputError(f"{quoted(str(path))} cannot be a file's name. Retype it.") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Name a file inside it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device. Save the data in a file, and name that.")
    raise InputError(
        f"{path} has {status.st_size:,} bytes, over the limit of {max_bytes / MIB:g} MiB. "
        "Check that it is the right file, or make it smaller."
    )


def _decode(path: Path, data: bytes) -> str:
    """Decodes bytes by their byte-order mark or zero bytes, else as UTF-8, else by a guess."""
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return _decode_unmarked(data)
        raise fault(
            path,
            _last_line_number(data[: error.start].decode(encoding, errors="replace")),
            f"the file starts as {encoding.upper()} text but is damaged here. {_SAVE_AS_TEXT}",
        ) from None


def _decode_unmarked(data: bytes) -> str:
    """Decodes bytes that are not valid UTF-8, as damaged UTF-8, Windows-1252 or ASCII.

    A guess is safe for digits and headings, which are the same in every code page.
    """
    as_utf8 = data.decode("utf-8", errors="replace")
    beyond_ascii = len(as_utf8) - len(data.decode("ascii", errors="ignore"))
    if 2 * as_utf8.count(UNREADABLE) <= beyond_ascii:  # UTF-8 with stray bytes
        return as_utf8
    return data.decode("ascii" if _NOT_WESTERN.search(data) else "cp1252", errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    """Returns the encoding shown by a byte-order mark or by where the zero bytes lie, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    mostly_zero = tuple(head[i::4].count(0) > len(head) / 8 for i in range(4))
    by_zeros: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return by_zeros.get(mostly_zero)


def _last_line_number(text: str) -> int:
    return with_newlines(text).count("\n") + 1
