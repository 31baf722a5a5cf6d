"""Elementary functions on lanes, good to about float32's precision.

They use only IEEE arithmetic, so they give the same bits on every machine, as a C library's do not.
"""

import math

from .compiled import inline
from .lanes import Lanes, floats, floor, from_bits, fused, ints, to_bits, where

_ONE = 0x3F800000  # the bits of 1.0
_ROOT_HALF = 0x3F3504F3  # the bits of sqrt(1/2)
_LN2 = math.log(2)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Returns the smaller of a and b in each lane, and b where either is NaN."""
    return where(a < b, a, b)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Returns the larger of a and b in each lane, and b where either is NaN."""
    return where(a > b, a, b)


@inline
def log(x: Lanes) -> Lanes:
    """Returns ln x, for a positive x that is not subnormal.

    With x = m 2^e and m near 1, it uses the series of ln m = 2 atanh((m - 1) / (m + 1)).
    """
    bits = to_bits(x) + (_ONE - _ROOT_HALF)
    m = from_bits((bits & 0x7FFFFF) + _ROOT_HALF)
    s = (m - 1) / (m + 1)
    z = s * s
    series = fused(z * z, fused(z, 2 / 7, 2 / 5), fused(z, 2 / 3, 2))
    return fused(s, series, floats((bits >> 23) - 127) * _LN2)


@inline
def rough_log2(x: Lanes) -> Lanes:
    """Returns an approximate log2 x, which is exact at powers of two and linear between them."""
    return floats(to_bits(x) - _ONE) * 2.0**-23


@inline
def exp(x: Lanes) -> Lanes:
    """Returns e^x, with x held within -80..80."""
    x = minimum(maximum(x, -80.0), 80.0)
    n = floor(x * (1 / _LN2) + 0.5)
    r = x - n * _LN2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * from_bits((ints(n) + 127) << 23)


@inline
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Returns the cosine and the sine of 2 pi (turns - 1/2), for turns in 0..1.

    It takes the series for a quarter of that angle, and doubles the angle twice.
    """
    a = (turns - 0.5) * (math.pi / 2)
    z = a * a
    sin = a * (1 - z * (1 / 6 - z * (1 / 120 - z * (1 / 5040))))
    cos = 1 - z * (1 / 2 - z * (1 / 24 - z * (1 / 720 - z * (1 / 40320))))
    cos, sin = cos * cos - sin * sin, 2 * sin * cos
    return cos * cos - sin * sin, 2 * sin * cos
