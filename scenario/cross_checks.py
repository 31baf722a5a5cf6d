"""This module holds the checks that span sections, which run once a scenario's files are read."""

import math

from ..channel.config import MAX_JAMMERS
from ..channel.layout import Layout, Sites
from ..channel.rates import RB_HZ, RateTable
from .defaults import set_default
from .errors import InputError
from .keys import Keys


def check_network(scenario: Keys, given: Sites | None, layout: Layout | None) -> None:
    """Checks that the sites, the layout and the events' cells agree, or raises InputError.

    If a file of sites is `given`, this also sets `network.cells` to their number.
    """
    network = scenario.network
    if given and network.cells not in (1, len(given.ids)):
        raise InputError(
            f"network.cells = {network.cells}, but {network.sites} has {len(given.ids)} sites; "
            "leave network.cells out"
        )
    if given:
        set_default(scenario, "network.cells", len(given.ids))
    unrelated = given and given.origin_deg and scenario.cell.bs_latitude_deg is None
    if unrelated and layout and not layout.in_degrees:
        raise InputError(
            f"{network.sites} is in degrees, and the pairs are in metres; give the latitude and "
            "longitude of their origin in cell.bs_latitude_deg and cell.bs_longitude_deg"
        )
    needs_places = scenario.network.cells > 1 or scenario.radio.reach_m not in ("auto", math.inf)
    if layout and layout.tx_m is None and needs_places:
        raise InputError(
            f"{scenario.cell.layout}: many cells, and a reach, need positions; add tx_x_m, tx_y_m, "
            "rx_x_m and rx_y_m"
        )
    known = set(given.ids if given else map(str, range(network.cells))) if scenario.events else ()
    for number, event in enumerate(scenario.events, 1):
        for cell in event.cells or ():
            if cell not in known:
                valid = "an id of the sites" if given else f"0 to {network.cells - 1}"
                raise InputError(f"events.cells (event {number}): no cell {cell!r}; give {valid}")


def check_across_sections(
    scenario: Keys, layout: Layout | None, table: RateTable, has_demand: bool
) -> None:
    """Checks the RBs against the band, the demand against the rate table and the layout, and the
    events against the pairs and the feedback channel, or raises InputError.

    `has_demand` says that pairs have a rate to meet: they are neither saturated nor sending
    packets.
    """
    radio, feedback = scenario.radio, scenario.feedback
    if radio.resource_blocks * RB_HZ > radio.bandwidth_mhz * 1e6 * (1 + 1e-9):
        raise InputError(
            f"radio.resource_blocks = {radio.resource_blocks} needs "
            f"{radio.resource_blocks * RB_HZ / 1e6:g} MHz; lower it, or raise radio.bandwidth_mhz"
        )
    snr_db = scenario.demand.snr_db
    if snr_db is not None and not table.at(snr_db):
        raise InputError(f"demand.snr_db = {snr_db:g}: give at least {table.snr_db[0]:g}")
    if layout is not None and has_demand and (layout.rate_kbps == 0).all():
        raise InputError(f"{scenario.cell.layout}: every rate_kbps is 0; give some pair a demand")
    if sum(event.kind == "jammer" for event in scenario.events) > MAX_JAMMERS:
        raise InputError(f"events: give at most {MAX_JAMMERS} jammers")
    ids = set(layout.ids if layout else map(str, range(scenario.pairs))) if scenario.events else ()
    for number, event in enumerate(scenario.events, 1):
        if event.kind == "jammer" and feedback.channel == "ideal":
            raise InputError(f'event {number}: a jammer needs feedback.channel = "radio"')
        for re in event.res or ():
            if not 0 <= re < feedback.res:
                raise InputError(
                    f"events.res (event {number}): give REs from 0 to {feedback.res - 1}"
                )
        for pair in event.pairs or ():
            if pair not in ids:
                valid = "an id of the layout" if layout else f"0 to {scenario.pairs - 1}"
                raise InputError(f"events.pairs (event {number}): no pair {pair!r}; give {valid}")
