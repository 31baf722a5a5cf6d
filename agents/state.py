"""The state that every pair holds, whatever the scheme.

A block is a consecutive range of pairs in one process. They share no knowledge.
"""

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
from .packets.state import HEADS, PACKET, RANGE, Traffic, unconfirmed_places

# The fields of a tile that a pair has once for each subband
SUBBAND = np.dtype(
    [
        # Carried from slot to slot
        ("due", "i4", WIDTH),  # bit d: a grant or decision takes effect in d slots
        ("h", "f4", (2, WIDTH)),  # its link's complex fading coefficient
        ("played", "i4", (2, WIDTH)),  # its places in the recording of fading
        # Within a slot
        ("cost_mw", "f4", WIDTH),  # the power for an SNR of 1 on the estimated channel
        ("paid_boost", "f4", WIDTH),  # the boost in that cost; an ACK may move the next one
        ("metric_mw", "f4", WIDTH),  # eq.vn over V, at its best rate
        ("re", "i4", WIDTH),  # the RE of its signal, or NONE
        ("signal_mw", "f4", WIDTH),  # the power of this slot's indicator, report or header
        ("true_over_estimate", "f4", WIDTH),  # its link's true fade over the estimated one
    ]
)
# A tile of pairs. The subband's fields must come first; see `subbands.py`.
PAIRS = np.dtype(
    [
        *SUBBAND.descr,
        *price.ACCOUNT,
        # A signal to the BS has the power uplink_mw + sqrt(uplink_price_factor x price).
        ("uplink_mw", "f4", WIDTH),
        ("uplink_price_factor", "f4", WIDTH),
        ("pace", "i4", WIDTH),  # how fast it moves through the recording of fading
        ("id", "i4", WIDTH),  # the pair's number, which keys its random streams
        ("cell", "i4", WIDTH),
        ("selfish", "i4", WIDTH),
        ("boost", "f4", WIDTH),  # its margin, as a ratio to the scenario's minimum
        ("spent_mw", "f4", WIDTH),  # the power of its bursts so far in this slot, with subbands
    ]
)
CARRIED, CARRIED_ON_SUBBAND = (*price.CARRIED, "boost"), ("due", "h", "played")

# A block's first pair and size, its place in the timeline, and its count of packet fates to report
BLOCK = np.dtype([("first", "i8"), ("count", "i8"), ("next_change", "i8"), ("fates", "i8")])


class Profile(NamedTuple):
    """What each pair knows of itself before the first slot. Each array has a row for each pair."""

    ids: Array
    cells: Array
    unit_power_mw: Floats
    uplink_mw: Floats
    uplink_price_factor: Floats
    demand_bps: Floats
    sources: Records  # its source of packets; empty without packets

    def of(self, pairs: slice | Array) -> "Profile":
        """Returns the profile of some of the pairs."""
        return Profile._make(column[pairs] if len(column) else column for column in self)


class PairState(NamedTuple):
    """The state of a block of pairs on one subband.

    The subbands share all but `subband_words`, `clock` and `waves`.
    """

    block: Record
    tiles: Records
    tile_words: Array  # the same memory, as a row of int32 for each tile
    subband_words: Array  # this subband's fields in that form, while another has its turn
    clock: Record  # these three hold the state of the fading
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
    price.open_accounts(config, tiles, profile.unit_power_mw, profile.demand_bps)
    put(tiles, "id", profile.ids, NO_ID)
    put(tiles, "cell", profile.cells, profile.cells[-1])
    put(tiles, "uplink_mw", profile.uplink_mw)
    put(tiles, "uplink_price_factor", profile.uplink_price_factor)
    tiles["boost"], tiles["re"] = 1, NONE
    sources = profile.sources.copy()  # what Ray hands over is read-only
    rings = np.zeros((len(sources), config["buffer_packets"]), PACKET)
    unconfirmed = np.zeros((len(sources), unconfirmed_places(subbands)), RANGE)
    traffic = Traffic(sources, rings, unconfirmed, tiles_for(len(sources), HEADS), fates)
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
    """Returns a view of some tiles, with a row of int32 for each."""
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
    """Returns the packet tables to save with a subband. Only the first subband has any."""
    tables = {name: getattr(pairs.traffic, name) for name in ("sources", "rings", "unconfirmed")}
    return tables if config["subband"] == 0 and config["packets"] else {}


def save_pairs(config: Record, pairs: PairState) -> Saved:
    """Returns a block's lasting state on one subband. The first also has the shared fields."""
    saved = {
        name: take(tiles, name, pairs.block["count"]) for tiles, name in _carried(config, pairs)
    }
    for name, rows in _tables(config, pairs).items():
        saved |= columns(name, rows)
    return saved


def restore_pairs(config: Record, pairs: PairState, saved: Saved) -> None:
    """Restores the state that `save_pairs` returned."""
    for tiles, name in _carried(config, pairs):
        put(tiles, name, saved[name])
    for name, rows in _tables(config, pairs).items():
        refill(name, rows, saved)
    pairs.block["next_change"] = 0
