"""A log-distance law: free space up to 1 m, then an exponent of 2.2 in sight and 3.5 out of it.

d2demu check --plugin examples/log_distance.py
"""

import numpy as np


def pathloss_db(distance_m, los, carrier_mhz):
    at_one_metre_db = 20 * np.log10(carrier_mhz) - 27.55
    return at_one_metre_db + 10 * np.where(los, 2.2, 3.5) * np.log10(distance_m)
