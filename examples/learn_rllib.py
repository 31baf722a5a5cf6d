"""Trains one policy for all pairs with RLlib's PPO, on Ray, and then compares it with `aloha`.

    pip install "d2demu[learn]" "ray[rllib]" torch
    python examples/learn_rllib.py [ITERATIONS]

Each pair is rewarded with the sum of all pairs' objectives, so that harm to the others counts.
"""

import sys

import numpy as np

from d2demu.launch import Scenario, compare, features, parallel_env, private_cluster

SCENARIO = Scenario(pairs=8, slots=2000).set({"demand.load": 0.4})


def team_reward(seen, got):
    objective_mw = seen["price"] * got["delivered_kbit"] * 1000 - got["power_mw"]
    return np.tanh(objective_mw.sum() / 250)


def train(iterations):
    """Returns the trained network, which maps features to the logits of silence and sending."""
    from ray.rllib.algorithms.ppo import PPOConfig  # only now that Ray is set to stay local
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.tune.registry import register_env

    def make_env(config):
        scenario = SCENARIO.set({"seed": 1000 * (1 + config.worker_index)})
        return ParallelPettingZooEnv(parallel_env(scenario, reward=team_reward))

    register_env("d2demu", make_env)
    algorithm = (
        PPOConfig()
        .environment("d2demu")
        .env_runners(num_env_runners=1, sample_timeout_s=600)
        .multi_agent(policies={"pair"}, policy_mapping_fn=lambda *_, **__: "pair")
        .rl_module(model_config={"fcnet_hiddens": [32, 32]})
        .training(gamma=0.5, lr=1e-3, train_batch_size=2000, minibatch_size=1000, num_epochs=3)
        .debugging(seed=1)
        .build_algo()
    )
    for iteration in range(iterations):
        earned = algorithm.train()["env_runners"]["episode_return_mean"]
        print(f"Iteration {iteration + 1}: an episode earns {earned:.0f}", flush=True)
    network = algorithm.get_module("pair")
    algorithm.stop()
    return network


if __name__ == "__main__":
    with private_cluster():
        network = train(int(sys.argv[1]) if sys.argv[1:] else 20)

    def ppo(seen):
        import torch

        logits = network.forward_inference({"obs": torch.from_numpy(features(seen)[0])})
        chance = logits["action_dist_inputs"].softmax(-1)[:, 1].numpy()
        return np.where(seen["random"] < chance, seen["best_rate"], -1)

    unseen = SCENARIO.set({"slots": 10_000, "realizations": 3})
    result = compare(unseen, modes=["aloha", "ppo"], plugins=[ppo])
    print(result, result.summary["differences"][0]["sentence"], sep="\n")
