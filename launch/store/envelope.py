"""This module wraps checkpoints and journal entries in msgpack, with a version and a checksum.

    {"format": 3, "sha256": the hash of the body, "body": the content, as msgpack}

A NumPy array in the body is msgpack's extension type 1, which holds [dtype, shape, bytes].
"""

import hashlib
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from ...scenario.errors import InputError

FORMAT = 3
_ARRAY_EXTENSION = 1
# Decoding damaged data raises one of these.
DECODE_ERRORS = (ValueError, TypeError, KeyError, msgpack.UnpackException)


def refuse_newer(path: Path, version: object, known: int) -> None:
    """Raises InputError if a file's format `version` is above `known`, the newest that we read."""
    if isinstance(version, int) and version > known:
        raise InputError(
            f"{path} has format {version}, from a newer d2demu; this one reads up to format "
            f"{known}. Upgrade d2demu."
        )


def wrap(content: Any) -> bytes:
    """Returns the bytes of an envelope that holds `content`, which may include NumPy arrays."""
    body = msgpack.packb(content, default=_pack_array)
    return msgpack.packb({"format": FORMAT, "sha256": hashlib.sha256(body).digest(), "body": body})


def unwrap(envelope: Any, path: Path) -> Any:
    """Returns the content of an envelope that msgpack has decoded, or None if it is damaged.

    An envelope of a newer format raises InputError, which names `path`.
    """
    if not isinstance(envelope, dict):
        return None
    refuse_newer(path, envelope.get("format"), FORMAT)
    try:
        if hashlib.sha256(envelope["body"]).digest() != envelope["sha256"]:
            return None
        return msgpack.unpackb(envelope["body"], ext_hook=_unpack_array)
    except DECODE_ERRORS:
        return None


def _pack_array(array: Any) -> msgpack.ExtType:
    return msgpack.ExtType(
        _ARRAY_EXTENSION, msgpack.packb([array.dtype.str, array.shape, array.tobytes()])
    )


def _unpack_array(code: int, data: bytes) -> Any:
    dtype, shape, raw = msgpack.unpackb(data)
    return np.frombuffer(raw, dtype).reshape(shape)
