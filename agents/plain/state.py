"""What lies between the engine and a scheme's functions: plain data, in both directions."""

from typing import NamedTuple

import numpy as np

from ...channel.config import STATE_SIZE
from ...jit.arrays import Array, Record, Records

BEST = -1  # a rate or power that is left to the pair's usual choice
ACKED, UNACKED = 1, 2

# Of a block of pairs, or of the BS
CONTEXT = np.dtype(
    [
        ("signal", "i8"),  # addresses of the scheme's functions in this process
        ("decide", "i8"),
        ("schedule", "i8"),
        ("first", "i8"),
        ("count", "i8"),
        ("noise_mw", "f8"),
        ("floor_mw", "f8"),  # the weakest tone that is detected
        ("overhears", "?"),
        ("headers", "?"),  # bursts can carry headers
        ("slot", "i8"),
        ("round", "i8"),  # as the scheme counts them; in `decide`, their number
        ("repeat", "i8"),
        ("played", "i8"),  # rounds before it, with their repeats
        ("route", "i8"),  # of that round
        ("deciding", "?"),
        ("told", "?"),  # these two are of the round before
        ("busy", "i8"),
        ("station", "i8"),  # the BS's, among the shard's
        ("running", "?"),  # the scheme's code is running...
        ("pair", "i8"),  # ...for the pair with this id
        ("acted", "i8"),  # pairs that have signalled or sent in this step
        ("draws", "i8"),  # the random numbers that this call took
        ("failed", "?"),  # plain Python raised
    ],
    align=True,
)

# Of each round that the engine plays, and then of `decide`
ROUND = np.dtype([("route", "i8"), ("number", "i8"), ("repeat", "i8")])

# A pair's wish to send. With a delay, they wait in a ring.
ORDER = np.dtype([("sends", "i4"), ("rate", "i4"), ("power_mw", "f4")])

# Of one pair
PAIR_IO = np.dtype(
    [
        ("answer", "i4"),  # to its last burst...
        ("answered_in", "i8"),  # ...which came in this slot
        ("overheard_mw", "f4"),
        ("slots_left", "i4"),  # of its oldest packet
        ("told", "i4"),
        ("message", "f4"),
        ("reading", "i4"),  # these three are of the round before, if the scheme takes readings
        ("heard_header", "i4"),
        ("header", "f4", STATE_SIZE),
        ("sends_header", "i4"),
        ("own_header", "f4", STATE_SIZE),
        ("signals", "i4"),
        ("re", "i4"),
        ("resource", "i4"),
        ("signal_mw", "f4"),
        ("value", "f4"),
        *ORDER.descr,
    ],
    align=True,
)


class Shared(NamedTuple):
    """All that the compiled scheme is handed."""

    context: Record
    pair_io: Records
    acting: Array  # int32: which those are
    states: Array  # the bytes of each pair's named state
    params: Array
    broadcasts: Records  # these three are the downlink's
    busy_res: Array
    energy_mw: Array


class PlainState(NamedTuple):
    shared: Shared
    rounds: Records
    waiting: Records  # (pairs, delay + 1) orders
