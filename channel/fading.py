"""A pair's own link: Rayleigh fading, and the pair's estimate of it.

With Jakes's spectrum, the link is a sum of sinusoids with complex Gaussian amplitudes a and b,

    h(t) = sum over k of (a_k cos w_k t + b_k sin w_k t) / sqrt(8),
    w_k = 2 pi f_d cos((k + 1/2) pi / 16),

for k = 0..7. Its power is exactly exponential, and its correlation is J0(2 pi f_d t) for the first
four Doppler periods. Fixed amplitudes would fix a link's mean power away from 1, so over each
epoch of 16 periods one set of them fades into the next, with weights cos and sin. The fading is
thus a function of (seed, link, slot), and the amplitudes that a block holds are only a cache.

Where each pair has a Doppler shift of its own, and one that changes, that sum would cost too much.
All pairs then share one long recording of Jakes fading. Each plays it at its own speed from two
places of its own, and adds the two. They drift apart, so the sum does not repeat.
"""

import math
from functools import cache

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import maximum, phasor
from ..jit.lanes import (
    Lanes,
    flags,
    floats,
    floor,
    fused,
    gather,
    ints,
    lane,
    load,
    numbered,
    store,
    where,
)
from .config import BY_SPEED, JAKES, NO_FADING
from .draws import exponential, gaussian, uniform
from .streams import Purpose, Streams, derive

EPOCH_PERIODS = 16
_TERMS = 2 * WIDTH  # eight cosines and eight sines, of this epoch and of the next
_RECORDING_BITS, _SAMPLES_PER_PERIOD, _UNIT = 17, 64, 8192

WAVES = np.dtype([("amplitudes", "f4", (_TERMS, 2, WIDTH))])  # of a tile
CLOCK = np.dtype([("epoch", "i8"), ("terms", "f4", _TERMS)])  # the cached epoch; this slot's waves


@callee
def advance_waves(config: Record, clock: Record, waves: Records, tiles: Records, slot: int) -> None:
    """Works out this slot's sinusoids for `estimate_fading`, and a new epoch's amplitudes."""
    epochs = slot * config.epochs_per_slot
    epoch = int(epochs)
    if epoch != clock.epoch:
        clock.epoch = epoch
        for t in range(len(waves)):
            ids = load(tiles[t].id)
            for j in range(_TERMS):
                key = derive(config.keys[Purpose.WAVES.value], epoch * WIDTH + j)
                re, im = gaussian(exponential(key, ids), uniform(derive(key, 0), ids))
                store(waves[t].amplitudes[j, 0], re)
                store(waves[t].amplitudes[j, 1], im)
    cos, sin = phasor(floats(0.5 + (epochs - epoch) / 4))
    speeds, _ = phasor((floats(numbered() & 7) + 0.5) * (1 / 32) + 0.5)
    for later in range(2):
        turns = speeds * ((epochs - epoch - later) * EPOCH_PERIODS) + floats(numbered() >> 3) / 4
        weight = lane(sin if later else cos, 0) / math.sqrt(8)
        store(clock.terms[later * WIDTH :], phasor(turns - floor(turns))[0] * weight)


@inline
def estimate_fading(
    config: Record,
    clock: Record,
    waves: Records,
    recording: Array,
    t: int,
    tile: Record,
    ids: Lanes,
    slot: int,
    needed: Lanes,
) -> Lanes:
    """Returns this slot's |h|^2 as each pair of tile t estimates it. Call it once a slot.

    With independent fading and a perfect estimate, it is the FADE stream's exponential draw. Where
    pairs have their own Doppler shifts it is costly, so h is left at 1 unless `needed` is above 0.
    """
    if config.fading == JAKES:
        _sum_waves(clock, waves[t], tile)
    elif config.fading == BY_SPEED:
        _play(config, recording, tile, ids, slot, needed)
    elif config.fading == NO_FADING:
        store(tile.h[0], 1)
    else:
        _step_first_order(config, tile, ids, slot)
    return _estimate(config, tile, ids, slot)


@callee
def _sum_waves(clock: Record, waves: Record, tile: Record) -> None:
    """Sets each pair's h to the sum of its sinusoids."""
    re, im = floats(0), floats(0)
    for j in range(_TERMS):
        re = fused(load(waves.amplitudes[j, 0]), clock.terms[j], re)
        im = fused(load(waves.amplitudes[j, 1]), clock.terms[j], im)
    store(tile.h[0], re)
    store(tile.h[1], im)


