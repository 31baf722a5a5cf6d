"""`parallel_env`, against PettingZoo's own tests and against `Simulation`."""

import sys

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from policies import EVERYTHING

from d2demu.launch import InputError, Scenario, Simulation, features, parallel_env

SMALL = Scenario(pairs=6, slots=40)
HOPELESS = {"cell.min_distance_m": 3000, "cell.max_distance_m": 4000, "demand.load": 50}
SATURATED = {"radio.rates": "shannon", "demand.saturated": True}
CASES = {
    "plain": ({}, {}),
    "everything": (EVERYTHING, {"headroom_db": (0, 10, 30), "overhears": True}),
    "out of reach": (HOPELESS, {"headroom_db": (3,)}),
    "saturated": (SATURATED, {}),
}


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("changes", "options"), CASES.values(), ids=CASES)
def test_pettingzoos_own_tests_pass_and_all_that_is_seen_is_in_its_space(changes, options):
    def make():
        return parallel_env(SMALL.set(changes), **options)

    parallel_api_test(make(), num_cycles=50)
    parallel_seed_test(make, num_cycles=50)
    env = make()
    env.reset()
    while env.agents:
        seen, rewards, *_ = env.step({a: env.action_space(a).sample() for a in env.agents})
        assert all(seen[agent] in env.observation_space(agent) for agent in seen)
        assert np.isfinite(list(rewards.values())).all() and env.state() in env.state_space


def test_an_episode_is_the_simulation_with_the_papers_objective():
    env, sim = parallel_env(SMALL), Simulation(SMALL.set({"mode": "external", "seed": 5}))
    observations, _ = env.reset(seed=5)
    while env.agents:
        seen = sim.observe()
        np.testing.assert_array_equal(list(observations.values()), features(seen)[0])
        sends = seen["fade"] > 1
        got = sim.step(np.where(sends, seen["best_rate"], -1))
        observations, rewards, *_ = env.step(dict(zip(env.agents, sends[0] * 1, strict=True)))
        alone = got["delivered_kbit"] > 0
        expected = np.where(alone, seen["benefit_mw"], -got["power_mw"])
        np.testing.assert_allclose(list(rewards.values()), expected[0], 1e-4, 1e-4)
    assert env.simulation.result().summary["digest"] == sim.result().summary["digest"]


def test_each_reset_brings_a_new_drop_unless_it_is_seeded():
    env = parallel_env(SMALL)
    first, second, again = (env.reset(seed)[0]["pair_0"] for seed in (None, None, 1))
    assert (first != second).any() and (first == again).all()


def test_a_pairs_features_come_from_its_own_row():
    seen = Simulation(SMALL.set({"mode": "external"}), overhears=True).observe()
    own = features({name: array[:, 2:3] for name, array in seen.items()})
    np.testing.assert_array_equal(own, features(seen)[:, 2:3])


def test_a_reward_of_ones_own_and_wrong_actions():
    env = parallel_env(SMALL, reward=lambda seen, got: got["delivered_kbit"].sum())
    with pytest.raises(InputError, match=r"call reset\(\)"):
        env.step({})
    env.reset()
    silent = dict.fromkeys(env.agents, 0)
    for wrong in (2, -1, 0.5, None, [0, 1], "1"):
        with pytest.raises(InputError, match=r"pair_3: its action .* is not in Discrete\(2\)"):
            env.step(silent | {"pair_3": wrong})
    assert env.simulation.slot == 0
    (shared,) = set(env.step(silent | {"pair_0": 1})[1].values())
    assert shared > 0


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "d2demu.launch.environment", raising=False)
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"d2demu\[learn\]"):
        parallel_env()
