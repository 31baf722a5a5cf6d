"""What every pair holds. A block is a run of pairs in one process; they share no knowledge."""

from typing import NamedTuple

import numpy as np

from ..channel.config import BY_SPEED, JAKES
from ..channel.events import Timeline
from ..channel.fading import CLOCK, WAVES, jakes_recording
from ..channel.saving import Saved
from ..channel.signals import NO_ID, NONE
from ..jit.arrays import (
    WIDTH,
    Array,
    Floats,
    Record,
    Records,
    columns,
    put,
    refill,
    take,
    tiles_for,
    zeroed,
)
from . import price
from .packets.state import HEADS, PACKET, Traffic

# What a pair has once for each subband
SUBBAND = np.dtype(
    [
        # Carried from slot to slot
        ("due", "i4", WIDTH),  # bit d: a grant or decision takes effect in d slots
        ("h", "f4", (2, WIDTH)),
        ("played", "i4", (2, WIDTH)),  # its places in the recording of fading
        # Within a slot
        ("cost_mw", "f4", WIDTH),  # reaches an SNR of 1 on the estimated channel
        ("paid_boost", "f4", WIDTH),  # the boost in that cost; an ACK may move the next one
        ("metric_mw", "f4", WIDTH),
        ("re", "i4", WIDTH),  # of its signal, or NONE
        ("signal_mw", "f4", WIDTH),  # of this slot's indicator, report or header
        ("true_over_estimate", "f4", WIDTH),
    ]
)
PAIRS = np.dtype(
    [
        *SUBBAND.descr,
        *price.ACCOUNT,
        ("uplink_mw", "f4", WIDTH),  # of an indicator or report to the BS, at a price of 0
        ("uplink_price_factor", "f4", WIDTH),  # times the price, it is the square of what that adds
        ("pace", "i4", WIDTH),  # through the recording of fading
        ("id", "i4", WIDTH),  # which keys its random streams
        ("cell", "i4", WIDTH),
        ("selfish", "i4", WIDTH),
        ("boost", "f4", WIDTH),  # the margin, over the least
        ("spent_mw", "f4", WIDTH),  # on this slot's bursts so far, if there are subbands
    ]
)
CARRIED, CARRIED_ON_SUBBAND = (*price.CARRIED, "boost"), ("due", "h", "played")

BLOCK = np.dtype([("first", "i8"), ("count", "i8"), ("next_change", "i8"), ("fates", "i8")])


class Profile(NamedTuple):
    """What each pair knows of itself before the first slot. Each array has a row for each pair."""

    ids: Array
    cells: Array
    unit_power_mw: Floats
    uplink_mw: Floats
    uplink_price_factor: Floats
    demand_bps: Floats
    sources: Records  # of packets; empty without them

    def of(self, pairs: slice | Array) -> "Profile":
        """Returns the profile of some of the pairs."""
        return Profile._make(column[pairs] if len(column) else column for column in self)


class PairState(NamedTuple):
    """A block of pairs on one subband. The subbands share all but `shelf`, `clock` and `waves`."""

    block: Record
    tiles: Records
    tile_words: Array  # the same, as a row of int32 for each tile
    subband_words: Array  # likewise: this subband's fields, between its turns
    clock: Record  # these three are the fading's
    waves: Records
    recording: Array
    changes: Records
    traffic: Traffic


def pair_states(
    config: Record, profile: Profile, first: int, timeline: Timeline, fates: Records
) -> list[PairState]:
    """Returns a block's state on each subband, before the first slot."""
    count, subbands = len(profile.ids), int(config["subbands"])
    tiles = tiles_for(count, PAIRS)
    price.open_accounts(tiles, profile.unit_power_mw, profile.demand_bps)
    put(tiles, "id", profile.ids, NO_ID)
    put(tiles, "cell", profile.cells, profile.cells[-1])
    put(tiles, "uplink_mw", profile.uplink_mw)
    put(tiles, "uplink_price_factor", profile.uplink_price_factor)
    tiles["boost"], tiles["re"] = 1, NONE
    sources = profile.sources.copy()  # what Ray hands over is read-only
    rings = np.zeros((len(sources), config["buffer_packets"]), PACKET)
    traffic = Traffic(sources, rings, tiles_for(len(sources), HEADS), fates)
    block, changes = zeroed(BLOCK, first=first, count=count), timeline.changes.copy()
    recording = jakes_recording() if config["fading"] == BY_SPEED else np.zeros(0, np.int32)
    states = []
    for _ in range(subbands):
        subband_words = tiles_for(count if subbands > 1 else 0, SUBBAND)
        subband_words["re"] = NONE
        waves = tiles_for(count if config["fading"] == JAKES else 0, WAVES)
        fading = zeroed(CLOCK, epoch=-1), waves, recording
        states.append(
            PairState(block, tiles, _words(tiles), _words(subband_words), *fading, changes, traffic)
        )
    return states


def _words(tiles: Records) -> Array:
    return tiles.view(np.int32).reshape(len(tiles), tiles.itemsize // 4)


def _carried(config: Record, pairs: PairState) -> list[tuple[Records, str]]:
    """Returns the tiles and the name of each field that a subband carries from slot to slot."""
    subband_tiles = (
        pairs.subband_words.reshape(-1).view(SUBBAND) if len(pairs.subband_words) else pairs.tiles
    )
    fields = [(subband_tiles, name) for name in CARRIED_ON_SUBBAND]
    if config["subband"] == 0:
        fields += [(pairs.tiles, name) for name in CARRIED]
    if config["subband"] == 0 and config["packets"]:
        fields += [(pairs.traffic.heads, name) for name in HEADS.names or ()]
    return fields


def _tables(config: Record, pairs: PairState) -> dict[str, Records]:
    tables = {"sources": pairs.traffic.sources, "rings": pairs.traffic.rings}
    return tables if config["subband"] == 0 and config["packets"] else {}


def save_pairs(config: Record, pairs: PairState) -> Saved:
    """Returns what a block carries on one subband. The first also has what they share."""
    saved = {
        name: take(tiles, name, pairs.block["count"]) for tiles, name in _carried(config, pairs)
    }
    for name, rows in _tables(config, pairs).items():
        saved |= columns(name, rows)
    return saved


def restore_pairs(config: Record, pairs: PairState, saved: Saved) -> None:
    """Takes up what `save_pairs` returned."""
    for tiles, name in _carried(config, pairs):
        put(tiles, name, saved[name])
    for name, rows in _tables(config, pairs).items():
        refill(name, rows, saved)
    pairs.block["next_change"] = 0