@cache
def jakes_recording() -> Array:
    """Returns the shared recording of Jakes fading, whose power is exactly exponential.

    Each int32 sample holds its real and imaginary parts as 16-bit numbers.
    """
    size, top = 1 << _RECORDING_BITS, (1 << _RECORDING_BITS) // _SAMPLES_PER_PERIOD
    bins = np.arange(-top, top + 1)
    power = np.diff(np.arcsin(np.clip((np.append(bins, top + 1) - 0.5) / top, -1, 1)))
    spectrum = np.zeros(size, complex)
    turns = Streams(0, 0).uniform(Purpose.WAVES, len(bins))
    spectrum[bins] = np.sqrt(power) * np.exp(2j * np.pi * turns)
    h = np.fft.ifft(spectrum)
    rank = np.argsort(np.argsort(abs(h), kind="stable"))
    h *= np.sqrt(-np.log1p(-(rank + 0.5) / size)) / abs(h)
    re, im = (np.round(part * _UNIT + 2**15).astype(np.uint32) for part in (h.real, h.imag))
    return (re << 16 | im).view(np.int32)


@inline
def set_doppler(tile: Record, i: int, periods_per_slot: float) -> None:
    """Sets the speed at which lane i plays the recording, from its Doppler periods per slot."""
    tile.pace[i] = int(min(periods_per_slot, 100.0) * (_SAMPLES_PER_PERIOD << 32 - _RECORDING_BITS))


@inline
def _play(
    config: Record, recording: Array, tile: Record, ids: Lanes, slot: int, needed: Lanes
) -> None:
    """Moves each pair's two places in the recording on by a slot, and sets h from their sum."""
    re, im, pace = floats(0), floats(0), load(tile.pace)
    for j in range(2):
        if slot == 0:
            chance = uniform(derive(config.keys[Purpose.WAVES.value], j), ids)
            store(tile.played[j], ints(chance * 2.0**30) << 2)
        at = load(tile.played[j]) + (pace - (pace >> 6) if j else pace + (pace >> 6))
        store(tile.played[j], at)
        if flags(needed > 0):
            sample = gather(recording, at >> 32 - _RECORDING_BITS)
            re, im = re + floats(sample >> 16), im + floats(sample & 0xFFFF)
    store(tile.h[0], where(needed > 0, (re - 2.0**16) * (1 / (_UNIT * math.sqrt(2))), 1))
    store(tile.h[1], where(needed > 0, (im - 2.0**16) * (1 / (_UNIT * math.sqrt(2))), 0))


@callee
def _step_first_order(config: Record, tile: Record, ids: Lanes, slot: int) -> None:
    """Takes a step of the first-order model h <- rho h + sqrt(1 - rho^2) w, with w ~ CN(0, 1)."""
    fresh = exponential(derive(config.keys[Purpose.FADE.value], slot), ids)
    re, im = gaussian(fresh, uniform(derive(config.keys[Purpose.PHASE.value], slot), ids))
    if slot > 0:
        new = math.sqrt(max(0.0, 1.0 - config.rho * config.rho))
        re = config.rho * load(tile.h[0]) + new * re
        im = config.rho * load(tile.h[1]) + new * im
    store(tile.h[0], re)
    store(tile.h[1], im)


@callee
def _estimate(config: Record, tile: Record, ids: Lanes, slot: int) -> Lanes:
    """Returns the estimate |h + e|^2 / (1 + var e), and notes the true power's ratio to it.

    The error e is complex Gaussian. The divisor keeps the estimate's mean power at 1.
    """
    re, im = load(tile.h[0]), load(tile.h[1])
    truth = maximum(re * re + im * im, 1e-12)
    if config.estimate_noise == 0:
        return truth
    key = derive(config.keys[Purpose.ESTIMATE.value], slot)
    power = config.estimate_noise * exponential(key, ids)
    error_re, error_im = gaussian(power, uniform(derive(key, 0), ids))
    re, im = re + error_re, im + error_im
    estimate = maximum((re * re + im * im) / (1 + config.estimate_noise), 1e-12)
    store(tile.true_over_estimate, truth / estimate)
    return estimate
