"""The elementary functions of the vector type, against NumPy's."""

import numba
import numpy as np

from d2demu.jit import elementary
from d2demu.jit.lanes import load, store


@numba.njit
def _elementary(x, out):
    for i in range(0, len(x), 16):
        lanes = load(x[i:])
        cos, sin = elementary.phasor(lanes)
        store(out[0][i:], elementary.log(lanes))
        store(out[1][i:], elementary.exp(lanes))
        store(out[2][i:], elementary.rough_log2(lanes))
        store(out[3][i:], cos)
        store(out[4][i:], sin)


def evaluate(x):
    """The float32 arguments, then log, exp, rough_log2, cos and sin of them."""
    out = np.zeros((5, len(x)), np.float32)
    _elementary(x.astype(np.float32), out)
    return x.astype(np.float32).astype(float), *out


def test_the_logarithm_is_good_to_float32():
    near_one = 1 - np.arange(1, 4097) * 2.0**-24  # the deepest fades come from here
    x, log, *_ = evaluate(np.concatenate([np.geomspace(1e-37, 1e37, 2**16), near_one]))
    np.testing.assert_allclose(log, np.log(x), rtol=4e-7)


def test_the_exponential_is_good_to_a_few_parts_in_a_million():
    x, _, exp, *_ = evaluate(np.linspace(-100, 100, 2**16))
    np.testing.assert_allclose(exp, np.exp(np.clip(x, -80, 80)), rtol=5e-6)


def test_the_rough_logarithm_rises_and_stays_close():
    x, _, _, rough, *_ = evaluate(np.geomspace(2.0**-32, 2.0**24, 2**16))
    assert (np.diff(rough) > 0).all()
    np.testing.assert_allclose(rough, np.log2(x) - 0.043, atol=0.0432)


def test_the_phasor_is_good_to_a_few_parts_in_a_million():
    turns, *_, cos, sin = evaluate(np.linspace(0, 1, 2**16))
    np.testing.assert_allclose(cos + 1j * sin, np.exp(2j * np.pi * (turns - 0.5)), atol=3e-6)
