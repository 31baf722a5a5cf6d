"""The prices at which the auction serves every group its demand.

Damped Newton steps solve log(service / demand) = 0 for log mu, first on a coarse mesh of gains and
then on meshes refined where the slots are contested, until the estimated error is small.
"""

from typing import NamedTuple

import numpy as np

from ..channel.arrays import Floats
from . import auction
from .auction import TINY, Bids, Ladder, Market, Mesh

WIDEST_CELL = 0.7  # in log gain
NARROWEST_CELL = 2e-5
GRADING = 0.15  # neighbouring cells differ in width by this share at most
REFINEMENT = 3.0
MAX_MESHES = 12
MAX_STEPS = 150
TOLERANCE = 1.5e-3
IDLE_GAIN = 1e-4  # with free power: what a burst must gain, where the mean slot gains 1
HAIR = 1e-5  # share of the demand left unmet, so that prices stay finite at the very edge
DEBUG = False


class Outcome(NamedTuple):
    """The auction at one set of prices."""

    log_price: Floats  # (G,)
    offer: Bids
    steps: Ladder
    service_bps: Floats  # (G,) of the whole group
    residual: Floats  # (G,) log(service / target)
    relief: Floats  # (G,) the price's part in the target: see `_outcome`


def solve(market: Market, log_price: Floats) -> Outcome:
    """Clear the market from a first guess at log mu. Raises ArithmeticError on failure."""
    mesh = _first_mesh(market, log_price)
    values = [np.inf]
    for stage in range(MAX_MESHES):
        give = max(1e-2 * 0.05**stage, 1e-7)
        outcome = _newton(market, mesh, give, log_price, 0.03 if stage < 2 else 3e-3)
        errors = _cell_errors(mesh, outcome.steps)
        value = _value(market, outcome)
        if DEBUG:
            print(
                stage,
                len(mesh.log_gain),
                np.diff(mesh.log_gain).min(),
                value,
                errors.sum() / value,
                np.abs(outcome.residual).max(),
                outcome.relief.max(),
                (outcome.service_bps / market.demand_bps).min(),
            )
        values.append(value)
        settled = stage >= 5 and np.ptp(values[-3:]) < TOLERANCE * value
        resolved = errors.sum() < TOLERANCE * value and (market.free_power or stage >= 3)
        if resolved or settled or stage == MAX_MESHES - 1:
            break
        finer = _refined(mesh, errors / (TOLERANCE * value))
        log_price = _carried_over(market, mesh, finer, outcome.log_price)
        mesh = finer
    outcome = _newton(market, mesh, give, outcome.log_price, 1e-5)
    if not np.abs(outcome.residual).max() < 3e-3:
        raise ArithmeticError("the prices of the optimum did not converge")
    return outcome


def _value(market: Market, outcome: Outcome) -> float:
    """What errors are measured against, corrected to first order for the residual."""
    if market.free_power:
        return 1.0
    excess_mw = np.exp(outcome.log_price) @ (outcome.service_bps * -np.expm1(-outcome.residual))
    power_mw = auction.mean_power_mw(market, outcome.offer, outcome.steps)
    return float(max(power_mw - excess_mw, power_mw / 2))


def _outcome(market: Market, mesh: Mesh, give: float, log_price: Floats) -> Outcome:
    """Run the auction, and compare each group's service with its target.

    With free power the target is demand / sum(mu demand): a common factor on all demands, which
    also fixes the prices' scale. Otherwise it is demand / (1 + give mu R_M / P), P the highest
    power that is usual. So there is a solution even where a coarse mesh cannot carry the demand.
    """
    offer = auction.bids(market, mesh, log_price)
    steps = auction.ladder(market, offer, int(np.clip(offer.level.max() + 2, 2, 20_000)))
    service_bps = (auction.wins(steps) * steps.rate_bps).sum(axis=1) + TINY
    residual = np.log(service_bps) - np.log(market.demand_bps)
    if market.free_power:
        relief = np.exp(log_price) * market.demand_bps
        residual += np.log(relief.sum())
    else:
        usual_mw = min(market.max_power_mw, market.snr[-1] * market.unit_power_mw.max())
        relief = give * np.exp(log_price) * market.rate_bps[-1] / usual_mw
        residual += np.log1p(relief) + HAIR
    return Outcome(log_price, offer, steps, service_bps, residual, relief)


