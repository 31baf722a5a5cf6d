"""What each part is built from: plain data, holding no more than that part may know."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..channel.config import CONFIG
from ..channel.streams import subband_keys
from ..jit.arrays import Array, Floats, Record, Records, record
from ..scenario.drop.moving import Movement
from ..scenario.drop.timeline import Timeline
from ..schemes.plugins.compiler import metric_address
from ..schemes.plugins.files import Plugins
from .scheme import PartState, Scheme

# One realization's: "pairs", "air" and "bs".
State = dict[str, PartState]


class Share(NamedTuple):
    """One shard's part of the area."""

    me: int
    ids: Array  # its pairs, in order of place
    cells: Array  # those whose BS and books it has, likewise
    owners: Array  # the shard of every cell, and last of the pairs that are out of coverage
    counts: tuple[int, ...]  # every shard's pairs


@dataclass(frozen=True)
class Common:
    rules: dict[str, Any]
    scheme: Scheme
    plugins: Plugins
    timeline: Timeline
    slots: int
    warmup_slots: int
    window_slots: int
    buffer_packets: int  # 0 without packets

    def rules_record(self, subband: int) -> Record:
        own = {"subband": subband, "keys": subband_keys(self.rules["keys"], subband)}
        return record(CONFIG, **self.rules | own, metric_plugin=metric_address(self.plugins.metric))

    def changes(self) -> Records:
        """A copy, as what Ray hands over is read-only."""
        return self.timeline.changes.copy()

    def ends_window(self, slot: int) -> bool:
        return (slot + 1) % self.window_slots == 0 or slot + 1 == self.slots


@dataclass(frozen=True)
class PairsSpec:
    common: Common
    first: int  # its place in its shard
    ids: Array
    cells: Array
    unit_power_mw: Floats
    uplink_mw: Floats
    uplink_urge: Floats
    demand_bps: Floats
    sources: Records

    def cut(self, pairs: slice | Array) -> "PairsSpec":
        columns = {k: v[pairs] for k, v in vars(self).items() if np.ndim(v) and len(v)}
        return replace(self, first=pairs.start if isinstance(pairs, slice) else 0, **columns)


@dataclass(frozen=True)
class AirSpec:
    common: Common
    medium: dict[str, Any]
    places: dict[str, Array]
    sites_m: Floats
    table: Array
    jamming_mw: Array  # (jammers, pairs)
    site_jamming_mw: Array  # (jammers, cells)
    movement: Movement | None
    share: Share | None = None


@dataclass(frozen=True)
class StationSpec:
    """A BS knows pairs by their ids, in any shard."""

    common: Common
    cells: Array
    unit_power_mw: Floats
    demand_bps: Floats
    share: Share | None = None
