"""A pair's own link: Rayleigh fading, and the pair's estimate of it."""

import math

from .arrays import Record
from .compiled import callee, inline
from .draws import exponential, gaussian, uniform
from .elementary import most
from .lanes import Lanes, load, store
from .streams import Purpose, derive


@inline
def estimate_fading(rules: Record, tile: Record, ids: Lanes, slot: int) -> Lanes:
    """This slot's |h|^2 as each pair estimates it. Call it once a slot."""
    fresh = exponential(derive(rules.keys[Purpose.FADE.value], slot), ids)
    if rules.rho == 0 and rules.estimate_noise == 0:
        return fresh
    return _with_memory_or_error(rules, tile, ids, slot, fresh)


@callee
def _with_memory_or_error(
    rules: Record, tile: Record, ids: Lanes, slot: int, fresh: Lanes
) -> Lanes:
    """h <- rho h + sqrt(1 - rho^2) w, seen as (h + e) / sqrt(1 + var e).

    The scaling keeps the estimate's mean power at 1. `tile.surprise` gets true over estimated gain.
    """
    re, im = gaussian(fresh, uniform(derive(rules.keys[Purpose.PHASE.value], slot), ids))
    if slot > 0:
        new = math.sqrt(max(0.0, 1.0 - rules.rho * rules.rho))
        re = rules.rho * load(tile.h[0]) + new * re
        im = rules.rho * load(tile.h[1]) + new * im
    store(tile.h[0], re)
    store(tile.h[1], im)
    truth = most(re * re + im * im, 1e-12)
    if rules.estimate_noise == 0:
        return truth
    key = derive(rules.keys[Purpose.ESTIMATE.value], slot)
    power = rules.estimate_noise * exponential(key, ids)
    error_re, error_im = gaussian(power, uniform(derive(key, 0), ids))
    re, im = re + error_re, im + error_im
    estimate = most((re * re + im * im) / (1 + rules.estimate_noise), 1e-12)
    store(tile.surprise, truth / estimate)
    return estimate
