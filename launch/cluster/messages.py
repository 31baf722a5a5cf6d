"""What a shard's actors send each other, as msgpack. It imports no compiler.

The RE slot leads. A round costs it one trip to the pairs and, if the BS listens, one to the BS. A
message has a lane for each subband of each realization, which is nil if it has nothing to say:

    to the BS   [slot, lanes of [counts, stations, energy, reports, gains, acks, links]]
    its reply   [slot, seconds, lanes of [broadcasts, messages]]
    to pairs    [slot, stage, go_on, lanes of [next round, broadcasts, messages, echo, heard]]
    their reply [slot, seconds, lanes of [bursts, probes, fates, route, asks]]
    to a shard  [slot, lanes of the records that `channel.post` describes]

After the last round, a reply has the bursts, and already the first asks of the next slot. When
`go_on` is false those are left out, so that all stand between two slots and can be saved; a message
that opens a slot asks for them. That also happens whenever pairs move, and it then holds their
links, for each realization. `heard` holds the actor's own part of some buffers, by their names.
"""

from collections.abc import Iterable
from typing import Any

from ...channel import signals
from ...channel.signals import COUNTED, Buffers

OPENING, ROUND, LAST = range(3)  # the stages of a slot
# Sizes in bytes
ASK, BURST, FATE, WORD = signals.ASK.itemsize, signals.BURST.itemsize, signals.FATE.itemsize, 4
BROADCAST, MESSAGE = signals.BROADCAST.itemsize, signals.MESSAGE.itemsize
# Places among the counts
PLAYED, ROUTE, ASKED, REPORTED, TOLD, NEWS, BUSY, SENT, ECHOED, FATED = map(
    COUNTED.index,
    ("round", "route", "asked", "reported", "told", "news", "busy", "sent", "echoed", "fated"),
)


def lane_of(views: Iterable[Any]) -> Buffers:
    """Wires as bytes; but for the counts, which are a list of numbers."""
    lane = Buffers._make(views)
    return lane._replace(counts=lane.counts.cast("q"))


def out_of_step(stamp: int, slot: int) -> RuntimeError:
    return RuntimeError(f"a message of slot {stamp} arrived in slot {slot}")
