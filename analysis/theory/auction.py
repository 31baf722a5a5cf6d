"""This module models a slot as an auction among groups of similar pairs, at given prices.

It gives how often each group wins, and with what rate and power. At price mu a pair with fade h =
|h|^2 gains y = max over m of (mu R_m - P_m), and the highest gain wins. A short link's gain hardly
depends on h, so its service is almost a step function of mu. To smooth it, a pair bids the whole
part of

    z = level(log y) + log(e^h - 1) - log(all demand / its own),

where `level` counts the cells of a mesh, the second term is logistic noise one cell wide, and the
third takes off about what that noise comes to when the pair wins. Equal bids share the slot in
proportion to their hazards. That is a scheduler which could be run, on any mesh, and it tends to
the optimal one as the mesh gets finer. A cell here is an interval of the mesh, not a radio cell.

Array shapes count G groups, M rates, K knots in h, and J levels. `log_price` (G,) is log mu, with
mu in mW per bit/s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...jit.arrays import Array, Floats

MIN_FADE = 1e-11
MAX_FADE = 650.0  # Up to this fade, exp(-h) is still a normal float.
MAX_LEVELS = 5000
TINY = 1e-300

# These knots in h are counted from the least fade at which a burst within the power limit pays.
_FADE_STEPS = np.concatenate([np.geomspace(1e-9, 1e-3, 12)[:-1], np.geomspace(1e-3, 30, 44)])
# These are the (node, weight) pairs of the three-point Gauss-Legendre rule on [0, 1].
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


@dataclass(frozen=True)
class Market:
    """A market holds G groups of similar pairs, and the rules that they bid by."""

    count: Floats  # (G,) pairs in the group; need not be whole
    unit_power_mw: Floats  # (G,) power that gives a mean SNR of 1
    demand_bps: Floats  # (G,) demand of the whole group
    snr: Floats  # (M,) the linear SNR threshold of each rate, rising
    rate_bps: Floats  # (M,) the rates, rising
    max_power_mw: float
    # If true, power is clipped at the limit and the full rate is credited. An auction with free
    # power is never run with it, as it would make all pairs alike.
    clip: bool
    polled_share: float  # chance that a pair is a candidate in a slot
    # If true, power costs nothing: the gain is mu R alone, and a bid below level 0 is silence. This
    # finds the capacity.
    free_power: bool


class Mesh(NamedTuple):
    """A mesh cuts the axis of log gain into cells, which set how finely gains are told apart."""

    log_gain: Floats  # the cells' edges, rising; level(log_gain[j]) = j
    softness: float  # width in log mu over which clipped bursts set in

    def level(self, log_gain: Floats) -> Floats:
        """Returns a log gain's position in cells, extrapolated linearly beyond both ends."""
        edges = self.log_gain
        below = np.minimum(log_gain - edges[0], 0) / (edges[1] - edges[0])
        above = np.maximum(log_gain - edges[-1], 0) / (edges[-1] - edges[-2])
        return np.interp(log_gain, edges, np.arange(len(edges))) + below + above


class _Bids(NamedTuple):
    """This gives each group's bid as a rising function of its fade, with silence below knot 0."""

    fade: Floats  # (G, K) knots, rising
    level: Floats  # (G, K) z at the knots
    choice: Array  # (G, K) index of the rate used from this knot to the next; -1 if clipped


class Ladder(NamedTuple):
    """A ladder is the distribution of each group's bids over the whole levels."""

    hazard: Floats  # (G, J) count x the rise of log P(bid <= z) across the level
    rate_bps: Floats  # (G, J) mean rate of the group's bids at the level


class _Cuts(NamedTuple):
    """The cuts say where the whole levels fall among each group's knots."""

    odds: Floats  # (G, J + 1) e^h - 1, at the least fade that reaches the level
    knot: Array  # (G, J + 1) flat index of the knot below that fade
    chance: Floats  # (G, J) chance that a polled pair bids the level


