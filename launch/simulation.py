"""`Simulation`, which steps the emulator from Python. It is the engine's own slot, paused."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..engine.lockstep import Lockstep
from ..engine.memory import extra_pair_bytes
from ..engine.observation import Seen, without_lone_subband
from ..engine.realization import Realization
from ..engine.results import collect_result
from ..engine.setup import Setup
from ..engine.shard import State
from ..engine.world import World, build
from ..jit.arrays import Array, Floats
from ..scenario.errors import InputError
from ..scenario.scenario import Scenario
from ..schemes.plugins.files import Given, read_plugins
from ..schemes.policy.setting_up import EXTERNAL, as_centralized, external_plugin
from ..schemes.table import with_plugins_mode
from .cluster.sizing import check_fit, local_resources
from .jobs.job import File, Job, as_scenario, one_blas_thread
from .jobs.run import checked, tabled_in_run
from .jobs.summary import speed, summary_of
from .jobs.tables import tables_of
from .options import Options
from .store.result import Result

# A state can be saved only between two slots, and saving is slow. So a copy is made from the last
# saved state and the actions since. They are kept for at most so many orders, or so many slots.
_MAX_KEPT_ORDERS, _KEPT_SLOTS = 1 << 24, (16, 5000)
_NOTE_ON_GAINS = (
    "The true gains were read while it ran. No radio knows them, so if they served its decisions, "
    "the result is a yardstick."
)


class _History(NamedTuple):
    """All that is needed to reach a simulation's present state again."""

    slot: int
    states: list[State] | None  # at the start of that slot; None for slot 0
    actions: list[tuple[Any, Any]]  # one for each slot since


