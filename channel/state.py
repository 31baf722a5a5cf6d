"""What the channel alone knows: its constants, where everybody is, and who is on each RE."""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records, put, tiles_for, zeroed
from ..jit.compiled import inline
from .config import MAX_FEEDBACK_RBS, MAX_JAMMERS, MAX_POLLS, MAX_RES
from .events import CHANGE
from .search import Search, search_for
from .signals import NO_ID, NOBODY

# The constants of the radio model.
MODEL = np.dtype(
    [
        ("radio", "?"),  # if false, feedback is ideal: everybody hears everything
        ("placed", "?"),  # if false, the layout gave only path losses
        ("reads", "?"),  # listeners read each RE as idle, single or collided
        ("headers", "?"),  # pairs listen for the headers of bursts...
        ("header_period_slots", "i8"),  # ...but not in the first slot of such a period
        ("reach_m2", "f4"),  # the square of the distance beyond which a signal is left out
        ("search_m", "f4"),  # a little more than that distance, against rounding
        ("lines", "f4", (3, 2)),  # upper bounds on the path-loss law; see `culling.py`
        # Mean gains
        ("smooth", "?"),  # the table of gains is interpolated
        ("shadowing_db", "f4"),
        ("nlos_shadowing_db", "f4"),
        ("blockage_db", "f4"),  # the deviation of the loss to a vehicle in the way
        ("stretches_per_m", "f4"),  # 1 over the decorrelation distance; 0 if nobody moves
        ("nlos_pace", "f4"),  # how fast shadowing changes without line of sight, over that with it
        ("bs_log_gain", "f4"),  # the natural logarithm of the gain to a BS at 1 m
        ("jammers", "f4", (MAX_JAMMERS, 3)),  # east and north in m, and power in mW
        # Attachment to one of many cells
        ("coverage_m", "f4"),
        ("min_bs_gain", "f4"),
        ("hysteresis", "f4"),
        # Reception. The thresholds are linear ratios
        ("rb_noise_mw", "f4"),  # on one resource block (RB), at a device
        ("bs_noise_mw", "f4"),  # likewise, at a BS
        ("own_codes", "?"),  # to a BS, the signals of other cells are noise on their RBs
        ("rb_res", "i4"),  # the REs in an RB
        ("data_noise_mw", "f4"),
        ("detection", "f4"),
        ("capture", "f4"),
        ("leak", "f4"),  # the part of a pair's own signal that leaks into its receiver
        ("leak_res", "i4"),  # that leak covers a group of so many REs
        ("tolerance", "f8"),  # a burst needs this part of its rate's threshold
        ("exact_sinr", "?"),  # all interference is summed, even for a burst that is known lost
        ("false_alarm", "f4"),
        ("grant_loss", "f4"),
        ("ack_loss", "f4"),
        # The rounds that repeat until their tones do, and how many make one repeat
        ("repeat_from", "i8"),
        ("repeat_to", "i8"),
        ("repeat_rounds", "i8"),
    ],
    align=True,
)

# The REs of one subband in the current round, and scratch space.
GRID = np.dtype(
    [
        ("next_change", "i8"),  # the next event to take
        ("jammed", "i4", MAX_RES),  # a bit for each jammer that is now on the RE
        ("busy", "i4"),  # how many REs hold a tone
        ("busy_res", "u4", MAX_RES + 1),  # which those are
        ("users", "i4", MAX_RES),  # how many tones each RE holds
        ("last_user", "i4", MAX_RES),  # the head of each RE's list of tones
        ("reporters", "i4", MAX_POLLS),  # how many reports each resource holds; 0 between rounds
        ("tone_hashes", "u8", 2),  # of this repeat's tones so far, and of the previous repeat's
        ("unculled_rounds", "i4"),  # the rounds for which culling rests
        ("keys", "i4", (2, WIDTH)),  # scratch: a random key for each lane, in two halves
        ("gathered", "i4", WIDTH),  # scratch: a reception for each lane
        ("rooms_mw", "f8", WIDTH),  # scratch: the interference that each of them can bear
        ("other_cells_mw", "f4", (MAX_FEEDBACK_RBS, WIDTH)),  # scratch: see `sum_other_cells`
        ("at", "f4", 4),  # scratch: one sender's position
    ],
    align=True,
)

# A tile of pairs or of BS sites. Spare lanes repeat the last position.
PLACES = np.dtype(
    [
        ("tx", "f4", (4, WIDTH)),  # east, north, height and odometer, in m
        ("rx", "f4", (4, WIDTH)),
        ("bs_gain", "f4", WIDTH),
        ("id", "i4", WIDTH),  # which keys the random streams; a site's is -1 less its cell
        ("cell", "i4", WIDTH),
    ]
)


class Channel(NamedTuple):
    """One subband's channel. The subbands share all but `grid`, `next_user` and the searches."""

    model: Record
    grid: Record
    places: Records  # tiles of the pairs
    sites: Records  # tiles of the shard's BSs
    work: Record  # a tile to gather receivers in
    table: Array  # the path-loss law, from `pathloss.tabulate`
    jamming_mw: Array  # (jammers, lanes): mean power at each transmitter, then at each site
    next_user: Array  # links the tones of one RE into a list
    changes: Records
    all_indices: Array  # 0, 1, 2, ...
    by_cell: Array  # the indices of this round's signals, cell by cell
    at_pairs: Search  # finds the signals that may reach pairs
    at_bs: Search  # finds the signals that may reach BSs
    bursts: Search
    headers: Search


def places_for(columns: dict[str, Array]) -> Records:
    """Returns tiles of `PLACES`, from some of their fields with a row for each pair."""
    places = tiles_for(len(columns["id"]), PLACES)
    for name, values in columns.items():
        put(places, name, values, NO_ID if name == "id" else values[-1])
    return places


def single_bs_channel(model: Record, places: Records, table: Array) -> Channel:
    """Returns a channel with one BS at the origin, which tries every signal on every listener."""
    all_indices = np.arange(len(places) * WIDTH, dtype=np.int32)
    everybody = search_for(0, 0)._replace(order=all_indices, near=all_indices)
    return Channel(
        model=model,
        grid=zeroed(GRID),
        places=places,
        sites=places_for({"id": np.array([NOBODY])}),
        work=zeroed(PLACES),
        table=table,
        jamming_mw=np.zeros((0, 0), np.float32),
        next_user=np.zeros(0, np.int32),
        changes=np.zeros(0, CHANGE),
        all_indices=all_indices,
        by_cell=all_indices,
        at_pairs=everybody,
        at_bs=everybody,
        bursts=everybody,
        headers=everybody,
    )


@inline
def locate(channel: Channel, pair: int, from_rx: bool, at: Array) -> tuple[int, int]:
    """Writes to `at` where one end of a pair is, and returns the pair's id and cell."""
    tile, i = channel.places[pair // WIDTH], pair % WIDTH
    for axis in range(4):
        at[axis] = tile.rx[axis, i] if from_rx else tile.tx[axis, i]
    return tile.id[i], tile.cell[i]
