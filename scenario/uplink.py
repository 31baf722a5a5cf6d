"""This module gives the link budget from a device to a BS: its carrier, its loss and its noise."""

from ..channel.pathloss import bs_distance_m, bs_loss_db, linear, noise_mw
from ..channel.rates import RB_HZ
from ..jit.arrays import Floats
from .keys import Keys

_CELLULAR_MHZ = 2000.0  # a BS listens in a cellular band, even where the sidelink is at 5.9 GHz


def uplink_carrier_mhz(keys: Keys) -> float:
    """Returns the carrier of the signals to a BS. Formats 1 and 2 keep the devices' own."""
    if keys.bs.carrier_mhz is not None:
        return keys.bs.carrier_mhz
    own_mhz = keys.radio.carrier_mhz
    return own_mhz if keys.format_version < 3 else min(own_mhz, _CELLULAR_MHZ)


def uplink_loss_db(keys: Keys, distance_m: Floats) -> Floats:
    """Returns the mean loss in dB to a BS at these distances, less the BS's antenna gain."""
    return bs_loss_db(distance_m, uplink_carrier_mhz(keys)) - keys.bs.antenna_gain_db


def uplink_range_m(keys: Keys, loss_db: float) -> float:
    """Returns the distance in m at which `uplink_loss_db` reaches a loss."""
    return bs_distance_m(loss_db + keys.bs.antenna_gain_db, uplink_carrier_mhz(keys))


def bs_noise_mw(keys: Keys) -> float:
    """Returns a BS's noise power on one resource block, in mW."""
    return noise_mw(RB_HZ, keys.bs.noise_figure_db)


def bs_sensitivity_mw(keys: Keys) -> float:
    """Returns the weakest received power, in mW, that a BS detects against its own noise."""
    return bs_noise_mw(keys) * float(linear(keys.feedback.detection_snr_db))
