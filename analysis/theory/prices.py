"""This module finds the prices at which the auction serves every group its demand.

Damped Newton steps solve log(service / demand) = 0 for log mu, first on a coarse mesh of gains and
then on meshes refined where the slots are contested, until the estimated error is small.
`auction.py` defines the terms and shapes. In particular, a cell is an interval of the mesh.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...jit.arrays import Floats
from . import auction
from .auction import TINY, Ladder, Market, Mesh

WIDEST_CELL = 0.7  # Cell widths are in log gain.
NARROWEST_CELL = 2e-6
GRADING = 0.15  # Neighbouring cells differ in width by at most this share.
REFINEMENT = 3.0  # From one mesh to the next, a cell is cut into at most so many.
MAX_MESHES = 16
MAX_STEPS = 80
# These two tolerances bound the estimated error, as a share of the result.
POWER_TOLERANCE = 6e-4
CAPACITY_TOLERANCE = 1e-3
IDLE_GAIN = 1e-4  # With free power, a burst must gain this much, where the mean slot gains 1.
# This share of the demand is left unmet, so that prices stay finite at the edge of capacity.
UNMET_SHARE = 1e-5


class Outcome(NamedTuple):
    """An outcome is the result of the auction at one set of prices."""

    log_price: Floats  # (G,) log mu
    mesh: Mesh
    ladder: Ladder
    service_bps: Floats  # (G,) mean rate served to the whole group
    residual: Floats  # (G,) log(service / target)
    relief: Floats  # (G,) the price's part in the target: see `_outcome`


def solve(market: Market, log_price: Floats) -> Outcome:
    """Returns the outcome that serves every group its target, from a first guess at log mu.

    Raises ArithmeticError if the prices do not converge.
    """
    mesh = _first_mesh(market, log_price)
    best, min_error = None, 20.0
    for stage in range(MAX_MESHES):
        slack = max(1e-2 * 0.05**stage, 1e-7)
        outcome = _newton(market, mesh, slack, log_price, max(0.02 / 4**stage, 3e-4))
        errors = _cell_errors(market, outcome)
        if market.free_power or stage >= 3:
            if errors.sum() < 1:
                outcome = _newton(market, outcome.mesh, slack, outcome.log_price, 1e-5)
                errors = _cell_errors(market, outcome)
            if errors.sum() < min_error and np.abs(outcome.residual).max() < 1e-3:
                best, min_error = outcome, errors.sum()
            if min_error < 1.5:
                break
        mesh = _refined(outcome.mesh, errors)
        log_price = _prices_for_finer_mesh(market, outcome.mesh, mesh, outcome.log_price)
    if best is not None:
        return best
    raise ArithmeticError("the prices of the optimum did not converge")


def elasticities(market: Market, at: Outcome) -> tuple[Floats, Floats]:
    """Returns (G,) d log mu / d log demand, and (G,) d log mu / d log unit power.

    Both are for one pair of the group, whose rivals stay unchanged.
    """
    weight = auction.win_per_hazard(at.ladder.hazard.sum(axis=0))
    nudge = 0.01 * _price_resolution(at.mesh)

    def slope(market: Market, log_price: Floats) -> Floats:
        ladder = auction.ladder(market, at.mesh, log_price, len(weight))
        return ((ladder.hazard * ladder.rate_bps) @ weight / at.service_bps - 1) / nudge

    by_price = np.maximum(slope(market, at.log_price + nudge), 0.5)
    farther = replace(market, unit_power_mw=market.unit_power_mw * np.exp(nudge))
    return 1 / by_price, -slope(farther, at.log_price) / by_price


def _price_resolution(mesh: Mesh) -> float:
    """Returns the least change of log mu that can change a group's service much."""
    return float(min(np.diff(mesh.log_gain).min(), mesh.softness))