def _bids(market: Market, mesh: Mesh, log_price: Floats) -> _Bids:
    """Returns each group's best rate and bid, at knots that include every change of rate."""
    price = np.exp(log_price)[:, None]
    starts, floor_mw, first = _rate_starts(market, mesh.softness, price)
    log_rivals = _log_rivals(market)
    last = np.minimum(np.maximum(starts[:, :1], 1.0) + log_rivals + 25, MAX_FADE + 40)
    grid = np.minimum(starts[:, :1] + _FADE_STEPS, last)
    starts = np.minimum(starts, last)

    # Each change of rate is two knots, as the gain may jump there.
    fade = np.concatenate([first, np.repeat(starts, 2, axis=1), grid, last], axis=1)
    rises = np.zeros(fade.shape[1], np.intp)
    rises[2 : 2 * starts.shape[1] + 1 : 2] = 1
    order = np.argsort(fade, axis=1, kind="stable")
    fade = np.take_along_axis(fade, order, axis=1)
    choice = np.cumsum(rises[order], axis=1) - 1

    power_mw = market.snr[choice] * market.unit_power_mw[:, None] / fade
    gain = np.where(choice < 0, 0.0, price * market.rate_bps[choice] - power_mw)
    gain = np.maximum(gain, np.maximum(floor_mw, 1e-9 * price * market.rate_bps[0]))
    level = mesh.level(np.log(gain)) + _logit(fade) - log_rivals
    return _Bids(fade, np.maximum.accumulate(level, axis=1), choice)


