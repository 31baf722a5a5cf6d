"""The constants that everybody is told before the first slot. Each subband has its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..jit.arrays import Record, record
from ..jit.compiled import inline
from .rates import MAX_RATES
from .streams import Purpose, subband_keys

# The models of fading on a pair's own link; see `fading.py`.
INDEPENDENT, FIRST_ORDER, JAKES, BY_SPEED, NO_FADING = range(5)

SLOT_S = 1e-3
STEP_SLOTS = 100  # positions change after so many slots
MAX_FEEDBACK_RBS, MAX_RES, MAX_POLLS, MAX_CELLS = 100, 3600, 1200, 100_000
MAX_DELAY_SLOTS = 30  # pending grants are the bits of an int32
MAX_JAMMERS, MAX_SIZES, MAX_SUBBANDS = 16, 64, 100
MAX_PACKET_BYTES, INTERVALS_MS, DEADLINES_MS = 1_000_000, (1, 10_000_000), (1, 100_000)
MAX_ARRIVALS = 16  # in a slot; more wait for the next. With gaps of 1 ms, that is 1 slot in 1e15
FADE_LEVELS = -1  # the value of `levels` where a report quantises the fade, and not the power
STATE_SIZE = 4  # numbers in a header

# Addresses in this process of code that few runs need, or 0. Only a shard has the last two.
_ADDRESSES = (
    *("metric_plugin", "estimate_fades", "begin_packets", "value_packets", "settle_packets"),
    *("find_near", "find_audible"),
)

CONFIG = np.dtype(
    [
        ("keys", "u8", len(Purpose)),  # of the random streams
        ("slots", "i8"),
        ("warmup_slots", "i8"),
        ("window_slots", "i8"),  # the statistics over time have a row for so many slots
        ("pairs", "i8"),  # in all cells and shards
        ("cells", "i8"),  # also the number of the extra cell that holds the pairs out of coverage
        ("lowest_wins", "?"),  # for the statistics: the lowest RE need not be single
        ("is_shard", "?"),  # this is a shard, whose pairs are in order of place
        ("rounds", "i8"),  # of signalling, in a slot
        ("has_station", "?"),  # a BS or a centre takes part
        ("acks_first", "?"),  # the first round only brings the ACKs, so pairs signal knowing them
        ("sums_signals", "?"),  # listeners measure energy, to which even the weakest signal adds
        ("energy_res", "i8"),  # on so many REs, at most, a pair measures energy in a round
        ("centre_sees_gains", "?"),
        ("charged", "?"),  # signals count in the statistics; a yardstick's do not
        ("heeds_selfish", "?"),  # the event that makes a pair selfish has an effect
        ("always_senses", "?"),  # the scheme may look at the fade of a pair that has no packet
        ("subbands", "i8"),
        ("subband", "i8"),
        ("settles_singly", "?"),  # as in formats 1 and 2, a burst is settled as if it were alone
        ("res", "i8"),  # K, the number of indicator REs, or this subband's part of them
        ("polls", "i8"),  # K1, the number of resources for reports, likewise
        ("delay_slots", "i8"),  # of a grant
        ("decision_delay_slots", "i8"),  # of a pair that decides alone
        # The metric
        ("v", "f8"),  # V, which trades power against queue length
        ("inverse_v", "f8"),
        ("adaptive", "?"),  # the weight is the adaptive one, and not the queue itself
        ("price_moves", "?"),  # with the deliveries; not for packets, nor for saturated pairs
        ("saturated", "?"),
        ("price_step", "f8"),
        ("patience", "f8"),  # the Doppler periods for which a pair may fall behind
        ("patient_slots", "f8"),  # the same in slots, where all pairs have one Doppler shift
        ("starts_low", "?"),  # a first price may be far too low, so an unserved pair searches
        ("inverse_unit_bps", "f8"),  # prices count in bursts at the top rate of the whole band
        ("inverse_top_bps", "f8"),
        ("min_snr_per_bps", "f8"),  # the minimum of S_m / R_m over the rates
        ("rates", "i8"),  # M, the number of rates
        ("rate_bps", "f8", MAX_RATES),
        ("rate", "f4", MAX_RATES),  # the same, as the metric takes it
        ("snr", "f4", MAX_RATES),  # S_m, the linear SNR that each rate needs
        ("inverse_snr", "f4", MAX_RATES),
        ("max_power_mw", "f4"),  # of a burst
        ("budget_mw", "f4"),  # of a pair's bursts on all subbands
        ("shannon_hz", "f8"),  # if the SINR gives the rate, and the table only ranks; else 0
        ("snr_gap", "f4"),
        ("margin", "f4"),  # the minimum fade margin, as a linear ratio
        ("margin_cost", "f8"),  # of the outer loop; 0 without it
        ("clip", "?"),  # a burst that needs more than the maximum power is sent at the maximum
        ("allow_idle", "?"),  # a pair with nothing to gain stays silent
        # The pair's own channel
        ("fading", "i8"),
        ("rho", "f4"),  # the correlation of the fading from one slot to the next
        ("epochs_per_slot", "f8"),  # an epoch is `fading.EPOCH_PERIODS` Doppler periods
        ("estimate_noise", "f4"),  # the error's variance, relative to the channel's power
        # Packets
        ("packets", "i8"),  # how they arrive; 0 for pairs that always have data
        ("buffer_packets", "i8"),  # 0 without packets
        ("sizes", "i8"),
        ("size_bits", "i4", MAX_SIZES),
        ("decline_fade", "f4"),  # a late winner must send in any fade from this one up
        ("chances_per_slot", "f4"),  # a pair's chances to signal, per slot
        # Links that move
        ("noise_mw", "f8"),  # the data noise, divided by the antenna gain
        ("periods_per_m_slot", "f8"),  # Doppler periods in a slot, at a speed of 1 m/s
        ("usual_snr", "f8"),  # of a burst
        ("uplink_min_mw", "f8"),  # for a gain of 1; `scenario.drop.signalling` explains these four
        ("uplink_miss_cost", "f8"),
        ("uplink_price_factor", "f8"),
        ("signal_offset", "f8"),
        # Feedback
        ("signal_cost", "f4"),  # a pair signals only if it gains this many times the signal's power
        ("signal_limit_mw", "f4"),
        ("uplink_follows_price", "?"),
        ("sidelink_mw", "f4"),  # of a signal to other pairs, unless it has a share
        ("sidelink_share", "f8"),  # of the worth of a burst at the top rate
        ("tone_cap_snr", "f4"),  # such a signal has at most the power of a burst with this mean SNR
        ("levels", "i8"),  # of a report's power: 0 for exact, or FADE_LEVELS
        ("level_mw", "f4", MAX_RATES),
        *((name, "i8") for name in _ADDRESSES),
    ],
    align=True,
)


def config_records(values: Mapping[str, Any], metric_plugin: int = 0) -> list[Record]:
    """Returns each subband's configuration, from the values of all the other fields."""
    given = {**values, **dict.fromkeys(_ADDRESSES, 0), "metric_plugin": metric_plugin}
    return [
        record(CONFIG, **given | {"subband": band, "keys": subband_keys(values["keys"], band)})
        for band in range(values["subbands"])
    ]


@inline
def ends_window(slot: int, window_slots: int, slots: int) -> bool:
    """Returns whether a window of the statistics ends with this slot."""
    return (slot + 1) % window_slots == 0 or slot + 1 == slots