def _outcome(market: Market, mesh: Mesh, slack: float, log_price: Floats) -> Outcome:
    """Runs the auction, and compares each group's service with its target.

    With free power the target is demand / sum(mu demand): a common factor on all demands, which
    also fixes the prices' scale. Otherwise it is demand / (1 + slack mu R_M / P), where P is the
    highest power that is usual. So there is a solution even where a coarse mesh cannot carry the
    demand.
    """
    ladder = auction.ladder(market, mesh, log_price)
    service_bps = (auction.wins(ladder) * ladder.rate_bps).sum(axis=1) + TINY
    residual = np.log(service_bps) - np.log(market.demand_bps)
    if market.free_power:
        relief = np.exp(log_price) * market.demand_bps
        residual += np.log(relief.sum())
    else:
        usual_mw = min(market.max_power_mw, market.snr[-1] * market.unit_power_mw.max())
        relief = slack * np.exp(log_price) * market.rate_bps[-1] / usual_mw
        residual += np.log1p(relief) + UNMET_SHARE
    return Outcome(log_price, mesh, ladder, service_bps, residual, relief)


class _Search(NamedTuple):
    """A search holds what stays fixed while prices are sought on one mesh.

    Near the edge of capacity all prices must move far together, and would leave the fine cells
    behind. So the mesh follows, and its gains grow by the factor

        1 + sum(pull x (mu / mu at the start - 1)).
    """

    market: Market
    slack: float  # how far a high price lowers the target: see `_outcome`
    start: Outcome
    pull: Floats  # (G,) how strongly each price moves the mesh: see `_pull`

    def moved(self, at: Outcome, step: Floats) -> Outcome:
        """Returns the outcome after each price has grown by the factor 1 + step."""
        log_price = at.log_price + _log_factor(step)
        shift = _log_factor(self.pull @ np.expm1(log_price - self.start.log_price))
        mesh = at.mesh._replace(log_gain=self.start.mesh.log_gain + shift)
        return _outcome(self.market, mesh, self.slack, log_price)

    def jacobian(self, at: Outcome) -> Floats:
        """Returns (G, G) d residual / d step."""
        nudge = 1e-5 * _price_resolution(at.mesh)
        levels = at.ladder.hazard.shape[1]
        nudged = auction.ladder(self.market, at.mesh, at.log_price + nudge, levels)
        slopes = auction.service_slopes(at.ladder, nudged, nudge) / at.service_bps[:, None]
        if self.market.free_power:
            return slopes + at.relief / at.relief.sum()
        slopes += np.diag(at.relief / (1 + at.relief))
        if not self.pull.any():
            return slopes
        common = (self.moved(at, np.full_like(self.pull, 1e-7)).residual - at.residual) / 1e-7
        pull = self.pull * np.exp(at.log_price - self.start.log_price)
        return slopes + np.outer(common - slopes.sum(axis=1), pull / pull.sum())


def _log_factor(step: Floats) -> Floats:
    """Returns log(1 + step), which keeps ties between gains, extrapolated linearly far from 0."""
    near = np.clip(step, -0.5, 0.5)
    return np.clip(np.log1p(near) + step - near, -4, 4)


def _pull(at: Outcome) -> Floats:
    """Returns (G,) d log(contested gain) / d log mu. The log of a gain y moves by mu R / y."""
    paid_mw = np.exp(at.log_price) * at.service_bps
    hazard = at.ladder.hazard.sum(axis=0)
    log_gain = np.interp(
        np.arange(len(hazard)) + 0.5, np.arange(len(at.mesh.log_gain)), at.mesh.log_gain
    )
    won = auction.wins(at.ladder)
    contested = won * np.minimum(hazard, 1)
    pull = paid_mw * contested.sum(axis=1) / (won.sum(axis=1) + TINY)
    return pull / max((contested @ np.exp(log_gain)).sum(), pull.sum() / 30, TINY)


