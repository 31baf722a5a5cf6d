"""This module lists the points of `d2demu paper`, and estimates how long they will take.

The campaign has two base scenarios, called drawings: the paper's as printed, and our defaults.
"""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...analysis.statistics.claims import DEFAULTS, DISTRIBUTED, PRINTED
from ...engine.realization import Realization
from ...engine.task import sample_realization
from ...engine.world import build
from ...scenario.errors import InputError
from ...scenario.scenario import PRESETS, Scenario, scenario_for_mode
from ...schemes.plugins.files import Plugins
from ...schemes.table import set_up

MODES = ("ideal", DISTRIBUTED, "centralized", "round-robin")
FULL = {"slots": 1_000_000, "realizations": 100}
# From a cold start at V = 1e15 the queues need the paper's million slots to settle, so the short
# campaign saves on drops and thresholds there. The defaults settle soon, and save on slots.
_SHORT = {
    PRINTED: {"slots": 1_000_000, "realizations": 3},
    DEFAULTS: {"slots": 150_000, "realizations": 8},
}
_WEIGHTS = (1e12, 3e12, 1e13, 3e13, 1e14, 3e14)  # the values of V in the V study
_COLD_SLOTS_FACTOR = (
    6  # the V study starts cold, and runs up to this many times the defaults' slots
)
_PUCCH = ((1, 2, 2), (1, 2, 1), (1, 3, 1), (2, 3, 1), (4, 3, 1))  # K = 12, 24, 36, 72, 144
_PUCCH_KEYS = ("feedback.resource_blocks", "feedback.orthogonal_codes", "feedback.delta_shift")
_PAIR_FACTORS = (0.1, 0.2, 0.4, 1, 2)  # multiples of the base scenario's number of pairs
_SAMPLE_SLOTS = 50_000

Bases = Mapping[str, Scenario]  # each drawing's base scenario


class CampaignPoint(NamedTuple):
    """A point is one scenario of the campaign. Its field names are stored in the run folder."""

    study: str  # the quantity that is swept: snr_db, v, res or pairs
    drawing: str  # the base scenario: the paper's as printed, or our defaults
    mode: str
    x: float  # the value of the swept quantity
    changes: dict[str, Any]  # the keys that differ from the base scenario

    def scenario(self, bases: Bases) -> Scenario:
        """Returns the point's scenario: its base, with its changes and its mode in force."""
        return scenario_for_mode(bases[self.drawing].set({**self.changes, "mode": self.mode}))


def bases_from(changes: Mapping[str, Any], full: bool) -> dict[str, Scenario]:
    """Returns the base scenario of each drawing, with the user's changes applied to both.

    `full` chooses the paper's run lengths over the short ones. A change to a key that the campaign
    sets itself raises InputError.
    """
    for name in changes:
        if name in ("mode", "cell.layout") or name.startswith(("demand.", "traffic.", "mobility.")):
            raise InputError(
                f"{name}: `d2demu paper` sets the modes, demands and drops itself; leave it out, "
                "or use `d2demu compare paper`"
            )
    starts = {PRINTED: Scenario.read(PRESETS["paper"]), DEFAULTS: Scenario()}
    return {
        drawing: start.set({**(FULL if full else _SHORT[drawing]), "demand.load": 0.5, **changes})
        for drawing, start in starts.items()
    }


def campaign_points(bases: Bases, full: bool) -> list[CampaignPoint]:
    """Returns the points of all four studies. Those that share a drop's optimum are adjacent."""
    result = [
        CampaignPoint("snr_db", drawing, mode, snr_db, {"demand.snr_db": snr_db})
        for drawing in bases
        for snr_db in range(0, 15, 2 if drawing == PRINTED and not full else 1)
        for mode in MODES
    ]
    # The V study uses the linear weight and a cold start. A steady start would set the queues to
    # V mu, which makes them O(V) by construction.
    cold = {
        "scheduler.start": "cold",
        "feedback.channel": "ideal",
        "events": (),
        "slots": min(_COLD_SLOTS_FACTOR * bases[DEFAULTS].slots, bases[PRINTED].slots),
    }
    result += [
        CampaignPoint("v", DEFAULTS, mode, v, {**cold, "scheduler.v": v})
        for v in _WEIGHTS
        for mode in ("ideal", DISTRIBUTED)
    ]
    for drawing, base in bases.items():
        for settings in _PUCCH:
            pucch = dict(zip(_PUCCH_KEYS, settings, strict=True))
            result.append(
                CampaignPoint("res", drawing, DISTRIBUTED, base.set(pucch).feedback.res, pucch)
            )
        for pairs in sorted({max(2, round(factor * base.pairs)) for factor in _PAIR_FACTORS}):
            result.append(CampaignPoint("pairs", drawing, DISTRIBUTED, pairs, {"pairs": pairs}))
    return result


def sample_costs(bases: Bases, plugins: Plugins) -> list[dict[str, Any]]:
    """Measures the CPU time of a slot and of a drop's set-up, for each drawing and mode."""
    costs: list[dict[str, Any]] = []
    for drawing, base in bases.items():
        for mode in MODES:
            setup = set_up(base.set({"demand.snr_db": 7}), plugins, mode)
            sample_realization(setup).advance(0)  # loads the machine code
            began = time.thread_time()
            realization = Realization(build(setup, 0))
            built = time.thread_time()
            realization.advance(min(base.slots, _SAMPLE_SLOTS))
            slot_us = (time.thread_time() - built) / realization.slot * 1e6
            costs.append(
                {"drawing": drawing, "mode": mode, "slot_us": slot_us, "setup_s": built - began}
            )
    return costs


def cpu_seconds(
    bases: Bases, points: Sequence[CampaignPoint], costs: Sequence[Mapping[str, Any]]
) -> dict[str, float]:
    """Returns the estimated CPU time of each drawing's points, in seconds.

    `costs` comes from `sample_costs`. A slot's time is taken to be proportional to the number of
    pairs.
    """
    cost = {(each["drawing"], each["mode"]): each for each in costs}
    total = dict.fromkeys(bases, 0.0)
    for point in points:
        scenario, own = point.scenario(bases), cost[point.drawing, point.mode]
        slots_s = scenario.slots * own["slot_us"] / 1e6
        slots_s *= scenario.pairs / bases[point.drawing].pairs
        total[point.drawing] += scenario.realizations * (own["setup_s"] + slots_s)
    return total
