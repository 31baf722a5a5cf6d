"""Feedback as reports: short messages to a pair's own BS, each on one of K1 resources."""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline, pasted
from ..jit.lanes import floats
from .gains import Channel
from .hearing import heard_at_site
from .search import near_to
from .signals import NOBODY, Buffers


@inline
def to_bs(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    count = 0
    for site in range(len(wires.stations)):
        count = decode(
            rules, air, slot, asks, near_site(rules, air, asks, wires, site), wires, site, count
        )
    wires.counts.reported = count


@inline
def to_pairs(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    pass


@pasted
def near_site(rules: Record, air: Channel, asks: Records, wires: Buffers, site: int) -> Array:
    """The asks that one of the shard's BSs may hear."""
    station = wires.stations[site]
    if station.cell == rules.cells:
        return air.by_cell[:0]
    if not air.medium.radio:
        return air.by_cell[station.asks[0] : station.asks[1]]
    at = air.sites[site // WIDTH].tx
    east, north = floats(at[0, site % WIDTH]), floats(at[1, site % WIDTH])
    return near_to(rules, air.at_bs, len(asks), east, north)


@callee
def decode(
    rules: Record,
    air: Channel,
    slot: int,
    asks: Records,
    near: Array,
    wires: Buffers,
    site: int,
    count: int,
) -> int:
    """Adds those that are strong enough and alone on their resource to the `count` so far.

    Another cell's report spoils one only if it is detected.
    """
    medium, station = air.medium, wires.stations[site]
    station.reports[0] = count
    for n in near:
        ask = asks[n]
        if ask.resource != NOBODY and (
            ask.cell == station.cell or heard_at_site(rules, air, slot, ask, site)[0]
        ):
            medium.reporters[ask.resource] += rules.charged
    for n in near:
        ask = asks[n]
        alone = ask.resource != NOBODY and medium.reporters[ask.resource] <= 1
        if alone and ask.cell == station.cell:
            wires.reports[count] = ask
            wires.reports[count].pair = ask.id
            count += not medium.radio or heard_at_site(rules, air, slot, ask, site)[0]
    for n in near:
        medium.reporters[max(asks[n].resource, 0)] = 0
    station.reports[1] = count
    return count
