"""What each part is built from: plain data, holding no more than that part may know."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...channel.arrays import Array, Floats, Record, record
from ...channel.rules import RULES
from .plugins import Plugins

# A part's state between two slots, as named arrays. That of pairs has a row for each pair.
PartState = dict[str, Array]
# One realization's: "pairs", "air" and "bs".
State = dict[str, PartState]


class Span(NamedTuple):
    """An event over the slots start <= slot < stop."""

    kind: str
    start: int
    stop: int
    targets: Array  # the pairs concerned, or a jammer's REs


def presence(spans: tuple[Span, ...], slot: int, first: int, count: int) -> Array:
    """Who is there. A pair that joins is there only in those ranges, and in none when it leaves."""
    joins = [span for span in spans if span.kind == "join"]
    there = ~concerned(joins, first, count) | concerned(active(spans, "join", slot), first, count)
    return there & ~concerned(active(spans, "leave", slot), first, count)


def active(spans: tuple[Span, ...], kind: str, slot: int) -> list[Span]:
    return [span for span in spans if span.kind == kind and span.start <= slot < span.stop]


def concerned(spans: list[Span], first: int, count: int) -> Array:
    mask = np.zeros(count, bool)
    for span in spans:
        inside = span.targets[(span.targets >= first) & (span.targets < first + count)]
        mask[inside - first] = True
    return mask


@dataclass(frozen=True)
class Common:
    rules: dict[str, Any]
    plugins: Plugins
    spans: tuple[Span, ...]
    slots: int
    warmup_slots: int
    window_slots: int

    def rules_record(self) -> Record:
        return record(RULES, **self.rules, **self.plugins.addresses())

    def changes(self) -> set[int]:
        """The slots at which an event starts or ends."""
        return {slot for span in self.spans for slot in (span.start, span.stop)}

    def ends_window(self, slot: int) -> bool:
        return (slot + 1) % self.window_slots == 0 or slot + 1 == self.slots


@dataclass(frozen=True)
class PairsSpec:
    common: Common
    first: int
    unit_power_mw: Floats
    uplink_mw: Floats
    demand_bps: Floats

    def cut(self, pairs: slice) -> "PairsSpec":
        columns = {name: value[pairs] for name, value in vars(self).items() if np.ndim(value)}
        return replace(self, first=pairs.start, **columns)


@dataclass(frozen=True)
class AirSpec:
    common: Common
    medium: dict[str, Any]
    places: dict[str, Array]
    table: Array
    jamming_mw: Array


@dataclass(frozen=True)
class StationSpec:
    common: Common
    unit_power_mw: Floats
    demand_bps: Floats
    refresh_slots: int
