"""Moving links. Positions change every 100 slots, and the channel then works out the mean gains."""

import math

from ..jit.arrays import WIDTH, Array, Records
from ..jit.compiled import kernel
from ..jit.lanes import ints, lane, load, store
from .gains import link_gain
from .sites import site_gain
from .state import Channel
from .streams import Purpose

# The last axis of a frame: (pairs, transmitter or receiver, 4)
EAST, NORTH, SPEED, ODOMETER = range(4)
_MIN_SPEED_M_S = 3 / 3.6  # a pair that stands still fades too, as others move around it


@kernel
def place(keys: Array, channel: Channel, frame: Array, links: Records) -> None:
    """Moves the pairs to a frame's positions, and updates their `links` and their mean jamming."""
    model = channel.model
    for spot in range(len(channel.places) * WIDTH):
        tile, i, n = channel.places[spot // WIDTH], spot % WIDTH, min(spot, len(links) - 1)
        for axis in (EAST, NORTH):
            tile.tx[axis, i], tile.rx[axis, i] = frame[n, 0, axis], frame[n, 1, axis]
        tile.tx[3, i], tile.rx[3, i] = frame[n, 0, ODOMETER], frame[n, 1, ODOMETER]
        speed = math.sqrt(frame[n, 0, SPEED] ** 2 + frame[n, 1, SPEED] ** 2)
        links[n].speed_m_s = max(speed, _MIN_SPEED_M_S)
    for t in range(len(channel.places)):
        tile, ids = channel.places[t], load(channel.places[t].id)
        east, north, driven_m = load(tile.tx[0]), load(tile.tx[1]), load(tile.tx[3])
        dx, dy = load(tile.rx[0]) - east, load(tile.rx[1]) - north
        way_m = driven_m + load(tile.rx[3])
        gain, los = link_gain(
            channel, keys[Purpose.LOS.value], ids, ints(0), dx * dx + dy * dy, way_m
        )
        bs_gain = site_gain(keys, model, ids, ints(0), east * east + north * north, driven_m)
        store(tile.bs_gain, bs_gain)
        for j in range(len(channel.jamming_mw)):
            dx, dy = east - model.jammers[j, 0], north - model.jammers[j, 1]
            key = keys[Purpose.JAMMER_LINK.value]
            jammed, _ = link_gain(channel, key, ids, ints(j), dx * dx + dy * dy, driven_m)
            store(channel.jamming_mw[j, t * WIDTH :], jammed * model.jammers[j, 2])
        for i in range(min(WIDTH, len(links) - t * WIDTH)):
            link = links[t * WIDTH + i]
            link.gain, link.bs_gain = min(lane(gain, i), 0.8), lane(bs_gain, i)
            link.los = lane(ints(los), i)
