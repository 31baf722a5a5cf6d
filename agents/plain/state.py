"""The plain data that passes between the engine and a scheme's functions, in both directions."""

from typing import NamedTuple

import numpy as np

from ...channel.config import STATE_SIZE
from ...jit.arrays import Array, Record, Records

BEST = -1  # a rate or power that is left to the pair's usual choice
ACKED, UNACKED = 1, 2

# The context of a call to one of the scheme's functions, for a block of pairs or for the BSs
CONTEXT = np.dtype(
    [
        ("signal", "i8"),  # addresses of the scheme's functions in this process
        ("decide", "i8"),
        ("schedule", "i8"),
        ("first", "i8"),  # the block's first pair, and its number of pairs
        ("count", "i8"),
        ("noise_mw", "f8"),
        ("floor_mw", "f8"),  # the weakest tone that is detected
        ("overhears", "?"),
        ("headers", "?"),  # bursts can carry headers
        ("slot", "i8"),
        ("round", "i8"),  # as the scheme counts them; in `decide`, their number
        ("repeat", "i8"),
        ("played", "i8"),  # the rounds before this one in the slot, with their repeats
        ("route", "i8"),  # who listens in this round
        ("deciding", "?"),  # the rounds are over, and `decide` is running
        ("told", "?"),  # a BS sent messages in the round before
        ("busy", "i8"),  # how many REs had energy in the round before
        ("station", "i8"),  # the number of the BS among its shard's
        ("running", "?"),  # the scheme's code is running...
        ("pair", "i8"),  # ...for the pair with this id
        ("acted", "i8"),  # pairs that have signalled or sent in this step
        ("draws", "i8"),  # the random numbers that this call took
        ("failed", "?"),  # the scheme raised an exception while it ran as plain Python
    ],
    align=True,
)

# One record for each round that the engine plays, and a last one for `decide`
ROUND = np.dtype([("route", "i8"), ("number", "i8"), ("repeat", "i8")])

# A pair's order to send a burst. With a delay, the orders wait in a ring.
ORDER = np.dtype([("sends", "i4"), ("rate", "i4"), ("power_mw", "f4")])

# One pair's inputs and outputs: what it heard, and the signal, header or burst that it ordered
PAIR_IO = np.dtype(
    [
        ("answer", "i4"),  # ACKED or UNACKED, for its last burst...
        ("answered_in", "i8"),  # ...which came in this slot
        ("overheard_mw", "f4"),
        ("slots_left", "i4"),  # until the deadline of its oldest waiting packet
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
    """The data that the compiled scheme is handed, for a block of pairs."""

    context: Record
    pair_io: Records
    acting: (
        Array  # int32: the pairs that signalled or sent in this step; `context.acted` counts them
    )
    states: Array  # the bytes of each pair's named state
    params: Array
    broadcasts: Records  # these three are as in `Downlink`
    busy_res: Array
    energy_mw: Array


class PlainState(NamedTuple):
    """What the engine's kernels get for a scheme in plain Python, for a block of pairs."""

    shared: Shared
    rounds: Records
    waiting: Records  # (pairs, delay + 1) orders
