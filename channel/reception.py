"""From transmissions to receptions: the SINR at each receiver, and whether it decodes the burst.

A burst at rate m is delivered if S / (N + I) reaches that rate's threshold S_m, where I sums all
the other bursts of the slot on that subband. At Shannon's rate it carries what its SINR allows.
"""

import math

import numpy as np

from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import log
from ..jit.lanes import doubles, flags, floats, ints, lane, load, numbered, store, where
from .config import SLOT_S
from .draws import uniform
from .gains import faded_cross_gain
from .search import near_to
from .signals import LOST_TO_INTERFERENCE, LOST_TO_NOISE, NOT_LOST
from .state import Channel
from .streams import Purpose, derive


@inline
def receive(
    config: Record, channel: Channel, slot: int, bursts: Records, receptions: Records
) -> None:
    """Fills a reception for each of the first bursts. Any further ones only interfere.

    Receivers that may suffer interference are gathered, and then treated a tile at a time.
    """
    model, grid, gathered = channel.model, channel.grid, 0
    for n in range(len(receptions)):
        reception = receptions[n]
        needed = config.snr[bursts[n].rate] * model.tolerance
        _receive_alone(bursts[n], needed, reception)
        reception.answered = model.ack_loss == 0 or _ack_arrives(
            config, channel, slot, reception.id
        )
        if config.shannon_hz or ((reception.delivered or model.exact_sinr) and len(bursts) > 1):
            room_mw = 0 if config.shannon_hz else (reception.snr / needed - 1) * model.data_noise_mw
            grid.gathered[gathered], grid.rooms_mw[gathered] = n, room_mw
            gathered += 1
        elif len(bursts) > 1:
            reception.sinr = np.nan
        if gathered == WIDTH or (gathered and n + 1 == len(receptions)):
            _add_interference(config, channel, slot, bursts, receptions, gathered)
            gathered = 0


@inline
def _receive_alone(burst: Record, needed_snr: float, reception: Record) -> None:
    """Fills in what the pair's own receiver would get, if nobody else sent."""
    reception.pair, reception.id, reception.cell = burst.pair, burst.id, burst.cell
    reception.receiver, reception.rate, reception.bits = burst.id, burst.rate, burst.bits
    reception.repeated_bits = burst.repeated_bits
    reception.power_mw, reception.header_mw = burst.power_mw, burst.header_mw
    snr = burst.planned_snr * burst.true_over_estimate * burst.power_over_planned
    reception.snr = reception.sinr = snr
    reception.delivered = snr >= needed_snr
    reception.loss = NOT_LOST if reception.delivered else LOST_TO_NOISE


@callee
def _ack_arrives(config: Record, channel: Channel, slot: int, pair: int) -> bool:
    chance = uniform(derive(config.keys[Purpose.ACK.value], slot), ints(pair))
    return lane(chance, 0) >= channel.model.ack_loss


@callee
def _add_interference(
    config: Record, channel: Channel, slot: int, bursts: Records, receptions: Records, count: int
) -> None:
    """Judges the gathered receptions anew, with the other bursts as interference.

    A reception's room is the interference, in mW, that it can still bear. The sum stops early once
    none of the tile has any room left, which in a crowd saves most of the work. The SINR is then
    NaN, unless the model asks for an exact one.
    """
    model, grid, receivers = channel.model, channel.grid, channel.work
    for k in range(count):
        reception = receptions[grid.gathered[k]]
        tile, i = channel.places[reception.pair // WIDTH], reception.pair % WIDTH
        receivers.id[k] = reception.receiver
        for axis in range(4):
            receivers.rx[axis, k] = tile.rx[axis, i]
    used, rooms_mw, total_mw = numbered() < count, load(grid.rooms_mw), floats(0)
    east = where(used, load(receivers.rx[0]), receivers.rx[0, 0])
    north = where(used, load(receivers.rx[1]), receivers.rx[1, 0])
    others = near_to(config, channel.bursts, len(bursts), east, north)
    for n in others:
        other = bursts[n]
        gain = faded_cross_gain(config, channel, slot, other.id, other.at, receivers)
        power_mw = other.power_mw * gain if model.placed else floats(np.inf)
        power_mw = where(load(receivers.id) == other.id, 0, power_mw)
        rooms_mw, total_mw = rooms_mw - doubles(power_mw), total_mw + power_mw
        if not (config.shannon_hz or model.exact_sinr or flags(used & (rooms_mw >= 0))):
            total_mw = total_mw if n == others[len(others) - 1] else floats(np.nan)
            break
    store(grid.rooms_mw, rooms_mw)
    for k in range(count):
        reception = receptions[grid.gathered[k]]
        reception.sinr = reception.snr / (1 + lane(total_mw, k) / model.data_noise_mw)
        reception.delivered = reception.delivered and grid.rooms_mw[k] >= 0
        if config.shannon_hz:
            sinr = reception.snr / (1 - grid.rooms_mw[k] / model.data_noise_mw)
            reception.bits = int(shannon_bps(config, sinr) * SLOT_S + 0.5)
            reception.delivered = reception.bits > 0
        if reception.delivered:
            reception.loss = NOT_LOST
        elif len(bursts) > 1 and reception.loss == NOT_LOST:
            reception.loss = LOST_TO_INTERFERENCE
        else:
            reception.loss = LOST_TO_NOISE


@inline
def shannon_bps(config: Record, sinr: float) -> float:
    """Returns Shannon's rate on one subband, in bit/s, with the scenario's SNR gap."""
    return lane(log(floats(1 + sinr / config.snr_gap)), 0) * config.shannon_hz / math.log(2)
