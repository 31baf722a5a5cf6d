"""One realization, with all its parts in this process.

Its state is held in order of id, by one team of parts. For a single cell without a limit on reach,
that team also runs the slots. Otherwise shards do, and hand their state back when it is asked for.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..agents.packets.state import Traffic
from ..agents.sending import settle_last
from ..channel.movement import STEP_SLOTS
from ..channel.signals import Buffers
from ..jit.arrays import Floats, Records, put, record, take
from ..jit.binding import bind
from ..scenario.drop.moving import frames_of
from .loop import Plan, run_slots
from .parts.air import AirPart
from .parts.base import blamed
from .parts.pairs import PairsPart
from .parts.station import StationPart
from .shard import Shard
from .specs import State
from .split import Split
from .threads import Shards
from .world import World

_RECUT_SLOTS = 30 * STEP_SLOTS  # moving pairs spoil the order of place


class Settled(NamedTuple):
    """The pairs once the last slot's answers have arrived."""

    queues: Floats
    fates: Records  # of packets, by those answers
    waiting: Records  # the packets that are not yet received, with their pair, birth and bits


class Realization:
    def __init__(self, world: World) -> None:
        """Before its first slot."""
        self.world, self.slot = world, 0
        self.frames = frames_of(world.scenario, world.survey.streams)
        self._whole = Shard(world.pairs, world.air, world.station)
        self._shards: Shards | None = None
        self._split, self._step, self._held_slot = (1, 1), -1, 0
        put(self.pairs.tiles, "queue", world.start.queue)
        put(self.pairs.tiles, "weight", world.start.weight)
        for pairs, bs in zip(self.pairs.sides, self.bs.sides, strict=True):
            world.common.scheme.begin(world, pairs, bs)

    @property
    def whole(self) -> Shard:
        if self._shards and self._held_slot != self.slot:
            self._hold(self._shards.joined(self.slot))
        return self._whole

    @property
    def pairs(self) -> PairsPart:
        return self.whole.pairs

    @property
    def air(self) -> AirPart:
        return self.whole.air

    @property
    def bs(self) -> StationPart:
        return self.whole.bs

    @property
    def wires(self) -> Buffers:
        return self.air.wires

    @property
    def windows(self) -> Records:
        """The books over time, of which the open window may lag. It costs nothing."""
        return self._shards.cut.windows if self._shards else self._whole.air.counters.windows

    @property
    def team(self) -> Shard:
        """The one that runs the slots, if they are not split."""
        if shards := self._running():
            (team,) = shards.teams
            return team
        return self._whole

    def split(self, shards: int, threads: int = 1) -> None:
        """For the slots to come. It changes no result."""
        if (shards, threads) != self._split:
            self._drop_shards()
            self._split = shards, threads

    def cut(self, shards: int) -> Split:
        at_m = take(self.air.air.places, "tx", self.pairs.count)[:, :2].astype(float)
        return Split(self.world, self.slot, self.save(), at_m, shards)

    def _running(self) -> Shards | None:
        if not self._shards and (self.world.wide or self._split[0] > 1):
            self._shards, self._step = Shards(self.cut(self._split[0]), self._split[1]), -1
        return self._shards

    def _drop_shards(self) -> None:
        self._whole, self._shards, self._step = self.whole, None, -1

    @cached_property
    def _run_slots(self) -> Callable[[int, int, int], None]:
        common, parts = self.world.common, (self.pairs, self.bs, self.air)
        places = [place for part in parts for place in part.steps.places]
        return bind(run_slots, Plan._make([*places, common.window_slots, common.slots]))

    def advance(self, stop: int, watcher: int = 0) -> None:
        """Runs up to, and not including, slot `stop`. Even for no slot, it loads the code."""
        if not self.slot <= stop <= self.world.common.slots:  # the kernels check no index
            raise ValueError(
                f"cannot run from slot {self.slot} to {stop} of {self.world.common.slots}"
            )
        while True:
            step, shards = self.slot // STEP_SLOTS, self._running()
            until = min(stop, (step + 1) * STEP_SLOTS) if self.frames else stop
            if self.frames and step != self._step and self.slot < stop:
                if shards and self.slot % _RECUT_SLOTS == 0 and self._held_slot != self.slot:
                    self._drop_shards()
                    continue
                (shards or self._whole).move(self.frames[step], step)
                self._step = step
            if shards:
                shards.run(self.slot, until, watcher)
            else:
                self._run_whole(until, watcher)
            self.slot = until
            if until == stop:
                return

    def _run_whole(self, until: int, watcher: int) -> None:
        run = self._run_slots
        try:
            run(self.slot, until, watcher)
        except Exception as error:
            raise blamed(error, self._whole.suspects) from None
        self._held_slot = until

    def save(self) -> State:
        return self.whole.save()

    def restore(self, slot: int, state: State) -> None:
        self.slot, self._shards, self._step = slot, None, -1
        self._hold(state)

    def _hold(self, state: State) -> None:
        self._whole.restore(state)
        self._held_slot, step = self.slot, (self.slot - 1) // STEP_SLOTS
        if self.frames and self.slot:
            self._whole.move(self.frames[step], step)

    def settled(self) -> Settled:
        """It works on a copy."""
        live, count = self.pairs.pairs, self.pairs.count
        echo = np.concatenate([side.echo for side in self.air.sides])
        sources, buffers, heads = (each.copy() for each in live.traffic[:3])
        fates = np.zeros(len(echo) * buffers.shape[1], self.wires.fates.dtype)
        block = record(live.block.dtype, count=count)
        traffic = Traffic(sources, buffers, heads, fates)
        pairs = live._replace(block=block, tiles=live.tiles.copy(), traffic=traffic)
        bind(settle_last, self.pairs.rules, pairs, self.slot, echo)()
        places = (np.arange(buffers.shape[1]) - sources["head"][:, None]) % max(buffers.shape[1], 1)
        held = (places < sources["count"][:, None]) & (buffers["received"] < buffers["bits"])
        waiting = np.rec.fromarrays(
            [np.nonzero(held)[0], buffers["born"][held], buffers["bits"][held]],
            dtype=[("pair", "i8"), ("born", "i8"), ("bits", "i8")],
        )
        return Settled(take(pairs.tiles, "queue", count), fates[: block["fates"]], waiting)
