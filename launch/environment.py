"""A `Simulation` as a PettingZoo `ParallelEnv`, in which each pair is an agent."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from ..channel.config import SLOT_S
from ..engine.observation import Seen
from ..jit.arrays import Array, Floats
from ..scenario.errors import InputError
from ..scenario.scenario import Scenario
from ..schemes.plugins.files import Given
from ..schemes.policy.features import LIMIT, features
from ..schemes.policy.setting_up import EXTERNAL
from .simulation import Simulation

Reward = Callable[[Seen, Mapping[str, Floats]], Any]
_MAX_SEED = 2**63


def objective_mw(seen: Seen, got: Mapping[str, Floats]) -> Floats:
    """Returns the paper's objective for each pair: price times rate delivered, less power."""
    return seen["price"] * (got["delivered_kbit"] / SLOT_S) - got["power_mw"]


class Environment(ParallelEnv):  # type: ignore[misc]
    """An episode is one drop of the scenario, over all its slots. `parallel_env` has the rest."""

    metadata = {"name": "d2demu_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        reward: Reward | None,
        headroom_db: Sequence[float],
        overhears: bool,
        plugins: Iterable[Given],
    ) -> None:
        levels_db = np.asarray(headroom_db)
        if not (levels_db.ndim == 1 and levels_db.size and levels_db.dtype.kind in "iuf") or (
            not np.isfinite(levels_db).all()
        ):
            raise InputError("headroom_db: give a list of numbers, such as (0, 3, 6)")
        self._scenario = scenario.set({"mode": EXTERNAL, "realizations": 1})
        self._reward, self._overhears, self._plugins = reward or objective_mw, overhears, plugins
        self._factors = np.append(0, 10 ** (levels_db / 10))  # of the power, for each action
        self._sets_power, self._next_seed = bool(levels_db.any()), scenario.seed
        self._begin(scenario.seed)
        pairs, subbands = scenario.pairs, scenario.radio.subbands
        self.possible_agents = [f"pair_{n}" for n in range(pairs)]
        self.agents: list[str] = []
        size, choices = self._features.shape[1], len(self._factors)
        self.observation_spaces = {
            agent: spaces.Box(-LIMIT, LIMIT, (size,), np.float32) for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: spaces.MultiDiscrete([choices] * subbands)
            if subbands > 1
            else spaces.Discrete(choices)
            for agent in self.possible_agents
        }
        self._state_size = pairs * size + pairs * pairs * subbands

    @property
    def state_space(self) -> spaces.Box:
        """The space of `state()`. It is made when asked for, as it grows with the pairs squared."""
        return spaces.Box(-LIMIT, LIMIT, (self._state_size,), np.float32)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Begins an episode on the drop of `seed` or, without one, on that of the next seed."""
        seed = self._next_seed if seed is None else int(seed)
        if self.simulation.slot or self.simulation.scenario.seed != seed:
            self._begin(seed)
        self._next_seed, self.agents = (seed + 1) % _MAX_SEED, self.possible_agents.copy()
        return self._by_agent(self._features), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Takes one slot. The scenario's last slot truncates the episode, and none terminates."""
        if not self.agents:
            raise InputError("step: no episode is running; call reset() first")
        seen, choice = self._seen, self._choices(actions)
        rate = np.where(choice > 0, seen["best_rate"], -1)
        got = self.simulation.step(rate, self._powers_mw(choice) if self._sets_power else None)
        rewards = self._summed(self._reward(seen, got))
        agents, done = self.agents, self.simulation.done
        if not done:
            self._observe()
        self.agents = [] if done else agents
        return (
            self._by_agent(self._features.copy() if done else self._features),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, done),
            {agent: {} for agent in agents},
        )

    def state(self) -> Array:
        """Returns every agent's observation, and then the SNR of every link at the power limit.

        The SNRs are by receiver, transmitter and subband, in units of 20 dB. No radio knows them.
        """
        if not self.simulation.done:
            limit_over_noise = self._seen["max_power_mw"].flat[0] / self._seen["noise_mw"].flat[0]
            snr = np.maximum(self.simulation.gains().ravel() * limit_over_noise, 1e-30)
            self._links = (np.log10(snr) / 2).clip(-LIMIT, LIMIT)
        links = np.broadcast_to(self._links, self._state_size - self._features.size)
        return np.concatenate([self._features.ravel(), links], dtype=np.float32)

    def _begin(self, seed: int) -> None:
        scenario = self._scenario.set({"seed": seed})
        self.simulation = Simulation(scenario, plugins=self._plugins, overhears=self._overhears)
        self._links = np.zeros(1)
        self._observe()

    def _observe(self) -> None:
        self._seen = self.simulation.observe()
        self._features = features(self._seen).reshape(self._scenario.pairs, -1)

    def _by_agent(self, rows: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _choices(self, actions: Mapping[str, Any]) -> Array:
        """Returns the agents' actions as one array, or raises InputError for one that is wrong."""
        shape = self._seen["fade"].shape
        try:
            choice = np.array([[actions[agent] for agent in self.agents]])
            is_whole = choice.dtype.kind in "iub" and choice.shape == shape
            if is_whole and choice.min() >= 0 and choice.max() < len(self._factors):
                return choice.astype(np.int64)
        except (KeyError, ValueError, TypeError, IndexError):
            pass
        if not isinstance(actions, Mapping):
            raise InputError("step: give a dict with each agent's action")
        for agent in self.agents:
            given, space = np.asarray(actions.get(agent), object), self.action_spaces[agent]
            whole = all(isinstance(each, int | np.integer) for each in given.flat)
            if not (whole and given.shape == shape[2:] and given.astype(np.int64) in space):
                raise InputError(
                    f"{agent}: its action {actions.get(agent)!r:.40} is not in {space}"
                )
        return np.array([[actions[agent] for agent in self.agents]], np.int64)

    def _powers_mw(self, choice: Array) -> Floats:
        """Returns each burst's power. A pair's bursts are scaled down together to its limit."""
        wanted_mw = self._seen["burst_mw"] * self._factors[choice]
        total_mw = wanted_mw.sum(-1, keepdims=True) if wanted_mw.ndim > 2 else wanted_mw
        return wanted_mw / np.maximum(total_mw / self._seen["max_power_mw"], 1)

    def _summed(self, rewards: Any) -> Floats:
        """Returns each pair's reward, from one for all, for each pair, or for each subband."""
        rewards, shape = np.asarray(rewards, float), self._seen["fade"].shape
        if rewards.shape == shape:
            return rewards[0].sum(1) if len(shape) > 2 else rewards[0]
        if rewards.shape not in ((), shape[:2], shape[1:2]):
            raise InputError(
                f"reward: it gave the shape {rewards.shape}; give one number, or an array of the "
                f"shape {shape}"
            )
        return np.broadcast_to(rewards, shape[:2])[0]