def _rate_starts(market: Market, softness: float, price: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the fades (G, M) from which rate m or a higher one is best.

    It also returns a clipped burst's gain in mW (G, 1), and the least fade (G, 1) at which a pair
    sends, clipped or not. With u the unit power, rate m beats a lower rate k, or silence, from h =
    u (S_m - S_k) / (mu (R_m - R_k)).
    """
    snr, rate_bps, unit_mw = market.snr, market.rate_bps, market.unit_power_mw[:, None]
    rise = rate_bps[:, None] - np.append(0.0, rate_bps)
    slope = ((snr[:, None] - np.append(0.0, snr)) / np.where(rise > 0, rise, np.inf)).max(axis=1)
    floor_mw = np.zeros_like(price)
    if market.clip:
        # Soften both the gain max(mu R_M - P_max, 0) and the step from silence to sending.
        top_mw = price * rate_bps[-1]
        excess = np.log(top_mw / market.max_power_mw) / softness
        log_cost = -softness * np.logaddexp(0, excess)
        floor_mw = -top_mw * np.expm1(log_cost)
        budget_mw = top_mw * np.exp(log_cost) - price * (rate_bps[-1] - rate_bps)
        starts = snr * unit_mw / np.maximum(budget_mw, 1e-100)
    else:
        starts = snr * unit_mw / market.max_power_mw
    starts = np.maximum(starts, slope * unit_mw / price)
    starts = np.minimum.accumulate(starts[:, ::-1], axis=1)[:, ::-1]
    starts = np.clip(starts, MIN_FADE, MAX_FADE)
    first = starts[:, :1]
    if market.clip:
        log_sends = np.log(-np.expm1(-first)) - np.logaddexp(0, -excess)
        first = np.clip(-np.logaddexp(-first, log_sends), MIN_FADE, first)
    return starts, floor_mw, first


def _log_rivals(market: Market) -> Floats:
    """Returns (G, 1) the log of the number of polled rivals, in pairs of the group's demand."""
    rivals = market.polled_share * market.count * market.demand_bps.sum() / market.demand_bps
    return np.log(np.maximum(rivals, 1.0))[:, None]


def _logit(fade: Floats) -> Floats:
    """Returns log(e^h - 1), the log odds that a fade is deeper than h."""
    return fade + np.log(-np.expm1(-fade))


def ladder(market: Market, mesh: Mesh, log_price: Floats, levels: int | None = None) -> Ladder:
    """Returns the groups' bids at these prices, on `levels` levels or as many as they reach."""
    if market.free_power:
        return _free_ladder(market, mesh, log_price, levels)
    bids = _bids(market, mesh, log_price)
    cuts = _cuts(bids, levels or int(np.clip(bids.level.max() + 2, 2, MAX_LEVELS)))
    odds, share = cuts.odds[:, :-1], market.polled_share
    hazard = np.log1p(share * cuts.chance * (1 + odds) / (1 - share + odds))
    rate_bps = _mean_by_level(market.rate_bps[bids.choice], bids, cuts)
    return Ladder(market.count[:, None] * hazard, rate_bps)


def _free_ladder(market: Market, mesh: Mesh, log_price: Floats, levels: int | None) -> Ladder:
    """Returns the ladder when power is free up to its limit, so a pair bids its best rate.

    The gain mu R_m takes M values only, so each gets logistic noise of its own.
    """
    fade = np.outer(market.unit_power_mw, market.snr) / market.max_power_mw
    reach = market.polled_share * np.exp(-fade)
    best = -np.diff(reach, axis=1, append=0.0)
    level = mesh.level(log_price[:, None] + np.log(market.rate_bps)) - _log_rivals(market)
    levels = levels or int(np.clip(level.max() + _log_rivals(market).max() + 12, 2, MAX_LEVELS))
    below = np.exp(np.minimum(level[:, :, None] - np.arange(levels + 1), 700))
    np.reciprocal(below + 1, out=below)
    below[:, :, -1] = 1
    mixed = np.stack([best, best * market.rate_bps], axis=1) @ below
    chance, flow_bps = np.maximum(np.diff(mixed, axis=2), 0).transpose(1, 0, 2)
    lower = 1 - reach[:, :1] + mixed[:, 0, :-1] + 1e-14
    rate_bps = np.clip(flow_bps / (chance + TINY), market.rate_bps[0], market.rate_bps[-1])
    return Ladder(market.count[:, None] * np.log1p(chance / lower), rate_bps)


def _cuts(bids: _Bids, levels: int) -> _Cuts:
    """Finds the fade at which each whole level begins. The end levels take all beyond them."""
    groups, knots = bids.fade.shape
    rows = np.arange(groups)[:, None]
    cut = np.clip(np.ceil(bids.level), 0, levels + 1).astype(np.intp) + rows * (levels + 2)
    passed = np.bincount(cut.ravel(), minlength=groups * (levels + 2)).reshape(groups, -1)
    knot = np.clip(np.cumsum(passed[:, :-1], axis=1) - 1, 0, knots - 2) + rows * knots

    level, logit = bids.level.ravel(), _logit(bids.fade).ravel()
    slope = np.diff(logit) / np.maximum(np.diff(level), 1e-9)
    odds = logit[knot] + slope[knot] * (np.arange(levels + 1) - level[knot])
    odds = np.clip(odds, logit[::knots, None], logit[knots - 1 :: knots, None])
    odds[:, -1], knot[:, -1] = logit[knots - 1 :: knots], rows[:, 0] * knots + knots - 2
    odds[:, 0], knot[:, 0] = logit[::knots], rows[:, 0] * knots
    odds = np.exp(odds)
    tail = 1 / (1 + odds)
    chance = np.maximum(np.diff(odds, axis=1), 0) * tail[:, 1:] * tail[:, :-1]
    return _Cuts(odds, knot, chance)


def _mean_by_level(value: Floats, bids: _Bids, cuts: _Cuts) -> Floats:
    """Returns (G, J) the mean in each level of a value (G, K) that is constant between knots."""
    knot, chance, tail = cuts.knot, cuts.chance, 1 / (1 + cuts.odds)
    knot_tail = np.exp(-bids.fade)
    mass = value * -np.diff(knot_tail, axis=1, append=knot_tail[:, -1:])
    offset = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] - value * knot_tail
    flat = value.ravel()[knot]
    above = offset.ravel()[knot] + flat * tail
    mean = (above[:, :-1] - above[:, 1:]) / (chance + TINY)
    return np.where(chance > 1e-9 * tail[:, :-1], mean, flat[:, :-1])


