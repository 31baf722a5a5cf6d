"""The constants that everybody is told before the first slot."""

import numpy as np

from .rates import MAX_RATES
from .streams import Purpose

MODES = ("bs-assisted", "autonomous", "centralized", "round-robin", "ideal")
ASSISTED, AUTONOMOUS, CENTRALIZED, ROUND_ROBIN, IDEAL = range(len(MODES))
TRACKING, PAPER, PLUGIN = range(3)

SLOT_S = 1e-3
MAX_RES = 3600
MAX_DELAY_SLOTS = 30  # pending grants are the bits of an int32
MAX_JAMMERS = 16
STATE_SIZE = 4  # numbers in a mapping's state

RULES = np.dtype(
    [
        ("keys", "u8", len(Purpose)),  # of the random streams
        ("pairs", "i8"),
        ("mode", "i8"),
        ("res", "i8"),  # K
        ("polls", "i8"),  # K1
        ("delay_slots", "i8"),
        ("fallback_slots", "i8"),  # of silence from the BS; 0 for never
        # The metric
        ("v", "f8"),
        ("inverse_v", "f8"),
        ("rates", "i8"),  # M
        ("rate_bps", "f8", MAX_RATES),
        ("rate", "f4", MAX_RATES),  # the same, as the metric takes it
        ("snr", "f4", MAX_RATES),
        ("inverse_snr", "f4", MAX_RATES),
        ("max_power_mw", "f4"),
        ("margin", "f4"),
        ("clip", "?"),
        ("allow_idle", "?"),
        # The pair's own channel
        ("rho", "f4"),
        ("estimate_noise", "f4"),  # variance, against the channel's 1
        # Feedback
        ("indicator_mw", "f4"),
        ("levels", "i8"),
        ("level_mw", "f4", MAX_RATES),
        # The mapping
        ("mapping", "i8"),
        ("period_slots", "i8"),
        ("top_demand_bps", "f8"),
        ("remap_on_any", "?"),
        ("first_rule", "?"),
        ("send_header", "?"),
        # Addresses of compiled plug-ins in this process, or 0
        ("metric_plugin", "i8"),
        ("place_plugin", "i8"),
        ("update_plugin", "i8"),
    ],
    align=True,
)
