"""This module parses an XML trace block by block, in bounded memory, and expands no entities."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol
from xml.parsers import expat

from ..errors import InputError
from ..inputs.text import MIB, quoted
from .samples import TraceFile
from .source import CUT_SHORT
from .spool import Records

_MAX_TAG_BYTES = 16 * MIB
_MAX_DEPTH = 1000  # the parser keeps every element that is open


class Dialect(Protocol):
    """A dialect reads one kind of XML trace. It sets its handlers on the stream's parser."""

    @property
    def depth(self) -> int:
        """Returns how many elements are open, below the root."""

    def take(self) -> Records:
        """Returns the samples that have been parsed since the last call."""


class XmlStream:
    """A stream parses a trace's XML, and hands the root's content to the root's dialect."""

    def __init__(
        self, trace_file: TraceFile, dialects: Mapping[str, Callable[["XmlStream"], Dialect]]
    ) -> None:
        self.trace_file, self._dialects = trace_file, dialects
        self.root = ""  # the root element's tag, with any prefix
        self.comment = ""  # the start of the comments above the root
        self._dialect: Dialect | None = None
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._on_doctype
        self.parser.CommentHandler = self._on_comment
        self.parser.StartElementHandler = self._on_root

    def batches(self) -> Iterator[Records]:
        """Yields the file's samples, one batch for each block of the file."""
        fed_bytes = 0
        for block in self.trace_file.source.blocks():
            self._feed(block)
            fed_bytes += len(block)
            # Where expat counts bytes in 32 bits, its index wraps round.
            if _MAX_TAG_BYTES < (fed_bytes - self.parser.CurrentByteIndex) % 2**32 < 2**31:
                raise self.fault("a tag or a comment starts here and does not end. Close it.")
            if self._dialect:
                yield self._dialect.take()
                if self._dialect.depth > _MAX_DEPTH:
                    raise self.fault(f"over {_MAX_DEPTH:,} elements are open by here. Close them.")
        try:
            self.parser.Parse(b"", True)
        except expat.ExpatError:
            where = f", before </{self.root}>" if self.root else ""
            raise self.fault(f"the XML is cut short{where}. {CUT_SHORT}") from None
        if self._dialect:
            yield self._dialect.take()

    def fault(self, problem: str) -> InputError:
        """Returns the error for a problem on the line that the parser has reached."""
        return self.trace_file.source.fault(self.parser.CurrentLineNumber, problem)

    def _feed(self, block: bytes) -> None:
        """Parses the next block of the file."""
        try:
            self.parser.Parse(block)
        except InputError:
            raise
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise self.fault(
                f"the XML is damaged ({reason}). Mend it, or export it again."
            ) from None
        except (LookupError, ValueError):
            raise self.fault("this encoding cannot be read. Save the file as UTF-8.") from None

    def _on_doctype(self, name: str, system: str | None, public: str | None, subset: bool) -> None:
        """Refuses a DOCTYPE that could declare entities."""
        if subset or system:
            raise self.fault(
                "this DOCTYPE can declare entities, which are never expanded. Delete it, and "
                "write out any text that it stands for."
            )

    def _on_comment(self, text: str) -> None:
        if len(self.comment) < MIB:
            self.comment += text

    def _on_root(self, tag: str, attributes: dict[str, str]) -> None:
        """Chooses the dialect by the root element, and refuses XML that is no trace."""
        self.root, self.parser.CommentHandler = tag, None
        if (dialect := self._dialects.get(tag.rpartition(":")[2])) is None:
            raise self.fault(
                f"this XML holds {quoted(tag)}, and neither SUMO's floating car data, "
                "'fcd-export', nor 'gpx'. Write the former with sumo --fcd-output."
            )
        self._dialect = dialect(self)
