"""Copying between an actor's buffers and the messages. Each `pack_` has its `unpack_` beside it.

NumPy's indexing would cost more than the copies, so the buffers are seen as plain bytes here.
"""

import ctypes
from collections.abc import Sequence
from typing import Any

from ...channel import signals as records
from ...channel.buffers import COUNTS, Buffers, gains_size
from ...channel.signals import FREE, TO_BS, TO_PAIRS
from ...channel.spec import ChannelSpec
from ...jit.words import raw
from .messages import Broadcasts, Downlink, Indicators, Transmissions, Uplink

# Sizes in bytes
_SIGNAL, _TRANSMISSION = records.SIGNAL.itemsize, records.TRANSMISSION.itemsize
_RECEPTION, _BROADCAST = records.RECEPTION.itemsize, records.BROADCAST.itemsize
_MESSAGE, _FATE, _PROBE = records.MESSAGE.itemsize, records.FATE.itemsize, records.PROBE.itemsize
_LINK, _WORD = records.LINK.itemsize, 4


class _Counts(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in COUNTS.names or ()]


# A subband's `Buffers`, with a memoryview of each one's bytes, and with `_Counts` as its counts.
ByteBuffers = Any


def as_bytes(buffers: Buffers) -> ByteBuffers:
    """Returns views of the same memory, for the functions of this module."""
    views: Any = map(raw, buffers)
    return Buffers._make(views)._replace(counts=_Counts.from_buffer(raw(buffers.counts)))


def _fill(buffer: Any, data: bytes | bytearray) -> int:
    """Copies bytes to the start of a buffer, and returns their number."""
    buffer[: (size := len(data))] = data
    return size


# From the pairs to the RE slot


def pack_indicators(band: ByteBuffers) -> Indicators:
    return Indicators(band.counts.route, band.signals[: band.counts.signals * _SIGNAL])


def unpack_indicators(band: ByteBuffers, blocks: Sequence[Indicators]) -> None:
    band.counts.route = blocks[0].route
    band.counts.signals = _fill(band.signals, b"".join([b.signals for b in blocks])) // _SIGNAL


def pack_transmissions(band: ByteBuffers) -> Transmissions:
    """Copies the fates, because the pairs may write those of the next slot before this is sent."""
    counts = band.counts
    return Transmissions(
        bursts=band.transmissions[: counts.transmissions * _TRANSMISSION],
        probes=band.probes[: counts.probes * _PROBE] if counts.probes else b"",
        fates=bytes(band.fates[: counts.fates * _FATE]) if counts.fates else b"",
    )


def unpack_transmissions(band: ByteBuffers, blocks: Sequence[Transmissions]) -> None:
    counts, bursts, probes, fates = band.counts, bytearray(), bytearray(), bytearray()
    for block in blocks:
        bursts += block.bursts
        probes += block.probes
        fates += block.fates
    counts.transmissions = _fill(band.transmissions, bursts) // _TRANSMISSION
    counts.probes = _fill(band.probes, probes) // _PROBE if probes else 0
    counts.fates = _fill(band.fates, fates) // _FATE if fates else 0


# From the RE slot to the pairs


def pack_links(band: ByteBuffers, block: slice) -> bytes:
    return band.links[block.start * _LINK : block.stop * _LINK]


def unpack_links(band: ByteBuffers, links: bytes) -> None:
    _fill(band.links, links)


def pairs_hear_alike(spec: ChannelSpec, band: ByteBuffers) -> bool:
    """Returns whether the last round's downlink is the same for every block of pairs."""
    own_readings = _has_readings(spec, band) and (spec.model["radio"] or spec.share)
    return not (own_readings or band.counts.busy_res)


def _has_readings(spec: ChannelSpec, band: ByteBuffers) -> bool:
    return spec.model["reads"] and band.counts.route & TO_PAIRS != 0


def pack_downlink(spec: ChannelSpec, band: ByteBuffers, block: slice, with_acks: bool) -> Downlink:
    counts, start, stop = band.counts, block.start * _WORD, block.stop * _WORD
    receptions = previous = common_reading = readings = headers = None
    if with_acks:
        receptions = band.receptions[: counts.receptions * _RECEPTION]
    if _has_readings(spec, band):
        if spec.model["radio"] or spec.share:
            readings = band.readings[start:stop]
        else:
            common_reading = band.readings[:_WORD]
        if spec.model["headers"]:
            headers = band.headers[start:stop]
            previous = band.carried[: counts.carried * _TRANSMISSION]
    busy = counts.busy_res
    return Downlink(
        round=counts.round,
        broadcasts=band.broadcast_list[: counts.broadcast_list * _BROADCAST],
        messages=band.messages[: counts.messages * _MESSAGE],
        receptions=receptions,
        previous_transmissions=previous,
        common_reading=common_reading,
        readings=readings,
        headers=headers,
        busy_res=band.busy_res[: busy * _WORD],
        energy_mw=band.energy_mw[start * busy : stop * busy],
    )


def unpack_downlink(band: ByteBuffers, down: Downlink) -> None:
    counts = band.counts
    counts.round = down.round
    counts.broadcast_list = _fill(band.broadcast_list, down.broadcasts) // _BROADCAST
    counts.messages = _fill(band.messages, down.messages) // _MESSAGE if down.messages else 0
    counts.busy_res = len(down.busy_res) // _WORD
    if down.busy_res:
        _fill(band.busy_res, down.busy_res)
        _fill(band.energy_mw, down.energy_mw)
    if down.receptions is not None:
        counts.receptions = _fill(band.receptions, down.receptions) // _RECEPTION
    if down.previous_transmissions is not None:
        counts.carried = _fill(band.carried, down.previous_transmissions) // _TRANSMISSION
    if down.common_reading is not None:
        _fill(band.readings, bytes(down.common_reading) * (len(band.readings) // _WORD))
    if down.readings is not None:
        _fill(band.readings, down.readings)
    if down.headers is not None:
        _fill(band.headers, down.headers)


# Between the RE slot and the BSs


def pack_uplink(spec: ChannelSpec, band: ByteBuffers) -> Uplink:
    counts = band.counts
    if not counts.route & TO_BS:
        return Uplink(counts.round, counts.route)
    gains = gains_size(counts.reports) if counts.route & FREE else 0
    return Uplink(
        round=counts.round,
        route=counts.route,
        stations=band.stations,
        reports=band.reports[: counts.reports * _SIGNAL],
        acks=band.acks[: counts.acks * _RECEPTION],
        energy_mw=band.bs_energy_mw if spec.config["sums_signals"] else b"",
        gains=band.gains[: gains * _WORD],
    )


def unpack_uplink(band: ByteBuffers, up: Uplink) -> None:
    counts = band.counts
    counts.round, counts.route = up.round, up.route
    counts.reports = _fill(band.reports, up.reports) // _SIGNAL
    counts.acks = _fill(band.acks, up.acks) // _RECEPTION
    _fill(band.stations, up.stations)
    _fill(band.bs_energy_mw, up.energy_mw)
    _fill(band.gains, up.gains)


def pack_broadcasts(band: ByteBuffers) -> Broadcasts | None:
    if not band.counts.route & TO_BS:
        return None
    messages = band.messages[: band.counts.messages * _MESSAGE]
    return Broadcasts(band.own_broadcasts, messages)


def unpack_broadcasts(band: ByteBuffers, said: Broadcasts) -> None:
    _fill(band.own_broadcasts, said.broadcasts)
    band.counts.messages = _fill(band.messages, said.messages) // _MESSAGE