def _jacobian(market: Market, mesh: Mesh, at: Outcome) -> Floats:
    """(G, G) d residual / d log mu."""
    nudge = np.full(len(at.log_price), 1e-5 * min(np.diff(mesh.log_gain).min(), mesh.softness))
    offer = auction.bids(market, mesh, at.log_price + nudge)
    nudged = auction.ladder(market, offer, at.steps.hazard.shape[1])
    slopes = auction.service_slopes(at.steps, nudged, nudge) / at.service_bps[:, None]
    if market.free_power:
        return slopes + at.relief / at.relief.sum()
    return slopes + np.diag(at.relief / (1 + at.relief))


def _newton(market: Market, mesh: Mesh, give: float, log_price: Floats, goal: float) -> Outcome:
    """Steps of (J + damping I) step = -residual, until no residual exceeds the goal.

    Heavy damping raises the price of whoever is short and lowers the others', which converges
    because a higher price never helps another group. It carries the search over flat stretches.
    """
    at = _outcome(market, mesh, give, log_price)
    reach, jacobian, n = 2.0, None, 0
    identity = np.eye(len(log_price))
    for _ in range(MAX_STEPS):
        worst = np.abs(at.residual).max()
        if worst < goal or reach < 1e-10:
            break
        n += 1
        if jacobian is None:
            jacobian = _jacobian(market, mesh, at)
        step = np.linalg.solve(jacobian + 0.3 * worst / reach * identity, -at.residual)
        trial = _outcome(market, mesh, give, at.log_price + np.clip(step, -4, 4))
        size = np.linalg.norm(at.residual)
        surprise = np.linalg.norm(trial.residual - at.residual - jacobian @ step) / size
        if np.linalg.norm(trial.residual) < size or surprise < 0.3:
            at, jacobian = trial, None
            reach = min(reach * 3, 4.0) if surprise < 0.4 else reach
        else:
            reach = min(reach, np.abs(step).max()) / 4
    if DEBUG:
        print("   steps", n, reach, np.abs(at.residual).max())
    return at


def _first_mesh(market: Market, log_price: Floats) -> Mesh:
    """Even cells over all the gains that can matter."""
    top = log_price + np.log(market.rate_bps[-1])
    if market.free_power:
        low, high = np.log(IDLE_GAIN), top.max() + 5
    else:
        low = log_price.min() + np.log(market.rate_bps[0]) - 5
        high = top.max() + 12
    return Mesh(np.arange(low, high + WIDEST_CELL, WIDEST_CELL), 0.1)


def _cell_errors(mesh: Mesh, steps: Ladder) -> Floats:
    """Gain lost in each cell: P(it holds the winner) x P(and a rival) x its width."""
    cells = len(mesh.log_gain) - 1
    hazard = steps.hazard.sum(axis=0)
    contested = hazard * auction.win_per_hazard(hazard) * np.minimum(hazard, 1)
    return np.append(contested, np.zeros(cells))[:cells] * np.diff(np.exp(mesh.log_gain))


def _refined(mesh: Mesh, errors: Floats) -> Mesh:
    """A mesh that evens out the cells' errors, given as shares of what is allowed in all."""
    edges = mesh.log_gain
    middle = (edges[1:] + edges[:-1]) / 2
    # Cutting a cell in f divides its error by f^2; f ~ error^(1/3) needs the fewest cells.
    root = np.cbrt(errors)
    factor = np.clip(root * np.sqrt(2 * root.sum()), 0.7, REFINEMENT)
    width = np.clip(np.diff(edges) / factor, NARROWEST_CELL, WIDEST_CELL)
    ramp = GRADING * middle
    width = np.minimum.accumulate(width - ramp) + ramp
    width = np.minimum.accumulate((width + ramp)[::-1])[::-1] - ramp
    level = np.append(0.0, np.cumsum(np.diff(edges) / width))
    finer = np.interp(np.linspace(0, level[-1], int(level[-1]) + 2), level, edges)
    return Mesh(finer, max(mesh.softness / 4, 1e-3))


def _carried_over(market: Market, mesh: Mesh, finer: Mesh, log_price: Floats) -> Floats:
    """Prices for the finer mesh, at which groups on the verge of clipping send as often."""
    if not market.clip or market.free_power:
        return log_price
    verge = np.log(market.max_power_mw / market.rate_bps[-1])
    excess = (log_price - verge) / mesh.softness
    least_fade = market.unit_power_mw * (market.snr / market.rate_bps).min() / np.exp(log_price)
    clipping = (excess < 1) & (excess > -least_fade)
    return np.where(clipping, verge + excess * finer.softness, log_price)
