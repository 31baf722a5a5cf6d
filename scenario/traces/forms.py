"""This module tells a trace's format from its content, and reads its samples into time order."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from ..errors import InputError
from . import ns2
from .checker import SampleChecker
from .fcd import FcdReader
from .gpx import GpxReader
from .samples import Form, TraceFile, listed
from .spool import Records, sort_by_time
from .stored import is_stored, read_stored
from .tabular import read_tabular
from .xmlstream import XmlStream


def read_samples(trace_file: TraceFile) -> SampleChecker:
    """Reads and checks a whole trace, and returns the checker, with its samples sorted by time.

    Notes for the user are added to `trace_file`.
    """
    source, checker = trace_file.source, SampleChecker(trace_file)
    for batch in _batches(trace_file):
        checker.add(batch)
    if not len(checker.spool):
        fix = "Export a time in which some move."
        if trace_file.form is Form.GPX:
            fix = "Export recorded tracks (trk), as waypoints and routes are skipped."
        raise InputError(f"{source.path} has no device in it. {fix}")
    if checker.first_s == checker.last_s and not trace_file.endless:
        raise source.fault(
            checker.first_line,
            f"every sample is at {checker.first_s:.15g} s, so the trace ends as it starts. Add "
            "samples at a later time or, for pairs that stand still, use cell.layout.",
        )
    if checker.cut_gaps:
        trace_file.notes.append(
            f"Devices are absent in {checker.cut_gaps:,} gap(s) between their samples that are "
            "longer than mobility.max_gap_s."
        )
    if not checker.in_order:
        checker.spool = sort_by_time(checker.spool)
    if source.unended_line:
        trace_file.notes.append(
            f"No line break ends line {source.unended_line} of {source.path.name}: check that the "
            "file is not cut short."
        )
    if renamed := trace_file.devices.rename_clashing_persons():
        trace_file.notes.append(f"Persons that have a vehicle's id are renamed: {listed(renamed)}.")
    if trace_file.form is Form.TABLE and (alike := _similar_ids(trace_file.devices.names)):
        trace_file.notes.append(
            f"Ids that are spelt almost alike are read as different devices: {listed(alike)}."
        )
    return checker


def _similar_ids(names: list[str]) -> list[str]:
    """Returns the ids that differ only in case, in Unicode form, or as 7, 07, 7. and 7.0 do."""
    first: dict[str, str] = {}
    alike = []
    for name in names:
        key = re.sub(r"^0+(?=\d)|\.0*$", "", unicodedata.normalize("NFKC", name).casefold())
        if first.setdefault(key, name) != name:
            alike += [first[key], name]
    return list(dict.fromkeys(alike))


def _batches(trace_file: TraceFile) -> Iterator[Records]:
    """Returns the batches of samples from the reader that suits the file's first bytes."""
    source = trace_file.source
    if source.is_parquet:
        return read_stored(trace_file) if is_stored(source) else read_tabular(trace_file)
    # Without its zeros and its byte-order mark, UTF-16 starts as UTF-8 does.
    head = source.head.replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16)
    if head.lstrip().startswith(b"<"):
        return XmlStream(trace_file, {"fcd-export": FcdReader, "gpx": GpxReader}).batches()
    return ns2.read_ns2(trace_file) if ns2.SIGNATURE.search(head) else read_tabular(trace_file)
