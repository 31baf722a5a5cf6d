"""One rule three times: for `Simulation.step`, as a policy's file, and as a compiled scheme."""

import numpy as np

# It reads every attribute that the two interfaces share, and chooses a power of its own.
ACT = """import numpy as np

OVERHEARS = True


def act(seen):
    keen = (seen["fade"] > 1.5) | (seen["slots_left"] < 5) | (seen["acked"] & (seen["cell"] == 0))
    keen |= seen["queue_kbit"] * seen["price"] > 0.1 * seen["demand_kbps"] * seen["burst_mw"]
    quiet = seen["overheard_mw"] < 1000 * seen["gain"] * seen["max_power_mw"] + seen["noise_mw"]
    chance = np.where(seen["unacked"], 0.1, 0.3) + 0.1 * ((seen["number"] + seen["slot"]) % 2)
    sends = keen & quiet & (seen["benefit_mw"] > 0) & (seen["random"] < chance)
    power_mw = np.minimum(1.25 * seen["burst_mw"], seen["max_power_mw"])
    return np.where(sends, seen["best_rate"], -1), power_mw
"""
DECIDE = """OVERHEARS = True


def decide(pair):
    keen = pair.fade > 1.5 or pair.slots_left < 5 or (pair.acked and pair.cell == 0)
    keen |= pair.queue_kbit * pair.price > 0.1 * pair.demand_kbps * pair.burst_mw
    quiet = pair.overheard_mw < 1000 * pair.gain * pair.max_power_mw + pair.noise_mw
    chance = (0.1 if pair.unacked else 0.3) + 0.1 * ((pair.number + pair.slot) % 2)
    if keen and quiet and pair.benefit_mw > 0 and pair.random() < chance:
        pair.send(pair.best_rate, min(1.25 * pair.burst_mw, pair.max_power_mw))
"""
PACKETS = {"traffic.kind": "poisson", "traffic.interval_ms": 15, "traffic.deadline_ms": 20}
MOVING = {"mobility.model": "random-waypoint", "mobility.speed_kmh": 400}
CELLS = {"network.cells": 3, "cell.max_distance_m": 150}
IMPAIRED = {"radio.estimation_snr_db": 10, "feedback.ack_loss": 0.1}
AWAY = {"events": [{"kind": "leave", "pairs": [1], "from_slot": 50, "to_slot": 150}]}
MIXES = {
    "plain": {},
    "late, impaired": {**IMPAIRED, **AWAY, "feedback.decision_delay_slots": 2},
    "packets, movement, cells": {**PACKETS, **MOVING, **CELLS},
}
EVERYTHING = {**PACKETS, **MOVING, **CELLS, **IMPAIRED, **AWAY, "radio.subbands": 2}

exec(ACT, _defined := {})
act = _defined["act"]


def bold(seen):
    return np.where((seen["fade"] > 1) & (seen["benefit_mw"] > 0), seen["best_rate"], -1)


def stepped(simulation, policy=None, until=None):
    """Steps a simulation to a slot or to its end, and returns it."""
    while not simulation.done and simulation.slot != until:
        action = policy(simulation.observe()) if policy else ()
        simulation.step(*(action if isinstance(action, tuple) else [action]))
    return simulation
