"""Decibels, and the rough logarithm that the tracking mapping and a packet's price are made of."""

import math

SLOTS_PER_S = 1000


def ratio(db):
    return 10 ** (db / 10)


def noise_mw(radio, bandwidth_hz):
    return ratio(-174 + radio.noise_figure_db) * bandwidth_hz


def rough_log2(x):
    """Returns log2(x) at the powers of two, and a straight line between them."""
    mantissa, exponent = math.frexp(x)
    return exponent + 2 * mantissa - 2


def rough_exp2(x):
    """Returns the inverse of `rough_log2`."""
    return math.ldexp(1 + x % 1, math.floor(x))
