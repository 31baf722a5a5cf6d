"""Names for what happened in the reference's last slot. A case lists those that it must reach."""

from collections import Counter

from .listening import BS


def situations(network):
    """Returns the names of the situations in which the last slot found the paper's two modes."""
    found = [*_of_pairs(network)]
    for scheme, bursts in zip(network.schemes, network.bursts, strict=True):
        found += _of_cells(network, scheme, bursts)
        found += _of_packets(network, scheme, bursts)
    return {name for name, holds in found if holds}


def _of_cells(network, scheme, bursts):
    links, cell, tx_m = network.links, network.links.cell, network.drop.tx_m
    senders = Counter(cell[n] for n in bursts)
    yield "winners_in_several_cells", len(senders) > 1
    yield "header", scheme.headers_mw
    for m, power_mw in scheme.headers_mw.items():
        in_reach = [n for n, gain in enumerate(links.to_tx[m]) if gain]
        weak = (not links.header_counts(m, n, power_mw) for n in in_reach)
        yield "header_too_weak_to_count", any(weak)
    for n, burst in bursts.items():
        strong = burst.snr > 0.999 * network.pairs[n].snr[burst.rate]
        nearest = min(range(len(scheme.bs_states)), key=lambda c: links.bs_distance_m(n, c))
        yield "lost_to_another_cell", strong and not burst.delivered and senders[cell[n]] == 1
        yield "not_the_nearest_bs", cell[n] not in (nearest, None)
        yield "beyond_reach", any(abs(tx_m[n] - tx_m[m]) > links.reach_m for m in bursts)
        yield "sent_out_of_coverage", cell[n] is None
        yield "sent_in_an_outage", cell[n] is not None and scheme.has_bs and scheme.is_alone(n)
    yield "out_of_coverage", None in cell
    for listener, reading in scheme.bs_readings.items():
        winners = [n for n, tone in scheme.tones.items() if [tone.re] == reading.single[:1]]
        yield "foreign_tone_won", winners and all(cell[n] != listener for n in winners)
        for n, tone in scheme.tones.items():
            listening, slot, bs = scheme.listening, network.slot, BS(listener)
            power_mw = tone.power_mw * listening.gain(slot, n, bs)
            strong = cell[n] == listener and power_mw >= listening.needed_mw(slot, bs, tone.re)
            unheard = tone.re not in reading.single + reading.collided
            yield "drowned_by_another_cell", strong and unheard and scheme.over_radio


def _of_pairs(network):
    yield "winners_differ_by_subband", len({frozenset(each) for each in network.bursts if each}) > 1
    for pair in network.pairs:
        sent = [(b, bursts[pair.n]) for b, bursts in enumerate(network.bursts) if pair.n in bursts]
        yield "pair_on_several_subbands", len(sent) > 1
        yield "one_of_its_bursts_lost", len({burst.acknowledged for _, burst in sent}) > 1
        if len(sent) > 1:
            *earlier, (subband, _) = sent
            spent_mw = sum(burst.power_mw for _, burst in earlier)
            wanted_mw = network.schemes[subband].choices[pair.n].power_mw
            yield "power_ran_short", spent_mw + wanted_mw > pair.radio.max_power_mw
            packets = Counter(piece.packet for _, burst in sent for piece in burst.pieces)
            yield "packet_on_several_subbands", max(packets.values(), default=0) > 1
        if not network.has_packets and (price := pair.load.adaptive):
            yield "price_searched", price.searched
            yield "price_slowed", price.unit > 1
        if network.has_packets:
            for fate in ("delivered", "expired", "dropped"):
                yield f"packet_{fate}", pair.load.counts[fate]


def _of_packets(network, scheme, bursts):
    yield "turn_awaited", any(scheme.awaits_turn(p.n) and p.load.waiting_bps for p in network.pairs)
    for n in scheme.winners - bursts.keys():
        pair = network.pairs[n]
        yield "fade_declined", scheme.committed() and pair.choice(scheme.subband).rate >= 0
    for burst in bursts.values():
        yield "packets_share_a_burst", len(burst.pieces) > 1
        for packet, bits in burst.pieces:
            yield "packet_in_pieces", len(bits) < packet.size_bits
            yield "packet_lost_in_time", not burst.delivered and network.slot < packet.last_slot
            yield "packet_sent_after_delivery", packet.delivered
            yield "packet_sent_in_its_last_slot", network.slot == packet.last_slot
