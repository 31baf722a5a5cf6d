"""The constants that everybody is told before the first slot."""

import numpy as np

from .rates import MAX_RATES
from .streams import Purpose

INDEPENDENT, FIRST_ORDER, JAKES, BY_SPEED = range(4)

SLOT_S = 1e-3
MAX_RES, MAX_POLLS = 3600, 1200
MAX_DELAY_SLOTS = 30  # pending grants are the bits of an int32
MAX_JAMMERS, MAX_SIZES = 16, 64
MAX_PACKET_BYTES, INTERVALS_MS, DEADLINES_MS = 1_000_000, (1, 10_000_000), (1, 100_000)
FADE_LEVELS = -1
STATE_SIZE = 4  # numbers in a header

RULES = np.dtype(
    [
        ("keys", "u8", len(Purpose)),  # of the random streams
        ("pairs", "i8"),
        ("rounds", "i8"),  # of signalling, in a slot
        ("charged", "?"),  # a yardstick's signals are free
        ("heeds_selfish", "?"),
        ("always_senses", "?"),  # the scheme may look at the fade of a pair that has no packet
        ("res", "i8"),  # K
        ("polls", "i8"),  # K1
        ("delay_slots", "i8"),  # of a grant
        ("decision_delay_slots", "i8"),  # of a pair that decides alone
        # The metric
        ("v", "f8"),
        ("inverse_v", "f8"),
        ("adaptive", "?"),
        ("price_step", "f8"),
        ("inverse_top_bps", "f8"),
        ("least_snr_a_bps", "f8"),  # the least S_m / R_m
        ("rates", "i8"),  # M
        ("rate_bps", "f8", MAX_RATES),
        ("rate", "f4", MAX_RATES),  # the same, as the metric takes it
        ("snr", "f4", MAX_RATES),
        ("inverse_snr", "f4", MAX_RATES),
        ("max_power_mw", "f4"),
        ("margin", "f4"),  # the least
        ("margin_cost", "f8"),  # of the outer loop; 0 without it
        ("clip", "?"),
        ("allow_idle", "?"),
        # The pair's own channel
        ("fading", "i8"),
        ("rho", "f4"),
        ("epochs_a_slot", "f8"),
        ("estimate_noise", "f4"),  # variance, against the channel's 1
        # Packets
        ("packets", "i8"),  # how they arrive; 0 for pairs that always have data
        ("sizes", "i8"),
        ("size_bits", "i4", MAX_SIZES),
        ("chances_a_slot", "f4"),  # of asking
        # Links that move
        ("noise_mw", "f8"),
        ("periods_a_m_slot", "f8"),  # of the Doppler shift in a slot, at 1 m/s
        ("usual_snr", "f8"),  # of a burst
        ("uplink_least_mw", "f8"),  # for a gain of 1; and so on, as in `launch.engine.signalling`
        ("uplink_miss_cost", "f8"),
        ("uplink_urge", "f8"),
        ("signal_offset", "f8"),
        # Feedback
        ("signal_cost", "f4"),
        ("signal_limit_mw", "f4"),
        ("uplink_urged", "?"),
        ("sidelink_mw", "f4"),  # of a signal to other pairs, unless it has a share
        ("sidelink_share", "f8"),  # of the worth of a burst at the top rate
        ("levels", "i8"),  # of a report's power: 0 for exact, or FADE_LEVELS
        ("level_mw", "f4", MAX_RATES),
        ("metric_plugin", "i8"),  # its address in this process, or 0
    ],
    align=True,
)
