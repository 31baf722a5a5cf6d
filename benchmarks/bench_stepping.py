"""Stepping from Python at 50 pairs, against one slot of the NumPy loop of `bench_local.py`.

A step of `Simulation` includes `observe`, and the rule that the manual shows.
"""

import numpy as np
from harness import ENDLESS, in_turns, numpy_loop, realization_of, seconds

from d2demu.launch import Scenario, Simulation, parallel_env, run

TURNS, STEPS = 5, 10_000


def bold(seen):
    return np.where((seen["fade"] > 3) & (seen["benefit_mw"] > 0), seen["best_rate"], -1)


def per_step(step, steps=STEPS):
    def take(count):
        for _ in range(count):
            step()

    take(steps // 10)
    return lambda: seconds(take, steps) / steps


def simulation(realizations):
    sim = Simulation(Scenario(mode="external", slots=ENDLESS, realizations=realizations))
    turn = per_step(lambda: sim.step(bold(sim.observe())), STEPS // (1 + (realizations > 1)))
    return lambda: turn() / realizations


def environment():
    env = parallel_env(Scenario(slots=ENDLESS))
    env.reset()
    actions = {agent: int(n < 2) for n, agent in enumerate(env.agents)}
    return per_step(lambda: env.step(actions), STEPS // 5)


def policy():
    summary = run(Scenario(slots=STEPS), plugins=[bold], engine="local").summary
    return summary["execution"]["run_s"] / STEPS


world = realization_of("ideal", 50, "ideal", weight="linear").world
RIVALS = {
    "the NumPy loop": lambda: seconds(numpy_loop, world, STEPS) / STEPS,
    "Simulation, 1 realization": simulation(1),
    "Simulation, for each of 64 realizations": simulation(64),
    "parallel_env": environment(),
    "the rule as a policy, in run": policy,
}
for name, (cost_s, ratio) in zip(RIVALS, in_turns(list(RIVALS.values()), TURNS), strict=True):
    print(f"{name}: {cost_s * 1e6:.1f} us a slot, x{ratio:.2f}")
