"""This module tells a trace's format from its content, and reads its samples into time order."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from ..errors import InputError
from . import ns2
from .fcd import read_fcd
from .samples import Form, Recording, listed
from .spool import Records, sort_by_time
from .stored import is_stored, read_stored
from .survey import Survey
from .tabular import read_tabular


def read_samples(recording: Recording) -> Survey:
    """Reads and checks a whole trace, and returns a `Survey` with its samples sorted by time.

    Notes for the user are added to `recording`.
    """
    source, survey = recording.source, Survey(recording)
    for batch in _batches(recording):
        survey.add(batch)
    if not len(survey.spool):
        raise InputError(f"{source.path} has no device in it. Export a time in which some move.")
    if survey.first_s == survey.last_s and not recording.endless:
        raise source.fault(
            survey.first_line,
            f"every sample is at {survey.first_s:.15g} s, so the trace ends as it starts. Add "
            "samples at a later time or, for pairs that stand still, use cell.layout.",
        )
    if not survey.in_order:
        survey.spool = sort_by_time(survey.spool)
    if source.unended_line:
        recording.notes.append(
            f"No line break ends line {source.unended_line} of {source.path.name}: check that the "
            "file is not cut short."
        )
    if renamed := recording.devices.rename_clashing_persons():
        recording.notes.append(f"Persons that have a vehicle's id are renamed: {listed(renamed)}.")
    if recording.form is Form.TABLE and (alike := _similar_ids(recording.devices.names)):
        recording.notes.append(
            f"Ids that are spelt almost alike are read as different devices: {listed(alike)}."
        )
    return survey


def _similar_ids(names: list[str]) -> list[str]:
    """Returns the ids that differ only in case, in Unicode form, or as 7, 07, 7. and 7.0 do."""
    first: dict[str, str] = {}
    alike = []
    for name in names:
        key = re.sub(r"^0+(?=\d)|\.0*$", "", unicodedata.normalize("NFKC", name).casefold())
        if first.setdefault(key, name) != name:
            alike += [first[key], name]
    return list(dict.fromkeys(alike))


def _batches(recording: Recording) -> Iterator[Records]:
    """Returns the batches of samples from the reader that suits the file's first bytes."""
    source = recording.source
    if source.is_parquet:
        return read_stored(recording) if is_stored(source) else read_tabular(recording)
    # Without its zeros and its byte-order mark, UTF-16 starts as UTF-8 does.
    head = source.head.replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16)
    if head.lstrip().startswith(b"<"):
        return read_fcd(recording)
    return ns2.read_ns2(recording) if ns2.SIGNATURE.search(head) else read_tabular(recording)