def win_per_hazard(hazard: Floats) -> Floats:
    """Returns (J,) P(the highest bid is at the level) / hazard, from the summed hazards (J,)."""
    higher = np.cumsum(hazard[::-1])[::-1]
    hazard = np.maximum(hazard, TINY)
    return np.exp(-np.append(higher[1:], 0.0)) * -np.expm1(-hazard) / hazard


def wins(ladder: Ladder) -> Floats:
    """Returns (G, J) the chance that each group wins the slot with a bid at each level."""
    return ladder.hazard * win_per_hazard(ladder.hazard.sum(axis=0))


def service_slopes(ladder: Ladder, nudged: Ladder, nudge: float) -> Floats:
    """Returns (G, G) d service_g / d log mu_k, in bit/s, by finite differences.

    `nudged` is the ladder after adding `nudge` to every log mu. A group's ladder depends on its own
    price alone, so one nudged ladder serves all columns.
    """
    hazard = ladder.hazard.sum(axis=0)
    weight = win_per_hazard(hazard)
    flow = ladder.hazard * ladder.rate_bps
    own = (nudged.hazard * nudged.rate_bps - flow) @ weight / nudge
    change = (nudged.hazard - ladder.hazard) / nudge
    # d log((1 - e^-x) / x) / dx = -within
    x = np.clip(hazard, 1e-4, 700)
    within = 1 / np.maximum(hazard, 1e-4) - 1 / np.expm1(x)
    blocked = np.cumsum(change[:, ::-1], axis=1)[:, ::-1] - (1 - within) * change
    return np.diag(own) - (flow * weight) @ blocked.T


def mean_power_mw(market: Market, mesh: Mesh, log_price: Floats, ladder: Ladder) -> float:
    """Returns the mean power spent in a slot, in mW.

    It integrates min(S u / h, P_max) e^-h over each level, and weights that by the chance of a win.
    """
    bids = _bids(market, mesh, log_price)
    cuts = _cuts(bids, ladder.hazard.shape[1])
    need_mw = market.snr[bids.choice] * market.unit_power_mw[:, None]
    fade, knot = bids.fade, cuts.knot

    def integral(need_mw: Floats, low: Floats, high: Floats) -> Floats:
        """Integrates min(need / h, P_max) e^-h over h from `low` to `high`."""
        clipped = np.clip(need_mw / market.max_power_mw, low, high)
        total = market.max_power_mw * np.exp(-low) * -np.expm1(low - clipped)
        width = np.log(high / clipped)
        for node, weight in _GAUSS:
            total += need_mw * width * weight * np.exp(-clipped * np.exp(width * node))
        return total

    whole = integral(need_mw, fade, np.append(fade[:, 1:], fade[:, -1:], axis=1))
    beyond = np.cumsum(whole[:, ::-1], axis=1)[:, ::-1].ravel()[knot + 1]
    high = fade.ravel()[knot + 1]
    above = beyond + integral(need_mw.ravel()[knot], np.minimum(np.log1p(cuts.odds), high), high)
    mean_mw = -np.diff(above, axis=1) / np.maximum(cuts.chance, 1e-100)
    return float((wins(ladder) * np.clip(mean_mw, 0, market.max_power_mw)).sum())


def mean_square_rate(market: Market, mesh: Mesh, log_price: Floats, ladder: Ladder) -> float:
    """Returns E[R^2] of the rate served in a slot, in (bit/s)^2."""
    bids = _bids(market, mesh, log_price)
    cuts = _cuts(bids, ladder.hazard.shape[1])
    mean = _mean_by_level(market.rate_bps[bids.choice] ** 2, bids, cuts)
    return float((wins(ladder) * mean).sum())
