"""Trains the policy of `learned.py` with NumPy alone, by the cross-entropy method.

    python examples/learn_numpy.py

It takes a few minutes on 2 cores, and overwrites `learned.txt`.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from learned import WEIGHTS_FILE, rates

from d2demu.launch import Scenario, Simulation

GENERATIONS, CANDIDATES, ELITE = 5, 12, 3
TRAINING = Scenario(mode="external", slots=12_000, warmup_fraction=0.3, realizations=6)
UNSEEN = Scenario(mode="external", realizations=20)  # its seed is 1, which training never takes
FIRST = np.zeros(4)  # send at the best rate, whenever the burst is worth its power
SPREAD = np.array([0.05, 0.02, 3, 3])  # of the first candidates


def played(scenario, weights):
    """Returns the result of a policy on a scenario's drops."""
    sim = Simulation(scenario)
    while not sim.done:
        sim.step(rates(sim.observe(), weights))
    return sim.result()


def loss(scenario, weights):
    """Returns the logarithm of the transmit power, and a penalty for the worst pairs' shortfall."""
    drops = played(scenario, weights).realizations.to_pydict()
    shortfall = np.maximum(0.97 - np.array(drops["worst_ratio"]), 0)
    return np.mean(np.log(np.array(drops["total_power_mw"]) + 1) + 10 * shortfall)


def train(pool):
    """Returns the weights. In each generation, all the candidates meet the same new drops."""
    random, mean, spread = np.random.default_rng(1), FIRST, SPREAD
    for generation in range(GENERATIONS):
        candidates = mean + spread * random.standard_normal((CANDIDATES, len(mean)))
        scenario = TRAINING.set({"seed": 100 + generation})
        losses = np.array([*pool.map(partial(loss, scenario), candidates)])
        elite = candidates[np.argsort(losses)[:ELITE]]
        mean, spread = elite.mean(0), 0.5 * (spread + elite.std(0))
        print(f"Generation {generation + 1}: the best loss is {losses.min():.3f}", flush=True)
    return mean.round(3) + 0


if __name__ == "__main__":
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        weights = train(pool)
        np.savetxt(WEIGHTS_FILE, weights, "%g")
        before, after = pool.map(partial(played, UNSEEN), [FIRST, weights])
    print("On drops that it never saw, before:", before, "\nand after:", after)
