"""Every message that the actors send each other, and that the driver sends to them.

The RE-slot actor leads. A round of signalling costs it one trip to the pair actors and, if the BS
listens, one to the BS actor. These messages travel as msgpack. Their lists have an item for each
subband of each realization, and their bytes are the records of `channel/signals.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import msgspec

from ...agents.pair import PairsSpec
from ...bs.base_station import BaseStationsSpec
from ...channel.saving import Saved
from ...channel.spec import ChannelSpec
from ...engine.clock import Timing
from ...engine.recorder import ClosedWindow
from ...engine.snapshot import Snapshot
from ...jit.arrays import Array
from ...jit.machine_code import MachineCode

T = TypeVar("T")


class Message(msgspec.Struct, array_like=True, gc=False):
    """The base of what travels as msgpack. A memoryview may be given in the place of bytes."""


encode = msgspec.msgpack.Encoder().encode


@cache
def decoder(kind: type[T]) -> Callable[[bytes], T]:
    """Returns the function that reads one kind of message, and refuses any other bytes."""
    return msgspec.msgpack.Decoder(kind).decode


# Between the RE slot and a pair actor


class Downlink(Message):
    """What reached a block of pairs in the last round. A field is None if it has not changed."""

    round: int  # the next one
    broadcasts: bytes
    messages: bytes
    receptions: bytes | None  # the ACKs and NACKs of the previous slot
    previous_transmissions: bytes | None
    common_reading: bytes | None  # with ideal feedback in one cell, all pairs read the same
    readings: bytes | None  # these four are of the block's own pairs
    headers: bytes | None
    busy_res: bytes
    energy_mw: bytes


class ToPairs(Message):
    """The phases that a pair actor is to take, and what its pairs have heard."""

    slot: int
    phases: Sequence[str]
    ahead: Sequence[str]  # the first phases of the next slot; taking them now saves a trip
    links: Sequence[bytes]  # for each realization, after a move; else empty
    downlinks: Sequence[Downlink]  # empty before the slot's first round


class Indicators(Message):
    """The signals that a block of pairs wrote in one round."""

    route: int
    signals: bytes


class Transmissions(Message):
    """The bursts that a block of pairs sent, and what it leaves for the statistics."""

    bursts: bytes
    probes: bytes
    fates: bytes


class FromPairs(Message):
    slot: int
    took_s: float
    transmissions: Sequence[Transmissions]  # empty unless the phases ended the slot
    indicators: Sequence[Indicators]  # empty unless the pairs wrote them last


# Between the RE slot and the BS actor


class Uplink(Message):
    """What reached a shard's BSs in one round. The rest is empty unless the route is to them."""

    round: int
    route: int
    stations: bytes = b""
    reports: bytes = b""
    acks: bytes = b""
    energy_mw: bytes = b""
    gains: bytes = b""


class ToBS(Message):
    slot: int
    links: Sequence[bytes]  # for each realization, after a move; else empty
    uplinks: Sequence[Uplink]  # empty after a move


class Broadcasts(Message):
    """What a shard's BSs said in one round."""

    broadcasts: bytes
    messages: bytes


class FromBS(Message):
    slot: int
    took_s: float
    broadcasts: Sequence[Broadcasts | None]  # None where the BSs did not listen


# Between the RE slots of two shards


class ToNeighbour(Message):
    """One shard's part of another's halo buffer; see `channel/halo_buffer.py`."""

    slot: int
    records: Sequence[bytes]


# Between the driver and the actors. Ray carries these, and a list has an item for each realization.


class PairsLoad(NamedTuple):
    slot: int
    specs: Sequence[PairsSpec]
    states: Sequence[Saved]
    code: Mapping[str, MachineCode]  # with it, the actor does without the compiler


class BSLoad(NamedTuple):
    slot: int
    specs: Sequence[BaseStationsSpec]
    states: Sequence[Saved]


class RESlotState(NamedTuple):
    channel: Saved
    statistics: Saved


class RESlotLoad(NamedTuple):
    slot: int
    specs: Sequence[ChannelSpec]
    states: Sequence[RESlotState]
    causes: str  # the module with which the recorder explains an empty slot
    blocks: Sequence[slice]  # the pairs that each of the shard's pair actors has
    realtime: bool


class RunUntil(NamedTuple):
    slot: int
    halt: bool  # all actors then stand between two slots, and can be saved
    frames: Mapping[int, Sequence[Array]]  # the positions that a trace gives, by step of movement


class Progress(NamedTuple):
    """The RE-slot actor's answer to `RunUntil`."""

    slot: int
    took_s: float
    timing: Timing
    snapshot: Snapshot | None  # of a whole area. A shard hands in its windows instead
    closed_windows: Mapping[int, Sequence[ClosedWindow]]  # by their number


def out_of_step(stamp: int, slot: int) -> RuntimeError:
    """Returns the error for a message of one slot that arrived in another."""
    return RuntimeError(f"a message of slot {stamp} arrived in slot {slot}")
