"""This module streams a file as bytes or as text, and unpacks it if it is gzipped."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..inputs.columnar import PARQUET
from ..inputs.text import MIB, decoded, fault, read_bytes, with_newlines
from .progress import Meter

BLOCK_BYTES = MIB
MAX_WHOLE_BYTES = 32 * MIB  # the limit for files that cannot be read in blocks
CUT_SHORT = "Copy the whole file again, or let the program that writes it finish."

_HEAD_BYTES = 1 << 16
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def file_version(path: Path) -> tuple[Path, int, int]:
    """Returns what identifies a file's version: its real path, size in bytes and mtime in ns."""
    try:
        if path.is_file():
            status = path.stat()
            return path.resolve(), status.st_size, status.st_mtime_ns
    except OSError:
        pass
    read_bytes(path, 0)  # this raises the error that names the cause
    raise InputError(f"{path} changed while it was read. Try again.")


class Source:
    """A source is a trace file or a pairs file, which is read in blocks with progress reports."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, file_version(path)[1]
        self.meter = Meter(path.name, self.size)
        self.unended_line: int | None = None  # the last line's number, if no line break ends it
        self.head = next(self._pieces(_HEAD_BYTES), (b"", 0))[0]
        for signature, kind in _OTHER_ARCHIVES.items():
            if self.head.startswith(signature):
                raise InputError(f"{path} is packed with {kind}. Unpack it, or use gzip.")
        self.is_parquet = self.head.startswith(PARQUET) and not self.head[4:5].isalnum()
        self.meter.show(0)

    def fault(self, line: int, problem: str) -> InputError:
        """Returns the error for a problem on one line or, in Parquet, in one row."""
        if self.is_parquet:
            return InputError(f"{self.path}, row {line}: {problem}")
        return fault(self.path, line, problem)

    def blocks(self) -> Iterator[bytes]:
        """Yields the unpacked content in blocks of up to `BLOCK_BYTES`, and reports progress."""
        for block, done_bytes in self._pieces(BLOCK_BYTES):
            yield block
            self.meter.show(done_bytes)

    def whole(self, kind: str) -> bytes:
        """Returns the whole content, up to `MAX_WHOLE_BYTES`. `kind` names its form in errors."""
        data = bytearray()
        for block in self.blocks():
            data += block
            if len(data) > MAX_WHOLE_BYTES:
                raise InputError(
                    f"{self.path} is {kind} of over {MAX_WHOLE_BYTES // MIB} MiB. Save it as "
                    "plain UTF-8 text, which may have any length."
                )
        return bytes(data)

    def texts(self) -> Iterator[tuple[int, str, bool]]:
        """Yields the text in blocks of whole lines, with every line end turned into LF.

        Each item is the number of lines before the block, its text, and whether it is the last.
        """
        before = 0
        for data, last in self._whole_lines():
            try:
                text = with_newlines(decoded(self.path, data))
            except InputError:
                if before:  # raise the same error, with its line number in the whole file
                    decoded(self.path, b"\n" * before + data)
                raise
            breaks = text.count("\n")
            if not last and not breaks:
                raise self.fault(before + 1, "this line is too long. Put one sample on each line.")
            if last and text[text.rfind("\n") + 1 :].strip():
                self.unended_line = before + breaks + 1
            yield before, text, last
            before += breaks

    def _whole_lines(self) -> Iterator[tuple[bytes, bool]]:
        """Yields the bytes in blocks cut at line ends, each with whether it is the last."""
        if b"\0" in self.head[:64]:
            yield self.whole("UTF-16, UTF-32 or binary data"), True
            return
        held = b""
        for block in self.blocks():
            # A short block ends the file. It joins the one before, so that it has enough numbers
            # to show how they are written.
            if held and len(block) >= BLOCK_BYTES:
                end = held.rfind(b"\n") + 1 or held.rstrip(b"\r").rfind(b"\r") + 1 or len(held)
                yield held[:end], False
                held = held[end:]
            held += block
        yield held, True

    def _pieces(self, size: int) -> Iterator[tuple[bytes, int]]:
        """Yields the unpacked content in pieces of `size` bytes, each with the file's offset."""
        line, piece = 1, bytearray()
        try:
            with self.path.open("rb") as file:
                packed = file.peek(2).startswith(_GZIP)
                stream: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if packed else file
                while part := stream.read1(size - len(piece)):
                    piece += part
                    line += part.count(b"\n") if packed else 0
                    if len(piece) == size:
                        yield bytes(piece), file.tell()
                        piece.clear()
                yield bytes(piece), self.size
        except EOFError:
            raise fault(self.path, line, f"the gzip archive is cut short. {CUT_SHORT}") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            problem = f"the gzip archive is damaged ({error}). Copy it again, or pack it again."
            raise fault(self.path, line, problem) from None
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read: {error.strerror}. Check the path and its permissions."
            ) from None
