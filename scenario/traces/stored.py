"""This module reads and writes the Parquet file in which a run keeps its trace.

The file has the paired devices' samples, in seconds and metres. `arrives` is true where a device
was absent before the sample. Two samples of one device at one time are a jump. The metadata holds
the trace's middle and duration, which also depend on the devices that were left out.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .parquet import batches, open_parquet
from .samples import NO_DEVICE, Form, TraceFile, samples
from .source import Source
from .spool import Records, Spool

FORMAT = 1

_METADATA_KEY = b"d2demu.trace"
_COLUMNS = {"time_s": "double", "id": "string", "x_m": "double", "y_m": "double", "arrives": "bool"}


def write_stored(
    path: Path,
    legs: Spool,
    names: tuple[str, ...],
    middle_m: tuple[float, float],
    duration_s: float,
) -> None:
    """Writes the start of each leg as a sample. `names` holds the ids, by device number."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    end_s = duration_s if duration_s < math.inf else None
    metadata = {"format": FORMAT, "middle_m": middle_m, "duration_s": end_s}
    schema, ids = (
        pa.schema(_COLUMNS.items(), {_METADATA_KEY: json.dumps(metadata)}),
        pa.array(names, "string"),
    )
    with pq.ParquetWriter(path, schema, compression="zstd", write_page_checksum=True) as writer:
        for _, chunk in legs.chunks():
            time_s, device, x, y, arrives = (
                np.ascontiguousarray(chunk[name])
                for name in ("time", "device", "x", "y", "arrives")
            )
            writer.write_batch(pa.record_batch([time_s, ids.take(device), x, y, arrives], schema))


def is_stored(source: Source) -> bool:
    """Returns whether a Parquet file is a trace that a run has stored."""
    with open_parquet(source) as file:
        return _METADATA_KEY in (file.schema_arrow.metadata or {})


def read_stored(trace_file: TraceFile) -> Iterator[Records]:
    """Yields a stored trace's samples in batches, with markers for its start and any end."""
    source = trace_file.source
    file = open_parquet(source)
    trace_file.middle_m, duration_s = _read_metadata(source.path, file.schema_arrow)
    trace_file.form, trace_file.endless = Form.STORED, duration_s == math.inf
    yield samples([1], 0, NO_DEVICE, 0, 0)
    for before, batch in batches(source, file, list(_COLUMNS)):
        time_s, x, y = (
            batch[name].to_numpy(zero_copy_only=False) for name in ("time_s", "x_m", "y_m")
        )
        devices = trace_file.devices.numbers(batch["id"].to_pylist())
        rows = samples(np.arange(len(batch)) + before + 1, time_s, devices, x, y)
        rows["arrives"] = batch["arrives"].to_numpy(zero_copy_only=False)
        yield rows
    if not trace_file.endless:
        yield samples([file.metadata.num_rows], duration_s, NO_DEVICE, 0, 0)


def _read_metadata(path: Path, schema: Any) -> tuple[tuple[float, float], float]:
    """Returns a stored trace's middle in metres, and its duration in seconds.

    A file of a newer format, or whose columns or metadata were changed, is refused.
    """
    changed = InputError(f"{path} was changed after a run stored it. Name the original trace.")
    try:
        metadata = json.loads(schema.metadata[_METADATA_KEY])
        newer = metadata["format"] > FORMAT
        if not newer:
            east_m, north_m = map(float, metadata["middle_m"])
            duration_s = (
                math.inf if metadata["duration_s"] is None else float(metadata["duration_s"])
            )
    except (ValueError, KeyError, TypeError):
        raise changed from None
    if newer:
        raise InputError(
            f"{path} is a stored trace of format {metadata['format']}, and this version reads up "
            f"to format {FORMAT}. Upgrade d2demu."
        )
    if {field.name: str(field.type) for field in schema} != _COLUMNS:
        raise changed
    return (east_m, north_m), duration_s