class Simulation:
    """One scenario's realizations, which Python takes through their slots together.

    In the mode `external`, `step` takes each pair's rate. Any other mode decides for itself.
    Arrays have the shape (realizations, pairs), and with subbands a last axis for those.
    `copy.deepcopy` and `pickle` give an independent simulation in the same state.
    """

    _history: _History
    _slots: int
    _began: float

    def __init__(
        self,
        scenario: Scenario | File | None = None,
        *,
        plugins: Iterable[Given] = (),
        overhears: bool = False,
    ) -> None:
        """With `overhears`, external pairs also see `overheard_mw`, the last slot's bursts."""
        read = read_plugins(plugins)
        self.scenario = with_plugins_mode(as_scenario(scenario), read)
        self._is_external = self.scenario.mode == EXTERNAL
        if overhears and not self._is_external:
            raise InputError(f'overhears: it is for mode = "{EXTERNAL}"; leave it out')
        if self._is_external:
            read = replace(read, schemes=(*read.schemes, external_plugin(bool(overhears))))
        self._setup = _stepped(checked(self.scenario, Job(Options().checked("local"), read)))
        self._overhears, self._saw_gains, self._run_s = bool(overhears), False, 0.0
        pairs = self.scenario.pairs * self.scenario.realizations
        check_fit(0, pairs, [local_resources()], extra_pair_bytes(self._setup))
        orders = pairs * self.scenario.radio.subbands
        self._kept_slots = min(max(_MAX_KEPT_ORDERS // orders, _KEPT_SLOTS[0]), _KEPT_SLOTS[1])
        self._reach(_History(0, None, []))

    @property
    def slot(self) -> int:
        """The number of the slot that `step` takes next, from 0."""
        return self._lockstep.slot

    @property
    def done(self) -> bool:
        """Whether the scenario's last slot has been taken."""
        return self._lockstep.slot == self._slots

    @property
    def rate_kbps(self) -> Floats:
        """The rate table on one subband. An action names a rate by its index here."""
        config = self._worlds[0].config
        return config["rate_bps"][: config["rates"]] / 1e3

    def observe(self) -> Seen:
        """Returns what each pair knows in this slot, under the names of a scheme's `pair`."""
        self._require_slot()
        self._lockstep.pause()
        return self._lockstep.observation.seen(self._lockstep.slot)

    def step(self, rate: Any = None, power_mw: Any = None) -> dict[str, Floats]:
        """Takes this slot, and returns each pair's `delivered_kbit`, `power_mw` and `sinr_db`.

        A rate of -1 is silence. Without `power_mw`, a burst takes the power that its rate needs.
        An invalid action raises InputError, and leaves the simulation as it was.
        """
        self._require_slot()
        lockstep = self._lockstep
        if self._is_external and rate is None:
            raise InputError("step: give each pair's rate, or -1 for silence")
        if not self._is_external and not (rate is None and power_mw is None):
            raise InputError(
                f"step: {self.scenario.mode} decides for itself; call step() without an action, "
                f'or choose mode = "{EXTERNAL}"'
            )
        outcomes, actions = lockstep.finish_slot(rate, power_mw), self._history.actions
        actions.append(lockstep.action.compact() if lockstep.action else (None, None))
        if len(actions) == self._kept_slots:
            lockstep.catch_up()
            self._history = _History(lockstep.slot, [r.save() for r in lockstep.realizations], [])
        if lockstep.slot == self._slots:
            self._run_s += time.perf_counter() - self._began
        return outcomes

    def gains(self) -> Array:
        """Returns this slot's true linear gains, as (realizations, receivers, transmitters).

        Subbands add a last axis. A link that is longer than `radio.reach_m` has the gain 0.
        """
        self._require_slot()
        if self._worlds[0].survey.layout.tx_m is None:
            raise InputError("gains: the layout has no positions, so links between pairs have none")
        self._saw_gains = True
        return without_lone_subband(self._lockstep.gains())

    def result(self) -> Result:
        """Returns the finished simulation's result, as `run` gives it."""
        if not self.done:
            raise InputError(
                f"result: {self.slot:,} of {self._slots:,} slots have been taken; step until "
                "`done`, or give the scenario fewer slots"
            )
        setup, tabled = self._setup, tabled_in_run(self.scenario)
        if self._is_external and self._saw_gains:
            setup = as_centralized(setup, _NOTE_ON_GAINS)
        with one_blas_thread():
            realizations = enumerate(self._lockstep.realizations)
            results = [collect_result(each, tabled.of(r)) for r, each in realizations]
        execution = {"engine": "local", "link": None, "pair_actors": 0, "shards": 1, "nodes": 1}
        execution |= {"restarts": 0, "resumed": False}
        execution |= speed(self._startup_s, self._run_s, self._slots * len(results))
        summary = {**summary_of(setup, results), "execution": execution}
        tables = tables_of([({"mode": self.scenario.mode}, results)])
        return Result(summary, self.scenario, folder=None, **tables)

    def _require_slot(self) -> None:
        if self._lockstep.slot == self._slots:
            raise InputError("the simulation is done, as its last slot has been taken")

    def _reach(self, history: _History, worlds: Sequence[World] = ()) -> None:
        """Builds the realizations, and takes them to the end of a history."""
        began, count = time.perf_counter(), self.scenario.realizations
        with one_blas_thread():
            self._worlds = worlds or [build(self._setup, r) for r in range(count)]
            realizations = [*map(Realization, self._worlds)]
        for realization, state in zip(realizations, history.states or (), strict=False):
            realization.restore(history.slot, state)
        self._lockstep = Lockstep(realizations, self._is_external, self._overhears)
        for action in history.actions:
            self._lockstep.finish_slot(*action)
        self._history = history._replace(actions=history.actions.copy())
        self._slots, self._began = self.scenario.slots, time.perf_counter()
        self._startup_s = self._began - began

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in vars(self).items() if k not in ("_lockstep", "_worlds")}
        running_s = 0 if self.done else time.perf_counter() - self._began
        return state | {"_run_s": self._run_s + running_s}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reach(self._history)

    def __copy__(self) -> "Simulation":
        """Returns an independent simulation. It shares only the drops, which never change."""
        copy = object.__new__(type(self))
        vars(copy).update(self.__getstate__())
        copy._reach(self._history, self._worlds)
        return copy

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        return self.__copy__()

    def __repr__(self) -> str:
        return f"<Simulation: {self.scenario.mode}, at slot {self.slot:,} of {self._slots:,}>"


def _stepped(setup: Setup) -> Setup:
    """Returns a set-up that works out every fade and SINR, even those that no decision needs."""
    slot_config = setup.scheme.slot_config._replace(always_senses=True)
    return replace(setup, scheme=replace(setup.scheme, slot_config=slot_config), exact_sinr=True)