def _newton(market: Market, mesh: Mesh, slack: float, log_price: Floats, goal: float) -> Outcome:
    """Solves (J + damping I) step = -residual and steps, until no residual exceeds `goal`.

    Heavy damping raises the price of whoever is short and lowers the others', which converges
    because a higher price never helps another group. It carries the search over flat stretches. If
    the steps run out or stall first, the last accepted outcome is returned.
    """
    at = _outcome(market, mesh, slack, log_price)
    even = np.ptp(np.diff(mesh.log_gain)) < 1e-9
    pull = np.zeros_like(log_price) if market.free_power or even else _pull(at)
    search = _Search(market, slack, at, pull)
    trust_radius, jacobian = 2.0, None
    identity = np.eye(len(log_price))
    for _ in range(MAX_STEPS):
        worst = np.abs(at.residual).max()
        if worst < goal or trust_radius < 1e-10:
            break
        if jacobian is None:
            jacobian = search.jacobian(at)
        damped = jacobian + 0.3 * worst / trust_radius * identity
        step = np.linalg.solve(damped, -at.residual)
        expected = at.residual + jacobian @ step
        size = np.linalg.norm(at.residual)
        trial = search.moved(at, step)
        model_error = np.linalg.norm(trial.residual - expected) / size
        # A long step leaves the floor of a curved valley: walk back down to it.
        for _ in range(3):
            correction = np.linalg.solve(damped, expected - trial.residual)
            if model_error < 0.3 or np.abs(correction).max() > 0.5 * np.abs(step).max():
                break
            corrected = search.moved(at, step + correction)
            new_error = np.linalg.norm(corrected.residual - expected) / size
            if new_error > model_error:
                break
            step, trial, model_error = step + correction, corrected, new_error
        if np.linalg.norm(trial.residual) < size or model_error < 0.3:
            at, jacobian = trial, None
            trust_radius = min(trust_radius * 3, 4.0) if model_error < 0.4 else trust_radius
        else:
            trust_radius = min(trust_radius, np.abs(step).max()) / 4
    return at


def _first_mesh(market: Market, log_price: Floats) -> Mesh:
    """Returns a mesh of equal cells over all the gains that can matter."""
    top = log_price + np.log(market.rate_bps[-1])
    if market.free_power:
        low, high = np.log(IDLE_GAIN), top.max() + 5
    else:
        low = log_price.min() + np.log(market.rate_bps[0]) - 5
        high = top.max() + 12
    return Mesh(np.arange(low, high + WIDEST_CELL, WIDEST_CELL), 0.1)


def _cell_errors(market: Market, at: Outcome) -> Floats:
    """Returns the gain lost in each cell, as a multiple of the tolerance.

    The loss is P(the cell holds the winner) x P(it also holds a rival) x its width in mW. The
    tolerance is on the mean power or, with free power, on the mean gain, which is 1.
    """
    widths = np.diff(np.exp(at.mesh.log_gain))
    hazard = at.ladder.hazard.sum(axis=0)
    contested = hazard * auction.win_per_hazard(hazard) * np.minimum(hazard, 1)
    lost = np.append(contested, np.zeros_like(widths))[: len(widths)] * widths
    if market.free_power:
        return lost / CAPACITY_TOLERANCE
    return lost / POWER_TOLERANCE / auction.mean_power_mw(market, at.mesh, at.log_price, at.ladder)


def _refined(mesh: Mesh, errors: Floats) -> Mesh:
    """Returns a mesh that evens out the cells' errors, aiming at half the tolerance in all."""
    edges = mesh.log_gain
    middle = (edges[1:] + edges[:-1]) / 2
    # Cutting a cell in f divides its error by f^2; f ~ error^(1/3) needs the fewest cells.
    root = np.cbrt(errors)
    factor = np.clip(root * np.sqrt(2 * root.sum()), 0.7, REFINEMENT)
    width = np.clip(np.diff(edges) / factor, NARROWEST_CELL, WIDEST_CELL)
    width = np.lib.stride_tricks.sliding_window_view(np.pad(width, 2, "edge"), 5).min(axis=1)
    ramp = GRADING * middle
    width = np.minimum.accumulate(width - ramp) + ramp
    width = np.minimum.accumulate((width + ramp)[::-1])[::-1] - ramp
    level = np.append(0.0, np.cumsum(np.diff(edges) / width))
    finer = np.interp(np.linspace(0, level[-1], int(level[-1]) + 2), level, edges)
    return Mesh(finer, max(mesh.softness / 5, 3e-4))


def _prices_for_finer_mesh(market: Market, mesh: Mesh, finer: Mesh, log_price: Floats) -> Floats:
    """Returns log prices for the finer mesh, at which groups about to clip send as often."""
    if not market.clip or market.free_power:
        return log_price
    verge = np.log(market.max_power_mw / market.rate_bps[-1])
    excess = (log_price - verge) / mesh.softness
    min_fade = market.unit_power_mw * (market.snr / market.rate_bps).min() / np.exp(log_price)
    clipping = (excess < 1) & (excess > -min_fade)
    return np.where(clipping, verge + excess * finer.softness, log_price)
