"""This module wraps checkpoints and journal entries in msgpack, with a version and a checksum.

    {"format": 3, "body": the content, as msgpack, "chunks": [bytes, ...], "sha256": their hash}

A small NumPy array in the body is msgpack's extension type 1, which holds [dtype, shape, bytes].
No item of msgpack can exceed 4 GiB, so a large array is type 2, which holds [dtype, shape, number
of chunks]: its bytes are the next so many chunks. Formats 1 and 2 have no chunks.
"""

import hashlib
from collections import deque
from pathlib import Path
from typing import IO, Any

import msgpack
import numpy as np

from ...scenario.errors import InputError

FORMAT = 3
_SMALL_ARRAY, _CHUNKED_ARRAY = 1, 2
_MAX_SMALL_BYTES, _CHUNK_BYTES = 1 << 16, 1 << 26
# Decoding damaged data raises one of these.
_DECODE_ERRORS = (ValueError, TypeError, LookupError, msgpack.UnpackException)


def refuse_newer(path: Path, version: object, known: int) -> None:
    """Raises InputError if a file's format `version` is above `known`, the newest that we read."""
    if isinstance(version, int) and version > known:
        raise InputError(
            f"{path} has format {version}, from a newer d2demu; this one reads up to format "
            f"{known}. Upgrade d2demu."
        )


def write_envelope(file: IO[bytes], content: Any) -> None:
    """Writes an envelope that holds `content`, which may include NumPy arrays of any size."""
    chunks: list[memoryview] = []

    def pack_array(array: Any) -> msgpack.ExtType:
        if array.nbytes <= _MAX_SMALL_BYTES:
            kind, data = _SMALL_ARRAY, array.tobytes()
        else:
            raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
            own = [raw[at : at + _CHUNK_BYTES] for at in range(0, len(raw), _CHUNK_BYTES)]
            chunks.extend(own)
            kind, data = _CHUNKED_ARRAY, len(own)
        return msgpack.ExtType(kind, msgpack.packb([array.dtype.str, array.shape, data]))

    body, packer = msgpack.packb(content, default=pack_array), msgpack.Packer()
    digest = hashlib.sha256(body)
    head = map(packer.pack, ("format", FORMAT, "body", body, "chunks"))
    file.write(b"".join([packer.pack_map_header(4), *head, packer.pack_array_header(len(chunks))]))
    for chunk in chunks:
        digest.update(chunk)
        file.write(packer.pack(chunk))
    file.write(packer.pack("sha256") + packer.pack(digest.digest()))


class EnvelopeReader:
    """An EnvelopeReader reads the envelopes of a file in turn. `path` names the file in errors."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self.good_bytes = 0  # the length of the envelopes that have been read whole
        # The limits on lengths keep a damaged header from asking for gigabytes.
        self._unpacker = msgpack.Unpacker(
            file, max_buffer_size=1 << 33, max_array_len=1 << 24, max_map_len=1 << 10
        )
        self._path = path

    def read(self) -> tuple[int, Any] | None:
        """Returns the next envelope's format and content, or None at the end or if it is damaged.

        An envelope of a newer format raises InputError.
        """
        try:
            envelope = self._unpacker.unpack()
            version = envelope["format"]
        except _DECODE_ERRORS:
            return None
        refuse_newer(self._path, version, FORMAT)
        try:
            digest, chunks = hashlib.sha256(envelope["body"]), deque(envelope.pop("chunks", ()))
            for chunk in chunks:
                digest.update(chunk)
            if digest.digest() != envelope["sha256"] or version not in range(1, FORMAT + 1):
                return None
            content = msgpack.unpackb(
                envelope["body"], ext_hook=lambda kind, data: _unpack_array(kind, data, chunks)
            )
        except _DECODE_ERRORS:
            return None
        self.good_bytes = self._unpacker.tell()
        return version, content


def _unpack_array(kind: int, data: bytes, chunks: deque[bytes]) -> Any:
    """Returns the array of an extension type. A large one takes its chunks out of `chunks`."""
    dtype, shape, raw = msgpack.unpackb(data)
    if kind == _CHUNKED_ARRAY:
        raw = b"".join([chunks.popleft() for _ in range(raw)])
    return np.frombuffer(raw, dtype).reshape(shape)
