"""The buffers of a process that takes part in a slot. Unwritten pages take no memory."""

import numpy as np

from ..agents.packets.state import MAX_ARRIVALS
from ..channel import signals
from ..channel.centre import gains_size
from ..channel.halo import INTEREST, Mail
from ..channel.movement import LINK
from ..channel.signals import ASK, BROADCAST, BURST, NOBODY, Buffers
from ..jit.arrays import WIDTH, record
from .specs import Common, Share


def wires_for(common: Common, share: Share | None = None, own: int | None = None) -> list[Buffers]:
    """For each subband: of a shard's air or BSs, of a block of `own` pairs, or else of all."""
    subbands = common.rules["subbands"]
    return [_wires(common, share, own, n + 1 == subbands) for n in range(subbands)]


def _wires(common: Common, share: Share | None, own: int | None, last: bool) -> Buffers:
    """What concerns the whole band goes with the last subband."""
    scheme, pairs, res, cells = common.scheme, *map(common.rules.get, ("pairs", "res", "cells"))
    assert pairs and res and cells
    count, room = len(share.ids) if share else own or pairs, own or pairs
    readings, headers = np.zeros((2, count + WIDTH), np.int32)  # a tile may reach past the last
    max_fates = common.buffer_packets and 2 * (common.buffer_packets + MAX_ARRIVALS)
    stations, echo = (
        np.zeros(len(share.cells) if share else 1, signals.STATION),
        np.zeros(pairs, BURST),
    )
    stations["cell"] = share.cells if share else 0
    broadcasts = np.zeros(cells + 1, BROADCAST)
    broadcasts["grant"], alone = NOBODY, not common.rules.get("by_place")
    return Buffers(
        counts=record(signals.COUNTS),
        asks=np.zeros(room, ASK),
        stations=stations,
        reports=np.zeros(room, ASK),
        acks=echo if alone else np.zeros(room, BURST),
        bs_energy_mw=np.zeros(res * len(stations), np.float32),
        gains=np.zeros(gains_size(pairs) * (scheme.sees_gains and not own), np.float32),
        spoken=broadcasts[:1] if alone else broadcasts[: max(len(stations), 1)].copy(),
        news=broadcasts[:1] if alone else broadcasts.copy(),
        broadcasts=broadcasts,
        messages=np.zeros(pairs, signals.MESSAGE),
        readings=readings,
        headers=headers,
        busy_res=np.zeros(res + 1, np.int32),
        energy_mw=np.zeros(max(1, count * scheme.energy_res(pairs)), np.float32),
        echo=echo,
        bursts=np.zeros(room, BURST),
        probes=np.zeros(count * last, signals.PROBE),
        fates=np.zeros(count * max_fates * last, signals.FATE),
        links=np.zeros(count, LINK),
    )


def mail_for(share: Share, sender: int) -> Mail:
    """A shard's own; or the stand-in for what another, in another process, sends it."""
    shards, pairs = len(share.counts), share.counts[sender]
    copies = shards - 1 if sender == share.me else 1
    stations = int((share.owners == sender).sum())
    return Mail(
        np.zeros(shards + len(share.owners), INTEREST),
        np.zeros(pairs * copies, ASK),
        np.zeros(stations * copies + pairs, BROADCAST),
        np.zeros(pairs * copies, BURST),
        np.zeros(pairs, BURST),
        np.zeros((len(Mail._fields) - 1, shards, 2), np.int64),
    )
